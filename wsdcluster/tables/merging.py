"""Bookkeeping for agglomerative clustering, in batches of merges or one merge at a time.

The items to cluster are the leaves of a tree, and a `Merge` is a tuple (first, second, cost). To
merge in batches, each class proposes its cheapest partner, `disjoint_pairs` selects among the
proposals, and a `Partition` applies them. To merge one pair at a time, a `PairQueue` holds the
costs of all pairs.

What all clusterers check before they start, and report about their classes afterwards.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_blocks
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import frequency_summary
from wsdcluster.core.word_classes import Dendrogram, Merge, WordClasses
from wsdcluster.errors import SettingError
from wsdcluster.tables.mi_reduction import EMPTY, pooling_table, unshared_cost

_MERGE_CANDIDATES = 8
_SMALL_WORK = 1 << 18  # A small table gets more candidates, until N D K is this.
# The roots are scaled by this and rounded. Their products then add up exactly in float32, and so
# come out the same in any order: on any device, and at any thread count or block size.
_ROOT_SCALE = 2048
_CPU_BLOCK = 256


def likely_partners(counts: Tensor, sizes: Tensor | None, spare: int) -> tuple[Tensor, Tensor]:
    """For each row of `counts` [N, D], candidates among the earlier rows, and their exact costs.

    Both are [N, K], with the nearest row first. Where a row has fewer earlier ones, the rest of its
    candidates are itself, at an infinite cost. `sizes` [N] has each class's number of words for the
    model in which those are equally likely, and is otherwise None.
    """
    screen = _Screen(counts, sizes)
    row_bytes = 32 * (len(counts) + screen.n_candidates * counts.shape[1])
    length = block_length(counts.device, spare, row_bytes, _CPU_BLOCK)
    candidates, costs = zip(*in_blocks(screen.block, 0, len(counts), length), strict=True)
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


class _Screen:
    """The work of `likely_partners`, a block of rows at a time."""

    def __init__(self, counts: Tensor, sizes: Tensor | None) -> None:
        self.n_candidates = min(len(counts), max(_MERGE_CANDIDATES, _SMALL_WORK // counts.numel()))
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
        row, context = counts[block].nonzero().unbind(1)
        cells = (candidates * counts.shape[1]).index_select(0, row).add_(context[:, None])
        theirs = counts.view(-1).index_select(0, cells.view(-1)).view_as(cells).clamp_(min=EMPTY)
        pooled = pooling_table(counts[block][row, context][:, None], theirs)
        starts = kernels.group_starts(row, len(candidates))[:-1]
        shared = embedding_bag(kernels.arange(len(row), row), pooled, starts, mode="sum")
        pair = None if sizes is None else (sizes[block, None], sizes[candidates])
        return unshared_cost(totals[block, None], totals[candidates], pair).sub_(shared)


def disjoint_pairs(
    cost: Tensor,
    partner: Tensor,
    max_merges: int,
    max_cost: float,
    max_proposals: int | None = None,
) -> list[Merge]:
    """Select merges greedily from the rows' proposals, cheapest first, no two sharing a row.

    Row i proposes to merge with `partner[i]` at `cost[i]`; both are [N]. At most `max_merges` are
    selected, each cheaper than `max_cost`. Ties go to the lower row. With `max_proposals`, only
    that many of the cheapest proposals are considered, however many of them conflict.
    """
    costs, partners = cost.tolist(), partner.tolist()
    taken: set[int] = set()
    pairs: list[Merge] = []
    for row in cost.argsort(stable=True)[:max_proposals].tolist():
        if len(pairs) == max_merges or not costs[row] < max_cost:
            break
        if row not in taken and partners[row] not in taken:
            taken.update((row, partners[row]))
            pairs.append((partners[row], row, costs[row]))
    return pairs


class Partition:
    """The classes that a sequence of merges has made of N leaves.

    Classes are numbered by falling total count, and then by their lowest leaf, so their numbers
    change with every merge.

    Parameters:
        totals: [N] the count of each leaf.
        merges: Merges of leaves to start with.
        sizes: [N] the number of words in each leaf. By default one.
    """

    def __init__(
        self, totals: Tensor, merges: list[Merge] | None = None, sizes: Tensor | None = None
    ) -> None:
        self._sizes = None if sizes is None else sizes.cpu().numpy()
        self.merges: list[Merge] = []
        self._device = totals.device
        self._totals = totals.cpu().numpy()
        self._lowest_leaf = np.arange(len(totals))  # Of each leaf's class: a union-find forest.
        self.extend(merges or [])

    def __len__(self) -> int:
        return len(self._class_leaves)

    def extend(self, merges: list[Merge]) -> None:
        """Apply merges in which each class is named by its lowest leaf, not by its number."""
        self.merges += merges
        for first, second, _ in merges:
            self._lowest_leaf[max(first, second)] = min(first, second)
        while (self._lowest_leaf != (above := self._lowest_leaf[self._lowest_leaf])).any():
            self._lowest_leaf = above
        lowest = np.flatnonzero(self._lowest_leaf == np.arange(len(self._lowest_leaf)))
        totals = np.bincount(self._lowest_leaf, self._totals)[lowest]
        # Each class's lowest leaf, and the inverse of that, which is unset for all other leaves.
        self._class_leaves = lowest[np.argsort(-totals, kind="stable")]
        self._class_of_leaf = np.empty_like(self._lowest_leaf)
        self._class_of_leaf[self._class_leaves] = np.arange(len(lowest))

    def merge(self, pairs: list[Merge]) -> Tensor:
        """Merge disjoint pairs of classes, given by number. Returns each old class's new number."""
        old, lowest = self._class_leaves, self._class_leaves.tolist()
        self.extend([(lowest[i], lowest[j], cost) for i, j, cost in pairs])
        return self._tensor(self._class_of_leaf[self._lowest_leaf[old]])

    def labels(self) -> Tensor:
        """[N] the class of each leaf."""
        return self._tensor(self._class_of_leaf[self._lowest_leaf])

    def tree(self) -> Dendrogram:
        """Once one class is left: the tree, with its costs turned from nats into bits."""
        return Dendrogram.of([(i, j, cost / kernels.LN2) for i, j, cost in self.merges])

    def sizes(self) -> Tensor:
        """[classes] the number of words in each class."""
        sizes = np.bincount(self._lowest_leaf, self._sizes)[self._class_leaves]
        return self._tensor(sizes.astype(np.int64))

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._device)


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
        first = int((self._row_minimum <= limit).byte().argmax())
        second = int((self.costs[first] <= limit).byte().argmax())
        return first, second, float(self.costs[first, second])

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


