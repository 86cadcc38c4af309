import math
import random

import numpy as np
import oracles
import pytest
import torch
from samples import figure_1
from scipy.stats import chi2_contingency

from wsdcluster import Ambiguity, Counts, Disambiguator, TwoDClustering
from wsdcluster.core.sparse_table import Table
from wsdcluster.disambiguation.methods.clark_weir_similarity_class import (
    critical_values,
    sibling_statistics,
)
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.tree_cut import CutTree


def scores(method, rows, question, wordnet="none", **settings):
    model = Disambiguator(
        method, settings={method: settings}, wordnet=wordnet, normalize={"lemmas": False}
    )
    return model.fit(Counts.from_triples(rows)).decide([question], explain=True)[0]


def hierarchy_of(tree):
    """Nested lists of words, with a concept for each list."""
    parents, senses = [], {}

    def add(node, above):
        if isinstance(node, list):
            parents.append(above)
            own = len(parents) - 1
            for child in node:
                add(child, [own])
        else:
            senses[node] = above

    add(tree, [])
    return Hierarchy.of(list(map(str, range(len(parents)))), parents, senses)


def cut_of(tree, counts):
    hierarchy = hierarchy_of(tree)
    fillers = Table.from_matrix([[counts.get(word, 0) for word in hierarchy.words]])
    cutter, words = CutTree(hierarchy), torch.arange(len(hierarchy.words))
    probabilities = cutter.probabilities(fillers, torch.zeros_like(words), words).tolist()
    return float(cutter.cuts(fillers)[1]), dict(zip(hierarchy.words, probabilities, strict=True))


def test_the_worked_tree_cut():
    tree = [["swallow", "crow", "eagle", "bird"], ["bug", "bee", "insect"]]
    counts = {"crow": 2, "eagle": 2, "bird": 4, "bee": 2}
    bits, probability = cut_of(tree, counts)
    assert bits == pytest.approx(28.05, abs=0.005)
    assert oracles.cut_bits(oracles.all_cuts(tree)[0], counts) == pytest.approx(28.07, abs=0.005)
    assert (probability["swallow"], probability["bug"]) == pytest.approx((0.8 / 4, 0.2 / 3))


@pytest.mark.parametrize("seed", range(15))
def test_the_cut_is_the_cheapest_of_all(seed):
    tree = [[["a", "b"], ["c", "d", "e"], "f"], [["g"], ["h", "i"]], "j"]
    draw = random.Random(seed)
    counts = {word: draw.choice([0, 0, 1, 2, 9, 30]) for word in "abcdefghij"} | {"a": 2}
    bits, probability = cut_of(tree, counts)
    assert bits == pytest.approx(
        min(oracles.cut_bits(cut, counts) for cut in oracles.all_cuts(tree))
    )
    assert sum(probability.values()) == pytest.approx(1)


@pytest.mark.parametrize("statistic", ["G2", "pearson"])
def test_clark_and_weirs_table_2(statistic):
    eaten, all_objects = np.array([0, 8.5, 1.3, 5.3, 0.3]), np.array([9, 86.5, 26, 87.6, 27.7])
    hierarchy = Hierarchy.of(list("abcde"), [[]] * 5, {})
    part, whole = (Table.from_matrix([[*row, row.sum()]]) for row in (eaten, all_objects))
    value, freedom = sibling_statistics(hierarchy, part, whole, torch.tensor([0]), statistic)
    table = np.stack([eaten, all_objects - eaten], 1)
    assert value.values.item() == pytest.approx(
        chi2_contingency(table, lambda_=0 if statistic == "G2" else 1).statistic
    )
    assert statistic != "G2" or value.values.item() == pytest.approx(4.73, abs=0.005)
    assert [critical_values(freedom.values, a).item() for a in (0.05, 0.005)] == pytest.approx(
        [9.49, 14.86], abs=0.005
    )


MEALS = [
    *(("eat", "with", tool, 20) for tool in ("spoon", "knife")),
    *(("pizza", "with", food, 20) for food in ("cheese", "olive", "anchovy")),
    ("eat", "with", "cheese", 1), ("eat", "in", "garden", 9), ("pizza", "with", "knife", 1),
]  # fmt: skip


def test_a_similarity_class_stops_where_siblings_differ(wordnet):
    tool = scores("similarity-class", MEALS, "eat pizza with fork", wordnet)
    assert (tool.label, tool.explanation.split(";")[0]) == ("V", "eat: fork as ARTIFACT")
    # p(eat | artifact, with) p(with | root) p(fork) / p(eat), with the sample size cancelled.
    assert tool.scores[0] == pytest.approx(40 / 41 * 1 * 0.01 / 50)
    assert scores("similarity-class", MEALS, "eat pizza with tomato", wordnet).label == "N"


def test_below_root_keeps_the_cases_in_which_classes_have_a_say(wordnet):
    def label(question, **settings):
        return scores("similarity-class", MEALS, question, wordnet, **settings).label

    assert label("eat pizza with fork", below_root=1) == "V"
    assert label("eat pizza with fork", below_root=1, level="root") == "N"
    assert label("eat pizza with fork", below_root=2) is None
    assert label("eat pizza with gusto", below_root=1) is None


