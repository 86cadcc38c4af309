import random

import oracles
import pytest
import torch
from samples import counted, planted_text, random_table, triples

from wsdcluster import Counts, InputError, LinThesaurus
from wsdcluster.tables import lin, lin_thesaurus
from wsdcluster.tables.lin import information


def generated(seed):
    draw = random.Random(seed)
    words = [f"w{i}" for i in range(25)]
    return Counts.from_triples(
        (
            *draw.choices(words, range(1, 26)),
            draw.choice(["obj", "with"]),
            draw.choice(words),
            draw.choice([1, 2, 0.5]),
        )
        for _ in range(150)
    )


@pytest.mark.parametrize(("block", "share"), [(1, 0.0), (4, 0.2), (64, 1.0)])
@pytest.mark.parametrize("seed", range(2))
def test_lin_equals_the_oracle_at_any_block_size(monkeypatch, seed, block, share):
    monkeypatch.setattr(lin_thesaurus, "CPU_BLOCK", block)
    monkeypatch.setattr(lin_thesaurus, "_ROWS_PER_ROUND", 3)
    monkeypatch.setattr(lin, "_FREQUENT_SHARE", share)
    counts = generated(seed)
    expected, model = oracles.lin_similarities(triples(counts)), LinThesaurus(6).fit(counts)
    for word in counts.words:
        best = sorted((s for (a, _), s in expected.items() if a == word and s > 0), reverse=True)[
            :6
        ]
        assert [score for _, score in model.similar(word)] == pytest.approx(best, abs=1e-6)
        for other, score in model.similar(word):
            assert score == pytest.approx(expected[word, other], abs=1e-6)
            assert model.similarity(word, other) == pytest.approx(score, abs=1e-6)


@pytest.mark.parametrize("k", [1, 5, 40])
def test_half_the_matrix_gives_the_neighbours_of_the_whole(monkeypatch, k):
    monkeypatch.setattr(lin_thesaurus, "_ROWS_PER_ROUND", 70)
    monkeypatch.setattr(lin, "_FREQUENT_SHARE", 0.03)
    monkeypatch.setattr(lin, "_LEAST_PAIRS", 1)
    counts = counted(planted_text(size=150, lines=300))  # Rare words, with many equal scores.
    table = information(counts, len(counts.words))
    whole = lin.Similarities(table).block(0, len(counts.words))
    assert torch.equal(whole, whole.T)
    expected = whole.sort(dim=1, descending=True, stable=True)
    scores, words = lin_thesaurus.nearest_words(table, k, torch.device("cpu"))
    assert torch.equal(scores, expected.values[:, :k].clamp(max=1))
    assert torch.equal(words, expected.indices[:, :k].masked_fill(scores == 0, -1))


def test_positional_contexts_find_the_planted_classes():
    model = LinThesaurus(3, max_words=20).fit(counted(planted_text(lines=3000), window=2))
    assert len(model.words_) == 20
    assert all(
        other[:2] == word[:2] for word in model.words_ for other, _ in model.similar(word, 2)
    )


def test_shared_contexts_explain_a_score():
    rows = [
        ("drink", "obj", "wine"),
        ("drink", "obj", "beer"),
        ("eat", "obj", "rice"),
        ("wine", "from", "Spain"),
    ]
    model = LinThesaurus().fit(Counts.from_triples(rows))
    assert model.similar("wine") == [("beer", 1.0)]
    assert model.shared_contexts("wine", "beer") == [("drink obj _", 1.0)]
    with pytest.raises(InputError, match="Did you mean 'wine'"):
        model.similar("wone")


def test_a_matrix_is_words_by_contexts():
    table = random_table(0)
    table[5] = table[1]
    assert LinThesaurus(2).fit(table).similar("1")[0] == ("5", pytest.approx(1))
