import math

import numpy as np
import oracles
import pytest
import torch
from samples import counted, partition, planted_text, random_table

from wsdcluster import Disambiguator, TwoDClustering, read_ambiguities
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.two_d import inner_trees, split_merge_search
from wsdcluster.tables.two_d.alternation import MergeRules
from wsdcluster.tables.two_d.assignment import Assignment

CPU = torch.device("cpu")


def classes(labels):
    return [sorted(members) for members in partition(range(len(labels)), labels)]


def planted_table(rows, columns, seed=0):
    """Each planted class of rows favours its own few classes of columns."""
    draw = np.random.default_rng(seed)
    strength = 0.05 + 6 * (draw.random((rows.max() + 1, columns.max() + 1)) < 0.3)
    # The first classes hold all the most frequent words, so the start has none of the others.
    weight = np.where(rows < 3, 8, 1)[:, None] * draw.uniform(1, 2, len(columns))
    return draw.poisson(strength[rows][:, columns] * weight)


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_no_reassignment_lengthens_the_description(uniform, seed):
    dense = random_table(seed, 24, 16) * (0.37 if seed % 2 else 1)
    dense[3] = 0
    table = Table.from_matrix(dense).to(CPU)
    search = split_merge_search.SplitMergeSearch(
        table, MergeRules(table.total, uniform, None, (None, None), 0.1), 99
    )
    grouping = search.started((torch.arange(24) % 5, torch.arange(16) % 4))
    lengths = [grouping.bits]
    for step in range(8):
        grouping = search.reassigned(grouping, step % 2)
        lengths.append(oracles.description_bits(dense, *map(classes, grouping.labels), uniform))
        assert grouping.bits == pytest.approx(lengths[-1])
        assert lengths[-1] <= lengths[-2] + 1e-9
        assert [len(labels.unique()) for labels in grouping.labels] == [5, 4]
    assert lengths[-1] < lengths[0] - 5


@pytest.mark.parametrize("uniform", [False, True])
def test_the_gain_of_a_move_equals_brute_force_and_the_fit_is_near_it(uniform):
    dense, labels = random_table(0, 30, 6) + 1, torch.arange(30) % 3
    table = Table.from_matrix(dense).to(CPU)
    assignment = Assignment(
        table, labels, 3, MergeRules(table.total, uniform, None, (None, None), 0.1)
    )
    targets, estimates = assignment.best_classes(torch.arange(30), table)
    columns = [[column] for column in range(6)]
    before = oracles.data_bits(dense, classes(labels), columns, uniform)
    for word in range(30):
        moved = labels.index_fill(0, torch.tensor(word), int(targets[word]))
        saved = before - oracles.data_bits(dense, classes(moved), columns, uniform)
        assert estimates[word] == pytest.approx(saved * math.log(2), abs=1)
        one = torch.tensor([word])
        exact = assignment.gain(one, moved[one], table.select_rows(one))
        assert exact == pytest.approx(saved * math.log(2), abs=1e-3)
    assert estimates.std() > 1.2


@pytest.mark.parametrize("settings", [{}, {"method": "brown-2d", "n_classes": (30, 24)}])
def test_more_planted_classes_than_the_search_starts_with_are_recovered(monkeypatch, settings):
    monkeypatch.setattr(split_merge_search, "FIRST_CLASSES", 4)
    rows, columns = np.arange(300) % 30, np.arange(192) % 24
    model = TwoDClustering(**settings).fit(planted_table(rows, columns))
    assert partition(range(300), model.row_labels_) == partition(range(300), rows)
    assert partition(range(192), model.column_labels_) == partition(range(192), columns)


@pytest.mark.parametrize("method", ["mdl", "mdl-uniform"])
def test_the_description_is_shorter_than_by_merging_alone(method):
    counts = counted(planted_text(classes=9, size=60, lines=900))
    merged, regrouped = (TwoDClustering(method, reassign=r).fit(counts) for r in (False, True))
    assert regrouped.description_length_ < merged.description_length_
    assert regrouped.trace_[-1, 2] == pytest.approx(regrouped.description_length_)


def test_a_step_size_asks_for_the_papers_search():
    table = random_table(1, 40, 30)
    given, asked = (TwoDClustering(b_n=3, reassign=r).fit(table) for r in (True, False))
    assert torch.equal(given.trace_, asked.trace_)
    assert given.trace_[:, :2].sum(1).diff().unique().tolist() == [-1]


def test_the_disambiguation_methods_pass_the_setting_on():
    cases = read_ambiguities("example:pp-train")
    counts = Disambiguator(wordnet="none").training_counts(cases)
    found = []
    for reassign in (True, False):
        model = Disambiguator("mdl", settings={"mdl": {"reassign": reassign}}, wordnet="none")
        nouns = model.fit(cases).methods_[0].classes_["with"].dependents
        expected = TwoDClustering(relation="with", reassign=reassign).fit(counts).dependents_
        assert nouns.tree.children.tolist() == expected.tree.children.tolist()
        found.append(nouns.tree.children.tolist())
    assert found[0] != found[1]


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize("spare", [1, 2**30])
def test_partners_inside_a_class_are_those_of_brute_force(uniform, spare):
    dense, labels = random_table(5, 14, 6) + np.eye(14, 6), torch.arange(14) % 3
    sizes = torch.ones(14) if uniform else None
    nodes = inner_trees.Nodes.of(Table.from_matrix(dense).to(CPU)).in_order(labels)
    cost, partner = inner_trees.nearby_partners(nodes, labels, sizes, spare)
    rows, columns = ([[i] for i in range(size)] for size in dense.shape)

    def nats(i, j):
        merged = oracles.data_bits(dense, oracles.joined(rows, i, j), columns, uniform)
        return (merged - oracles.data_bits(dense, rows, columns, uniform)) * math.log(2)

    assert cost.isinf().sum() == 3  # The first in each class's line has no one before it.
    for row in cost.isfinite().nonzero()[:, 0].tolist():
        assert labels[partner[row]] == labels[row]
        assert cost[row] == pytest.approx(nats(row, int(partner[row])), abs=1e-4)
    for members in classes(labels):
        least = min(nats(i, j) for i in members for j in members if i < j)
        assert cost[members].min() == pytest.approx(least, abs=1e-4)


def test_the_tree_has_every_word_as_a_leaf_and_cuts_refine_the_classes():
    found = TwoDClustering().fit(counted(planted_text(size=90, lines=3000))).dependents_
    assert found.tree.leaves == len(found.words) > split_merge_search.FIRST_CLASSES
    coarse = partition(found.words, found.labels)
    for size in (found.n_classes + 1, 40, len(found.words)):
        fine = partition(found.words, found.cut(size).labels)
        assert len(fine) == size
        assert all(any(part <= whole for whole in coarse) for part in fine)
    assert max(map(len, found.cut(len(found.words)).paths())) < 30
