"""Version 1 of the rules, by which the models of formats 1 to 4 were trained and still read text.

They are Futrelle and Gauch's: a sentence ends at a stop before a capital, unless the word before is a
single capital or the word after has a stop of its own. Titles such as "Mr." are our addition.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.tokens import (
    ELISION_IN_NO_NAME,
    SIMPLE_UNIT,
    STOPS,
    End,
    Start,
    Traits,
    plain_text,
    token_pattern,
    units_between_entities,
)

_STOP = re.compile(rf"""[{STOPS}]["'”’“»«)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘„«»(\[¿¡]*(\w+)(\.?)""")
_TITLES = ("Mr", "Mrs", "Ms", "Dr", "Prof", "St", "Sr", "Sra", "Jr", "vs")
_ALTERNATIVES = (
    rf"(?:\p{{L}}\.){{2,}} | (?:{'|'.join(_TITLES)}|[A-Z])\.(?=\ ) | {ELISION_IN_NO_NAME}"
)


@dataclass(frozen=True)
class FirstReadOptions(ReadOptions):
    """Those of a model that splits prose by the first rules."""


@dataclass(frozen=True)
class SecondReadOptions(ReadOptions):
    """Those of a model of format 5, whose rules cut technical names such as "E13.5"."""


def options_of_model(tokenizer: int | None, **options: Any) -> ReadOptions:
    """How a model reads new text, given its `tokenizer_`."""
    return {1: FirstReadOptions, 2: SecondReadOptions}.get(tokenizer or 0, ReadOptions)(**options)


class FirstRules:
    """The methods are those of `TokenRules`."""

    mends_pages = False
    plain, units = staticmethod(plain_text), staticmethod(units_between_entities)

    def traits(self, unit: str) -> Traits:
        text = self.plain(unit)
        depends_on_position = text.startswith("'") or (
            text.endswith(".") and (text[-2:-1].isupper() or text[:-1].endswith(_TITLES))
        )
        end = End.STOP if _can_end(text) else End.NONE
        return Traits(end, Start.CAPITAL if _can_start(text) else Start.OTHER, depends_on_position)

    def tokens(self, unit: str, is_first: bool = False, is_last: bool = False) -> list[str]:
        text = self.plain(unit)
        simple = SIMPLE_UNIT.fullmatch(text)
        if simple and simple[2] not in (*_TITLES, "www"):
            return [part for part in simple.groups() if part]
        return token_pattern(_ALTERNATIVES).findall(
            " " * (not is_first) + text + " " * (not is_last)
        )

    def traits_and_tokens(self, unit: str) -> tuple[Traits, list[str]]:
        return self.traits(unit), self.tokens(unit)

    def joined(self, left: str, right: str) -> str | None:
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
