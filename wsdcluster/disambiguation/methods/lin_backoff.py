"""Backing off to the neighbours of the dependent (Calvo, Gelbukh and Kilgarriff 2005, section 4).

If "eat with spork" was never seen, "eat with fork" stands in for it. The neighbours come from a
distributional thesaurus by Lin's measure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.data.thesaurus import ContextThesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.words import Words, triple_scores
from wsdcluster.errors import require_at_least
from wsdcluster.estimator import learned, learned_since
from wsdcluster.runtime import kernels
from wsdcluster.similarity.lin_thesaurus import LinThesaurus
from wsdcluster.tables.given_tables import GivenTable, first_thesaurus

_BLOCK = 2048  # Ambiguities at once. Each needs `top_k` counts for every candidate.


@dataclass(eq=False)
class LinBackoff(Words):
    """An unseen triple takes the score of the nearest dependent with which it was seen.

    That score is multiplied by the similarity of the two dependents. Without a given thesaurus, the
    method learns one from the training triples.

    Parameters:
        formula: How a triple is scored, as in `Words`. The paper uses `S2`.
        top_k: How many neighbours of the dependent are tried.

    Attributes:
        words_: The words of the thesaurus. None means that they are those of `counts_`.
        neighbours_: [words, top_k] each word's neighbours, nearest first, as word ids of `counts_`,
            or -1.
        similarities_: [words, top_k] the similarity to each of them.
        counts_, heads_: As in `Words`.
    """

    name = "lin-backoff"
    formula: str = "joint"
    top_k: int = 200

    neighbours_: Tensor = learned()
    similarities_: Tensor = learned()
    words_: Vocabulary | None = learned_since()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """The first thesaurus."""
        return first_thesaurus(tables)

    def _check_settings(self) -> None:
        require_at_least(1, top_k=self.top_k)
        super()._check_settings()

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples, and take or learn a thesaurus."""
        super().fit(evidence)
        if table := self._given_thesaurus(evidence):
            thesaurus = evidence.respeller.thesaurus(table, "N", self.top_k)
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
