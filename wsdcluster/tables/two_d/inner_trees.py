"""The tree inside each class of 2D-Clustering, from its words up, for all classes at once.

A word's profile is its counts with the final classes of the other side, which are its contexts
here. Merging two nodes with totals r and s costs, in nats (Li and Abe 1998),

    h(r, s) - sum over contexts of h(one node's count, the other's),

where h(a, b) = (a + b) log(a + b) - a log a - b log b. A round sorts each class's nodes by their
commonest context, and compares a node only with the `_BAND_WIDTH` nodes before it: a band of the
cost matrix. The work is therefore linear in the non-zero cells. The estimate of `merging` picks
a few candidates in the band, and only those get their exact cost.
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_blocks
from wsdcluster.core.sparse_table import Table
from wsdcluster.counting.sharded_counts import TableShard
from wsdcluster.tables.merging import (
    Partition,
    cheapest,
    disjoint_pairs,
    estimated_costs,
    lowest_columns,
)
from wsdcluster.tables.mi_reduction import EMPTY, pooling_table, unshared_cost

# Ten times this width keeps only 0.6% more information at any cut of the Brown corpus.
_BAND_WIDTH = 12
_CANDIDATES = 2
_MERGE_SHARE = 0.4  # The most merges in a round, as a share of those that remain.
_CPU_BYTES = 8 << 20  # The size of a block on a CPU, small enough to stay in the cache.


@dataclass(frozen=True)
class Nodes:
    """The profiles of N nodes, kept so that a round sums only those that merged.

    Attributes:
        table: [any, contexts] the profiles, in any order.
        row: [N] each node's row of `table`.
        commonest: [N] its commonest context.
    """

    table: Table
    row: Tensor
    commonest: Tensor

    @classmethod
    def of(cls, table: Table) -> "Nodes":
        cell = kernels.argmax_into(table.rows, table.values, table.shape[0])
        return cls(table, kernels.arange(len(cell), cell), kernels.take(table.columns, cell))

    def merged(self, renumbering: Tensor, size: int) -> "Nodes":
        """The `size` nodes that result from giving each its new number in `renumbering` [N]."""
        parts = (kernels.count_into(renumbering, size)[renumbering] > 1).nonzero()[:, 0]
        joined, number = kernels.distinct(renumbering[parts])
        new = Nodes.of(self.table.select_rows(self.row[parts]).merge_rows(number, len(joined)))
        first, contexts = self.table.shape
        appended = replace(new.table, rows=new.table.rows + first)

        def by_node(of_old: Tensor, of_new: Tensor) -> Tensor:
            kept = of_old.new_empty(size).scatter_(0, renumbering, of_old)
            return kept.index_copy_(0, joined, of_new)

        table = Table.stacked([self.table, appended], (first + len(joined), contexts))
        return Nodes(
            table, by_node(self.row, new.row + first), by_node(self.commonest, new.commonest)
        )

    def in_order(self, labels: Tensor) -> "Nodes":
        """With one row for each node, sorted by its class in `labels` [N] and then its commonest context."""
        _, order = kernels.sort_keys(labels * self.table.shape[1] + self.commonest)
        return Nodes(
            self.table.select_rows(self.row[order]), kernels.inverse_order(order), self.commonest
        )


def merge_within_classes(
    profiles: Table, labels: Tensor, classes: int, uniform: bool, spare: int
) -> Partition:
    """Merge the rows of `profiles` [N, contexts] until each class of `labels` [N] is one node.

    `uniform` takes the words of a node as equally likely. `spare` is the bytes that a block may
    take.
    """
    partition = Partition(profiles.row_totals)
    all_reduce, is_local = profiles.all_reduce, profiles.is_local
    if isinstance(profiles, TableShard):  # A class's words must meet in one process.
        profiles, is_local = profiles.by_class(labels)
    nodes, renumbering = Nodes.of(profiles), partition.labels()
    while len(partition) > classes:
        size = len(partition)
        labels = labels.new_empty(size).scatter_(0, renumbering, labels)
        is_local = is_local.new_empty(size).scatter_(0, renumbering, is_local)
        nodes = nodes.merged(renumbering, size).in_order(labels)
        cost, partner = nearby_partners(
            nodes, labels, partition.sizes() if uniform else None, spare
        )
        cost, partner = (all_reduce(found.where(is_local, 0)) for found in (cost, partner))
        # Only the cheaper half of the proposals count, so that rare words merge first.
        proposals = size - classes
        max_merges = max(1, int(_MERGE_SHARE * proposals))
        max_proposals = (proposals + 1) // 2
        pairs = disjoint_pairs(cost, partner, max_merges, math.inf, max_proposals)
        renumbering = partition.merge(pairs)
    return partition


def nearby_partners(
    nodes: Nodes, labels: Tensor, sizes: Tensor | None, spare: int
) -> tuple[Tensor, Tensor]:
    """For each node, the cost [N] and index [N] of its cheapest partner in its class and band.

    The nodes must be `in_order`. The first of each class has no partner, and an infinite cost. `sizes`
    [N] has the number of words in each node for the uniform model, and is otherwise None.
    """
    profiles, rank = nodes.table, nodes.row
    size, contexts = profiles.shape
    order = kernels.inverse_order(rank)
    width = min(_BAND_WIDTH, int(kernels.count_into(labels, size).max()) - 1)
    band = _Band(profiles, labels[order], None if sizes is None else sizes[order], width)
    row_bytes = 8 * (contexts + width * (len(profiles.values) // size + 2))
    length = block_length(labels.device, spare, row_bytes, max(width, _CPU_BYTES // row_bytes))
    blocks = in_blocks(band.cheapest, 0, size, length)
    cost, partner = (torch.cat(part) for part in zip(*blocks, strict=True))
    return cost[rank], order[partner.clamp_(min=0)][rank]


class _Band:
    """Merge costs between each row and the `width` rows before it."""

    def __init__(self, table: Table, labels: Tensor, sizes: Tensor | None, width: int) -> None:
        self._table, self._width = table, width
        self._totals, self._labels = table.row_totals.float().clamp_(min=EMPTY), labels
        self._earlier_totals = self._earlier(self._totals, 1)
        self._earlier_labels = self._earlier(labels, -1)
        self._sizes = None if sizes is None else (sizes.float(), self._earlier(sizes.float(), 1))

    def cheapest(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        """The cost and the partner of each row of a block. Ties go to the nearest."""
        rows, width = slice(start, stop), self._width
        block = self._table.select_rows(rows)
        counts, runs = block.values.float(), self._roots_before(start, stop, block.cells)
        own, earlier = self._totals[rows, None], self._earlier_totals[rows]
        sizes = self._sizes and (self._sizes[0][rows, None], self._sizes[1][rows])

        products = block.sums_by_row(runs, counts.sqrt())
        distance = 2 - 2 * products / (own * earlier).sqrt()
        is_other_class = self._earlier_labels[rows] != self._labels[rows, None]
        estimates = estimated_costs(distance, own, earlier, sizes)
        estimates.masked_fill_(is_other_class, torch.inf)
        places = lowest_columns(estimates, min(_CANDIDATES, width))

        theirs = runs.gather(1, places.index_select(0, block.rows))
        pooled = pooling_table(counts[:, None], theirs.square_().clamp_(min=EMPTY))
        sizes = sizes and (sizes[0], sizes[1].gather(1, places))
        costs = unshared_cost(own, earlier.gather(1, places), sizes)
        costs -= block.sums_by_row(pooled)
        candidates = kernels.arange(stop - start, places)[:, None] + start - width + places
        return cheapest(candidates, costs.masked_fill_(is_other_class.gather(1, places), torch.inf))

    def _earlier(self, values: Tensor, filler: int) -> Tensor:
        """[N, width] the values of the rows before each, farthest first."""
        return pad(values, (self._width, 0), value=filler).unfold(0, self._width, 1)

    def _roots_before(self, start: int, stop: int, cells: int) -> Tensor:
        """[cells, width] for each cell of a block, the roots of its context's counts in earlier rows."""
        first = max(0, start - self._width)
        seen, origin = self._table.select_rows(slice(first, stop)), start - self._width
        # In a flat [contexts, rows] matrix, those are the entries just before the cell's own.
        places = seen.columns * (stop - origin) + seen.rows + (first - origin)
        roots = seen.values.float().sqrt()
        by_context = roots.new_zeros(seen.shape[1] * (stop - origin)).index_copy_(0, places, roots)
        run_starts = places[seen.cells - cells :] - self._width
        return by_context.unfold(0, self._width, 1).index_select(0, run_starts)
