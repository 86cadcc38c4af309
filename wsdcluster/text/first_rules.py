"""Version 1 of the rules, by which the models of formats 1 to 4 were trained and still read text.

They are Futrelle and Gauch's: a sentence ends at a stop before a capital, unless the word before is a
single capital or the word after has a stop of its own. Titles such as "Mr." are our addition.
"""

import re
import unicodedata
from typing import NamedTuple

from wsdcluster.io.encodings import normalized
from wsdcluster.io.heuristics import ENTITY, unescaped
from wsdcluster.text.tokens import ELISION_IN_NO_NAME, SIMPLE_UNIT, End, Start, token_pattern

# After the Latin stops come those of Devanagari, Arabic, Urdu, Armenian and Ethiopic.
STOPS = ".!?।॥\u061f\u06d4\u0589።"
_STOP = re.compile(rf"""[{STOPS}]["'”’“»«)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘„«»(\[¿¡]*(\w+)(\.?)""")
_TITLES = ("Mr", "Mrs", "Ms", "Dr", "Prof", "St", "Sr", "Sra", "Jr", "vs")
_ALTERNATIVES = (
    rf"(?:\p{{L}}\.){{2,}} | (?:{'|'.join(_TITLES)}|[A-Z])\.(?=\ ) | {ELISION_IN_NO_NAME}"
)


class Traits(NamedTuple):
    """What the splitter needs to know of a unit.

    Attributes:
        depends_on_position: Whether its tokens may differ at the start or the end of a sentence.
        item_number: If it may number an item of a list, that number. Letters count from 101.
    """

    end: int
    start: int
    depends_on_position: bool = False
    item_number: int = 0


class FirstRules:
    """The later rules override each method."""

    mends_pages = False

    def plain(self, text: str) -> str:
        """The text `normalized`, with HTML's entities decoded, and with ASCII's apostrophes."""
        return normalized(unescaped(text)).replace("’", "'")

    def units(self, run: str) -> list[tuple[int, str]] | None:
        """The units of a run, each with its offset. None if the run is one unit, as nearly all are."""
        if "&" not in run:
            return None
        spaced = ENTITY.sub(lambda x: x[0] if self.plain(x[0]).strip() else " " * len(x[0]), run)
        return None if spaced == run else [(x.start(), x[0]) for x in re.finditer("[^ ]+", spaced)]

    def traits(self, unit: str) -> Traits:
        text = self.plain(unit)
        depends_on_position = text.startswith("'") or (
            text.endswith(".") and (text[-2:-1].isupper() or text[:-1].endswith(_TITLES))
        )
        end = End.STOP if _can_end(text) else End.NONE
        return Traits(end, Start.CAPITAL if _can_start(text) else Start.OTHER, depends_on_position)

    def tokens(self, unit: str, is_first: bool = False, is_last: bool = False) -> list[str]:
        """Given whether the unit starts or ends its sentence."""
        text = self.plain(unit)
        simple = SIMPLE_UNIT.fullmatch(text)
        if simple and simple[2] not in (*_TITLES, "www"):
            return [part for part in simple.groups() if part]
        return token_pattern(_ALTERNATIVES).findall(
            " " * (not is_first) + text + " " * (not is_last)
        )

    def traits_and_tokens(self, unit: str) -> tuple[Traits, list[str]]:
        """The tokens are those in the middle of a sentence."""
        return self.traits(unit), self.tokens(unit)

    def joined(self, left: str, right: str) -> str | None:
        """The one unit that a word broken at the end of a line makes, or None."""
        return None


def _can_end(unit: str) -> bool:
    stop = None if unit[-1:].isalnum() else _STOP.search(unit[-100:])
    if not stop or stop[0][0] != ".":
        return bool(stop)
    before = re.split(r"[.(]", unit[: -len(stop[0])][-6:])[-1]
    is_initial = len(before) == 1 and before.isupper()
    return not (is_initial or before in _TITLES)


def _can_start(unit: str) -> bool:
    match = _FIRST_WORD.match(unit)
    if not match:
        return False
    word, full_stop = match.groups()
    has_capital = word[0].isupper() or unicodedata.category(word[0]) == "Lo"
    return has_capital and (not full_stop or word in _TITLES)
