"""Backing off to the neighbours of the dependent (Calvo, Gelbukh and Kilgarriff 2005, section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.data.thesaurus import ContextThesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenTable, GivenThesaurus, first_thesaurus
from wsdcluster.disambiguation.methods.words import Words, triple_scores
from wsdcluster.errors import require_at_least
from wsdcluster.estimator import learned, learned_since
from wsdcluster.runtime import kernels
from wsdcluster.similarity.lin_thesaurus import LinThesaurus

_BLOCK = 2048


@dataclass(eq=False)
class LinBackoff(Words):
    """An unseen triple takes the score of the nearest of `top_k` words with which it was seen.

    That score is multiplied by the similarity. Without a given thesaurus, it learns one from the
    same triples.
    """

    name = "lin-backoff"
    formula: str = "joint"
    top_k: int = 200

    neighbours_: Tensor = learned()  # [words_, top_k] in the numbering of `counts_`.
    similarities_: Tensor = learned()
    words_: Vocabulary | None = learned_since()  # None stands for those of `counts_`.

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        return first_thesaurus(tables)

    def fit(self, evidence: Evidence) -> Self:
        super().fit(evidence)
        require_at_least(1, top_k=self.top_k)
        if table := self._first_table(evidence, GivenThesaurus):
            thesaurus = evidence.respeller.thesaurus(table.thesaurus, "N", self.top_k)
        else:
            learner = LinThesaurus(self.top_k, memory=evidence.memory, device=evidence.device)
            thesaurus = ContextThesaurus.of(learner.fit(self.counts_))
        counted = self.counts_.words.ids(thesaurus.words)
        self.words_, self.similarities_ = thesaurus.words, torch.from_numpy(thesaurus.scores)
        self.neighbours_ = kernels.take(counted, torch.from_numpy(thesaurus.neighbours), -1)
        return self

    def _unweighted(self, groups: Groups) -> Tensor:
        counts = self.counts_
        head, relation, _ = groups.ids(counts.words, counts.relations)
        ids = head, relation, groups.ids(self.words_ or counts.words, counts.relations)[2]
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
