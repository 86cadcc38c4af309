"""Merging classes: the screen for their partners, and the bookkeeping of the tree.

The items to cluster are the leaves of a tree, and a `Merge` is a tuple (first, second, cost). To
merge in batches, each class proposes its cheapest partner, `disjoint_pairs` selects among the
proposals, and a `Partition` applies them. To merge one pair at a time, a `PairQueue` holds the
costs of all pairs.

With p a class's counts as shares and n their total, merging classes i and j costs nearly

    2 n_i n_j / (n_i + n_j) |sqrt(p_i) - sqrt(p_j)|^2

nats. That is one matrix product for all pairs. It picks a few candidates for each class, and only
those get the exact cost of `mi_reduction`.

Shapes: N classes, D contexts, K candidates. `spare` is the number of bytes that a block may take.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_blocks, wide_float
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import frequency_summary
from wsdcluster.core.word_classes import Dendrogram, Merge, WordClasses
from wsdcluster.errors import SettingError
from wsdcluster.tables.mi_reduction import EMPTY, pooling_table, unshared_cost

_MERGE_CANDIDATES = 8
SMALL_WORK = 1 << 18  # A small table gets more candidates, until N D K is this.
# The roots are scaled by this and rounded. Their products then add up exactly in float32, and so
# come out the same in any order: on any device, and at any thread count or block size.
_ROOT_SCALE = 2048
_CPU_BLOCK = 256
_TYPICAL_CONTEXTS = 6  # For each class.


def likely_partners(
    table: Table, dtype: torch.dtype, sizes: Tensor | None, spare: int
) -> tuple[Tensor, Tensor]:
    """For each row of `table` [N, D], candidates among the earlier rows, and their exact costs.

    Both are [N, K], with the nearest row first. Where a row has fewer earlier ones, the rest of its
    candidates are itself, at an infinite cost. `sizes` [N] has each class's number of words for the
    model in which those are equally likely, and is otherwise None.
    """
    screen, (rows, contexts) = Screen(table, dtype, sizes), table.shape
    row_bytes = 32 * (rows + screen.n_candidates * contexts)
    length = block_length(table.device, spare, row_bytes, _CPU_BLOCK)
    candidates, costs = zip(*in_blocks(screen.block, 0, rows, length), strict=True)
    return torch.cat(candidates), torch.cat(costs)


def estimated_costs(
    distance: Tensor, first: Tensor, second: Tensor, sizes: tuple[Tensor, Tensor] | None
) -> Tensor:
    """[R, B] nats, from the squared distances [R, B] between the roots of two rows' shares.

    The other arguments are those of `unshared_cost`.
    """
    costs = (2 * first * second).div_(first + second).mul_(distance)
    if sizes is not None:
        costs += unshared_cost(first, second, sizes) - unshared_cost(first, second, None)
    return costs.clamp_(min=0)


def lowest_columns(costs: Tensor, count: int) -> Tensor:
    """[R, count] the columns with the lowest of non-negative float32 `costs` [R, B], from the right.

    Ties go to the rightmost, which is the nearest earlier row. Many equal rows then pair off, instead
    of all choosing the same one.
    """
    keys = kernels.rank_keys(costs, kernels.arange(costs.shape[1], costs))
    return keys.topk(count, largest=False, sorted=False).indices.sort(1, descending=True).values


def cheapest(candidates: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """The cost [N] and the index [N] of each row's cheapest candidate."""
    cost, best = costs.clamp(min=0).min(1)
    return cost, candidates.gather(1, best[:, None])[:, 0]


