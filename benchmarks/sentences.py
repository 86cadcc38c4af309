"""`attach` beside spaCy's small parser: accuracy on all the PPs of a treebank.

spaCy is not among the project's dependencies. Install it and `en_core_web_sm` to compare.
"""

from pathlib import Path
from typing import Any

import torch
from common import parser

from wsdcluster import Disambiguator, load
from wsdcluster.core.sentence import Sentence
from wsdcluster.experiments.parser_scores import figures_of, outcomes, scored_pps
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Texts, text_source
from wsdcluster.text import pps
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import parsed_sentences

SHOWN = "accuracy", "with_noun", "nearest", "calibration_error"


def trees_in(inputs: Inputs) -> list[Sentence]:
    return parsed_sentences(detected(inputs, ReadOptions()))


def spacy_conllu(nlp: Any, trees: list[Sentence]) -> str:
    """It gets the treebank's words and sentences, as we do."""
    from spacy.tokens import Doc

    starts = ([True] + [False] * (len(tree.words) - 1) for tree in trees)
    docs = nlp.pipe(
        Doc(nlp.vocab, t.words, sent_starts=s) for t, s in zip(trees, starts, strict=True)
    )

    def line(word: Any) -> str:
        head = 0 if word.head == word else word.head.i + 1
        cells = word.i + 1, word.text, word.lemma_, word.pos_, word.tag_, "_", head, word.dep_
        return "\t".join(map(str, cells)) + "\t_\t_\n"

    return "".join("".join(map(line, doc)) + "\n" for doc in docs)


def parse_accuracy(trees: list[Sentence], conllu: str) -> float:
    """In spaCy's scheme the preposition's own head is the answer."""
    right: list[bool] = []
    for tree, block in zip(trees, conllu.strip().split("\n\n"), strict=True):
        heads = [int(line.split("\t")[6]) - 1 for line in block.split("\n")]
        names = pps.name_starts(tree)
        right += (names[heads[pp.preposition]] == names[pp.head or 0] for pp in scored_pps(tree))
    return sum(right) / len(right)


def accuracy(model: Disambiguator, trees: list[Sentence], parses: str | None) -> None:
    tagged = model.linker()(Annotated.of(trees).without_trees()).links
    raw = [sentence.links for sentence in model.attach(Texts([tree.words for tree in trees]))]
    for name, links in (("given the tags", tagged), ("from raw words", raw)):
        figures = figures_of(outcomes(trees, links))
        shown = (f"{key} {figures[f'all_pps_{key}']:.3f}" for key in SHOWN)
        print(f"  {name}: {', '.join(shown)}")
    if parses:
        revised = model.attach(text_source(parses)).conllu()
        print(f"  revising spaCy: {parse_accuracy(trees, revised):.3f}")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("models", nargs="+", type=Path)
    options.add_argument("--treebank", default="ud/en_ewt-ud-test.conllu.gz")
    options.add_argument("--spacy", help="its model's name or folder")
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    trees, parses = trees_in(arguments.data / arguments.treebank), None
    if arguments.spacy:
        import spacy

        nlp = spacy.load(arguments.spacy, exclude=["ner"])
        parses = spacy_conllu(nlp, trees)
        print(f"spaCy from raw words: {parse_accuracy(trees, parses):.3f}")
    for path in arguments.models:
        print(path.name)
        accuracy(load(path).set_params(device=arguments.device), trees, parses)


if __name__ == "__main__":
    main()
