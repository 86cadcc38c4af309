"""Opening what a user names as a model: a saved file, or another tool's classes or vectors.

A saved file's kind is the class name of the object in it. Only the module of that class is
imported.
"""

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
    "SenseTagger": "senses.sense_tagger",
    "DependencyParser": "disambiguation.disambiguator",  # Its rescorer may be a chain of methods.
    "Disambiguator": "disambiguation.disambiguator",
}


def load(path: PathLike) -> Any:
    """Open a file written by `save` or by a command: a fitted model, `Counts` or a `Corpus`.

    Raises `InputError` if the file is missing, damaged, or of a newer format.
    """
    return build_model(read_model_file(path))


def load_or_classes(path: Inputs, encoding: str | None = None) -> Any:
    """A saved model, or another tool's class file as a dict from each word to its path or class."""
    source = single_source(path)
    if is_model_file(source):
        return load(source.path or source.name)
    return read_classes(source, encoding)


def load_or_table(path: Inputs, encoding: str | None = None) -> Any:
    """Like `load_or_classes`, but also reads a file of word vectors or a thesaurus."""
    source = single_source(path)
    if is_model_file(source) or holds_classes(source, encoding):
        return load_or_classes(source, encoding)
    return read_table_file(source, encoding)


def read_model_file(path: PathLike, *kinds: str) -> ModelFile:
    """Read a saved file of one of these kinds, by default any that users save.

    No object is built, so torch is not imported.
    """
    file = ModelFile.read(path)
    file.require_kind(*(kinds or _MODULES))
    return file


def build_model(file: ModelFile) -> Any:
    """Build the object in a file, after importing the modules that define its classes."""
    for module in (_MODULES[file.kind], "text.normalize"):  # Any table may hold a normaliser.
        import_module(f"wsdcluster.{module}")
    saved = storage.built(file)
    if file.kind in ("Counts", "Corpus"):
        from wsdcluster.data.corpus import loaded_counts

        return loaded_counts(saved, file)
    if hasattr(saved, "_read_sentences"):
        saved._read_sentences(file)
    return saved
