"""How long `report` and the SKOS export take, and how quickly Chromium opens and searches the page.

python benchmarks/report.py COUNTS CLASSES VECTORS [TERMS ...] --word president
"""

import argparse
import shutil
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from common import process
from playwright.sync_api import sync_playwright


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--word", default="president")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    program = sys.executable, "-P", "-m", "wsdcluster"
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        page_file, thesaurus = Path(folder, "page.html"), Path(folder, "thesaurus.ttl")
        for command, output in (["report"], page_file), (["export", "--format=skos"], thesaurus):
            flags = "-o", output, "--threads", arguments.threads
            done = process([*program, *command, *arguments.files, *flags])
            size = output.stat().st_size / 1e6
            print(
                f"{command[0]}: {done.seconds:.1f} s, {done.gigabytes:.2f} GB, writes {size:.1f} MB"
            )
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy() -> float:
            """The CPU milliseconds that the page's thread has spent so far, with layout."""
            page.evaluate("document.body.offsetHeight")
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return 1000 * next(x["value"] for x in metrics if x["name"] == "TaskDuration")

        page.goto(page_file.as_uri())
        spent = [busy()]
        for letter in arguments.word:
            page.keyboard.type(letter)
            spent.append(busy())
        keys = [round(after - before) for before, after in pairwise(spent)]
        print(f"CPU ms to open the page: {spent[0]:.0f}, and for each key: {keys}")


if __name__ == "__main__":
    main()
