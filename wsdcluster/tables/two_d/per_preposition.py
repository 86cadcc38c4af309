"""Li and Abe's (1998) model for disambiguation: a 2D-Clustering for each preposition.

Each clusters the heads that take the preposition against the nouns that follow it, so as to
minimise the description length of their co-occurrence counts.
"""

from dataclasses import dataclass
from typing import Any, Self

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import COMPOUND, OBJECT, SUBJECT
from wsdcluster.core.counts import Counts, is_position
from wsdcluster.core.device import in_parallel, resolve_device
from wsdcluster.core.estimator import Model, learned
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.progress import progress
from wsdcluster.errors import InputError, require_at_least, require_choice
from wsdcluster.tables.two_d.clustering import METHODS, TwoDClustering

# The settings that each `TwoDClustering` gets unchanged.
_PASSED_ON = (
    "b_n", "b_v", "batch_share", "reassign", "min_count", "max_words", "memory", "device",
)  # fmt: skip


@dataclass(eq=False)
class PrepositionClustering(Model):
    """One `TwoDClustering` for each of the commonest prepositions.

    If the counts have no preposition, the relation `compound` is clustered instead.

    Parameters:
        objective: `mdl`, `mdl-uniform` or `brown-2d`: the `method` of each clustering.
        n_classes: Classes a side, or all of a side's words if it has fewer. `brown-2d` needs it.
        relations: How many of the commonest prepositions to cluster. None takes all.
        b_n: The most merges of dependents in a step, as in `TwoDClustering`.
        b_v: The most merges of heads in a step.
        batch_share: The merges in a step, as a share of a side's classes, where its `b_n` or `b_v`
            is not given.
        reassign: Whether words also move between classes. If not, the search is the paper's.
        min_count: Words that are rarer with a preposition are left out of its clustering.
        max_words: The same for all but this many of the commonest words of each side.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        models_: The fitted clustering of each preposition, the commonest first.
        config_: The config of the command or run that made the model, or else None.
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

    def check_settings(self) -> None:
        require_choice("objective", self.objective, METHODS)
        require_at_least(1, relations=self.relations, n_classes=self.n_classes)

    def fit(self, X: Counts, y: None = None) -> Self:
        """Cluster each preposition's heads and nouns, and return the estimator.

        `X` has triples, as from `Disambiguator.training_counts`. `y` is ignored.
        """
        self.check_settings()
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

        device = resolve_device(self.device, held_on=X.device, pairs=len(X))
        with progress("Clustering each preposition", len(relations)) as advance:
            models = in_parallel(cluster, relations, device)
        self.models_ = dict(zip(relations, models, strict=True))
        return self

    def summary(self) -> dict[str, Any]:
        """The total description length in bits, and each preposition's words and classes."""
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
        """The `rows` of every preposition's clustering, each with its `relation`."""
        return [
            {"relation": relation, **row}
            for relation, model in self.models_.items()
            for row in model.rows()
        ]

    def _clustering(self, counts: Counts, relation: str) -> TwoDClustering:
        model = TwoDClustering(self.objective, n_classes=self.n_classes, relation=relation)
        model.set_params(**{name: getattr(self, name) for name in _PASSED_ON})
        if self.n_classes is not None:
            dependents, heads = model.words_a_side(counts)
            model.n_classes = min(self.n_classes, dependents), min(self.n_classes, heads)
        return model


def commonest_prepositions(counts: Counts) -> list[str]:
    """The relations that are prepositions, by falling count. Without any, `compound` if present."""
    totals = kernels.sum_into(counts.relation, counts.values, len(counts.relations))
    commonest = counts.relations.select(totals.argsort(descending=True, stable=True))
    others = (SUBJECT, OBJECT, COMPOUND)
    prepositions = [name for name in commonest if name not in others and not is_position(name)]
    return prepositions or [name for name in commonest if name == COMPOUND]
