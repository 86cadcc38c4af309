"""The best tree with one root, against a search of all trees."""

from itertools import product

import numpy as np
import pytest
import torch
from scipy.sparse.csgraph import connected_components

from wsdcluster.core.sentence import extents
from wsdcluster.parser.spanning_trees import best_trees


def trees_of(probabilities, lengths):
    """`best_trees` for padded sentences [B, T, T]."""
    is_word = np.arange(probabilities.shape[1]) < lengths[:, None]
    place = torch.from_numpy(is_word.nonzero()[1].copy())
    heads = np.zeros(is_word.shape, int)
    heads[is_word] = best_trees(torch.from_numpy(probabilities[is_word]), place)
    return heads


def ancestors(heads, word):
    path = [word]
    while heads[path[-1]] not in path:
        path.append(heads[path[-1]])
    return path


def all_trees(size):
    for heads in product(range(size), repeat=size):
        roots = [word for word in range(size) if heads[word] == word]
        if len(roots) == 1 and all(roots[0] in ancestors(heads, word) for word in range(size)):
            yield heads


@pytest.mark.parametrize("sharpness", [1, 8])
def test_no_tree_is_more_probable(sharpness):
    random = np.random.default_rng(sharpness)
    lengths = random.integers(1, 6, 300)
    probabilities = random.random((300, 5, 5)) ** sharpness
    probabilities *= np.arange(5) < lengths[:, None, None]
    trees = {size: np.array(list(all_trees(size))) for size in range(1, 6)}
    found = trees_of(probabilities, lengths)
    for own, size, heads in zip(probabilities, lengths, found, strict=True):
        best = trees[size][own[np.arange(size), trees[size]].prod(1).argmax()]
        assert heads[:size].tolist() == best.tolist()
    assert (found != probabilities.argmax(2))[:, 0].sum() > 30


def test_a_tree_is_found_where_every_arc_is_impossible():
    assert tuple(trees_of(np.zeros((1, 4, 4)), np.array([4]))[0]) in set(all_trees(4))


def test_long_sentences_get_trees_that_no_single_change_improves():
    probabilities = np.random.default_rng(0).random((6, 40, 40)) ** 4
    words = np.arange(40)

    def is_tree(heads):
        arcs = np.zeros((40, 40))
        arcs[words, heads] = 1
        return (heads == words).sum() == 1 and connected_components(arcs, directed=False)[0] == 1

    found = trees_of(probabilities, np.full(6, 40))
    assert (found != probabilities.argmax(2)).sum() > 5
    for own, heads in zip(probabilities, found, strict=True):
        better = np.argwhere(own > own[words, heads, None])
        assert is_tree(heads)
        assert not any(is_tree(np.where(words == word, head, heads)) for word, head in better)


def test_each_subtree_reaches_from_its_first_word_to_its_last():
    for heads in all_trees(5):
        below = [[word for word in range(5) if top in ancestors(heads, word)] for top in range(5)]
        rooted = [-1 if head == word else head for word, head in enumerate(heads)]
        assert extents(rooted) == [(min(words), max(words)) for words in below]