def pairwise_pooling(values: Tensor) -> Tensor:
    """[S, S] (a + b) log(a + b) - a log a - b log b in nats, for every two of `values` [S]."""
    return kernels.pooling_entropy(values[:, None], values[None, :])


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


def typical_contexts(
    by_class: Table, name: Callable[[int], str], per_class: int = 6
) -> list[list[str]]:
    """For each row of a class-by-context table, its most typical contexts, best first.

    A cell scores its count times its PMI, which is its term in the mutual information. Only
    positive scores count, and ties go to the lower column. `name` turns a column into text.
    """
    values = by_class.values.double()
    margins = by_class.row_totals[by_class.rows].double() * by_class.column_totals[by_class.columns]
    weight = values * (values * by_class.total / margins).log()
    cells = (weight > 0).nonzero()[:, 0]
    rows, columns, weight = by_class.rows[cells], by_class.columns[cells], weight[cells]
    typical: list[list[str]] = [[] for _ in range(by_class.shape[0])]
    for _ in range(per_class):
        best = kernels.argmax_into(rows, weight, by_class.shape[0])
        best = best[kernels.take(weight, best) > 0]
        found = (by_class.all_gather(ids[best]).tolist() for ids in (rows, columns))
        for row, column in zip(*found, strict=True):
            typical[row].append(name(column))
        weight[best] = 0
    return typical
