"""The rules for some inputs: from their options, their parser, and the start of their text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Texts
from wsdcluster.runtime.progress import silenced
from wsdcluster.text.splitting.first_rules import FirstRules
from wsdcluster.text.splitting.languages import language_named, lower_case
from wsdcluster.text.splitting.learning import TreebankStops
from wsdcluster.text.splitting.rules import LearnedRules

_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_TEXTS = 2000  # Of those in memory, which may come from a generator.


def rules_for(
    found: Sequence[Input], options: ReadOptions, treebank: TreebankStops | None = None
) -> FirstRules:
    """`found` must be all the inputs, and not one process's share, so that all learn the same."""
    if options.tokenizer == 1:
        return FirstRules()
    parts, missing = [], _SAMPLE_CHARACTERS
    with silenced():  # The text is read again, and its notices come then.
        for piece in _pieces(found):
            parts.append(piece[:missing])
            if (missing := missing - len(piece)) <= 0:
                break
    return LearnedRules(language_named(options.language), "".join(parts), treebank)


def case_folding(options: ReadOptions) -> Callable[[str], str]:
    return lower_case(options.language, options.tokenizer)


def _pieces(found: Sequence[Input]) -> Iterator[str]:
    for each in (each for each in found if each.format.gives == Gives.TEXT):
        source = each.source
        if source.texts:
            source = replace(source, texts=Texts(source.texts._first(_SAMPLE_TEXTS)))
        for document in replace(each, source=source, repeats=None).documents():
            yield from document.pieces
            yield "\n\n"
