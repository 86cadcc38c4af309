"""Counting speed and memory at 1M, 10M and 100M tokens.

The large inputs are copies of the Brown corpus. In each copy after the first, 2% of the tokens are
replaced by words drawn evenly from the vocabulary, so that new pairs keep arriving.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import brown_text, parser, process

_COUNT = """
import json, sys, time, torch, wsdcluster
torch.set_num_threads(int(sys.argv[2]))
read, start = wsdcluster.read_counts, time.perf_counter()
counts = read(sys.argv[1])
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "pairs": len(counts), "tokens": float(counts.frequencies.sum())}))
"""


def write_copies(text: Path, copies: int, path: Path) -> None:
    tokens = np.array(text.read_text().replace("\n", " \n ").split(" "), dtype=object)
    vocabulary, random = (
        np.array(sorted(set(tokens) - {"\n", ""}), dtype=object),
        np.random.default_rng(0),
    )
    with path.open("w") as file:
        for copy in range(copies):
            changed = (random.random(len(tokens)) < 0.02 * bool(copy)) & (tokens != "\n")
            words = tokens.copy()
            words[changed] = random.choice(vocabulary, changed.sum())
            file.write(" ".join(words))


def main() -> None:
    arguments = parser(__doc__).parse_args()  # Counting runs on the CPU whatever the device.
    print("tokens       distinct pairs  seconds  M tokens/s  peak GB")
    with tempfile.TemporaryDirectory() as folder:
        text, large = brown_text(arguments.data, folder), Path(folder, "large.txt")
        for copies in (1, 9, 87):
            write_copies(text, copies, large)
            done = process([sys.executable, "-c", _COUNT, large, arguments.threads])
            tokens, pairs, seconds = (done.figures[key] for key in ("tokens", "pairs", "seconds"))
            rate = tokens / seconds / 1e6
            print(
                f"{tokens:<12,.0f} {pairs:<15,} {seconds:<8.1f} {rate:<11.1f} {done.gigabytes:.2f}"
            )


if __name__ == "__main__":
    main()
