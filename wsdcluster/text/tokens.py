"""What all rules for prose share: the tokens of a unit, and between which units a sentence ends.

Tokens are in the manner of the Penn Treebank.

A unit is a string between white space, such as `said,"`, or a part of one that lacks a space. A starter
is a word that often opens a sentence and is no name, such as "The".
"""

import re
from collections.abc import Callable
from enum import IntEnum, auto
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, Protocol
from unicodedata import normalize

import numpy as np
import regex

from wsdcluster.core.sentence import Span
from wsdcluster.io.encodings import normalized
from wsdcluster.io.heuristics import ENTITY, unescaped

# After the Latin stops come those of Devanagari, Arabic, Urdu, Armenian and Ethiopic.
STOPS = ".!?।॥\u061f\u06d4\u0589።"
NOTE_MARK = r"\[(?:\d{1,3}(?:[,–-]\d{1,3})*|[a-z])\]"
SMILEY = r"[:;=]['-]?[()DPp]|<3"
DOTTED = r"(?:\p{L}\.|\p{Lu}\p{Ll}{1,2}\.){2,}"  # U.S., e.g., Ph.D.

# Unicode's word characters, which take in combining marks and joiners.
_WORD = r"[\w\p{N}]+"
_CLITIC = r"(?:s|re|ve|ll|d|m)\b"
# French and Italian drop a vowel before a vowel.
_ELIDED = "(?:jus|lors|puis|quoi)?qu|[cdjlmnst]|un|(?:d[ae]|a|ne|su|que)ll|quest"
ELISION = rf"(?i:(?:{_ELIDED})'(?=[aeiouyhàâäéèêëîïôöùûœæ]\w|[aàyè]\b))"
ELISION_IN_NO_NAME = rf"(?!\p{{Lu}}'\p{{Lu}}){ELISION}"  # D'Amato and L'Oreal are names.
# One ASCII word or number with ordinary punctuation around it. Each group is a token, or empty.
SIMPLE_UNIT = re.compile(
    r"""([("“]?)([A-Za-z]+(?:-[A-Za-z]+)*[a-z]|[0-9]+(?:[.,][0-9]+)*)([)]?)([,.?!]?)(["”]?)"""
)


class End(IntEnum):
    NONE = 0
    STOP = auto()  # After an ordinary word or number.
    MARK = auto()  # ! or ?
    QUOTED = auto()  # Either, and then a closing quote or bracket. Also "Yahoo!"
    ELLIPSIS = auto()
    SMILEY = auto()
    SHORT_WORD = auto()  # A stop after a short unknown word, which may be an abbreviation.
    BEFORE_NUMBER = auto()  # A word that is an abbreviation before a number, as "No." is.
    ABBREVIATION = auto()  # Also an initial, or an ordinal number.
    LAST_IN_A_LIST = auto()  # "etc."
    BROKEN_WORD = auto()  # A hyphen, which may divide a word at the end of a line.


class Start(IntEnum):
    OTHER = 0
    LOWER = auto()
    LOWER_STARTER = auto()
    CAPITAL = auto()  # Also a letter of a script without capitals.
    STARTER = auto()
    PRONOUN_I = auto()  # Its capital says nothing.
    DIGIT = auto()
    OPENER = auto()  # An opening quote or a dash, alone. The next unit decides.
    CLOSER = auto()  # A closing quote or a note's mark, alone. It stays with the sentence before.
    DOT = auto()  # A stop alone, as in ". . ."
    BULLET = auto()


_CAPITALS = Start.CAPITAL, Start.STARTER, Start.PRONOUN_I
_ANY_WORD = *_CAPITALS, Start.DIGIT, Start.LOWER, Start.LOWER_STARTER
_STARTS_AFTER = {
    End.STOP: _ANY_WORD,
    End.MARK: _ANY_WORD,
    End.QUOTED: (*_CAPITALS, Start.DIGIT),
    End.ELLIPSIS: (Start.CAPITAL, Start.STARTER),
    End.SMILEY: _CAPITALS,
    End.SHORT_WORD: (*_CAPITALS, Start.LOWER_STARTER),
    End.BEFORE_NUMBER: (*_CAPITALS, Start.LOWER_STARTER),
    End.ABBREVIATION: (Start.STARTER, Start.PRONOUN_I),
    End.LAST_IN_A_LIST: _CAPITALS,
}
# [ends, starts]
ENDS_SENTENCE = np.array([[start in _STARTS_AFTER.get(end, ()) for start in Start] for end in End])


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


