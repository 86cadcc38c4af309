"""Counts as packed pairs of word ids for each relation, in memory or on disk. They need no torch.

`PackedCounts` saves the same file as `Counts`, the torch-based class that the rest of the package uses,
and converts to it on request. A pair of words d apart is the triple (first word, "+d", second word).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.core.examples import save_with_examples
from wsdcluster.core.files import PathLike
from wsdcluster.core.host_arrays import LazyArray, concatenated, elementwise, loaded, section
from wsdcluster.core.model_file import Record
from wsdcluster.core.recipe import Recipe, are_words
from wsdcluster.core.vocabulary import Vocabulary, counts_summary
from wsdcluster.core.word_table import Spelling
from wsdcluster.counting.pair_sums import PairCounts, PairTally, first_words, packed, second_words

if TYPE_CHECKING:
    from wsdcluster.core.counts import Counts

BYTES_PER_TRIPLE = 32  # Of `Counts`.


@dataclass(eq=False)
class PackedCounts:
    """Word frequencies, and the pairs of each relation.

    Attributes:
        words: By their ids. A word may be listed twice, unless `is_ranked`.
        frequencies: [words] how often each occurs.
        pairs: For each relation, the sorted keys of its pairs, and their counts.
        is_ranked: Whether the words are by falling frequency and then by spelling, as in `Counts`.
            Only then can it be saved or converted.
        spelling, recipe: As in `Counts`.
    """

    words: list[str]
    frequencies: np.ndarray
    pairs: dict[str, PairCounts]
    is_ranked: bool = False
    spelling: Spelling | None = None
    recipe: Recipe | None = None

    @classmethod
    def of_tally(
        cls, tally: PairTally, words: Sequence[str], relations: Sequence[str]
    ) -> PackedCounts:
        """This empties the tally."""
        pairs = dict(zip(relations, tally.drained(), strict=True))
        return cls(list(words[: len(tally.frequencies)]), tally.frequencies, pairs)

    @classmethod
    def of(cls, counts: Any) -> PackedCounts:
        """A view of `Counts` or their record, whose columns may be lazy arrays in the place of tensors."""
        head, relation, dependent, values = (
            column if isinstance(column, LazyArray) else np.asarray(column)
            for column in (counts.head, counts.relation, counts.dependent, counts.values)
        )
        keys = elementwise(packed, np.int64, head, dependent)
        starts = relation.searchsorted(np.arange(len(counts.relations) + 1)).tolist()
        pairs: dict[str, PairCounts] = {
            name: (section(keys, start, stop), section(values, start, stop))
            for name, start, stop in zip(counts.relations, starts, starts[1:], strict=False)
        }
        spelling = getattr(counts, "spelling", None)
        return cls(counts.words.items, np.asarray(counts.frequencies), pairs, True, spelling)

    def only(self, relations: Sequence[str]) -> PackedCounts:
        return replace(self, pairs={name: self.pairs[name] for name in relations})

    def within(self, window: int | None) -> PackedCounts:
        """The pairs that are at most so far apart. Every relation must be a distance."""
        return self.only([x for x in self.pairs if int(x) <= window]) if window else self

    def counts(self) -> Counts:
        import torch

        from wsdcluster.core.counts import Counts

        columns = (
            torch.from_numpy(loaded(column, np.float64 if name == "values" else np.int64))
            for name, column in self._columns().items()
        )
        head, relation, dependent, values = columns
        words, relations = Vocabulary(self.words), Vocabulary(self.relations)
        frequencies = torch.from_numpy(self.frequencies)
        known = self.spelling, self.recipe
        return Counts(words, relations, head, relation, dependent, values, frequencies, *known)

    def as_record(self) -> Record:
        """What `Counts` would be saved as."""
        return Record(
            kind="Counts",
            words=Vocabulary(self.words),
            relations=Vocabulary(self.relations),
            **self._columns(),
            frequencies=self.frequencies,
            spelling=self.spelling,
            recipe=self.recipe,
        )

    def save(self, path: PathLike) -> None:
        """Write the files that `Counts.save` would."""
        described = self.recipe.description() if self.recipe else {}
        save_with_examples(self.as_record(), self.summary() | described, None, path)

    def summary(self) -> dict[str, Any]:
        return self._summary

    @cached_property
    def _summary(self) -> dict[str, Any]:
        """Kept, since the pairs' temporary files may be gone once they are saved."""
        frequencies = self.frequencies[are_words(self.words, self.pairs)]
        return counts_summary(len(self.relations), self._columns()["values"], frequencies)

    @property
    def relations(self) -> list[str]:
        """Those that have pairs, sorted as in `Counts`: "+10" before "+2"."""
        return sorted(name for name, (keys, _) in self.pairs.items() if len(keys))

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self.pairs.values())

    def _columns(self) -> dict[str, LazyArray]:
        """The tensors [triples] of `Counts`, by name and in order, as a file has them."""
        pairs = [self.pairs[name] for name in self.relations]
        keys = concatenated([keys for keys, _ in pairs], np.int64)
        relation_ids = [
            LazyArray(np.dtype(np.int32), len(keys), partial(_repeated, number))
            for number, (keys, _) in enumerate(pairs)
        ]
        return {
            "head": elementwise(first_words, np.int32, keys),
            "relation": concatenated(relation_ids, np.int32),
            "dependent": elementwise(second_words, np.int32, keys),
            "values": concatenated([counts for _, counts in pairs], np.float64),
        }


def _repeated(number: int, start: int, stop: int) -> np.ndarray:
    return np.full(stop - start, number, np.int32)
