"""An is-a hierarchy as tensors, whether it comes from WordNet or from a learned tree.

It is a directed acyclic graph whose nodes are concepts, with edges from each concept to its more
general parents. A sense links a word to a node that it can name, and a word may have several.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses

ROOT = "<root>"
_OTHER_WORDS = "other words"


@dataclass(eq=False, repr=False)
class Hierarchy(Storable):
    """Concepts under one root, which is the last node, and the words that name them.

    Attributes:
        names: A display name for each node.
        child: [edges] the lower node of each edge, in ascending order.
        parent: [edges] the upper node of each edge. A node's main parent comes first.
        words: The words that have a sense.
        sense_word: [senses] the word id of each sense, in ascending order.
        sense_node: [senses] the node of each sense. A word's commonest sense comes first.
    """

    names: list[str]
    child: Tensor
    parent: Tensor
    words: Vocabulary
    sense_word: Tensor
    sense_node: Tensor

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        parents: Sequence[Sequence[int]],
        senses: Mapping[str, Sequence[int]],
    ) -> Hierarchy:
        """Build from each node's name and parents, and each word's nodes.

        A root is added above the nodes without a parent. An edge that closes a cycle is dropped.
        """
        child, parent = _flattened([above or [len(names)] for above in _acyclic(parents)])
        return cls([*names, ROOT], child, parent, *_listed(senses))

    @classmethod
    def from_classes(cls, classes: WordClasses, other_words: Iterable[str] = ()) -> Hierarchy:
        """The tree of a clustering, with each word as a sense of its leaf.

        `other_words` that have no class are added below the root. Each placeholder token, such as
        <name>, gets a node of its own, and the remaining words share one.
        """
        names = _node_names(classes)
        if classes.has_tree:
            parents = [[parent] for parent in classes.tree.parents()[:-1].tolist()]
        else:
            parents = [[len(names) - 1]] * (len(names) - 1)
        senses = dict(zip(classes.words, classes.leaf.tolist(), strict=True))
        node_of_missing = {
            word: word if word.startswith("<") else _OTHER_WORDS
            for word in other_words
            if word not in senses
        }
        if len(names) == 1 and node_of_missing:  # The only leaf can no longer be the root.
            names, parents = [*names, ROOT], [[1]]
        # The root must stay last, so the added nodes go before it and its id moves up.
        added, old_root = Vocabulary.of(node_of_missing.values()), len(names) - 1
        root = old_root + len(added)
        parents = [[root if parent == old_root else parent] for (parent,) in parents]
        senses |= {word: old_root + added.id(node) for word, node in node_of_missing.items()}
        lower, upper = _flattened(parents + [[root]] * len(added))
        one_each = {word: [node] for word, node in senses.items()}
        return cls([*names[:-1], *added, ROOT], lower, upper, *_listed(one_each))

    def with_senses(self, senses: Mapping[str, Sequence[int]]) -> Hierarchy:
        """The same concepts under other words, such as those of another language."""
        return Hierarchy(self.names, self.child, self.parent, *_listed(senses))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def root(self) -> int:
        """The id of the root node."""
        return len(self) - 1

    @cached_property
    def _edge_starts(self) -> Tensor:
        """[nodes + 1] CSR offsets of each node's edges to its parents."""
        return kernels.group_starts(self.child, len(self))

    @cached_property
    def main_parent(self) -> Tensor:
        """[nodes] the spanning tree of first parents; -1 for the root."""
        return torch.cat([self.parent[self._edge_starts[:-2]], self.parent.new_full((1,), -1)])

    @cached_property
    def depth(self) -> Tensor:
        """[nodes] the fewest steps up to the root."""
        depth = self.parent.new_full((len(self),), len(self))
        depth[-1] = 0
        while True:
            shorter = depth.scatter_reduce(0, self.child, depth[self.parent] + 1, "amin")
            if torch.equal(shorter, depth):
                return depth
            depth = shorter

    def parents(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """For each parent of each of `nodes` [N]: the node's position in `nodes`, and the parent."""
        owner, edge = kernels.expand_ranges(self._edge_starts[nodes], self._edge_starts[nodes + 1])
        return owner, self.parent[edge]

    def senses(self, words: Tensor) -> tuple[Tensor, Tensor]:
        """For each sense of each of the ids `words` [N]: the position in `words`, and the node."""
        owner, sense = kernels.join(words, self.sense_word)
        return owner, self.sense_node[sense]

    def ancestors(self, nodes: Tensor, most: float = math.inf) -> tuple[Tensor, Tensor, Tensor]:
        """The ancestors of `nodes` [N] that are at most `most` steps up.

        Returns three tensors with an element for each pair of a node and an ancestor: the node's
        position in `nodes`, the ancestor, and the fewest steps to it. A node is its own ancestor,
        at 0 steps.
        """
        owner, keys, steps = kernels.arange(len(nodes), nodes), [nodes[:0]], [nodes[:0]]
        node_bits = len(self).bit_length()  # A key packs (position in `nodes`, ancestor).
        while len(nodes) and len(keys) <= most + 1:
            steps.append(torch.full_like(nodes, len(keys) - 1))
            keys.append(owner << node_bits | nodes)
            below, nodes = self.parents(nodes)
            owner = owner.index_select(0, below)
        # The sort is stable, so the first of equal keys is the one reached in the fewest steps.
        ordered, order = kernels.sort_keys(torch.cat(keys))
        first = torch.diff(ordered, prepend=ordered.new_full((1,), -1)).nonzero()[:, 0]
        found, fewest = ordered.index_select(0, first), order.index_select(0, first)
        position, ancestor = found >> node_bits, found & ((1 << node_bits) - 1)
        return position, ancestor, torch.cat(steps).index_select(0, fewest)

    def shares(self, words: Tensor, fading: bool = False) -> Table:
        """[len(words), nodes] the fraction of each word's count that reaches each node.

        A word's senses divide its count evenly, and a sense reaches each ancestor once, however
        many paths lead there. With `fading`, the weight falls linearly with the height: on a path
        of M nodes up from the sense, not counting the root, the m-th gets 1 - (m - 1) / M.
        """
        word, node = self.senses(words)
        sense, above, steps = self.ancestors(node)
        share = 1 / torch.bincount(word, minlength=len(words)).double()[word[sense]]
        if fading:
            height = self.depth[above].double()  # The root is artificial, and gets nothing.
            share = share * kernels.ratio(height, height + steps)
        return Table.of(
            word[sense].masked_fill_(share == 0, -1), above, share, (len(words), len(self))
        )

    def propagate(self, table: Table, fading: bool = False, count_words: bool = False) -> Table:
        """Turn counts [contexts, words] into counts [contexts, nodes], by each word's `shares`.

        With `count_words`, the result is instead how many of a context's words reach each node.
        """
        words, word = kernels.distinct(table.columns)
        shares = self.shares(words, fading)
        cell, entry = kernels.expand_ranges(shares.starts[word], shares.starts[word + 1])
        values = shares.values[entry] * table.values[cell]
        values = torch.ones_like(values) if count_words else values
        return Table.of(
            table.rows[cell], shares.columns[entry], values, (table.shape[0], len(self))
        )


def _node_names(classes: WordClasses) -> list[str]:
    """A name for each node of the tree, with the root last.

    A leaf is named after its commonest word, and an inner node after that of each child, as in
    "wine/bread".
    """
    commonest = [(0.0, "")] * classes.tree.leaves
    words = zip(classes.words, classes.leaf.tolist(), classes.frequencies.tolist(), strict=True)
    for word, leaf, frequency in words:
        commonest[leaf] = max(commonest[leaf], (frequency, word))
    names = [word for _, word in commonest]
    if not classes.has_tree:
        return [*names, ROOT]
    for left, right in classes.tree.children.tolist():
        commonest.append(max(commonest[left], commonest[right]))
        names.append("/".join(filter(None, (commonest[left][1], commonest[right][1]))))
    return names


def _listed(senses: Mapping[str, Sequence[int]]) -> tuple[Vocabulary, Tensor, Tensor]:
    """The words, and the word and the node of each sense."""
    return Vocabulary(list(senses)), *_flattened(list(senses.values()))


def _flattened(lists: Sequence[Sequence[int]]) -> tuple[Tensor, Tensor]:
    """Two tensors with an element for each item of the lists: its list's index, and the item."""
    owners = np.repeat(np.arange(len(lists)), np.array([len(items) for items in lists], np.int64))
    flat = np.array([item for items in lists for item in items], dtype=np.int64)
    return torch.from_numpy(owners), torch.from_numpy(flat)


def _acyclic(parents: Sequence[Sequence[int]]) -> list[list[int]]:
    """Each node's parents, without the edges that close a cycle in a depth-first search."""
    kept: list[list[int]] = [[] for _ in parents]
    finished: dict[int, bool] = {}  # False while a node is on the stack, and absent until visited.
    for start in range(len(parents)):
        stack = [] if start in finished else [(start, iter(parents[start]))]
        finished.setdefault(start, False)
        while stack:
            node, remaining = stack[-1]
            above = next(remaining, None)
            if above is None:
                finished[stack.pop()[0]] = True
            elif finished.get(above, True):
                kept[node].append(above)
                if above not in finished:
                    finished[above] = False
                    stack.append((above, iter(parents[above])))
    return kept
