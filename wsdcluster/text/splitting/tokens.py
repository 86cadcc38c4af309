"""The tokens of one unit of prose, in the manner of the Penn Treebank, and where each stands in it."""

import re
from functools import cache
from itertools import pairwise
from typing import Any
from unicodedata import normalize

import regex

from wsdcluster.data.sentence import Span
from wsdcluster.io.markup import ENTITY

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


def token_spans(unit: str, tokens: list[str], plain: Any) -> list[Span]:
    """The tokens' places in the unit, which may spell them otherwise. `plain` cleans a text as for them."""
    edges = [0]
    for token in tokens:
        edges.append(_end_of(token, unit, edges[-1], plain))
    edges[-1] = len(unit)
    return list(pairwise(edges)) if tokens else []


def _end_of(token: str, unit: str, start: int, plain: Any) -> int:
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
