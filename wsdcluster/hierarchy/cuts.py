"""Cutting a binary tree into classes. Leaves are 0..n-1, and `children[t]` make node n + t."""

import numpy as np

from wsdcluster.errors import SettingError


def check_cut(leaves: int, classes: int) -> None:
    if not 1 <= classes <= leaves:
        raise SettingError(
            f"this tree can be cut into 1 to {leaves} classes, not {classes}. "
            "Ask for fewer, or cluster again with more."
        )


def parents(children: np.ndarray, classes: int = 1) -> np.ndarray:
    """Each node's parent while `classes` classes are left. A top node is its own parent."""
    leaves = len(children) + 1
    check_cut(leaves, classes)
    done = children[: leaves - classes]
    parent = np.arange(2 * leaves - 1)
    parent[done] = (np.arange(len(done)) + leaves)[:, None]
    return parent


def cut(children: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each leaf's class, numbered in the order of first leaves, and each class's node."""
    leaves, top = len(children) + 1, parents(children, classes)
    for _ in range(leaves.bit_length()):
        top = top[top]
    nodes, first_leaf, node_of_leaf = np.unique(
        top[:leaves], return_index=True, return_inverse=True
    )
    order = first_leaf.argsort()
    return order.argsort()[node_of_leaf], nodes[order]


def paths(children: np.ndarray, classes: int) -> list[str]:
    """Each class's way down from the root, as 0s and 1s."""
    _, nodes = cut(children, classes)
    root = 2 * len(children)
    path = {root: ""}
    upper = children[len(children) + 1 - classes :].tolist()
    for step, (left, right) in enumerate(reversed(upper)):
        above = path.pop(root - step)
        path[left], path[right] = above + "0", above + "1"
    return [path[node] or "0" for node in nodes.tolist()]


def sizeable_cut(children: np.ndarray, classes: int, least: int) -> np.ndarray:
    """Each leaf's class in the highest cut that has `classes` of `least` leaves or more, else -1.

    The last merges of a tree by similarity only add outliers to one large class. If no cut has
    enough classes of that size, the size is lowered.
    """
    leaves = len(children) + 1
    check_cut(leaves, classes)
    sizes = np.ones(2 * leaves - 1, int)
    for step, pair in enumerate(children):
        sizes[leaves + step] = sizes[pair].sum()
    for size in range(max(1, least), 0, -1):
        is_large = sizes >= size
        # Undoing a merge, from the top, swaps a node for its children.
        gained = is_large[children].sum(1) - is_large[leaves:]
        found = is_large[-1] + np.append(0, gained[::-1].cumsum())
        if (enough := np.flatnonzero(found >= classes)).size:
            break
    labels, nodes = cut(children, int(enough[0]) + 1)
    return np.where(is_large[nodes], is_large[nodes].cumsum() - 1, -1)[labels]
