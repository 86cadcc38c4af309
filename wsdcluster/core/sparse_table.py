"""A sparse matrix of counts in sorted coordinate (COO) form, which the learners compute on.

A cell is one stored entry, and E is their number. In a distributed job, the subclass `TableShard`
holds only some rows in each process. It overrides `like`, `all_rows`, `all_reduce`, `all_gather`,
`local_rows` and `identity`, which are trivial here, so that one algorithm serves both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from wsdcluster.core import kernels
from wsdcluster.core.device import CPU, in_parallel, wide_float
from wsdcluster.core.storage import Storable
from wsdcluster.errors import InputError

CPU_CELLS = 1 << 17  # In a block of `map_blocks`, so that it stays in the cache.
_CHUNK_CELLS = 1 << 22


@dataclass(eq=False)
class Table(Storable):
    """A sparse matrix whose cells are sorted by row and then column, each at most once.

    Attributes:
        rows: [E] each cell's row.
        columns: [E] its column.
        values: [E] its value.
        shape: The numbers of rows and of columns.
    """

    rows: Tensor
    columns: Tensor
    values: Tensor
    shape: tuple[int, int]

    @classmethod
    def of(cls, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        """Sum cells [N] given in any order. Those with a row or a column of -1 are left out."""
        kept = (rows >= 0) & (columns >= 0)
        keys = rows * shape[1] + columns
        if keys.device.type != "cpu":
            # They all get the key -1. With one more of those, the first sum is always theirs.
            keys = pad(keys.where(kept, -1), (1, 0), value=-1)
            keys, values = kernels.sum_by_key(keys, pad(values, (1, 0)))
            return cls.of_keys(keys[1:], values[1:], shape)
        if not bool(kept.all()):
            kept_at = kept.nonzero()[:, 0]
            keys, values = keys.index_select(0, kept_at), values.index_select(0, kept_at)
        keys, values = kernels.sum_by_key(keys, values)
        return cls.of_keys(keys, values, shape)

    @classmethod
    def of_keys(cls, keys: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        """The inverse of `keys`."""
        rows = keys // max(1, shape[1])
        return cls(rows, keys.sub(rows, alpha=shape[1]), values, shape)

    @classmethod
    def of_dense(cls, matrix: Tensor) -> Table:
        """The inverse of `dense`."""
        flat = matrix.reshape(-1)
        keys = flat.nonzero()[:, 0]
        return cls.of_keys(keys, flat.index_select(0, keys), (len(matrix), matrix.shape[1]))

    @classmethod
    def from_matrix(cls, matrix: Any) -> Table:
        """Read a torch, numpy or scipy count matrix, dense or sparse. A tensor keeps its device."""
        if hasattr(matrix, "tocoo"):
            cells = matrix.tocoo()
            index = torch.from_numpy(np.stack([cells.row, cells.col]).astype(np.int64))
            values, shape = torch.from_numpy(cells.data.astype(np.float64)), cells.shape
        else:
            if not isinstance(matrix, Tensor):
                try:
                    matrix = torch.from_numpy(np.array(matrix, dtype=np.float64))
                except (TypeError, ValueError) as error:
                    raise InputError(
                        f"expected Counts or a count matrix, got {type(matrix).__name__}. "
                        "Read files with wsdcluster.read_counts first."
                    ) from error
            if matrix.dim() != 2:
                raise InputError(f"a count matrix has 2 dimensions, this one has {matrix.dim()}.")
            matrix, shape = matrix.detach(), matrix.shape
            if matrix.layout == torch.strided:
                index = matrix.nonzero().T
                values = matrix[index[0], index[1]]
            else:
                sparse = matrix.to_sparse_coo().coalesce()
                index, values = sparse.indices(), sparse.values()
            values = values.to(wide_float(values.device))
        wrong = ~(values.isfinite() & (values >= 0))
        if wrong.any():
            cell = index[:, wrong][:, 0].tolist()
            raise InputError(
                f"counts must be finite and not negative; cell {cell} is {float(values[wrong][0])}."
            )
        seen = values > 0
        return cls.of(index[0, seen], index[1, seen], values[seen], (shape[0], shape[1]))

    def like(self, rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Table:
        """Like `of`, but the result is distributed over the processes if this table is."""
        return Table.of(rows, columns, values, shape)

    def all_rows(self) -> Table:
        """The complete table, with the rows of every process."""
        return self

    def all_reduce(self, part: Tensor) -> Tensor:
        """Sum a tensor over the processes that share this table."""
        return part

    def all_gather(self, part: Tensor) -> Tensor:
        """Concatenate a tensor over the processes that share this table."""
        return part

    @property
    def local_rows(self) -> slice:
        """The rows that this process holds."""
        return slice(0, None, 1)

    @property
    def identity(self) -> tuple[Tensor | Iterator[Tensor], ...]:
        """What a checkpoint hashes to recognise this table: the keys, in chunks, and the values."""
        return (rows * self.shape[1] + columns for rows, columns, _ in self.chunks()), self.values

    @cached_property
    def is_local(self) -> Tensor:
        """[rows] `local_rows` as a mask."""
        mask = self.rows.new_zeros(self.shape[0], dtype=torch.bool)
        mask[self.local_rows] = True
        return mask

    def to(self, device: torch.device) -> Table:
        """Move counts to a device: as int64 if all are whole, else as its most precise float.

        Their sums then come out the same on every run, except those of fractions on MPS.
        """
        if self.values.dtype == torch.int64:
            return self.moved(device)
        fractions = self.all_reduce((self.values != self.values.round()).sum())
        if self.total < 2**62 and not fractions:
            return self.moved(device, torch.int64)
        table = self.moved(device, wide_float(device))
        return replace(table, values=kernels.exactly_summable(table.values, self.total))

    def moved(self, device: torch.device, dtype: torch.dtype | None = None) -> Table:
        """Move to a device, keeping the values' dtype unless one is given."""
        values = kernels.precise(self.values) if dtype == torch.float64 else self.values
        values = values.to(dtype or values.dtype).to(device)
        return type(self)(self.rows.to(device), self.columns.to(device), values, self.shape)

    def transposed(self) -> Table:
        """The [columns, rows] transpose."""
        columns, order = kernels.sort_keys(self.columns)
        rows, values = self.rows.index_select(0, order), self.values.index_select(0, order)
        return Table(columns, rows, values, self.shape[::-1])

    def select_rows(self, rows: Tensor | slice) -> Table:
        """[len(rows), columns] the given rows, in the given order. A slice shares their memory."""
        if isinstance(rows, slice):
            shape = rows.stop - rows.start, self.shape[1]
            if shape == self.shape:
                return self
            cells = slice(self.host_starts[rows.start], self.host_starts[rows.stop])
            return Table(
                self.rows[cells] - rows.start, self.columns[cells], self.values[cells], shape
            )
        row, cell = kernels.expand_ranges(self.starts[rows], self.starts[rows + 1])
        columns, values = self.columns.index_select(0, cell), self.values.index_select(0, cell)
        return Table(row, columns, values, (len(rows), self.shape[1]))

    def merge_rows(self, labels: Tensor, size: int) -> Table:
        """[size, columns] the sums of the rows that share one of the `labels` [rows]."""
        return self.like(
            labels.index_select(0, self.rows), self.columns, self.values, (size, self.shape[1])
        )

    def merge_columns(self, labels: Tensor, size: int) -> Table:
        """[rows, size] the sums of the columns that share one of the `labels` [columns]."""

        def merged(block: Table, _: slice) -> Table:
            columns = labels.index_select(0, block.columns)
            return Table.of(block.rows, columns, block.values, (block.shape[0], size))

        return self.map_blocks(merged)

    def map_blocks(
        self,
        work: Callable[[Table, slice], Table],
        stop: int | None = None,
        rest: Table | None = None,
    ) -> Table:
        """Apply `work` to blocks of the rows before `stop`, and stack the results, which keep their rows.

        `work` gets a block as a table of its own, and the rows that it stands for. On a CPU the blocks
        fit in the cache and run in threads. Elsewhere there is only one. `rest` has cells for the rows from
        `stop` on, and the shape of the result.
        """
        stop = self.shape[0] if stop is None else stop
        edges = {0}
        if self.device == CPU:
            edges.update(row for row in self.rows[::CPU_CELLS][1:].tolist() if row < stop)

        def of_block(rows: slice) -> Table:
            done = work(self.select_rows(rows), rows)
            return replace(done, rows=done.rows + rows.start)

        blocks = [slice(*ends) for ends in pairwise([*sorted(edges), stop])]
        parts = in_parallel(of_block, blocks, self.device)
        if rest is not None:
            return type(self).stacked([*parts, rest], rest.shape)
        return type(self).stacked(parts, (stop, parts[0].shape[1]))

    @classmethod
    def stacked(cls, parts: Sequence[Table], shape: tuple[int, int]) -> Table:
        """One table of the cells of `parts`, each of which has later rows than the one before."""
        rows, columns, values = zip(*((p.rows, p.columns, p.values) for p in parts), strict=True)
        return cls(torch.cat(rows), torch.cat(columns), torch.cat(values), shape)

    def merge(self, rows: Tensor, columns: Tensor, shape: tuple[int, int]) -> Table:
        """Merge rows and columns at once. `rows` and `columns` give the label of each."""

        def labelled(cells: tuple[Tensor, ...]) -> tuple[Tensor, Tensor, Tensor]:
            return rows.index_select(0, cells[0]), columns.index_select(0, cells[1]), cells[2]

        shrinks_a_large_table = len(self.values) > max(_CHUNK_CELLS, 2 * shape[0] * shape[1])
        if not shrinks_a_large_table:
            return self.like(*labelled((self.rows, self.columns, self.values)), shape)
        parts = Table.stacked([Table.of(*labelled(x), shape) for x in self.chunks()], shape)
        return self.like(parts.rows, parts.columns, parts.values, shape)

    def chunks(self) -> Iterator[tuple[Tensor, ...]]:
        """The rows, columns and values of some million cells at a time, to keep temporaries small."""
        columns = self.rows, self.columns, self.values
        return zip(*(column.split(_CHUNK_CELLS) for column in columns), strict=True)

    def at(self, rows: Tensor, columns: Tensor) -> Tensor:
        """The values at these coordinates, which broadcast. An empty cell or an index of -1 gives 0."""
        keys = torch.where((rows < 0) | (columns < 0), -1, rows * self.shape[1] + columns)
        return kernels.take(self.values, kernels.find(self.keys, keys))

    def times(self, matrix: Tensor) -> Tensor:
        """[rows, D] the product with a dense [columns, D] matrix, the same at any thread count."""
        if not len(self.values):
            return matrix.new_zeros((self.shape[0], matrix.shape[1]))
        weights = self.values.to(matrix.dtype)
        return embedding_bag(
            self.columns, matrix, self.starts[:-1], mode="sum", per_sample_weights=weights
        )

    def sums_by_row(self, terms: Tensor, weights: Tensor | None = None) -> Tensor:
        """[rows, K] the sums of the cells' `terms` [E, K], times any `weights` [E].

        Unlike `sum_into`, it adds in a fixed order on a GPU too.
        """
        cells = kernels.arange(len(terms), terms)
        return embedding_bag(cells, terms, self.starts[:-1], mode="sum", per_sample_weights=weights)

    def dense(self, dtype: torch.dtype | None = None) -> Tensor:
        """[rows, columns] as a dense tensor."""
        values = self.values.to(dtype or self.values.dtype)
        return values.new_zeros(self.shape).index_put_((self.rows, self.columns), values)

    def mutual_information(self) -> float:
        """The mutual information between rows and columns, in bits."""
        count = kernels.precise(self.values)
        by_row = kernels.precise(self.row_totals[self.rows])
        by_column = kernels.precise(self.column_totals[self.columns])
        information = kernels.total(count * (count * self.total / (by_row * by_column)).log2())
        return max(0.0, information / self.total) if self.total else 0.0

    @property
    def device(self) -> torch.device:
        """Where the cells are."""
        return self.values.device

    @property
    def cells(self) -> int:
        """The number of stored cells, E."""
        return len(self.values)

    @cached_property
    def keys(self) -> Tensor:
        """[E] each cell's index in the flattened matrix, in ascending order."""
        return self.rows * self.shape[1] + self.columns

    @cached_property
    def starts(self) -> Tensor:
        """[rows + 1] CSR row offsets: row r has the cells `starts[r]:starts[r + 1]`."""
        return kernels.group_starts(self.rows, self.shape[0])

    @cached_property
    def host_starts(self) -> np.ndarray:
        """`starts` on the host, to cut blocks without waiting for the device."""
        return self.starts.cpu().numpy()

    @cached_property
    def row_totals(self) -> Tensor:
        """[rows] the sum of each row."""
        return self.all_reduce(kernels.sum_into(self.rows, self.values, self.shape[0]))

    @cached_property
    def column_totals(self) -> Tensor:
        """[columns] the sum of each column."""
        return self.all_reduce(kernels.sum_into(self.columns, self.values, self.shape[1]))

    @cached_property
    def total(self) -> float:
        """The sum of all cells."""
        return kernels.total(self.values)
