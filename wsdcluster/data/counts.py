"""Counts of (head, relation, dependent): what every reader makes and every learner takes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.frequencies import counts_summary, ranked
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.errors import InputError, require_choice
from wsdcluster.runtime import kernels
from wsdcluster.runtime.display import html_table, triple_rows
from wsdcluster.runtime.storage import Storable


@dataclass(eq=False, repr=False)
class Counts(Storable):
    """Sparse counts of triples, which may be fractional.

    Words are numbered by falling frequency and then by spelling, and triples are sorted by
    relation, head and dependent. The same data in any order therefore gives the same object.
    `spelling` is set if the words are lemmas or were normalised, and passes on to what is learned.
    """

    words: Vocabulary
    relations: Vocabulary
    head: Tensor
    relation: Tensor
    dependent: Tensor
    values: Tensor
    frequencies: Tensor
    spelling: Spelling | None = None

    @classmethod
    def from_triples(cls, triples: Iterable[Sequence[Any]]) -> Counts:
        """Count `(head, relation, dependent)` or `(head, relation, dependent, count)` rows."""
        rows = list(triples)
        values = torch.from_numpy(np.array([r[3] if len(r) > 3 else 1 for r in rows], np.float64))
        if not bool((values.isfinite() & (values >= 0)).all()):
            raise InputError("counts must be finite and not negative.")
        words = Vocabulary.of(word for row in rows for word in (row[0], row[2]))
        relations = Vocabulary.of(row[1] for row in rows)
        head, dependent = (words.ids(row[column] for row in rows) for column in (0, 2))
        relation = relations.ids(row[1] for row in rows)
        return cls.build(words.items, relations.items, (head, relation, dependent), values)

    @classmethod
    def of_pairs(cls, pairs: Counts) -> Counts:
        """Counted neighbours, with each word as frequent as it would be in their text."""
        adjacent = pairs.table("+1")
        frequencies = torch.maximum(adjacent.row_totals, adjacent.column_totals)
        frequencies = frequencies.where(frequencies > 0, pairs.frequencies)
        return cls.build(
            pairs.words.items, pairs.relations.items, pairs.triples, pairs.values, frequencies
        )

    @classmethod
    def of_table(cls, table: Table) -> Counts:
        """With indices for words. A square table holds bigrams, and any other two sets of words."""
        rows, columns = table.shape
        words = [str(row) for row in range(rows)]
        if rows == columns:
            triples = table.rows, torch.zeros_like(table.rows), table.columns
            frequencies = torch.maximum(table.row_totals, table.column_totals)
            return cls.build(words, ["+1"], triples, table.values, frequencies)
        words += [f"column {column}" for column in range(columns)]
        triples = table.rows, torch.zeros_like(table.rows), table.columns + rows
        return cls.build(words, ["with"], triples, table.values)

    @classmethod
    def build(
        cls,
        words: Sequence[str | None],
        relations: Sequence[str | None],
        triples: tuple[Tensor, Tensor, Tensor],
        values: Tensor,
        frequencies: Tensor | None = None,
    ) -> Counts:
        """Put triples of ids in order. Equal names are pooled, and a name of None is dropped.

        Without `frequencies`, a word's frequency is the count of the triples it takes part in.
        """
        head, relation, dependent = triples
        values = values.double()
        if frequencies is None:
            frequencies = kernels.sum_into(head, values, len(words)).index_add_(
                0, dependent, values
            )
        ordered, *arrays = ranked(words, frequencies.numpy())
        vocabulary, (number, frequencies) = Vocabulary(ordered), map(torch.from_numpy, arrays)
        size = len(vocabulary)

        named, relation_number = _alphabetical(relations)
        head, relation = number[head], relation_number[relation]
        row = (relation * size + head).masked_fill_((head < 0) | (relation < 0) | (values == 0), -1)
        cells = Table.of(row, number[dependent], values, (len(named) * size, size))
        relation = cells.rows // max(1, size)
        head = cells.rows - relation * size
        used, relation = torch.unique_consecutive(relation, return_inverse=True)
        relations_used = named.select(used)
        return cls(
            vocabulary, relations_used, head, relation, cells.columns, cells.values, frequencies
        )

    @classmethod
    def sum(cls, parts: Sequence[Counts]) -> Counts:
        if len(parts) < 2:
            return parts[0] if parts else cls.from_triples([])
        words: list[str] = []
        relations: list[str] = []
        shifted = []
        for part in parts:
            base = len(words)
            shifted.append(
                (part.head + base, part.relation + len(relations), part.dependent + base)
            )
            words += part.words.items
            relations += part.relations.items
        head, relation, dependent = (torch.cat(column) for column in zip(*shifted, strict=True))
        values = torch.cat([part.values for part in parts])
        frequencies = torch.cat([part.frequencies for part in parts])
        total = cls.build(words, relations, (head, relation, dependent), values, frequencies)
        total.spelling = next((part.spelling for part in parts if part.spelling), None)
        return total

    def renamed(
        self,
        word: Callable[[str], str | None] = str,
        relation: Callable[[str], str | None] = str,
    ) -> Counts:
        """Map words and relations to new names. Equal names are pooled; None drops one."""
        words, relations = list(map(word, self.words)), list(map(relation, self.relations))
        counts = Counts.build(words, relations, self.triples, self.values, self.frequencies)
        counts.spelling = self.spelling
        return counts

    def sample(self, share: float, seed: int) -> tuple[Counts, Counts]:
        """Split the occurrences at random into about `share` of them and the rest."""
        random = np.random.default_rng(seed)
        whole, fraction = np.divmod(self.values.numpy(), 1)
        kept = random.binomial(whole.astype(np.int64), share)
        drawn = torch.from_numpy(kept + fraction * (random.random(len(whole)) < share))
        names = self.words.items, self.relations.items
        return (
            Counts.build(*names, self.triples, drawn, self.frequencies * share),
            Counts.build(*names, self.triples, self.values - drawn, self.frequencies * (1 - share)),
        )

    @property
    def are_positions(self) -> bool:
        """Whether these count words that follow one another, and no grammatical relation."""
        return all(map(is_position, self.relations))

    @property
    def window(self) -> int:
        """The greatest distance that was counted, or 0 for grammatical triples."""
        return max((int(name) for name in self.relations if is_position(name)), default=0)

    @property
    def triples(self) -> tuple[Tensor, Tensor, Tensor]:
        return self.head, self.relation, self.dependent

    @property
    def tensor(self) -> Tensor:
        """A sparse [relations, words, words] tensor, indexed by relation, head and dependent."""
        shape = len(self.relations), len(self.words), len(self.words)
        index = torch.stack([self.relation, self.head, self.dependent])
        return torch.sparse_coo_tensor(
            index,
            self.values,
            shape,
            is_coalesced=True,
            check_invariants=False,
            device=index.device,
        )

    @cached_property
    def total(self) -> float:
        return kernels.total(self.values)

    def count(
        self,
        head: Tensor | None = None,
        relation: Tensor | None = None,
        dependent: Tensor | None = None,
    ) -> Tensor:
        """Counts for tensors of ids. A slot left out is summed over; an id of -1 counts 0."""
        sizes = len(self.relations), len(self.words), len(self.words)
        asked, own = (relation, head, dependent), (self.relation, self.head, self.dependent)
        slots = tuple(slot for slot in range(3) if asked[slot] is not None)

        def key(ids: Sequence[Any]) -> Tensor:
            joined, unknown = ids[slots[0]], ids[slots[0]] < 0
            for slot in slots[1:]:
                joined, unknown = joined * sizes[slot] + ids[slot], unknown | (ids[slot] < 0)
            return joined.masked_fill(unknown, -1)

        if slots not in self._margins:
            self._margins[slots] = kernels.sum_by_key(key(own), self.values)
        keys, sums = self._margins[slots]
        return kernels.take(sums, kernels.find(keys, key(asked)))

    @cached_property
    def _margins(self) -> dict[tuple[int, ...], tuple[Tensor, Tensor]]:
        return {}

    def words_kept(self, min_count: float, max_words: int | None) -> int:
        """How many of the commonest words pass both limits. Up to 1, `min_count` keeps all."""
        size = int((self.frequencies >= min_count).sum()) if min_count > 1 else len(self.words)
        return min(size, max_words or size)

    def table(self, relation: str | None = None) -> Table:
        """Heads by dependents over the whole vocabulary, for one relation or for all pooled."""
        shape = len(self.words), len(self.words)
        if relation is None:
            return Table.of(self.head, self.dependent, self.values, shape)
        require_choice("relation", relation, self.relations)
        number = self.relations.id(relation)
        cells = slice(
            *kernels.group_starts(self.relation, len(self.relations))[number : number + 2]
        )
        return Table(self.head[cells], self.dependent[cells], self.values[cells], shape)

    def contexts(self) -> Table:
        """Words by contexts, where each triple describes its head and, inverted, its dependent.

        Column `r * words + w` is relation r with the word w; inverse relations follow the others.
        """
        size, inverse = len(self.words), self.relation + len(self.relations)
        return Table.of(
            torch.cat([self.head, self.dependent]),
            torch.cat([self.relation * size + self.dependent, inverse * size + self.head]),
            self.values.repeat(2),
            (size, 2 * len(self.relations) * size),
        )

    def rows(self) -> list[dict[str, Any]]:
        """The triples, as rows that `pandas.DataFrame` takes."""
        return list(triple_rows(self))

    def summary(self) -> dict[str, Any]:
        """Sizes, density and frequency statistics."""
        return counts_summary(len(self.relations), self.values.numpy(), self.frequencies.numpy())

    def _description(self) -> dict[str, Any]:
        return self.summary()

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        sizes = len(self), len(self.words), len(self.relations)
        return "<Counts: {:,} triples of {:,} words in {:,} relations>".format(*sizes)

    def _repr_html_(self) -> str:
        return html_table([self.summary()])


def is_position(relation: str) -> bool:
    """Whether a relation is a distance in running text, as in `the +1 cat`."""
    return relation.startswith("+") and relation[1:].isdecimal()


def _alphabetical(names: Sequence[str | None]) -> tuple[Vocabulary, Tensor]:
    ordered = Vocabulary(sorted(name for name in dict.fromkeys(names) if name is not None))
    return ordered, ordered.ids(names)
