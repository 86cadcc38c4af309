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
    from wsdcluster.core.ambiguity import Ambiguity
    from wsdcluster.core.checkpoint import Checkpoint
    from wsdcluster.core.counts import Counts
    from wsdcluster.core.estimator import learned
    from wsdcluster.core.groups import Groups
    from wsdcluster.counting.readers import read_ambiguities, read_corpus
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.disambiguation.evidence import Evidence
    from wsdcluster.disambiguation.method import Method
    from wsdcluster.disambiguation.methods import register_method
    from wsdcluster.experiments.evaluate import evaluate
    from wsdcluster.experiments.read_counts import read_counts
    from wsdcluster.experiments.report.page import write_report
    from wsdcluster.experiments.report.plots import (
        plot_class_table,
        plot_coverage,
        plot_dendrogram,
        plot_description_length,
    )
    from wsdcluster.experiments.results import Run
    from wsdcluster.experiments.runner import plan, run
    from wsdcluster.io.exports import export_model
    from wsdcluster.io.loading import load
    from wsdcluster.io.sources import Texts
    from wsdcluster.parser.dependency_parser import DependencyParser
    from wsdcluster.senses.occurrence_classes import OccurrenceClustering
    from wsdcluster.senses.sense_tagger import SenseTagger
    from wsdcluster.senses.wordnet_tagger import WordNetTagger
    from wsdcluster.sketches.sketch import sketch
    from wsdcluster.tables.brown.clustering import BrownClustering
    from wsdcluster.tables.class_features import ClassFeatures
    from wsdcluster.tables.context_classes import ContextClustering
    from wsdcluster.tables.lin import lin_similarity
    from wsdcluster.tables.lin_thesaurus import LinThesaurus
    from wsdcluster.tables.mi_reduction import mi_reduction
    from wsdcluster.tables.two_d.clustering import TwoDClustering
    from wsdcluster.tables.two_d.per_preposition import PrepositionClustering
    from wsdcluster.tables.vectors import PmiVectors
    from wsdcluster.terms.extractor import TermExtractor

# Imported on first use, so that `wsdcluster --help` does not wait for torch.
_MODULES = {
    "core.ambiguity": ["Ambiguity"],
    "core.checkpoint": ["Checkpoint"],
    "core.counts": ["Counts"],
    "core.estimator": ["learned"],
    "core.groups": ["Groups"],
    "counting.readers": ["read_ambiguities", "read_corpus"],
    "disambiguation.disambiguator": ["Disambiguator"],
    "disambiguation.evidence": ["Evidence"],
    "disambiguation.method": ["Method"],
    "disambiguation.methods": ["register_method"],
    "experiments.evaluate": ["evaluate"],
    "experiments.read_counts": ["read_counts"],
    "experiments.report.page": ["write_report"],
    "experiments.report.plots": [
        "plot_class_table",
        "plot_coverage",
        "plot_dendrogram",
        "plot_description_length",
    ],
    "experiments.results": ["Run"],
    "experiments.runner": ["plan", "run"],
    "io.exports": ["export_model"],
    "io.loading": ["load"],
    "io.sources": ["Texts"],
    "parser.dependency_parser": ["DependencyParser"],
    "senses.occurrence_classes": ["OccurrenceClustering"],
    "senses.sense_tagger": ["SenseTagger"],
    "senses.wordnet_tagger": ["WordNetTagger"],
    "sketches.sketch": ["sketch"],
    "tables.brown.clustering": ["BrownClustering"],
    "tables.class_features": ["ClassFeatures"],
    "tables.context_classes": ["ContextClustering"],
    "tables.lin": ["lin_similarity"],
    "tables.lin_thesaurus": ["LinThesaurus"],
    "tables.mi_reduction": ["mi_reduction"],
    "tables.two_d.clustering": ["TwoDClustering"],
    "tables.two_d.per_preposition": ["PrepositionClustering"],
    "tables.vectors": ["PmiVectors"],
    "terms.extractor": ["TermExtractor"],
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
    "TermExtractor",
    "Texts",
    "TwoDClustering",
    "WordNetTagger",
    "WsdclusterError",
    "__version__",
    "evaluate",
    "export_model",
    "learned",
    "lin_similarity",
    "load",
    "mi_reduction",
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
