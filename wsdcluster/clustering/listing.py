"""Word classes for listing and exporting, in numpy, from a model or from its saved record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wsdcluster.errors import SettingError, require_choice
from wsdcluster.hierarchy import cuts
from wsdcluster.runtime.model_file import has_field, kind_of


def classes_of(model: Any, side: str | None = None) -> Any:
    """A clustering's classes. Of 2D-Clustering's two sides, the dependents unless `side` is "head"."""
    require_choice("side", side or "dependent", ("head", "dependent"))
    if kind_of(model) == "WordClasses":
        return model
    for name in ("classes_", "heads_" if side == "head" else "dependents_"):
        if has_field(model, name):
            return getattr(model, name)
    raise SettingError(f"a {kind_of(model)} has no word classes. Give a model from `cluster`.")


@dataclass(frozen=True, eq=False)
class ClassListing:
    """The fields of `WordClasses`, with its tree's `children` and `costs`."""

    words: list[str]
    frequencies: np.ndarray
    leaf: np.ndarray
    children: np.ndarray
    costs: np.ndarray
    n_classes: int

    @classmethod
    def of(cls, classes: Any, n_classes: int | None = None) -> "ClassListing":
        """From `WordClasses` or its record, cut anew if `n_classes` is given."""
        arrays = classes.frequencies, classes.leaf, classes.tree.children, classes.tree.costs
        frequencies, leaf, children, costs = map(np.asarray, arrays)
        n_classes = classes.n_classes if n_classes is None else n_classes
        cuts.check_cut(len(children) + 1, n_classes)
        return cls(classes.words.items, frequencies, leaf, children, costs, n_classes)

    @property
    def leaves(self) -> int:
        return len(self.children) + 1

    @cached_property
    def labels(self) -> np.ndarray:
        return cuts.cut(self.children, self.n_classes)[0][self.leaf]

    def by_word(self) -> dict[str, int]:
        return dict(zip(self.words, self.labels.tolist(), strict=True))

    def members(self) -> list[list[str]]:
        classes: list[list[str]] = [[] for _ in range(self.n_classes)]
        labels = self.labels.tolist()
        for word in np.argsort(-self.frequencies, kind="stable").tolist():
            classes[labels[word]].append(self.words[word])
        return classes

    def paths(self) -> list[str]:
        return cuts.paths(self.children, self.n_classes)

    def rows(self) -> list[dict[str, Any]]:
        paths = self.paths()
        columns = zip(self.words, self.labels.tolist(), self.frequencies.tolist(), strict=True)
        return [
            {"word": word, "class": label, "path": paths[label], "count": count}
            for word, label, count in columns
        ]
