"""Splitting one string at a time, by the rules for no language in particular and without learning."""

import threading

from wsdcluster.io import encodings
from wsdcluster.text.numbering import Numbering
from wsdcluster.text.splitting.first_rules import FirstRules
from wsdcluster.text.splitting.languages import Language
from wsdcluster.text.splitting.layout import without_layout
from wsdcluster.text.splitting.rules import LearnedRules
from wsdcluster.text.splitting.splitter import Splitter
from wsdcluster.version import TOKENIZER

_MAX_CACHED_RUNS = 50_000  # Each new run copies the splitter's tables, so they are kept small.
_of_thread = threading.local()


def tokenize(text: str, tokenizer: int = TOKENIZER) -> list[list[str]]:
    """The words of each sentence. A line end ends one."""
    splitters: dict[int, Splitter] = vars(_of_thread)  # type: ignore[assignment]
    if tokenizer not in splitters or len(splitters[tokenizer].table.numbering) > _MAX_CACHED_RUNS:
        splitters[tokenizer] = Splitter(
            FirstRules() if tokenizer == 1 else LearnedRules(Language()), Numbering()
        )
    splitter = splitters[tokenizer]
    parts = without_layout([encodings.as_decoded(text) + "\n"], False, splitter.rules.mends_pages)
    passage = splitter(splitter.table.cut([part.encode() for _, part in parts]))
    return [sentence.words for sentence in passage.sentences(splitter.words.items_)]
