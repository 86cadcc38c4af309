import math
from itertools import combinations

import numpy as np
import oracles
import pytest
import torch
from samples import FIGURE_1, counted, figure_1, partition, planted_text, random_table

from wsdcluster import InputError, ResourceError, SettingError, TwoDClustering
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.mi_reduction import reduction_matrix


def members(classes):
    return partition(classes.words, classes.labels)


def test_the_merge_costs_of_figure_1():
    bits = reduction_matrix(Table.from_matrix(list(FIGURE_1.values()))) / math.log(2)
    assert [bits[0, 1], bits[2, 3], bits[0, 2], bits[0, 3]] == pytest.approx(
        [0.0740, 1.7095, 6.9546, 8.0], abs=5e-5
    )


def test_two_merges_a_step_give_figure_2():
    model = TwoDClustering(b_n=2, b_v=2).fit(figure_1())
    assert members(model.dependents_) == {frozenset({"wine", "beer"}), frozenset({"bread", "rice"})}
    assert model.heads_.n_classes == 3
    assert model.trace_[0, 2] - model.trace_[1, 2] == pytest.approx(4.3219 - 0.0740, abs=1e-4)
    assert model.probability("wine", "drink") == pytest.approx(0.4 * 0.4)
    assert model.probability("rice", "make", given="head") == pytest.approx(0.5 * 0.4)
    assert model.probability("tea", "drink") == 0


def test_one_merge_a_step_also_joins_drink_with_make():
    model = TwoDClustering(b_n=1, b_v=1).fit(figure_1())
    assert members(model.dependents_) == {frozenset({"wine", "beer"}), frozenset({"bread", "rice"})}
    assert members(model.heads_) == {frozenset({"eat"}), frozenset({"drink", "make"})}


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize(
    ("dtype", "scale"), [(torch.float64, 1), (torch.float32, 1), (torch.float64, 0.37)]
)
@pytest.mark.parametrize("spare", [1, 2**30])
def test_the_kernel_equals_brute_force(uniform, dtype, scale, spare):
    table = random_table(3) * scale
    table[4] = 0
    rows, columns = ([[i] for i in range(size)] for size in table.shape)
    sizes = torch.ones(len(rows)) if uniform else None
    bits = reduction_matrix(
        Table.from_matrix(table).to(torch.device("cpu")), spare, sizes, dtype
    ) / math.log(2)
    before = oracles.data_bits(table, rows, columns, uniform)
    for i, j in combinations(range(len(rows)), 2):
        expected = oracles.data_bits(table, oracles.joined(rows, i, j), columns, uniform) - before
        assert (
            bits[i, j]
            == bits[j, i]
            == pytest.approx(expected, abs=1e-9 if dtype == torch.float64 else 1e-4)
        )


def awkward_tables():
    twins = np.tile(random_table(7, 3, 3) + 1, (2, 2))
    gaps = random_table(8)
    gaps[2], gaps[:, 3] = 0, 0
    huge = np.array(
        [[2.0**30, 2**28, 5], [2**30 + 1, 2**28, 5], [3, 2**29, 2**29], [2**30, 2**28, 900]]
    )
    return [twins, gaps, huge, np.ones((4, 4)), np.array([[3.0]]), np.array([[1.0, 2, 3]])]


@pytest.mark.parametrize("method", ["mdl", "mdl-uniform"])
@pytest.mark.parametrize("table", [*map(random_table, range(6)), *awkward_tables()])
def test_the_exact_sequence_equals_brute_force(method, table):
    uniform = method == "mdl-uniform"
    merges, sides = oracles.greedy_merges(table, uniform)
    model = TwoDClustering(method, b_n=1, b_v=1).fit(table)
    for classes, expected, side in zip(
        (model.dependents_, model.heads_), merges, sides, strict=True
    ):
        assert oracles.merged_leaves(classes.tree)[: len(expected)] == expected
        assert classes.n_classes == len(side)
    assert model.description_length_ == pytest.approx(
        oracles.description_bits(table, *sides, uniform)
    )


@pytest.mark.parametrize("method", ["mdl", "mdl-uniform"])
@pytest.mark.parametrize("reassign", [False, True])
@pytest.mark.parametrize("table", [random_table(1, 40, 30), *awkward_tables()])
def test_the_reported_description_length_is_the_true_one(method, reassign, table):
    model = TwoDClustering(method, reassign=reassign).fit(table)
    sides = [
        [sorted(c) for c in partition(range(len(x)), x)]
        for x in (model.row_labels_, model.column_labels_)
    ]
    expected = oracles.description_bits(table, *sides, method == "mdl-uniform")
    assert model.description_length_ == pytest.approx(expected)
    assert model.trace_[-1, 2] == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"reassign": False},
        {"b_n": 1, "b_v": 1},
        {"b_n": 1},
        {"method": "brown-2d", "n_classes": (4, 3)},
    ],
)
def test_planted_classes_are_recovered(settings):
    draw = np.random.default_rng(0)
    rows, columns = np.arange(60) % 4, np.arange(45) % 3
    strength = np.array([[9, 1, 1], [1, 9, 1], [1, 1, 9], [5, 5, 0.2]])[rows][:, columns]
    table = draw.poisson(strength * draw.uniform(1, 5, (60, 1)) * draw.uniform(1, 3, 45))
    model = TwoDClustering(**settings).fit(table)
    assert partition(range(60), model.row_labels_) == partition(range(60), rows)
    assert partition(range(45), model.column_labels_) == partition(range(45), columns)


def test_batched_merging_stays_near_the_exact_length():
    counts = counted(planted_text(classes=10, size=12, lines=4000))
    exact, batched = (
        TwoDClustering(b_n=b, b_v=b, reassign=False).fit(counts).description_length_
        for b in (1, None)
    )
    assert batched == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("method", ["mdl", "mdl-uniform"])
def test_probabilities_sum_to_one(method):
    model = TwoDClustering(method).fit(random_table(2) + np.eye(9, 7))
    cells = torch.meshgrid(torch.arange(9), torch.arange(7), indexing="ij")
    assert model.probabilities(*cells).sum() == pytest.approx(1)
    assert model.probabilities(*cells, given="head").sum(0).tolist() == pytest.approx([1] * 7)
    assert model.probabilities(*cells, given="dependent").sum(1).tolist() == pytest.approx([1] * 9)


def test_a_table_too_big_is_refused_with_a_size_that_fits():
    table = random_table(0, 300, 200)
    with pytest.raises(
        ResourceError, match=r"300 x 200 table needs about (\d+MB).*--memory \1"
    ) as refusal:
        TwoDClustering(memory="1MB").fit(table)
    size = str(refusal.value).split("--memory ")[1].split(",")[0]
    assert TwoDClustering(memory=size).fit(table).rows() == TwoDClustering().fit(table).rows()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "brown-2d"}, "--classes"),
        ({"n_classes": 5}, "5 classes out of 4 words"),
        ({"b_n": 0}, "b_n must be at least 1"),
        ({"relation": "ob"}, "Did you mean 'obj'"),
        ({"min_count": 99}, "no counts"),
        ({"memory": "lots"}, "like 512MB"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises((SettingError, InputError), match=message):
        TwoDClustering(**settings).fit(figure_1())
