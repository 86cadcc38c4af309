"""Moving all the words of one side of a 2D-Clustering to the classes that fit them best.

This step is an addition to Li and Abe (1998), with their objective. The other side's D classes are
fixed, and are the contexts. A class's mass is the total count of its words, and its size is their
number. A word with counts x and total n that joins a class with counts M and mass N shortens the
description of the data by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, where h(a, b) = (a + b) log(a + b) - a log a - b log b. The last term is the sharing cost.

Up to a term that is the same for every class, h(x, M) is near x log(M + x / e). That estimate of
the gain is the word's fit with the class, and its fit with all classes is one `embedding_bag`
against a table of logarithms. The fit picks each word's best class, and the exact gain decides on
its move.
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
# The shares of its mass that a class may gain, or lose, in a step. They are tried in this order.
_FLOW_CAPS = (math.inf, 0.3, 0.03)
_CPU_CELLS = 1 << 21  # The most (word, class) estimates in a block on a CPU.


class Assignment:
    """The classes of one side's words, with the counts that are needed to score moves.

    Parameters:
        profiles: [words, D] each word's counts with the classes of the other side.
        labels: [words] each word's class.
        uniform: Whether the words of a class are equally likely.
    """

    def __init__(self, profiles: Table, labels: Tensor, uniform: bool) -> None:
        self.profiles, self.labels, self.uniform = profiles, labels, uniform
        self.sizes = labels.bincount()
        self.masses = kernels.sum_into(labels, profiles.row_totals, len(self.sizes))
        shape = profiles.shape[1], len(self.sizes)
        # For each cell of `profiles`, where its word's class counts it in the flattened `counts`.
        self._own_cell = profiles.columns * shape[1] + labels.index_select(0, profiles.rows)
        # [D, classes], so that `embedding_bag` sums whole rows for a word's contexts.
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
        """The assignment after one step, which empties no class and never lengthens the description.

        Moves that each gain may lose together. Then fewer are tried: the best, up to a share of the
        mass of each class that they leave or join. `spare` is the bytes that a block may take.
        """
        words, targets = self._moves(spare)
        weight, sources = self.profiles.row_totals[words], self.labels[words]
        for cap in _FLOW_CAPS if len(words) else ():
            accepted = torch.ones_like(words, dtype=torch.bool)
            for classes in (sources, targets):
                earlier = kernels.exclusive_cumsum_by_group(classes, weight)
                accepted &= (earlier == 0) | (earlier + weight <= cap * self.masses[classes])
            labels = self.labels.index_copy(0, words[accepted], targets[accepted])
            moved = Assignment(self.profiles, labels, self.uniform)
            if moved.nats < self.nats:
                return moved
        return self

    def gain_alone(self) -> Tensor:
        """[words] an estimate of the nats that each word's data would save in a class of its own."""
        counts, totals = self.profiles.values.float(), self.profiles.row_totals.float()
        alone = self._sum_by_word(kernels.xlogx(counts) - counts)
        alone -= self._sharing_cost(totals, torch.zeros_like(totals), torch.zeros_like(totals))
        return self.profiles.all_reduce((alone - self._staying()).where(self.profiles.is_local, 0))

    def fit(self, start: int, stop: int) -> Tensor:
        """[stop - start, classes] the estimated gain of joining each class, for a range of words.

        It is in nats, plus a constant for each word. For a word's own class see `_staying`.
        """
        profiles = self.profiles
        first, end = profiles.starts[[start, stop]].tolist()
        counts, totals = profiles.values[first:end], profiles.row_totals[start:stop]
        levels, level = torch.unique(totals, return_inverse=True)
        sharing_cost = self._sharing_cost(
            levels.float()[:, None], self.masses.float(), self.sizes.float()
        )
        fit = sharing_cost.neg_().index_select(0, level)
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
        """[len(words)] the exact nats saved by moving each word, alone, to its class in `targets`.

        No target may be the word's own class.
        """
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
                sharing_cost = self._sharing_cost(totals.float(), mass, size)
            else:
                sharing_cost = kernels.pooling_entropy(totals.float(), mass)
            return kernels.sum_into(word, pooled, len(words)) - sharing_cost

        return joining(targets, False) - joining(self.labels[words], True)

    def _sharing_cost(self, total: Tensor, mass: Tensor, size: Tensor) -> Tensor:
        """The sharing cost of a word of `total` in a class of that `mass` and `size`.

        It is exact for the uniform model, and otherwise estimated as in the fit.
        """
        if self.uniform:
            return total * size.log1p() + mass * size.clamp(min=1).reciprocal().log1p()
        return total * (mass + total / math.e).clamp_(min=EMPTY).log_()

    def _staying(self) -> Tensor:
        """[words] each word's fit with the rest of its own class."""
        counts, totals = self.profiles.values, self.profiles.row_totals
        others = (self.counts.view(-1).index_select(0, self._own_cell) - counts).clamp_(min=0)
        shared = self._sum_by_word(
            counts.float() * (others.float() + counts.float() / math.e).log_()
        )
        mass = (self.masses[self.labels] - totals).clamp_(min=0).float()
        return shared - self._sharing_cost(
            totals.float(), mass, self.sizes[self.labels].float() - 1
        )

    def _sum_by_word(self, of_cells: Tensor) -> Tensor:
        return kernels.sum_into(self.profiles.rows, of_cells, self.profiles.shape[0])

    def _moves(self, spare: int) -> tuple[Tensor, Tensor]:
        """The words that gain by a move, and their best classes, by falling gain.

        Ties go to the lower word, and the lower class.
        """
        classes = len(self.sizes)
        staying = self._staying().where(self.profiles.is_local, torch.inf)

        def best_moves(start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
            fit = self.fit(start, stop).scatter_(1, self.labels[start:stop, None], -torch.inf)
            # `argmax` costs far more than `amax`, so it runs only on the candidates.
            candidates = (fit.amax(1) > staying[start:stop] + _LEAST_GAIN).nonzero()[:, 0]
            words, targets = candidates + start, fit.index_select(0, candidates).argmax(1)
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

        # In each class the word with the least to gain stays, so that no class is emptied.
        gain_of_word = torch.zeros_like(staying).index_copy_(0, words, gain.clamp(min=0))
        gain_of_word[kernels.argmax_into(self.labels, -gain_of_word, classes)] = 0
        gain = gain_of_word[words]
        order = gain.argsort(descending=True, stable=True)[: int((gain > _LEAST_GAIN).sum())]
        return words[order], targets[order]
