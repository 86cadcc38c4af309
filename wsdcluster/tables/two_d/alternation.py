"""The search of Li and Abe (1998): merge rows, then columns, until neither is worth it.

A merge of two classes costs the rise in the data's description length, and saves the parameters
that the model no longer needs. By the minimum description length (MDL) rule, it is made only if it
costs less than it saves. Costs are in nats.

Side 0 is the rows of the table and side 1 its columns. A step is a batch of merges on one side, and
a round is a step on each. `spare` is the number of bytes that temporary blocks may take, and
`saved` is a checkpoint's state, which is empty on a fresh start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from wsdcluster.core import kernels
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.word_classes import Merge
from wsdcluster.tables.merging import (
    PairQueue,
    Partition,
    cheapest,
    disjoint_pairs,
    likely_partners,
)
from wsdcluster.tables.mi_reduction import (
    MergeCosts,
    cheapest_partners,
    reduction_matrix,
    row_cost,
    working_dtype,
)

# The merges of rows, the merges of columns, and the side of every merge in the order made.
History = tuple[list[Merge], list[Merge], list[int]]
# A point of the search: the numbers of row and column classes, and the description length in bits.
Step = tuple[int, int, float]


@dataclass(frozen=True)
class MergeRules:
    """Which merges are allowed, and how many in a step. A pair is for (rows, columns).

    Attributes:
        sample_size: The total count of the table.
        uniform: Whether the words of a class are equally likely.
        targets: The numbers of classes to stop at. They replace the MDL rule.
        per_step: The most merges in a step: the paper's b_n and b_v.
        share: Where `per_step` has None, the merges in a step as a share of the side's classes.
        of_classes: Whether the search starts from classes of words, and not from single words.
    """

    sample_size: float
    uniform: bool
    targets: tuple[int, int] | None
    per_step: tuple[int | None, int | None]
    share: float
    of_classes: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether the search is the exact greedy sequence, one merge at a time."""
        return self.per_step == (1, 1)

    def saving(self, other_classes: int) -> float:
        """The nats of model description that one merge saves, given the other side's classes."""
        parameters = other_classes if self.uniform else other_classes - 1
        return parameters * math.log(max(1, self.sample_size)) / 2

    def threshold(self, other_classes: int) -> float:
        """The nats that a merge's cost must stay below."""
        return math.inf if self.targets else self.saving(other_classes)

    def batch_size(self, side: int, classes: int) -> int:
        """The most merges in the next step of a side that has this many classes."""
        floor = self.targets[side] if self.targets else 1
        return min(classes - floor, self.per_step[side] or max(1, int(self.share * classes)))


def steps_after(start: Step, history: History, rules: MergeRules) -> list[Step]:
    """The numbers of classes and the description length after each merge of a history."""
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
    table: Table, rules: MergeRules, spare: int, checkpoint: Checkpoint, saved: dict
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
    rules: MergeRules,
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
                max_merges = rules.batch_size(side, len(partition))
                max_cost = rules.threshold(table.shape[1])
                table, merged = _step(table, partition, rules, max_merges, max_cost, spare)
                table = table.transposed()  # The side that merges is always the rows.
                order = order + [side] * merged  # A new list: the checkpoint holds the old one.
            history = sides[0].merges, sides[1].merges, order
            if len(order) == before:
                return history
            checkpoint.reached(history=history)
            advance(work - math.prod(table.shape))


def merge_to_root(table: Table, partition: Partition, rules: MergeRules, spare: int) -> None:
    """Finish the tree over the rows of `table`, the classes of `partition`, with columns fixed."""
    while len(partition) > 1:
        max_merges = max(1, int(rules.share * len(partition)))
        table, _ = _step(table, partition, rules, max_merges, math.inf, spare)


