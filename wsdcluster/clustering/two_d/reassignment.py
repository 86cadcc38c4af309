"""Moving all the words of one side to the classes that fit them best.

With the other side's classes fixed, a word with counts x and total n that joins a class with
counts M and total N shortens the description of the data by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, with h as in `kernels.pooling_entropy`. Up to a term that is the same for every class,
h(x, M) is near x log(M + x / e). So a word's fit with all classes is one `embedding_bag` against a
table of logarithms. That picks each word's best class, and the exact gain decides on its move.
"""

import math
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.clustering.mi_reduction import EMPTY, distinct_cells
from wsdcluster.clustering.two_d.objective import emission_nats, joint_nats
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_blocks

_LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
_FLOW_CAPS = (math.inf, 0.3, 0.03)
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
        counts = kernels.sum_into(self._own_cell, profiles.values, math.prod(shape))
        self.counts = profiles.all_reduce(counts).view(shape)

    @cached_property
    def nats(self) -> float:
        """The description length, less that of the other side's words within their classes."""
        totals, sample_size = self.profiles.row_totals, self.profiles.total
        joint = joint_nats(self.counts, sample_size, (len(self.counts), len(self.sizes)))
        return joint + emission_nats(totals, self.labels, sample_size, self.uniform)

    @cached_property
    def _weights(self) -> Tensor:
        return self.counts.float()

    def improved(self, spare: int) -> "Assignment":
        """After one step, which empties no class and never lengthens the description.

        Moves that each pay may not pay together. Then fewer are tried: the best, up to a share of
        the mass of each class that they leave or join.
        """
        words, targets = self._moves(spare)
        weight, sources = self.profiles.row_totals[words], self.labels[words]
        for cap in _FLOW_CAPS if len(words) else ():
            admitted = torch.ones_like(words, dtype=torch.bool)
            for classes in (sources, targets):
                earlier = kernels.earlier_in_group(classes, weight)
                admitted &= (earlier == 0) | (earlier + weight <= cap * self.masses[classes])
            labels = self.labels.index_copy(0, words[admitted], targets[admitted])
            moved = Assignment(self.profiles, labels, self.uniform)
            if moved.nats < self.nats:
                return moved
        return self

    def misfit(self) -> Tensor:
        """[N] about the nats that each word's data would save in a class of its own."""
        counts, totals = self.profiles.values.float(), self.profiles.row_totals.float()
        alone = self._summed(kernels.xlogx(counts) - counts)
        alone -= self._dilution(totals, torch.zeros_like(totals), torch.zeros_like(totals))
        return self.profiles.all_reduce((alone - self._staying()).where(self.profiles.is_local, 0))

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
        logs = self._weights.index_select(0, columns)
        logs.add_(values.float()[:, None] / math.e).log_()
        offsets = profiles.starts[start:stop] - first
        return fit.add_(
            embedding_bag(ids, logs, offsets, mode="sum", per_sample_weights=counts.float())
        )

    def gain(self, words: Tensor, targets: Tensor) -> Tensor:
        """The exact nats saved by moving each word, alone, to a class other than its own."""
        profiles = self.profiles
        word, cell = kernels.expand_ranges(profiles.starts[words], profiles.starts[words + 1])
        counts, totals = profiles.values.index_select(0, cell), profiles.row_totals[words]
        first_of_column = profiles.columns.index_select(0, cell) * len(self.sizes)

        def joining(classes: Tensor, is_member: bool) -> Tensor:
            cells = first_of_column + classes.index_select(0, word)
            theirs = self.counts.view(-1).index_select(0, cells) - counts * is_member
            pooled = kernels.pooling_entropy(counts.float(), theirs.clamp_(min=0).float())
            mass = (self.masses[classes] - totals * is_member).clamp_(min=0).float()
            if self.uniform:
                size = self.sizes[classes].float() - int(is_member)
                apart = self._dilution(totals.float(), mass, size)
            else:
                apart = kernels.pooling_entropy(totals.float(), mass)
            return kernels.sum_into(word, pooled, len(words)) - apart

        return joining(targets, False) - joining(self.labels[words], True)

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
        classes = len(self.sizes)
        staying = self._staying().where(self.profiles.is_local, torch.inf)

        def best_moves(start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
            fit = self.fit(start, stop).scatter_(1, self.labels[start:stop, None], -torch.inf)
            # `argmax` costs far more than `amax`.
            hopeful = (fit.amax(1) > staying[start:stop] + _LEAST_GAIN).nonzero()[:, 0]
            words, targets = hopeful + start, fit.index_select(0, hopeful).argmax(1)
            return words, targets, self.gain(words, targets)

        # A word takes a few rows of `classes` floats, and at most one more for each of its cells.
        length = block_length(staying.device, spare, 12 * classes, max(1, _CPU_CELLS // classes))
        spans = kernels.spans(self.profiles.starts.diff() + 3, max(1, spare // (4 * classes)))
        blocks = (b for span in spans for b in in_blocks(best_moves, span.start, span.stop, length))
        moves = (self.profiles.all_gather(torch.cat(part)) for part in zip(*blocks, strict=True))
        words, targets, gain = moves
        if self.profiles.local_rows.step > 1:  # Ties go by word, as with one process.
            words, order = words.sort()
            targets, gain = targets[order], gain[order]

        # The word with the least to gain stays behind, so that its class goes on.
        wish = torch.zeros_like(staying).index_copy_(0, words, gain.clamp(min=0))
        wish[kernels.argmax_into(self.labels, -wish, classes)] = 0
        gain = wish[words]
        order = gain.argsort(descending=True, stable=True)[: int((gain > _LEAST_GAIN).sum())]
        return words[order], targets[order]
