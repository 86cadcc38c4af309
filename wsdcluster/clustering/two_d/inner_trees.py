"""The tree inside each class, from its words up, for all classes at once.

Merging is by the paper's cost, against the other side's final classes. A round lines up each
class's nodes by their commonest context, and compares a node with those just before it. The work
therefore follows the non-zero cells, and a class with few nodes left has all its pairs compared.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from wsdcluster.clustering.merging import Partition, disjoint_pairs
from wsdcluster.clustering.mi_reduction import EMPTY, pooling_table, unshared_cost
from wsdcluster.counting.shared_counts import TableShare
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_blocks

_REACH = 12  # Ten times this keeps only 0.6% more information at any cut of the Brown corpus.
_SHARE = 0.4
_CPU_BYTES = 4 << 20


def merge_within_classes(profiles: Table, labels: Tensor, uniform: bool, spare: int) -> Partition:
    """Merge the rows of `profiles` until each class of `labels` [N] is one node."""
    partition, classes = Partition(profiles.row_totals), int(labels.max()) + 1
    renumbering, summed, is_local = partition.labels(), profiles.all_reduce, profiles.is_local
    if isinstance(profiles, TableShare):  # A class's words must meet in one process.
        profiles, is_local = profiles.by_class(labels)
    while len(partition) > classes:
        size = len(partition)
        labels = labels.new_empty(size).scatter_(0, renumbering, labels)
        is_local = is_local.new_empty(size).scatter_(0, renumbering, is_local)
        profiles = profiles.merge_rows(renumbering, size)
        cost, partner = nearby_partners(
            profiles, labels, partition.sizes() if uniform else None, spare
        )
        cost, partner = (summed(found.where(is_local, 0)) for found in (cost, partner))
        # Only the cheaper half may merge, so that frequent words wait until the rare have gathered.
        proposals = size - classes
        most = max(1, int(_SHARE * proposals))
        pairs = disjoint_pairs(cost, partner, most, math.inf, heard=(proposals + 1) // 2)
        renumbering = partition.merge(pairs)
    return partition


def nearby_partners(
    profiles: Table, labels: Tensor, sizes: Tensor | None, spare: int
) -> tuple[Tensor, Tensor]:
    """For each row, the cost [N] and index [N] of its cheapest partner within reach in its class."""
    size, contexts = profiles.shape
    commonest = kernels.argmax_into(profiles.rows, profiles.values, size)
    _, line = kernels.sort_keys(labels * contexts + kernels.take(profiles.columns, commonest))
    place = kernels.inverse_order(line)
    reach = min(_REACH, int(labels.bincount().max()) - 1)
    band = _Band(
        profiles.select_rows(line),
        labels[line],
        None if sizes is None else sizes[line],
        reach,
    )
    each = 8 * (contexts + 4 * reach * (len(profiles.values) // size + 2))
    length = block_length(labels.device, spare, each, max(reach, _CPU_BYTES // each))
    blocks = in_blocks(band.cheapest, 0, size, length)
    cost, partner = (torch.cat(part) for part in zip(*blocks, strict=True))
    return cost[place], line[partner.clamp_(min=0)][place]


class _Band:
    """Merge costs between each row and the `reach` rows before it."""

    def __init__(self, table: Table, labels: Tensor, sizes: Tensor | None, reach: int) -> None:
        self._table, self._reach = table, reach
        self._starts = table.starts.tolist()
        self._totals = table.row_totals.float()
        self._labels, self._sizes = labels, None if sizes is None else sizes.float()

    def cheapest(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        """The cost and the partner of each row of a block. Ties go to the nearest."""
        rows = slice(start, stop)
        sizes = None
        if self._sizes is not None:
            sizes = self._sizes[rows, None], self._earlier(self._sizes, 1)[rows]
        apart = unshared_cost(self._totals[rows, None], self._earlier(self._totals, 1)[rows], sizes)
        costs = apart.sub_(self._shared(start, stop)).clamp_(min=0)
        other_class = self._earlier(self._labels, -1)[rows] != self._labels[rows, None]
        cost, steps_back = costs.masked_fill_(other_class, torch.inf).flip(1).min(1)
        return cost, kernels.arange(stop - start, cost) + start - 1 - steps_back

    def _earlier(self, values: Tensor, filler: int) -> Tensor:
        """[N, reach] the values of the rows before each, farthest first."""
        return pad(values, (self._reach, 0), value=filler).unfold(0, self._reach, 1)

    def _shared(self, start: int, stop: int) -> Tensor:
        """[stop - start, reach] the sum of h over the contexts of each pair."""
        table, reach, origin = self._table, self._reach, start - self._reach
        seen = slice(self._starts[max(0, origin)], self._starts[stop])
        own = slice(self._starts[start], self._starts[stop])
        # A context's counts lie side by side, so the rows within reach are one run of memory.
        places = table.columns[seen] * (stop - origin) + table.rows[seen] - origin
        counts = table.values[seen].float()
        by_context = counts.new_full((table.shape[1] * (stop - origin),), EMPTY)
        runs = by_context.index_copy_(0, places, counts).unfold(0, reach, 1)
        first_own = own.start - seen.start
        pooled = pooling_table(counts[first_own:, None], runs[places[first_own:] - reach])
        cells = kernels.arange(len(pooled), pooled)
        return embedding_bag(cells, pooled, table.starts[start:stop] - own.start, mode="sum")
