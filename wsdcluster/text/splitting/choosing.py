"""The rules for some inputs: from their options, their parser, and the start of their text."""

from collections.abc import Callable, Sequence

from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import text_start
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.splitting.first_rules import FirstRules
from wsdcluster.text.splitting.languages import language_named, lower_case
from wsdcluster.text.splitting.learning import TreebankStops
from wsdcluster.text.splitting.rules import LearnedRules

_SAMPLE_CHARACTERS = 1_000_000


def rules_for(
    found: Sequence[Input],
    options: ReadOptions,
    treebank: TreebankStops | None = None,
    learns: bool = True,
) -> FirstRules:
    """`found` must be all the inputs, and not one process's share, so that all learn the same.

    Counting never `learns` from its text, or parts of a corpus would be split otherwise than the whole.
    """
    if options.tokenizer == 1:
        return FirstRules()
    start = text_start([x for x in found if x.format.gives == Gives.TEXT], _SAMPLE_CHARACTERS)
    return LearnedRules(language_named(options.language), start, treebank, learns)


def case_folding(options: ReadOptions) -> Callable[[str], str]:
    return lower_case(options.language, options.tokenizer)
