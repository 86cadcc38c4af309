"""Disambiguation by word classes (Li and Abe 1998), and by tree cuts (Li and Abe 1995).

For each relation, such as a preposition, heads and dependents are clustered by minimum description
length (MDL). With Ch the class of the head and Cd that of the dependent,

    P(dependent | head, relation) = P(Cd | Ch, relation) P(dependent | Cd)

A tree cut model has no classes of heads. For each head and relation, the dependents' classes are a cut
through WordNet, or through the tree that 2D-Clustering learned. `tables/hierarchy.py` finds the cuts.

Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.calvo_backoff import triple_scores
from wsdcluster.disambiguation.methods.estimates import FORMULAS, Slots, occurrences, relation_rates
from wsdcluster.errors import require_at_least, require_choice
from wsdcluster.tables.given_tables import ANY_RELATION, ClassPair, GivenClasses, GivenTable
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.tree_cut import CutTree
from wsdcluster.tables.two_d.per_preposition import PrepositionClustering, commonest_prepositions
from wsdcluster.tables.wordnet import word_numbers

# A head that was never seen with a relation takes its class's rate, with this prior count.
_CLASS_PRIOR_COUNT = 5.0
_SEARCH_SETTINGS = "relations", "b_n", "b_v", "batch_share", "reassign"


@dataclass(eq=False)
class Mdl(Method):
    """Counts triples by class. Without a table, it learns a 2D-Clustering for each preposition.

    Parameters:
        relations: How many of the commonest relations are clustered. The others keep their word
            counts.
        b_n: How many pairs of dependent classes merge in each step of the paper's search.
        b_v: The same for head classes. Set both to 1 for the exact greedy search.
        batch_share: The share of a side's classes that merge in a step, if its `b_n` or `b_v` is
            not given. See `TwoDClustering`.
        reassign: Whether words also move between classes. Without it, or with `b_n` or `b_v`, the
            search is the paper's, which only merges.
        formula: `conditional` is the paper's P(dependent | head, relation), and `joint` multiplies
            it by P(relation | head).

    Attributes:
        counts_: The training triples.
        classes_: The head classes and dependent classes of each relation that has some.
        heads_: How often each word could have been a head. None unless the formula is `joint`.
    """

    name = "mdl"
    _clustering_settings: ClassVar[tuple[str, ...]] = _SEARCH_SETTINGS
    relations: int | None = 10
    b_n: int | None = None
    b_v: int | None = None
    batch_share: float = 0.1
    _: KW_ONLY
    reassign: bool = True
    formula: str = "joint"

    counts_: Counts = learned()
    classes_: dict[str, ClassPair] = learned()
    heads_: Counts | None = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """Each table of classes that serves a relation which no earlier table serves."""
        used: list[GivenTable] = []
        served: set[str] = set()
        for table in tables:
            if isinstance(table, GivenClasses) and table.relations_for(task) - served:
                used.append(table)
                served |= table.relations_for(task)
        return used

    def check_settings(self) -> None:
        require_at_least(0, relations=self.relations)
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the training triples, and take the given classes or else learn them."""
        self.check_settings()
        self._clear_cached()
        self.heads_ = evidence.heads if self.formula == "joint" else None
        self.counts_ = evidence.counts
        if tables := self.tables_used(evidence.tables, evidence.task):
            self._warn_of_settings(*self._clustering_settings)
            self.classes_ = _given_pairs(tables, evidence)
        elif self.relations == 0 or not commonest_prepositions(evidence.counts):
            self.classes_ = {}
        else:
            learner = self._clustering().set_params(device=evidence.device, memory=evidence.memory)
            models = learner.fit(evidence.counts).models_
            self.classes_ = {name: ClassPair(x.heads_, x.dependents_) for name, x in models.items()}
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's probability by `formula`."""
        counts = self.counts_
        scores = triple_scores(counts, *groups.ids(counts.words, counts.relations), "conditional")
        class_rates = torch.zeros_like(scores)
        for relations in self._shared_estimates():
            is_asked = Vocabulary(relations).ids(groups.relations)[groups.relation] >= 0
            if len(rows := is_asked.nonzero()[:, 0]):
                scores[rows], class_rates[rows] = self._by_class(relations[0], groups, rows)
        if self.heads_ is None:
            return scores
        prior_share = _CLASS_PRIOR_COUNT / (_CLASS_PRIOR_COUNT + occurrences(self.heads_, groups))
        return scores * relation_rates(counts, self.heads_, groups, class_rates * prior_share)

    def _clustering(self) -> PrepositionClustering:
        return PrepositionClustering(self.name).set_params(
            **{name: getattr(self, name) for name in _SEARCH_SETTINGS}
        )

    def _shared_estimates(self) -> list[list[str]]:
        """The relations that have classes, in sets that one call of `_by_class` can score."""
        return [[relation] for relation in self.classes_]

    def _by_class(self, relation: str, groups: Groups, rows: Tensor) -> tuple[Tensor, Tensor]:
        """[rows, K] P(dependent | head, relation), and P(relation | the head's class)."""
        heads, dependents = self._sides[self.classes_[relation]]
        table = self._class_counts(relation)
        head_class = _of_words(heads.class_ids, groups, groups.head[rows])
        asked = groups.dependents[rows]
        dependent_class = _of_words(dependents.class_ids, groups, asked)
        taken = kernels.take(table.row_totals, head_class)
        between_classes = kernels.ratio(table.at(head_class, dependent_class), taken)
        row = _of_words(dependents.classes.words.ids, groups, asked)
        within_class = kernels.take(dependents.shares(self.name == "mdl-uniform"), row, 1)
        seen = kernels.take(heads.occurrences, head_class).maximum(taken)
        return between_classes * within_class, kernels.ratio(taken, seen)

    def _class_counts(self, relation: str) -> Table:
        """Head classes by dependent classes: the training triples, plus a given table's counts."""
        pair = self.classes_[relation]
        heads, dependents = self._sides[pair]
        parts = []
        if relation in self.counts_.relations:
            seen = self.counts_.table(relation)
            parts.append(
                (heads.of_counted[seen.rows], dependents.of_counted[seen.columns], seen.values)
            )
        if (given := pair.class_counts) is not None:
            parts.append((given.columns, given.rows, given.values))
        rows, columns, values = (torch.cat(column) for column in zip(*parts, strict=True))
        return Table.of(rows, columns, values, (heads.size, dependents.size))

    @cached_property
    def _sides(self) -> dict[ClassPair, tuple["_ClassIds", "_ClassIds"]]:
        return {
            pair: (
                _ClassIds(pair.heads, self.counts_.words, pair.splits_verbs, self.heads_),
                _ClassIds(pair.dependents, self.counts_.words),
            )
            for pair in set(self.classes_.values())
        }


