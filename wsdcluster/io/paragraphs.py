"""A text's paragraphs: its lines, or in hard-wrapped text whatever stands between blank lines.

Leaving out the paragraphs that have been read before, as the boilerplate of news and the web.

A repeated paragraph is replaced by white space of the same length, so offsets still hold. In a file
that is already split into sentences, each sentence counts as a paragraph.
"""

import hashlib
import re
import sqlite3
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, pairwise
from typing import Any

from wsdcluster.core.memory import spare_bytes
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.errors import ResourceError

SAMPLE_CHARACTERS = 100_000
PAGE_NUMBER = r"(?:[-–—] ?)?(?:[Pp]age )?\d{1,4}(?: ?(?:/|of) ?\d{1,4})?(?: ?[-–—])?"

_LINE_END = re.compile(r"\n")
_BLANK_LINE = re.compile(r"\n[ \t\r]*\n")
_LONGEST_PARAGRAPH = 1 << 20  # In characters. A longer one is cut where a piece of text ends.
_ENDS_A_SENTENCE = re.compile(r"""[.!?।॥\u061f\u06d4\u0589።]["'”’“»«)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘„«»(\[¿¡]*(\w)""")
_ATTACHED_PUNCTUATION = re.compile(r"[^\W\d_]{3}[,.;:!?]$")


def paragraphs(pieces: Iterable[str], joins_lines: bool) -> Iterator[str]:
    """Each with the line ends after it, so that together they are the text."""
    end, held = _BLANK_LINE if joins_lines else _LINE_END, ""
    for piece in pieces:
        text, start = held + piece, 0
        for match in end.finditer(text):
            yield text[start : match.end()]
            start = match.end()
        held = text[start:]
        if len(held) > _LONGEST_PARAGRAPH:
            yield held
            held = ""
    if held:
        yield held


def sample_lines(text: str) -> list[str]:
    """The first lines that are not blank, from which to judge a file's layout."""
    return [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()][:300]


def is_wrapped(sample: Sequence[str]) -> bool:
    """Whether lines were broken at a margin, as in mail and in books saved as text."""
    sample = [line for line in sample if not re.fullmatch(PAGE_NUMBER, line.strip())]
    full = [line.rstrip() for line in sample if 55 <= len(line) <= 100]
    unfinished = sum(line.removesuffix("-")[-1:].isalpha() for line in full)
    is_likely = unfinished > len(sample) / 2 or _breaks_within_sentences(sample)
    return is_likely and _looks_untokenized(sample)


def _breaks_within_sentences(sample: Sequence[str]) -> bool:
    """Whether many lines end in the middle of a sentence, and all of those are near one margin."""
    lines = [line.strip() for line in sample]
    broken = [
        a for a, b in pairwise(lines) if b[0].islower() and not _ENDS_A_SENTENCE.search(a[-10:])
    ]
    margin = max(map(len, lines), default=0)
    has_margin = (
        30 <= margin <= 100 and sum(len(line) < 0.6 * margin for line in broken) <= len(broken) / 20
    )
    first = _FIRST_WORD.match(lines[0]) if lines else None
    return has_margin and len(broken) >= len(lines) / 3 and bool(first and first[1].isupper())


def _looks_untokenized(sample: Sequence[str]) -> bool:
    """Whether punctuation in these lines is often attached to words, and less often stands alone."""
    tokens = " ".join(sample)[:50_000].split()
    attached = sum(bool(_ATTACHED_PUNCTUATION.search(token)) for token in tokens)
    return attached > len(tokens) / 50 and attached > sum(token in ",." for token in tokens)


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
