"""Tree cut models (Li and Abe 1995), in WordNet or in the tree that 2D-Clustering learned.

`hierarchy/tree_cuts.py` finds the cuts.

Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from wsdcluster.clustering.two_d.per_preposition import PrepositionClustering
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates.relation_rates import FORMULAS, relation_rates
from wsdcluster.disambiguation.methods.estimates.slots import Slots
from wsdcluster.disambiguation.methods.mdl import Mdl
from wsdcluster.errors import require_choice
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.hierarchy.relatives import word_numbers
from wsdcluster.hierarchy.tree_cuts import CutTree
from wsdcluster.runtime import kernels
from wsdcluster.tables.given_tables import ClassPair, GivenClasses, GivenTable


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
    formula: str = added("joint", before="conditional")

    counts_: Counts = learned()
    hierarchy_: Hierarchy = learned()
    heads_: Counts | None = learned_since()

    def _check_settings(self) -> None:
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the training triples and WordNet. Cuts are found when a slot is asked about."""
        self._check_settings()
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
    _clustering_settings = (*Mdl._clustering_settings, "thesaurus")
    thesaurus: str = added("mdl", before="mdl")

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """As for `Mdl`, but only classes with a tree: flat ones offer no cuts to choose from."""
        trees = [table for table in tables if isinstance(table, GivenClasses) and table.has_tree]
        return super().tables_used(trees, task)

    def _check_settings(self) -> None:
        super()._check_settings()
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
        asked = replace(
            groups,
            head=groups.head[rows],
            relation=groups.relation[rows],
            dependent=groups.dependent[rows],
        )
        counts, hierarchy = self.counts_, tree.hierarchy
        slots = Slots.of(asked, counts, nouns, hierarchy, counts.values)
        noun = kernels.take(hierarchy.words.ids(groups.words), asked.dependents, -1).flatten()
        scores = tree.probabilities(slots.fillers, slots.slot, noun).view(asked.head.shape)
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
