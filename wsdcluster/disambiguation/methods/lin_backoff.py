"""Backing off to the neighbours of the dependent (Calvo, Gelbukh and Kilgarriff 2005, section 4)."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.words import Words, triple_scores
from wsdcluster.estimator import learned
from wsdcluster.groups import Groups
from wsdcluster.runtime import kernels
from wsdcluster.similarity.lin import LinThesaurus

_BLOCK = 2048


@dataclass(eq=False)
class LinBackoff(Words):
    """An unseen triple takes the score of the nearest of `top_k` words with which it was seen.

    That score is multiplied by the similarity. The thesaurus comes from the same triples.
    """

    name = "lin-backoff"
    formula: str = "joint"
    top_k: int = 200

    neighbours_: Tensor = learned()
    similarities_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        super().fit(evidence)
        thesaurus = LinThesaurus(self.top_k, memory=evidence.memory, device=evidence.device)
        thesaurus.fit(self.counts_)
        self.neighbours_, self.similarities_ = thesaurus.neighbours_, thesaurus.scores_
        return self

    def _unweighted(self, groups: Groups) -> Tensor:
        ids = groups.ids(self.counts_.words, self.counts_.relations)
        blocks = zip(*(column.split(_BLOCK) for column in ids), strict=True)
        own = super()._unweighted(groups)
        return torch.where(own > 0, own, torch.cat([self._backed_off(*block) for block in blocks]))

    def _backed_off(self, head: Tensor, relation: Tensor, dependent: Tensor) -> Tensor:
        counts = self.counts_
        others = kernels.take(self.neighbours_, dependent, -1)
        seen = counts.count(head[..., None], relation[..., None], others) > 0
        nearest = seen.byte().argmax(2, keepdim=True)
        factor = kernels.take(self.similarities_, dependent).gather(2, nearest)[..., 0]
        backed_off = triple_scores(
            counts, head, relation, others.gather(2, nearest)[..., 0], self.formula
        )
        return backed_off * factor
