"""The counts of a text as plain arrays. They are saved as `Counts` are, and become them on request."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.counting.pair_tally import PairTally, Tallied, halves, renumbered
from wsdcluster.data.frequencies import counts_summary, ranked
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.memory import require_memory
from wsdcluster.runtime.model_file import Record

if TYPE_CHECKING:
    from wsdcluster.data.counts import Counts

_BYTES_PER_PAIR, _BYTES_PER_WORD = 60, 200


@dataclass(eq=False)
class TextCounts:
    """`by_distance` starts at 1. The words are in the order of `Counts`."""

    words: list[str]
    frequencies: np.ndarray
    by_distance: list[Tallied]

    @classmethod
    def of(cls, tally: PairTally, words: Sequence[str]) -> TextCounts:
        """It empties the tally. Of several processes, each gets all the words and its own pairs."""
        own = list(words[: len(tally.frequencies)])
        needed = _BYTES_PER_PAIR * len(tally) + _BYTES_PER_WORD * len(own)
        what = f"counting up to {len(tally):,} distinct word pairs"
        require_memory(needed, what, "give less text or a smaller --window", room=2 * needed)
        every = storage.gathered(_Seen(own, tally.frequencies))
        before = sum(len(part.words) for part in every[: processes.world()[0]])
        ordered, number, frequencies = ranked(
            [word for part in every for word in part.words],
            np.concatenate([np.asarray(part.frequencies) for part in every]),
        )
        del every
        return cls(ordered, frequencies, _renumbered(tally.drained(), number[before:]))

    def renamed(self, word: Callable[[str], str]) -> TextCounts:
        ordered, number, frequencies = ranked(list(map(word, self.words)), self.frequencies)
        return TextCounts(ordered, frequencies, _renumbered(self.by_distance, number))

    def counts(self) -> Counts:
        """With the pairs of all the processes."""
        from wsdcluster.data.counts import Counts

        first, *others = storage.gathered(self.own_counts())
        for part in others:
            part.frequencies.zero_()  # Each has those of the whole text.
        return Counts.sum([first, *others])

    def own_counts(self) -> Counts:
        import torch

        from wsdcluster.data.counts import Counts
        from wsdcluster.data.vocabulary import Vocabulary

        arrays = {name: torch.from_numpy(array) for name, array in self._arrays().items()}
        return Counts(
            Vocabulary(self.words), Vocabulary(list(self._by_relation)), spelling=None, **arrays
        )

    def save(self, path: PathLike) -> None:
        words, relations = (
            Record(kind="Vocabulary", items=list(names))
            for names in (self.words, self._by_relation)
        )
        record = Record(
            kind="Counts", words=words, relations=relations, **self._arrays(), spelling=None
        )
        storage.save(record, path, self.summary())

    def summary(self) -> dict[str, Any]:
        return counts_summary(len(self._by_relation), self._values, self.frequencies)

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self.by_distance)

    @property
    def _by_relation(self) -> dict[str, Tallied]:
        named = {f"+{n}": part for n, part in enumerate(self.by_distance, 1) if len(part[0])}
        return dict(sorted(named.items()))

    @cached_property
    def _values(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(counts for _, counts in self._by_relation.values())])

    def _arrays(self) -> dict[str, np.ndarray]:
        """The tensors of `Counts`, by name and in order."""
        keys = [keys for keys, _ in self._by_relation.values()]
        head, dependent = halves(np.concatenate([np.zeros(0, np.int64), *keys]))
        relation = np.repeat(np.arange(len(keys)), np.array([len(some) for some in keys], np.int64))
        return {
            "head": head,
            "relation": relation,
            "dependent": dependent,
            "values": self._values,
            "frequencies": self.frequencies,
        }


@dataclass(eq=False)
class _Seen(storage.Storable):
    """What one process tells the others."""

    words: list[str]
    frequencies: np.ndarray


def _renumbered(by_distance: Iterable[Tallied], number: np.ndarray) -> list[Tallied]:
    return [renumbered(pairs, number) for pairs in by_distance]
