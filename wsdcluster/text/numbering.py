"""Integer ids for strings and other keys, and per-id arrays that grow as new keys are seen.

Text is processed as arrays of ids. Whatever has to be computed in Python for a word is computed once
for each distinct word, kept in a `Column` or in `Expansions`, and looked up by id for every token.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, compress, repeat
from typing import Any

import numpy as np


class Numbering(dict[Any, int]):
    """A dict from key to id, in which looking up a new key gives it the next id.

    `items_` lists the keys in order of id. It grows in place, so others may keep a reference to it.
    """

    def __init__(self, known: Iterable[Any] = ()) -> None:
        super().__init__()
        self.items_: list[Any] = []
        self.of(known)

    def __missing__(self, key: Any) -> int:
        self[key] = number = len(self.items_)
        self.items_.append(key)
        return number

    def of(self, keys: Iterable[Any]) -> np.ndarray:
        """[keys] the id of each key, as int32."""
        return np.fromiter(map(self.__getitem__, keys), np.int32)

    def of_mostly_new(self, keys: Sequence[Any]) -> np.ndarray:
        """The same as `of`, but faster if many keys are new: it avoids a `__missing__` call for each."""
        ids = np.fromiter(map(self.get, keys, repeat(-1)), np.int32, len(keys))
        is_new = ids < 0
        unknown = list(compress(keys, is_new.tobytes()))
        new = dict.fromkeys(unknown)
        numbers = range(len(self.items_), len(self.items_) + len(new))
        self.update(zip(new, numbers, strict=True))
        self.items_ += new
        none_repeats = len(new) == len(unknown)
        ids[is_new] = np.arange(numbers.start, numbers.stop) if none_repeats else self.of(unknown)
        return ids


class Column:
    """`function(item)` for each item of a growing list, cached as an array. It is thread-safe."""

    def __init__(self, items: list[Any], function: Callable[[Any], Any], dtype: Any) -> None:
        self._items, self._function = items, function
        self._values = np.zeros(0, dtype)
        self._lock = threading.Lock()

    def __call__(self) -> np.ndarray:
        """[items, ...] the values. Only those of items added since the last call are computed."""
        with self._lock:
            if new := self._items[len(self._values) :]:
                more = np.array(list(map(self._function, new)), self._values.dtype)
                self._values = np.concatenate([self._values.reshape(-1, *more.shape[1:]), more])
            return self._values


class Expansions:
    """A cached list of integers for each item of a growing list, such as the token ids of a string.

    `expand` maps a list of new items to the parts of each. `numbered` maps a flat list of parts to
    integers. By default the parts are integers already.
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
        """`starts` [items], `lengths` [items] and `values` [sum of lengths], brought up to date.

        Item i expands to `values[starts[i] : starts[i] + lengths[i]]`.
        """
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
    """[sum of lengths] concatenated ranges: starts [5, 20] and lengths [2, 3] give 5 6 20 21 22."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def dictionary_encoded(data: bytes, ends: np.ndarray) -> tuple[Any, np.ndarray]:
    """Cut `data` at the offsets `ends` [pieces], and find the distinct pieces by Arrow's hash table.

    Returns an Arrow array of the distinct pieces in order of appearance, and [pieces] indices into it.
    """
    import pyarrow

    offsets = np.concatenate([[0], ends], dtype=np.int32, casting="unsafe")
    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(data)]
    coded = pyarrow.Array.from_buffers(pyarrow.binary(), len(ends), buffers).dictionary_encode()
    return coded.dictionary, np.frombuffer(coded.indices.buffers()[1], np.int32, len(ends))
