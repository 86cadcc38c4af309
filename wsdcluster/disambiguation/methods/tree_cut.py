"""Tree cut models (Li and Abe 1995), in WordNet or in the tree that 2D-Clustering learned.

A slot is a head with a relation, such as "eat with", and its sample S is the nouns seen in it. A
cut is a set of nodes that covers each leaf of the tree once. It gives a noun under its node C the
probability f(C) / (|S| |C|), where f(C) counts the sample under C, and |C| the leaves. A cut of k
nodes costs (k - 1) / 2 log2 |S| bits plus the code length of S. The cheapest cut of each slot is
found from the leaves up.

Shapes: G ambiguities, K candidate heads, Q queries.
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
from wsdcluster.data.sparse_table import Table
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
from wsdcluster.runtime import kernels
from wsdcluster.tables.given_tables import ClassPair, GivenClasses, GivenTable


class CutTree:
    """A hierarchy's first parents, with each sense of each word as a leaf below its concept.

    The first `undivided` nodes are the leaves of a tree of classes, and no cut goes below them.
    """

    def __init__(self, hierarchy: Hierarchy, undivided: int = 0) -> None:
        self.hierarchy = hierarchy
        parent = torch.cat([hierarchy.main_parent, hierarchy.sense_node])
        self.size = len(parent)
        self.parent, self.depth = parent, torch.zeros_like(parent)
        self.leaves = (kernels.arange(self.size, parent) >= len(hierarchy)).double()
        nodes = kernels.arange(self.size, parent)
        above, origin = parent[parent >= 0], nodes[parent >= 0]
        while len(above):
            self.depth[origin] += 1
            self.leaves.index_add_(0, above, (origin >= len(hierarchy)).double())
            above = parent[above]
            above, origin = above[above >= 0], origin[above >= 0]
        named = (self.leaves > 0) & (parent >= 0)
        self.children = torch.bincount(parent[named], minlength=self.size)
        self.children[:undivided] = 0

    def cuts(self, fillers: Table) -> tuple[Table, Tensor]:
        """The cheapest cut of each slot, given the counts `fillers` [slots, words].

        Returns [slots, nodes] the probability of one leaf under each cut node that has data, and
        [slots] the description length in bits. A tie goes to the higher node.
        """
        cell, sense = kernels.join(fillers.columns, self.hierarchy.sense_word)
        share = fillers.values[cell] / torch.bincount(cell, minlength=len(fillers.values))[cell]
        slot, leaf = fillers.rows[cell], sense + len(self.hierarchy)
        sample = kernels.sum_into(slot, share, fillers.shape[0])
        bits_per_parameter = sample.clamp(min=1).log2() / 2

        # Upward: is a node cheaper as one class, or split? A key is `slot * self.size + node`.
        levels = []
        keys, frequency, cost = slot[:0], share[:0], share[:0]
        for depth in range(int(self.depth[leaf].max()) if len(leaf) else -1, -1, -1):
            here = self.depth[leaf] == depth
            below = len(keys)
            child_slot, child = keys // self.size, keys % self.size
            parent_keys = child_slot * self.size + self.parent[child]
            keys, group = kernels.distinct(
                torch.cat([parent_keys, slot[here] * self.size + leaf[here]])
            )
            frequency = kernels.sum_into(group, torch.cat([frequency, share[here]]), len(keys))
            rows, node = keys // self.size, keys % self.size
            # A child without data is cut at itself, for the price of one parameter.
            empty = self.children[node] - torch.bincount(group[:below], minlength=len(keys))
            split = (
                kernels.sum_into(group[:below], cost, len(keys)) + empty * bits_per_parameter[rows]
            )
            probability = frequency / (sample[rows] * self.leaves[node])
            unsplit = bits_per_parameter[rows] - frequency * probability.log2()
            stops = (unsplit <= split + 1e-9) | (self.children[node] == 0)
            cost = torch.where(stops, unsplit, split)
            levels.append((keys, probability, stops, group[:below]))
        bits = kernels.sum_into(keys // self.size, cost, fillers.shape[0]) - bits_per_parameter

        # Downward: the cut has each node that is better unsplit, unless one above it is too.
        found = [(slot[:0], share[:0])]
        covered = torch.zeros_like(keys, dtype=torch.bool)
        for keys, probability, stops, parents_of_next in reversed(levels):
            found.append((keys[stops & ~covered], probability[stops & ~covered]))
            covered = (covered | stops)[parents_of_next]
        keys, probability = (torch.cat(column) for column in zip(*found, strict=True))
        return Table.of(
            keys // self.size, keys % self.size, probability, (len(sample), self.size)
        ), bits

    def probabilities(self, fillers: Table, slot: Tensor, word: Tensor) -> Tensor:
        """[Q] P(word | slot), summed over the word's senses."""
        cut, _ = self.cuts(fillers)
        query, sense = kernels.join(word.masked_fill(slot < 0, -1), self.hierarchy.sense_word)
        node, result = sense + len(self.hierarchy), cut.values.new_zeros(len(word))
        while len(node):
            result.index_add_(0, query, cut.at(slot[query], node))
            node = self.parent[node]
            query, node = query[node >= 0], node[node >= 0]
        return result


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

    def fit(self, evidence: Evidence) -> Self:
        """Keep the training triples and WordNet. Cuts are found when a slot is asked about."""
        require_choice("formula", self.formula, FORMULAS)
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

    def _clustering(self) -> PrepositionClustering:
        require_choice("thesaurus", self.thesaurus, ("mdl", "mdl-uniform"))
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
