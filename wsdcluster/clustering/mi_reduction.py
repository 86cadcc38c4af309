"""The rise in data description length from merging two rows of a table (Li and Abe 1998, eq. 2).

With h as in `kernels.pooling_entropy` and r the row totals, merging rows i and j costs

    h(r_i, r_j) - sum over v of h(X[i, v], X[j, v])

nats, which is the loss of mutual information times the sample size. Few distinct (column, count)
pairs exist, so h is computed once for each against a block of rows, and `embedding_bag` sums it.
"""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import FLOAT32_EXACT, block_length, in_blocks, wide_float

# Stands for a zero count in a divisor. What it adds to h is far below rounding.
EMPTY = 1e-15
_FLOAT32_CELLS = 20_000
_CPU_BLOCK, _CPU_BYTES = 64, 8 << 20


def working_dtype(table: Table, of_classes: bool = False) -> torch.dtype:
    """float32 only where it is both exact enough and worth the rounding.

    Merging two whole classes costs thousands of times more than float32 rounds away.
    """
    exact_enough = of_classes or table.total <= FLOAT32_EXACT
    narrow = exact_enough and len(table.values) > _FLOAT32_CELLS
    return torch.float32 if narrow else wide_float(table.values.device)


def distinct_cells(columns: Tensor, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The D distinct (column, value) pairs among E cells: columns [D], values [D], and ids [E]."""
    levels = None
    if values.is_floating_point() or int(values.max()) >= 2**31:
        levels, values = torch.unique(values, return_inverse=True)
    span = int(values.max()) + 1
    keys, ids = kernels.distinct(columns * span + values)
    return keys // span, keys % span if levels is None else levels[keys % span], ids


def pooling_table(counts: Tensor, others: Tensor) -> Tensor:
    """h(counts [D, 1], others [D, B]) for positive input. Overwrites `others` to save a pass."""
    first = (others / counts).log1p_().mul_(counts)
    return others.mul_((counts / others).log1p_()).add_(first)


class MergeCosts:
    """Merge costs in nats, a block of rows at a time.

    With `sizes`, the words in each row's class, they are those of the model in which all words of
    a class are equally likely (Li and Abe 1996).
    """

    def __init__(self, table: Table, dtype: torch.dtype, sizes: Tensor | None = None) -> None:
        self.table, self.dtype = table, dtype
        self.totals = table.row_totals.to(dtype)
        self.sizes = None if sizes is None else sizes.to(dtype)
        columns, values, ids = distinct_cells(table.columns, table.values)
        # Rows late in the table need few of the pairs. This order makes those a prefix.
        last_row = kernels.max_into(ids, table.rows, len(columns))
        _, order = kernels.sort_keys(table.shape[0] - last_row)
        self._columns, self._values = columns[order], values[order, None].to(dtype)
        self._ids = kernels.inverse_order(order)[ids]
        needed = torch.bincount(last_row, minlength=table.shape[0]).flip(0).cumsum(0).flip(0)
        self._needed, self._starts = needed.tolist(), table.starts.tolist()

    def block(self, start: int, stop: int) -> Tensor:
        """[N - start, stop - start] costs of the rows from `start` on, with the block's rows."""
        table, first = self.table, self._starts[start]
        cells, pairs = slice(first, self._starts[stop]), slice(self._needed[start])
        dense = self.totals.new_full((table.shape[1], stop - start), EMPTY)
        dense[table.columns[cells], table.rows[cells] - start] = table.values[cells].to(self.dtype)
        pooled = pooling_table(self._values[pairs], dense.index_select(0, self._columns[pairs]))
        shared = embedding_bag(
            self._ids[first:], pooled, table.starts[start:-1] - first, mode="sum"
        )
        apart = row_cost(self.totals, self.sizes, slice(start, None), slice(start, stop))
        return apart.sub_(shared).clamp_(min=0)

    def blocks(self, spare: int) -> Iterator[tuple[int, Tensor]]:
        """Each block's first row and costs, using about `spare` bytes at a time."""
        rows, columns = self.table.shape
        each = (3 * len(self._columns) + columns + 4 * rows) * self.dtype.itemsize
        length = block_length(self.totals.device, spare, each, max(_CPU_BLOCK, _CPU_BYTES // each))
        return in_blocks(lambda start, stop: (start, self.block(start, stop)), 0, rows, length)


def row_cost(totals: Tensor, sizes: Tensor | None, rows: slice, others: slice) -> Tensor:
    """[rows, others] cost of merging two rows that share no column."""
    of_sizes = None if sizes is None else (sizes[rows, None], sizes[None, others])
    return unshared_cost(totals[rows, None], totals[None, others], of_sizes)


def unshared_cost(first: Tensor, second: Tensor, sizes: tuple[Tensor, Tensor] | None) -> Tensor:
    """The same from the totals [R, 1] and [R or 1, B] of the two rows, and from their sizes."""
    if sizes is None:
        others = second.clamp(min=EMPTY).expand(len(first), -1).contiguous()
        return pooling_table(first.clamp(min=EMPTY), others)
    growth = sizes[1] / sizes[0]
    return first * growth.log1p() + second * growth.reciprocal().log1p()


def reduction_matrix(
    table: Table, spare: int = 2**30, sizes: Tensor | None = None, dtype: torch.dtype | None = None
) -> Tensor:
    """[N, N] merge costs in nats, symmetric to the last bit."""
    costs = MergeCosts(table, dtype or working_dtype(table), sizes)
    matrix = costs.totals.new_empty((table.shape[0], table.shape[0]))
    for start, block in costs.blocks(spare):
        stop = start + block.shape[1]
        square = block[: stop - start].tril(-1)
        block[: stop - start] = square + square.T
        matrix[start:, start:stop] = block
        matrix[start:stop, start:] = block.T
    return matrix


def cheapest_partners(blocks: Iterator[tuple[int, Tensor]], rows: int) -> tuple[Tensor, Tensor]:
    """For each row, the cost [N] and index [N] of its cheapest partner among the earlier rows.

    Ties go to the nearest row, so that a crowd of equal rows pairs off instead of all choosing one.
    """
    for start, block in blocks:
        if start == 0:
            best, partner = (
                block.new_full((rows,), torch.inf),
                block.new_zeros(rows, dtype=torch.long),
            )
        width = block.shape[1]
        block[:width].masked_fill_(
            block.new_ones((width, width), dtype=torch.bool).triu(), torch.inf
        )
        cost, from_end = block.flip(1).min(1)
        better = cost <= best[start:]
        best[start:] = torch.where(better, cost, best[start:])
        partner[start:] = torch.where(better, start + width - 1 - from_end, partner[start:])
    return best, partner
