"""2D-Clustering's search for tables of any size: reassign words, merge classes, and split again.

It minimises the description length of Li and Abe (1998), with three operations:

    sweep: Each side in turn moves its words to the classes that fit them best.
    merge: Classes merge by the paper's rule, while that shortens the description.
    split: The words that fit their classes worst each start a new class. The split size is their
        number.

Only classes are ever compared in pairs, so the work follows the non-zero cells of the table.
"""

from dataclasses import dataclass, replace

from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.merging import Partition
from wsdcluster.tables.two_d import alternation
from wsdcluster.tables.two_d.alternation import MergeRules, Step
from wsdcluster.tables.two_d.assignment import Assignment, emission_nats

# Each is for (rows, columns): the words' classes, and the numbers of classes.
Labels = tuple[Tensor, Tensor]
Shape = tuple[int, int]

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

    labels: Labels
    steps: list[Step]

    @property
    def shape(self) -> Shape:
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

    def __init__(self, table: Table, rules: MergeRules, spare: int) -> None:
        self._tables = table, table.transposed()
        self._rules, self._spare = rules, spare

    def search(self, checkpoint: Checkpoint, saved: dict) -> Grouping:
        """The best grouping found, starting from a checkpoint's `saved` state unless that is empty.

        Each cycle splits, sweeps and merges. Its result is kept if the description is shorter.
        """
        with progress("Clustering, classes so far") as advance:
            if saved:
                rows, columns = (side.to(self._tables[0].device) for side in saved["labels"])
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

    def profiles(self, labels: Labels, shape: Shape, side: int) -> Table:
        """[words of `side`, classes of the other side] counts."""
        return self._tables[side].merge_columns(labels[1 - side], shape[1 - side])

    def started(self, labels: Labels) -> Grouping:
        """A grouping with these labels, and no earlier steps."""
        rows, columns = (int(side.max()) + 1 for side in labels)
        assignment = self._assignment(labels, (rows, columns), 0)
        return Grouping(labels, [(rows, columns, self._bits(labels, assignment, 0))])

    def reassigned(self, grouping: Grouping, side: int) -> Grouping:
        """The grouping after one side's words have moved to the classes that fit them best."""
        improved = self._assignment(grouping.labels, grouping.shape, side).improved(self._spare)
        other = grouping.labels[1 - side]
        labels = (other, improved.labels) if side else (improved.labels, other)
        step = *grouping.shape, self._bits(labels, improved, side)
        return Grouping(labels, [*grouping.steps, step])

    def _seeded(self) -> Grouping:
        """The most frequent words get a class each, and all the others share one."""
        # A word's label is its frequency rank, up to a limit.
        rows, columns = (
            table.row_totals.argsort(descending=True, stable=True)
            .argsort()
            .clamp_(max=max(FIRST_CLASSES, 2 * target))
            for table, target in zip(self._tables, self._rules.targets or (0, 0), strict=True)
        )
        return self.started((rows, columns))

    def _split(self, grouping: Grouping, split_sizes: list[int]) -> Grouping:
        """The words that fit their classes worst get a class each."""
        sides = []
        for side, labels in enumerate(grouping.labels):
            gain_alone = self._assignment(grouping.labels, grouping.shape, side).gain_alone()
            worst = gain_alone.argsort(descending=True, stable=True)[: split_sizes[side]]
            new_labels = kernels.arange(len(worst), labels) + grouping.shape[side]
            # Renumbered, because a class may have lost all its words.
            _, renumbered = kernels.distinct(labels.index_copy(0, worst, new_labels))
            sides.append(renumbered)
        return self.started((sides[0], sides[1]))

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
            Partition(classes.row_totals, sizes=kernels.count_into(rows, classes.shape[0])),
            Partition(classes.column_totals, sizes=kernels.count_into(columns, classes.shape[1])),
        )
        history = alternation.merge_in_rounds(classes, sides, self._rules, self._spare)
        steps = alternation.steps_after(grouping.steps[-1], history, self._rules)
        labels = sides[0].labels()[rows], sides[1].labels()[columns]
        return replace(grouping, labels=labels, steps=[*grouping.steps, *steps])

    def _assignment(self, labels: Labels, shape: Shape, side: int) -> Assignment:
        profiles = self.profiles(labels, shape, side)
        return Assignment(profiles, labels[side], shape[side], self._rules)

    def _bits(self, labels: Labels, assignment: Assignment, side: int) -> float:
        """The description length of `labels`, given the `assignment` of one side."""
        rules, totals = self._rules, self._tables[1 - side].row_totals
        classes = assignment.profiles.shape[1]
        other = emission_nats(totals, labels[1 - side], classes, rules.sample_size, rules.uniform)
        return float(assignment.nats + other) / kernels.LN2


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
