"""Tree cuts (Li and Abe 1995): the level of a hierarchy that describes a sample of nouns best.

A slot is a head with a relation, such as "eat with", and its sample S is the nouns seen in it. A
cut is a set of nodes that covers each leaf of the tree once. It gives a noun under its node C the
probability f(C) / (|S| |C|), where f(C) counts the sample under C, and |C| the leaves. A cut of k
nodes costs (k - 1) / 2 log2 |S| bits plus the code length of S. The cheapest cut of each slot is
found from the leaves up.

Shapes: Q queries.
"""

from __future__ import annotations

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.hierarchy import Hierarchy


class CutTree:
    """A hierarchy's first parents, with each sense of each word as a leaf below its concept.

    The first `undivided` nodes are the leaves of a tree of classes, and no cut goes below them.
    """

    def __init__(self, hierarchy: Hierarchy, undivided: int = 0) -> None:
        self.hierarchy = hierarchy
        parent = torch.cat([hierarchy.main_parent, hierarchy.sense_node])
        self.size = len(parent)
        self.parent, self.depth = parent, torch.zeros_like(parent)
        self.leaves = (kernels.arange(self.size, parent) >= len(hierarchy)).double()
        nodes = kernels.arange(self.size, parent)
        above, origin = parent[parent >= 0], nodes[parent >= 0]
        while len(above):
            self.depth[origin] += 1
            self.leaves.index_add_(0, above, (origin >= len(hierarchy)).double())
            above = parent[above]
            above, origin = above[above >= 0], origin[above >= 0]
        named = (self.leaves > 0) & (parent >= 0)
        self.children = torch.bincount(parent[named], minlength=self.size)
        self.children[:undivided] = 0

    def cuts(self, fillers: Table) -> tuple[Table, Tensor]:
        """The cheapest cut of each slot, given the counts `fillers` [slots, words].

        Returns [slots, nodes] the probability of one leaf under each cut node that has data, and
        [slots] the description length in bits. A tie goes to the higher node.
        """
        cell, sense = kernels.join(fillers.columns, self.hierarchy.sense_word)
        share = fillers.values[cell] / torch.bincount(cell, minlength=len(fillers.values))[cell]
        slot, leaf = fillers.rows[cell], sense + len(self.hierarchy)
        sample = kernels.sum_into(slot, share, fillers.shape[0])
        bits_per_parameter = sample.clamp(min=1).log2() / 2

        # Upward: is a node cheaper as one class, or split? A key is `slot * self.size + node`.
        levels = []
        keys, frequency, cost = slot[:0], share[:0], share[:0]
        for depth in range(int(self.depth[leaf].max()) if len(leaf) else -1, -1, -1):
            here = self.depth[leaf] == depth
            below = len(keys)
            child_slot, child = keys // self.size, keys % self.size
            parent_keys = child_slot * self.size + self.parent[child]
            keys, group = kernels.distinct(
                torch.cat([parent_keys, slot[here] * self.size + leaf[here]])
            )
            frequency = kernels.sum_into(group, torch.cat([frequency, share[here]]), len(keys))
            rows, node = keys // self.size, keys % self.size
            # A child without data is cut at itself, for the price of one parameter.
            empty = self.children[node] - torch.bincount(group[:below], minlength=len(keys))
            split = (
                kernels.sum_into(group[:below], cost, len(keys)) + empty * bits_per_parameter[rows]
            )
            probability = frequency / (sample[rows] * self.leaves[node])
            unsplit = bits_per_parameter[rows] - frequency * probability.log2()
            stops = (unsplit <= split + 1e-9) | (self.children[node] == 0)
            cost = torch.where(stops, unsplit, split)
            levels.append((keys, probability, stops, group[:below]))
        bits = kernels.sum_into(keys // self.size, cost, fillers.shape[0]) - bits_per_parameter

        # Downward: the cut has each node that is better unsplit, unless one above it is too.
        found = [(slot[:0], share[:0])]
        covered = torch.zeros_like(keys, dtype=torch.bool)
        for keys, probability, stops, parents_of_next in reversed(levels):
            found.append((keys[stops & ~covered], probability[stops & ~covered]))
            covered = (covered | stops)[parents_of_next]
        keys, probability = (torch.cat(column) for column in zip(*found, strict=True))
        shape = len(sample), self.size
        return Table.of(keys // self.size, keys % self.size, probability, shape), bits

    def probabilities(self, fillers: Table, slot: Tensor, word: Tensor) -> Tensor:
        """[Q] P(word | slot), summed over the word's senses."""
        cut, _ = self.cuts(fillers)
        query, sense = kernels.join(word.masked_fill(slot < 0, -1), self.hierarchy.sense_word)
        node, result = sense + len(self.hierarchy), cut.values.new_zeros(len(word))
        while len(node):
            result.index_add_(0, query, cut.at(slot[query], node))
            node = self.parent[node]
            query, node = query[node >= 0], node[node >= 0]
        return result

    def under(self, nodes: Tensor, fillers: Table) -> tuple[Tensor, Tensor, Tensor]:
        """The senses of the words of `fillers` [1, words] that lie under the `nodes` of a cut.

        Returns for each its word, the position of its node in `nodes`, and its share of the word's count.
        """
        cell, sense = kernels.join(fillers.columns, self.hierarchy.sense_word)
        share = fillers.values[cell] / torch.bincount(cell)[cell]
        position = torch.full_like(self.parent, -1)
        position[nodes] = kernels.arange(len(nodes), nodes)
        node, found = sense + len(self.hierarchy), torch.full_like(sense, -1)
        while bool((node >= 0).any()):
            found = found.maximum(kernels.take(position, node, -1))
            node = kernels.take(self.parent, node, -1)
        is_under = found >= 0
        return fillers.columns[cell][is_under], found[is_under], share[is_under]
