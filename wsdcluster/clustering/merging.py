"""Bookkeeping for bottom-up clustering, in rounds of many merges or one merge at a time."""

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.dendrogram import Dendrogram, Merge
from wsdcluster.runtime import kernels


def disjoint_pairs(
    cost: Tensor, partner: Tensor, most: int, below: float, heard: int | None = None
) -> list[Merge]:
    """Up to `most` of the rows' proposals, cheapest first, no two sharing a row.

    With `heard`, only that many of the cheapest count, however many of them clash.
    """
    costs, partners = cost.tolist(), partner.tolist()
    taken: set[int] = set()
    pairs: list[Merge] = []
    for row in cost.argsort(stable=True)[:heard].tolist():
        if len(pairs) == most or not costs[row] < below:
            break
        if row not in taken and partners[row] not in taken:
            taken.update((row, partners[row]))
            pairs.append((partners[row], row, costs[row]))
    return pairs


class Partition:
    """Classes of leaves under merging. They are kept in order of falling total.

    `sizes` has the number of words in each leaf, where that is not one.
    """

    def __init__(
        self, totals: Tensor, merges: list[Merge] | None = None, sizes: Tensor | None = None
    ) -> None:
        self._sizes = None if sizes is None else sizes.cpu().numpy()
        self.merges: list[Merge] = []
        self._device = totals.device
        self._totals = totals.cpu().numpy()
        self._leader = np.arange(len(totals))
        self.extend(merges or [])

    def __len__(self) -> int:
        return len(self._leaders)

    def extend(self, merges: list[Merge]) -> None:
        """Apply merges of leaves. A class is known by its lowest leaf."""
        self.merges += merges
        for first, second, _ in merges:
            self._leader[max(first, second)] = min(first, second)
        while (self._leader != (above := self._leader[self._leader])).any():
            self._leader = above
        leaders = np.flatnonzero(self._leader == np.arange(len(self._leader)))
        totals = np.bincount(self._leader, self._totals)[leaders]
        self._leaders = leaders[np.argsort(-totals, kind="stable")]
        self._class_of_leader = np.empty_like(self._leader)
        self._class_of_leader[self._leaders] = np.arange(len(leaders))

    def merge(self, pairs: list[Merge]) -> Tensor:
        """Merge disjoint pairs of classes. Returns each old class's new number."""
        old, leaders = self._leaders, self._leaders.tolist()
        self.extend([(leaders[i], leaders[j], cost) for i, j, cost in pairs])
        return self._tensor(self._class_of_leader[self._leader[old]])

    def labels(self) -> Tensor:
        return self._tensor(self._class_of_leader[self._leader])

    def tree(self) -> Dendrogram:
        """Once one class is left: the tree, with its costs turned from nats into bits."""
        return Dendrogram.of([(i, j, cost / kernels.LN2) for i, j, cost in self.merges])

    def sizes(self) -> Tensor:
        return self._tensor(np.bincount(self._leader, self._sizes)[self._leaders].astype(np.int64))

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._device)


class PairQueue:
    """A symmetric [N, N] cost matrix that finds its cheapest pair without reading all of it."""

    def __init__(self, costs: Tensor, tolerance: float) -> None:
        self.costs = costs.fill_diagonal_(torch.inf)
        self.tolerance = tolerance
        self.alive = costs.new_ones(len(costs), dtype=torch.bool)
        self._least = costs.amin(1)

    def cheapest(self) -> Merge:
        """Costs within the tolerance count as tied, and ties go to the lowest pair of indices."""
        limit = self._least.min() + self.tolerance
        first = int((self._least <= limit).byte().argmax())
        second = int((self.costs[first] <= limit).byte().argmax())
        return first, second, float(self.costs[first, second])

    def merged(self, kept: int, gone: int, costs: Tensor) -> None:
        """Row `gone` has joined `kept`, whose costs with all rows are now `costs` [N]."""
        stale = (torch.minimum(self.costs[kept], self.costs[gone]) <= self._least) & self.alive
        self.alive[gone], stale[kept], stale[gone] = False, True, True
        costs = costs.masked_fill(~self.alive, torch.inf)
        costs[kept] = torch.inf
        self.costs[kept], self.costs[:, kept] = costs, costs
        self.costs[gone], self.costs[:, gone] = torch.inf, torch.inf
        self._least = torch.minimum(self._least, costs)
        self._refresh(stale.nonzero()[:, 0])

    def subtract(self, rows: Tensor, amounts: Tensor) -> None:
        """Lower the costs among `rows` [S] by `amounts` [S, S]."""
        among = rows[:, None], rows[None, :]
        self.costs[among] -= amounts
        self._refresh(rows)

    def _refresh(self, rows: Tensor) -> None:
        self._least[rows] = self.costs.index_select(0, rows).amin(1)


def pairwise_pooling(values: Tensor) -> Tensor:
    """[S, S] h of every two of `values` [S]."""
    return kernels.pooling_entropy(values[:, None], values[None, :])
