"""Word classes with a tree above them: the thing that is queried, exported and drawn."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from wsdcluster.clustering.listing import ClassListing
from wsdcluster.counts import Vocabulary
from wsdcluster.errors import SettingError
from wsdcluster.frequencies import frequency_summary
from wsdcluster.hierarchy.cuts import check_cut
from wsdcluster.hierarchy.dendrogram import Dendrogram
from wsdcluster.runtime import kernels
from wsdcluster.runtime.display import html_table
from wsdcluster.runtime.storage import Storable
from wsdcluster.table import Table

_WORDS_SHOWN = 12


@dataclass(eq=False, repr=False)
class WordClasses(Storable):
    """Words, the tree leaf that each belongs to, and the number of classes the tree is cut into."""

    words: Vocabulary
    frequencies: Tensor
    leaf: Tensor
    tree: Dendrogram
    n_classes: int
    # For each class, patterns such as "the _" that are typical of it. Empty after a new cut.
    contexts: list[list[str]] = field(default_factory=list)

    @cached_property
    def labels(self) -> Tensor:
        """Each word's class, from 0."""
        return torch.from_numpy(self._listing.labels)

    @property
    def _listing(self) -> ClassListing:
        return ClassListing.of(self)

    def cut(self, n_classes: int) -> WordClasses:
        """The same tree at another number of classes."""
        check_cut(self.tree.leaves, n_classes)
        return (
            self if n_classes == self.n_classes else replace(self, n_classes=n_classes, contexts=[])
        )

    def class_of(self, word: str) -> int:
        return int(self.labels[self.words.id(word)])

    def by_word(self) -> dict[str, int]:
        return self._listing.by_word()

    def members(self) -> list[list[str]]:
        """The words of each class, most frequent first."""
        return self._listing.members()

    def paths(self) -> list[str]:
        """Each class's way down from the root, as 0s and 1s."""
        return self._listing.paths()

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, as `pandas.DataFrame` takes them."""
        return self._listing.rows()

    def overview(self) -> list[dict[str, Any]]:
        """A row for each class, with its commonest words."""
        return [
            {"class": label, "size": len(words), "words": " ".join(words[:_WORDS_SHOWN])}
            for label, words in enumerate(self.members())
        ]

    def __repr__(self) -> str:
        return f"<WordClasses: {len(self.words):,} words in {self.n_classes:,} classes>"

    def _repr_html_(self) -> str:
        return html_table(self.overview())


def class_figures(classes: WordClasses, table: Table | None = None) -> dict[str, float]:
    """What `info` adds to a clustering's summary."""
    density = {"class_table_density": len(table.values) / math.prod(table.shape)} if table else {}
    return frequency_summary(classes.frequencies.numpy()) | density


def check_class_count(classes: int, words: int) -> None:
    if not 1 <= classes <= words:
        raise SettingError(
            f"cannot make {classes} classes out of {words} words. Ask for 1 to {words} with "
            "--classes, lower --min-count, or give more data."
        )


def typical_contexts(by_class: Table, name: Callable[[int], str], most: int = 6) -> list[list[str]]:
    """For each row of a class-by-context table, the contexts that add most to its information."""
    values = by_class.values.double()
    margins = by_class.row_totals[by_class.rows].double() * by_class.column_totals[by_class.columns]
    weight = values * (values * by_class.total / margins).log()
    cells = (weight > 0).nonzero()[:, 0]
    rows, columns, weight = by_class.rows[cells], by_class.columns[cells], weight[cells]
    typical: list[list[str]] = [[] for _ in range(by_class.shape[0])]
    for _ in range(most):
        best = kernels.argmax_into(rows, weight, by_class.shape[0])
        best = best[kernels.take(weight, best) > 0]
        found = (by_class.collected(ids[best]).tolist() for ids in (rows, columns))
        for row, column in zip(*found, strict=True):
            typical[row].append(name(column))
        weight[best] = 0
    return typical
