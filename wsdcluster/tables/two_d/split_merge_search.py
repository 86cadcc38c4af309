"""2D-Clustering's search for tables of any size: reassign words, merge classes, and split again.

It minimises the description length of Li and Abe (1998), with three operations:

    sweep: Each side in turn moves its words to the classes that fit them best.
    merge: Classes merge by the paper's rule, while that shortens the description.
    split: The words that fit their classes worst each start a new class. The split size is their
        number.

Only classes are ever compared in pairs, so the work follows the non-zero cells of the table.

Moving all the words of one side of a 2D-Clustering to the classes that fit them best.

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
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.device import block_length, in_parallel_blocks
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.threads import workers
from wsdcluster.tables import screens
from wsdcluster.tables.merging import Partition
from wsdcluster.tables.two_d import alternation
from wsdcluster.tables.two_d.alternation import Rules, Step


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
        targets, fit = screens.best_classes(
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
        return screens.sharing_cost(total, mass)

    def _profiles_of(self, words: Tensor) -> Table:
        return self.profiles.select_rows(words).moved(words.device, torch.float32)

    def _staying(self, words: Tensor, profiles: Table) -> Tensor:
        """The fit of each word with the rest of its own class. `profiles` are those of `words`."""
        own, totals = self.labels[words], self.profiles.row_totals[words]
        mass, size = (self.masses[own] - totals).clamp_(min=0), self.sizes[own] - 1
        sharing_cost = self._sharing_cost(totals.float(), mass.float(), size.float())
        return screens.fit_at_home(profiles, self._weights, own) - sharing_cost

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
        length = block_length(device, spare, 1, screens.cpu_block(classes))
        spans = kernels.spans(screens.bytes_per_word(classes, cells, device), spare)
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


FIRST_CLASSES = 256  # The frequent words of each side that start in a class of their own.
_FEWEST_NEW_CLASSES = 32  # On each side, in a split.
# A trial that gains nothing yet is still run to convergence if it added this share of classes.
_LEAST_GROWTH = 0.03
_FIRST_SWEEPS = 2  # Before the first merging.
_MOST_SWEEPS = 8  # Between two later mergings.
_LEAST_GAIN = 4e-4  # The share of the description that any stage must save for another to follow.
_LEAST_SWEEP_GAIN = 1e-3  # The same for a sweep, where merging and splitting will follow anyway.


@dataclass(frozen=True)
class Grouping:
    """The class of each row and of each column, and the steps that led to them.

    A step is (row classes, column classes, description length in bits). The field names are keys of
    a checkpoint.
    """

    labels: tuple[Tensor, Tensor]
    steps: list[Step]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of row classes and of column classes."""
        return self.steps[-1][:2]

    @property
    def bits(self) -> float:
        """The description length."""
        return self.steps[-1][2]


