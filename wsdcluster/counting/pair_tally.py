"""Counting pairs of word ids, in memory that grows with the distinct pairs and not with the text.

Each passage (a batch of tokens) is counted by sorting the keys of its pairs, and the results are merged
from time to time. `pair_sums` says how a pair is packed into a key.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsdcluster.counting.pair_sums import WORD_BITS, PairCounts, merged, packed
from wsdcluster.runtime import processes
from wsdcluster.runtime.sorting import differences, last_of_each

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
