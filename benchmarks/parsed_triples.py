"""Triples from raw text, by `count --parser` and by `count --extract`, against those of a treebank's trees.

The two sets of counts are compared in lower case. `--extract` keeps word forms, so it is lent the treebank's
commonest lemma of each, and it is scored only on the papers' relations.
"""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from common import parser
from parsing import running_text, unpacked

from wsdcluster import read_counts


def triples(path: Path, lemmas: dict[str, str], **options: Any) -> Counter[tuple[str, str, str]]:
    found: Counter[tuple[str, str, str]] = Counter()
    for row in read_counts(path, lowercase=True, **options).rows():
        head, dependent = (lemmas.get(row[end], row[end]) for end in ("head", "dependent"))
        found[head, row["relation"], dependent] += row["count"]
    return found


def main() -> None:
    options = parser(__doc__)
    options.add_argument("model")
    options.add_argument("--treebank", default="ud/en_ewt-ud-test.conllu.gz")
    arguments = options.parse_args()
    treebank = arguments.data / arguments.treebank
    rows = (line.lower().split("\t") for line in unpacked(treebank).splitlines())
    pairs = Counter((row[1], row[2]) for row in rows if row[0].isdigit())
    lemmas = dict(pair for pair, _ in reversed(pairs.most_common()))
    with TemporaryDirectory() as folder:
        text = Path(folder, "text.txt")
        text.write_text(running_text(unpacked(treebank)))
        trials: list[tuple[str, str, dict[str, str], dict[str, Any]]] = [
            ("--parser", "all", {}, {"parser": arguments.model}),
            ("--parser", "papers", {}, {"parser": arguments.model, "relations": "papers"}),
            ("--extract", "papers", lemmas, {"extract": True}),
        ]
        for name, relations, own_lemmas, reading in trials:
            gold = triples(treebank, own_lemmas, relations=relations)
            found = triples(text, own_lemmas, **reading)
            right = (gold & found).total()
            print(
                f"{name}, {relations}: precision {right / found.total():.3f}, "
                f"recall {right / gold.total():.3f} of {gold.total():,.0f}"
            )


if __name__ == "__main__":
    main()
