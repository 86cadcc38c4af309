"""Moving all the words of one side of a 2D-Clustering to the classes that fit them best.

This step is an addition to Li and Abe (1998), with their objective. The other side's D classes are
fixed, and are the contexts. A class's mass is the total count of its words, and its size is their
number. A word with counts x and total n that joins a class with counts M and mass N shortens the
description of the data by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, where h(a, b) = (a + b) log(a + b) - a log a - b log b. The last term is the sharing cost.

`move_screen` picks each word's best class by an estimate of that gain, which is called the word's
fit with the class. The exact gain decides on its move.

What 2D-Clustering (Li and Abe 1998) minimises: the description length of model and data.

The model of a table of counts is P(n, v) = P(Cn, Cv) P(n | Cn) P(v | Cv), where Cn is the class of
row n and Cv that of column v. The data cost their negative log-likelihood, and each free parameter
costs log(m) / 2, for a sample of size m. The sum splits into a joint term, for P(Cn, Cv), and an
emission term for each side, for P(word | class).

With `uniform`, the words of a class are equally likely, so the emissions have no parameters.
"""

import math
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_parallel_blocks
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.threads import workers
from wsdcluster.tables import moving


def description_length(table: Table, rows: Tensor, columns: Tensor, uniform: bool = False) -> float:
    """Bits for the model and the data, given the classes of the `rows` [N] and `columns` [V]."""
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    classes = table.merge(rows, columns, shape)
    cells_xlogx = classes.all_reduce(
        torch.tensor(_summed_xlogx(classes.values), dtype=torch.float64, device="cpu")
    )
    nats = _joint_nats(float(cells_xlogx), table.total, shape)
    nats += emission_nats(table.row_totals, rows, table.total, uniform)
    nats += emission_nats(table.column_totals, columns, table.total, uniform)
    return nats / kernels.LN2


def joint_nats(cells: Tensor, sample_size: float, shape: tuple[int, int]) -> float:
    """The joint term in nats, given the `cells` of a class-by-class table of that `shape`."""
    return _joint_nats(_summed_xlogx(cells), sample_size, shape)


def _joint_nats(cells_xlogx: float, sample_size: float, shape: tuple[int, int]) -> float:
    data = sample_size * math.log(sample_size) - cells_xlogx
    return data + (shape[0] * shape[1] - 1) * parameter_nats(sample_size)


def emission_nats(totals: Tensor, labels: Tensor, sample_size: float, uniform: bool) -> float:
    """One side's emission term in nats, given its words' `totals` [N] and `labels` [N]."""
    sizes = labels.bincount()
    masses = kernels.sum_into(labels, totals, len(sizes))
    if uniform:
        return kernels.total(masses.cpu() * sizes.cpu().double().log())
    parameters = len(totals) - len(sizes)
    data = _summed_xlogx(masses) - _summed_xlogx(totals)
    return data + parameters * parameter_nats(sample_size)


def parameter_nats(sample_size: float) -> float:
    """The cost of one free parameter."""
    return math.log(max(1, sample_size)) / 2


def _summed_xlogx(counts: Tensor) -> float:
    # The terms nearly cancel, so they need float64, which not every device has.
    return kernels.total(kernels.xlogx(counts.cpu().double()))


_LEAST_GAIN_OF_A_MOVE = 1e-3  # Nats. Less than this is rounding.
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
        targets, fit = moving.best_classes(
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
        return moving.sharing_cost(total, mass)

    def _profiles_of(self, words: Tensor) -> Table:
        return self.profiles.select_rows(words).moved(words.device, torch.float32)

    def _staying(self, words: Tensor, profiles: Table) -> Tensor:
        """The fit of each word with the rest of its own class. `profiles` are those of `words`."""
        own, totals = self.labels[words], self.profiles.row_totals[words]
        mass, size = (self.masses[own] - totals).clamp_(min=0), self.sizes[own] - 1
        sharing_cost = self._sharing_cost(totals.float(), mass.float(), size.float())
        return moving.fit_at_home(profiles, self._weights, own) - sharing_cost

    def _moves(self, spare: int) -> tuple[Tensor, Tensor]:
        """The words that gain by a move, and their best classes, by falling gain.

        Ties go to the lower word, and the lower class.
        """
        classes, device = len(self.sizes), self.labels.device
        movable = ((self.sizes[self.labels] > 1) & self.profiles.is_local).nonzero()[:, 0]

        def best_moves(start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
            targets, estimate = self.best_classes(movable[start:stop])
            chosen = (estimate > _LEAST_GAIN_OF_A_MOVE).nonzero()[:, 0]
            words, targets = movable[start:stop][chosen], targets[chosen]
            return words, targets, self.gain(words, targets)

        cells = self.profiles.starts.diff()[movable]
        spare = max(1, spare // workers(device))
        length = block_length(device, spare, 1, moving.cpu_block(classes))
        spans = kernels.spans(moving.bytes_per_word(classes, cells, device), spare)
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
        order = gain.argsort(descending=True, stable=True)[
            : int((gain > _LEAST_GAIN_OF_A_MOVE).sum())
        ]
        return words[order], targets[order]
