"""The search of 2D-Clustering: merge rows, then columns, until neither is worth it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from wsdcluster.clustering.merging import PairQueue, Partition, disjoint_pairs, pairwise_pooling
from wsdcluster.clustering.mi_reduction import (
    MergeCosts,
    cheapest_partners,
    reduction_matrix,
    row_cost,
    working_dtype,
)
from wsdcluster.data.dendrogram import Merge
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.progress import progress

# The merges of each side, and for every merge in turn the side it was on.
History = tuple[list[Merge], list[Merge], list[int]]
# The classes of rows and of columns at a point of the search, and the description length in bits.
Step = tuple[int, int, float]


@dataclass(frozen=True)
class Rules:
    """When to merge. Pairs are for rows and columns; `targets` replaces the MDL threshold."""

    sample_size: float
    uniform: bool
    targets: tuple[int, int] | None
    per_step: tuple[int | None, int | None]
    share: float
    of_classes: bool = False  # Whether what merges is already classes of words.

    @property
    def is_exact(self) -> bool:
        return self.per_step == (1, 1)

    def saving(self, other_classes: int) -> float:
        """The nats of model description that one merge saves."""
        parameters = other_classes if self.uniform else other_classes - 1
        return parameters * math.log(max(1, self.sample_size)) / 2

    def threshold(self, other_classes: int) -> float:
        return math.inf if self.targets else self.saving(other_classes)

    def allowed(self, side: int, classes: int) -> int:
        floor = self.targets[side] if self.targets else 1
        return min(classes - floor, self.per_step[side] or max(1, int(self.share * classes)))


def steps_after(start: Step, history: History, rules: Rules) -> list[Step]:
    """Where each merge of a history leads."""
    *merges, order = history
    classes, bits = [start[0], start[1]], start[2]
    remaining, steps = [iter(side) for side in merges], []
    for side in order:
        _, _, cost = next(remaining[side])
        bits += (cost - rules.saving(classes[1 - side])) / kernels.LN2
        classes[side] -= 1
        steps.append((classes[0], classes[1], bits))
    return steps


def merge_words(
    table: Table, rules: Rules, spare: int, checkpoint: Checkpoint, saved: dict
) -> History:
    """The paper's search, which starts with every word in a class of its own."""
    if rules.is_exact:
        return merge_one_by_one(table, rules, spare, checkpoint, saved)
    rows, columns, order = saved.get("history", ([], [], []))
    sides = Partition(table.row_totals, rows), Partition(table.column_totals, columns)
    return merge_in_rounds(table, sides, rules, spare, checkpoint, order)


def merge_in_rounds(
    table: Table,
    sides: tuple[Partition, Partition],
    rules: Rules,
    spare: int,
    checkpoint: Checkpoint | None = None,
    earlier: Sequence[int] = (),
) -> History:
    """Several disjoint merges a step, with all costs recomputed between steps.

    `earlier` has the side of each merge that `sides` already hold.
    """
    checkpoint, order = checkpoint or Checkpoint(), list(earlier)
    work = math.prod(table.shape)
    table = table.merge(sides[0].labels(), sides[1].labels(), (len(sides[0]), len(sides[1])))
    with progress("Merging classes", work) as advance:
        while True:
            before = len(order)
            for side, partition in enumerate(sides):
                most, below = rules.allowed(side, len(partition)), rules.threshold(table.shape[1])
                table, merged = _step(table, partition, rules, most, below, spare)
                table, order = table.transposed(), order + [side] * merged
            history = list(sides[0].merges), list(sides[1].merges), order
            if len(order) == before:
                return history
            checkpoint.reached(history=history)
            advance(work - math.prod(table.shape))


def merge_to_root(table: Table, partition: Partition, rules: Rules, spare: int) -> None:
    """Finish the tree over the rows of `table`, the classes of `partition`, with columns fixed."""
    while len(partition) > 1:
        most = max(1, int(rules.share * len(partition)))
        table, _ = _step(table, partition, rules, most, math.inf, spare)


def _step(
    table: Table, partition: Partition, rules: Rules, most: int, below: float, spare: int
) -> tuple[Table, int]:
    if most < 1:
        return table, 0
    sizes = partition.sizes() if rules.uniform else None
    costs = MergeCosts(table, working_dtype(table, rules.of_classes), sizes)
    proposals = cheapest_partners(costs.blocks(spare), len(partition))
    # Without a threshold, the proposals after a clash may join classes that are not alike at all.
    heard = most if rules.of_classes and below == math.inf else None
    pairs = disjoint_pairs(*proposals, most, below, heard)
    renumbering = partition.merge(pairs)
    return table.merge_rows(renumbering, len(partition)), len(pairs)


def merge_one_by_one(
    table: Table, rules: Rules, spare: int, checkpoint: Checkpoint, saved: dict
) -> History:
    """The exact greedy sequence. A merge updates its own row and the column pairs it touches."""
    dense = table.dense().double()
    tolerance = 100 * torch.finfo(dense.dtype).eps * max(1, table.total)
    sides = [
        _Side(dense, table, rules.uniform, tolerance, spare),
        _Side(dense.T, table.transposed(), rules.uniform, tolerance, spare),
    ]
    history: History = ([], [], [])

    def apply(side: int, merge: Merge) -> None:
        sides[side].merge(merge[0], merge[1], sides[1 - side].queue)
        (history[1] if side else history[0]).append(merge)
        history[2].append(side)

    # Replaying gives the same rounding as an unbroken run, and so the same choices after it.
    *earlier, order = saved.get("history", history)
    replayed = [iter(merges) for merges in earlier]
    for side in list(order):
        apply(side, next(replayed[side]))
    with progress("Merging classes", sum(table.shape)) as advance:
        while True:
            before = len(history[2])
            for side in (0, 1):
                if rules.allowed(side, sides[side].classes) > 0:
                    merge = sides[side].queue.cheapest()
                    if merge[2] < rules.threshold(sides[1 - side].classes):
                        apply(side, merge)
            if len(history[2]) == before:
                return history
            checkpoint.reached(history=(history[0][:], history[1][:], history[2][:]))
            advance(len(history[2]))


class _Side:
    """One side's view of the dense table. Merged rows stay in place as zeros."""

    def __init__(
        self, dense: torch.Tensor, table: Table, uniform: bool, tolerance: float, spare: int
    ) -> None:
        self.dense, self.classes = dense, len(dense)
        self.totals = table.row_totals.to(dense.dtype, copy=True)
        self.sizes = torch.ones_like(self.totals) if uniform else None
        self.queue = PairQueue(reduction_matrix(table, spare, self.sizes, dense.dtype), tolerance)

    def merge(self, kept: int, gone: int, across: PairQueue) -> None:
        support = (self.dense[kept] + self.dense[gone]).nonzero()[:, 0]
        first, second = self.dense[kept, support], self.dense[gone, support]
        both = first + second
        gained = pairwise_pooling(both) - pairwise_pooling(first) - pairwise_pooling(second)
        across.subtract(support, gained)

        self.dense[kept, support], self.dense[gone] = both, 0
        self.totals[kept] += self.totals[gone]
        if self.sizes is not None:
            self.sizes[kept] += self.sizes[gone]
        self.classes -= 1
        shared = kernels.pooling_entropy(self.dense.index_select(1, support), both).sum(1)
        apart = row_cost(self.totals, self.sizes, slice(None), slice(kept, kept + 1))[:, 0]
        self.queue.merged(kept, gone, (apart - shared).clamp(min=0))
