"""The best method without labels: how strongly each head attracts a preposition or a modifier.

It is our own, after Hindle and Rooth's lexical association. Its constants were chosen on the RRR
training and development sets and on the development compounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups, are_verbs
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenTable, GivenThesaurus, first_thesaurus
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates.dependent_lifts import DependentLifts
from wsdcluster.disambiguation.methods.estimates.preposition_rates import PrepositionRates, nearness
from wsdcluster.errors import require_at_least
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

_LEAST_CREDIT = 0.05  # Smaller ones would double the size of the model.
_PAIR_SMOOTHING = 0.3
_NEIGHBOUR_WEIGHT = 0.2  # Times the similarity.
_DEPENDENCY, _ADJACENCY, _HEADEDNESS, _LEFT_BIAS = 0.7, 0.5, 0.55, 1.05


@dataclass(eq=False)
class Neighbours(Storable):
    """Each word's similar words [words, k], numbered as in the pairs, and their weights."""

    words: Vocabulary
    others: Tensor
    weights: Tensor

    @classmethod
    def of(cls, thesaurus: Thesaurus, counted: Vocabulary) -> "Neighbours":
        nouns = (~are_verbs(thesaurus.words)).nonzero()[:, 0]
        others = torch.from_numpy(thesaurus.neighbours)[nouns]
        scores = torch.from_numpy(thesaurus.scores)[nouns]
        others = kernels.take(counted.ids(thesaurus.words), others, -1)
        return cls(thesaurus.words.select(nouns), others, _NEIGHBOUR_WEIGHT * scores)


@dataclass(eq=False)
class Association(Method):
    """iterations: rounds in which a corpus's ambiguous PPs are shared out and counted.

    smoothing: how many occurrences a head needs before its own counts weigh as much as those of
    similar heads.
    dependents: whether the preposition's noun counts too, and not only the preposition.
    """

    name = "association"
    iterations: int = 3
    smoothing: float = 300.0
    dependents: bool = added(True, before=False)

    rates_: PrepositionRates | None = learned()
    pairs_: Counts | None = learned()
    lifts_: DependentLifts | None = learned_since()
    neighbours_: Neighbours | None = learned_since()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        return first_thesaurus(tables)

    def fit(self, evidence: Evidence) -> Self:
        require_at_least(0, iterations=self.iterations)
        require_at_least(0.01, smoothing=self.smoothing)
        self.rates_ = self.pairs_ = self.lifts_ = self.neighbours_ = None
        if evidence.task == "pp":
            self.rates_, credits = PrepositionRates.learn(evidence, self.iterations, self.smoothing)
            if self.dependents:
                shared = evidence.open.counts(credits * (credits > _LEAST_CREDIT))
                triples = Counts.sum([evidence.counts, shared])
                self.lifts_ = DependentLifts.of(triples, evidence.wordnet)
        else:
            groups = evidence.open
            is_next = kernels.arange(groups.head.shape[1], groups.head) == 0
            beside = groups.counts(is_next.expand_as(groups.head))
            # One occurrence is taken off, or each compound of the corpus would vote for its own left.
            self.pairs_ = Counts.sum([evidence.counts, replace(beside, values=beside.values - 1)])
            if self._first_table(evidence, GivenThesaurus) and evidence.thesaurus:
                self.neighbours_ = Neighbours.of(evidence.thesaurus, self.pairs_.words)
        return self

    def score(self, groups: Groups) -> Tensor:
        if self.rates_ is not None:
            scores = self.rates_.rates(groups) * nearness(groups)
            return scores * self.lifts_(groups) if self.lifts_ else scores
        assert self.pairs_ is not None
        return _compound_scores(self.pairs_, self.neighbours_, groups)


def _compound_scores(pairs: Counts, neighbours: Neighbours | None, groups: Groups) -> Tensor:
    """Both models at once: a far head gains from the first noun and from the noun before it."""
    counted = pairs.words.ids(groups.words)
    head = kernels.take(counted, groups.head, -1)
    first = groups.dependent[:, None].expand_as(head)
    before = torch.cat([first[:, :1], groups.head[:, :-1]], 1)

    def information(modifier: Tensor) -> Tensor:
        """With the head. The modifier's neighbours add their counts, by their weights."""
        words = kernels.take(counted, modifier, -1)[..., None]
        weights = torch.ones_like(words)
        if neighbours:
            row = kernels.take(neighbours.words.ids(groups.words), modifier, -1)
            words = torch.cat([words, kernels.take(neighbours.others, row, -1)], 2)
            weights = torch.cat([weights, kernels.take(neighbours.weights, row)], 2)
        seen = (weights * pairs.count(head[..., None], None, words)).sum(2)
        as_modifier = (weights * pairs.count(dependent=words)).sum(2)
        expected = pairs.count(head) * as_modifier / max(1, pairs.total)
        return ((seen + _PAIR_SMOOTHING) / (expected + _PAIR_SMOOTHING)).log()

    # A noun that is mostly a head tends to close a bracket, and one that mostly modifies to open one.
    middle = kernels.take(counted, before, -1)
    headedness = ((pairs.count(middle) + 1) / (pairs.count(dependent=middle) + 1)).log()
    scores = _DEPENDENCY * information(first) + _ADJACENCY * information(before)
    scores = scores - _HEADEDNESS * headedness - _LEFT_BIAS
    scores[:, 0] = information(first)[:, 0]
    return scores.masked_fill(~groups.mask, -math.inf).softmax(1)
