"""Backing off to the hypernyms of the dependent (Calvo, Gelbukh and Kilgarriff 2005, section 3).

A slot is a head with a relation, such as "eat with", and its fillers are the dependents seen in it.
Each filler passes its triple's score up to its WordNet hypernyms, with a weight that falls at each
step (the paper's formula 1). An unseen dependent climbs until it meets such a score.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.data.sparse_table import Table
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.estimates.slots import Slots
from wsdcluster.disambiguation.methods.words import Words, triple_scores
from wsdcluster.estimator import learned
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.hierarchy.relatives import word_numbers
from wsdcluster.runtime import kernels


def node_scores(hierarchy: Hierarchy, fillers: Table) -> Table:
    """[slots, nodes] formula 1, averaged over the triples that reach each node."""
    sums = hierarchy.propagate(fillers, fading=True)
    triples = hierarchy.propagate(fillers, fading=True, count_words=True)
    return Table(sums.rows, sums.columns, sums.values / triples.values, sums.shape)


@dataclass(eq=False)
class WordnetBackoff(Words):
    """An unseen triple takes the best score in the lowest layer of hypernyms that has one.

    Parameters:
        formula: How a triple is scored, as in `Words`. The paper uses `S2`.

    Attributes:
        hierarchy_: WordNet's nouns.
        counts_, heads_: As in `Words`.
    """

    name = "wordnet-backoff"
    formula: str = "joint"

    hierarchy_: Hierarchy = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples and WordNet's nouns."""
        self._clear_cached()
        self.hierarchy_ = evidence.require_wordnet(self.name).nouns
        return super().fit(evidence)

    def _unweighted(self, groups: Groups) -> Tensor:
        nouns, values = self._prepared
        slots = Slots.of(groups, self.counts_, nouns, self.hierarchy_, values)
        query, sense = self.hierarchy_.senses(slots.noun)
        owner, node, layer = self.hierarchy_.ancestors(sense)
        query, size = query[owner], len(slots.noun)
        found = node_scores(self.hierarchy_, slots.fillers).at(slots.slot[query], node)
        nearness = torch.where(found > 0, 1 / (1 + layer), 0)
        lowest = nearness == kernels.max_into(query, nearness, size)[query]
        seen = super()._unweighted(groups)
        return torch.where(
            seen > 0, seen, kernels.max_into(query, found * lowest, size).view(seen.shape)
        )

    @cached_property
    def _prepared(self) -> tuple[Tensor, Tensor]:
        """The hierarchy's id of each counted word, and the score of each counted triple."""
        counts = self.counts_
        nouns = word_numbers(self.hierarchy_, counts.words.items)
        return nouns, triple_scores(counts, *counts.triples, self.formula)
