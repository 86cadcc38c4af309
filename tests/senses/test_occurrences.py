import random
from collections import Counter

import pytest
from samples import counted, planted_text

from wsdcluster import InputError, OccurrenceClustering
from wsdcluster.core.sentence import Sentence
from wsdcluster.senses.occurrence_classes import expansion_matrix
from wsdcluster.tables.context_classes import ContextSpace


def sentences():
    """The word "bank" stands now for a word of class 0 and now for one of class 2, and is tagged so."""
    draw, made = random.Random(0), []
    for line in planted_text(size=20, lines=2500).splitlines():
        words = ["bank" if w[1] in "02" and draw.random() < 0.02 else w for w in line.split()]
        made.append(Sentence(words, [word[:2] for word in line.split()]))
    return made


def test_expansion_follows_the_papers_formula():
    counts = counted(planted_text(), window=2)
    space = ContextSpace.of(counts, 10, "ratio")
    vectors = space.vectors(
        space.cooccurrences(counts, counts.words.ids(space.words)), space.frequencies
    )
    cosines, frequency = (vectors @ vectors[2]).tolist(), space.frequencies.tolist()
    apparent = [
        s * f / frequency[2] if s >= 0.7 else 0 for s, f in zip(cosines, frequency, strict=True)
    ]
    assert 1 < sum(map(bool, apparent)) < 10
    assert expansion_matrix(space, counts, 0.7)[2].tolist() == pytest.approx(
        [a / sum(apparent) for a in apparent]
    )


def test_expansion_separates_the_uses_of_a_word():
    plain, expanded = (
        OccurrenceClustering(["bank"], 2, expand=expand).fit(sentences()).summary()
        for expand in (False, True)
    )
    assert expanded["one_class_accuracy"] < 0.6
    assert expanded["majority_accuracy"] > max(0.85, plain["majority_accuracy"])


def test_outliers_do_not_use_up_the_classes():
    def smallest(**settings):
        rows = OccurrenceClustering(["bank"], 4, expand=False, **settings).fit(sentences()).rows()
        return min(Counter(row["class"] for row in rows).values()) / len(rows)

    assert smallest(min_size=0) < 0.03 < 0.1 < smallest()


def test_given_labels_spread_over_their_classes():
    rows = OccurrenceClustering(["bank"], 6).fit(sentences(), {"bank#1": "river"}).rows()
    assert {row["label"] for row in rows if row["class"] == rows[0]["class"]} == {"river"}
    assert {row["label"] for row in rows if row["class"] != rows[0]["class"]} == {None}
    with pytest.raises(InputError, match="no occurrence has the id"):
        OccurrenceClustering(["bank"]).fit(sentences(), {"bank#0": "river"})


def test_without_words_it_takes_those_seen_once():
    text = [line.split() for line in ["a cat sat", "a dog sat", "they ran off", "they flew off"]]
    rows = OccurrenceClustering(n_classes=2, expand=False).fit(text).rows()
    assert [(row["id"], row["class"]) for row in rows] == [
        ("cat#1", 0),
        ("dog#1", 0),
        ("ran#1", 1),
        ("flew#1", 1),
    ]
    with pytest.raises(InputError, match="Did you mean 'cat'"):
        OccurrenceClustering(["cta", "dog"]).fit(text)


def test_a_labelled_occurrence_is_always_in_the_sample():
    model = OccurrenceClustering(["bank"], 2, max_occurrences=5)
    labels = {f"bank#{number}": "river" for number in range(1, 9)}
    assert {row["id"] for row in model.fit(sentences(), labels).rows()} > set(labels)


def test_occurrences_beyond_the_tree_join_the_nearest_class(monkeypatch):
    monkeypatch.setattr("wsdcluster.senses.occurrence_classes.TREE_SIZE", 200)
    text = [line.split() for line in ["the bank lent", "a bank sank", "a bank sank"] * 150]
    rows = OccurrenceClustering(["bank"], 2, expand=False).fit(text, {"bank#1": "money"}).rows()
    assert [row["id"] for row in rows] == [f"bank#{number}" for number in range(1, 451)]
    assert [row["label"] for row in rows] == ["money", None, None] * 150
    assert len(OccurrenceClustering(["bank"], 2, max_occurrences=50).fit(text).rows()) == 50
