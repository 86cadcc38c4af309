"""The rise in data description length from merging two rows of a table (Li and Abe 1998, eq. 2).

Let X be the counts, r their row totals, and h(a, b) = (a + b) log(a + b) - a log a - b log b, the
"pooling entropy" of two counts. Merging rows i and j costs

    h(r_i, r_j) - sum over columns v of h(X[i, v], X[j, v])

nats, which is the loss of mutual information times the sample size. The first term is the cost of
two rows that share no column, and the sum is what their shared columns take off.

Few distinct (column, count) pairs exist, so h is computed once for each against a block of rows,
and `embedding_bag` sums it. `spare` is the number of bytes that a block may take.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import FLOAT32_EXACT, block_length, in_blocks, wide_float
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.word_table import known_ids
from wsdcluster.errors import SettingError, require_choice

# Stands for a zero count in a divisor. What it adds to h is far below rounding.
EMPTY = 1e-15
_FLOAT32_CELLS = 20_000  # Up to this many non-zero cells, float32 would save little time.
_BYTES_PER_CELL = 80
_CPU_BLOCK = 64  # The rows in a block on a CPU, unless more fit in `_CPU_BYTES`.
_CPU_BYTES = 8 << 20  # Small enough to stay in the cache.


def mi_reduction(
    matrix: Any,
    words: Any = None,
    *,
    relation: str | None = None,
    side: str = "dependent",
    memory: str = DEFAULT_MEMORY,
) -> Tensor:
    """[N, N] the bits that are lost by merging each two of N rows, on the device of the input.

    That is the loss of mutual information between rows and columns, times the total count. The
    result is symmetric, with a diagonal of 0, and in float64 where the device has that.

    Parameters:
        matrix: A torch, numpy or scipy matrix of counts, dense or sparse, or `Counts`.
        words: For `Counts`, the words of the rows. By default all. An unknown one raises `InputError`.
        relation: For `Counts`, the relation. By default the sum of all.
        side: For `Counts`, whether the words are taken as a `dependent`, whose columns are its heads,
            or as a `head`.
        memory: The most memory to use, such as "4GB". A larger result raises `ResourceError`.
    """
    require_choice("side", side, ("head", "dependent"))
    if isinstance(matrix, Counts):
        table = matrix.table(relation) if side == "head" else matrix.table(relation).transposed()
        if words is not None:
            table = table.select_rows(
                torch.from_numpy(known_ids(matrix.words, words)).to(matrix.device)
            )
    elif words is not None or relation is not None or side == "head":
        raise SettingError(
            "`words`, `relation` and `side` are for Counts. Index or transpose a matrix."
        )
    else:
        table = Table.from_matrix(matrix)
    device = matrix.device if isinstance(matrix, Counts | Tensor) else table.rows.device
    size, dtype = table.shape[0], wide_float(device)
    spare = require_memory(
        dtype.itemsize * size**2 + _BYTES_PER_CELL * table.cells,
        f"a matrix of {size:,} by {size:,} merge costs",
        "give fewer rows or words",
        memory,
        device,
    )
    if not table.cells:
        return torch.zeros((size, size), dtype=dtype, device=device)
    table = table.to(device)
    used, columns = kernels.distinct(table.columns)  # A block is dense in the columns.
    table = Table(table.rows, columns, table.values, (size, len(used)))
    return reduction_matrix(table, spare, dtype=dtype).div_(kernels.LN2)


def working_dtype(table: Table, of_classes: bool = False) -> torch.dtype:
    """The dtype for merge costs: float32 if the table is large and that is exact enough.

    `of_classes` says that the rows are classes of words. Merging two of those costs thousands of
    times more than float32 rounds away, however large the counts are.
    """
    exact_enough = of_classes or table.total <= FLOAT32_EXACT
    is_large = len(table.values) > _FLOAT32_CELLS
    return torch.float32 if exact_enough and is_large else wide_float(table.values.device)


def distinct_cells(columns: Tensor, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The D distinct (column, value) pairs among E cells: columns [D], values [D], and ids [E]."""
    # A pair is packed as column * span + value. A value that does not fit is replaced by its rank.
    levels = None
    if values.is_floating_point() or int(values.max()) >= 2**31:
        levels, values = kernels.distinct(values)
    span = int(values.max()) + 1
    keys, ids = kernels.distinct(columns * span + values)
    columns, values = keys // span, keys % span
    return columns, values if levels is None else levels[values], ids


