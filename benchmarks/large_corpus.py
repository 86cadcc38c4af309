"""Counting, merging and clustering ten copies of a corpus within `--memory`, beside the unlimited commands.

Each copy has its own spelling of the rare words, so that the vocabulary grows as it would in real text.
"""

import filecmp
import re
import tempfile
from collections import Counter
from pathlib import Path

from common import Finished, parser, wsdcluster

COPIES = 10
# The commonest. With the news corpus that gives about 40 million distinct pairs.
SHARED_WORDS = 1000
WORD = re.compile(r"([A-Za-z]+)")


def write_copies(text: Path, path: Path) -> None:
    parts = WORD.split(text.read_text())
    rare = {word for word, _ in Counter(parts[1::2]).most_common()[SHARED_WORDS:]}
    marked = "".join(part + "\0" if part in rare else part for part in parts)
    with path.open("w") as copies:
        for number in range(COPIES):
            copies.write(marked.replace("\0", "x" + chr(ord("a") + number)))


def show(name: str, done: Finished) -> None:
    print(f"{name}: {done.seconds:.0f} s, {done.gigabytes:.2f} GB", flush=True)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("text", type=Path, help="raw text, such as the news corpus")
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        text, free, bounded, merged = (
            Path(folder, x) for x in ("text", "free", "bounded", "merged")
        )
        write_copies(arguments.text, text)
        count = "count", text, "--tokenize", "-o"
        show("counting", done := wsdcluster(arguments, *count, free))
        print(done.figures)
        show("counting in 2GB", wsdcluster(arguments, *count, bounded, "--memory", "2GB"))
        print("the same file:", filecmp.cmp(free, bounded, shallow=False))
        merge = "count", free, bounded, "--memory", "1GB", "-o", merged
        show("merging the two in 1GB", wsdcluster(arguments, *merge))
        brown = "--method", "brown", "--classes", 200, "--min-count", 3, "--memory", "3.5GB"
        show("200 classes in 3.5GB", wsdcluster(arguments, "cluster", free, *brown, "-o", merged))


if __name__ == "__main__":
    main()
