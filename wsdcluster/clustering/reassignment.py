"""Moving all the words of one side to the classes that fit them best.

With the other side's classes fixed, a word with counts x and total n that joins a class with
counts M and total N shortens the description of the data by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, with h as in `kernels.pooling_entropy`. Up to a term that is the same for every class,
h(x, M) is near x log(M + x / e). So a word's fit with all classes is one `embedding_bag` against a
table of logarithms. The exact description length then decides whether the moves stand.
"""

import math
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster import kernels
from wsdcluster.clustering.objective import emission_nats, joint_nats
from wsdcluster.clustering.reduction import EMPTY, distinct_cells
from wsdcluster.device import block_length, in_blocks
from wsdcluster.table import Table

_LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
_HALVINGS = 4
_CPU_CELLS = 1 << 21


class Assignment:
    """The classes of one side. `profiles` [N, D] has each word's counts with the other's classes."""

    def __init__(self, profiles: Table, labels: Tensor, uniform: bool) -> None:
        self.profiles, self.labels, self.uniform = profiles, labels, uniform
        self.sizes = labels.bincount()
        self.masses = kernels.sum_into(labels, profiles.row_totals, len(self.sizes))
        shape = profiles.shape[1], len(self.sizes)
        self._own_cell = profiles.columns * shape[1] + labels.index_select(0, profiles.rows)
        # [D, classes], so that a word's bag is a list of rows.
        self.counts = kernels.sum_into(self._own_cell, profiles.values, math.prod(shape)).view(
            shape
        )

    @cached_property
    def nats(self) -> float:
        """The description length, less that of the other side's words within their classes."""
        totals, sample_size = self.profiles.row_totals, self.profiles.total
        joint = joint_nats(self.counts, sample_size, (len(self.counts), len(self.sizes)))
        return joint + emission_nats(totals, self.labels, sample_size, self.uniform)

    def improved(self, spare: int) -> "Assignment":
        """After one step, which empties no class and never lengthens the description.

        Moves that each pay may not pay together. Then only the better half is tried, and so on.
        """
        words, targets = self._moves(spare)
        for _ in range(_HALVINGS):
            if not len(words):
                break
            labels = self.labels.index_copy(0, words, targets)
            moved = Assignment(self.profiles, labels, self.uniform)
            if moved.nats < self.nats:
                return moved
            words, targets = words[: len(words) // 2], targets[: len(words) // 2]
        return self

    def misfit(self) -> Tensor:
        """[N] about the nats that each word's data would save in a class of its own."""
        counts, totals = self.profiles.values.float(), self.profiles.row_totals.float()
        alone = self._summed(kernels.xlogx(counts) - counts)
        alone -= self._dilution(totals, torch.zeros_like(totals), torch.zeros_like(totals))
        return alone - self._staying()

    def fit(self, start: int, stop: int) -> Tensor:
        """[stop - start, classes] what each word gains by joining each class, plus a constant."""
        profiles = self.profiles
        first, end = profiles.starts[[start, stop]].tolist()
        counts, totals = profiles.values[first:end], profiles.row_totals[start:stop]
        levels, level = torch.unique(totals, return_inverse=True)
        dilution = self._dilution(levels.float()[:, None], self.masses.float(), self.sizes.float())
        fit = dilution.neg_().index_select(0, level)
        if first == end:
            return fit
        columns, values, ids = distinct_cells(profiles.columns[first:end], counts)
        logs = self.counts.float().index_select(0, columns)
        logs.add_(values.float()[:, None] / math.e).log_()
        offsets = profiles.starts[start:stop] - first
        return fit.add_(
            embedding_bag(ids, logs, offsets, mode="sum", per_sample_weights=counts.float())
        )

    def _dilution(self, total: Tensor, mass: Tensor, size: Tensor) -> Tensor:
        """What a word of `total` pays for sharing a class of that `mass` and `size`."""
        if self.uniform:
            return total * size.log1p() + mass * size.clamp(min=1).reciprocal().log1p()
        return total * (mass + total / math.e).clamp_(min=EMPTY).log_()

    def _staying(self) -> Tensor:
        """[N] each word's fit with the rest of its own class."""
        counts, totals = self.profiles.values, self.profiles.row_totals
        others = (self.counts.view(-1).index_select(0, self._own_cell) - counts).clamp_(min=0)
        shared = self._summed(counts.float() * (others.float() + counts.float() / math.e).log_())
        mass = (self.masses[self.labels] - totals).clamp_(min=0).float()
        return shared - self._dilution(totals.float(), mass, self.sizes[self.labels].float() - 1)

    def _summed(self, of_cells: Tensor) -> Tensor:
        return kernels.sum_into(self.profiles.rows, of_cells, self.profiles.shape[0])

    def _moves(self, spare: int) -> tuple[Tensor, Tensor]:
        """The words that fit another class better, and those classes. The clearest come first."""
        size, classes = len(self.labels), len(self.sizes)
        staying = self._staying()

        def best_moves(start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
            fit = self.fit(start, stop).scatter_(1, self.labels[start:stop, None], -torch.inf)
            gain = fit.amax(1) - staying[start:stop]
            hopeful = (gain > _LEAST_GAIN).nonzero()[:, 0]  # `argmax` costs far more than `amax`.
            return hopeful + start, fit.index_select(0, hopeful).argmax(1), gain[hopeful]

        widest = int(self.profiles.starts.diff().max())
        each = 4 * classes * (widest + 3)
        length = block_length(staying.device, spare, each, max(1, _CPU_CELLS // classes))
        blocks = in_blocks(best_moves, 0, size, length)
        words, targets, gain = (torch.cat(part) for part in zip(*blocks, strict=True))

        # The word with the least to gain stays behind, so that its class goes on.
        wish = torch.zeros_like(staying).index_copy_(0, words, gain)
        wish[kernels.argmax_into(self.labels, -wish, classes)] = 0
        gain = wish[words]
        order = gain.argsort(descending=True, stable=True)[: int((gain > 0).sum())]
        return words[order], targets[order]
