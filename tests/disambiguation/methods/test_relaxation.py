"""Sekine et al.'s first experiment, from its seven sentences."""

import pytest
import torch

from wsdcluster import Disambiguator, SettingError, export_model, load, read_corpus
from wsdcluster.disambiguation.methods.sekine_relaxation import DistanceLearner
from wsdcluster.io.sources import text_source

SENTENCES = [
    "I saw a girl with a telescope", "I saw a girl with a scarf", "I saw a girl with a necklace",
    "I saw the moon with a telescope", "I meet a girl with a telescope", "A girl with a scarf saw me",
    "I saw a girl without a scarf",
]  # fmt: skip
TAGS = {"saw": "VERB", "meet": "VERB", "with": "ADP", "without": "ADP", "a": "DET", "the": "DET"}
DISTANCES = [("with", "without", 0.2), ("scarf", "necklace", 0.2), ("saw", "meet", 0.3)]
ROWS = [
    ("saw\tV", "with"),
    ("girl", "with"),
    ("moon", "with"),
    ("meet\tV", "with"),
    ("saw\tV", "without"),
    ("girl", "without"),
]


def trained(sentences=SENTENCES, start=None, **settings):
    text = "\n".join(
        " ".join(f"{w}/{TAGS.get(w.lower(), 'NOUN')}" for w in s.split()) for s in sentences
    )
    model = Disambiguator(
        "relaxation",
        settings={"relaxation": {"distances": DISTANCES, **settings}},
        normalize={"lemmas": False},
        wordnet="none",
    )
    return model.fit(read_corpus(text_source(text)), start=start)


def table(model, similar=True):
    method = model.methods_[0]
    cells = [
        (head, relation, noun)
        for head, relation in ROWS
        for noun in ("telescope", "scarf", "necklace")
    ]
    head, relation, noun = zip(*cells, strict=True)
    return method.plausibility(
        (method.words_.ids(head), method.relations_.ids(relation), method.words_.ids(noun)), similar
    ).tolist()


def test_table_1():
    expected = [0.75, 0.5, 0.5, 0.75, 1, 0.5, 0.5, 0, 0, 0.5, 0, 0, 0, 0.5, 0, 0, 0.5, 0]
    assert table(trained(max_cycles=1), similar=False) == pytest.approx(expected)


def test_table_2():
    expected = [
        0.81,
        0.66,
        0.66,
        0.75,
        1,
        0.82,
        0.5,
        0,
        0,
        0.68,
        0.24,
        0.24,
        0.48,
        0.66,
        0.32,
        0.48,
        0.82,
        0.32,
    ]
    assert table(trained(max_cycles=1)) == pytest.approx(expected, abs=0.0051)


def test_table_3():
    expected = [
        1,
        0.26,
        0.3,
        0.93,
        1,
        0.99,
        0,
        0,
        0,
        0.57,
        0.04,
        0.04,
        0.64,
        0.01,
        0.01,
        0.58,
        1,
        0.64,
    ]
    assert table(trained(max_cycles=5)) == pytest.approx(expected, abs=0.05)


def test_table_4():
    """Ours only shrink, so scarf and necklace keep their given 0.2 where the paper has 0.26."""
    rows = trained(max_cycles=5).methods_[0].word_distances()
    found = {(row["word"], row["other"]): row["distance"] for row in rows}
    pairs = ("scarf", "telescope"), ("necklace", "telescope"), ("necklace", "scarf")
    assert [found[pair] for pair in pairs] == pytest.approx([0.54, 0.52, 0.26], abs=0.061)


def test_counts_decide_where_plausibilities_saturate():
    text = ["I saw with a scarf", *["A girl with a scarf saw me"] * 9]
    assert trained(text, formula="plausibility").predict(["saw girl with scarf"]) == [None]
    assert trained(text).predict(["saw girl with scarf"]) == ["N"]


@pytest.mark.parametrize(("distance", "by_default"), [(0.1, "N"), (0.95, None)])
def test_only_near_words_decide(distance, by_default):
    text, given = ["A girl with a scarf saw me"], [("scarf", "hat", distance)]
    question = ["saw girl with hat"]
    assert trained(text, distances=given, formula="plausibility").predict(question) == ["N"]
    assert trained(text, distances=given).predict(question) == [by_default]


def test_learned_distances_equal_brute_force():
    values = torch.rand(8, 12, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    values[values < 0.4], values[5] = 0, values[2]
    word, slot = values.nonzero().unbind(1)
    learner = DistanceLearner(word, slot, values[word, slot], 8, neighbours=7, most=8)
    a, b = values[learner.rarer], values[learner.commoner]
    expected = ((a - b).abs().pow(20).sum(1) / (a + b > 0).sum(1)) ** (1 / 20)
    assert len(expected) == 28
    torch.testing.assert_close(
        learner.distances(values[word, slot], 20), expected, atol=1e-4, rtol=0
    )


def test_it_stops_at_convergence_and_exports_what_it_learned():
    model = trained(max_cycles=500)
    assert model.methods_[0].cycles_ < 100
    assert model.predict(["saw girl with necklace", "saw moon with telescope"]) == ["N", "V"]
    assert "girl\twith\tscarf\t1\n" in export_model(model, "collocations")
    distances = export_model(model, "distances")
    assert "necklace\tscarf\t0.2\n" in distances and "scarf\ttelescope\t0." in distances


def test_a_saved_model_goes_on_with_new_text():
    trained(SENTENCES[:4]).save("first")
    continued = trained(SENTENCES[4:], start=load("first"))
    assert len(continued.methods_[0].instances_) == 6
    questions = ["saw girl with necklace", "saw moon with telescope", "saw girl without scarf"]
    assert continued.predict(questions) == trained().predict(questions) == ["N", "V", "N"]
    with pytest.raises(SettingError, match="only `relaxation`"):
        Disambiguator("words", wordnet="none").fit(["a b of c"], "N", start=load("first"))


def test_init_keeps_the_settings_that_are_not_set_again(cli, write):
    rows = write("rows", "olive knife box\npizza cheese knife\n")
    first = "--method relaxation --compound-model adjacency --set settings.relaxation.alpha=2"
    cli(f"train --corpus {rows} --format compounds --task compound {first} --wordnet none -o first")
    again = "--init first --set settings.relaxation.beta=10"
    cli(f"train --corpus {rows} --format compounds {again} --wordnet none -o second")
    model = load("second")
    assert (model.methods_[0].alpha, model.methods_[0].beta) == (2, 10)
    assert model.compound_model == "adjacency"
