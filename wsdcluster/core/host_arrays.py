"""Integer keys and counts on the host, in memory or on disk. None of it needs torch.

A `LazyArray` is too large to hold: a slice of it is read, or computed, when it is asked for. It is not
mapped, since mapped pages count as the process's memory. A pair of word ids is packed into one int64 key,
with the first word in the high bits. numpy sorts keys with SIMD, far faster than torch does on a CPU.
"""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

WORD_BITS = 32
PACKED_BITS = 63  # The bits of a non-negative int64.
_SECOND_WORD_MASK = 0xFFFFFFFF
_FEW_RUNS = 4  # numpy's stable sort merges ascending runs, which is faster if there are so few.
_BLOCK = 1 << 20  # Elements.


@dataclass(frozen=True)
class LazyArray:
    """A one-dimensional array. `read(start, stop)` gives a part of it, and any thread may call that."""

    dtype: np.dtype
    length: int
    read: Callable[[int, int], np.ndarray]

    @property
    def shape(self) -> tuple[int]:
        return (self.length,)

    @property
    def nbytes(self) -> int:
        return self.length * self.dtype.itemsize

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, where: slice) -> np.ndarray:
        start, stop, step = where.indices(self.length)
        if step > 1:
            return np.array(list(map(self._item, range(start, stop, step))), self.dtype)
        return self.read(start, stop) if start < stop else np.zeros(0, self.dtype)

    def searchsorted(self, values: np.ndarray) -> np.ndarray:
        places = range(self.length)
        return np.array([bisect_left(places, x, key=self._item) for x in values], np.int64)

    def _item(self, at: int) -> Any:
        return self.read(at, at + 1)[0]


Array = np.ndarray | LazyArray


def in_file(path: os.PathLike[str] | str, offset: int, dtype: Any, length: int) -> LazyArray:
    """The elements from the byte `offset` on."""
    dtype = np.dtype(dtype)

    def read(start: int, stop: int) -> np.ndarray:
        part = np.empty(stop - start, dtype)
        with open(path, "rb") as file:
            file.seek(offset + start * dtype.itemsize)
            if file.readinto(part.data) < part.nbytes:
                raise OSError(f"{os.fspath(path)} was cut short while it was being read.")
        return part

    return LazyArray(dtype, length, read)


def section(array: Array, start: int, stop: int) -> Array:
    """`array[start:stop]`, without reading it."""
    if isinstance(array, np.ndarray):
        return array[start:stop]
    return LazyArray(array.dtype, stop - start, lambda a, b: array[start + a : start + b])


def elementwise(function: Callable[..., np.ndarray], dtype: Any, *arrays: Array) -> LazyArray:
    def read(start: int, stop: int) -> np.ndarray:
        return function(*(array[start:stop] for array in arrays)).astype(dtype, copy=False)

    return LazyArray(np.dtype(dtype), len(arrays[0]), read)


def concatenated(arrays: Sequence[Array], dtype: Any) -> LazyArray:
    offsets = list(accumulate(map(len, arrays), initial=0))

    def read(start: int, stop: int) -> np.ndarray:
        parts = [
            array[max(0, start - offset) : stop - offset]
            for array, offset in zip(arrays, offsets, strict=False)
            if offset < stop and start < offset + len(array)
        ]
        return np.concatenate(parts, dtype=dtype, casting="unsafe")

    return LazyArray(np.dtype(dtype), offsets[-1], read)


def blocks(array: Array) -> Iterator[np.ndarray]:
    """The elements of an array of any shape, in contiguous blocks."""
    flat = array.reshape(-1) if isinstance(array, np.ndarray) else array
    for start in range(0, len(flat), _BLOCK):
        yield np.ascontiguousarray(flat[start : start + _BLOCK])


def loaded(array: Array, dtype: Any) -> np.ndarray:
    """A copy in memory. Blocks of zeros are not written, so that they take none."""
    whole = np.zeros(len(array), dtype)
    for start, block in zip(range(0, len(array), _BLOCK), blocks(array), strict=True):
        if block.any():
            whole[start : start + _BLOCK] = block
    return whole


def summed_by_key(keys: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For non-negative integer keys and counts [E]: the sorted distinct keys and their sums [U]."""
    count_bits = int(counts.max(initial=0)).bit_length()
    is_nearly_sorted = np.count_nonzero(keys[:-1] > keys[1:]) < _FEW_RUNS
    if not is_nearly_sorted and int(keys.max(initial=0)).bit_length() + count_bits <= PACKED_BITS:
        # As one number, a key and its count sort several times as fast as a key with a payload.
        keys = keys << count_bits
        keys |= counts
        keys.sort()
        running = keys & ((1 << count_bits) - 1)
        keys >>= count_bits
    else:
        order = np.argsort(keys, kind="stable" if is_nearly_sorted else None)
        keys, running = keys.take(order), counts.take(order).astype(np.int64)
    last = last_of_each(keys)
    return keys.take(last), differences(np.cumsum(running, out=running).take(last))


def last_of_each(ordered: np.ndarray) -> np.ndarray:
    """The position of the last element of each run of equal values in a sorted array [E]."""
    is_last = np.ones(len(ordered), bool)
    np.not_equal(ordered[:-1], ordered[1:], out=is_last[:-1])
    return np.flatnonzero(is_last)


def differences(running: np.ndarray, before: int = 0) -> np.ndarray:
    """[E] `np.diff(running, prepend=before)`, without copying the input."""
    steps = np.empty_like(running)
    steps[:1] = running[:1] - before
    np.subtract(running[1:], running[:-1], out=steps[1:])
    return steps


# [pairs] sorted distinct keys, and [pairs] their counts.
PairCounts = tuple[Array, Array]


def packed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.astype(np.int64, copy=False) << WORD_BITS | second


def first_words(keys: np.ndarray) -> np.ndarray:
    return keys >> WORD_BITS


def second_words(keys: np.ndarray) -> np.ndarray:
    return keys & _SECOND_WORD_MASK
