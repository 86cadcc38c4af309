"""Li and Abe's disambiguation: P(dependent | head) from a 2D-Clustering of each preposition."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.clustering.two_d.model import TwoDClustering
from wsdcluster.counts import Counts
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods._joint import FORMULAS, relation_rates
from wsdcluster.disambiguation.methods.words import triple_scores
from wsdcluster.errors import require_at_least, require_choice
from wsdcluster.estimator import added, learned, learned_since
from wsdcluster.groups import Groups
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import SMALL_TABLE, in_parallel, resolve_device
from wsdcluster.runtime.progress import progress


@dataclass(eq=False)
class Mdl(Method):
    """relations: how many of the commonest are clustered; the others keep their word counts.

    b_n, b_v, batch_share and reassign are those of `TwoDClustering`.
    formula: `conditional` is the paper's P(dependent | head, relation), and `joint` multiplies it by
    P(relation | head).
    """

    name = "mdl"
    relations: int | None = 10
    b_n: int | None = None
    b_v: int | None = None
    batch_share: float = 0.1
    reassign: bool = added(True, before=False)
    formula: str = added("joint", before="conditional")

    counts_: Counts = learned()
    models_: dict[str, TwoDClustering] = learned()
    heads_: Counts | None = learned_since()

    def fit(self, evidence: Evidence) -> Self:
        require_at_least(0, relations=self.relations)
        require_choice("formula", self.formula, FORMULAS)
        self.heads_ = evidence.heads if self.formula == "joint" else None
        counts = self.counts_ = evidence.counts
        totals = kernels.sum_into(counts.relation, counts.values, len(counts.relations))
        commonest = counts.relations.select(
            totals.argsort(descending=True, stable=True)[: self.relations]
        )
        settings = {key: getattr(self, key) for key in ("b_n", "b_v", "batch_share", "reassign")}
        settings |= {"device": evidence.device, "memory": evidence.memory}

        device = resolve_device(evidence.device, is_small=len(counts) < SMALL_TABLE)

        def cluster(relation: str) -> TwoDClustering:
            model = self._clustering(counts, relation).set_params(relation=relation, **settings)
            model.fit(counts)
            advance(commonest.id(relation) + 1)
            return model

        with progress(f"Clustering for {self.name}", len(commonest)) as advance:
            models = in_parallel(cluster, commonest, device)
        self.models_ = dict(zip(commonest, models, strict=True))
        return self

    def score(self, groups: Groups) -> Tensor:
        counts = self.counts_
        scores = triple_scores(counts, *groups.ids(counts.words, counts.relations), "conditional")
        for relation, rows, heads, dependents in self.by_relation(groups):
            scores[rows] = self._probabilities(relation, heads, dependents)
        return scores * relation_rates(counts, self.heads_, groups)

    def by_relation(self, groups: Groups) -> Iterator[tuple[str, Tensor, Tensor, Tensor]]:
        """For each clustered relation: its groups, and their columns and rows in its model."""
        number = Vocabulary(list(self.models_)).ids(groups.relations)[groups.relation]
        for index, (relation, model) in enumerate(self.models_.items()):
            rows = (number == index).nonzero()[:, 0]
            if len(rows):
                heads = _ids(model.heads_.words, groups, groups.head[rows])
                yield (
                    relation,
                    rows,
                    heads,
                    _ids(model.dependents_.words, groups, groups.dependents[rows]),
                )

    def _clustering(self, counts: Counts, relation: str) -> TwoDClustering:
        return TwoDClustering(self.name)

    def _probabilities(self, relation: str, heads: Tensor, dependents: Tensor) -> Tensor:
        return self.models_[relation].probabilities(dependents, heads, given="head")


@dataclass(eq=False)
class MdlUniform(Mdl):
    """The model of Li and Abe (1996), in which a class's words are equally likely."""

    name = "mdl-uniform"


@dataclass(eq=False)
class Brown2D(Mdl):
    """n_classes: the classes on each side, or all of a side's words if it has fewer."""

    name = "brown-2d"
    n_classes: int = 5

    def _clustering(self, counts: Counts, relation: str) -> TwoDClustering:
        table = counts.table(relation)
        words = (len(side.unique()) for side in (table.columns, table.rows))
        dependents, heads = (min(self.n_classes, size) for size in words)
        return TwoDClustering(self.name, (dependents, heads))


def _ids(words: Vocabulary, groups: Groups, ids: Tensor) -> Tensor:
    used, position = torch.unique(ids, return_inverse=True)
    return words.ids(groups.words[i] if i >= 0 else None for i in used.tolist())[position]
