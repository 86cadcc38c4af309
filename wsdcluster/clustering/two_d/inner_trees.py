"""The tree inside each class of 2D-Clustering, from its words up, for all classes at once.

A word's profile is its counts with the final classes of the other side, which are its contexts
here. Merging two nodes with totals r and s costs, in nats (Li and Abe 1998),

    h(r, s) - sum over contexts of h(one node's count, the other's),

where h(a, b) = (a + b) log(a + b) - a log a - b log b. A round sorts each class's nodes by their
commonest context, and compares a node only with the `_BAND_WIDTH` nodes before it: a band of the
cost matrix. The work is therefore linear in the non-zero cells, and a class with few nodes left has
all its pairs compared.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from wsdcluster.clustering.merging import Partition, disjoint_pairs
from wsdcluster.clustering.mi_reduction import EMPTY, pooling_table, unshared_cost
from wsdcluster.counting.sharded_counts import TableShard
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_blocks

# Ten times this width keeps only 0.6% more information at any cut of the Brown corpus.
_BAND_WIDTH = 12
_MERGE_SHARE = 0.4  # The most merges in a round, as a share of those that remain.
_CPU_BYTES = 4 << 20  # The size of a block on a CPU, small enough to stay in the cache.


def merge_within_classes(profiles: Table, labels: Tensor, uniform: bool, spare: int) -> Partition:
    """Merge the rows of `profiles` [N, contexts] until each class of `labels` [N] is one node.

    `uniform` takes the words of a node as equally likely. `spare` is the bytes that a block may
    take.
    """
    partition = Partition(profiles.row_totals)
    classes = int(labels.max()) + 1
    renumbering = partition.labels()
    all_reduce, is_local = profiles.all_reduce, profiles.is_local
    if isinstance(profiles, TableShard):  # A class's words must meet in one process.
        profiles, is_local = profiles.by_class(labels)
    while len(partition) > classes:
        size = len(partition)
        labels = labels.new_empty(size).scatter_(0, renumbering, labels)
        is_local = is_local.new_empty(size).scatter_(0, renumbering, is_local)
        profiles = profiles.merge_rows(renumbering, size)
        cost, partner = nearby_partners(
            profiles, labels, partition.sizes() if uniform else None, spare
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
    profiles: Table, labels: Tensor, sizes: Tensor | None, spare: int
) -> tuple[Tensor, Tensor]:
    """For each row, the cost [N] and index [N] of its cheapest partner in its class and band.

    The first row of each class in the sorted order has no partner, and an infinite cost. `sizes`
    [N] has the number of words in each row for the uniform model, and is otherwise None.
    """
    size, contexts = profiles.shape
    commonest = kernels.argmax_into(profiles.rows, profiles.values, size)
    commonest_context = kernels.take(profiles.columns, commonest)
    _, order = kernels.sort_keys(labels * contexts + commonest_context)  # By class, then context.
    rank = kernels.inverse_order(order)
    width = min(_BAND_WIDTH, int(labels.bincount().max()) - 1)
    band = _Band(
        profiles.select_rows(order),
        labels[order],
        None if sizes is None else sizes[order],
        width,
    )
    row_bytes = 8 * (contexts + 4 * width * (len(profiles.values) // size + 2))
    length = block_length(labels.device, spare, row_bytes, max(width, _CPU_BYTES // row_bytes))
    blocks = in_blocks(band.cheapest, 0, size, length)
    cost, partner = (torch.cat(part) for part in zip(*blocks, strict=True))
    return cost[rank], order[partner.clamp_(min=0)][rank]


class _Band:
    """Merge costs between each row and the `width` rows before it."""

    def __init__(self, table: Table, labels: Tensor, sizes: Tensor | None, width: int) -> None:
        self._table, self._width = table, width
        self._starts = table.starts.tolist()
        self._totals = table.row_totals.float()
        self._labels, self._sizes = labels, None if sizes is None else sizes.float()

    def cheapest(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        """The cost and the partner of each row of a block. Ties go to the nearest."""
        rows = slice(start, stop)
        sizes = None
        if self._sizes is not None:
            sizes = self._sizes[rows, None], self._earlier(self._sizes, 1)[rows]
        unshared = unshared_cost(
            self._totals[rows, None], self._earlier(self._totals, 1)[rows], sizes
        )
        costs = unshared.sub_(self._shared(start, stop)).clamp_(min=0)
        other_class = self._earlier(self._labels, -1)[rows] != self._labels[rows, None]
        cost, steps_back = costs.masked_fill_(other_class, torch.inf).flip(1).min(1)
        return cost, kernels.arange(stop - start, cost) + start - 1 - steps_back

    def _earlier(self, values: Tensor, filler: int) -> Tensor:
        """[N, width] the values of the rows before each, farthest first."""
        return pad(values, (self._width, 0), value=filler).unfold(0, self._width, 1)

    def _shared(self, start: int, stop: int) -> Tensor:
        """[stop - start, width] the sum of h over the contexts of each pair."""
        table, width, origin = self._table, self._width, start - self._width
        seen = slice(self._starts[max(0, origin)], self._starts[stop])
        own = slice(self._starts[start], self._starts[stop])
        # `by_context` is a flat [contexts, stop - origin] matrix. A cell is compared with the
        # run of `width` entries just before its own place there.
        places = table.columns[seen] * (stop - origin) + table.rows[seen] - origin
        counts = table.values[seen].float()
        by_context = counts.new_full((table.shape[1] * (stop - origin),), EMPTY)
        runs = by_context.index_copy_(0, places, counts).unfold(0, width, 1)
        first_own = own.start - seen.start
        pooled = pooling_table(counts[first_own:, None], runs[places[first_own:] - width])
        cells = kernels.arange(len(pooled), pooled)
        return embedding_bag(cells, pooled, table.starts[start:stop] - own.start, mode="sum")
