"""Word classes and thesauri from co-occurrence data, used to resolve structural ambiguity.

The names in `__all__` are the public API, described in docs/api.md. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wsdcluster.errors import (
    InputError,
    NotFittedError,
    ResourceError,
    SettingError,
    WsdclusterError,
)
from wsdcluster.version import __version__

if TYPE_CHECKING:
    from wsdcluster.attachment.parser import DependencyParser
    from wsdcluster.clustering.brown.brown_clustering import BrownClustering
    from wsdcluster.clustering.class_features import ClassFeatures
    from wsdcluster.clustering.context_clustering import ContextClustering
    from wsdcluster.clustering.two_d.per_preposition import PrepositionClustering
    from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
    from wsdcluster.config.reading_counts import read_counts
    from wsdcluster.config.run_results import Run
    from wsdcluster.config.runner import plan, run
    from wsdcluster.counting.readers import read_ambiguities, read_corpus
    from wsdcluster.data.ambiguity import Ambiguity
    from wsdcluster.data.counts import Counts
    from wsdcluster.data.groups import Groups
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.disambiguation.evidence import Evidence
    from wsdcluster.disambiguation.method import Method
    from wsdcluster.disambiguation.methods import register_method
    from wsdcluster.estimator import learned
    from wsdcluster.evaluation.evaluate import evaluate
    from wsdcluster.io.export.export_model import export_model
    from wsdcluster.io.sources import Texts
    from wsdcluster.loading import load
    from wsdcluster.report.page import write_report
    from wsdcluster.report.plots import (
        plot_class_table,
        plot_coverage,
        plot_dendrogram,
        plot_description_length,
    )
    from wsdcluster.runtime.checkpoint import Checkpoint
    from wsdcluster.senses.occurrences import OccurrenceClustering
    from wsdcluster.senses.sense_tagger import SenseTagger
    from wsdcluster.similarity.lin_thesaurus import LinThesaurus
    from wsdcluster.similarity.pmi_vectors import PmiVectors
    from wsdcluster.sketches.sketch import sketch

# Imported on first use, so that `wsdcluster --help` does not wait for torch.
_MODULES = {
    "attachment.parser": ["DependencyParser"],
    "runtime.checkpoint": ["Checkpoint"],
    "clustering.brown.brown_clustering": ["BrownClustering"],
    "clustering.class_features": ["ClassFeatures"],
    "io.sources": ["Texts"],
    "clustering.context_clustering": ["ContextClustering"],
    "clustering.two_d.two_d_clustering": ["TwoDClustering"],
    "clustering.two_d.per_preposition": ["PrepositionClustering"],
    "similarity.pmi_vectors": ["PmiVectors"],
    "data.ambiguity": ["Ambiguity"],
    "data.groups": ["Groups"],
    "counting.readers": ["read_ambiguities", "read_corpus"],
    "config.reading_counts": ["read_counts"],
    "sketches.sketch": ["sketch"],
    "data.counts": ["Counts"],
    "disambiguation.disambiguator": ["Disambiguator"],
    "disambiguation.evidence": ["Evidence"],
    "disambiguation.method": ["Method"],
    "disambiguation.methods": ["register_method"],
    "estimator": ["learned"],
    "evaluation.evaluate": ["evaluate"],
    "loading": ["load"],
    "config.run_results": ["Run"],
    "config.runner": ["plan", "run"],
    "io.export.export_model": ["export_model"],
    "report.page": ["write_report"],
    "report.plots": [
        "plot_class_table",
        "plot_coverage",
        "plot_dendrogram",
        "plot_description_length",
    ],
    "similarity.lin_thesaurus": ["LinThesaurus"],
    "senses.occurrences": ["OccurrenceClustering"],
    "senses.sense_tagger": ["SenseTagger"],
}

__all__ = [
    "Ambiguity",
    "BrownClustering",
    "Checkpoint",
    "ClassFeatures",
    "ContextClustering",
    "Counts",
    "DependencyParser",
    "Disambiguator",
    "Evidence",
    "Groups",
    "InputError",
    "LinThesaurus",
    "Method",
    "NotFittedError",
    "OccurrenceClustering",
    "PmiVectors",
    "PrepositionClustering",
    "ResourceError",
    "Run",
    "SenseTagger",
    "SettingError",
    "Texts",
    "TwoDClustering",
    "WsdclusterError",
    "__version__",
    "evaluate",
    "export_model",
    "learned",
    "load",
    "plan",
    "plot_class_table",
    "plot_coverage",
    "plot_dendrogram",
    "plot_description_length",
    "read_ambiguities",
    "read_corpus",
    "read_counts",
    "register_method",
    "run",
    "sketch",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
