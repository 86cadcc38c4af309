"""Summing counts of pairs of word ids, in memory or, if they are too many, through sorted runs on disk.

A pair is packed into one int64 key, with the first word in the high 32 bits and the second in the low
32. Counts are a sorted array of distinct keys, and a parallel array of counts.

Counting pairs of word ids, in memory that grows with the distinct pairs and not with the text.

Each passage (a batch of tokens) is counted by sorting the keys of its pairs, and the results are merged
from time to time. `pair_sums` says how a pair is packed into a key.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.core import processes
from wsdcluster.core.host_arrays import (
    WORD_BITS,
    Array,
    PairCounts,
    differences,
    first_words,
    last_of_each,
    packed,
    second_words,
    summed_by_key,
)
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.core.threads import prefetch_map

BYTES_PER_PAIR = 48  # The peak of summing pairs in memory.
_PAIRS_AT_ONCE = 1 << 17  # This many can be sorted within the CPU's cache.
_FLOAT64_EXACT = 2**53
_InMemory = tuple[np.ndarray, np.ndarray]


def renumbered_sum(
    parts: Iterable[tuple[PairCounts, Array]],
    n_words: int,
    most_held: int | None = None,
    min_count: float = 0,
) -> PairCounts:
    """The sum of the parts, each with a word id i replaced by its `new_ids[i]`, which is below `n_words`.

    Pairs with a new id of -1 are dropped, and so are sums below `min_count`. With `most_held`, only about
    that many pairs are in memory at a time, and the result is on disk.
    """
    held: list[PairCounts] = []
    runs: list[PairCounts] = []
    n_held = 0
    for block in _renumbered_blocks(parts, n_words):
        held.append(block)
        n_held += len(block[0])
        if most_held and n_held >= most_held:
            runs.append(_on_disk(_merged_blocks(held, n_words)))
            n_held = 0
    if not most_held:
        return _at_least(merged(held, n_words), min_count)
    runs.append(_on_disk(_merged_blocks(held, n_words)))
    # A range can have up to twice the pairs that were asked for.
    return _on_disk(
        _at_least(block, min_count)
        for slices in _ranges(runs, most_held // 2)
        for block in _merged_blocks(slices, n_words)
    )


def merged(parts: list[PairCounts], n_words: int) -> _InMemory:
    """The sum of the parts, on all cores. It empties the list, so that their memory can be freed."""
    blocks = list(_merged_blocks(parts, n_words))
    return blocks[0] if len(blocks) == 1 else _joined(blocks)


def _merged_blocks(parts: list[PairCounts], n_words: int) -> Iterator[_InMemory]:
    """`merged` in one or more blocks, in the order of their keys."""
    if len(parts) < 2:
        keys, counts = parts.pop() if parts else (np.zeros(0, np.int64), np.zeros(0, np.int64))
        yield keys[:], counts[:]
        return

    def of_range(slices: list[PairCounts]) -> _InMemory:
        keys, counts = _joined(slices)
        return _summed(first_words(keys), second_words(keys), counts, n_words)

    yield from prefetch_map(of_range, _ranges(parts, _PAIRS_AT_ONCE))
    parts.clear()


def _renumbered_blocks(
    parts: Iterable[tuple[PairCounts, Array]], n_words: int
) -> Iterator[_InMemory]:
    def jobs() -> Iterator[tuple[PairCounts, np.ndarray, int]]:
        for pairs, new_ids in parts:
            in_memory = new_ids[:]
            yield from ((pairs, in_memory, at) for at in range(0, len(pairs[0]), _PAIRS_AT_ONCE))

    def of_block(job: tuple[PairCounts, np.ndarray, int]) -> _InMemory:
        pairs, new_ids, start = job
        keys, counts = (array[start : start + _PAIRS_AT_ONCE] for array in pairs)
        keys = keys.astype(np.int64, copy=False)  # A file has small keys as int32.
        first, second = new_ids.take(first_words(keys)), new_ids.take(second_words(keys))
        if min(first.min(), second.min()) < 0:
            is_kept = (first >= 0) & (second >= 0)
            first, second, counts = first[is_kept], second[is_kept], counts[is_kept]
        return _summed(first, second, counts, n_words)

    return prefetch_map(of_block, jobs())


def _ranges(parts: list[PairCounts], size: int) -> Iterator[list[PairCounts]]:
    """Divide the keys into ranges of about `size` pairs, and yield each part's slice of each range.

    The edges are found by sampling every part at regular steps.
    """
    step = max(1, size // len(parts))
    edges = np.sort(np.concatenate([keys[step::step] for keys, _ in parts]))[:: len(parts)]
    cuts = [[0, *keys.searchsorted(edges).tolist(), len(keys)] for keys, _ in parts]
    for bounds in zip(*map(pairwise, cuts), strict=True):
        yield [
            (keys[a:b], counts[a:b]) for (keys, counts), (a, b) in zip(parts, bounds, strict=True)
        ]


def _on_disk(blocks: Iterable[_InMemory]) -> PairCounts:
    of_keys, of_counts = ScratchFile(), ScratchFile()
    for keys, counts in blocks:
        of_keys.append([keys.data])
        of_counts.append([counts.astype(np.float64, copy=False).data])
    return of_keys.as_array(np.int64), of_counts.as_array(np.float64)


def _at_least(pairs: _InMemory, min_count: float) -> _InMemory:
    if not min_count:
        return pairs
    is_kept = pairs[1] >= min_count
    return pairs[0][is_kept], pairs[1][is_kept]


def _joined(parts: Sequence[PairCounts]) -> _InMemory:
    keys, counts = zip(*parts, strict=True)
    return np.concatenate(keys), np.concatenate(counts)


def _summed(first: np.ndarray, second: np.ndarray, counts: np.ndarray, n_words: int) -> _InMemory:
    """Sort pairs of word ids, and sum the counts of equal ones. The arrays are all [pairs]."""
    # Narrow keys can leave `summed_by_key` room to pack each count with its key, which sorts faster.
    id_bits = n_words.bit_length()
    keys = first.astype(np.int64, copy=False) << id_bits | second
    if counts.dtype.kind != "f":
        keys, sums = summed_by_key(keys, counts)
    elif counts.max(initial=0) < _FLOAT64_EXACT and (counts == counts.round()).all():
        keys, sums = summed_by_key(keys, counts.astype(np.int64))
    else:
        order = keys.argsort(kind="stable")
        last = last_of_each(keys := keys.take(order))
        keys, sums = (
            keys.take(last),
            np.add.reduceat(counts.take(order), np.append(0, last[:-1] + 1)),
        )
    return packed(keys >> id_bits, keys & ((1 << id_bits) - 1)), sums


_PENDING_PAIRS = 1 << 23  # The fewest new pairs worth a merge, over all distances and processes.


@dataclass(frozen=True)
class Pairs:
    """The counts of one passage: `frequencies` by word id, and the pairs at distance 1, 2, ..."""

    frequencies: np.ndarray
    by_distance: list[PairCounts]

    @classmethod
    def of(
        cls, words: np.ndarray, is_boundary: np.ndarray, window: int, repeated: int = 0
    ) -> "Pairs":
        """Count the pairs up to `window` apart.

        `words` is [tokens] ids. `is_boundary` is [tokens], true where no pair may reach from that token
        to a later one. The first `repeated` tokens are the end of the previous passage: they count only
        in pairs with new tokens.
        """
        wide = words.astype(np.int64)
        by_distance, crosses_boundary = [], is_boundary
        for distance in range(1, window + 1):
            if distance > 1:
                crosses_boundary = crosses_boundary[:-1] | is_boundary[distance - 1 :]
            first = slice(max(0, repeated - distance), max(0, len(words) - distance))
            keys = wide[first] << WORD_BITS
            keys |= wide[first.start + distance :]
            crossing = np.flatnonzero(crosses_boundary[first])
            keys[crossing] = -1  # Sorting them to the front is cheaper than copying the rest.
            keys.sort()
            by_distance.append(_run_lengths(keys[len(crossing) :]))
        return cls(np.bincount(wide[repeated:]), by_distance)

    @classmethod
    def of_contexts(cls, words: np.ndarray, contexts: np.ndarray, lengths: np.ndarray) -> "Pairs":
        """Pair each word with the id of its context. The contexts have `lengths` tokens each."""
        keys = np.sort(packed(words, np.repeat(contexts, lengths)))
        return cls(np.bincount(np.append(words, contexts)), [_run_lengths(keys)])


def _run_lengths(sorted_keys: np.ndarray) -> PairCounts:
    last = last_of_each(sorted_keys)
    return sorted_keys.take(last), differences(last, before=-1).astype(np.int32)


class PairTally:
    """Running totals of word frequencies and of the pairs at each distance.

    Each distance has a list of parts: a merged total, and then the parts added since. These are merged
    once they are as large as the total, so the work stays near linear. No array is changed in place,
    so `state` is a snapshot for a checkpoint without copying any. The constructor restores one.
    """

    def __init__(self, window: int, state: dict[str, Any] | None = None) -> None:
        state = state or {"frequencies": np.zeros(0, np.int64), "waiting": [[]] * window}
        self.frequencies = np.asarray(state["frequencies"])
        self._parts: list[list[PairCounts]] = [
            [(np.asarray(keys), np.asarray(counts)) for keys, counts in parts]
            for parts in state["waiting"]
        ]

    def __len__(self) -> int:
        """An upper bound on the number of distinct pairs."""
        return sum(len(keys) for parts in self._parts for keys, _ in parts)

    def state(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies, "waiting": [list(p) for p in self._parts]}

    def add(self, pairs: Pairs) -> None:
        frequencies = np.zeros(max(len(pairs.frequencies), len(self.frequencies)), np.int64)
        frequencies[: len(pairs.frequencies)] = pairs.frequencies
        frequencies[: len(self.frequencies)] += self.frequencies
        self.frequencies = frequencies
        min_pending = _PENDING_PAIRS // (len(self._parts) * processes.world()[1])
        for parts, part in zip(self._parts, pairs.by_distance, strict=True):
            parts.append(part)
            total, *pending = (len(keys) for keys, _ in parts)
            if sum(pending) >= max(min_pending, total):
                parts.append(merged(parts, len(frequencies)))  # `merged` empties the list first.

    def drained(self) -> Iterator[PairCounts]:
        """The pairs at each distance. It empties the tally."""
        return (merged(parts, len(self.frequencies)) for parts in self._parts)
