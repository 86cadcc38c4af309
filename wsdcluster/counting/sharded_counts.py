"""Counts that are sharded across processes, so that more processes can hold a larger table.

Only the cells (the counts of word pairs) are sharded. Whatever has one value for each word, such as
totals and classes, is known to every process. A process's rank is its index among the processes.

Most methods here communicate, so every process must make the same calls in the same order.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import collectives, kernels, processes, storage
from wsdcluster.core.counts import COLUMNS, Counts, relation_spans
from wsdcluster.core.device import CPU, resolve_device
from wsdcluster.core.host_arrays import PairCounts, section
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Vocabulary, ranked
from wsdcluster.counting.pair_sums import renumbered_sum
from wsdcluster.errors import require_choice


class TableShard(Table):
    """One process's shard of a sparse table: the rows whose index modulo the world size is its rank.

    Words are numbered by frequency, so this divides the cells evenly. The overridden methods make code
    that was written for a whole `Table` work on a shard.
    """

    @classmethod
    def pooled(cls, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        """This process's shard of the sum of the cells that all the processes give.

        The three tensors are [cells]. Cells with an index of -1 are left out.
        """
        own = Table.of(rows, columns, values, shape)
        return cls._routed(own, own.rows % processes.world()[1])

    @classmethod
    def _routed(cls, table: Table, receiver: Tensor) -> Table:
        """Send each cell to the rank in `receiver` [cells], and sum the cells that arrive here."""
        keys, values = collectives.all_to_all(receiver, table.keys, table.values)
        shape = table.shape
        del table, receiver
        keys, values = kernels.sum_by_key(keys, values)
        return cls.of_keys(keys, values, shape)

    @classmethod
    def cut_from(cls, table: Table) -> Table:
        """This process's shard of a table that every process has in full."""
        rank, size = processes.world()
        own = table.rows % size == rank
        return cls(table.rows[own], table.columns[own], table.values[own], table.shape)

    def like(self, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        return self.pooled(rows, columns, values, shape)

    def transposed(self) -> Table:
        swapped = Table(self.columns, self.rows, self.values, self.shape[::-1])
        return self._routed(swapped, self.columns % processes.world()[1])

    def all_rows(self) -> Table:
        rows, columns, values = map(self.all_gather, (self.rows, self.columns, self.values))
        return Table.of(rows, columns, values, self.shape)

    def by_class(self, labels: Tensor) -> tuple[Table, Tensor]:
        """Shard the rows by class instead, so that each class is in one process. `labels` is [rows].

        Returns this process's cells as a plain table, and a [rows] mask of the rows that it holds.
        """
        rank, size = processes.world()
        moved = self._routed(self, labels[self.rows] % size)
        return Table(moved.rows, moved.columns, moved.values, self.shape), labels % size == rank

    def all_reduce(self, part: Tensor) -> Tensor:
        return collectives.all_reduce(part)

    def all_gather(self, part: Tensor) -> Tensor:
        return collectives.concatenate(part)

    @property
    def local_rows(self) -> slice:
        rank, size = processes.world()
        return slice(rank, None, size)

    @property
    def identity(self) -> tuple[Tensor, ...]:
        cells = self.rows, self.columns, self.values
        own = [zlib.crc32(column.cpu().contiguous().numpy().data) for column in cells]
        return self.row_totals, self.column_totals, self.all_gather(self.rows.new_tensor(own))

    @cached_property
    def cells(self) -> int:
        return int(self.all_reduce(self.rows.new_tensor(len(self.rows))))

    @cached_property
    def total(self) -> float:
        return kernels.total(self.row_totals)


class ShardedCounts:
    """Counts that are the sum of every process's `own`. Words and frequencies are the same in all."""

    def __init__(self, own: Counts) -> None:
        self.own, self.words, self.frequencies = own, own.words, own.frequencies
        self.spelling, self.counted_with, self.device = own.spelling, own.counted_with, own.device

    @cached_property
    def relations(self) -> Vocabulary:
        """The relations that any process has, sorted."""
        lists = collectives.gather_texts("\n".join(self.own.relations))
        return Vocabulary(sorted({name for each in lists for name in each.split("\n") if name}))

    def table(self, relation: str | None = None) -> Table:
        """This process's shard of the [heads, dependents] table, for one relation or summed over all."""
        own = self.own
        cells = slice(None)
        if relation is not None:
            require_choice("relation", relation, self.relations)
            cells = slice(*relation_spans(own).get(relation, (0, 0)))  # This process may lack it.
        shape = len(own.words), len(own.words)
        return TableShard.pooled(own.head[cells], own.dependent[cells], own.values[cells], shape)

    def __len__(self) -> int:
        """A triple counts once for each process that has met it."""
        return int(collectives.all_reduce(self.own.head.new_tensor(len(self.own))))


def table_to_learn(
    counts: Counts | ShardedCounts, relation: str | None, device: str | torch.device
) -> Table:
    """`counts.table(relation)`, made on the device that suits its size. Only its cells go there.

    Processes exchange cells through the host, so with several the table stays where the counts are.
    """
    if isinstance(counts, ShardedCounts) or processes.world()[1] > 1:
        return counts.table(relation)
    if counts.device != CPU:
        return counts.table(relation).to(resolve_device(device, held_on=counts.device))
    start, stop = 0, len(counts)
    if relation is not None:
        require_choice("relation", relation, counts.relations)
        start, stop = relation_spans(counts)[relation]
    place = resolve_device(device, pairs=stop - start)
    if place == CPU:
        return counts.table(relation)
    own = counts.changed(**{name: section(counts.array(name), start, stop) for name in COLUMNS})
    return own.to(place).table(relation).to(place)


def share_of(counts: Counts) -> Counts:
    """This process's slice of the pairs, of counts that every process has in full."""
    pairs: dict[str, PairCounts] = {}
    for name, (keys, values) in counts.pairs.items():
        own = processes.my_share(0, len(keys))
        pairs[name] = section(keys, *own), section(values, *own)
    return counts.with_pairs(pairs)


def with_words_of_all(own: Counts) -> Counts:
    """One process's counts, with the words and frequencies of all the processes' together."""
    of_processes = storage.gathered(_Seen(own.words.items, own.array("frequencies")[:]))
    first = sum(len(part.words) for part in of_processes[: processes.world()[0]])
    words, new_ids, frequencies = ranked(
        [word for part in of_processes for word in part.words],
        np.concatenate([part.frequencies for part in of_processes]),
    )
    del of_processes
    own_pairs, known = own.pairs, {"spelling": own.spelling, "recipe": own.recipe}
    del own  # So that each relation's pairs are freed once they are renumbered.
    pairs = {
        name: renumbered_sum([(own_pairs.pop(name), new_ids[first:])], len(words))
        for name in list(own_pairs)
    }
    return Counts.from_keys(words, frequencies, pairs, **known)


@dataclass(eq=False)
class _Seen(storage.NumpyStorable):
    """One process's words and their frequencies, to be sent to the other processes."""

    words: list[str]
    frequencies: np.ndarray
