"""Exporting a model: which kind of model can be written in which format.

A model may also be given as a `Record`: its saved fields, loaded without its class and so without torch.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from wsdcluster.data.model_tables import table_of
from wsdcluster.data.word_classes import WordClasses, classes_of
from wsdcluster.data.word_table import WordTable
from wsdcluster.errors import SettingError, require_choice
from wsdcluster.io.export import class_writers, row_writers, similarity_writers
from wsdcluster.runtime.display import triple_rows
from wsdcluster.runtime.files import PathLike, atomic_write
from wsdcluster.runtime.model_file import has_field, kind_of
from wsdcluster.runtime.progress import log

_FORMATS_NEEDING_TREE = ("paths", "newick", "linkage", "word2vec")
_WRITERS: dict[str, Callable[[Any], Iterator[str]]] = {
    "paths": class_writers.paths,
    "classes": class_writers.flat_classes,
    "newick": class_writers.newick,
    "linkage": class_writers.linkage,
    "lsp": similarity_writers.lsp,
}

# For each format that a model can be written in, a function that yields the text.
Writers = dict[str, Callable[[], Iterator[str]]]


def export_model(
    model: Any,
    format: str,
    path: PathLike | None = None,
    *,
    side: str | None = None,
    n_classes: int | None = None,
    relation: str | None = None,
) -> str | None:
    """Write a model in a format that other tools read.

    Parameters:
        model: A fitted clustering, thesaurus, vector model or `relaxation` disambiguator, or counts.
        format: One of the exports in docs/formats.md, such as "paths", "word2vec" or "tsv".
        path: The file to write. Without it, the text is returned.
        side: Of a 2D-Clustering, whether to export the classes of the "head" or the "dependent".
        n_classes: Cut the tree of classes into this many, and not as it was fitted.
        relation: Of a `PrepositionClustering`, the preposition whose classes to export.

    Returns:
        The text, or None if it was written to `path`.
    """
    pieces = exported(model, format, side, n_classes, relation)
    if path is None:
        return "".join(pieces)
    with atomic_write(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)
    return None


def needs_whole_model(kind: str, format: str) -> bool:
    """Whether an export computes with torch or needs the model's sentences, so a record will not do."""
    computes_vectors = format == "word2vec" and kind in ("LinThesaurus", "ContextClustering")
    has_sentences = kind in ("SenseTagger", "OccurrenceClustering")
    return computes_vectors or has_sentences or kind in ("Corpus", "Disambiguator")


def exported(
    model: Any, format: str, side: str | None, n_classes: int | None, relation: str | None = None
) -> Iterator[str]:
    """The export's text in pieces. The arguments are those of `export_model`."""
    # Models are recognised by their fields, which their records and their subclasses have too.
    if kind_of(model) == "Corpus":
        model = model.counts()
    if relation is not None:
        if not has_field(model, "models_"):
            raise SettingError(
                "--relation applies to a model from `cluster --method per-preposition`."
            )
        require_choice("relation", relation, model.models_)
        model = model.models_[relation]
    if table := table_of(model, side):
        writers = _table_writers(_as_asked(table, format, side, n_classes), model)
    elif has_field(model, "models_"):
        writers = _row_writers(lambda: _rows_by_relation(model, side))
        if format not in writers or n_classes:
            raise SettingError(
                "this model has classes for each preposition. Export them all as `tsv`, `csv` or "
                f"`json`, or pick one with --relation: {', '.join(model.models_)}."
            )
    elif has_field(model, "dependent"):
        writers = _row_writers(lambda: triple_rows(model))
        writers["tsv"] = lambda: row_writers.triples_tsv(triple_rows(model))
    elif has_field(model, "occurrences_"):
        writers = _row_writers(lambda: model.occurrences_)
    elif has_field(model, "concordance_"):
        writers = _row_writers(model.rows)
    elif has_field(model, "methods_"):
        writers = _relaxation_writers(model)
    else:
        raise SettingError(f"a {kind_of(model)} has nothing to export. Give a table or counts.")
    require_choice(f"export format for a {kind_of(model)}:", format, writers)
    return writers[format]()


def _row_writers(rows: Callable[[], Iterable[dict[str, Any]]]) -> Writers:
    return {
        "tsv": lambda: row_writers.tsv(rows()),
        "csv": lambda: row_writers.spreadsheet(rows()),
        "json": lambda: row_writers.json_list(rows()),
    }


def _rows_by_relation(model: Any, side: str | None) -> Iterator[dict[str, Any]]:
    for relation, clustering in model.models_.items():
        for name in [side] if side else ["dependent", "head"]:
            for row in class_writers.numbered_rows(classes_of(clustering, name)):
                yield {"relation": relation, "side": name, **row}


def _as_asked(table: WordTable, format: str, side: str | None, n_classes: int | None) -> WordTable:
    """Only classes have sides, and a tree to cut."""
    if not isinstance(table, WordClasses):
        if side or n_classes:
            log.warning("--side and --classes have no effect: they apply to word classes.")
        return table
    if not table.has_tree and (format in _FORMATS_NEEDING_TREE or n_classes):
        raise SettingError("these classes come without a tree. Export them as `classes` or `csv`.")
    return table if n_classes is None else table.cut(n_classes)


def _table_writers(table: Any, model: Any) -> Writers:
    """A writer for each of the table's `exports`."""
    has_classes = "classes" in table.exports

    def vectors() -> np.ndarray:
        if hasattr(type(model), "vectors"):  # A model that computes its own.
            return model.vectors().numpy()
        return similarity_writers.path_vectors(table) if has_classes else table.vectors

    writers = _row_writers(
        partial(class_writers.numbered_rows, table) if has_classes else table.rows
    )
    writers |= {"json": partial(class_writers.as_json, table)} if has_classes else {}
    writers |= {name: partial(write, table) for name, write in _WRITERS.items()}
    writers["word2vec"] = lambda: similarity_writers.word2vec(table.words.items, vectors())
    return {name: writers[name] for name in table.exports}


def _relaxation_writers(model: Any) -> Writers:
    relaxation = next((m for m in model.methods_ if m.name == "relaxation"), None)
    if relaxation:
        return {
            "collocations": lambda: row_writers.tsv(relaxation.collocations()),
            "distances": lambda: row_writers.tsv(relaxation.word_distances()),
        }
    raise SettingError(
        f"of the disambiguation methods only `relaxation` has something to export, and this model "
        f"is {model.chain}."
    )
