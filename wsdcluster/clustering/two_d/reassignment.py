"""Moving all the words of one side of a 2D-Clustering to the classes that fit them best.

This step is an addition to Li and Abe (1998), with their objective. The other side's D classes are
fixed, and are the contexts. A class's mass is the total count of its words, and its size is their
number. A word with counts x and total n that joins a class with counts M and mass N shortens the
description of the data by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, where h(a, b) = (a + b) log(a + b) - a log a - b log b. The last term is the sharing cost.

`move_screen` picks each word's best class by an estimate of that gain, which is called the word's
fit with the class. The exact gain decides on its move.
"""

import math
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.clustering import move_screen
from wsdcluster.clustering.two_d.objective import emission_nats, joint_nats
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_parallel_blocks
from wsdcluster.runtime.threads import workers

_LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
# The shares of its mass that a class may gain, or lose, in a step. They are tried in this order.
_FLOW_CAPS = (math.inf, 0.3, 0.03)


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
        cells = labels.index_select(0, profiles.rows).add_(profiles.columns, alpha=shape[1])
        # [D, classes], so that `embedding_bag` sums whole rows for a word's contexts.
        counts = kernels.sum_into(cells, profiles.values, math.prod(shape))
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
        words = kernels.arange(len(self.labels), self.labels)
        profiles, totals = (
            self.profiles.moved(words.device, torch.float32),
            self.profiles.row_totals.float(),
        )
        alone = kernels.sum_into(
            profiles.rows, kernels.xlogx(profiles.values) - profiles.values, len(words)
        )
        alone -= self._sharing_cost(totals, torch.zeros_like(totals), torch.zeros_like(totals))
        gain = alone - self._staying(words, profiles)
        return self.profiles.all_reduce(gain.where(self.profiles.is_local, 0))

    def best_classes(self, words: Tensor) -> tuple[Tensor, Tensor]:
        """Each word's best other class, and an estimate of the nats that moving there would save."""
        profiles = self._profiles_of(words)
        totals, cost_row = kernels.distinct(self.profiles.row_totals[words])
        sharing_costs = self._sharing_cost(
            totals.float()[:, None], self.masses.float(), self.sizes.float()
        )
        targets, fit = move_screen.best_classes(
            profiles, self._weights, self.labels[words], sharing_costs, cost_row
        )
        return targets, fit - self._staying(words, profiles)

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
        return move_screen.sharing_cost(total, mass)

    def _profiles_of(self, words: Tensor) -> Table:
        return self.profiles.select_rows(words).moved(words.device, torch.float32)

    def _staying(self, words: Tensor, profiles: Table) -> Tensor:
        """The fit of each word with the rest of its own class. `profiles` are those of `words`."""
        own, totals = self.labels[words], self.profiles.row_totals[words]
        mass, size = (self.masses[own] - totals).clamp_(min=0), self.sizes[own] - 1
        sharing_cost = self._sharing_cost(totals.float(), mass.float(), size.float())
        return move_screen.fit_at_home(profiles, self._weights, own) - sharing_cost

    def _moves(self, spare: int) -> tuple[Tensor, Tensor]:
        """The words that gain by a move, and their best classes, by falling gain.

        Ties go to the lower word, and the lower class.
        """
        classes, device = len(self.sizes), self.labels.device
        movable = ((self.sizes[self.labels] > 1) & self.profiles.is_local).nonzero()[:, 0]

        def best_moves(start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
            targets, estimate = self.best_classes(movable[start:stop])
            chosen = (estimate > _LEAST_GAIN).nonzero()[:, 0]
            words, targets = movable[start:stop][chosen], targets[chosen]
            return words, targets, self.gain(words, targets)

        cells = self.profiles.starts.diff()[movable]
        spare = max(1, spare // workers(device))
        length = block_length(device, spare, 1, move_screen.cpu_block(classes))
        spans = kernels.spans(move_screen.bytes_per_word(classes, cells, device), spare)
        blocks = [(movable[:0], movable[:0], self._weights[0, :0])]
        blocks += in_parallel_blocks(best_moves, spans, length, device)
        moves = (self.profiles.all_gather(torch.cat(part)) for part in zip(*blocks, strict=True))
        words, targets, gain = moves
        if self.profiles.local_rows.step > 1:  # Ties go by word, as with one process.
            words, order = words.sort()
            targets, gain = targets[order], gain[order]

        # In each class the word with the least to gain stays, so that no class is emptied.
        gain_of_word = gain.new_zeros(len(self.labels)).index_copy_(0, words, gain.clamp(min=0))
        gain_of_word[kernels.argmax_into(self.labels, -gain_of_word, classes)] = 0
        gain = gain_of_word[words]
        order = gain.argsort(descending=True, stable=True)[: int((gain > _LEAST_GAIN).sum())]
        return words[order], targets[order]
