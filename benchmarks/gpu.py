"""Every heavy command on a device and on the CPU, on a text and on ten times as much.

A command runs in a process of its own, once torch is imported and the device has started. It then runs
again under torch's profiler, which gives the share of the time in which the card was at work.
"""

import argparse
import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from common import process

# In order: later jobs read what earlier ones wrote.
JOBS = {
    "count": "count {text} --tokenize --lowercase --window 2 -o {counts}",
    "text-to-brown": "cluster {text} --lowercase --method brown --classes 1000 --min-count 3 -o {out}",
    "brown-1000": "cluster {counts} --method brown --classes 1000 --min-count 3 -o {out}",
    "brown-4000": "cluster {counts} --method brown --classes 4000 --min-count 3 -o {out}",
    "2d": "cluster {counts} --min-count 3 -o {out}",
    "context": "cluster {counts} --method context -o {out}",
    "thesaurus": "thesaurus {counts} --min-count 20 -o {out}",
    "thesaurus-all": "thesaurus {counts} -o {out}",
    "vectors": "vectors {counts} --min-count 20 -o {vectors}",
    "tag": "tag {text} --words bank --table {vectors}",
    "train": "train {treebank} -o {parser}",
    "parse": "parse {parser} {sample} -o {out}",
    "count-parsed": "count {sample} --parser {parser} -o {out}",
}
NEEDS = {"counts": "count", "vectors": "vectors", "parser": "train"}
SAMPLE_SHARE = 0.03  # Of the text, for the jobs that parse.


def measure(device: str, command: list[str]) -> dict[str, float | None]:
    """In the job's own process."""
    import torch

    from wsdcluster.cli.main import app

    torch.ones(1, device=device).sum().item()

    def seconds() -> float:
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            if status := app([*command, "--device", device, "--quiet"], standalone_mode=False):
                sys.exit(status)
        return time.perf_counter() - start

    figures: dict[str, float | None] = {"seconds": seconds(), "busy": None, "card": None}
    if device.startswith("cuda"):
        figures["card"] = torch.cuda.max_memory_reserved(device) / 2**30
        with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CUDA]) as profile:
            seconds()
        on_card = (x for x in profile.events() if x.device_type == torch.autograd.DeviceType.CUDA)
        microseconds = sum(event.time_range.elapsed_us() for event in on_card)
        figures["busy"] = 100 * microseconds / 1e6 / (figures["seconds"] or 1)
    return figures


def inputs(arguments: argparse.Namespace, times: int, folder: Path) -> dict[str, Path]:
    """A repeated text has no new words or pairs, so give `--larger` where there is a real one."""
    text = arguments.text if times == 1 else arguments.larger or folder / "text.txt"
    if not text.exists():
        with text.open("wb") as copy:
            for _ in range(times):
                with arguments.text.open("rb") as original:
                    shutil.copyfileobj(original, copy)
    with text.open("rb") as whole:
        start = whole.read(int(SAMPLE_SHARE * text.stat().st_size)) + whole.readline()
    (sample := folder / "sample.txt").write_bytes(start)
    made = {name: folder / name for name in (*NEEDS, "out")}
    return {"text": text, "sample": sample, "treebank": arguments.treebank, **made}


def with_those_needed(jobs: list[str]) -> list[str]:
    wanted = set(jobs)
    for job in reversed(JOBS):
        if job in wanted:
            wanted |= {maker for name, maker in NEEDS.items() if f"{{{name}}}" in JOBS[job]}
    return [job for job in JOBS if job in wanted]


def compare(arguments: argparse.Namespace, folder: Path) -> None:
    print("job            size  device   seconds  busy %  card GB  host GB")
    for times in arguments.sizes:
        paths = inputs(arguments, times, folder)
        for job in with_those_needed(arguments.jobs):
            if job == "train" and paths["parser"].exists():  # The treebank has one size.
                continue
            command = [word.format(**paths) for word in JOBS[job].split()]
            for device in dict.fromkeys((arguments.device, "cpu")):
                done = process([sys.executable, __file__, "--measure", device, *command])
                seconds, busy, card = (
                    "-" if value is None else f"{value:.1f}" for value in done.figures.values()
                )
                print(
                    f"{job:<14} {times:>3}x  {device:<7} {seconds:>8} {busy:>7} {card:>8} "
                    f"{done.gigabytes:8.1f}",
                    flush=True,
                )


def main() -> None:
    if sys.argv[1:2] == ["--measure"]:
        from wsdcluster.cli import process_setup

        process_setup.tune()
        return print(json.dumps(measure(sys.argv[2], sys.argv[3:])))
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("text", type=Path, help="raw prose, such as the news corpus")
    options.add_argument(
        "--larger", type=Path, help="ten times as much; by default, `text` repeated"
    )
    treebank = Path(os.environ.get("WSDCLUSTER_DATA", "."), "ud/en_ewt-ud-train.conllu.gz")
    options.add_argument("--treebank", type=Path, default=treebank)
    options.add_argument("--device", default="cuda")
    options.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    options.add_argument("--sizes", nargs="+", type=int, choices=(1, 10), default=[1, 10])
    with tempfile.TemporaryDirectory() as folder:
        compare(options.parse_args(), Path(folder))


if __name__ == "__main__":
    main()
