"""What the formats share: usual names to guess by, and tags and entities for what looks like XML."""

import html
import re
from collections.abc import Callable, Sequence
from html.entities import html5
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")

# Usual names of the field or column that holds a document's text, the likeliest first.
TEXT_NAMES = (
    "text", "content", "body", "article", "document", "sentence", "review", "tweet", "comment",
    "message", "description", "abstract", "tokens", "words",
)  # fmt: skip
MAIN_TEXT_NAMES = TEXT_NAMES[:3]  # Such a field is the text, whatever the other fields hold.
# Usual names of the columns that describe a record, and are neither words to count nor counts.
METADATA_NAMES = frozenset(
    "id url name title author user source year month day date time timestamp place city country "
    "category topic genre label language lang type status age job price".split()
)
# Usual names of the column that holds the gold label of a PP or a compound.
LABEL_NAMES = ("attachment", "attach", "class", "gold", "answer", "bracketing", "bracket", "site")

# Only for noticing swapped columns and telling formats apart. Any string can be a relation.
PREPOSITIONS = frozenset(
    "of in to for on with from at by as into about over without after under between through "
    "de en con por para sin sobre".split()
)
USUAL_RELATIONS = PREPOSITIONS | set("obj subj nsubj dobj amod nmod compound +1 +2".split())

# The slash of a closing tag, the name, and the attributes.
TAG = re.compile(r"<(/?)([A-Za-z][\w:.-]*+)([^<>]*+)>")
_ATTRIBUTE = re.compile(r"""\s([\w:.-]++) ?= ?(?:"([^"]*)"|'([^']*)'|([^\s/]+))""")
ENTITY = re.compile(r"&(?:[A-Za-z][A-Za-z0-9]{1,30}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});")


def fraction(items: Sequence[T], test: Callable[[T], object]) -> float:
    """The fraction of the items that pass the test, or 0 if there are none."""
    return sum(bool(test(item)) for item in items) / len(items) if items else 0.0


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Whether the whole numbers among a column's cells count up, as ids do and counts do not."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
    is_enough = len(numbers) > 2 or (len(numbers) == len(cells) and numbers[:1] in ([0], [1]))
    return is_enough and all(b == a + 1 for a, b in pairwise(numbers))


def unescaped(text: str) -> str:
    """With its entities decoded. Unlike in `html.unescape`, one needs its semicolon."""
    return ENTITY.sub(_decoded, text) if "&" in text else text


def _decoded(match: re.Match[str]) -> str:
    entity = match[0]
    decoded = html.unescape(entity) if entity[1] == "#" else html5.get(entity[1:], entity)
    return re.sub(r"[\s\x00-\x1f]", " ", decoded)


def attributes_of(attributes: str) -> dict[str, str]:
    """The values of a tag's attributes, quoted or not."""
    return {name: unescaped(a or b or c) for name, a, b, c in _ATTRIBUTE.findall(attributes)[::-1]}


def attribute(attributes: str, name: str) -> str:
    """An attribute's value, or "" if the tag lacks it."""
    return attributes_of(attributes).get(name, "")
