"""Handing the `tables` of a config to its trials.

A table is word classes, a thesaurus or vectors for a method to use. Each trial gets the tables that it
can use, and a table that no trial can use is an error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_table import WordTable
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.disambiguation import chain_tables
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import InputCache
from wsdcluster.experiments.learners import methods_used
from wsdcluster.tables.given_tables import (
    ANY_RELATION,
    ClassPair,
    GivenClasses,
    GivenTable,
    GivenWords,
    open_table,
)

_MADE_BY: dict[str | None, type[WordTable]] = {
    "cluster": WordClasses,
    "thesaurus": Thesaurus,
    "vectors": WordVectors,
}


@dataclass(frozen=True)
class _PlannedWords:
    """What a method asks of a table in order to choose it."""

    kind: str
    feature_source: str
    has_tree: bool = True


def planned_table(name: str, source: Config) -> GivenTable | None:
    """Stands for the table that a trial has yet to learn. None if it learns none."""
    if not (kind := _MADE_BY.get(source.task)):
        return None
    words: Any = _PlannedWords(kind.kind, kind.feature_source)
    if kind is WordClasses:
        return GivenClasses(name, None, {ANY_RELATION: ClassPair(words, words)})
    return GivenWords(name, None, words)


def may_use(config: Config, source: Config) -> bool:
    """Whether a trial could use the table of the trial `source`, as far as its kind tells."""
    table = planned_table("", source)
    if not (table and config.disambiguates):
        return True
    return any(
        method._is_from_another_package() or method.tables_used([table], config.task or "pp")
        for method in build_chain("+".join(methods_used(config)), config.settings)
    )


class RunTables:
    """Opens the tables of a run's trials. Each is kept for as long as the next trial lists it too."""

    def __init__(self, cache: InputCache) -> None:
        self._cache = cache
        self._opened: dict[str, GivenTable] = {}

    def opened(self, config: Config, names: Sequence[str]) -> list[GivenTable]:
        """`config` has the paths of the files, and `names` what the user called them."""
        encoding = config.read.get("encoding")
        self._opened = {
            path: self._opened.get(path) or open_table(path, name=name, encoding=encoding)
            for path, name in zip(config.tables, names, strict=True)
        }
        return list(self._opened.values())

    def used(self, config: Config, tables: list[GivenTable]) -> list[GivenTable]:
        """Those that some method of the trial uses."""
        if not (config.disambiguates and tables):
            return tables
        # The labelled input decides the task and the default chain.
        training = self._cache.labelled(config)
        has_labels = training.trees or any(case.gold is not None for case in training.cases)
        chain = build_chain(
            config.method or (SUPERVISED if has_labels else UNSUPERVISED), config.settings
        )
        used_by = chain_tables.methods_by_table(chain, tables, training.task)
        return [table for table, methods in used_by.items() if methods]
