"""How long `report` and the SKOS export take, and how quickly Chromium opens and searches the page.

python benchmarks/report.py COUNTS CLASSES VECTORS [TERMS ...] --word president
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from common import process
from playwright.sync_api import sync_playwright

# The milliseconds from each key to the page's new layout.
_TYPING = """word => [...word].map((_, at) => {
    const start = performance.now(), search = document.getElementById("search");
    search.value = word.slice(0, at + 1);
    search.dispatchEvent(new Event("input"));
    document.body.offsetHeight;
    return Math.round(performance.now() - start);
})"""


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
        page.goto(page_file.as_uri())
        opening = page.evaluate("performance.getEntriesByType('navigation')[0].domComplete")
        print(
            f"opens in {opening:.0f} ms; ms for each key: {page.evaluate(_TYPING, arguments.word)}"
        )


if __name__ == "__main__":
    main()
