"""Counting words that follow one another, as `the +1 cat`, in memory that follows distinct pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.corpus.batches import passages
from wsdcluster.corpus.numbering import Numbering
from wsdcluster.corpus.resuming import Reading
from wsdcluster.corpus.tokens import FILE, Passage
from wsdcluster.counts import Counts, Vocabulary
from wsdcluster.formats.base import Gives, Input
from wsdcluster.runtime import kernels, processes
from wsdcluster.runtime.memory import require_memory
from wsdcluster.runtime.storage import gathered
from wsdcluster.runtime.threads import in_order

SENTENCE_START, SENTENCE_END = ("$pre2$", "$pre1$"), ("$pos1$", "$pos2$")
_PENDING_PAIRS = 1 << 22
_BYTES_PER_PAIR, _BYTES_PER_WORD = 90, 200
_LOW_HALF = 0xFFFFFFFF

Tallied = tuple[Tensor, Tensor]  # Distinct keys, with the first word in the high half, and counts.


@dataclass(frozen=True)
class Pairs:
    """What one passage adds: the words' frequencies, and the pairs at each distance."""

    frequencies: np.ndarray
    by_distance: list[Tallied]

    @classmethod
    def of(cls, words: np.ndarray, is_cut: np.ndarray, window: int, repeated: int = 0) -> "Pairs":
        """No pair reaches past a word in `is_cut`. The first `repeated` words were counted before."""
        by_distance, is_joined = [], ~is_cut
        for distance in range(1, window + 1):
            if distance > 1:
                is_joined = is_joined[:-1] & ~is_cut[distance - 1 :]
            first = slice(max(0, repeated - distance), max(0, len(words) - distance))
            keys = words[first].astype(np.int64)
            keys <<= 32
            keys |= words[first.start + distance :]
            keys = keys[is_joined[first]]
            keys.sort()
            starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
            counts = np.diff(starts, append=len(keys))
            by_distance.append((torch.from_numpy(keys[starts]), torch.from_numpy(counts)))
        return cls(np.bincount(words[repeated:]), by_distance)


