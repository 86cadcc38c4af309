"""The result of a clustering: word classes, with a binary tree above them.

Each word belongs to a leaf, and a leaf may hold many words. A cut into k classes undoes the last
k - 1 merges. A path is the bit string from the root to a node, with 0 for the first child and 1 for
the second. Queries use numpy only, so a saved clustering can be read without torch.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.core.display import html_table
from wsdcluster.core.estimator import Model
from wsdcluster.core.model_file import has_field, kind_of
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Features, Similar, Spelling, WordTable, word_ids
from wsdcluster.errors import SettingError, require_choice

if TYPE_CHECKING:
    from torch import Tensor, nn

_WORDS_SHOWN = 12
_DEPTHS = (3, 5, 7, 9, 12, 16, 24, 64)  # In the tree, of the nodes that describe a word to a model.

# A representative leaf of each of the two classes, and the cost of merging them.
Merge = tuple[int, int, float]


@dataclass(eq=False)
class Dendrogram(NumpyStorable):
    """A tree with the leaves 0..n-1, in which merge t creates node n + t, as in scipy.

    Attributes:
        children: [n - 1, 2] the two nodes that each merge joins.
        costs: [n - 1] the cost of each merge.
    """

    children: np.ndarray
    costs: np.ndarray

    @classmethod
    def of(cls, merges: list[Merge] | np.ndarray) -> Dendrogram:
        """Build from merges in order. After each, its lower leaf represents the joined class."""
        rows = np.asarray(merges, np.float64).reshape(-1, 3)
        nodes = np.sort(rows[:, :2].astype(np.int64)).ravel()
        # A leaf stands for the node made by the last merge that it was in, or else for itself.
        order = nodes.argsort(kind="stable")
        is_again = nodes[order[1:]] == nodes[order[:-1]]
        nodes[order[1:][is_again]] = len(rows) + 1 + order[:-1][is_again] // 2
        return cls(nodes.reshape(-1, 2), rows[:, 2].copy())

    @classmethod
    def of_paths(cls, paths: Sequence[str]) -> Dendrogram:
        """Build from each leaf's path. A leaf whose path is a prefix of others becomes their sibling."""
        merges: list[tuple[int, int]] = []
        nodes = sorted((path, leaf) for leaf, path in enumerate(paths))
        for depth in reversed(range(max(map(len, paths)))):
            joined = []
            for prefix, below in groupby(nodes, lambda node: node[0][:depth]):  # noqa: B023
                *others, last = (node for _, node in below)
                for other in reversed(others):
                    merges.append((other, last))
                    last = len(paths) + len(merges) - 1
                joined.append((prefix, last))
            nodes = joined
        return cls(np.array(merges, dtype=np.int64).reshape(-1, 2), np.ones(len(merges)))

    @property
    def leaves(self) -> int:
        """The number of leaves."""
        return len(self.children) + 1

    def check_cut(self, classes: int) -> None:
        """Raise `SettingError` unless the tree can be cut into this many classes."""
        if not 1 <= classes <= self.leaves:
            raise SettingError(
                f"this tree can be cut into 1 to {self.leaves} classes, not {classes}. "
                "Ask for fewer, or cluster again with more."
            )

    def parents(self, classes: int = 1) -> np.ndarray:
        """[nodes] each node's parent in a cut into `classes`. A node without one is its own parent."""
        self.check_cut(classes)
        done = self.children[: self.leaves - classes]
        parent = np.arange(2 * self.leaves - 1)
        parent[done] = (np.arange(len(done)) + self.leaves)[:, None]
        return parent

    def cut(self, classes: int) -> tuple[np.ndarray, np.ndarray]:
        """Each leaf's class [leaves], and each class's top node [classes].

        Classes are numbered in the order of their first leaves.
        """
        top = self.parents(classes)
        for _ in range(self.leaves.bit_length()):
            top = top[top]  # Pointer jumping: each pass doubles the distance climbed.
        nodes, first_leaf, node_of_leaf = np.unique(
            top[: self.leaves], return_index=True, return_inverse=True
        )
        order = first_leaf.argsort()
        return order.argsort()[node_of_leaf], nodes[order]

    def paths(self, classes: int) -> list[str]:
        """The path of each class in a cut into `classes`. A single class gets "0"."""
        _, nodes = self.cut(classes)
        root = 2 * len(self.children)
        path = {root: ""}
        upper = self.children[self.leaves - classes :].tolist()
        for step, (left, right) in enumerate(reversed(upper)):
            above = path.pop(root - step)
            path[left], path[right] = above + "0", above + "1"
        return [path[node] or "0" for node in nodes.tolist()]

    def sizeable_cut(self, classes: int, least: int) -> np.ndarray:
        """[leaves] labels from the highest cut with `classes` classes of at least `least` leaves.

        Leaves in smaller classes get -1. A plain cut would not do: the last merges of a tree built
        by similarity only add outliers to one large class. If no cut has enough classes of that
        size, the size is lowered.
        """
        leaves, children = self.leaves, self.children
        self.check_cut(classes)
        sizes = np.ones(2 * leaves - 1, int)
        for step, pair in enumerate(children):
            sizes[leaves + step] = sizes[pair].sum()
        for size in range(max(1, least), 0, -1):
            is_large = sizes >= size
            # Undoing a merge, from the top, swaps a node for its children.
            gained = is_large[children].sum(1) - is_large[leaves:]
            large_per_cut = is_large[-1] + np.append(0, gained[::-1].cumsum())
            if (enough := np.flatnonzero(large_per_cut >= classes)).size:
                break
        labels, nodes = self.cut(int(enough[0]) + 1)
        return np.where(is_large[nodes], is_large[nodes].cumsum() - 1, -1)[labels]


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
        if n_classes == self.n_classes:
            return self
        return replace(self, n_classes=n_classes, contexts=[])

    def class_of(self, word: Any, unknown: int | None = None) -> Any:
        """A word's class, counted from 0. Many words get an array, with `unknown` or -1 where need be."""
        ids = word_ids(self.words, word, unknown is not None)
        classes = np.where(ids < 0, -1 if unknown is None else unknown, self.class_ids[ids])
        return classes if classes.ndim else classes.item()

    def embedding(self, dimensions: int) -> nn.Embedding:
        """An untrained layer with a row for each class, and a last row of zeros for unknown words."""
        from torch import nn

        return nn.Embedding(self.n_classes + 1, dimensions, padding_idx=self.n_classes)

    def embedding_ids(self, words: Any) -> Tensor:
        """Each word's row in `embedding`, in the shape of the query."""
        import torch

        return torch.as_tensor(self.class_of(words, self.n_classes), device="cpu")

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

    def _nearest(self, row: int, top_k: int | None) -> Similar:
        """The other words of its class, the commonest first, each with the score 1."""
        others = (word for word in self._members[self.class_ids[row]] if word != self.words[row])
        return [(word, 1.0) for word in islice(others, top_k)]

    def _similarity(self, first: int, second: int) -> float:
        return float(self.class_ids[first] == self.class_ids[second])

    @cached_property
    def _members(self) -> list[list[str]]:
        return self.members()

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


class ClassModel(Model):
    """An estimator that learns one set of classes."""

    classes_: WordClasses

    @property
    def labels_(self) -> Tensor:
        """[words] the class of each of `classes_.words`."""
        return self.classes_.labels

    def class_of(self, word: Any, unknown: int | None = None) -> Any:
        """A word's class, counted from 0. Many words get an array, with `unknown` or -1 where need be."""
        return self.classes_.class_of(word, unknown)

    def ids(self, words: Any, unknown: int = -1) -> Tensor:
        """Each word's place in `labels_`, or `unknown`, as a tensor in the shape of the query."""
        return self.classes_.ids(words, unknown)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, with its `class`, `path` and `count`, for `pandas.DataFrame`."""
        return self.classes_.rows()

    def _preview(self) -> list[dict[str, Any]]:
        return self.classes_.overview()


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
