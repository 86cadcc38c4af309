"""The best method without labels: how strongly each head attracts a preposition or a modifier.

It is our own, after Hindle and Rooth's lexical association. Its constants were chosen on the RRR
training and development sets and on the development compounds.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from wsdcluster.counts import Counts
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods._lifts import DependentLifts
from wsdcluster.disambiguation.methods._rates import PrepositionRates, nearness
from wsdcluster.errors import require_at_least
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.groups import Groups
from wsdcluster.runtime import kernels

_LEAST_CREDIT = 0.05  # Smaller ones would double the size of the model.
_PAIR_SMOOTHING = 0.3
_DEPENDENCY, _ADJACENCY, _HEADEDNESS, _LEFT_BIAS = 0.7, 0.5, 0.55, 1.05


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

    def fit(self, evidence: Evidence) -> Self:
        require_at_least(0, iterations=self.iterations)
        require_at_least(0.01, smoothing=self.smoothing)
        self.rates_ = self.pairs_ = self.lifts_ = None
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
        return self

    def score(self, groups: Groups) -> Tensor:
        if self.rates_ is not None:
            scores = self.rates_.rates(groups) * nearness(groups)
            return scores * self.lifts_(groups) if self.lifts_ else scores
        assert self.pairs_ is not None
        return _compound_scores(self.pairs_, groups)


def _compound_scores(pairs: Counts, groups: Groups) -> Tensor:
    """Both models at once: a far head gains from the first noun and from the noun before it."""
    head, _, dependent = groups.ids(pairs.words, pairs.relations)
    first = dependent[:, :1].expand_as(head)
    before = torch.cat([first[:, :1], head[:, :-1]], 1)

    def information(modifier: Tensor) -> Tensor:
        expected = pairs.count(head) * pairs.count(dependent=modifier) / max(1, pairs.total)
        return (
            (pairs.count(head, None, modifier) + _PAIR_SMOOTHING) / (expected + _PAIR_SMOOTHING)
        ).log()

    # A noun that is mostly a head tends to close a bracket, and one that mostly modifies to open one.
    headedness = ((pairs.count(before) + 1) / (pairs.count(dependent=before) + 1)).log()
    scores = _DEPENDENCY * information(first) + _ADJACENCY * information(before)
    scores = scores - _HEADEDNESS * headedness - _LEFT_BIAS
    scores[:, 0] = information(first)[:, 0]
    return scores.masked_fill(~groups.mask, -math.inf).softmax(1)
