"""Integer ids for words, and arrays by id. It needs no torch.

A `Vocabulary` is fixed, and a `Numbering` grows as text is read. Whatever Python has to compute for a
word is computed once, kept in `Strings`, a `Column` or `Expansions`, and looked up by id for every token.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, repeat
from operator import is_not
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.core.arrays import ranges
from wsdcluster.core.host_arrays import Array, blocks
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.errors import unknown_word

if TYPE_CHECKING:
    from torch import Tensor

ARROW_SORTS_FROM = 50_000  # Words. Python sorts fewer in the time that it takes to import Arrow.


@dataclass(eq=False)
class Vocabulary(NumpyStorable):
    """Distinct strings, numbered from 0. It supports `len`, `in`, iteration and indexing by id.

    Attributes:
        items: The strings, in the order of their ids.
    """

    items: list[str]

    @classmethod
    def of(cls, words: Iterable[str]) -> Vocabulary:
        """Number the distinct words in the order in which they first appear."""
        return cls(list(dict.fromkeys(words)))

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.items, range(len(self.items)), strict=True))

    def positions(self, words: Iterable[str | None]) -> np.ndarray:
        """[words] the id of each word, or -1 if it is unknown, as a numpy array."""
        numbers = map(self._index.get, words, repeat(-1))  # type: ignore[arg-type]
        return np.fromiter(numbers, dtype=np.int64)

    def ids(self, words: Iterable[str | None]) -> Tensor:
        """[words] the id of each word, or -1 if it is unknown, as a tensor."""
        import torch

        return torch.from_numpy(self.positions(words))

    def id(self, word: str) -> int:
        """The id of a word. An unknown word raises `InputError`, which names the nearest spellings."""
        if word not in self._index:
            raise unknown_word(word, self)
        return self._index[word]

    def number(self, word: str, missing: int) -> int:
        """The id of a word, or `missing` if it is unknown."""
        return self._index.get(word, missing)

    def select(self, ids: Tensor) -> Vocabulary:
        """A vocabulary of the words with these ids, renumbered in the given order."""
        return Vocabulary([self.items[i] for i in ids.tolist()])

    def __contains__(self, word: object) -> bool:
        return word in self._index

    def __getitem__(self, number: int) -> str:
        return self.items[number]

    def __iter__(self) -> Iterator[str]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)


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
        n_before, next_ids = len(self), map(len, repeat(self))
        ids = np.fromiter(map(self.setdefault, keys, next_ids), np.int32, len(keys))
        highest = np.maximum.accumulate(np.append(n_before - 1, ids))
        self.items_ += compress(keys, (highest[1:] > highest[:-1]).tobytes())
        return ids


class Strings(Numbering):
    """The distinct strings of a text. A function is asked about each of them once, and only if needed.

    Its answers are kept under the function itself, so that must not be a new one at each call. Several
    threads may use it.
    """

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._lock = threading.RLock()
        self._answers: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}
        self._parts: dict[Hashable, np.ndarray] = {}
        super().__init__(known)

    def __missing__(self, key: str) -> int:
        return int(self.of_mostly_new([key])[0])

    def of(self, keys: Iterable[str]) -> np.ndarray:
        return self.of_mostly_new(list(keys))

    def of_mostly_new(self, keys: Sequence[str]) -> np.ndarray:
        with self._lock:
            return super().of_mostly_new(keys)

    def spelled(self, ids: np.ndarray) -> list[str]:
        return list(map(self.items_.__getitem__, ids.tolist()))

    def cached(
        self,
        name: Hashable,
        ids: np.ndarray,
        compute: Callable[[np.ndarray], Any],
        dtype: Any = np.int32,
    ) -> np.ndarray:
        """[ids] the values under a name. `compute` gives those of the distinct ids that are new to it."""
        with self._lock:
            values, is_known = self._answers.get(name) or (np.zeros(0, dtype), np.zeros(0, bool))
            if (lacking := len(self) - len(values)) > 0:
                room = 0, max(lacking, len(values) // 2)
                self._answers[name] = values, is_known = (
                    np.pad(values, room),
                    np.pad(is_known, room),
                )
            if len(new := ids[~is_known.take(ids)]):
                new = np.flatnonzero(np.bincount(new))
                values[new], is_known[new] = compute(new), True
            return values.take(ids)

    def facts(self, fact: Callable[[str], Any], ids: np.ndarray, dtype: Any = bool) -> np.ndarray:
        """[ids] the `fact` about each string."""
        return self.cached(fact, ids, lambda new: list(map(fact, self.spelled(new))), dtype)

    def mapped(self, change: Callable[[str], str], ids: np.ndarray) -> np.ndarray:
        """[ids] the id of what each string is changed to."""
        return self.cached(change, ids, lambda new: self.of(map(change, self.spelled(new))))

    def expanded(
        self, split: Callable[[str], Sequence[str]], ids: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ids of all the parts that the strings are split into, and [ids] how many each has."""

        def stored(new: np.ndarray) -> np.ndarray:
            """Each one's first place in `_parts`, above the lowest 20 bits, which have its size."""
            parts, earlier = list(map(split, self.spelled(new))), self._parts.get(split, new[:0])
            sizes = np.fromiter(map(len, parts), np.int64)
            self._parts[split] = np.append(earlier, self.of(chain.from_iterable(parts)))
            return len(earlier) + sizes.cumsum() - sizes << 20 | sizes

        first, sizes = np.divmod(self.cached(split, ids, stored, np.int64), 1 << 20)
        return self._parts.get(split, ids)[ranges(first, sizes)], sizes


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