class PairTally:
    """New pairs wait until summing them in is worth a pass over the old. No tensor ever changes."""

    def __init__(self, window: int, state: dict[str, Any] | None = None) -> None:
        self.frequencies: Tensor = torch.zeros(0, dtype=torch.long, device="cpu")
        self.waiting: list[list[Tallied]] = [[] for _ in range(window)]
        vars(self).update(state or {})

    def state(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies, "waiting": [list(p) for p in self.waiting]}

    def add(self, pairs: Pairs) -> None:
        seen = np.zeros(max(len(pairs.frequencies), len(self.frequencies)), np.int64)
        seen[: len(pairs.frequencies)] = pairs.frequencies
        seen[: len(self.frequencies)] += self.frequencies.numpy()
        self.frequencies = torch.from_numpy(seen)
        for parts, part in zip(self.waiting, pairs.by_distance, strict=True):
            parts.append(part)
            settled, *new = (len(keys) for keys, _ in parts)
            if sum(new) >= max(_PENDING_PAIRS // len(self.waiting), settled):
                parts.append(_summed(parts, len(seen)))

    def counts(self, words: Sequence[str]) -> Counts:
        """With all the processes' pairs. It empties the tally."""
        size = len(self.frequencies)
        if processes.world()[1] > 1 or len(set(words[:size])) < size:
            return Counts.sum([*gathered(self._unordered(words[:size])), Counts.sum([])])
        waiting = sum(len(keys) for parts in self.waiting for keys, _ in parts)
        needed = _BYTES_PER_PAIR * waiting + _BYTES_PER_WORD * size
        what = f"counting up to {waiting:,} distinct word pairs"
        require_memory(needed, what, "give less text or a smaller --window", room=2 * needed)
        # The last sum is in the final numbering, so it also puts the pairs in order.
        vocabulary, rank, frequencies = Counts.ranked(words[:size], self.frequencies)
        return Counts.of_distances(vocabulary, frequencies, self._pairs(len(vocabulary), rank))

    def own_counts(self, words: Sequence[str]) -> Counts:
        """Only this process's pairs, with the words and the frequencies of all. It empties the tally."""
        own = Counts.of_distances(
            Vocabulary(list(words[: len(self.frequencies)])), self.frequencies, []
        )
        every = gathered(own)
        spelled = [word for part in every for word in part.words]
        vocabulary, _, frequencies = Counts.ranked(
            spelled, torch.cat([p.frequencies for p in every])
        )
        del every, spelled
        pairs = self._pairs(len(vocabulary), vocabulary.ids(own.words))
        return Counts.of_distances(vocabulary, frequencies, pairs)

    def _unordered(self, words: Sequence[str]) -> Counts:
        return Counts.of_distances(
            Vocabulary(list(words)), self.frequencies, self._pairs(len(words))
        )

    def _pairs(self, words: int, rank: Tensor | None = None) -> list[list[Tensor]]:
        """The first words, the second words and the counts at each distance."""
        tallied = (_summed(parts, words, rank) for parts in self.waiting if parts)
        return [
            [keys >> 32, keys.bitwise_and_(_LOW_HALF), counts.double()] for keys, counts in tallied
        ]


def _summed(parts: list[Tallied], words: int, rank: Tensor | None = None) -> Tallied:
    """Takes the parts out of their list, so that their memory can go."""
    bits = max(1, words.bit_length())  # Short keys sort faster.
    keys, counts = [], []
    while parts:
        wide, some = parts.pop()
        first, second = wide >> 32, wide & _LOW_HALF
        if rank is not None:
            first, second = rank.index_select(0, first), rank.index_select(0, second)
        keys.append(first.bitwise_left_shift_(bits).bitwise_or_(second))
        counts.append(some)
    found, sums = kernels.sum_by_key(kernels.drained(keys), kernels.drained(counts))
    return (found >> bits).bitwise_left_shift_(32).bitwise_or_(found & ((1 << bits) - 1)), sums


def count_positions(
    found: Sequence[Input],
    window: int = 1,
    ignore_lines: bool = False,
    markers: bool = False,
    only_own: bool = False,
) -> Counts:
    """Count pairs up to `window` apart. `markers` puts boundary tokens around each line.

    With `only_own`, each of several processes keeps just the pairs that it has read.
    """
    with Reading("Counting", found, window, markers) as reading:
        saved = reading.saved
        words, tally = Numbering(saved.get("words", ())), PairTally(window, saved.get("tally"))
        edges = (words.of(SENTENCE_START), words.of(SENTENCE_END)) if markers else None

        def counted(job: tuple[Passage, int]) -> tuple[Pairs, list[Tensor]]:
            passage, repeated = job
            is_cut = passage.ends == FILE if ignore_lines else passage.ends > 0
            tail = [torch.from_numpy(x[-window:].copy()) for x in (passage.words, passage.ends)]
            return Pairs.of(passage.words, is_cut, window, repeated), tail

        def jobs(stage: int, inputs: list[Input], tokenize: bool) -> Iterator[tuple[Passage, int]]:
            """Each passage begins with the last words of the one before, to pair with its own."""
            skip = reading.passages_done(stage)
            tail = (
                [x.numpy() for x in saved["tail"]]
                if skip
                else [words.of([]), np.zeros(0, np.uint8)]
            )
            for passage in passages(inputs, words, tokenize, skip):
                if edges:
                    passage = passage.between(*edges, is_continued=tail[1][-1:].tolist() == [0])
                whole = np.append(tail[0], passage.words), np.append(tail[1], passage.ends)
                yield Passage(*whole), len(tail[0])
                tail = [column[-window:] for column in whole]

        runs = groupby(
            reading.inputs, lambda x: x.options.tokenize and x.format.gives == Gives.TEXT
        )
        for stage, (tokenize, inputs) in reading.stages(runs):
            for pairs, tail in in_order(counted, jobs(stage, list(inputs), tokenize)):
                tally.add(pairs)
                reading.reached(stage, words=words.items_[:], tally=tally.state(), tail=tail)
    return (tally.own_counts if only_own else tally.counts)(words.items_)
