"""Opening what a user names as a model, and finding the word table inside it or inside its `Record`.

It is a saved file, or another tool's classes or vectors. A saved file's kind is the class name of the
object in it. Only the module of that class is imported.
"""

from importlib import import_module
from typing import Any

from wsdcluster.core import storage
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import ModelFile, has_field
from wsdcluster.core.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.core.word_classes import WordClasses, classes_of
from wsdcluster.core.word_table import WordTable
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import holds_classes, read_classes, read_table_file
from wsdcluster.io.sources import Inputs

# Each kind of file that users save, and the module that defines it and all of its parts.
_MODULES = {
    "Counts": "core.counts",
    "Corpus": "core.corpus",
    "TwoDClustering": "tables.two_d.clustering",
    "BrownClustering": "tables.brown.clustering",
    "ContextClustering": "tables.context_classes",
    "PrepositionClustering": "tables.two_d.per_preposition",
    "LinThesaurus": "tables.lin_thesaurus",
    "PmiVectors": "tables.vectors",
    "OccurrenceClustering": "senses.occurrence_classes",
    "SenseTagger": "senses.sense_tagger",
    "TermExtractor": "terms.extractor",
    "WordNetTagger": "senses.wordnet_tagger",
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
        from wsdcluster.core.corpus import loaded_counts

        return loaded_counts(saved, file)
    if hasattr(saved, "read_sentences"):
        saved.read_sentences(file)
    return saved


def table_of(model: Any, side: str | None = None) -> WordTable | None:
    """The table that a model holds or is, if any. `side` is as for `classes_of`."""
    if isinstance(model, WordTable):
        return model
    if has_field(model, "neighbours_"):
        return ContextThesaurus.of(model)
    if has_field(model, "table_"):
        return model.table_
    has_classes = has_field(model, "classes_") or has_field(model, "dependents_")
    return classes_of(model, side) if has_classes else None


def graded_table(model: Any) -> Thesaurus | WordVectors | None:
    """The model's table if it gives any two words a similarity, which classes do not."""
    table: Any = table_of(model)
    return None if isinstance(table, WordClasses) else table
