"""The most probable dependency tree with one root, from each word's probabilities for its head.

The root is the word that is its own head. In most sentences the likeliest heads form a tree already.
The rest go through the algorithm of Chu and Liu (1965) and Edmonds (1967). Ties go to the earlier word.

Shapes: B sentences, T words in each.
"""

import numpy as np

_MIN_PROBABILITY = 1e-30
# Taken from the log probability of every root, so that the best tree has as few as it can: one.
# (Stanojević and Cohen, 2021)
_ROOT_PENALTY = 1e6
# The search with that penalty takes about as long as so many with a given root.
_MAX_ROOTS_TRIED = 4


def best_trees(probabilities: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """[B, T] each word's head, from `probabilities` [B, T, T] by dependent and head."""
    place = np.arange(probabilities.shape[1])
    is_padding = place >= lengths[:, None]
    heads = np.where(is_padding, place, probabilities.argmax(2))
    is_root = (heads == place) & ~is_padding
    top = heads
    for _ in range(len(place).bit_length()):  # Each round doubles the steps up the tree.
        top = np.take_along_axis(top, top, 1)
    reaches_a_root = np.take_along_axis(is_root, top, 1) | is_padding
    is_tree = (is_root.sum(1) == 1) & reaches_a_root.all(1)
    for row in np.flatnonzero(~is_tree):
        size = lengths[row]
        heads[row, :size] = _best_tree(probabilities[row, :size, :size])
    return heads


def _best_tree(probabilities: np.ndarray) -> np.ndarray:
    """Each word is tried as the root, until none that is left could give a better tree."""
    size = len(probabilities)
    logs = np.log(probabilities.astype(np.float64).clip(min=_MIN_PROBABILITY))
    as_root = logs.diagonal().copy()
    np.fill_diagonal(logs, -np.inf)
    best_arcs = logs.max(1)
    upper_bounds = best_arcs.sum() - best_arcs + as_root
    best_score, best_heads = -np.inf, np.arange(size)
    for root in np.argsort(-upper_bounds, kind="stable")[:_MAX_ROOTS_TRIED]:
        if upper_bounds[root] <= best_score:
            return best_heads
        only_root = np.where(np.arange(size) == root, 0, -_ROOT_PENALTY)
        heads = _with_roots(logs, only_root)
        score = np.where(heads == np.arange(size), as_root, logs[np.arange(size), heads]).sum()
        if score > best_score:
            best_score, best_heads = score, heads
    return _with_roots(logs, as_root - _ROOT_PENALTY)


def _with_roots(logs: np.ndarray, as_root: np.ndarray) -> np.ndarray:
    """[N] the best heads, given the scores of the arcs [N, N] and of each word as a root [N]."""
    heads = _best_arborescence(np.column_stack([logs, as_root]))
    return np.where(heads == len(logs), np.arange(len(logs)), heads)


def _best_arborescence(scores: np.ndarray) -> np.ndarray:
    """[N] the best heads without a cycle, for `scores` [N, N + 1]. Head N is above all the nodes."""
    heads = scores.argmax(1)
    cycle = _cycle(heads.tolist())
    if not cycle:
        return heads
    # The cycle is contracted to one node, which comes first. The top node stays the last head.
    is_outside = np.ones(len(scores) + 1, bool)
    is_outside[cycle] = False
    other_heads = np.flatnonzero(is_outside)
    others = other_heads[:-1]
    of_others, of_cycle = scores[others], scores[cycle]
    gains = of_cycle[:, other_heads] - of_cycle.max(1, keepdims=True)  # Of leaving the cycle.
    into_cycle = of_others[:, cycle]
    contracted = np.full((len(others) + 1, len(others) + 2), -np.inf)
    contracted[0, 1:], contracted[1:, 0] = gains.max(0), into_cycle.max(1)
    contracted[1:, 1:] = of_others[:, other_heads]
    chosen = _best_arborescence(contracted) - 1  # Indexes `other_heads`, or is -1 for the cycle.
    best_in_cycle = np.take(cycle, into_cycle.argmax(1))
    heads[others] = np.where(chosen[1:] < 0, best_in_cycle, other_heads[chosen[1:]])
    heads[cycle[gains[:, chosen[0]].argmax()]] = other_heads[chosen[0]]
    return heads


def _cycle(heads: list[int]) -> list[int]:
    """The nodes of one cycle, or none."""
    reached_from = [-1] * len(heads) + [len(heads)]
    for start in range(len(heads)):
        node = start
        while reached_from[node] < 0:
            reached_from[node], node = start, heads[node]
        if reached_from[node] == start:
            cycle = [node]
            while heads[cycle[-1]] != node:
                cycle.append(heads[cycle[-1]])
            return cycle
    return []
