import math
from itertools import combinations, pairwise

import oracles
import pytest
import torch
from samples import counted, partition, planted_text

from wsdcluster import BrownClustering, InputError, SettingError
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.brown import bigrams
from wsdcluster.tables.brown.exchange import Exchange

TEXT = planted_text()


def planted(words):
    return partition(words, [word[1] for word in words])


def prepared(text, classes, seed):
    counts = counted(text)
    size = len(counts.words)
    table = bigrams.with_boundary(counts.table("+1"), counts.frequencies, size).to(
        torch.device("cpu")
    )
    labels = torch.randperm(size, generator=torch.Generator().manual_seed(seed)) % classes
    return table, labels, dict(zip(counts.words, labels.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_the_gain_of_a_move_equals_brute_force(seed):
    text = planted_text(
        seed, classes=3, size=4, lines=40
    )  # With self-loops, and links inside classes.
    table, labels, class_of = prepared(text, 4, seed)
    exchange, words = Exchange(table, labels, 4, 2**30), torch.arange(len(labels))
    before = oracles.class_information(text, class_of)
    assert exchange.information() == pytest.approx(before)
    for shift in (1, 2, 3):
        targets = (labels + shift) % 4
        moves = zip(class_of, targets.tolist(), strict=True)
        expected = [oracles.class_information(text, {**class_of, w: t}) - before for w, t in moves]
        gains = exchange.gain(words, targets, exchange.profiles(words))
        assert gains.tolist() == pytest.approx(expected, abs=2e-3)


def test_the_class_table_stays_true_through_simultaneous_moves():
    table, labels, class_of = prepared(TEXT, 5, 0)
    exchange = Exchange(table, labels, 5, 2**30)
    before = exchange.information()
    for _ in range(3):
        exchange.sweep(0, len(labels))
    moved = dict(zip(class_of, exchange.labels().tolist(), strict=True))
    assert exchange.information() == pytest.approx(oracles.class_information(TEXT, moved))
    assert exchange.information() > 2 * before
    assert torch.equal(exchange.weights, Exchange(table, exchange.labels(), 5, 2**30).weights)


@pytest.mark.parametrize("spare", [2**30, 2**15])
def test_threads_with_blocks_of_their_own_make_the_same_moves(monkeypatch, spare):
    monkeypatch.setattr("wsdcluster.tables.brown.exchange.LINKS_PER_THREAD", 1)
    table, labels, _ = prepared(TEXT, 5, 0)
    moved = []
    for threads in (1, 3):
        torch.set_num_threads(threads)
        exchange = Exchange(table, labels, 5, spare)
        exchange.sweep(0, len(labels))
        moved.append(exchange.labels().tolist())
    assert moved[0] == moved[1] != labels.tolist()


def test_the_cost_of_merging_classes_equals_brute_force():
    table, labels, class_of = prepared(TEXT, 6, 1)
    labels = torch.cat([labels, torch.tensor([6])])
    partners, costs = bigrams.merge_costs(
        table.merge(labels, labels, (7, 7)).dense().double(), 2**30
    )
    for i, j in combinations(range(6), 2):
        merged = {word: i if label == j else label for word, label in class_of.items()}
        lost = oracles.class_information(TEXT, class_of) - oracles.class_information(TEXT, merged)
        assert costs[j][partners[j] == i].item() == pytest.approx(lost)


@pytest.mark.parametrize("n_classes", [5, None])
def test_planted_classes_and_their_number_are_recovered(n_classes):
    classes = BrownClustering(n_classes).fit(counted(planted_text(size=80, lines=8000))).classes_
    assert partition(classes.words, classes.labels) == planted(classes.words.items)


@pytest.mark.parametrize("n_classes", [1, 2, 17, 41])
def test_every_word_is_in_one_of_exactly_the_classes_asked_for(n_classes):
    model = BrownClustering(n_classes).fit(counted(TEXT + "alone\n"))
    assert len(model.labels_) == 41
    assert sorted(set(model.labels_.tolist())) == list(range(n_classes))
    paths = model.classes_.paths()
    assert not any(a.startswith(b) or b.startswith(a) for a, b in combinations(paths, 2))


def test_the_reported_information_is_that_of_the_labels():
    model = BrownClustering(7).fit(counted(TEXT))
    pairs, class_of = {}, model.classes_.by_word()
    for (first, _, second), count in oracles.pair_counts(TEXT).items():
        key = class_of[first], class_of[second]
        pairs[key] = pairs.get(key, 0) + count
    assert model.mutual_information_ == pytest.approx(
        oracles.information_nats(pairs) / sum(pairs.values()) / math.log(2)
    )


def test_a_tree_is_cut_without_retraining():
    classes = BrownClustering(12).fit(counted(TEXT)).classes_
    assert partition(classes.words, classes.cut(5).labels) == planted(classes.words.items)
    with pytest.raises(SettingError, match="1 to 12 classes"):
        classes.cut(13)


@pytest.mark.parametrize("n_classes", [None, 3, 9])
def test_starting_from_earlier_classes(n_classes):
    counts = counted(TEXT)
    start = {word: word[:2] for word in counts.words.items[:30]} | {"absent": "c9"}
    model = BrownClustering(n_classes).fit(counts, init=start)
    assert len(set(model.labels_.tolist())) == (n_classes or 5)
    if n_classes is None:
        assert partition(counts.words, model.labels_) == planted(counts.words.items)
    with pytest.raises(InputError, match="no word of the starting classes"):
        BrownClustering().fit(counts, init={"absent": 1})


def test_held_out_perplexity_is_a_true_one_and_prefers_the_planted_number():
    counts = counted(TEXT)
    one, five, all_apart = (BrownClustering(n, held_out=0.3).fit(counts) for n in (1, 5, 40))
    assert five.held_out_perplexity_ < min(one.held_out_perplexity_, all_apart.held_out_perplexity_)
    known = all_apart.classes_
    pairs = (
        Table(torch.tensor([3]), torch.tensor([w]), torch.ones(1), (40, 40)) for w in range(40)
    )
    assert sum(
        1
        / bigrams.perplexity(
            all_apart.class_counts_, torch.tensor(known.frequencies), known.labels, p
        )
        for p in pairs
    ) == pytest.approx(1)


def test_a_matrix_keeps_its_row_order_at_any_scale():
    counts = counted(TEXT)
    matrix = counts.table("+1").dense().flip(0, 1)
    for scale in (1, 2**24, 0.3):
        labels = BrownClustering(5).fit(matrix * scale).labels_
        assert partition(counts.words.items[::-1], labels) == planted(counts.words.items)


def test_rare_words_can_be_left_out_and_too_many_classes_are_refused():
    assert (
        "rare"
        not in BrownClustering(5, min_count=2).fit(counted(TEXT + "c0w0 rare\n")).classes_.words
    )
    with pytest.raises(SettingError, match="41 classes out of 40 words"):
        BrownClustering(41).fit(counted(TEXT))


@pytest.mark.parametrize("words", [1, 25, 40])
def test_the_boundary_takes_line_ends_and_the_words_left_out(monkeypatch, words):
    monkeypatch.setattr("wsdcluster.core.sparse_table.CPU_CELLS", 50)
    counts, expected = counted(TEXT), torch.zeros(words + 1, words + 1, dtype=torch.float64)
    for line in TEXT.splitlines():
        ids = [min(counts.words.id(word), words) for word in line.split()]
        for first, second in pairwise(ids):
            expected[first, second] += 1
        expected[words, ids[0]] += ids[0] < words
        expected[ids[-1], words] += ids[-1] < words
    table = bigrams.with_boundary(counts.table("+1"), counts.frequencies, words)
    assert torch.equal(table.dense(), expected)
    assert (table.keys.diff() > 0).all() and (table.values > 0).all()
