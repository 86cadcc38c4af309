"""2D-Clustering's search for tables of any size: reassign words, merge classes, and split again.

Only classes are ever compared in pairs, so the work follows the non-zero cells of the table.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from wsdcluster import kernels
from wsdcluster.checkpoint import Checkpoint
from wsdcluster.clustering import alternation
from wsdcluster.clustering.alternation import Rules, Step
from wsdcluster.clustering.merging import Partition
from wsdcluster.clustering.objective import emission_nats
from wsdcluster.clustering.reassignment import Assignment
from wsdcluster.progress import progress
from wsdcluster.table import Table

FIRST_CLASSES = 256
_SWEEPS_BEFORE_MERGING, _MOST_SWEEPS = 2, 8
_MOST_CYCLES = 20
# Shares of the description length: what a sweep, and a cycle, must save for another to follow.
_SWEEP_GAIN, _CYCLE_GAIN = 1e-4, 4e-4


@dataclass(frozen=True)
class Grouping:
    """The class of each row and of each column, and the steps that led to them."""

    labels: tuple[Tensor, Tensor]
    steps: list[Step]

    @property
    def shape(self) -> tuple[int, int]:
        return self.steps[-1][:2]

    @property
    def bits(self) -> float:
        return self.steps[-1][2]


class Regrouping:
    """The search over one table. Side 0 is its rows, and side 1 its columns."""

    def __init__(self, table: Table, rules: Rules, spare: int) -> None:
        self._tables = table, table.transposed()
        self._rules, self._spare = rules, spare

    def search(self, checkpoint: Checkpoint, saved: dict) -> Grouping:
        """Each cycle doubles the classes and lets them settle. It stands if the result is shorter."""
        if saved:
            rows, columns = (side.to(self._tables[0].rows.device) for side in saved["labels"])
            best, cycle = Grouping((rows, columns), saved["steps"]), saved["cycle"]
        with progress("Regrouping words") as advance:
            if not saved:
                best, cycle = self._settled(self._seeded()), 0
                checkpoint.reached(**vars(best), cycle=cycle)
            while cycle < _MOST_CYCLES:
                trial = self._settled(self._split(best))
                worth_another = best.bits - trial.bits > _CYCLE_GAIN * best.bits
                if trial.bits < best.bits:
                    best = Grouping(trial.labels, [*best.steps, trial.steps[-1]])
                cycle = cycle + 1 if worth_another else _MOST_CYCLES
                checkpoint.reached(**vars(best), cycle=cycle)
                advance(cycle)
        return best

    def profiles(self, labels: tuple[Tensor, Tensor], side: int) -> Table:
        """The words of a side by the classes of the other."""
        other = labels[1 - side]
        return self._tables[side].merge_columns(other, int(other.max()) + 1)

    def reassigned(self, grouping: Grouping, side: int) -> Grouping:
        improved = self._assignment(grouping.labels, side).improved(self._spare)
        other = grouping.labels[1 - side]
        labels = (other, improved.labels) if side else (improved.labels, other)
        return Grouping(labels, [*grouping.steps, self._step(labels, improved, side)])

    def _seeded(self) -> Grouping:
        """The most frequent words get a class each, and all the others share one."""
        rows, columns = (
            table.row_totals.argsort(descending=True, stable=True)
            .argsort()
            .clamp_(max=max(FIRST_CLASSES, 2 * target))
            for table, target in zip(self._tables, self._rules.targets or (0, 0), strict=True)
        )
        return self._started((rows, columns))

    def _split(self, grouping: Grouping) -> Grouping:
        """The words that fit their classes worst get a class each."""
        sides = []
        for side, labels in enumerate(grouping.labels):
            classes = grouping.shape[side]
            misfit = self._assignment(grouping.labels, side).misfit()
            founders = misfit.argsort(descending=True, stable=True)[:classes]
            new_classes = kernels.arange(len(founders), labels) + classes
            sides.append(kernels.distinct(labels.index_copy(0, founders, new_classes))[1])
        return self._started((sides[0], sides[1]))

    def _settled(self, grouping: Grouping) -> Grouping:
        grouping = self._merged(self._swept(grouping, _SWEEPS_BEFORE_MERGING))
        while True:
            swept = self._swept(grouping, _MOST_SWEEPS)
            grouping = self._merged(swept)
            if swept.bits - grouping.bits <= _SWEEP_GAIN * swept.bits:
                return grouping

    def _swept(self, grouping: Grouping, most: int) -> Grouping:
        for _ in range(most):
            before = grouping.bits
            grouping = self.reassigned(self.reassigned(grouping, 0), 1)
            if before - grouping.bits <= _SWEEP_GAIN * before:
                break
        return grouping

    def _merged(self, grouping: Grouping) -> Grouping:
        """The paper's merging, with the classes in the place of words."""
        rows, columns = grouping.labels
        classes = self._tables[0].merge(rows, columns, grouping.shape)
        sides = (
            Partition(classes.row_totals, sizes=rows.bincount()),
            Partition(classes.column_totals, sizes=columns.bincount()),
        )
        history = alternation.merge_in_rounds(classes, sides, self._rules, self._spare)
        steps = alternation.steps_after(grouping.steps[-1], history, self._rules)
        labels = sides[0].labels()[rows], sides[1].labels()[columns]
        return replace(grouping, labels=labels, steps=[*grouping.steps, *steps])

    def _started(self, labels: tuple[Tensor, Tensor]) -> Grouping:
        return Grouping(labels, [self._step(labels, self._assignment(labels, 0), 0)])

    def _assignment(self, labels: tuple[Tensor, Tensor], side: int) -> Assignment:
        return Assignment(self.profiles(labels, side), labels[side], self._rules.uniform)

    def _step(self, labels: tuple[Tensor, Tensor], assignment: Assignment, side: int) -> Step:
        rules, totals = self._rules, self._tables[1 - side].row_totals
        other = emission_nats(totals, labels[1 - side], rules.sample_size, rules.uniform)
        rows, columns = (int(torch.max(classes)) + 1 for classes in labels)
        return rows, columns, (assignment.nats + other) / kernels.LN2