@dataclass(eq=False)
class MdlUniform(Mdl):
    """The model of Li and Abe (1996), in which a class's words are equally likely.

    Its parameters and attributes are those of `Mdl`.
    """

    name = "mdl-uniform"


@dataclass(eq=False)
class Brown2D(Mdl):
    """`Mdl` with a fixed number of classes: the method that Li and Abe call "Brown".

    Parameters:
        n_classes: The number of classes on each side, or all of a side's words if it has fewer.

    The other parameters and the attributes are those of `Mdl`.
    """

    name = "brown-2d"
    _clustering_settings = (*_SEARCH_SETTINGS, "n_classes")
    n_classes: int = 5

    def _clustering(self) -> PrepositionClustering:
        return super()._clustering().set_params(n_classes=self.n_classes)


@dataclass(eq=False)
class _ClassIds:
    """Class ids for heads or for dependents. A training word without a class is one of its own.

    Attributes:
        classes: The learned or given classes.
        counted: The words of the training triples.
        splits_verbs: Whether the verbs of each class form a separate class.
        head_counts: How often each word could have been a head.
    """

    classes: WordClasses
    counted: Vocabulary
    splits_verbs: bool = False
    head_counts: Counts | None = None

    @property
    def size(self) -> int:
        """The number of ids: first the classes, then their verb halves, then the counted words."""
        return 2 * self.classes.n_classes + len(self.counted)

    def class_ids(self, words: Sequence[str]) -> Tensor:
        n_classes = self.classes.n_classes
        listed = kernels.take(self.classes.labels, self.classes.words.ids(words), -1)
        verb_half = n_classes * are_verbs(words) if self.splits_verbs else 0
        counted = self.counted.ids(words)
        alone = torch.where(counted >= 0, 2 * n_classes + counted, -1)
        return torch.where(listed >= 0, listed + verb_half, alone)

    def shares(self, uniform: bool) -> Tensor:
        """P(word | its class) for each word of the classes."""
        weights, labels = torch.from_numpy(self.classes.frequencies), self.classes.labels
        weights = torch.ones_like(weights) if uniform else weights
        return kernels.ratio(weights, kernels.sum_into(labels, weights, self.size)[labels])

    @cached_property
    def of_counted(self) -> Tensor:
        """The class id of each counted word."""
        return self.class_ids(self.counted.items)

    @cached_property
    def occurrences(self) -> Tensor:
        """How often a word of each class could have been a head."""
        counts = self.head_counts or Counts.sum([])
        class_id = self.class_ids(counts.words.items)[counts.head]
        return kernels.sum_into(class_id + 1, counts.values, self.size + 1)[1:]


def _of_words(number: Callable[[list[str]], Tensor], groups: Groups, ids: Tensor) -> Tensor:
    """`number(words)` for a tensor of the groups' word ids. Padding stays -1."""
    used, position = torch.unique(ids.clamp(min=0), return_inverse=True)
    return number([groups.words[i] for i in used.tolist()])[position].masked_fill_(ids < 0, -1)


