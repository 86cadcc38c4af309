"""Clustering beside an earlier version of this package, as whole commands that take turns."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from common import add_news, brown_text, parser, wsdcluster

BROWN = "--method", "brown", "--classes"
# Each job's input, and its flags.
JOBS: dict[str, tuple[str, tuple[object, ...]]] = {
    "200": ("news", (*BROWN, 200, "--min-count", 3)),
    "1000": ("counts", (*BROWN, 1000, "--min-count", 3)),
    "4000": ("counts", (*BROWN, 4000, "--min-count", 3)),
    "2d": ("counts", ("--min-count", 3)),
    "small-100": ("brown", (*BROWN, 100)),
    "small-1000": ("brown", (*BROWN, 1000)),
    "small-2d": ("brown", ()),
}


def compare(arguments: argparse.Namespace, folder: str) -> None:
    versions = {"now": None, "earlier": arguments.earlier}
    inputs = {
        name: {"news": arguments.news, "brown": brown_text(arguments.data, folder)}
        for name in versions
    }
    for name, checkout in versions.items():
        inputs[name]["counts"] = counts = Path(folder, name)
        if any(JOBS[job][0] == "counts" for job in arguments.jobs):
            wsdcluster(arguments, "count", arguments.news, "-o", counts, checkout=checkout)
    print("job         version  seconds  times now    GB  MI      description, bits")
    for job in arguments.jobs:
        source, flags = JOBS[job]
        runs: dict[str, list] = {name: [] for name in versions}
        for _ in range(arguments.repeats):
            for name, checkout in versions.items():
                command = "cluster", inputs[name][source], *flags, "-o", Path(folder, "model")
                runs[name].append(wsdcluster(arguments, *command, checkout=checkout))
        seconds = {name: median(done.seconds for done in own) for name, own in runs.items()}
        for name, (done, *_) in runs.items():
            print(
                f"{job:<11} {name:<8} {seconds[name]:7.1f} {seconds[name] / seconds['now']:10.2f} "
                f"{done.gigabytes:5.2f}  {done.figures['mutual_information']:.4f}  "
                f"{done.figures['description_length']:,.0f}",
                flush=True,
            )


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    options.add_argument("earlier", type=Path, help="a checkout of the earlier version")
    options.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    options.add_argument("--repeats", type=int, default=3, help="the median time is shown")
    arguments = options.parse_args()
    if not arguments.news and any(JOBS[job][0] != "brown" for job in arguments.jobs):
        options.error("only the small jobs run without --news")
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments, folder)


if __name__ == "__main__":
    main()
