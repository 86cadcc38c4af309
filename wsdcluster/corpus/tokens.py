"""Text as arrays of word numbers. Python sees each distinct run of characters once, not each token."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsdcluster.corpus import prose
from wsdcluster.formats import decoding

FILE_END = "\x01"  # No decoded text holds a control character.
# What follows a token.
NOTHING, LINE, FILE = 0, 1, 2
_FOLLOWS = np.zeros(256, np.uint8)
_FOLLOWS[[ord("\n"), ord(FILE_END)]] = LINE, FILE


class Numbering(dict[Any, int]):
    """Gives each new key the next number. `items_` lists them."""

    def __init__(self, known: Iterable[Any] = ()) -> None:
        super().__init__()
        self.items_: list[Any] = []
        self.of(known)

    def __missing__(self, key: Any) -> int:
        self[key] = number = len(self.items_)
        self.items_.append(key)
        return number

    def of(self, keys: Iterable[Any]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, keys), np.int32)


class Column:
    """A function of each item of a growing list, as an array."""

    def __init__(self, items: list[Any], function: Callable[[Any], Any], dtype: Any) -> None:
        self._items, self._function = items, function
        self._values = np.zeros(0, dtype)
        self._lock = threading.Lock()

    def __call__(self) -> np.ndarray:
        with self._lock:
            if new := self._items[len(self._values) :]:
                more = np.array(list(map(self._function, new)), self._values.dtype)
                self._values = np.concatenate([self._values.reshape(-1, *more.shape[1:]), more])
            return self._values


class Expansions:
    """For each item of a growing list, the numbers that it stands for."""

    def __init__(self, items: list[Any], function: Callable[[Any], Sequence[int]]) -> None:
        self._flat: list[int] = []
        self._values = np.zeros(0, np.int32)
        self._known = 0

        def spans(item: Any) -> tuple[int, int]:
            start = self._known + len(self._flat)
            self._flat += function(item)
            return start, self._known + len(self._flat) - start

        self._spans = Column(items, spans, np.int32)

    def table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each item's start and length, and the numbers end to end."""
        starts, lengths = self._spans().reshape(-1, 2).T
        self._values = np.concatenate([self._values, np.array(self._flat, np.int32)])
        self._known, self._flat = len(self._values), []
        return starts, lengths, self._values


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Ranges of numbers, laid end to end."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def encoded(data: bytes, ends: np.ndarray) -> tuple[Any, np.ndarray]:
    """The distinct ones of the pieces of `data` that end at `ends`, and each piece's number."""
    import pyarrow

    offsets = np.concatenate([[0], ends], dtype=np.int32, casting="unsafe")
    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(data)]
    coded = pyarrow.Array.from_buffers(pyarrow.binary(), len(ends), buffers).dictionary_encode()
    return coded.dictionary, np.frombuffer(coded.indices.buffers()[1], np.int32, len(ends))


@dataclass(frozen=True)
class Passage:
    """Words by their numbers, and what follows each: NOTHING, a LINE or sentence end, or a FILE end."""

    words: np.ndarray
    ends: np.ndarray

    def between(self, opening: np.ndarray, closing: np.ndarray, is_continued: bool) -> "Passage":
        """With words before and after each line. The first may go on from an earlier passage."""
        last = np.flatnonzero(self.ends)
        first = np.concatenate([last[:0] if is_continued else [0], last + 1]).astype(int)
        first = first[first < len(self.words)]
        places = np.concatenate([np.repeat(last + 1, len(closing)), np.repeat(first, len(opening))])
        added = np.concatenate([np.tile(closing, len(last)), np.tile(opening, len(first))])
        ends = np.zeros(len(added), np.uint8)
        ends[len(closing) - 1 : len(closing) * len(last) : len(closing)] = self.ends[last]
        return Passage(
            np.insert(self.words, places, added), np.insert(np.zeros_like(self.ends), places, ends)
        )


