"""What the benchmarks share: arguments, clocks, and whole commands with their peak memory."""

import argparse
import gzip
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    data = os.environ.get("WSDCLUSTER_DATA")
    arguments.add_argument(
        "--data", type=Path, default=data, required=not data, help="the data folder"
    )
    arguments.add_argument("--device", default="cpu")
    arguments.add_argument("--threads", type=int, default=2)
    return arguments


def add_news(arguments: argparse.ArgumentParser) -> None:
    arguments.add_argument(
        "--news", type=Path, help="a large corpus in lower case, a tokenised sentence a line"
    )


def first_lines(text: Path, share: float, folder: str) -> Path:
    """A copy of the start of a text."""
    path = Path(folder, f"first-{share}.txt")
    with text.open("rb") as whole:
        path.write_bytes(whole.read(int(share * text.stat().st_size)) + whole.readline())
    return path


def brown_text(data: Path, folder: str) -> Path:
    """The Brown corpus, unpacked into a scratch folder: wcluster writes beside its input."""
    path = Path(folder, "brown.tok.txt")
    path.write_bytes(gzip.decompress((data / "text/brown.tok.txt.gz").read_bytes()))
    return path


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest of some runs, in seconds, and the result."""
    import torch

    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        if torch.accelerator.is_available():
            torch.accelerator.synchronize()
        times.append(time.perf_counter() - start)
    return min(times), result


@dataclass
class Finished:
    seconds: float
    gigabytes: float
    output: str

    @property
    def figures(self) -> dict[str, Any]:
        return json.loads(self.output)


# A child's peak memory starts at its parent's, so a small process stands between the two.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stderr=subprocess.PIPE)
if done.returncode:
    sys.exit(done.stderr.decode(errors="replace"))
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak, file=sys.stderr)
"""


def process(command: Sequence[object], **environment: str) -> Finished:
    done = subprocess.run(
        [sys.executable, "-c", _WATCHER, *map(str, command)],
        capture_output=True,
        text=True,
        errors="replace",
        env=os.environ | environment,
    )
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    seconds, peak = done.stderr.split()
    return Finished(
        float(seconds), int(peak) / (2**30 if sys.platform == "darwin" else 2**20), done.stdout
    )


def wsdcluster(
    arguments: argparse.Namespace, *words: object, checkout: Path | None = None
) -> Finished:
    """Run a command of the installed package, or of the one in `checkout`."""
    machine = "--device", arguments.device, "--threads", arguments.threads
    command = sys.executable, "-P", "-m", "wsdcluster", *words, *machine, "--json", "--quiet"
    return process(command, PYTHONPATH=str(checkout)) if checkout else process(command)
