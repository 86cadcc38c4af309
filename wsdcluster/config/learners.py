"""Which estimator each method name of a config stands for, and the types of its settings."""

from collections.abc import Mapping
from typing import Any

from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.clustering.context_clustering import ContextClustering
from wsdcluster.clustering.two_d.per_preposition import PrepositionClustering
from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.config.schema import Config, KeyProblem, typed_settings
from wsdcluster.disambiguation.methods import known_methods
from wsdcluster.errors import did_you_mean
from wsdcluster.estimator import Model
from wsdcluster.senses.occurrences import OccurrenceClustering
from wsdcluster.similarity.lin_thesaurus import LinThesaurus
from wsdcluster.similarity.pmi_vectors import PmiVectors
from wsdcluster.text.normalize import Normalization

# For each task that is not disambiguation, its methods. The first is the default.
LEARNERS: dict[str | None, dict[str, type[Model]]] = {
    "cluster": {
        "mdl": TwoDClustering,
        "mdl-uniform": TwoDClustering,
        "brown-2d": TwoDClustering,
        "brown": BrownClustering,
        "context": ContextClustering,
        "per-preposition": PrepositionClustering,
    },
    "thesaurus": {"lin": LinThesaurus},
    "vectors": {"svd": PmiVectors},
    "tag": {"occurrences": OccurrenceClustering},
}


def method_name(config: Config) -> str:
    return config.method or next(iter(LEARNERS[config.task]))


def typed_methods(config: Config) -> dict[str, Any]:
    """`settings` and `normalize` with their types, once the method names are checked."""
    is_chain = config.task not in LEARNERS
    chained = [
        name.strip()
        for chain in config.methods
        for name in (chain.split("+") if is_chain else [chain])
    ]
    known: Mapping[str, Any] = LEARNERS.get(config.task) or known_methods(
        [*chained, *config.settings]
    )
    for section, names in (("methods", chained), ("settings", config.settings)):
        for name in (name for name in names if name not in known):
            path = (section,) if section == "methods" else (section, name)
            raise KeyProblem(path, f"unknown method {name!r}.{did_you_mean(name, known)}")
    settings = {
        name: typed_settings(known[name], values, "settings", name)
        for name, values in config.settings.items()
    }
    normalize = typed_settings(Normalization, config.normalize, "normalize")
    return {"settings": settings, "normalize": normalize}