def _step(
    table: Table,
    partition: Partition,
    rules: MergeRules,
    max_merges: int,
    max_cost: float,
    spare: int,
) -> tuple[Table, int]:
    """Merge one batch of rows in `partition`. Returns the merged table and the number of merges."""
    if max_merges < 1:
        return table, 0
    sizes = partition.sizes() if rules.uniform else None
    dtype = working_dtype(table, rules.of_classes)
    if rules.of_classes:
        proposals = cheapest(*likely_partners(table, dtype, sizes, spare))
    else:
        proposals = cheapest_partners(MergeCosts(table, dtype, sizes).blocks(spare), len(partition))
    # Without a threshold, filling the batch after conflicts could join quite unlike classes.
    max_proposals = max_merges if rules.of_classes and max_cost == math.inf else None
    pairs = disjoint_pairs(*proposals, max_merges, max_cost, max_proposals)
    if not len(pairs):
        return table, 0
    renumbering = partition.merge(pairs)
    return table.merge_rows(renumbering, len(partition)), len(pairs)


def merge_one_by_one(
    table: Table, rules: MergeRules, spare: int, checkpoint: Checkpoint, saved: dict
) -> History:
    """The exact greedy sequence. A merge updates its own row and the column pairs it touches."""
    dense = table.dense().double()
    tolerance = 100 * torch.finfo(dense.dtype).eps * max(1, table.total)
    sides = [
        _Side(dense, table, rules.uniform, tolerance, spare),
        _Side(dense.T, table.transposed(), rules.uniform, tolerance, spare),
    ]
    row_merges: list[Merge] = []
    column_merges: list[Merge] = []
    order: list[int] = []
    history = row_merges, column_merges, order

    def apply(side: int, merge: Merge) -> None:
        kept, removed, _ = merge
        sides[side].merge(kept, removed, sides[1 - side].queue)
        (column_merges if side else row_merges).append(merge)
        order.append(side)

    # Replaying gives the same rounding as an unbroken run, and so the same choices after it.
    *earlier, earlier_order = saved.get("history", history)
    replayed = [iter(merges) for merges in earlier]
    for side in list(earlier_order):
        apply(side, next(replayed[side]))
    with progress("Merging classes", sum(table.shape)) as advance:
        while True:
            before = len(order)
            for side in (0, 1):
                if rules.batch_size(side, sides[side].classes) > 0:
                    merge = sides[side].queue.cheapest()
                    _, _, cost = merge
                    if cost < rules.threshold(sides[1 - side].classes):
                        apply(side, merge)
            if len(order) == before:
                return history
            checkpoint.reached(history=(row_merges[:], column_merges[:], order[:]))
            advance(len(order))


class _Side:
    """One side's view of the dense table, with the costs of merging any two of its rows.

    The two sides share the table's memory, transposed. Merged rows stay in place as zeros.
    """

    def __init__(
        self, dense: torch.Tensor, table: Table, uniform: bool, tolerance: float, spare: int
    ) -> None:
        self.dense, self.classes = dense, len(dense)
        self.totals = table.row_totals.to(dense.dtype, copy=True)
        self.sizes = torch.ones_like(self.totals) if uniform else None
        self.queue = PairQueue(reduction_matrix(table, spare, self.sizes, dense.dtype), tolerance)

    def merge(self, kept: int, removed: int, column_queue: PairQueue) -> None:
        """Add row `removed` to row `kept`, and update the merge costs of both sides."""
        # Only the pairs of columns in which either row has counts change their cost.
        support = (self.dense[kept] + self.dense[removed]).nonzero()[:, 0]
        first, second = self.dense[kept, support], self.dense[removed, support]
        both = first + second
        gained = _pairwise_pooling(both) - _pairwise_pooling(first) - _pairwise_pooling(second)
        column_queue.subtract(support, gained)

        self.dense[kept, support], self.dense[removed] = both, 0
        self.totals[kept] += self.totals[removed]
        if self.sizes is not None:
            self.sizes[kept] += self.sizes[removed]
        self.classes -= 1
        shared = kernels.pooling_entropy(self.dense.index_select(1, support), both).sum(1)
        unshared = row_cost(self.totals, self.sizes, slice(None), slice(kept, kept + 1))[:, 0]
        self.queue.merged(kept, removed, (unshared - shared).clamp(min=0))


def _pairwise_pooling(values: torch.Tensor) -> torch.Tensor:
    """[S, S] the pooling entropy of every two of `values` [S]."""
    return kernels.pooling_entropy(values[:, None], values[None, :])
