"""2D-Clustering's search for tables of any size: reassign words, merge classes, and split again.

Only classes are ever compared in pairs, so the work follows the non-zero cells of the table.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from wsdcluster.clustering.merging import Partition
from wsdcluster.clustering.two_d import alternation
from wsdcluster.clustering.two_d.alternation import Rules, Step
from wsdcluster.clustering.two_d.objective import emission_nats
from wsdcluster.clustering.two_d.reassignment import Assignment
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.progress import progress

FIRST_CLASSES = 256
_FEWEST_FOUNDERS = 32
_LEAST_GROWTH = 0.03
_FIRST_SWEEPS, _MOST_SWEEPS = 2, 8
_LEAST_GAIN = 4e-4  # The share of the description that any stage must save for another to follow.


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
        """Each cycle adds classes and lets them settle. It stands if the result is shorter."""
        with progress("Regrouping, classes so far") as advance:
            if saved:
                rows, columns = (side.to(self._tables[0].rows.device) for side in saved["labels"])
                best, founders = Grouping((rows, columns), saved["steps"]), saved["founders"]
            else:
                best = self._settled(self._merged(self._swept(self._seeded(), _FIRST_SWEEPS)))
                # Where merging left most of the first classes apart, there is room for many more.
                founders = [
                    classes
                    if 4 * classes > 3 * FIRST_CLASSES
                    else max(classes // 4, _FEWEST_FOUNDERS)
                    for classes in best.shape
                ]
                checkpoint.reached(**vars(best), founders=founders)
            while founders:
                trial = self._merged(self._swept(self._split(best, founders), 1))
                has_grown = sum(trial.shape) > (1 + _LEAST_GROWTH) * sum(best.shape)
                if has_grown or _pays(best, trial):
                    trial = self._settled(trial)
                founders = _next_founders(best, trial)
                if trial.bits < best.bits:
                    best = Grouping(trial.labels, [*best.steps, trial.steps[-1]])
                checkpoint.reached(**vars(best), founders=founders)
                advance(sum(best.shape))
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

    def _split(self, grouping: Grouping, founders: list[int]) -> Grouping:
        """The words that fit their classes worst get a class each."""
        sides = []
        for side, labels in enumerate(grouping.labels):
            misfit = self._assignment(grouping.labels, side).misfit()
            worst = misfit.argsort(descending=True, stable=True)[: founders[side]]
            new_classes = kernels.arange(len(worst), labels) + grouping.shape[side]
            sides.append(kernels.distinct(labels.index_copy(0, worst, new_classes))[1])
        return self._started((sides[0], sides[1]))

    def _settled(self, grouping: Grouping) -> Grouping:
        while True:
            swept = self._swept(grouping, _MOST_SWEEPS)
            grouping = self._merged(swept)
            if not _pays(swept, grouping):
                return grouping

    def _swept(self, grouping: Grouping, most: int) -> Grouping:
        for _ in range(most):
            before = grouping
            grouping = self.reassigned(self.reassigned(grouping, 0), 1)
            if not _pays(before, grouping):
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
        return Grouping(labels, [self._step(labels, self._assignment(labels, 0), 0)])

    def _assignment(self, labels: tuple[Tensor, Tensor], side: int) -> Assignment:
        return Assignment(self.profiles(labels, side), labels[side], self._rules.uniform)

    def _step(self, labels: tuple[Tensor, Tensor], assignment: Assignment, side: int) -> Step:
        rules, totals = self._rules, self._tables[1 - side].row_totals
        other = emission_nats(totals, labels[1 - side], rules.sample_size, rules.uniform)
        rows, columns = (int(torch.max(classes)) + 1 for classes in labels)
        return rows, columns, (assignment.nats + other) / kernels.LN2


def _pays(before: Grouping, after: Grouping) -> bool:
    return before.bits - after.bits > _LEAST_GAIN * before.bits


def _next_founders(before: Grouping, after: Grouping) -> list[int]:
    """How many new classes each side tries next: more where the last ones stayed. Empty to stop."""
    if not _pays(before, after):
        return []
    return [
        max(min(classes, 3 * (classes - earlier)), classes // 4, _FEWEST_FOUNDERS)
        for earlier, classes in zip(before.shape, after.shape, strict=True)
    ]
