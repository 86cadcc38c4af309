"""The binary tree that a sequence of merges leaves behind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from wsdcluster.hierarchy import cuts
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

# Two leaves that stand for their classes, and what merging those cost.
Merge = tuple[int, int, float]


@dataclass(eq=False)
class Dendrogram(Storable):
    """Leaves are 0..n-1, and merge t joins `children[t]` into node n + t, as in scipy."""

    children: Tensor
    costs: Tensor

    @classmethod
    def of(cls, merges: list[Merge]) -> Dendrogram:
        """From merges after each of which the lower leaf stands for the joined class."""
        leaves = len(merges) + 1
        node, children = list(range(leaves)), []
        for step, (first, second, _) in enumerate(merges):
            low, high = sorted((first, second))
            children.append((node[low], node[high]))
            node[low] = leaves + step
        return cls(
            torch.from_numpy(np.array(children, dtype=np.int64).reshape(-1, 2)),
            torch.from_numpy(np.array([cost for *_, cost in merges], dtype=np.float64)),
        )

    @property
    def leaves(self) -> int:
        return len(self.children) + 1

    def parents(self, classes: int = 1) -> Tensor:
        """Each node's parent while `classes` classes are left. A top node is its own parent."""
        return torch.from_numpy(cuts.parents(self.children.numpy(), classes))

    def cut(self, classes: int) -> tuple[Tensor, Tensor]:
        """Each leaf's class, numbered in the order of first leaves, and each class's node."""
        labels, nodes = cuts.cut(self.children.numpy(), classes)
        return torch.from_numpy(labels), torch.from_numpy(nodes)


def numbered_by_first(labels: Tensor) -> Tensor:
    """Renumber groups 0, 1, ... in the order in which they first appear."""
    found, group = kernels.distinct(labels)
    first = kernels.argmax_into(group, torch.zeros_like(group), len(found))
    return first.argsort().argsort()[group]
