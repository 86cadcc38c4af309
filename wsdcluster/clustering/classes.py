"""Word classes with a tree above them: the thing that is queried, exported and drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from torch import Tensor

from wsdcluster.counts import Vocabulary
from wsdcluster.errors import SettingError, require_choice
from wsdcluster.estimator import html_table
from wsdcluster.hierarchy.dendrogram import Dendrogram
from wsdcluster.runtime import kernels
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
        return self.tree.cut(self.n_classes)[0][self.leaf]

    def cut(self, n_classes: int) -> WordClasses:
        """The same tree at another number of classes."""
        self.tree.parents(n_classes)
        return (
            self if n_classes == self.n_classes else replace(self, n_classes=n_classes, contexts=[])
        )

    def class_of(self, word: str) -> int:
        return int(self.labels[self.words.id(word)])

    def by_word(self) -> dict[str, int]:
        return dict(zip(self.words, self.labels.tolist(), strict=True))

    def members(self) -> list[list[str]]:
        """The words of each class, most frequent first."""
        classes: list[list[str]] = [[] for _ in range(self.n_classes)]
        labels = self.labels.tolist()
        for word in self.frequencies.argsort(descending=True, stable=True).tolist():
            classes[labels[word]].append(self.words[word])
        return classes

    def paths(self) -> list[str]:
        """Each class's way down from the root, as 0s and 1s."""
        return self.tree.paths(self.n_classes)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, as `pandas.DataFrame` takes them."""
        paths = self.paths()
        columns = zip(self.words, self.labels.tolist(), self.frequencies.tolist(), strict=True)
        return [
            {"word": word, "class": label, "path": paths[label], "count": count}
            for word, label, count in columns
        ]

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


def classes_of(model: object, side: str | None = None) -> WordClasses:
    """A clustering's classes. Of 2D-Clustering's two sides, the dependents unless `side` is "head"."""
    require_choice("side", side or "dependent", ("head", "dependent"))
    if isinstance(model, WordClasses):
        return model
    for name in ("classes_", "heads_" if side == "head" else "dependents_"):
        if name in getattr(model, "__dataclass_fields__", ()):
            return getattr(model, name)
    raise SettingError(
        f"a {type(model).__name__} has no word classes. Give a model from `cluster`."
    )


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
        for row, column in zip(rows[best].tolist(), columns[best].tolist(), strict=True):
            typical[row].append(name(column))
        weight[best] = 0
    return typical