class TokenRules(Protocol):
    """What the splitter asks about each distinct run or unit."""

    mends_pages: bool

    def plain(self, text: str) -> str:
        """The text as its tokens spell it."""

    def units(self, run: str) -> list[tuple[int, str]] | None:
        """The units of a run, each with its offset. None if the run is one unit, as nearly all are."""

    def tokens(self, unit: str, is_first: bool = False, is_last: bool = False) -> list[str]:
        """Given whether the unit starts or ends its sentence."""

    def traits_and_tokens(self, unit: str) -> tuple[Traits, list[str]]:
        """The tokens are those in the middle of a sentence."""

    def joined(self, left: str, right: str) -> str | None:
        """The one unit that a word broken at the end of a line makes, or None."""


def plain_text(text: str) -> str:
    """The text `normalized`, with HTML's entities decoded, and with ASCII's apostrophes."""
    return normalized(unescaped(text)).replace("’", "'")


def units_between_entities(run: str) -> list[tuple[int, str]] | None:
    """As `TokenRules.units`, for a run that is divided only by such as `&nbsp;`."""
    if "&" not in run:
        return None
    spaced = ENTITY.sub(lambda x: x[0] if plain_text(x[0]).strip() else " " * len(x[0]), run)
    return None if spaced == run else [(x.start(), x[0]) for x in re.finditer("[^ ]+", spaced)]


@cache
def token_pattern(own_alternatives: str) -> Any:
    """The first alternative that matches wins. A version of the rules adds its own after the addresses."""
    return regex.compile(
        rf"""(?:https?://|www\.)[^\s<>"]*[\w/=#]
        | </?(?i:unk|s|eos|num|url|user|mask|pad)> | @[-,.]@  # placeholders, and WikiText's joints
        | (?<![\w.+-])[\w.+-]+@\w[\w-]*(?:\.[\w-]*\w)+    # mail addresses
        | (?<!\w)(?:@\w+ | \#\d*\p{{L}}\w*)               # @names and hashtags
        | (?<!\S)(?:{SMILEY})(?!\S)
        | {own_alternatives}
        | {_WORD}(?=n't\b) | n't\b
        | (?<=[\w.\ ])'{_CLITIC}
        | \d+(?:[.,:/]\d+)+(?:-?{_WORD})*+                # 3.5
        | {_WORD}(?:(?:[-&]|'(?!{_CLITIC})){_WORD})*      # words with inner hyphens or apostrophes
        | \.{{2,}} | -{{2,}} | `` | ''
        | (?=\S)\X                                        # one character as people see it, such as an emoji
        """,
        regex.VERBOSE,
    )


def token_spans(unit: str, tokens: list[str], plain: Callable[[str], str]) -> list[Span]:
    """The tokens' places in the unit, which may spell them otherwise. `plain` cleans a text as for them."""
    edges = [0]
    for token in tokens:
        edges.append(_end_of(token, unit, edges[-1], plain))
    edges[-1] = len(unit)
    return list(pairwise(edges)) if tokens else []


def _end_of(token: str, unit: str, start: int, plain: Callable[[str], str]) -> int:
    if unit.startswith(token, start) and not ENTITY.match(unit, start + len(token) - 1):
        return start + len(token)
    missing, end = len(normalize("NFD", token)), start
    while missing > 0 and end < len(unit):
        entity = ENTITY.match(unit, end)
        written = entity[0] if entity and plain(entity[0]) != entity[0] else unit[end]
        is_dropped_hyphen = unit[end + 1 : end + 2] == "\n"
        missing -= 0 if is_dropped_hyphen else len(normalize("NFD", plain(written).strip()))
        end += len(written)
    return end
