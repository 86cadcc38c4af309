"""What 2D-Clustering (Li and Abe 1998) minimises, and the step that moves one side's words.

The model of a table of counts is P(n, v) = P(Cn, Cv) P(n | Cn) P(v | Cv), where Cn is the class of
row n and Cv that of column v. The data cost their negative log-likelihood, and each free parameter
costs log(m) / 2, for a sample of size m. This description length splits into a joint term, for
P(Cn, Cv), and an emission term for each side, for P(word | class). With `uniform`, the words of a
class are equally likely, so the emissions have no parameters.

Moving words is an addition to the paper. The other side's D classes are fixed, and are the
contexts. A class's mass is the total count of its words, and its size is their number. A word with
counts x and total n that joins a class with counts M and mass N shortens the description by

    sum over d of h(x[d], M[d]) - h(n, N)

nats, where h(a, b) = (a + b) log(a + b) - a log a - b log b. The last term is the sharing cost.
`moving` picks each word's best class by an estimate of that gain, and the exact gain decides.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.device import block_bytes, block_length, in_parallel_blocks
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.threads import workers
from wsdcluster.tables import moving
from wsdcluster.tables.moving import LEAST_GAIN, Moves
from wsdcluster.tables.two_d.alternation import MergeRules

# The shares of its mass that a class may gain, or lose, in a step. They are tried in this order.
_FLOW_CAPS = (math.inf, 0.3, 0.03)


def description_length(
    table: Table, classes: Table, labels: Sequence[Tensor], uniform: bool
) -> float:
    """Bits for the model and the data, given the `labels` of both sides and the table of `classes`."""
    cells_xlogx = classes.all_reduce(_summed_xlogx(classes.values))
    nats = _joint_nats(cells_xlogx, table.total, classes.shape)
    for side, totals in enumerate((table.row_totals, table.column_totals)):
        nats += emission_nats(totals, labels[side], classes.shape[side], table.total, uniform)
    return float(nats) / kernels.LN2


def emission_nats(
    totals: Tensor, labels: Tensor, classes: int, sample_size: float, uniform: bool
) -> Tensor:
    """One side's emission term, given its words' `totals` [N] and `labels` [N]."""
    masses = kernels.sum_into(labels, totals, classes)
    if uniform:
        sizes = kernels.precise(kernels.count_into(labels, classes))
        return kernels.summed(kernels.precise(masses) * sizes.log())
    data = _summed_xlogx(masses) - _summed_xlogx(totals)
    return data + (len(totals) - classes) * _parameter_nats(sample_size)


def _joint_nats(cells_xlogx: Tensor, sample_size: float, shape: Sequence[int]) -> Tensor:
    data = sample_size * math.log(sample_size) - cells_xlogx
    return data + (math.prod(shape) - 1) * _parameter_nats(sample_size)


def _parameter_nats(sample_size: float) -> float:
    return math.log(max(1, sample_size)) / 2


def _summed_xlogx(counts: Tensor) -> Tensor:
    # The terms nearly cancel, so they need float64.
    return kernels.summed(kernels.xlogx(kernels.precise(counts)))


class Assignment:
    """The classes of one side's words, with the counts that are needed to score moves.

    Parameters:
        profiles: [words, D] each word's counts with the classes of the other side.
        labels: [words] each word's class.
        classes: The number of classes.
        rules: For the sample size, and whether the model is uniform.
    """

    def __init__(self, profiles: Table, labels: Tensor, classes: int, rules: MergeRules) -> None:
        self.profiles, self.labels, self.classes, self.rules = profiles, labels, classes, rules
        self.sizes = kernels.count_into(labels, classes)
        self.masses = kernels.sum_into(labels, profiles.row_totals, classes)
        cells = labels.index_select(0, profiles.rows).add_(profiles.columns, alpha=classes)
        # [D, classes], so that `embedding_bag` sums whole rows for a word's contexts.
        counts = kernels.sum_into(cells, profiles.values, profiles.shape[1] * classes)
        self.counts = profiles.all_reduce(counts).view(-1, classes)

    @cached_property
    def nats(self) -> Tensor:
        """The description length, less that of the other side's words within their classes."""
        totals, size = self.profiles.row_totals, self.rules.sample_size
        joint = _joint_nats(_summed_xlogx(self.counts), size, self.counts.shape)
        return joint + emission_nats(totals, self.labels, self.classes, size, self.rules.uniform)

    @cached_property
    def _weights(self) -> Tensor:
        return self.counts.float()

    def improved(self, spare: int) -> "Assignment":
        """The assignment after one step, which empties no class and never lengthens the description.

        Moves that each gain may lose together. Then fewer are tried: the best, up to a share of the
        mass of each class that they leave or join. `spare` is the bytes that a block may take.
        """
        words, targets = self._moves(spare)
        totals, sources = self.profiles.row_totals[words], self.labels[words]
        for cap in _FLOW_CAPS if len(words) else ():
            accepted = targets
            if cap < math.inf:
                fits = moving.within_cap(sources, targets, totals, cap * self.masses)
                accepted = targets.where(fits, sources)
            labels = self.labels.index_copy(0, words, accepted)
            moved = Assignment(self.profiles, labels, self.classes, self.rules)
            if moved.nats < self.nats:
                return moved
        return self

    def gain_alone(self) -> Tensor:
        """[words] an estimate of the nats that each word's data would save in a class of its own."""
        profiles = self.profiles.moved(self.profiles.device, torch.float32)
        totals, counts = self.profiles.row_totals.float(), profiles.values
        alone = profiles.sums_by_row((kernels.xlogx(counts) - counts)[:, None])[:, 0]
        alone -= self._sharing_cost(totals, torch.zeros_like(totals), torch.zeros_like(totals))
        gain = alone - self._staying(slice(None), profiles)
        return self.profiles.all_reduce(gain.where(self.profiles.is_local, 0))

    def best_classes(self, words: Tensor, profiles: Table) -> tuple[Tensor, Tensor]:
        """Each word's best other class, and an estimate of the nats that moving there would save.

        `profiles` are those of `words`.
        """
        profiles = profiles.moved(words.device, torch.float32)
        totals, cost_row = kernels.without_repeats(self.profiles.row_totals[words], self.classes)
        sharing_costs = self._sharing_cost(
            totals.float()[:, None], self.masses.float(), self.sizes.float()
        )
        targets, fit = moving.best_classes(
            profiles, self._weights, self.labels[words], sharing_costs, cost_row
        )
        return targets, fit - self._staying(words, profiles)

    def gain(self, words: Tensor, targets: Tensor, profiles: Table) -> Tensor:
        """[len(words)] the exact nats saved by moving each word, alone, to its class in `targets`.

        No target may be the word's own class. `profiles` are those of `words`.
        """
        # Row 0 is for joining the target, and row 1 for joining its own class, taken without it.
        classes, totals = (
            torch.stack([targets, self.labels[words]]),
            self.profiles.row_totals[words],
        )
        cells = classes.gather(1, profiles.rows.expand(2, -1))
        cells.add_(profiles.columns, alpha=self.classes)
        theirs = self.counts.view(-1).index_select(0, cells.view(-1)).view_as(cells)
        mass, size = self.masses[classes], self.sizes[classes]
        for of_classes, of_word in ((theirs, profiles.values), (mass, totals), (size, 1)):
            of_classes[1].sub_(of_word).clamp_(min=0)
        pooled = kernels.pooling_entropy(profiles.values.float(), theirs.float())
        if self.rules.uniform:
            sharing_cost = self._sharing_cost(totals.float(), mass.float(), size.float())
        else:
            sharing_cost = kernels.pooling_entropy(totals.float(), mass.float())
        joining = profiles.sums_by_row(pooled.T).T - sharing_cost
        return joining[0] - joining[1]

    def _sharing_cost(self, total: Tensor, mass: Tensor, size: Tensor) -> Tensor:
        """The sharing cost of a word of `total` in a class of that `mass` and `size`.

        It is exact for the uniform model, and otherwise estimated as in the fit.
        """
        if self.rules.uniform:
            return total * size.log1p() + mass * size.clamp(min=1).reciprocal().log1p()
        return moving.sharing_cost(total, mass)

    def _staying(self, words: Tensor | slice, profiles: Table) -> Tensor:
        """The fit of each word with the rest of its own class. `profiles` are those of `words`."""
        own, totals = self.labels[words], self.profiles.row_totals[words]
        mass, size = (self.masses[own] - totals).clamp_(min=0), self.sizes[own] - 1
        sharing_cost = self._sharing_cost(totals.float(), mass.float(), size.float())
        return moving.fit_at_home(profiles, self._weights, own) - sharing_cost

    def _moves(self, spare: int) -> tuple[Tensor, Tensor]:
        """The words that gain by a move, and their best classes, by falling gain.

        Ties go to the lower word, and the lower class.
        """
        classes, device = self.classes, self.labels.device
        ids = kernels.arange(len(self.labels), self.labels)
        may_move = (self.sizes[self.labels] > 1) & self.profiles.is_local

        def best_moves(start: int, stop: int) -> Moves:
            rows = kernels.narrowed(may_move[start:stop], start)
            words, profiles = ids[rows], self.profiles.select_rows(rows)
            if not len(words):
                return words, words, self._weights[0, :0]
            targets, estimate = self.best_classes(words, profiles)
            may_gain = (estimate > LEAST_GAIN) & may_move[rows]
            chosen = kernels.narrowed(may_gain)
            words, targets = words[chosen], targets[chosen]
            gain = self.gain(words, targets, profiles.select_rows(chosen))
            return words, targets, gain.where(may_gain[chosen], 0)

        spare = max(1, block_bytes(device, spare) // workers(device))
        length = block_length(device, spare, 1, moving.cpu_block(classes))
        cells = torch.from_numpy(self.profiles.host_starts).diff()
        spans = kernels.spans(moving.bytes_per_word(classes, cells, device), spare)
        blocks = in_parallel_blocks(best_moves, spans, length, device)
        words, targets, gain = moving.gathered(blocks, self.profiles)

        # In each class the word with the least to gain stays, so that no class is emptied.
        gain_of_word = gain.new_zeros(len(ids)).index_copy_(0, words, gain.clamp(min=0))
        gain_of_word.index_fill_(0, kernels.argmax_into(self.labels, -gain_of_word, classes), 0)
        gain = gain_of_word[words]
        best = gain.argsort(descending=True, stable=True)[: int((gain > LEAST_GAIN).sum())]
        return words[best], targets[best]