class SplitMergeSearch:
    """The search over one table. Side 0 is its rows, and side 1 its columns.

    `rules` says which merges are allowed, and `spare` is the bytes that a block may take.
    """

    def __init__(self, table: Table, rules: Rules, spare: int) -> None:
        self._tables = table, table.transposed()
        self._rules, self._spare = rules, spare

    def search(self, checkpoint: Checkpoint, saved: dict) -> Grouping:
        """The best grouping found, starting from a checkpoint's `saved` state unless that is empty.

        Each cycle splits, sweeps and merges. Its result is kept if the description is shorter.
        """
        with progress("Clustering, classes so far") as advance:
            if saved:
                rows, columns = (side.to(self._tables[0].rows.device) for side in saved["labels"])
                best = Grouping((rows, columns), saved["steps"])
                split_sizes = saved["founders"]
            else:
                best = self._converged(self._merged(self._swept(self._seeded(), _FIRST_SWEEPS)))
                split_sizes = [_first_split_size(classes) for classes in best.shape]
                checkpoint.reached(**vars(best), founders=split_sizes)
            while split_sizes:
                trial = self._merged(self._swept(self._split(best, split_sizes), 1))
                has_grown = sum(trial.shape) > (1 + _LEAST_GROWTH) * sum(best.shape)
                if has_grown or trial.bits < best.bits:
                    trial = self._converged(trial)
                split_sizes = _next_split_sizes(best, trial)
                if trial.bits < best.bits:
                    best = Grouping(trial.labels, [*best.steps, trial.steps[-1]])
                checkpoint.reached(**vars(best), founders=split_sizes)
                advance(sum(best.shape))
        return best

    def profiles(self, labels: tuple[Tensor, Tensor], side: int) -> Table:
        """[words of `side`, classes of the other side] counts."""
        other = labels[1 - side]
        return self._tables[side].merge_columns(other, int(other.max()) + 1)

    def reassigned(self, grouping: Grouping, side: int) -> Grouping:
        """The grouping after one side's words have moved to the classes that fit them best."""
        improved = self._assignment(grouping.labels, side).improved(self._spare)
        other = grouping.labels[1 - side]
        labels = (other, improved.labels) if side else (improved.labels, other)
        return Grouping(labels, [*grouping.steps, self._step(labels, improved, side)])

    def _seeded(self) -> Grouping:
        """The most frequent words get a class each, and all the others share one."""
        # A word's label is its frequency rank, up to a limit.
        rows, columns = (
            table.row_totals.argsort(descending=True, stable=True)
            .argsort()
            .clamp_(max=max(FIRST_CLASSES, 2 * target))
            for table, target in zip(self._tables, self._rules.targets or (0, 0), strict=True)
        )
        return self._started((rows, columns))

    def _split(self, grouping: Grouping, split_sizes: list[int]) -> Grouping:
        """The words that fit their classes worst get a class each."""
        sides = []
        for side, labels in enumerate(grouping.labels):
            gain_alone = self._assignment(grouping.labels, side).gain_alone()
            worst = gain_alone.argsort(descending=True, stable=True)[: split_sizes[side]]
            new_labels = kernels.arange(len(worst), labels) + grouping.shape[side]
            # Renumbered, because a class may have lost all its words.
            _, renumbered = kernels.distinct(labels.index_copy(0, worst, new_labels))
            sides.append(renumbered)
        return self._started((sides[0], sides[1]))

    def _converged(self, grouping: Grouping) -> Grouping:
        """Sweep and merge in turn, until merging gains little."""
        while True:
            swept = self._swept(grouping, _MOST_SWEEPS)
            grouping = self._merged(swept)
            if not _gains_enough(swept, grouping):
                return grouping

    def _swept(self, grouping: Grouping, max_sweeps: int) -> Grouping:
        """Reassign both sides in turn, until a sweep gains little."""
        for _ in range(max_sweeps):
            before = grouping
            grouping = self.reassigned(self.reassigned(grouping, 0), 1)
            if not _gains_enough(before, grouping, _LEAST_SWEEP_GAIN):
                break
        return grouping

    def _merged(self, grouping: Grouping) -> Grouping:
        """The paper's merging, with the classes in the place of words."""
        rows, columns = grouping.labels
        classes = self._tables[0].merge(rows, columns, grouping.shape).all_rows()
        sides = (
            Partition(classes.row_totals, sizes=rows.bincount()),
            Partition(classes.column_totals, sizes=columns.bincount()),
        )
        history = alternation.merge_in_rounds(classes, sides, self._rules, self._spare)
        steps = alternation.steps_after(grouping.steps[-1], history, self._rules)
        labels = sides[0].labels()[rows], sides[1].labels()[columns]
        return replace(grouping, labels=labels, steps=[*grouping.steps, *steps])

    def _started(self, labels: tuple[Tensor, Tensor]) -> Grouping:
        """A grouping with these labels, and no earlier steps."""
        return Grouping(labels, [self._step(labels, self._assignment(labels, 0), 0)])

    def _assignment(self, labels: tuple[Tensor, Tensor], side: int) -> Assignment:
        return Assignment(self.profiles(labels, side), labels[side], self._rules.uniform)

    def _step(self, labels: tuple[Tensor, Tensor], assignment: Assignment, side: int) -> Step:
        """The numbers of classes and the bits of `labels`, given the `assignment` of one side."""
        rules, totals = self._rules, self._tables[1 - side].row_totals
        other = emission_nats(totals, labels[1 - side], rules.sample_size, rules.uniform)
        rows, columns = (int(torch.max(classes)) + 1 for classes in labels)
        return rows, columns, (assignment.nats + other) / kernels.LN2


def _gains_enough(before: Grouping, after: Grouping, share: float = _LEAST_GAIN) -> bool:
    return before.bits - after.bits > share * before.bits


def _first_split_size(classes: int) -> int:
    """How many new classes a side tries first, given how many it has."""
    # Where merging left most of the first classes apart, there is room for many more.
    if 4 * classes > 3 * FIRST_CLASSES:
        return classes
    return max(classes // 4, _FEWEST_NEW_CLASSES)


def _next_split_sizes(before: Grouping, after: Grouping) -> list[int]:
    """How many new classes each side tries next, or an empty list to end the search.

    A side tries more where more of its last new classes survived the merging.
    """
    if not _gains_enough(before, after):
        return []
    return [
        max(min(classes, 3 * (classes - earlier)), classes // 4, _FEWEST_NEW_CLASSES)
        for earlier, classes in zip(before.shape, after.shape, strict=True)
    ]
