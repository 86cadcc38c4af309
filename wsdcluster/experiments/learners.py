"""Which estimator each task and method name of a config stands for, and how it is set up.

The tasks `pp` and `compound` use a `Disambiguator`, whose method may be a back-off chain such as
`mdl+default`. The tasks in `LEARNERS` have one estimator, a learner, for each method name.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from wsdcluster.core.estimator import Model
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain, known_methods
from wsdcluster.errors import did_you_mean
from wsdcluster.experiments.config import Config, KeyProblem, typed_settings
from wsdcluster.senses.occurrence_classes import OccurrenceClustering
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.context_classes import ContextClustering
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.two_d.clustering import TwoDClustering
from wsdcluster.tables.two_d.per_preposition import PrepositionClustering
from wsdcluster.tables.vectors import PmiVectors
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
    "tag": {"senses": SenseTagger, "occurrences": OccurrenceClustering},
}

# The config keys that are also parameters of `Disambiguator`.
_DISAMBIGUATOR_KEYS = (
    "settings",
    "normalize",
    "compound_model",
    "wordnet",
    "encoder",
    "share",
    "seed",
    "memory",
    "device",
)


def new_disambiguator(config: Config, task: str, tables: Sequence[Any] = ()) -> Disambiguator:
    """The unfitted model for `pp` or `compound`. `tables` are classes, thesauri or vectors."""
    language = config.options.language
    return Disambiguator(
        config.method,
        task,
        language=language,
        tables=tables,
        **{
            key: getattr(config, key)
            for key in _DISAMBIGUATOR_KEYS
            if getattr(config, key) is not None
        },
    )


def new_learner(config: Config, tables: Sequence[Any] = ()) -> Model:
    """The unfitted model for a task in `LEARNERS`. Its own settings win over top-level keys."""
    name = method_name(config)
    model = LEARNERS[config.task][name]()
    shared: dict[str, Any] = {
        "method": name,
        "seed": config.seed,
        "device": config.device,
        "memory": config.memory,
    }
    shared |= {"tables": tables, "encoder": config.encoder}
    model.set_params(**{key: shared[key] for key in shared if key in model.get_params()})
    model.set_params(**config.settings.get(name, {}))
    return model


def method_name(config: Config) -> str:
    """The config's method, or else the default of its task, which must be in `LEARNERS`."""
    if config.task == "tag" and not (config.methods or config.tags_senses):
        return "occurrences"
    return config.method or next(iter(LEARNERS[config.task]))


def methods_used(config: Config) -> list[str]:
    """The names of a trial's methods. Without any, a chain's are those of both defaults."""
    if config.task == "count":
        return ["count"]
    if not config.disambiguates:
        return [method_name(config)]
    return [name.strip() for name in (config.method or f"{SUPERVISED}+{UNSUPERVISED}").split("+")]


def uses_seed(config: Config) -> bool:
    """False if the trial's model is known to be the same for every seed."""
    if config.disambiguates:
        return True
    if config.task == "count":
        return False
    settings = new_learner(config).get_params()
    return "seed" in settings and bool(settings.get("held_out", True))


def check_settings(config: Config) -> None:
    """Raise what training would about a trial's settings, as far as that needs no data."""
    if config.task in LEARNERS:
        new_learner(config)._check_settings()
    elif config.disambiguates:
        for method in build_chain("+".join(methods_used(config)), config.settings):
            method._check_settings()


def typed_methods(config: Config) -> dict[str, Any]:
    """Check the method names, and return `settings` and `normalize` with their values converted."""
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
