"""Word lists and a helper with which formats, headers and delimiters are guessed."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

# Usual names of the field or column that holds a document's text, the likeliest first.
TEXT_NAMES = (
    "text", "content", "body", "article", "document", "sentence", "review", "tweet", "comment",
    "message", "description", "abstract", "tokens", "words",
)  # fmt: skip
# Usual names of the column that holds the gold label of a PP or a compound.
LABEL_NAMES = ("attachment", "attach", "class", "gold", "answer", "bracketing", "bracket", "site")

# Only for noticing swapped columns and telling formats apart. Any string can be a relation.
PREPOSITIONS = frozenset(
    "of in to for on with from at by as into about over without after under between through "
    "de en con por para sin sobre".split()
)
USUAL_RELATIONS = PREPOSITIONS | set("obj subj nsubj dobj amod nmod compound +1 +2".split())


def fraction(items: Sequence[T], test: Callable[[T], object]) -> float:
    """The fraction of the items that pass the test, or 0 if there are none."""
    return sum(bool(test(item)) for item in items) / len(items) if items else 0.0
