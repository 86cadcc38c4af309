"""The public tensors against brute force and Li and Abe's Figure 1, and queries of many words."""

import math
from itertools import product

import numpy as np
import oracles
import pandas as pd
import pytest
import torch
from samples import FIGURE_1, counted, figure_1, planted_text, random_table, triples
from scipy import sparse
from simulation import simulated

import wsdcluster as wc
from wsdcluster.core.device import resolve_device

NOUNS, VERBS = list(FIGURE_1), ["eat", "drink", "make"]
FIGURE = np.array(list(FIGURE_1.values()))
KINDS_OF_MATRIX = {
    "list": np.ndarray.tolist,
    "numpy": np.asarray,
    "scipy": sparse.csr_matrix,
    "torch": torch.from_numpy,
    "sparse torch": lambda table: torch.from_numpy(table).to_sparse(),
}


@pytest.fixture(scope="module")
def counts():
    return counted(planted_text(size=60, lines=60), window=2)


def among(matrix, counts, heads, dependents):
    return matrix.to_dense()[counts.ids(heads)][:, counts.ids(dependents)].numpy()


def information_bits(table):
    cells = {(i, j): count for (i, j), count in np.ndenumerate(table) if count}
    return oracles.information_nats(cells) / math.log(2)


def test_figure_1_has_the_papers_counts_and_merge_costs_in_bits():
    counts = figure_1()
    assert (among(counts.matrix("obj"), counts, VERBS, NOUNS) == FIGURE.T).all()
    for costs in (wc.mi_reduction(FIGURE), wc.mi_reduction(counts, NOUNS)):
        assert costs[0].tolist() == pytest.approx([0, 0.0740, 6.9546, 8], abs=5e-5)
        assert float(costs[2, 3]) == pytest.approx(1.7095, abs=5e-5)
    assert torch.allclose(wc.mi_reduction(counts, VERBS, side="head"), wc.mi_reduction(FIGURE.T))


def test_figure_1_has_the_pmi_and_the_similarities_worked_by_hand():
    counts = figure_1()
    ratios = among(counts.pmi("obj"), counts, VERBS, NOUNS)
    assert 2 ** ratios[:, 2] == pytest.approx([5 / 3, 1, 5 / 3])  # Bread was never drunk.
    assert 2 ** ratios[2, 1] == pytest.approx(5 / 6)
    wine = [math.log(15 / 8), math.log(5 / 4)]  # As the object of drink, and of make.
    beer, bread = math.log(25 / 12), math.log(5 / 3)
    expected = [
        1,
        (wine[0] + beer) / (sum(wine) + beer),
        (wine[1] + bread) / (sum(wine) + 2 * bread),
        0,
    ]
    assert wc.lin_similarity(counts, "wine", NOUNS)[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS_OF_MATRIX)
@pytest.mark.parametrize("scale", [1, 0.37])
def test_a_merge_costs_the_information_that_it_loses(kind, scale):
    table = random_table(1) * scale
    table[3] = 0
    costs = wc.mi_reduction(KINDS_OF_MATRIX[kind](table))
    assert costs.dtype == torch.float64 and torch.equal(costs, costs.T) and not costs.diag().any()
    for i, j in zip(*np.triu_indices(len(table), 1), strict=True):
        merged = np.vstack([np.delete(table, [i, j], 0), table[i] + table[j]])
        lost = information_bits(table) - information_bits(merged)
        assert float(costs[i, j]) == pytest.approx(lost, abs=1e-9)


@pytest.mark.parametrize("relation", ["+2", None])
def test_the_matrix_and_its_pmi_are_those_of_the_triples(counts, relation):
    table = np.zeros((len(counts.words),) * 2)
    for (head, name, dependent), count in triples(counts).items():
        table[counts.words.id(head), counts.words.id(dependent)] += count * (
            relation in (None, name)
        )
    assert (counts.matrix(relation).to_dense().numpy() == table).all()
    seen = table > 0
    expected = np.log2(table[seen] * table.sum() / np.outer(table.sum(1), table.sum(0))[seen])
    assert counts.pmi(relation).values().numpy() == pytest.approx(expected)
    assert torch.allclose(wc.mi_reduction(counts, relation=relation), wc.mi_reduction(table.T))
    counts.matrix(relation).values().zero_()
    assert counts.values.all()


