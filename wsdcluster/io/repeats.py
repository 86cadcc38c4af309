"""Leaving out the paragraphs that have been read before, as the boilerplate of news and the web.

A repeated paragraph is replaced by white space of the same length, so offsets still hold. In a file
that is already split into sentences, each sentence counts as a paragraph.
"""

import hashlib
import re
import sqlite3
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from typing import Any

from wsdcluster.core.memory import spare_bytes
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.errors import ResourceError
from wsdcluster.io.paragraphs import is_wrapped, paragraphs, sample_lines

_NOT_A_LINE_END = re.compile("[^\n]")
_PLACE_BITS = 40
_SHARE_OF_MEMORY = 0.15
_BYTES_PER_PLACE = 180  # In a dict that is being enlarged.
_MIN_CAPACITY = 1000
_SET_UP = """
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    PRAGMA locking_mode = EXCLUSIVE;
    CREATE TABLE places (hash BLOB PRIMARY KEY, place INTEGER) WITHOUT ROWID;
"""
_FIND = "SELECT place FROM places WHERE hash = ?"


class Repeats:
    """Where each distinct paragraph of some inputs first stands. Reading them again changes nothing.

    The latest places are in memory. Whenever they fill their share of it, they move to a temporary file.
    """

    def __init__(self) -> None:
        self._latest: dict[bytes, int] = {}
        self._capacity = max(
            _MIN_CAPACITY, int(_SHARE_OF_MEMORY * spare_bytes()) // _BYTES_PER_PLACE
        )
        self._earlier: sqlite3.Connection | None = None
        self._inputs: dict[Any, int] = {}

    def test(self, source: Any) -> Callable[[str], bool]:
        """A function to call with each paragraph of one input in turn. It says if that is a repeat."""
        places = count(self._inputs.setdefault(source, len(self._inputs)) << _PLACE_BITS)

        def is_repeat(paragraph: str) -> bool:
            text = " ".join(paragraph.split()).encode(errors="surrogatepass")
            place = next(places)
            key = hashlib.blake2b(text, digest_size=10).digest()
            return bool(text) and self._first_place(key, place) != place

        return is_repeat

    def _first_place(self, key: bytes, place: int) -> int:
        """That of the paragraph with this hash, which is `place` if it is new."""
        if key in self._latest:
            return self._latest[key]
        try:
            if len(self._latest) >= self._capacity:
                self._move_to_disk()
            if self._earlier and (row := self._earlier.execute(_FIND, (key,)).fetchone()):
                return row[0]
        except sqlite3.OperationalError as error:
            raise ResourceError(
                f"--deduplicate cannot use its temporary file {self._file.path}: {error}. Free some "
                "room there, or choose another disk with --temp-dir."
            ) from error
        self._latest[key] = place
        return place

    def _move_to_disk(self) -> None:
        if not self._earlier:
            self._file = ScratchFile()
            # It is ours alone, and its file system may have no locks.
            address = f"{self._file.path.absolute().as_uri()}?nolock=1"
            self._earlier = sqlite3.connect(address, uri=True, check_same_thread=False)
            weakref.finalize(self, self._earlier.close)
            self._earlier.executescript(_SET_UP)
        with self._earlier:  # In the order of the keys, each page is written once.
            rows = ((key, self._latest[key]) for key in sorted(self._latest))
            self._earlier.executemany("INSERT INTO places VALUES (?, ?)", rows)
        self._latest.clear()


def without_repeats(pieces: Iterable[str], is_repeat: Callable[[str], bool]) -> Iterator[str]:
    """The paragraphs of one document, with the repeated ones made blank."""
    remaining = iter(pieces)
    first = next(remaining, "")
    for each in paragraphs(chain([first], remaining), is_wrapped(sample_lines(first))):
        yield _NOT_A_LINE_END.sub(" ", each) if is_repeat(each) else each
