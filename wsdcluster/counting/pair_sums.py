"""Counting and summing pairs of word ids, on the host or a GPU, and through the disk if they are too many.

A pair is packed into one int64 key, with the first word in the high 32 bits. Counts are a sorted array of
distinct keys, and a parallel array of counts. Each passage (a batch of tokens) is counted by sorting the
keys of its pairs, and the results are merged from time to time. So memory grows with the distinct pairs,
and not with the text. A GPU sums only whole numbers, which give the same result in any order.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core import processes
from wsdcluster.core.arrays import AnyArray, Place
from wsdcluster.core.host_arrays import WORD_BITS, Array, PairCounts, first_words, second_words
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.core.threads import prefetch_map

BYTES_PER_PAIR = 48  # The peak of summing pairs in memory.
PAIRS_AT_ONCE = 1 << 17  # This many can be sorted within the CPU's cache.
PENDING_PAIRS = 1 << 23  # The fewest new pairs worth a merge, over all distances and processes.
_PAIRS_AT_ONCE_ON_A_GPU = 1 << 23  # More are no faster.
# On a GPU, so that a range of twice the size takes a quarter of what is spare.
_BYTES_TO_SORT_A_PAIR = 800
_FLOAT64_EXACT = 2**53
_InMemory = tuple[AnyArray, AnyArray]


@dataclass(frozen=True)
class Pairs:
    """The counts of one passage: `frequencies` by word id on the host, and the pairs at distance 1, 2, ..."""

    frequencies: np.ndarray
    by_distance: list[PairCounts]

    @classmethod
    def of(cls, words: AnyArray, is_boundary: AnyArray, window: int, repeated: int = 0) -> "Pairs":
        """Count the pairs up to `window` apart.

        `words` is [tokens] ids. `is_boundary` is [tokens], true where no pair may reach from that token
        to a later one. The first `repeated` tokens are the end of the previous passage: they count only
        in pairs with new tokens.
        """
        wide = xp.cast(words, np.int64)
        by_distance, crosses_boundary = [], is_boundary
        for distance in range(1, window + 1):
            if distance > 1:
                crosses_boundary = crosses_boundary[:-1] | is_boundary[distance - 1 :]
            first = slice(max(0, repeated - distance), max(0, len(words) - distance))
            keys = wide[first] << WORD_BITS
            keys |= wide[first.start + distance :]
            crossing = xp.nonzero(crosses_boundary[first])
            keys[crossing] = -1  # Sorting them to the front is cheaper than copying the rest.
            by_distance.append(_run_lengths(xp.sort(keys)[len(crossing) :]))
        return cls(xp.on_host(xp.bincount(wide[repeated:])), by_distance)

    @classmethod
    def of_contexts(cls, words: AnyArray, contexts: AnyArray, lengths: AnyArray) -> "Pairs":
        """Pair each word with the id of its context. The contexts have `lengths` tokens each."""
        keys = xp.sort(xp.cast(words, np.int64) << WORD_BITS | xp.repeat(contexts, lengths))
        return cls(xp.on_host(xp.bincount(xp.joined([words, contexts]))), [_run_lengths(keys)])


class PairTally:
    """Running totals of word frequencies, and at one place of the pairs at each distance.

    Each distance has a list of parts: a merged total, and then the parts added since. These are merged
    once they are as large as the total, so the work stays near linear. No array is changed in place,
    so `state` is a snapshot for a checkpoint without copying any. The constructor restores one.
    """

    def __init__(
        self, window: int, state: dict[str, Any] | None = None, place: Place = None
    ) -> None:
        state = state or {"frequencies": np.zeros(0, np.int64), "waiting": [[]] * window}
        self.frequencies, self._place = xp.on_host(state["frequencies"]), place
        self._parts: list[list[PairCounts]] = [
            [(xp.put(keys, place), xp.put(counts, place)) for keys, counts in parts]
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
        min_pending = PENDING_PAIRS // (len(self._parts) * processes.world()[1])
        for parts, part in zip(self._parts, pairs.by_distance, strict=True):
            parts.append(part)
            total, *pending = (len(keys) for keys, _ in parts)
            if sum(pending) >= max(min_pending, total):
                parts.append(_merged(parts, len(frequencies), self._place))  # It empties the list.

    def drained(self) -> Iterator[PairCounts]:
        """The pairs at each distance. It empties the tally."""
        return (_merged(parts, len(self.frequencies), self._place) for parts in self._parts)


def renumbered_sum(
    parts: Iterable[tuple[PairCounts, Array]],
    n_words: int,
    most_held: int | None = None,
    min_count: float = 0,
    place: Place = None,
) -> PairCounts:
    """The sum of the parts, each with a word id i replaced by its `new_ids[i]`, which is below `n_words`.

    Pairs with a new id of -1 are dropped, and so are sums below `min_count`. The work is done at `place`,
    and the result is there. But with `most_held`, only about that many pairs are in memory at a time, and
    the result is on disk.
    """
    held: list[PairCounts] = []
    runs: list[PairCounts] = []
    n_held = 0
    for block in _renumbered_blocks(parts, n_words, place):
        held.append(block)
        n_held += len(block[0])
        if most_held and n_held >= most_held:
            runs.append(_on_disk(_merged_blocks(held, n_words, place)))
            n_held = 0
    if not most_held:
        return _at_least(_merged(held, n_words, place), min_count)
    runs.append(_on_disk(_merged_blocks(held, n_words, place)))
    # A range can have up to twice the pairs that were asked for.
    return _on_disk(
        _at_least(block, min_count)
        for slices in _ranges(runs, most_held // 2)
        for block in _merged_blocks(slices, n_words, place)
    )


def _run_lengths(sorted_keys: AnyArray) -> PairCounts:
    last = xp.last_of_each(sorted_keys)
    return xp.take(sorted_keys, last), xp.cast(xp.differences(last, before=-1), np.int32)


def _block_length(place: Place) -> int:
    if not place:
        return PAIRS_AT_ONCE
    fitting = xp.spare_bytes(place) // _BYTES_TO_SORT_A_PAIR
    return max(PAIRS_AT_ONCE, min(fitting, _PAIRS_AT_ONCE_ON_A_GPU))


def _merged(parts: list[PairCounts], n_words: int, place: Place) -> _InMemory:
    """The sum of the parts, on all cores. It empties the list, so that their memory can be freed."""
    blocks = list(_merged_blocks(parts, n_words, place))
    return blocks[0] if len(blocks) == 1 else _joined(blocks, place)


def _merged_blocks(parts: list[PairCounts], n_words: int, place: Place) -> Iterator[_InMemory]:
    """`_merged` in one or more blocks, in the order of their keys."""
    if len(parts) < 2:
        keys, counts = parts.pop() if parts else (np.zeros(0, np.int64), np.zeros(0, np.int64))
        yield xp.put(keys, place), xp.put(counts, place)
        return

    def of_range(slices: list[PairCounts]) -> _InMemory:
        keys, counts = _joined(slices, place)
        return _summed(first_words(keys), second_words(keys), counts, n_words)

    yield from prefetch_map(of_range, _ranges(parts, _block_length(place)), place)
    parts.clear()


def _renumbered_blocks(
    parts: Iterable[tuple[PairCounts, Array]], n_words: int, place: Place
) -> Iterator[_InMemory]:
    length = _block_length(place)

    def jobs() -> Iterator[tuple[PairCounts, AnyArray, int]]:
        for pairs, new_ids in parts:
            in_memory = xp.put(new_ids, place)
            yield from ((pairs, in_memory, at) for at in range(0, len(pairs[0]), length))

    def of_block(job: tuple[PairCounts, AnyArray, int]) -> _InMemory:
        pairs, new_ids, start = job
        keys, counts = (xp.put(array[start : start + length], place) for array in pairs)
        keys = xp.cast(keys, np.int64)  # A file has small keys as int32.
        first, second = xp.take(new_ids, first_words(keys)), xp.take(new_ids, second_words(keys))
        if min(first.min(), second.min()) < 0:
            kept = xp.nonzero((first >= 0) & (second >= 0))
            first, second, counts = first[kept], second[kept], counts[kept]
        return _summed(first, second, counts, n_words)

    return prefetch_map(of_block, jobs(), place)


def _ranges(parts: list[PairCounts], size: int) -> Iterator[list[PairCounts]]:
    """Divide the keys into ranges of about `size` pairs, and yield each part's slice of each range.

    The edges are found by sampling every part at regular steps.
    """
    if sum(len(keys) for keys, _ in parts) <= size:
        yield [(keys[:], counts[:]) for keys, counts in parts]
        return
    step = max(1, size // len(parts))
    samples = [xp.on_host(keys[step::step]) for keys, _ in parts]
    edges = np.sort(np.concatenate(samples))[:: len(parts)]
    cuts = [[0, *xp.searchsorted(keys, edges).tolist(), len(keys)] for keys, _ in parts]
    for bounds in zip(*map(pairwise, cuts), strict=True):
        yield [
            (keys[a:b], counts[a:b]) for (keys, counts), (a, b) in zip(parts, bounds, strict=True)
        ]


def _on_disk(blocks: Iterable[_InMemory]) -> PairCounts:
    """Whole numbers stay integers, since MPS has no float64 to read them back as."""
    of_keys, of_counts = ScratchFile(), ScratchFile()
    dtype: type = np.int64
    for keys, counts in blocks:
        dtype = np.int64 if xp.place_of(keys) else np.float64
        of_keys.append([xp.on_host(keys).data])
        of_counts.append([xp.on_host(counts).astype(dtype, copy=False).data])
    return of_keys.as_array(np.int64), of_counts.as_array(dtype)


def _at_least(pairs: _InMemory, min_count: float) -> _InMemory:
    if not min_count:
        return pairs
    is_kept = pairs[1] >= min_count
    return pairs[0][is_kept], pairs[1][is_kept]


def _joined(parts: Sequence[PairCounts], place: Place) -> _InMemory:
    keys, counts = (xp.joined([xp.put(x, place) for x in own]) for own in zip(*parts, strict=True))
    return keys, counts


def _summed(first: AnyArray, second: AnyArray, counts: AnyArray, n_words: int) -> _InMemory:
    """Sort pairs of word ids, and sum the counts of equal ones. The arrays are all [pairs]."""
    # Narrow keys can leave `summed_by_key` room to pack each count with its key, which sorts faster.
    id_bits = n_words.bit_length()
    keys = xp.cast(first, np.int64) << id_bits | second
    if not xp.is_float(counts):
        keys, sums = xp.summed_by_key(keys, counts)
    elif counts.max(initial=0) < _FLOAT64_EXACT and (counts == counts.round()).all():
        keys, sums = xp.summed_by_key(keys, counts.astype(np.int64))
    else:
        order = keys.argsort(kind="stable")
        last = xp.last_of_each(keys := keys.take(order))
        sums = np.add.reduceat(counts.take(order), np.append(0, last[:-1] + 1))
        keys = keys.take(last)
    return keys >> id_bits << WORD_BITS | keys & ((1 << id_bits) - 1), sums
