"""Models in the formats of other tools. Each writer yields pieces of text.

A model may also be given as a `Record`: its saved fields, loaded without its class and so without torch.
A class's path is the bit string that leads to it from the root of the tree.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from wsdcluster.core.files import PathLike, atomic_write
from wsdcluster.core.model_file import has_field, kind_of
from wsdcluster.core.progress import log
from wsdcluster.core.thesaurus import ContextThesaurus
from wsdcluster.core.word_classes import WordClasses, classes_of
from wsdcluster.core.word_table import WordTable
from wsdcluster.errors import SettingError, require_choice
from wsdcluster.io import row_writers
from wsdcluster.io.glossary import TERMS, Glossary
from wsdcluster.io.loading import table_of
from wsdcluster.io.row_writers import one_field
from wsdcluster.io.skos import skos
from wsdcluster.io.term_lists import term_table

_FORMATS_NEEDING_TREE = ("paths", "newick", "linkage", "word2vec")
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
            For "skos" also terms, a path, or a list of any of these.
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
    has_sentences = kind in ("SenseTagger", "OccurrenceClustering", "TermExtractor")
    return computes_vectors or has_sentences or kind in ("Corpus", "Disambiguator")


def exported(
    model: Any, format: str, side: str | None, n_classes: int | None, relation: str | None = None
) -> Iterator[str]:
    """The export's text in pieces. The arguments are those of `export_model`."""
    if format == "skos":
        return _as_skos(Glossary.of(model), side, n_classes, relation)
    if isinstance(model, list | tuple):
        raise SettingError(
            f"only `skos` takes terms or several files. Give one model for {format!r}."
        )
    # Models are recognised by their fields, which their records and their subclasses have too.
    if kind_of(model) == "Corpus":
        model = model.counts()
    if relation is not None:
        model = _of_relation([model], relation)[0]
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
        writers = _row_writers(model.each_row)
        writers["tsv"] = lambda: row_writers.triples_tsv(model.each_row())
    elif has_field(model, "occurrences_"):
        writers = _row_writers(lambda: model.occurrences_)
    elif has_field(model, "concordance_"):
        writers = _row_writers(model.rows)
    elif has_field(model, "terms_"):
        writers = _row_writers(model.rows) | {
            "tsv": lambda: term_table(model.rows(), "\t"),
            "csv": lambda: chain("\ufeff", term_table(model.rows(), ",")),
        }
    elif has_field(model, "methods_"):
        writers = _relaxation_writers(model)
    else:
        raise SettingError(f"a {kind_of(model)} has nothing to export. Give a table or counts.")
    formats = [*writers, "skos"] if table else writers
    require_choice(f"export format for a {kind_of(model)}:", format, formats)
    return writers[format]()


def _of_relation(models: list[Any], relation: str) -> list[Any]:
    """The models, with one preposition's clustering in the place of those of all."""
    clusterings = [model for model in models if has_field(model, "models_")]
    if not clusterings:
        raise SettingError("--relation applies to a model from `cluster --method per-preposition`.")
    for model in clusterings:
        require_choice("relation", relation, model.models_)
    return [model.models_[relation] if has_field(model, "models_") else model for model in models]


def _as_skos(
    glossary: Glossary, side: str | None, n_classes: int | None, relation: str | None
) -> Iterator[str]:
    subjects = [each for each in glossary.subjects if each.kind != TERMS]
    models = [each.content for each in subjects]
    models = models if relation is None else _of_relation(models, relation)
    found = [classes_of(x, side) if has_field(x, "models_") else table_of(x, side) for x in models]
    unused = ", ".join(each.name for each, x in zip(subjects, found, strict=True) if not x)
    tables = list(filter(None, found))
    if not (tables or glossary.terms):
        raise SettingError(f"{unused}: `skos` needs terms, classes, a thesaurus or vectors.")
    if unused:
        log.warning("Left out, as it has no terms, classes or neighbours: %s", unused)
    has_classes = any(isinstance(table, WordClasses) for table in tables)
    tables = [
        _as_asked(x, "skos", side, n_classes) if isinstance(x, WordClasses) == has_classes else x
        for x in tables
    ]
    return skos(glossary, tables)


def paths(classes: WordClasses) -> Iterator[str]:
    """wcluster's format. Counts are whole and at least 1, as spaCy 2 and OpenNLP parse them."""
    for row in sorted(classes.rows(), key=lambda row: (row["path"], -row["count"])):
        yield f"{row['path']}\t{one_field(row['word'])}\t{max(1, round(row['count']))}\n"


def flat_classes(classes: WordClasses) -> Iterator[str]:
    """`word<TAB>class`, numbered from 1, because Moses and GIZA++ take 0 for "unknown"."""
    for word, label in classes.by_word().items():
        yield f"{one_field(word)}\t{label + 1}\n"


