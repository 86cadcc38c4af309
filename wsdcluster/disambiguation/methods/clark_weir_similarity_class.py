"""Similarity classes (Clark and Weir 2000).

Let v be a head, pr a preposition and c a WordNet sense of the dependent. The sense is represented
by its similarity class top(c, v, pr): the highest hypernym reached before its siblings differ
significantly in p(v | class, pr). Then, with t = top(c, v, pr) and u = top(c, pr),

    p(c, pr | v) = p(v | t, pr) p(pr | u) p(c) / p(v)

and each head is scored by the best sense of the dependent.

A slot is a head with a relation, such as "eat with". Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups
from wsdcluster.core.kernels import ratio, xlogx
from wsdcluster.core.sparse_table import Table
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates import occurrences, slot_numbers
from wsdcluster.errors import require_at_least, require_choice, require_share
from wsdcluster.tables.given_tables import GivenClasses, GivenTable
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.wordnet import as_in_wordnet, word_numbers

STATISTICS = ("G2", "pearson")
LEVELS = ("similarity", "root", "sub-root")
# WordNet 1.6 had nine roots. Their counterparts in 3.0 are three steps below the root used here.
_SUB_ROOT_DEPTH = 3
_SENSE_PRIOR_COUNT = 0.01  # Added to each sense's count, so that an unseen sense can be chosen.


def sibling_statistics(
    hierarchy: Hierarchy, part: Table, whole: Table, whole_row: Tensor, statistic: str
) -> tuple[Table, Table]:
    """[rows, nodes] the test statistic of each node's children, and its degrees of freedom.

    `part` and `whole` are counts by node, and row r of `part` is a subset of row `whole_row[r]` of
    `whole`: for example "eat with" and "with". The contingency table of a node has two cells for
    each child: its count in `part`, and the rest of its count in `whole`. Children with nothing in
    `part` add nothing to the sums over cells.
    """
    child, parent = hierarchy.parents(whole.columns)
    totals = Table.of(whole.rows[child], parent, whole.values[child], whole.shape)
    siblings = Table.of(whole.rows[child], parent, torch.ones_like(child), whole.shape)

    child, parent = hierarchy.parents(part.columns)
    in_part = part.values[child]
    in_whole = whole.at(whole_row[part.rows], part.columns)[child]
    cells = (
        xlogx(in_part) + xlogx((in_whole - in_part).clamp(min=0)) - xlogx(in_whole)
        if statistic == "G2"
        else ratio(in_part * in_part, in_whole)
    )
    sums = Table.of(part.rows[child], parent, torch.stack([in_part, cells], 1), part.shape)
    (in_part, cells), place = sums.values.unbind(1), (whole_row[sums.rows], sums.columns)
    in_whole = totals.at(*place)
    rest = (in_whole - in_part).clamp(min=0)
    if statistic == "G2":
        value = 2 * (cells - xlogx(in_part) - xlogx(rest) + xlogx(in_whole))
    else:
        value = ratio(
            (cells - in_part * in_part / in_whole) * in_whole * in_whole,
            in_part * rest * (rest > 1e-9 * in_whole),
        )
    return (
        Table(sums.rows, sums.columns, value.clamp(min=0), part.shape),
        Table(sums.rows, sums.columns, siblings.at(*place) - 1, part.shape),
    )


def critical_values(freedom: Tensor, alpha: float) -> Tensor:
    """The chi-squared value that is significant at `alpha`, for each number of degrees of freedom."""
    from scipy.special import chdtri  # Slow to import, and no other method needs scipy.

    values = torch.from_numpy(chdtri(freedom.double().numpy(), alpha))
    return values.masked_fill_(freedom < 1, torch.inf)


@dataclass(eq=False)
class SimilarityClass(Method):
    """Generalises the dependent by climbing WordNet, or the tree of a given table.

    Parameters:
        alpha: The significance level of the test that stops the climb.
        statistic: That test's statistic: `G2`, the log-likelihood ratio, or `pearson`.
        level: How far a sense climbs. `similarity` goes by the test. The paper's baselines are
            `root`, which is Hindle and Rooth's method, and `sub-root`, a fixed depth.
        below_root: Abstain unless this many candidate heads have a similarity class below the root.
            Those classes are found by the test, whatever `level` is.

    Attributes:
        counts_: The training triples.
        heads_: How often each word could have been a head.
        hierarchy_: WordNet's nouns, or the given tree.
    """

    name = "similarity-class"
    alpha: float = 0.05
    statistic: str = "G2"
    level: str = "similarity"
    _: KW_ONLY
    below_root: int = 0

    counts_: Counts = learned()
    heads_: Counts = learned()
    hierarchy_: Hierarchy = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """The first table of classes that has one tree, and not a tree for each preposition."""
        return [t for t in tables if isinstance(t, GivenClasses) and len(t.by_relation) == 1][:1]

    def check_settings(self) -> None:
        require_share(alpha=self.alpha)
        require_choice("statistic", self.statistic, STATISTICS)
        require_choice("level", self.level, LEVELS)
        require_at_least(0, below_root=self.below_root)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the training triples and the hierarchy. Classes are found when scoring."""
        self.check_settings()
        self._clear_cached()
        self.hierarchy_ = self._hierarchy(evidence)
        self.counts_, self.heads_ = evidence.counts, evidence.heads
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] scores proportional to p(sense, relation | head), for each head's best sense."""
        scores = self._analysis(groups, self.level)[0]
        if not self.below_root:
            return scores
        tops = self._analysis(groups, "similarity")[2]
        informed = ((tops >= 0) & (tops != self.hierarchy_.root)).sum(1, keepdim=True)
        return scores * (informed >= self.below_root)

    def explain(self, groups: Groups) -> list[str]:
        """The sense and, in capitals, the class that each head chose, as in the paper's Table 3."""
        _, senses, tops = self._analysis(groups, self.level)
        names = self.hierarchy_.names
        return [
            "; ".join(
                f"{unmarked(groups.words[head])}: {names[sense]} as {names[top].upper()}"
                for head, sense, top in zip(*row, strict=True)
                if sense >= 0
            )
            or "no sense to go by: the preposition alone"
            for row in zip(groups.head.tolist(), senses.tolist(), tops.tolist(), strict=True)
        ]

    def _hierarchy(self, evidence: Evidence) -> Hierarchy:
        table = next(iter(self.tables_used(evidence.tables, evidence.task)), None)
        if not isinstance(table, GivenClasses):
            return evidence.require_wordnet(self.name).nouns
        (pair,), counts = table.by_relation.values(), evidence.counts
        classes = evidence.respeller.classes(pair.dependents, "N", as_in_wordnet)
        nouns = counts.words.select(counts.dependent.unique())
        return Hierarchy.from_classes(classes, map(as_in_wordnet, nouns))

    @cached_property
    def _populated(self) -> "_Populated":
        counts, hierarchy = self.counts_, self.hierarchy_
        nouns = word_numbers(hierarchy, counts.words.items)[counts.dependent]
        slots, slot = kernels.runs(counts.relation * len(counts.words) + counts.head)
        fillers = Table.of(slot, nouns, counts.values, (len(slots), len(hierarchy.words)))
        slot_relation, relations = slots // max(1, len(counts.words)), len(counts.relations)
        by_slot = hierarchy.propagate(fillers)
        by_relation = by_slot.merge_rows(slot_relation, relations)
        overall = by_relation.merge_rows(nouns.new_zeros(relations), 1)
        cell, sense = hierarchy.senses(fillers.columns)
        share = fillers.values[cell] / torch.bincount(cell, minlength=len(fillers.values))[cell]
        return _Populated(
            slots,
            kernels.sum_into(sense, share, len(hierarchy)),
            Generalizer(self, by_slot, by_relation, slot_relation),
            Generalizer(self, by_relation, overall, nouns.new_zeros(relations)),
        )

    def _analysis(self, groups: Groups, level: str) -> tuple[Tensor, Tensor, Tensor]:
        """[G, K] each candidate's score, and the sense and class behind it or -1."""
        counts, populated, shape = self.counts_, self._populated, groups.head.shape
        head, relation, _ = groups.ids(counts.words, counts.relations)
        slot = slot_numbers(populated.slots, head, relation, len(counts.words)).flatten()
        noun = kernels.take(word_numbers(self.hierarchy_, groups.words), groups.dependents, -1)
        query, sense = self.hierarchy_.senses(noun.flatten().masked_fill(slot < 0, -1))
        of_head, top = populated.of_head.estimate(slot[query], sense, level)
        of_relation, _ = populated.of_relation.estimate(relation.flatten()[query], sense, level)
        joint = of_head * of_relation * (populated.senses[sense] + _SENSE_PRIOR_COUNT)
        best = kernels.argmax_into(query, joint, len(slot))

        as_head = occurrences(self.heads_, groups)
        with_sense = ratio(kernels.take(joint, best).view(shape), as_head)
        # With no sense, or none that any head has data for, p(pr | v) decides.
        informed = (with_sense > 0).any(1, keepdim=True)
        scores = torch.where(informed, with_sense, ratio(counts.count(head, relation), as_head))
        best = best.view(shape).masked_fill(~informed, -1)
        return scores, kernels.take(sense, best, -1), kernels.take(top, best, -1)


