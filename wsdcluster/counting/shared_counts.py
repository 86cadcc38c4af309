"""Counts that are divided among processes, so that more processes hold more.

What has a value for each word, such as totals and classes, is known to all. Only the cells are divided.
Every process must make the same calls in the same order.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.errors import require_choice
from wsdcluster.runtime import kernels, messages, processes


class TableShare(Table):
    """The cells of every n-th row. Words come by frequency, so that divides the cells evenly."""

    @classmethod
    def pooled(cls, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        """Sum the cells that all the processes give. Those with an index of -1 are left out."""
        own = Table.of(rows, columns, values, shape)
        return cls._sent(own, own.rows % processes.world()[1])

    @classmethod
    def _sent(cls, table: Table, receiver: Tensor) -> Table:
        keys, values = messages.routed(receiver, table.keys, table.values)
        shape = table.shape
        del table, receiver
        keys, values = kernels.sum_by_key(keys, values)
        rows = keys // max(1, shape[1])
        return cls(rows, keys - rows * shape[1], values, shape)

    @classmethod
    def cut_from(cls, table: Table) -> Table:
        """For a table that every process has whole."""
        rank, size = processes.world()
        own = table.rows % size == rank
        return cls(table.rows[own], table.columns[own], table.values[own], table.shape)

    def like(self, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        return self.pooled(rows, columns, values, shape)

    def transposed(self) -> Table:
        turned = Table(self.columns, self.rows, self.values, self.shape[::-1])
        return self._sent(turned, self.columns % processes.world()[1])

    def all_rows(self) -> Table:
        rows, columns, values = map(self.all_gather, (self.rows, self.columns, self.values))
        return Table.of(rows, columns, values, self.shape)

    def by_class(self, labels: Tensor) -> tuple[Table, Tensor]:
        """The rows of every n-th class instead, as a plain table, and a mask of those rows."""
        rank, size = processes.world()
        moved = self._sent(self, labels[self.rows] % size)
        return Table(moved.rows, moved.columns, moved.values, self.shape), labels % size == rank

    def all_reduce(self, part: Tensor) -> Tensor:
        return messages.all_reduce(part)

    def all_gather(self, part: Tensor) -> Tensor:
        return messages.concatenate(part)

    @property
    def local_rows(self) -> slice:
        rank, size = processes.world()
        return slice(rank, None, size)

    @property
    def identity(self) -> tuple[Tensor, ...]:
        return self.row_totals, self.column_totals

    @cached_property
    def cells(self) -> int:
        return int(self.all_reduce(self.rows.new_tensor(len(self.rows))))

    @cached_property
    def total(self) -> float:
        return kernels.total(self.row_totals)


@dataclass
class SharedCounts:
    """The sum of all the processes' `own` counts, which have the same words and frequencies."""

    own: Counts

    @property
    def words(self) -> Vocabulary:
        return self.own.words

    @property
    def frequencies(self) -> Tensor:
        return self.own.frequencies

    @property
    def spelling(self) -> Spelling | None:
        return self.own.spelling

    @cached_property
    def relations(self) -> Vocabulary:
        lists = messages.gather_bytes("\n".join(self.own.relations).encode())
        return Vocabulary(
            sorted({name for each in lists for name in each.decode().split("\n") if name})
        )

    def table(self, relation: str | None = None) -> Table:
        own = self.own
        cells = slice(None)
        if relation is not None:
            require_choice("relation", relation, self.relations)
            number = own.relation.new_tensor([own.relations.number(relation, -1)])
            cells = slice(
                *(int(torch.searchsorted(own.relation, number, right=r)) for r in (False, True))
            )
        shape = len(own.words), len(own.words)
        return TableShare.pooled(own.head[cells], own.dependent[cells], own.values[cells], shape)

    def __len__(self) -> int:
        """A triple counts once for each process that has met it."""
        return int(messages.all_reduce(self.own.head.new_tensor(len(self.own))))


def share_of(counts: Counts) -> SharedCounts:
    """For counts that every process has whole."""
    own = slice(*processes.my_share(0, len(counts)))
    columns = (column[own].clone() for column in (*counts.triples, counts.values))
    head, relation, dependent, values = columns
    return SharedCounts(
        replace(counts, head=head, relation=relation, dependent=dependent, values=values)
    )
