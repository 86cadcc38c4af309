"""Opening whatever a user names as a model: a saved file, or another tool's table."""

from importlib import import_module
from typing import Any

from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.class_files import read_classes
from wsdcluster.io.formats.saved_counts import is_model_file
from wsdcluster.io.sources import Inputs
from wsdcluster.io.table_files import holds_classes, read_table_file
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.model_file import ModelFile

# Each kind of file that users save, and the module that defines it and all of its parts.
_MODULES = {
    "Counts": "data.counts",
    "Corpus": "data.corpus",
    "TwoDClustering": "clustering.two_d.two_d_clustering",
    "BrownClustering": "clustering.brown.brown_clustering",
    "ContextClustering": "clustering.context_clustering",
    "PrepositionClustering": "clustering.two_d.per_preposition",
    "LinThesaurus": "similarity.lin_thesaurus",
    "PmiVectors": "similarity.pmi_vectors",
    "OccurrenceClustering": "senses.occurrences",
    "Disambiguator": "disambiguation.disambiguator",
}


def load(path: PathLike) -> Any:
    """Open a saved model, or saved counts."""
    return build_model(read_model_file(path))


def load_or_classes(path: Inputs, encoding: str | None = None) -> Any:
    """A saved model, or another tool's `paths` or class file as a mapping from words."""
    source = single_source(path)
    if is_model_file(source):
        return load(source.path or source.name)
    return read_classes(source, encoding)


def load_or_table(path: Inputs, encoding: str | None = None) -> Any:
    """The same, or the vectors or the thesaurus in a file."""
    source = single_source(path)
    if is_model_file(source) or holds_classes(source, encoding):
        return load_or_classes(source, encoding)
    return read_table_file(source, encoding)


def read_model_file(path: PathLike, *kinds: str) -> ModelFile:
    """A file of one of these kinds, or of any that users save. Nothing is built, so no torch is needed."""
    file = ModelFile.read(path)
    file.require_kind(*(kinds or _MODULES))
    return file


def build_model(file: ModelFile) -> Any:
    for module in (_MODULES[file.kind], "text.normalize"):  # Any table may hold a normaliser.
        import_module(f"wsdcluster.{module}")
    return storage.built(file)