def test_lins_matrix_equals_the_oracle_and_the_thesaurus():
    counts = counted(planted_text(size=30, lines=30))
    expected, words = oracles.lin_similarities(triples(counts)), counts.words.items[::-1]
    others = [*words[5:40], words[5]]
    matrix = wc.lin_similarity(counts, words, others)
    for (i, word), (j, other) in product(enumerate(words), enumerate(others)):
        wanted = 1 if word == other else expected[word, other]
        assert float(matrix[i, j]) == pytest.approx(wanted, abs=1e-6)
    whole, model = wc.lin_similarity(counts, counts.words), wc.LinThesaurus(4).fit(counts)
    assert len(whole) > 64 and torch.equal(whole, whole.T)
    assert torch.allclose(whole.fill_diagonal_(0).topk(4).values, model.scores_)
    is_filled = model.neighbours_ >= 0
    listed = whole.gather(1, model.neighbours_ * is_filled) * is_filled
    assert torch.allclose(listed, model.scores_)


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_tensors_are_on_the_device_of_their_input(counts, kind):
    words = counts.words.items[:150]
    expected = [wc.mi_reduction(counts, words), wc.lin_similarity(counts, words), counts.ids(words)]
    with simulated(kind):
        moved = counts.to(kind)
        found = [wc.mi_reduction(moved, words), wc.lin_similarity(moved, words), moved.ids(words)]
        found.append(wc.mi_reduction(torch.from_numpy(FIGURE).to(kind)))
        assert {tensor.device for tensor in found} == {moved.device}
        found = [tensor.cpu() for tensor in found]
    for ours, theirs in zip(found, [*expected, wc.mi_reduction(FIGURE)], strict=True):
        torch.testing.assert_close(ours, theirs, check_dtype=False, rtol=1e-4, atol=1e-4)


@pytest.mark.gpu
def test_sparse_tensors_are_on_a_real_gpu(counts):
    """The pretend one has no sparse tensors."""
    moved = counts.to(resolve_device("auto"))
    for ours, theirs in ((moved.matrix(), counts.matrix()), (moved.pmi("+1"), counts.pmi("+1"))):
        assert ours.device == moved.device
        torch.testing.assert_close(ours.cpu(), theirs, check_dtype=False, rtol=1e-4, atol=1e-4)


def test_no_rows_and_empty_rows_give_empty_results():
    counts = figure_1()
    assert wc.mi_reduction(counts, []).shape == (0, 0)
    assert wc.mi_reduction(counts, VERBS).tolist() == [[0] * 3] * 3  # They are no dependents.
    assert wc.lin_similarity(counts, NOUNS, []).shape == (4, 0)
    assert wc.lin_similarity(wc.Counts.from_triples([("a", "r", "b")]), "a").tolist() == [[0]]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda c: wc.mi_reduction(sparse.eye(10**6)), wc.ResourceError, "1,000,000 by 1,000,000"),
        (lambda c: wc.lin_similarity(c, NOUNS * 200, memory="1MB"), wc.ResourceError, "800 by 800"),
        (lambda c: wc.mi_reduction(c, ["wone"]), wc.InputError, "Did you mean 'wine'"),
        (lambda c: wc.lin_similarity(c, NOUNS, ["tofu"]), wc.InputError, "'tofu' is not"),
        (lambda c: wc.lin_similarity(c, [NOUNS]), wc.InputError, r"shape \[1, 4\]"),
        (lambda c: wc.lin_similarity(FIGURE, NOUNS), wc.InputError, "expected Counts"),
        (lambda c: wc.mi_reduction(-FIGURE), wc.InputError, "not negative"),
        (lambda c: wc.mi_reduction(FIGURE, NOUNS), wc.SettingError, "are for Counts"),
        (lambda c: c.matrix("ob"), wc.SettingError, "Did you mean 'obj'"),
        (lambda c: c.ids([1, 2]), wc.InputError, "Words are strings"),
        (lambda c: c.ids([["a"], ["b", "c"]]), wc.InputError, "equally long"),
    ],
)
def test_what_cannot_be_computed_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call(figure_1())