def renumbered(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct ids, and each one's place among those. They must be small, as it does not sort."""
    is_used = np.zeros(ids.max(initial=0) + 1, bool)
    is_used[ids] = True
    return np.flatnonzero(is_used), (is_used.cumsum() - 1).take(ids)


def dictionary_encoded(data: bytes, ends: np.ndarray) -> tuple[Any, np.ndarray]:
    """Cut `data` at the offsets `ends` [pieces], and find the distinct pieces by Arrow's hash table.

    Returns an Arrow array of the distinct pieces in order of appearance, and [pieces] indices into it.
    """
    import pyarrow

    is_large = len(data) >= 2**31
    offsets = np.concatenate(
        [[0], ends], dtype=np.int64 if is_large else np.int32, casting="unsafe"
    )
    kind = pyarrow.large_binary() if is_large else pyarrow.binary()
    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(data)]
    coded = pyarrow.Array.from_buffers(kind, len(ends), buffers).dictionary_encode()
    return coded.dictionary, np.frombuffer(coded.indices.buffers()[1], np.int32, len(ends))


def ranked(
    words: Sequence[str | None], frequencies: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Sort words by falling frequency and then by spelling.

    Equal words are merged. None, and words whose frequency is 0, are dropped. Returns the sorted
    words, each input word's index among them or -1, and the sorted words' frequencies.
    """
    named = np.flatnonzero(np.fromiter(map(is_not, words, repeat(None)), bool, len(words)))
    names: Any = words if len(named) == len(words) else [words[at] for at in named.tolist()]
    group = _alphabetical(names)
    pooled = np.bincount(group, frequencies[named].clip(min=0)).astype(np.float64)
    order = np.argsort(-pooled, kind="stable")[: np.count_nonzero(pooled)]
    rank, member, number = (
        np.full(len(pooled), -1),
        np.empty_like(pooled, int),
        np.full(len(words), -1),
    )
    rank[order], member[group] = np.arange(len(order)), np.arange(len(group))
    number[named] = rank[group]
    return list(map(names.__getitem__, member[order].tolist())), number, pooled[order]


def _alphabetical(words: Sequence[str]) -> np.ndarray:
    """[words] the place of each among the sorted distinct ones."""
    if len(words) < ARROW_SORTS_FROM:
        return Vocabulary(sorted(set(words))).positions(words)
    import pyarrow.compute

    # UTF-8 sorts as its code points do.
    encoded = [word.encode("utf-8", "surrogatepass") for word in words]
    ends, text = np.fromiter(map(len, encoded), np.int64, len(words)).cumsum(), b"".join(encoded)
    del encoded
    distinct, index = dictionary_encoded(text, ends)
    order = np.frombuffer(
        pyarrow.compute.sort_indices(distinct).buffers()[1], np.int64, len(distinct)
    )
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places.take(index)


def counts_summary(relations: int, values: Array, frequencies: np.ndarray) -> dict[str, Any]:
    """Sizes and density, from the counts `values` [triples] and the `frequencies` [words]."""
    cells, total = len(frequencies) ** 2 * relations, 0.0
    for block in blocks(values):
        total = float(np.append(total, block).cumsum()[-1])  # In order, whatever the blocks.
    return {
        "words": len(frequencies),
        "relations": relations,
        "distinct_triples": len(values),
        "total_count": total,
        "density": len(values) / cells if cells else 0.0,
        **frequency_summary(frequencies),
    }


def frequency_summary(frequencies: np.ndarray) -> dict[str, float]:
    """The highest and the lower median of `frequencies` [words], and the number that are 1."""
    ordered = np.sort(frequencies) if len(frequencies) else np.zeros(1)
    return {
        "highest_frequency": float(ordered[-1]),
        "median_frequency": float(ordered[(len(ordered) - 1) // 2]),
        "words_seen_once": int((ordered == 1).sum()),
    }