def test_li_abe_96_cuts_the_uniform_models_tree():
    settings = {"mdl-tree-cut": {"thesaurus": "mdl-uniform"}}
    model = Disambiguator("mdl-tree-cut", settings=settings, wordnet="none")
    counts = Counts.from_triples(MEALS)
    tree = model.fit(counts).methods_[0].classes_["with"].dependents.tree
    costs = {
        method: TwoDClustering(method, relation="with").fit(counts).dependents_.tree.costs.tolist()
        for method in ("mdl", "mdl-uniform")
    }
    assert tree.costs.tolist() == pytest.approx(costs["mdl-uniform"]) != costs["mdl"]


def test_the_root_level_and_unknown_nouns_go_by_the_preposition(wordnet):
    assert (
        scores("similarity-class", MEALS, "eat pizza with fork", wordnet, level="root").label == "N"
    )
    assert scores(
        "similarity-class", MEALS, "eat pizza with gusto", wordnet
    ).scores == pytest.approx((41 / 50, 1))
    assert (
        "TABLEWARE"
        in scores(
            "similarity-class", MEALS, "eat pizza with fork", wordnet, level="sub-root"
        ).explanation
    )


def test_calvos_formulas():
    rows = [
        ("see", "with", "eye", 3),
        ("see", "with", "ease", 2),
        ("see", "obj", "cat", 4),
        ("cat", "with", "eye", 1),
        ("dog", "obj", "eye", 5),
    ]

    def both(formula):
        return scores("words", rows, "see cat with eye", formula=formula).scores

    assert (both("S"), both("S2"), both("conditional")) == ((3, 1), (15, 1), (0.6, 1))
    assert both("Feat")[0] == pytest.approx(6 / 15 * 3 / 15 * 5 / 9 * 4 / 9)
    cells = np.zeros((2, 2, 2))
    for head, relation, dependent, count in rows:
        cells[int(head == "see"), int(relation == "with"), int(dependent == "eye")] += count
    assert both("LL3")[0] == pytest.approx(chi2_contingency(cells, lambda_=0).statistic / 2)
    assert scores("words", rows, "see cat with hat", formula="LL3").choice is None


def test_wordnet_backoff_averages_the_faded_scores_of_the_lowest_hypernym(wordnet):
    rows = [
        ("eat", "with", "fork", 3),
        ("eat", "with", "spoon", 2),
        ("eat", "with", "knife", 4),
        ("pizza", "with", "cheese", 6),
    ]
    decision = scores("wordnet-backoff", rows, "eat pizza with chopstick", wordnet, formula="S")
    assert decision.scores == pytest.approx(((3 / 2 + 2 + 4) * 3 / 5 / 3, 6 * 1 / 3))
    assert (
        scores("wordnet-backoff", rows, "eat pizza with spoon", wordnet, formula="S").scores[0] == 2
    )


def test_lin_backoff_takes_the_nearest_word_that_was_seen():
    rows = [
        ("eat", "with", "fork", 3),
        ("hit", "with", "club", 3),
        ("wash", "obj", "fork", 1),
        ("wash", "obj", "spoon", 1),
        ("buy", "obj", "pizza", 2),
    ]
    similarity = oracles.lin_similarities({row[:3]: row[3] for row in rows})["spoon", "fork"]
    assert scores("lin-backoff", rows, "eat pizza with spoon", formula="S").scores == pytest.approx(
        (3 * similarity, 0)
    )


@pytest.mark.parametrize(
    ("method", "settings"),
    [("mdl", {}), ("mdl-uniform", {}), ("brown-2d", {"n_classes": 2}), ("mdl-tree-cut", {})],
)
def test_classes_decide_what_words_cannot(method, settings):
    rows = [
        (v, "with", n, 6)
        for v in ("eat", "cut", "stir")
        for n in ("fork", *(f"tool{i}" for i in range(15)))
        if (v, n) != ("eat", "fork")
    ]
    rows += [(h, "with", n, 6) for h in ("pizza", "soup") for n in (f"food{i}" for i in range(9))]
    rows = [(*row[:3], 1 if row[0] == "eat" else 2) for row in rows]
    assert scores("words", rows, "eat pizza with fork").choice is None
    assert scores(method, rows, "eat pizza with fork", **settings).label == "V"


def test_mdl_uses_the_conditional_of_figure_2():
    rows = [(row["head"], "with", row["dependent"], row["count"]) for row in figure_1().rows()]
    assert scores(
        "mdl", rows, "drink make with wine", b_n=2, b_v=2, formula="conditional"
    ).scores == pytest.approx((0.4, 0.2))


def test_collins_and_brooks_back_off_in_order():
    cases = ["a b p c", "a b p c", "a b p c", "a x p y", "z b p y", "z x q y"]
    model = Disambiguator("collins-brooks", wordnet="none").fit(cases, "VVNNVV")
    verb = {
        d.ambiguity.words: d.scores[0]
        for d in model.decide(["a b p c", "a k p y", "z k p k", "k k q k", "k k r k"])
    }
    assert list(verb.values()) == pytest.approx([2 / 3, 0, 1, 1, 0.5], abs=1e-5)
    assert model.predict(["k k r k"]) == ["N"]
    assert model.predict([Ambiguity(("z", "x", "b"), "VNN", "q", "y")]) == ["1"]
    assert not math.isnan(model.decide([Ambiguity(("z",), "V", "q", "y")])[0].scores[0])