@pytest.fixture(scope="module")
def models(counts):
    learners = wc.LinThesaurus(3), wc.PmiVectors(6), wc.ContextClustering(4, max_words=30)
    return [learner.fit(counts) for learner in learners]


@pytest.mark.parametrize(
    "container",
    [list, tuple, iter, np.array, pd.Series, lambda x: pd.Series(x, [7, 3, 5], "category")],
)
def test_many_words_get_the_answers_of_each_and_a_stated_one_if_unknown(counts, models, container):
    thesaurus, vectors, classes = models
    first, second = counts.words.items[:2]

    def words():
        return container([second, "tofu", first])

    for model in (thesaurus, vectors, vectors.table_, classes.classes_):
        assert model.ids(words()).tolist() == [1, -1, 0]
        assert model.similar(words(), 2) == [model.similar(second, 2), [], model.similar(first, 2)]
        expected = [model.similarity(second, first), math.nan, model.similarity(first, first)]
        assert model.similarity(words(), first) == pytest.approx(expected, nan_ok=True)
        assert model.similarity(words(), words(), unknown=-2)[1] == -2
    assert classes.class_of(words()).tolist() == [
        classes.class_of(second),
        -1,
        classes.class_of(first),
    ]
    assert (
        vectors.vector(words()) == [vectors.vector(second), [0] * 6, vectors.vector(first)]
    ).all()
    assert classes.ids(words(), unknown=9).tolist() == [1, 9, 0]


def test_a_missing_value_is_unknown_and_one_unknown_word_is_an_error(counts, models):
    thesaurus, vectors, classes = models
    for dtype in (object, "string", "category"):
        assert counts.ids(pd.Series([counts.words[2], None], dtype=dtype)).tolist() == [2, -1]
    assert classes.class_of([]).shape == (0,) and vectors.vector([]).shape == (0, 6)
    assert vectors.similar([]) == [] and classes.class_of("tofu", unknown=4) == 4
    assert np.isnan(vectors.vector("tofu", math.nan)).all()
    for ask in (classes.class_of, vectors.vector, vectors.similar, thesaurus.similar):
        with pytest.raises(wc.InputError, match="'tofu' is not"):
            ask("tofu")
    with pytest.raises(wc.InputError, match=r"shapes \[2\] and \[3\]"):
        thesaurus.similarity(NOUNS[:2], NOUNS[:3])


def test_brown_answers_for_its_classes(counts):
    model, words = wc.BrownClustering(4).fit(counts), [*counts.words.items[:9], "tofu"]
    assert model.class_of(words).tolist() == [*model.labels_[model.ids(words[:9])].tolist(), -1]


def test_similar_takes_a_vector(counts, models):
    thesaurus, vectors, _ = models
    word = counts.words[3]
    vector = 3 * vectors.vector(word)
    expected = [word, *dict(vectors.similar(word, 3))]
    for given in (vector, vector.tolist(), torch.from_numpy(vector).requires_grad_()):
        found = dict(vectors.similar(given, 4))
        assert list(found) == expected and found[word] == pytest.approx(1)
    assert vectors.similar(np.stack([vector, 0 * vector]), 4) == [vectors.similar(vector, 4), []]
    with pytest.raises(wc.InputError, match="must have 6 finite numbers"):
        vectors.similar(vector[:5])
    with pytest.raises(wc.InputError, match="Words are strings"):
        thesaurus.similar(vector)


def test_classes_and_vectors_go_into_an_embedding(counts, models):
    vectors, classes = models[1].table_, models[2].classes_
    first, second = next(words for words in classes.members() if len(words) > 1)[:2]
    batch = [[first, second], ["tofu", None]]
    by_class = classes.embedding(5)(classes.embedding_ids(batch))
    assert by_class[0].all() and torch.equal(*by_class[0]) and not by_class[1].any()
    assert (
        vectors.embedding()(vectors.embedding_ids(batch)).numpy() == vectors.vector(batch)
    ).all()
    assert vectors.embedding(freeze=False).weight.requires_grad
