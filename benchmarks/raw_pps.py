"""Accuracy on all the PPs of a treebank as running text, where words and sentences must be found too.

A PP is right if its preposition leads to a word that overlaps its head, or that head's name. Places are
numbers of the characters that are not white space. To compare, install spaCy's `en_core_web_sm`.
"""

import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from common import parser, wsdcluster
from parsing import running_text, unpacked

from wsdcluster.experiments.parser_scores import scored_pps
from wsdcluster.text import pps
from wsdcluster.text.annotation import read_treebank

Link = tuple[int, tuple[int, int]]  # The start of a preposition, and the span of its PP's head.


def gold_links(treebank: Path) -> Iterator[Link]:
    offset = 0
    for tree in read_treebank(treebank, "en"):
        edges = list(accumulate((len("".join(x.split())) for x in tree.words), initial=offset))
        names, offset = pps.name_starts(tree), edges[-1]
        for pp in scored_pps(tree):
            name = [at for at, start in enumerate(names) if start == names[pp.head or 0]]
            yield edges[pp.preposition], (edges[name[0]], edges[name[-1] + 1])


def our_links(
    arguments: Namespace, text: Path, model: Path, checkout: Path | None = None
) -> Iterator[Link]:
    done = wsdcluster(arguments, "attach", model, text, "--format", "text", checkout=checkout)
    for row in json.loads(done.output):
        yield row["preposition_span"][0], row["head_span"]


def spacy_links(name: str, text: str) -> Iterator[Link]:
    import spacy

    lines = text.splitlines()
    starts = accumulate((len(line) + 1 for line in lines), initial=0)
    for start, doc in zip(starts, spacy.load(name, exclude=["ner"]).pipe(lines), strict=False):
        for word in doc:
            head = start + word.head.idx
            yield start + word.idx, (head, head + len(word.head))


def accuracy(gold: list[Link], found: Iterator[Link], text: str) -> float:
    place = list(accumulate((not character.isspace() for character in text), initial=0))
    heads = {place[at]: (place[start], place[end]) for at, (start, end) in found}
    spans = ((heads.get(at, (0, 0)), span) for at, span in gold)
    return sum(ours[0] < end and start < ours[1] for ours, (start, end) in spans) / len(gold)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("model", type=Path)
    options.add_argument("--treebank", default="ud/en_ewt-ud-dev.conllu.gz")
    options.add_argument("--spacy", help="its model's name or folder")
    options.add_argument("--earlier", nargs=2, type=Path, metavar=("MODEL", "CHECKOUT"))
    arguments = options.parse_args()
    treebank = arguments.data / arguments.treebank
    text, gold = running_text(unpacked(treebank)), list(gold_links(treebank))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "text.txt")).write_text(text)
        systems = {"now": our_links(arguments, file, arguments.model)}
        if arguments.earlier:
            systems["earlier"] = our_links(arguments, file, *arguments.earlier)
        if arguments.spacy:
            systems["spaCy"] = spacy_links(arguments.spacy, text)
        for name, links in systems.items():
            print(f"{name}: {accuracy(gold, links, text):.3f} of {len(gold):,}")


if __name__ == "__main__":
    main()
