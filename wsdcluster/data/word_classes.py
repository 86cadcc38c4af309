"""The result of a clustering: word classes, with a binary tree above them.

Each word belongs to a leaf of the tree, and a leaf may hold many words. Cutting the tree groups the
leaves into classes. Queries use numpy only, so a saved clustering can be read without torch.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.data.dendrogram import Dendrogram
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_table import Features, WordTable
from wsdcluster.errors import SettingError, require_at_least, require_choice
from wsdcluster.runtime.display import html_table
from wsdcluster.runtime.model_file import has_field, kind_of
from wsdcluster.runtime.storage import NumpyStorable

if TYPE_CHECKING:
    from torch import Tensor

_WORDS_SHOWN = 12
_DEPTHS = (3, 5, 7, 9, 12, 16, 24, 64)  # In the tree, of the nodes that describe a word to a model.


@dataclass(eq=False, repr=False)
class WordClasses(WordTable, NumpyStorable):
    """Words, the tree leaf that each belongs to, and the number of classes the tree is cut into.

    Attributes:
        words: The words that have a class.
        frequencies: [words] how often each word was seen.
        leaf: [words] each word's leaf in `tree`.
        tree: The merges that join all leaves.
        n_classes: The number of classes. `cut` gives another.
        contexts: For each class, patterns such as "the _" that are typical of it. Empty after a
            new cut.
        has_tree: False for a file of flat classes, whose `tree` is balanced and means nothing.
        spelling: How the words were lemmatised or normalised, or None if they were not.
    """

    kind = "classes"
    feature_source = "paths"

    words: Vocabulary
    frequencies: np.ndarray
    leaf: np.ndarray
    tree: Dendrogram
    n_classes: int
    contexts: list[list[str]] = field(default_factory=list)
    has_tree: bool = True
    spelling: Spelling | None = None

    @classmethod
    def of_names(
        cls, classes: Mapping[str, str], counts: Mapping[str, float], are_paths: bool
    ) -> WordClasses:
        """Build from each word's class name and count. A word without a count gets 1.

        With `are_paths`, the names are bit strings that give the tree.
        """
        names = Vocabulary.of(classes.values())
        bits = len(names).bit_length()
        paths = names.items if are_paths else [f"{n:0{bits}b}" for n in range(len(names))]
        return cls(
            Vocabulary(list(classes)),
            np.array([counts.get(word, 1.0) for word in classes]),
            names.positions(classes.values()),
            Dendrogram.of_paths(paths),
            len(names),
            has_tree=are_paths,
        )

    @cached_property
    def class_ids(self) -> np.ndarray:
        """[words] each word's class, counted from 0, as a numpy array."""
        return self.tree.cut(self.n_classes)[0][self.leaf]

    @property
    def labels(self) -> Tensor:
        """[words] each word's class, counted from 0, as a tensor."""
        import torch

        return torch.from_numpy(self.class_ids)

    def cut(self, n_classes: int) -> WordClasses:
        """The same tree cut into `n_classes`, which may be from 1 to the number of leaves."""
        self.tree.check_cut(n_classes)
        return (
            self if n_classes == self.n_classes else replace(self, n_classes=n_classes, contexts=[])
        )

    def class_of(self, word: str) -> int:
        """A word's class, counted from 0. An unknown word raises `InputError`."""
        return int(self.class_ids[self.words.id(word)])

    def by_word(self) -> dict[str, int]:
        """A dict from each word to its class."""
        return dict(zip(self.words, self.class_ids.tolist(), strict=True))

    def members(self) -> list[list[str]]:
        """The words of each class, most frequent first."""
        classes: list[list[str]] = [[] for _ in range(self.n_classes)]
        labels = self.class_ids.tolist()
        for word in self.by_frequency():
            classes[labels[word]].append(self.words[word])
        return classes

    def by_frequency(self) -> list[int]:
        return np.argsort(-self.frequencies, kind="stable").tolist()

    def similar(self, word: str, top_k: int | None = None) -> list[tuple[str, float]]:
        """The other words of its class, the commonest first, each with the score 1."""
        require_at_least(1, top_k=top_k)
        return [(other, 1.0) for other in self.members()[self.class_of(word)] if other != word][
            :top_k
        ]

    def features(self) -> Features:
        """A word's class, and the nodes above it at several depths."""
        depths = _DEPTHS if self.has_tree else _DEPTHS[-1:]
        prefixes = [path[:depth] for path in self.paths() for depth in depths]
        nodes = Vocabulary.of(prefixes).positions(prefixes).reshape(self.n_classes, -1)
        nodes[:, 1:][nodes[:, 1:] == nodes[:, :-1]] = -1  # A short path would repeat its last node.
        return Features(nodes[self.class_ids])

    @property
    def exports(self) -> tuple[str, ...]:
        of_a_tree = ("paths", "newick", "linkage", "word2vec") if self.has_tree else ()
        return *super().exports, "classes", *of_a_tree

    def paths(self) -> list[str]:
        """Each class's path from the root of the tree, as a string of 0s and 1s."""
        return self.tree.paths(self.n_classes)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, as `pandas.DataFrame` takes them."""
        paths = self.paths()
        columns = zip(self.words, self.class_ids.tolist(), self.frequencies.tolist(), strict=True)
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

    def summary(self) -> dict[str, Any]:
        """The numbers of words and of classes."""
        figures = {"words": len(self.words), "classes": self.n_classes}
        return figures if self.has_tree else figures | {"tree": "arbitrary: the file has none"}

    def __repr__(self) -> str:
        return f"<WordClasses: {len(self.words):,} words in {self.n_classes:,} classes>"

    def _repr_html_(self) -> str:
        return html_table(self.overview())


def classes_of(model: Any, side: str | None = None) -> WordClasses:
    """The word classes of a clustering, or of its saved `Record`.

    `TwoDClustering` has two sets: this gives the dependents, unless `side` is "head".
    """
    require_choice("side", side or "dependent", ("head", "dependent"))
    if isinstance(model, WordClasses):
        return model
    for name in ("classes_", "heads_" if side == "head" else "dependents_"):
        if has_field(model, name):
            return getattr(model, name)
    if has_field(model, "models_"):
        raise SettingError(
            "this model has classes for each preposition. Export one with --relation."
        )
    raise SettingError(f"a {kind_of(model)} has no word classes. Give a model from `cluster`.")
