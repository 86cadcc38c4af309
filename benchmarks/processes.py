"""What each of several processes holds at its peak, beside one process that does it all."""

import socket
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from common import Finished, add_news, parser, process, wsdcluster

from wsdcluster import load

METHODS = {"brown": ("--method", "brown", "--classes", 200), "mdl": ("--method", "mdl")}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def worker(command: list[object], processes: int, port: int, rank: int) -> Finished:
    """With the variables that torchrun would set."""
    job = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "OMP_NUM_THREADS": 1}
    job |= {
        "RANK": rank,
        "LOCAL_RANK": rank,
        "WORLD_SIZE": processes,
        "LOCAL_WORLD_SIZE": processes,
    }
    return process(["env", *(f"{name}={value}" for name, value in job.items()), *command])


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    options.add_argument("--processes", type=int, default=4)
    options.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        one, several, tiny = (Path(folder, name) for name in ("one", "several", "tiny"))
        tiny.write_text("a b c d\n")
        libraries = wsdcluster(arguments, "cluster", tiny, "-o", one).gigabytes
        print(f"the libraries: {libraries:.2f} GB, left out below")
        for method in arguments.methods:
            words = "cluster", arguments.news, *METHODS[method], "--min-count", 3
            alone = wsdcluster(arguments, *words, "-o", one)
            command = [
                sys.executable,
                "-m",
                "wsdcluster",
                *words,
                "--device",
                arguments.device,
                "-o",
                several,
            ]
            with ThreadPoolExecutor(arguments.processes) as pool:
                run = partial(worker, command, arguments.processes, free_port())
                workers = list(pool.map(run, range(arguments.processes)))
            whole, peak = alone.gigabytes - libraries, max(w.gigabytes for w in workers) - libraries
            print(
                f"{method}: alone {whole:.2f} GB in {alone.seconds:.0f} s; the largest of "
                f"{len(workers)} {peak:.2f} GB ({peak / whole:.0%}) in {workers[0].seconds:.0f} s; "
                f"the same classes: {load(one).rows() == load(several).rows()}"
            )


if __name__ == "__main__":
    main()