@dataclass(frozen=True)
class Runs:
    """A text cut at white space: its distinct runs, and for each run in turn which it is."""

    distinct: list[str]
    index: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, data: bytes) -> "Runs":
        """From UTF-8 that ends in white space. Nearly all of this lets go of the GIL."""
        # Each run keeps the white space that ends it, so the text need not be copied.
        distinct, index = encoded(data, np.flatnonzero(np.frombuffer(data, np.uint8) <= 32) + 1)
        offsets = np.frombuffer(distinct.buffers()[1], np.int32, len(distinct) + 1)
        octets = np.frombuffer(distinct.buffers()[2], np.uint8, offsets[-1]).copy()
        follows = _FOLLOWS[octets[offsets[1:] - 1]]
        octets[offsets[1:] - 1] = ord("\n")
        return cls(octets.tobytes().decode().split("\n")[:-1], index, follows.take(index))


class Lexer:
    """Turns `Runs` into a `Passage`. With `tokenize`, it splits prose into sentences and words."""

    def __init__(self, words: Numbering, tokenize: bool) -> None:
        self._words, self._tokenize = words, tokenize
        # A key is a run, or for one that is split otherwise at a sentence's edge, that run in place.
        self._runs = Numbering()
        self._expansions = Expansions(self._runs.items_, self._split)
        self._traits = Column(self._runs.items_, _traits, bool)

    def __call__(self, runs: Runs) -> Passage:
        numbers = self._runs.of(runs.distinct)
        starts, lengths, words = self._expansions.table()
        if not self._tokenize and lengths[numbers].max() <= 1:
            word = np.append(words, -1)[np.where(lengths[numbers], starts[numbers], -1)]
            found = word.astype(np.int32).take(runs.index)
            return _kept(Passage(found, runs.ends), found >= 0)
        run = numbers.take(runs.index)
        passage = _kept(Passage(run, runs.ends), lengths.take(run) > 0)
        if self._tokenize:
            passage = self._in_sentences(passage)
            starts, lengths, words = self._expansions.table()
        lengths = lengths.take(passage.words)
        ends = np.zeros(lengths.sum(), np.uint8)
        ends[np.cumsum(lengths) - 1] = passage.ends
        return Passage(words.take(ranges(starts.take(passage.words), lengths)), ends)

    def _in_sentences(self, runs: Passage) -> Passage:
        if not len(runs.words):
            return runs
        can_end, can_start, minds_edges = (t.take(runs.words) for t in self._traits().T)
        ends = np.maximum(runs.ends, can_end & np.append(can_start[1:], True))
        ends[-1] = max(ends[-1], LINE)
        is_last, is_first = ends > 0, np.append(True, ends[:-1] > 0)
        at_edge = np.flatnonzero(minds_edges & (is_first | is_last))
        keys = zip(
            map(self._runs.items_.__getitem__, runs.words[at_edge].tolist()),
            is_first[at_edge].tolist(),
            is_last[at_edge].tolist(),
            strict=True,
        )
        runs.words[at_edge] = self._runs.of(keys)
        return replace(runs, ends=ends)

    def _split(self, key: str | tuple[str, bool, bool]) -> list[int]:
        if self._tokenize:
            words = prose.split_run(key) if isinstance(key, str) else prose.split_run(*key)
        else:
            words = decoding.normalized(str(key)).split()
        return [self._words[word] for word in words]


def _traits(key: Any) -> tuple[bool, bool, bool]:
    if not isinstance(key, str):
        return False, False, False
    return prose.can_end_sentence(key), prose.can_start_sentence(key), prose.minds_edges(key)


def _kept(passage: Passage, kept: np.ndarray) -> Passage:
    """Without the empty runs. A line end after one of them passes to the word before."""
    gone = np.flatnonzero(~kept)
    if not len(gone):
        return passage
    words, ends = passage.words[kept], passage.ends[kept]
    before = gone - np.arange(len(gone)) - 1
    np.maximum.at(ends, before[before >= 0], passage.ends[gone[before >= 0]])
    return Passage(words, ends)