def newick(classes: WordClasses) -> Iterator[str]:
    """The whole tree. A leaf that holds several words becomes a node with all of them under it."""
    words: list[list[str]] = [[] for _ in range(classes.tree.leaves)]
    for word, leaf in zip(classes.words, classes.leaf.tolist(), strict=True):
        plain = re.fullmatch(r"[^\W_]+", word)
        words[leaf].append(word if plain else "'" + word.replace("'", "''") + "'")
    children = classes.tree.children.tolist()
    pending: list[int | str] = [";\n", 2 * len(words) - 2]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            yield node
        elif node < len(words):
            yield words[node][0] if len(words[node]) == 1 else f"({','.join(words[node])})"
        else:
            left, right = children[node - len(words)]
            pending += [")", right, ",", left, "("]


def linkage_matrix(classes: WordClasses) -> np.ndarray:
    """scipy's linkage matrix, [leaves - 1, 4]. Heights are cumulative merge costs, so never fall."""
    sizes = [1] * classes.tree.leaves
    for left, right in classes.tree.children.tolist():
        sizes.append(sizes[left] + sizes[right])
    heights = classes.tree.costs.clip(min=0).cumsum()
    return np.column_stack([classes.tree.children, heights, sizes[classes.tree.leaves :]])


def linkage(classes: WordClasses) -> Iterator[str]:
    for left, right, height, size in linkage_matrix(classes).tolist():
        yield f"{left:.0f}\t{right:.0f}\t{height!r}\t{size:.0f}\n"


def as_json(classes: WordClasses) -> Iterator[str]:
    content: dict[str, Any] = {
        "words": [
            {**row, "leaf": leaf}
            for row, leaf in zip(numbered_rows(classes), classes.leaf.tolist(), strict=True)
        ],
        "merges": classes.tree.children.tolist(),
        "costs": classes.tree.costs.tolist(),
    }
    yield json.dumps(content, ensure_ascii=False) + "\n"


def numbered_rows(classes: WordClasses) -> list[dict[str, Any]]:
    """A row for each word, with classes numbered from 1, as in all exports."""
    return [{**row, "class": row["class"] + 1} for row in classes.rows()]


def lsp(thesaurus: ContextThesaurus) -> Iterator[str]:
    """Lin's own layout, which NLTK's LinThesaurusCorpusReader reads."""
    for word, weight in zip(thesaurus.words, thesaurus.total_information().tolist(), strict=True):
        yield f'("{word}" (desc {weight:.4f}) (sims\n'
        yield from (f'\t"{other}"\t{score:.6g}\n' for other, score in thesaurus.similar(word))
        yield "))\n"


def word2vec(words: list[str], vectors: np.ndarray) -> Iterator[str]:
    """word2vec's text format: the two sizes, then a word and its numbers on each line."""
    yield f"{len(words)} {vectors.shape[1]}\n"
    for word, vector in zip(words, vectors, strict=True):
        yield f"{one_field(word)} {' '.join(f'{value:.5g}' for value in vector.tolist())}\n"


def path_vectors(classes: WordClasses) -> np.ndarray:
    """Vectors [words, classes] that encode each word's path in the tree of classes.

    Each inner node has a dimension: 1 if the path goes left there, -1 if right, and 0 if it does not
    pass. The first dimension is always 1. So classes that are near in the tree get similar vectors.
    """
    node: dict[str, int] = {}
    vectors = np.zeros((classes.n_classes, max(2, classes.n_classes)), np.float32)
    vectors[:, 0] = 1
    for label, path in enumerate(classes.paths()):
        for depth, bit in enumerate(path):
            vectors[label, node.setdefault(path[:depth], len(node) + 1)] = 1 if bit == "0" else -1
    return vectors[classes.class_ids]


_WRITERS: dict[str, Callable[[Any], Iterator[str]]] = {
    "paths": paths,
    "classes": flat_classes,
    "newick": newick,
    "linkage": linkage,
    "lsp": lsp,
}


def _row_writers(rows: Callable[[], Iterable[dict[str, Any]]]) -> Writers:
    return {
        "tsv": lambda: row_writers.tsv(rows()),
        "csv": lambda: row_writers.spreadsheet(rows()),
        "json": lambda: row_writers.json_list(rows()),
    }


def _rows_by_relation(model: Any, side: str | None) -> Iterator[dict[str, Any]]:
    for relation, clustering in model.models_.items():
        for name in [side] if side else ["dependent", "head"]:
            for row in numbered_rows(classes_of(clustering, name)):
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
        return path_vectors(table) if has_classes else table.vectors

    writers = _row_writers(partial(numbered_rows, table) if has_classes else table.rows)
    writers |= {"json": partial(as_json, table)} if has_classes else {}
    writers |= {name: partial(write, table) for name, write in _WRITERS.items()}
    writers["word2vec"] = lambda: word2vec(table.words.items, vectors())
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
