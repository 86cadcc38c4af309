"""The likeliest attachment for the preposition alone: a last resort that is learned from data.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups, are_verbs
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates.preposition_rates import distance_prior
from wsdcluster.estimator import learned
from wsdcluster.runtime import kernels

_PRIOR_ODDS_OF_LEFT = 2.0  # Two compounds in three branch to the left.
_PRIOR_COUNT = 1.0  # The prior odds weigh as much as this many labelled cases.


@dataclass(eq=False)
class Preposition(Method):
    """Chooses between verb and noun by the preposition alone. It always decides.

    With labels, it counts how often each preposition went to the verb. Without, it compares
    P(preposition | verb) with P(preposition | noun) in the corpus. Among nouns the nearest wins.
    For compounds it picks the commoner bracketing. It has no settings.

    Attributes:
        relations_: The prepositions that were seen, or the compound relation.
        odds_: For each of them, the odds of the verb against the nearest noun, or of left
            bracketing. One more entry at the end is for an unseen preposition.
    """

    name = "preposition"

    relations_: Vocabulary = learned()
    odds_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Estimate the odds from the labels, with a prior from the corpus if there is one."""
        cases = evidence.labelled
        self.relations_ = Vocabulary.of([*cases.relations, *evidence.counts.relations])
        favoured = _favoured(cases)
        informative = (favoured.any(1) & (cases.mask & ~favoured).any(1)).nonzero()[:, 0]
        won = favoured[informative, cases.gold[informative]].double()
        relation = self.relations_.ids(cases.relations)[cases.relation[informative]]
        wins, losses = (
            kernels.sum_into(relation, outcome, len(self.relations_) + 1)
            for outcome in (won, 1 - won)
        )
        if evidence.task == "compound":
            prior = torch.full_like(wins, _PRIOR_ODDS_OF_LEFT)
        elif len(evidence.corpus):
            prior = self._corpus_odds(evidence)
        else:
            prior = torch.full_like(wins, float((wins.sum() + 1) / (losses.sum() + 1)))
        share = prior / (1 + prior)
        self.odds_ = (wins + _PRIOR_COUNT * share) / (losses + _PRIOR_COUNT * (1 - share))
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's odds against the nearest noun, or against right bracketing."""
        odds = self.odds_[self.relations_.ids(groups.relations)[groups.relation]]
        favoured, near = _favoured(groups), distance_prior(groups)
        return odds[:, None].where(favoured, 1) * near.where(~favoured | groups.is_verb, 1)

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """A tie goes to the nearer head."""
        return scores.shape[1] - 1 - scores.masked_fill(~groups.mask, -1).flip(1).argmax(1)

    def _corpus_odds(self, evidence: Evidence) -> Tensor:
        """P(preposition | verb) / P(preposition | noun), from the unambiguous triples."""
        triples = evidence.of_task(evidence.corpus)
        if not evidence.normalizer.verbs_apart:
            triples = evidence.normalizer.with_kinds(triples)
        size = len(self.relations_) + 1
        is_verb = are_verbs(triples.words).long()[triples.head]
        cell = is_verb * size + self.relations_.ids(triples.relations)[triples.relation]
        taken = kernels.sum_into(cell, triples.values, 2 * size).view(2, size) + 0.5
        of_nouns, of_verbs = taken / taken.sum(1, keepdim=True)
        return of_verbs / of_nouns


def _favoured(groups: Groups) -> Tensor:
    """[G, K] the candidates that the odds are about: verbs, and in a compound the next noun."""
    is_first = kernels.arange(groups.head.shape[1], groups.head) == 0
    return torch.where(groups.is_compound[:, None], is_first, groups.is_verb)
