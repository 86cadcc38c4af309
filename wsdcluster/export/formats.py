"""Which model can be written in which format."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from wsdcluster.clustering.classes import WordClasses, classes_of
from wsdcluster.clustering.context import ContextClustering
from wsdcluster.corpus.extraction import Corpus
from wsdcluster.counts import Counts
from wsdcluster.disambiguation.chain import Disambiguator
from wsdcluster.disambiguation.methods.relaxation import Relaxation
from wsdcluster.errors import SettingError, require_choice
from wsdcluster.export import text, trees, words
from wsdcluster.runtime.files import PathLike, replacing
from wsdcluster.similarity.lin import LinThesaurus
from wsdcluster.similarity.occurrences import OccurrenceClustering
from wsdcluster.similarity.vectors import reduced_vectors

Writers = dict[str, Callable[[], Iterator[str]]]


def export_model(
    model: Any,
    format: str,
    path: PathLike | None = None,
    *,
    side: str | None = None,
    n_classes: int | None = None,
) -> str | None:
    """Write a model in a format of docs/formats.md to `path`, or without one return the text.

    `side` picks 2D-Clustering's heads or dependents, and `n_classes` cuts a tree at another size.
    """
    pieces = exported(model, format, side, n_classes)
    if path is None:
        return "".join(pieces)
    with replacing(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)
    return None


def exported(model: Any, format: str, side: str | None, n_classes: int | None) -> Iterator[str]:
    if isinstance(model, Corpus):
        model = model.counts()
    if isinstance(model, LinThesaurus):
        writers = _row_writers(model.rows) | {
            "lsp": lambda: words.lsp(model),
            "word2vec": lambda: words.word2vec(model.words_, reduced_vectors(model.information_)),
        }
    elif isinstance(model, Counts | OccurrenceClustering):
        writers = _row_writers(model.rows)
    elif isinstance(model, Disambiguator):
        writers = _relaxation_writers(model)
    else:
        classes = classes_of(model, side)
        writers = _class_writers(classes if n_classes is None else classes.cut(n_classes))
        if isinstance(model, ContextClustering):
            writers["word2vec"] = lambda: words.word2vec(classes.words, model.vectors())
    require_choice(f"export format for a {type(model).__name__}:", format, writers)
    return writers[format]()


def _row_writers(rows: Callable[[], list[dict[str, Any]]]) -> Writers:
    return {
        "tsv": lambda: text.tsv(rows()),
        "csv": lambda: text.spreadsheet(rows()),
        "json": lambda: iter([json.dumps(rows(), ensure_ascii=False) + "\n"]),
    }


def _class_writers(classes: WordClasses) -> Writers:
    return _row_writers(lambda: trees.numbered_rows(classes)) | {
        "paths": lambda: trees.paths(classes),
        "classes": lambda: trees.flat_classes(classes),
        "newick": lambda: trees.newick(classes),
        "linkage": lambda: trees.linkage(classes),
        "json": lambda: trees.as_json(classes),
        "word2vec": lambda: words.word2vec(classes.words, words.path_vectors(classes)),
    }


def _relaxation_writers(model: Disambiguator) -> Writers:
    relaxation = next((m for m in model.methods_ if isinstance(m, Relaxation)), None)
    if relaxation:
        return {
            "collocations": lambda: text.tsv(relaxation.collocations()),
            "distances": lambda: text.tsv(relaxation.word_distances()),
        }
    raise SettingError(
        f"of the disambiguation methods only `relaxation` has something to export, and this model "
        f"is {model.chain}."
    )
