"""Li and Abe's model for disambiguation: a 2D-Clustering of each preposition's heads and nouns."""

from dataclasses import dataclass
from typing import Any, Self

from wsdcluster.clustering.two_d.two_d_clustering import METHODS, TwoDClustering
from wsdcluster.data.ambiguity import COMPOUND, OBJECT, SUBJECT
from wsdcluster.data.counts import Counts, is_position
from wsdcluster.errors import InputError, require_at_least, require_choice
from wsdcluster.estimator import Model, learned
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import SMALL_TABLE, in_parallel, resolve_device
from wsdcluster.runtime.memory import DEFAULT_MEMORY
from wsdcluster.runtime.progress import progress

_PASSED_ON = (
    "b_n", "b_v", "batch_share", "reassign", "min_count", "max_words", "memory", "device",
)  # fmt: skip


@dataclass(eq=False)
class PrepositionClustering(Model):
    """One `TwoDClustering` for each of the commonest prepositions, or without any for `compound`.

    Parameters:
        objective: `mdl`, `mdl-uniform` or `brown-2d`: the `method` of each clustering.
        n_classes: Classes a side, or all of a side's words if it has fewer. `brown-2d` needs it.
        relations: How many of the commonest prepositions to cluster. None takes all.
        b_n, b_v, batch_share, reassign, min_count, max_words: As in `TwoDClustering`.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        models_: The fitted clustering of each preposition, the commonest first.
    """

    objective: str = "mdl"
    n_classes: int | None = None
    relations: int | None = 10
    b_n: int | None = None
    b_v: int | None = None
    batch_share: float = 0.1
    reassign: bool = True
    min_count: float = 1
    max_words: int | None = None
    memory: str = DEFAULT_MEMORY
    device: str = "auto"

    models_: dict[str, TwoDClustering] = learned()

    def fit(self, X: Counts, y: None = None) -> Self:
        """`X` has triples, as from `Disambiguator.training_counts`."""
        require_choice("objective", self.objective, METHODS)
        require_at_least(1, relations=self.relations, n_classes=self.n_classes)
        relations = commonest_prepositions(X)[: self.relations] if isinstance(X, Counts) else []
        if not relations:
            raise InputError(
                "there is no preposition to cluster. Give labelled rows, a treebank, triples, or "
                "text with --extract."
            )

        def cluster(relation: str) -> TwoDClustering:
            model = self._clustering(X, relation).fit(X)
            advance(relations.index(relation) + 1)
            return model

        device = resolve_device(self.device, is_small=len(X) < SMALL_TABLE)
        with progress("Clustering each preposition", len(relations)) as advance:
            models = in_parallel(cluster, relations, device)
        self.models_ = dict(zip(relations, models, strict=True))
        return self

    def summary(self) -> dict[str, Any]:
        sizes = ("heads", "head_classes", "dependents", "dependent_classes")
        return {
            "method": "per-preposition",
            "description_length": sum(m.description_length_ for m in self.models_.values()),
            "relations": [
                {"relation": relation, **{name: model.summary()[name] for name in sizes}}
                for relation, model in self.models_.items()
            ],
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"relation": relation, **row}
            for relation, model in self.models_.items()
            for row in model.rows()
        ]

    def _clustering(self, counts: Counts, relation: str) -> TwoDClustering:
        model = TwoDClustering(self.objective, relation=relation)
        model.set_params(**{name: getattr(self, name) for name in _PASSED_ON})
        if self.n_classes is not None:
            dependents, heads = model._table(counts)[0].shape
            model.n_classes = min(self.n_classes, dependents), min(self.n_classes, heads)
        return model


def commonest_prepositions(counts: Counts) -> list[str]:
    totals = kernels.sum_into(counts.relation, counts.values, len(counts.relations))
    commonest = counts.relations.select(totals.argsort(descending=True, stable=True))
    others = (SUBJECT, OBJECT, COMPOUND)
    prepositions = [name for name in commonest if name not in others and not is_position(name)]
    return prepositions or [name for name in commonest if name == COMPOUND]
