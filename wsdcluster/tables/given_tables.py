"""The tables that a user gives to `train`: word classes, thesauri and word vectors.

A table may come as a fitted estimator, a saved model or another tool's file. `open_table` turns
each into a `GivenTable`. Classes are `GivenClasses`, since they may differ from relation to relation.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

from wsdcluster.core import storage
from wsdcluster.core.ambiguity import COMPOUND, OBJECT, SUBJECT, is_position
from wsdcluster.core.estimator import Model
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import ModelFile, kind_of
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.word_classes import WordClasses, classes_of
from wsdcluster.core.word_table import WordTable
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import InputError
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import read_table_file, read_vectors, read_word_classes
from wsdcluster.io.loading import graded_table
from wsdcluster.io.sources import Source
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.context_classes import ContextClustering
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.two_d.clustering import TwoDClustering
from wsdcluster.tables.two_d.per_preposition import PrepositionClustering
from wsdcluster.tables.vectors import PmiVectors

ANY_RELATION = ""  # The key of classes that were not learned for one relation.
_READERS: dict[str | None, Any] = {"classes": read_word_classes, "vectors": read_vectors}
_HELD_TABLE_NAME = re.compile(r"<\w+>")  # What `table_name` makes of a fitted estimator.
_LEARNERS = (
    BrownClustering, ContextClustering, TwoDClustering, PrepositionClustering, LinThesaurus, PmiVectors,
)  # fmt: skip


@dataclass(eq=False)
class ClassPair(Storable):
    """The classes of a relation's heads and of its dependents, which may be the same.

    Attributes:
        class_counts: Dependent classes by head classes, if they were learned for this relation.
        splits_verbs: Whether each head class stands for two, its verbs and its nouns, because it
            was learned from words that could be either.
    """

    heads: WordClasses
    dependents: WordClasses
    class_counts: Table | None = None
    splits_verbs: bool = False


@dataclass(eq=False)
class GivenTable:
    """An opened table.

    Attributes:
        name: What the user knows it by, such as its path.
        method: The method of this package that learned it, or None.
        inputs: Hashes of the files that it was learned from, or their paths if it has no hashes.
    """

    name: str
    method: str | None
    inputs: Sequence[str] = field(default=(), kw_only=True)

    @property
    def kind(self) -> str:
        return self.parts[0].kind

    @property
    def parts(self) -> list[WordTable]:
        """The distinct word lists in it. Classes may have two for each relation."""
        raise NotImplementedError


@dataclass(eq=False)
class GivenClasses(GivenTable):
    """Word classes for each relation that has its own, or else under the key ANY_RELATION."""

    by_relation: dict[str, ClassPair]

    @property
    def parts(self) -> list[WordTable]:
        sides = (
            side for pair in self.by_relation.values() for side in (pair.heads, pair.dependents)
        )
        return list(dict.fromkeys(sides))

    @property
    def has_tree(self) -> bool:
        return all(pair.dependents.has_tree for pair in self.by_relation.values())

    def relations_for(self, task: str) -> set[str]:
        """The keys of `by_relation` that a task can ask about."""
        return {
            relation
            for relation in self.by_relation
            if relation == ANY_RELATION or (relation == COMPOUND) == (task == "compound")
        }


@dataclass(eq=False)
class GivenWords(GivenTable):
    """Any table that has one list of words."""

    table: Any

    @property
    def parts(self) -> list[WordTable]:
        return [self.table]


def open_table(
    given: Any, name: str | None = None, kind: str | None = None, encoding: str | None = None
) -> GivenTable:
    """Open a fitted estimator, its table, or the path of a saved model or of another tool's file.

    `kind` says how to read another tool's file. By default that is found from the file.
    `encoding` is for a file whose own cannot be detected.
    """
    if isinstance(given, GivenTable):
        return given
    name = name or table_name(given)
    if isinstance(given, str) and _HELD_TABLE_NAME.fullmatch(given):
        raise InputError(
            "a saved model keeps only the names of its tables. To fit it again, give them with "
            "set_params(tables=...).",
            given,
        )
    if isinstance(given, str | os.PathLike | Source):
        given = _read(single_source(given), kind, encoding)
    table = _table_in(given, name)
    paths = (getattr(given, "config_", None) or {}).get("train", [])
    table.inputs = getattr(given, "input_hashes_", None) or list(map(os.path.abspath, paths))
    return table


def _table_in(given: Any, name: str) -> GivenTable:
    if isinstance(given, WordClasses):
        return GivenClasses(name, None, {ANY_RELATION: ClassPair(given, given)})
    if isinstance(given, WordTable):
        return GivenWords(name, None, given)
    if not isinstance(given, _LEARNERS):
        raise _no_table(kind_of(given), name)
    method = given.summary()["method"]
    if table := graded_table(given):
        return GivenWords(name, method, table)
    if isinstance(given, PrepositionClustering):
        pairs = {relation: _counted_pair(model) for relation, model in given.models_.items()}
    elif not isinstance(given, TwoDClustering):
        pairs = {ANY_RELATION: ClassPair(classes_of(given), classes_of(given))}
    elif given.relation in (None, SUBJECT, OBJECT) or is_position(given.relation or ""):
        pairs = {ANY_RELATION: ClassPair(given.heads_, given.dependents_)}
    else:
        pairs = {given.relation or "": _counted_pair(given)}
    return GivenClasses(name, method, pairs)


def first_thesaurus(tables: Sequence[GivenTable]) -> Sequence[GivenTable]:
    """The first thesaurus in a list of one, or an empty list, as `Method.tables_used` returns."""
    return [table for table in tables if table.kind == "thesaurus"][:1]


def listed_tables(tables: Any) -> Sequence[Any]:
    """An estimator's `tables` as a sequence. It may also be one table, or None."""
    is_single = tables is not None and not isinstance(tables, list | tuple)
    return [tables] if is_single else tables or ()


def table_name(given: Any) -> str:
    if isinstance(given, GivenTable | Source):
        return given.name
    return os.fspath(given) if isinstance(given, str | os.PathLike) else f"<{kind_of(given)}>"


def _counted_pair(model: TwoDClustering) -> ClassPair:
    return ClassPair(model.heads_, model.dependents_, model.class_counts_)


def _read(source: Source, kind: str | None, encoding: str | None) -> Any:
    if not is_model_file(source):
        return _READERS.get(kind, read_table_file)(source, encoding)
    file = ModelFile.read(source.path or source.name)
    if file.kind not in [cls.__name__ for cls in (*_LEARNERS, WordClasses, WordVectors)]:
        raise _no_table(file.kind, source.name)
    return storage.built(file)


def _no_table(kind: str, name: str) -> InputError:
    fix = "Give the result of `cluster`, `thesaurus` or `vectors`, or a paths, class or vector file"
    if kind in ("Counts", "Corpus"):
        fix += ". Counts go to those commands, or to --corpus"
    return InputError(f"a {kind} is no table. {fix}.", name)


class ModelWithTables(Model):
    """An estimator with the setting `tables`. Once fitted, it holds what it needs of each."""

    tables: Sequence[Any]

    def save(self, path: PathLike) -> None:
        """Write the model to one safetensors file, which `wsdcluster.load` opens.

        Of `tables` the file keeps only the names.
        """
        named = copy(self)
        named.tables = tuple(map(table_name, listed_tables(self.tables)))
        Model.save(named, path)

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params())  # scikit-learn's own would reset fitted tables.
