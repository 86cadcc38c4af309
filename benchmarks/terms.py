"""Terms: their F1 on ACTER, the time to rank them, and the time to join them.

For F1, the rows' forms are taken in lower case until the list is as long as the gold one, which has each
form apart and includes names. The second figure takes only each row's `term`.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from statistics import mean

from common import first_lines, parser, process, wsdcluster

from wsdcluster import TermExtractor, export_model

DEVELOPMENT_PARTS = "corp", "equi", "wind"
N_JOINED = 100_000


def f1(ranked: Iterable[str], gold: set[str]) -> float:
    found = set(islice(dict.fromkeys(term.lower() for term in ranked), len(gold)))
    return 200 * len(found & gold) / (len(found) + len(gold))


def quality(arguments: argparse.Namespace, parsed: Path) -> None:
    folders = {part: arguments.acter / part / "annotated" for part in arguments.parts}
    for part, folder in folders.items():
        model = arguments.parser
        command = [sys.executable, "-m", "wsdcluster", "parse", model, folder / "texts"]
        process([*command, "-o", parsed / part])
    for against in (None, *arguments.against):
        scores = []
        for part, folder in folders.items():
            listed = folder / f"annotations/unique_annotation_lists/{part}_en_terms_nes.tsv"
            gold = {line.partition("\t")[0] for line in listed.read_text("utf-8").splitlines()}
            rows = TermExtractor(len(gold)).fit(parsed / part, against=against).rows()
            forms = (form for row in rows for form in row["forms"])
            scores.append((f1(forms, gold), f1((row["term"] for row in rows), gold)))
        for name, own in zip(("forms", "terms"), zip(*scores, strict=True), strict=True):
            each = ", ".join(f"{part} {x:.1f}" for part, x in zip(folders, own, strict=True))
            print(f"F1 of {name}, against {against}: {mean(own):.1f} ({each})")


def common_phrases(text: Path, skipped: int) -> list[str]:
    """Of two to four words, from the start of a text, without its `skipped` commonest words."""
    with text.open(encoding="utf-8") as file:
        lines = [line.lower().split() for line in islice(file, 40_000)]
    common = {word for word, _ in Counter(x for line in lines for x in line).most_common(skipped)}
    phrases = (
        line[at : at + n] for line in lines for n in (2, 3, 4) for at in range(len(line) - n + 1)
    )
    seen = Counter(" ".join(x) for x in phrases if common.isdisjoint(x) and "".join(x).isalpha())
    return [phrase for phrase, _ in seen.most_common(N_JOINED)]


def speed(arguments: argparse.Namespace, folder: Path) -> None:
    def seconds(*words: object) -> float:
        runs = (
            wsdcluster(arguments, *words, "-o", folder / "out") for _ in range(arguments.repeats)
        )
        return min(run.seconds for run in runs)

    against = [f"--against={path}" for path in arguments.against[:1]]
    for share in (0.002, 0.05):
        text = first_lines(arguments.news, share, str(folder)), "--parser", arguments.parser
        counting, ranking = seconds("count", *text), seconds("terms", *text, *against)
        print(
            f"terms of {share:.1%} of the news: {ranking:.1f} s, {ranking / counting:.2f} times count"
        )
    ranked = TermExtractor(N_JOINED).fit(
        text[0], parser=str(text[2]), against=next(iter(arguments.against), None)
    )
    export_model(ranked, "csv", folder / "terms.csv")
    for name, skipped in (("content-words.txt", 120), ("commonest.txt", 0)):
        (folder / name).write_text("\n".join(common_phrases(arguments.news, skipped)), "utf-8")
    plain = seconds("count", arguments.news)
    for name in ("content-words.txt", "terms.csv", "commonest.txt"):
        joining = seconds("count", arguments.news, "--terms", folder / name)
        print(f"count --terms {name}: {joining:.1f} s, {joining / plain:.2f} times {plain:.1f} s")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--parser", type=Path, required=True, help="a model of English EWT")
    options.add_argument("--against", type=Path, nargs="*", default=[], help="counts of the news")
    options.add_argument("--acter", type=Path, help="ACTER's folder `en`")
    options.add_argument("--parts", nargs="+", default=DEVELOPMENT_PARTS)
    options.add_argument("--news", type=Path, help="the raw news corpus")
    options.add_argument("--repeats", type=int, default=3)
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.acter:
            quality(arguments, Path(folder))
        if arguments.news:
            speed(arguments, Path(folder))


if __name__ == "__main__":
    main()