def pooling_table(counts: Tensor, others: Tensor) -> Tensor:
    """[D, B] h(counts [D, 1], others [D, B]) in nats, for positive input. Overwrites `others`."""
    first = (others / counts).log1p_().mul_(counts)
    return others.mul_((counts / others).log1p_()).add_(first)


class MergeCosts:
    """The costs in nats of merging two of a table's N rows, a block of rows at a time.

    With `sizes` [N], the number of words in each row's class, the costs are those of the model in
    which all words of a class are equally likely (Li and Abe 1996).
    """

    def __init__(self, table: Table, dtype: torch.dtype, sizes: Tensor | None = None) -> None:
        self.table, self.dtype = table, dtype
        self.totals = table.row_totals.to(dtype)
        self.sizes = None if sizes is None else sizes.to(dtype)
        columns, values, ids = distinct_cells(table.columns, table.values)
        # A block needs only the (column, count) pairs of the rows from its start on. Sorted by the
        # last row that has them, falling, those are the first `_pairs_needed[start]`.
        last_row = kernels.max_into(ids, table.rows, len(columns))
        _, order = kernels.sort_keys(table.shape[0] - last_row)
        self._columns, self._values = columns[order], values[order, None].to(dtype)
        self._ids = kernels.inverse_order(order)[ids]
        needed = torch.bincount(last_row, minlength=table.shape[0]).flip(0).cumsum(0).flip(0)
        self._pairs_needed = needed.tolist()
        self._starts = table.starts.tolist()

    def block(self, start: int, stop: int) -> Tensor:
        """[N - start, stop - start] costs. Cell [i, j] is for rows start + i and start + j."""
        table, first = self.table, self._starts[start]
        cells, pairs = slice(first, self._starts[stop]), slice(self._pairs_needed[start])
        dense = self.totals.new_full((table.shape[1], stop - start), EMPTY)
        dense[table.columns[cells], table.rows[cells] - start] = table.values[cells].to(self.dtype)
        pooled = pooling_table(self._values[pairs], dense.index_select(0, self._columns[pairs]))
        shared = embedding_bag(
            self._ids[first:], pooled, table.starts[start:-1] - first, mode="sum"
        )
        unshared = row_cost(self.totals, self.sizes, slice(start, None), slice(start, stop))
        return unshared.sub_(shared).clamp_(min=0)

    def blocks(self, spare: int) -> Iterator[tuple[int, Tensor]]:
        """Each block's first row and costs, using about `spare` bytes at a time."""
        rows, columns = self.table.shape
        row_bytes = (3 * len(self._columns) + columns + 4 * rows) * self.dtype.itemsize
        on_cpu = max(_CPU_BLOCK, _CPU_BYTES // row_bytes)
        length = block_length(self.totals.device, spare, row_bytes, on_cpu)
        return in_blocks(lambda start, stop: (start, self.block(start, stop)), 0, rows, length)


def row_cost(totals: Tensor, sizes: Tensor | None, rows: slice, others: slice) -> Tensor:
    """[rows, others] `unshared_cost` for two ranges of rows, given all `totals` and `sizes` [N]."""
    of_sizes = None if sizes is None else (sizes[rows, None], sizes[None, others])
    return unshared_cost(totals[rows, None], totals[None, others], of_sizes)


def unshared_cost(first: Tensor, second: Tensor, sizes: tuple[Tensor, Tensor] | None) -> Tensor:
    """[R, B] the cost in nats of merging two rows that share no column.

    `first` [R, 1] and `second` [R or 1, B] are the rows' totals. `sizes` has their numbers of
    words, in the same shapes, for the model in which a class's words are equally likely.
    """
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

    `blocks` is as from `MergeCosts.blocks`. Row 0 has no partner, and an infinite cost. Ties go to
    the nearest row, so that many equal rows pair off instead of all choosing the same one.
    """
    for start, block in blocks:
        if start == 0:
            best = block.new_full((rows,), torch.inf)
            partner = block.new_zeros(rows, dtype=torch.long)
        width = block.shape[1]
        is_not_earlier = block.new_ones((width, width), dtype=torch.bool).triu()
        block[:width].masked_fill_(is_not_earlier, torch.inf)
        cost, from_end = block.flip(1).min(1)  # Flipped, because `min` takes the first of a tie.
        better = cost <= best[start:]
        best[start:] = torch.where(better, cost, best[start:])
        partner[start:] = torch.where(better, start + width - 1 - from_end, partner[start:])
    return best, partner
