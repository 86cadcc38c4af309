"""Counting pairs of word ids, in memory that grows with the distinct pairs and not with the text.

A pair is packed into one int64 key, with the first word in the high 32 bits and the second in the low
32. Counts are sorted arrays of distinct keys with a parallel array of counts. Each passage (a batch of
tokens) is counted by sorting its keys, and the results are merged from time to time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.runtime import processes
from wsdcluster.runtime.sorting import differences, last_of_each, summed_by_key
from wsdcluster.runtime.threads import prefetch_map

_PENDING_PAIRS = 1 << 23  # The fewest new pairs worth a merge, over all distances and processes.
_PAIRS_AT_ONCE = 1 << 17  # This many can be sorted within the CPU's cache.
_WORD_BITS = 32
_SECOND_WORD_MASK = 0xFFFFFFFF

# [pairs] sorted distinct keys, and [pairs] their counts.
PairCounts = tuple[np.ndarray, np.ndarray]


def unpacked(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the second word id of each key."""
    return keys >> _WORD_BITS, keys & _SECOND_WORD_MASK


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
            keys = wide[first] << _WORD_BITS
            keys |= wide[first.start + distance :]
            crossing = np.flatnonzero(crosses_boundary[first])
            keys[crossing] = -1  # Sorting them to the front is cheaper than copying the rest.
            keys.sort()
            by_distance.append(_run_lengths(keys[len(crossing) :]))
        return cls(np.bincount(wide[repeated:]), by_distance)

    @classmethod
    def of_contexts(cls, words: np.ndarray, contexts: np.ndarray, lengths: np.ndarray) -> "Pairs":
        """Pair each word with the id of its context. The contexts have `lengths` tokens each."""
        keys = np.sort(words.astype(np.int64) << _WORD_BITS | np.repeat(contexts, lengths))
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
            merged, *pending = (len(keys) for keys, _ in parts)
            if sum(pending) >= max(min_pending, merged):
                parts.append(_merged(parts, len(frequencies)))  # `_merged` empties the list first.

    def drained(self) -> Iterator[PairCounts]:
        """The pairs at each distance. It empties the tally."""
        return (_merged(parts, len(self.frequencies)) for parts in self._parts)


def renumbered(pairs: PairCounts, new_ids: np.ndarray) -> PairCounts:
    """Replace each word id i by `new_ids[i]`. The counts of pairs that become equal are summed."""
    keys, counts = pairs
    n_words = int(new_ids.max(initial=0)) + 1

    def of_block(start: int) -> PairCounts:
        block = slice(start, start + _PAIRS_AT_ONCE)
        first, second = unpacked(keys[block])
        return _summed(new_ids.take(first), new_ids.take(second), counts[block], n_words)

    return _merged(list(prefetch_map(of_block, range(0, len(keys), _PAIRS_AT_ONCE))), n_words)


def _merged(parts: list[PairCounts], n_words: int) -> PairCounts:
    """The sum of the parts. It empties the list `parts`, so that their memory can be freed.

    The keys are divided into ranges of about `_PAIRS_AT_ONCE` pairs, by sampling every part at regular
    steps. The ranges are then summed independently, on all cores.
    """
    if len(parts) < 2:
        return parts.pop() if parts else (np.zeros(0, np.int64), np.zeros(0, np.int64))
    step = max(1, _PAIRS_AT_ONCE // len(parts))
    edges = np.sort(np.concatenate([keys[step::step] for keys, _ in parts]))[:: len(parts)]
    cuts = [[0, *np.searchsorted(keys, edges).tolist(), len(keys)] for keys, _ in parts]

    def of_range(bounds: tuple[tuple[int, int], ...]) -> PairCounts:
        keys, counts = _joined(
            [(keys[a:b], counts[a:b]) for (keys, counts), (a, b) in zip(parts, bounds, strict=True)]
        )
        return _summed(*unpacked(keys), counts, n_words)

    merged = list(prefetch_map(of_range, zip(*map(pairwise, cuts), strict=True)))
    parts.clear()
    return _joined(merged)


def _joined(parts: list[PairCounts]) -> PairCounts:
    keys, counts = zip(*parts, strict=True)
    return np.concatenate(keys), np.concatenate(counts)


def _summed(first: np.ndarray, second: np.ndarray, counts: np.ndarray, n_words: int) -> PairCounts:
    """Sort pairs of word ids, and sum the counts of equal ones. The arrays are all [pairs]."""
    # Narrow keys can leave `summed_by_key` room to pack each count with its key, which sorts faster.
    id_bits = n_words.bit_length()
    narrow_keys, sums = summed_by_key(first << id_bits | second, counts)
    second_mask = (1 << id_bits) - 1
    return (narrow_keys >> id_bits << _WORD_BITS) | (narrow_keys & second_mask), sums