class Generalizer:
    """Estimates a ratio of two counts for any sense, at that sense's similarity class.

    The ratio is that of a row of `part` to its row of `whole`, as in `sibling_statistics`. Slots
    over their relations give p(v | class, pr), and relations over all triples give p(pr | class).
    """

    def __init__(
        self, method: SimilarityClass, part: Table, whole: Table, whole_row: Tensor
    ) -> None:
        self._hierarchy = method.hierarchy_
        self._part, self._whole, self._whole_row = part, whole, whole_row
        self._statistics, freedom = sibling_statistics(
            self._hierarchy, part, whole, whole_row, method.statistic
        )
        degrees, degree = kernels.distinct(freedom.values)
        self._differ = self._statistics.values > critical_values(degrees, method.alpha)[degree]
        # A row in which no siblings differ goes straight to the root.
        self._climbs = torch.bincount(freedom.rows[self._differ], minlength=part.shape[0]) > 0

    def estimate(self, rows: Tensor, senses: Tensor, level: str) -> tuple[Tensor, Tensor]:
        """For each row and sense: the ratio, and the class at which it was measured."""
        size = len(self._hierarchy)
        climbs = self._climbs[rows]
        if level != "similarity":
            climbs.fill_(level == "sub-root")
        starts = torch.where(climbs, senses, self._hierarchy.root)
        asked, position = kernels.distinct(rows * size + starts)
        rows, top = asked // size, self._top(asked // size, asked % size, level)
        shares = ratio(self._part.at(rows, top), self._whole.at(self._whole_row[rows], top))
        return shares[position], top[position]

    def _top(self, rows: Tensor, nodes: Tensor, level: str) -> Tensor:
        """Climb from each node, by the parent with the lowest statistic, until the siblings differ."""
        hierarchy, size = self._hierarchy, len(self._hierarchy)
        top, climbing = nodes.clone(), (nodes != hierarchy.root).nonzero()[:, 0]
        while len(climbing):
            # Senses that have reached the same node in the same row climb on as one.
            places, place = kernels.distinct(rows[climbing] * size + top[climbing])
            row, node = places // size, places % size
            owner, parent = hierarchy.parents(node)
            cell = kernels.find(self._statistics.keys, row[owner] * size + parent)
            best = kernels.argmax_into(
                owner, -kernels.take(self._statistics.values, cell), len(places)
            )
            stops = kernels.take(self._differ, cell[best], False)
            if level == "sub-root":
                stops = hierarchy.depth[node] <= _SUB_ROOT_DEPTH
            # A class without data gives no estimate, however its siblings behave.
            stops[stops.clone()] = self._whole.at(self._whole_row[row[stops]], node[stops]) > 0
            top[climbing] = torch.where(stops, node, parent[best])[place]
            climbing = climbing[(~stops & (parent[best] != hierarchy.root))[place]]
        return top


@dataclass
class _Populated:
    """The hierarchy with the training counts in it.

    Attributes:
        slots: The sorted keys `relation * words + head` of the slots that were seen.
        senses: Each sense's own count. A word's count is divided evenly among its senses.
        of_head: Estimates p(v | class, pr).
        of_relation: Estimates p(pr | class).
    """

    slots: Tensor
    senses: Tensor
    of_head: Generalizer
    of_relation: Generalizer
