"""Leaving out the paragraphs that have been read before, as the boilerplate of news and the web.

A repeated paragraph is replaced by white space of the same length, so offsets still hold. In a file
that is already split into sentences, each sentence counts as a paragraph.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from typing import Any

from wsdcluster.io.paragraphs import is_wrapped, paragraphs, sample_lines

_NOT_A_LINE_END = re.compile("[^\n]")
_PLACE_BITS = 40


class Repeats:
    """Where each distinct paragraph of some inputs first stands. Reading them again changes nothing."""

    def __init__(self) -> None:
        self._first_place: dict[bytes, int] = {}
        self._inputs: dict[Any, int] = {}

    def test(self, source: Any) -> Callable[[str], bool]:
        """A function to call with each paragraph of one input in turn. It says if that is a repeat."""
        places = count(self._inputs.setdefault(source, len(self._inputs)) << _PLACE_BITS)

        def is_repeat(paragraph: str) -> bool:
            text = " ".join(paragraph.split()).encode(errors="surrogatepass")
            place = next(places)
            key = hashlib.blake2b(text, digest_size=10).digest()
            return bool(text) and self._first_place.setdefault(key, place) != place

        return is_repeat


def without_repeats(pieces: Iterable[str], is_repeat: Callable[[str], bool]) -> Iterator[str]:
    """The paragraphs of one document, with the repeated ones made blank."""
    remaining = iter(pieces)
    first = next(remaining, "")
    for each in paragraphs(chain([first], remaining), is_wrapped(sample_lines(first))):
        yield _NOT_A_LINE_END.sub(" ", each) if is_repeat(each) else each
