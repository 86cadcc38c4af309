"""Pairs of word numbers with their counts, in memory that follows the distinct pairs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.runtime import processes
from wsdcluster.runtime.sorting import differences, last_of_each, summed_by_key
from wsdcluster.runtime.threads import in_order

_PENDING_PAIRS = 1 << 23  # Of all the processes together.
_PAIRS_AT_ONCE = 1 << 17  # They are sorted within the CPU's cache.
_HALF, _LOW_HALF = 32, 0xFFFFFFFF

# Distinct keys in order, with the first word in the high half, and their counts.
Tallied = tuple[np.ndarray, np.ndarray]


def halves(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return keys >> _HALF, keys & _LOW_HALF


@dataclass(frozen=True)
class Pairs:
    """What one passage adds: the words' frequencies, and the pairs at each distance."""

    frequencies: np.ndarray
    by_distance: list[Tallied]

    @classmethod
    def of(cls, words: np.ndarray, is_cut: np.ndarray, window: int, repeated: int = 0) -> "Pairs":
        """No pair reaches past a word in `is_cut`. The first `repeated` words were counted before."""
        wide = words.astype(np.int64)
        by_distance, is_apart = [], is_cut
        for distance in range(1, window + 1):
            if distance > 1:
                is_apart = is_apart[:-1] | is_cut[distance - 1 :]
            first = slice(max(0, repeated - distance), max(0, len(words) - distance))
            keys = wide[first] << _HALF
            keys |= wide[first.start + distance :]
            apart = np.flatnonzero(is_apart[first])
            keys[apart] = -1  # Sorting them to the front is cheaper than copying the rest.
            keys.sort()
            keys = keys[len(apart) :]
            last = last_of_each(keys)
            by_distance.append((keys.take(last), differences(last, -1).astype(np.int32)))
        return cls(np.bincount(wide[repeated:]), by_distance)


class PairTally:
    """New pairs wait until summing them in is worth a pass over the old. No array ever changes."""

    def __init__(self, window: int, state: dict[str, Any] | None = None) -> None:
        state = state or {"frequencies": np.zeros(0, np.int64), "waiting": [[]] * window}
        self.frequencies = np.asarray(state["frequencies"])
        self._waiting: list[list[Tallied]] = [
            [(np.asarray(keys), np.asarray(counts)) for keys, counts in parts]
            for parts in state["waiting"]
        ]

    def __len__(self) -> int:
        """At least the number of distinct pairs."""
        return sum(len(keys) for parts in self._waiting for keys, _ in parts)

    def state(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies, "waiting": [list(p) for p in self._waiting]}

    def add(self, pairs: Pairs) -> None:
        seen = np.zeros(max(len(pairs.frequencies), len(self.frequencies)), np.int64)
        seen[: len(pairs.frequencies)] = pairs.frequencies
        seen[: len(self.frequencies)] += self.frequencies
        self.frequencies = seen
        pending = _PENDING_PAIRS // (len(self._waiting) * processes.world()[1])
        for parts, part in zip(self._waiting, pairs.by_distance, strict=True):
            parts.append(part)
            settled, *new = (len(keys) for keys, _ in parts)
            if sum(new) >= max(pending, settled):
                parts.append(_merged(parts, len(seen)))

    def drained(self) -> Iterator[Tallied]:
        """The pairs at each distance. It empties the tally."""
        return (_merged(parts, len(self.frequencies)) for parts in self._waiting)


def renumbered(pairs: Tallied, number: np.ndarray) -> Tallied:
    """With each word's new number. Pairs that become equal are pooled."""
    keys, counts = pairs
    words = int(number.max(initial=0)) + 1

    def of_block(start: int) -> Tallied:
        block = slice(start, start + _PAIRS_AT_ONCE)
        first, second = halves(keys[block])
        return _summed(number.take(first), number.take(second), counts[block], words)

    return _merged(list(in_order(of_block, range(0, len(keys), _PAIRS_AT_ONCE))), words)


def _merged(parts: list[Tallied], words: int) -> Tallied:
    """Range by range, on all cores. It takes the parts out of their list, so their memory can go."""
    if len(parts) < 2:
        return parts.pop() if parts else (np.zeros(0, np.int64), np.zeros(0, np.int64))
    step = max(1, _PAIRS_AT_ONCE // len(parts))
    edges = np.sort(np.concatenate([keys[step::step] for keys, _ in parts]))[:: len(parts)]
    cuts = [[0, *np.searchsorted(keys, edges).tolist(), len(keys)] for keys, _ in parts]

    def of_range(bounds: tuple[tuple[int, int], ...]) -> Tallied:
        keys, counts = _joined(
            [(keys[a:b], counts[a:b]) for (keys, counts), (a, b) in zip(parts, bounds, strict=True)]
        )
        return _summed(*halves(keys), counts, words)

    merged = list(in_order(of_range, zip(*map(pairwise, cuts), strict=True)))
    parts.clear()
    return _joined(merged)


def _joined(parts: list[Tallied]) -> Tallied:
    keys, counts = zip(*parts, strict=True)
    return np.concatenate(keys), np.concatenate(counts)


def _summed(first: np.ndarray, second: np.ndarray, counts: np.ndarray, words: int) -> Tallied:
    word_bits = words.bit_length()
    pairs, sums = summed_by_key(first << word_bits | second, counts)
    return (pairs >> word_bits << _HALF) | (pairs & ((1 << word_bits) - 1)), sums
