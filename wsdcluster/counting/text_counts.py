"""The word-pair counts of a text as numpy arrays, so that counting and saving need no torch.

`TextCounts` saves the same file as `Counts`, the torch-based class that the rest of the package uses,
and converts to it on request. A pair of words d apart is the triple (first word, "+d", second word).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.counting.pair_tally import PairCounts, PairTally, renumbered, unpacked
from wsdcluster.data.frequencies import counts_summary, ranked
from wsdcluster.data.topics import are_words
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.memory import require_memory
from wsdcluster.runtime.model_file import Record

if TYPE_CHECKING:
    from wsdcluster.data.counts import Counts

# Estimates of the peak memory of merging and renumbering a tally.
_BYTES_PER_PAIR = 60
_BYTES_PER_WORD = 200


@dataclass(eq=False)
class TextCounts:
    """Word frequencies and word pairs.

    Attributes:
        words: By falling frequency and then by spelling, as in `Counts`.
        frequencies: [words] how often each occurs.
        pairs: For each relation, the pairs as sorted packed keys, and their counts.
        counted_with: As in `Counts`.
    """

    words: list[str]
    frequencies: np.ndarray
    pairs: dict[str, PairCounts]
    counted_with: dict[str, bool] | None = None

    @classmethod
    def of(cls, tally: PairTally, words: Sequence[str], relations: Sequence[str]) -> TextCounts:
        """Renumber a tally's `words` by frequency. This empties the tally.

        With several processes, each gets the words and frequencies of the whole text, and keeps only the
        pairs of its own shard.
        """
        own = list(words[: len(tally.frequencies)])
        needed = _BYTES_PER_PAIR * len(tally) + _BYTES_PER_WORD * len(own)
        what = f"counting up to {len(tally):,} distinct word pairs"
        require_memory(needed, what, "give less text or a smaller --window", room=2 * needed)
        of_processes = storage.gathered(_Seen(own, tally.frequencies))
        own_offset = sum(len(part.words) for part in of_processes[: processes.world()[0]])
        ordered, new_ids, frequencies = ranked(
            [word for part in of_processes for word in part.words],
            np.concatenate([np.asarray(part.frequencies) for part in of_processes]),
        )
        del of_processes
        pairs = zip(relations, tally.drained(), strict=True)
        return cls(ordered, frequencies, _renumbered(pairs, new_ids[own_offset:]))

    def renamed(self, word: Callable[[str], str]) -> TextCounts:
        """With the function `word` applied to every word. Words that become equal are summed."""
        ordered, new_ids, frequencies = ranked(list(map(word, self.words)), self.frequencies)
        return TextCounts(ordered, frequencies, _renumbered(self.pairs.items(), new_ids))

    def counts(self) -> Counts:
        """As `Counts`, with the pairs of all the processes."""
        from wsdcluster.data.counts import Counts

        first, *others = storage.gathered(self.own_counts())
        for part in others:
            part.frequencies.zero_()  # Each has those of the whole text.
        return Counts.sum([first, *others])

    def own_counts(self) -> Counts:
        """As `Counts`, with the pairs of this process only."""
        import torch

        from wsdcluster.data.counts import Counts
        from wsdcluster.data.vocabulary import Vocabulary

        arrays: dict[str, Any] = {
            name: torch.from_numpy(array) for name, array in self._arrays().items()
        }
        return Counts(
            Vocabulary(self.words), Vocabulary(list(self._by_relation)), spelling=None, **arrays
        )

    def save(self, path: PathLike) -> None:
        """Write the file that `Counts.save` would."""
        words, relations = (
            Record(kind="Vocabulary", items=list(names))
            for names in (self.words, self._by_relation)
        )
        record = Record(
            kind="Counts",
            words=words,
            relations=relations,
            **self._arrays(),
            spelling=None,
            counted_with=self.counted_with,
        )
        storage.save(record, path, self.summary())

    def summary(self) -> dict[str, Any]:
        frequencies = self.frequencies[are_words(self.words, self.pairs)]
        return counts_summary(len(self._by_relation), self._values, frequencies)

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self.pairs.values())

    @property
    def _by_relation(self) -> dict[str, PairCounts]:
        """The relations that have pairs, sorted as in `Counts`: "+10" before "+2"."""
        return {name: self.pairs[name] for name in sorted(self.pairs) if len(self.pairs[name][0])}

    @cached_property
    def _values(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(counts for _, counts in self._by_relation.values())])

    def _arrays(self) -> dict[str, np.ndarray]:
        """The tensors of `Counts`, by name and in order."""
        keys = [keys for keys, _ in self._by_relation.values()]
        head, dependent = unpacked(np.concatenate([np.zeros(0, np.int64), *keys]))
        relation = np.repeat(np.arange(len(keys)), np.array([len(part) for part in keys], np.int64))
        return {
            "head": head,
            "relation": relation,
            "dependent": dependent,
            "values": self._values,
            "frequencies": self.frequencies,
        }


@dataclass(eq=False)
class _Seen(storage.Storable):
    """One process's words and their frequencies, to be sent to the other processes."""

    words: list[str]
    frequencies: np.ndarray


def _renumbered(
    by_relation: Iterable[tuple[str, PairCounts]], new_ids: np.ndarray
) -> dict[str, PairCounts]:
    return {name: renumbered(pairs, new_ids) for name, pairs in by_relation}
