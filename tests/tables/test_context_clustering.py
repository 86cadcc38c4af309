import random

import numpy as np
import oracles
import pytest
from samples import counted, figure_1, partition, planted_text

from wsdcluster import ContextClustering, InputError, SettingError
from wsdcluster.core.word_classes import Dendrogram

TEXT = planted_text()


@pytest.mark.parametrize("formula", ["ratio", "smoothed"])
def test_the_tree_equals_brute_force(formula):
    counts = counted(TEXT, window=2)
    tree = (
        ContextClustering(max_words=18, context_words=9, formula=formula, min_size=0)
        .fit(counts)
        .classes_.tree
    )
    expected = oracles.context_merges(
        TEXT, counts.words.items[:18], counts.words.items[:9], formula == "smoothed"
    )
    assert oracles.merged_leaves(tree) == [merge[:2] for merge in expected]
    assert (1 - tree.costs).tolist() == pytest.approx([merge[2] for merge in expected], abs=1e-7)


def test_cuts_by_count_and_by_similarity():
    counts = counted(TEXT, window=2, markers=True)
    model = ContextClustering(5).fit(counts)
    words = model.classes_.words.items
    assert partition(words, model.labels_) == partition(words, [word[1] for word in words])
    assert "$pre1$" in model.space_.words and "$pre1$" not in words
    lowest_kept = float(1 - model.classes_.tree.costs[:35].max())
    assert ContextClustering(similarity=lowest_kept - 1e-6).fit(counts).classes_.n_classes == 5
    assert ContextClustering(similarity=1.1).fit(counts).classes_.n_classes == 40
    with pytest.raises(SettingError, match="not both"):
        ContextClustering(5, 0.3).fit(counts)


def test_a_new_word_descends_to_its_class_and_simsets_hold_its_likes():
    counts = counted(TEXT, window=2)
    model = ContextClustering(5, max_words=30).fit(counts)
    for word in counts.words.items[30:]:
        nearest, label = model.place(word, counts)
        assert nearest[:2] == word[:2]
        assert label == model.classes_.class_of(nearest)
    assert {word[:2] for word, _ in model.simset("c1w0", 0.5)} == {"c1"}


def test_outliers_join_the_nearest_class_and_the_tree_follows():
    counts = counted(TEXT + "odd one out\n" * 40, window=2)
    peeled, sized = (ContextClustering(5, min_size=size).fit(counts).classes_ for size in (0, 0.5))
    assert min(map(len, peeled.members())) <= 3
    assert min(map(len, sized.members())) >= 8


@pytest.mark.parametrize("seed", range(20))
def test_the_sizeable_cut_is_the_highest_with_enough_large_classes(seed):
    draw, nodes, children = random.Random(seed), list(range(30)), []
    while len(nodes) > 1:
        children.append([nodes.pop(draw.randrange(len(nodes))) for _ in range(2)])
        nodes.append(29 + len(children))
    tree = Dendrogram(np.array(children), np.zeros(29))
    plain = [tree.cut(count)[0] for count in range(1, 31)]
    least, labels = next(
        (least, labels)
        for least in (4, 3, 2, 1)
        for labels in plain
        if (np.bincount(labels) >= least).sum() >= 3
    )
    expected = np.where(np.bincount(labels)[labels] >= least, labels, -1)
    found = tree.sizeable_cut(3, 4)
    assert partition(range(30), found) == partition(range(30), expected)
    assert ((found < 0) == (expected < 0)).all()


def test_triples_are_refused():
    with pytest.raises(InputError, match="running text"):
        ContextClustering().fit(figure_1())