class Screen:
    """The work of `likely_partners`, a block of rows at a time."""

    def __init__(self, table: Table, dtype: torch.dtype, sizes: Tensor | None) -> None:
        self._table, counts = table, table.dense(dtype)
        self.n_candidates = min(len(counts), max(_MERGE_CANDIDATES, SMALL_WORK // counts.numel()))
        self._counts, self._totals = counts, counts.sum(1).clamp_(min=EMPTY)
        self._sizes = None if sizes is None else sizes.to(counts.dtype)
        self._roots = (counts / self._totals[:, None]).float().sqrt_().mul_(_ROOT_SCALE).round_()
        self._squared_lengths = torch.einsum("nd,nd->n", self._roots, self._roots)

    def block(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        block = slice(start, stop)
        own = kernels.arange(stop - start, self._counts)[:, None] + start
        candidates = self._candidates(block, own)
        return candidates, self._costs(block, candidates).masked_fill_(candidates == own, torch.inf)

    def _candidates(self, block: slice, own: Tensor) -> Tensor:
        seen = slice(max(block.stop, self.n_candidates))
        lengths, totals = self._squared_lengths, self._totals.float()
        distance = (self._roots[block] @ self._roots[seen].T).mul_(-2)
        distance.add_(lengths[block, None]).add_(lengths[seen]).div_(_ROOT_SCALE**2)
        sizes = self._sizes
        pair = None if sizes is None else (sizes[block, None].float(), sizes[None, seen].float())
        estimates = estimated_costs(distance, totals[block, None], totals[None, seen], pair)
        estimates.masked_fill_(kernels.arange(seen.stop, own) >= own, torch.inf)
        return lowest_columns(estimates, self.n_candidates).minimum(own)

    def _costs(self, block: slice, candidates: Tensor) -> Tensor:
        counts, totals, sizes = self._counts, self._totals, self._sizes
        own = self._table.select_rows(block)
        cells = (candidates * counts.shape[1]).index_select(0, own.rows).add_(own.columns[:, None])
        theirs = counts.view(-1).index_select(0, cells.view(-1)).view_as(cells).clamp_(min=EMPTY)
        shared = own.sums_by_row(pooling_table(own.values.to(counts.dtype)[:, None], theirs))
        pair = None if sizes is None else (sizes[block, None], sizes[candidates])
        return unshared_cost(totals[block, None], totals[candidates], pair).sub_(shared)


def disjoint_pairs(
    cost: Tensor,
    partner: Tensor,
    max_merges: int,
    max_cost: float,
    max_proposals: int | None = None,
) -> np.ndarray:
    """[merges, 3] a greedy selection of the rows' proposals, cheapest first, no two sharing a row.

    Row i proposes to merge with `partner[i]` at `cost[i]`; both are [N]. At most `max_merges` are
    selected, each cheaper than `max_cost`. Ties go to the lower row. With `max_proposals`, only
    that many of the cheapest proposals are considered, however many of them conflict.
    """
    rows = cost.argsort(stable=True)[:max_proposals]
    # As one tensor, they come down in one wait.
    columns = [x.to(wide_float(cost.device)) for x in (partner[rows], rows, cost[rows])]
    proposals = torch.stack(columns).cpu().double().numpy()
    cheap_enough = proposals[:2, : proposals[2].searchsorted(max_cost)].astype(int)
    is_taken, selected = bytearray(len(cost)), []
    for number, (first, second) in enumerate(zip(*cheap_enough.tolist(), strict=True)):
        if not (is_taken[first] or is_taken[second]):
            is_taken[first] = is_taken[second] = True
            selected.append(number)
            if len(selected) == max_merges:
                break
    return proposals.T[selected]


class Partition:
    """The classes that a sequence of merges has made of N leaves.

    Classes are numbered by falling total count, and then by their lowest leaf, so their numbers
    change with every merge.

    Parameters:
        totals: [N] the count of each leaf.
        merges: Merges to start with. There, as in `merges`, a class is named by its lowest leaf.
        sizes: [N] the number of words in each leaf. By default one.
    """

    def __init__(
        self, totals: Tensor, merges: list[Merge] | None = None, sizes: Tensor | None = None
    ) -> None:
        self._sizes = None if sizes is None else sizes.cpu().numpy()
        self._listed = list(merges or [])
        # The merges of a whole vocabulary are too many to handle as Python objects.
        self._merges = np.empty((len(totals), 3))
        self._merges[: len(self._listed)] = np.reshape(self._listed, (-1, 3))
        self._device = totals.device
        self._totals = totals.cpu().numpy()
        self._lowest_leaf = np.arange(len(totals))  # Of each leaf's class: a union-find forest.
        for first, second, _ in self._listed:
            self._lowest_leaf[max(first, second)] = min(first, second)
        while (self._lowest_leaf != (above := self._lowest_leaf[self._lowest_leaf])).any():
            self._lowest_leaf = above
        self._renumber()

    def __len__(self) -> int:
        return len(self._class_leaves)

    @property
    def merges(self) -> list[Merge]:
        """All merges so far, in order."""
        new = self._merges[len(self._listed) : len(self._totals) - len(self)]
        self._listed += [(int(first), int(second), cost) for first, second, cost in new.tolist()]
        return list(self._listed)

    def _renumber(self) -> None:
        lowest = np.flatnonzero(self._lowest_leaf == np.arange(len(self._lowest_leaf)))
        totals = np.bincount(self._lowest_leaf, self._totals)[lowest]
        # Each class's lowest leaf, and the inverse of that, which is unset for all other leaves.
        self._class_leaves = lowest[np.argsort(-totals, kind="stable")]
        self._class_of_leaf = np.empty_like(self._lowest_leaf)
        self._class_of_leaf[self._class_leaves] = np.arange(len(lowest))

    def merge(self, pairs: np.ndarray) -> Tensor:
        """Merge the `disjoint_pairs` of classes, given by number. Returns each old class's new number."""
        old, done = self._class_leaves, len(self._totals) - len(self)
        leaves = old[pairs[:, :2].astype(int)]
        self._merges[done : done + len(pairs)] = np.column_stack([leaves, pairs[:, 2]])
        self._lowest_leaf[leaves.max(1)] = leaves.min(1)
        self._lowest_leaf = self._lowest_leaf[self._lowest_leaf]
        self._renumber()
        return kernels.uploaded(self._class_of_leaf[self._lowest_leaf[old]], self._device)

    def labels(self) -> Tensor:
        """[N] the class of each leaf."""
        return kernels.uploaded(self._class_of_leaf[self._lowest_leaf], self._device)

    def tree(self) -> Dendrogram:
        """Once one class is left: the tree, with its costs turned from nats into bits."""
        return Dendrogram.of(self._merges[:-1] / (1, 1, kernels.LN2))

    def sizes(self) -> Tensor:
        """[classes] the number of words in each class."""
        sizes = np.bincount(self._lowest_leaf, self._sizes)[self._class_leaves]
        return kernels.uploaded(sizes.astype(np.int64), self._device)


class PairQueue:
    """A symmetric [N, N] cost matrix that finds its cheapest pair from the cached row minima.

    It changes `costs` in place. A row that was merged away keeps its index, with infinite costs.
    """

    def __init__(self, costs: Tensor, tolerance: float) -> None:
        self.costs = costs.fill_diagonal_(torch.inf)
        self.tolerance = tolerance
        self.alive = costs.new_ones(len(costs), dtype=torch.bool)
        self._row_minimum = costs.amin(1)

    def cheapest(self) -> Merge:
        """Costs within the tolerance count as tied, and ties go to the lowest pair of indices."""
        limit = self._row_minimum.min() + self.tolerance
        first = (self._row_minimum <= limit).byte().argmax(0, keepdim=True)
        row = self.costs[first][0]
        second = (row <= limit).byte().argmax(0, keepdim=True)
        kept, removed, cost = torch.cat([first, second, row[second]]).tolist()
        return int(kept), int(removed), cost

    def merged(self, kept: int, removed: int, costs: Tensor) -> None:
        """Row `removed` has joined `kept`, whose new costs with all rows are `costs` [N]."""
        # A row whose minimum was with either of the two must be searched again.
        with_either = torch.minimum(self.costs[kept], self.costs[removed])
        stale = (with_either <= self._row_minimum) & self.alive
        self.alive[removed], stale[kept], stale[removed] = False, True, True
        costs = costs.masked_fill(~self.alive, torch.inf)
        costs[kept] = torch.inf
        self.costs[kept], self.costs[:, kept] = costs, costs
        self.costs[removed], self.costs[:, removed] = torch.inf, torch.inf
        self._row_minimum = torch.minimum(self._row_minimum, costs)
        self._refresh(stale.nonzero()[:, 0])

    def subtract(self, rows: Tensor, amounts: Tensor) -> None:
        """Lower the costs among `rows` [S] by `amounts` [S, S]."""
        among = rows[:, None], rows[None, :]
        self.costs[among] -= amounts
        self._refresh(rows)

    def _refresh(self, rows: Tensor) -> None:
        self._row_minimum[rows] = self.costs.index_select(0, rows).amin(1)


def class_figures(classes: WordClasses, table: Table | None = None) -> dict[str, float]:
    """The statistics that the `info` command adds to a clustering's summary.

    They describe the word frequencies and, given a class-by-class `table`, its share of non-zero
    cells.
    """
    density = {"class_table_density": len(table.values) / math.prod(table.shape)} if table else {}
    return frequency_summary(classes.frequencies) | density


def check_class_count(classes: int, words: int) -> None:
    """Raise a `SettingError` unless that many classes can be made of that many words."""
    if not 1 <= classes <= words:
        raise SettingError(
            f"cannot make {classes} classes out of {words} words. Ask for 1 to {words} with "
            "--classes, lower --min-count, or give more data."
        )


def typical_contexts(by_class: Table, name: Callable[[int], str]) -> list[list[str]]:
    """For each row of a class-by-context table, its most typical contexts, best first.

    A cell scores its count times its PMI, which is its term in the mutual information. Only
    positive scores count, and ties go to the lower column. `name` turns a column into text.
    """
    classes, dtype = by_class.shape[0], wide_float(by_class.device)
    values = by_class.values.to(dtype)
    margins = (
        by_class.row_totals[by_class.rows].to(dtype) * by_class.column_totals[by_class.columns]
    )
    weight = values * (values * by_class.total / margins).log()
    cells = kernels.narrowed(weight > 0)
    # A last cell without weight stands for the -1 of a row that has none.
    rows, columns = by_class.rows[cells], pad(by_class.columns[cells] + 1, (0, 1))
    weight, found = pad(weight[cells], (0, 1)), []
    for _ in range(_TYPICAL_CONTEXTS):
        best = kernels.argmax_into(rows, weight[:-1], classes) % len(weight)
        found.append(columns[best] * (weight[best] > 0))
        weight.index_fill_(0, best, 0)
    # A column is counted from 1 here. Only the process that holds a row has other than 0 for it.
    typical = by_class.all_reduce(torch.stack(found, 1)).tolist()
    return [[name(column - 1) for column in row if column] for row in typical]
