"""The binary tree of an agglomerative clustering, and its cuts into classes.

A cut into k classes undoes the last k - 1 merges. A path is the bit string from the root to a node,
with 0 for the first child and 1 for the second, as in Brown clustering.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wsdcluster.errors import SettingError
from wsdcluster.runtime.storage import NumpyStorable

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
    def of(cls, merges: list[Merge]) -> Dendrogram:
        """Build from merges in order. After each, its lower leaf represents the joined class."""
        leaves = len(merges) + 1
        node, children = list(range(leaves)), []
        for step, (first, second, _) in enumerate(merges):
            low, high = sorted((first, second))
            children.append((node[low], node[high]))
            node[low] = leaves + step
        return cls(
            np.array(children, dtype=np.int64).reshape(-1, 2),
            np.array([cost for *_, cost in merges], dtype=np.float64),
        )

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
