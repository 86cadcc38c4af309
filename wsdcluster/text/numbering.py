"""Numbers for strings and other keys, and arrays that grow with them."""

import threading
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count, filterfalse
from typing import Any

import numpy as np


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

    def of_mostly_new(self, keys: Sequence[Any]) -> np.ndarray:
        """As `of`, without a call of `__missing__` for each new key."""
        new = dict.fromkeys(filterfalse(self.__contains__, keys))
        self.update(zip(new, count(len(self.items_))))
        self.items_ += new
        return self.of(keys)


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
    """For each item of a growing list, the numbers that it stands for.

    `expand` gives the parts of some new items, and `numbered` the numbers of parts.
    """

    def __init__(
        self,
        items: list[Any],
        expand: Callable[[list[Any]], Iterable[Sequence[Any]]],
        numbered: Callable[[list[Any]], Any] = list,
    ) -> None:
        self._items, self._expand, self._numbered = items, expand, numbered
        self._starts = self._lengths = self._values = np.zeros(0, np.int32)

    def table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each item's start and length, and the numbers end to end."""
        if new := self._items[len(self._starts) :]:
            parts = list(self._expand(new))
            lengths = np.fromiter(map(len, parts), np.int32)
            starts = len(self._values) + np.cumsum(lengths, dtype=np.int32) - lengths
            values = np.asarray(self._numbered(list(chain.from_iterable(parts))), np.int32)
            self._starts = np.concatenate([self._starts, starts])
            self._lengths = np.concatenate([self._lengths, lengths])
            self._values = np.concatenate([self._values, values])
        return self._starts, self._lengths, self._values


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