def _given_pairs(tables: Sequence[Any], evidence: Evidence) -> dict[str, ClassPair]:
    """Each relation's given classes. Those learned for that relation win over general ones."""
    respeller, normalizer = evidence.respeller, evidence.normalizer

    @cache
    def respelled(pair: ClassPair) -> ClassPair:
        is_unmarked = normalizer.verbs_apart and not pair.heads.known_spelling().verb_mark
        return ClassPair(
            respeller.classes(pair.heads, "NV"),
            respeller.classes(pair.dependents, "N"),
            pair.class_counts,
            splits_verbs=is_unmarked and pair.class_counts is None,
        )

    pairs: dict[str, ClassPair] = {}
    for table in tables:
        for relation in sorted(table.relations_for(evidence.task)):
            pairs.setdefault(normalizer.relation(relation), table.by_relation[relation])
    if general := pairs.pop(ANY_RELATION, None):
        pairs = dict.fromkeys(evidence.counts.relations, general) | pairs
    return {relation: respelled(pair) for relation, pair in pairs.items()}


@dataclass(eq=False)
class TreeCut(Method):
    """A tree cut through WordNet's nouns for each head and relation: Li and Abe's "WordNet".

    Parameters:
        formula: `conditional` is the paper's P(dependent | head, relation), and `joint` multiplies
            it by P(relation | head).

    Attributes:
        counts_: The training triples.
        hierarchy_: WordNet's nouns.
        heads_: How often each word could have been a head. None unless the formula is `joint`.
    """

    name = "tree-cut"
    _: KW_ONLY
    formula: str = "joint"

    counts_: Counts = learned()
    hierarchy_: Hierarchy = learned()
    heads_: Counts | None = learned()

    def check_settings(self) -> None:
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the training triples and WordNet. Cuts are found when a slot is asked about."""
        self.check_settings()
        self._clear_cached()
        self.heads_ = evidence.heads if self.formula == "joint" else None
        self.hierarchy_, self.counts_ = evidence.require_wordnet(self.name).nouns, evidence.counts
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's probability by `formula`."""
        nouns, tree = self._prepared
        slots = Slots.of(groups, self.counts_, nouns, self.hierarchy_, self.counts_.values)
        scores = tree.probabilities(slots.fillers, slots.slot, slots.noun).view(groups.head.shape)
        return scores * relation_rates(self.counts_, self.heads_, groups)

    @cached_property
    def _prepared(self) -> tuple[Tensor, CutTree]:
        return word_numbers(self.hierarchy_, self.counts_.words.items), CutTree(self.hierarchy_)


@dataclass(eq=False)
class MdlTreeCut(Mdl):
    """Cuts in a tree of nouns: a given one, or the one that it learns for each preposition.

    Parameters:
        thesaurus: The clustering that learns the tree. `mdl` gives the paper's "NounClass-2DC", and
            `mdl-uniform` its "Li-Abe96".

    The other parameters and the attributes are those of `Mdl`.
    """

    name = "mdl-tree-cut"
    _clustering_settings = (*_SEARCH_SETTINGS, "thesaurus")
    _: KW_ONLY
    thesaurus: str = "mdl"

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """As for `Mdl`, but only classes with a tree: flat ones offer no cuts to choose from."""
        trees = [table for table in tables if isinstance(table, GivenClasses) and table.has_tree]
        return super().tables_used(trees, task)

    def check_settings(self) -> None:
        super().check_settings()
        require_choice("thesaurus", self.thesaurus, ("mdl", "mdl-uniform"))

    def _clustering(self) -> PrepositionClustering:
        return super()._clustering().set_params(objective=self.thesaurus)

    def _shared_estimates(self) -> list[list[str]]:
        """One pass over a tree serves all the relations that have it."""
        relations: dict[ClassPair, list[str]] = {}
        for relation, pair in self.classes_.items():
            relations.setdefault(pair, []).append(relation)
        return list(relations.values())

    def _by_class(self, relation: str, groups: Groups, rows: Tensor) -> tuple[Tensor, Tensor]:
        nouns, tree = self._trees[self.classes_[relation]]
        asked = groups[rows]
        counts, hierarchy = self.counts_, tree.hierarchy
        slots = Slots.of(asked, counts, nouns, hierarchy, counts.values)
        noun = kernels.take(hierarchy.words.ids(groups.words), asked.dependents, -1).flatten()
        scores = tree.probabilities(slots.fillers, slots.slot, noun).view(asked.head.shape)
        scores = pad(scores, (0, groups.head.shape[1] - scores.shape[1]))
        return scores, torch.zeros_like(scores)  # Heads have no classes here.

    @cached_property
    def _trees(self) -> dict[ClassPair, tuple[Tensor, CutTree]]:
        """For each set of classes: the number in its tree of each counted word, and the tree."""
        counts, trees = self.counts_, {}
        for relations in self._shared_estimates():
            pair = self.classes_[relations[0]]
            is_served = Vocabulary(relations).ids(counts.relations)[counts.relation] >= 0
            nouns = counts.words.select(counts.dependent[is_served].unique())
            hierarchy = Hierarchy.from_classes(pair.dependents, nouns)
            tree = CutTree(hierarchy, undivided=pair.dependents.tree.leaves)
            trees[pair] = hierarchy.words.ids(counts.words), tree
        return trees
