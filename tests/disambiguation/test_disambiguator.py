import random

import pandas as pd
import pytest

from wsdcluster import (
    Ambiguity,
    Counts,
    Disambiguator,
    InputError,
    SettingError,
    load,
    read_ambiguities,
    read_corpus,
)
from wsdcluster.disambiguation.methods import METHODS
from wsdcluster.io.sources import text_source

COMPOUNDS = [
    "olive pizza knife",
    "cheese pizza fork",
    "tomato pizza spoon",
    "steel cheese knife",
    "wood olive fork",
    "steel pizza spoon",
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("task", ["pp", "compound"])
@pytest.mark.slow
def test_every_method_serves_every_task_and_survives_saving(wordnet, method, task):
    model = Disambiguator(f"{method}+default", task, wordnet=wordnet)
    if task == "pp":
        model.fit(read_ambiguities("example:pp-train"))
        many = Ambiguity(("say", "eat", "pizza", "box"), "VVNN", "with", "fork")
        questions = [
            *read_ambiguities("example:pp-test"),
            many,
            Ambiguity(("eat",), "V", "with", "fork"),
            "new words beyond all",
        ]
    else:
        model.fit(COMPOUNDS, "LLLRRR")
        questions = [*COMPOUNDS, "steel olive pizza knife box", "two nouns", "all new words"]
    decisions = model.decide(questions, explain=True)
    assert all(
        0 <= d.choice < len(d.scores) == len(d.ambiguity.heads) and min(d.scores) >= 0
        for d in decisions
    )
    assert method in {d.method for d in decisions}
    model.save("model")
    assert load("model").decide(questions, explain=True) == decisions
    # One question at a time gives what a batch gives.
    for question, decision in list(zip(questions, decisions, strict=True))[-4:]:
        assert model.decide([question])[0].scores == pytest.approx(decision.scores, abs=1e-4)
    assert model.decide([]) == []


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"default", "preposition"}))
def test_every_method_learns_a_clear_pattern(wordnet, method):
    tools, foods = ("fork", "spoon", "knife"), ("cheese", "olive", "tomato")
    rows = [f"eat pizza with {noun}" for noun in (*tools, *foods)]
    rows += [f"{noun} cheese box" for noun in (*tools, *foods)]
    settings = {"combined": {"folds": 2}}
    pps = Disambiguator(method, wordnet=wordnet, settings=settings).fit(
        rows[:6] * 20, "VVVNNN" * 20
    )
    assert pps.predict(rows[:6]) == list("VVVNNN")
    compounds = Disambiguator(method, "compound", wordnet=wordnet, settings=settings)
    assert compounds.fit(rows[6:] * 20, "LLLRRR" * 20).predict(rows[6:]) == list("LLLRRR")


def test_each_method_decides_what_those_before_left_open():
    model = Disambiguator("words+default", wordnet="none").fit(["eat pizza with fork"], ["v"])
    seen, unseen = model.decide(["eats pizzas with forks", "see girl with hat"])
    assert (seen.label, seen.method, seen.head, seen.scores) == ("V", "words", "eats", (1, 0))
    assert (unseen.label, unseen.method) == ("N", "default")
    assert model.set_params(method="words").fit(["eat pizza with fork"], "V").predict(
        ["see girl with hat"]
    ) == [None]


def test_normalisation_is_saved_with_the_model():
    for years, expected in ((True, ["V"]), (False, [None])):
        normalize = {"years": years, "numbers": False}
        Disambiguator("words", normalize=normalize, wordnet="none").fit(
            ["buy house in 1994"], "V"
        ).save("model")
        assert load("model").predict(["buy house in 2001"]) == expected


def test_triples_alone_match_inflected_verbs_and_nouns(wordnet):
    triples = Counts.from_triples([("see", "with", "spoon"), ("pizza", "with", "olive")])
    model = Disambiguator("words", wordnet=wordnet).fit(triples)
    assert model.predict(["saw pizzas with spoons", "saw pizzas with olives"]) == ["V", "N"]


def test_a_verb_is_not_its_noun():
    model = Disambiguator("words", wordnet="none").fit(["make offer for shares"], "N")
    assert model.predict(["offer cash for shares"]) == [None]


@pytest.mark.parametrize(
    ("task", "attach", "label"),
    [("pp", None, "N"), ("pp", "verb", "V"), ("compound", None, "L"), ("compound", "right", "R")],
)
def test_the_default_is_a_setting(task, attach, label):
    model = Disambiguator("default", task, {"default": {"attach": attach}}, wordnet="none").fit()
    assert model.predict(["a b of c" if task == "pp" else "a b c"]) == [label]


def test_the_dependency_and_adjacency_models_compare_different_pairs():
    pairs = Counts.from_triples(
        [
            ("base", "compound", "data", 1),
            ("base", "compound", "army", 3),
            ("system", "compound", "base", 1),
        ]
    )
    labels = [
        Disambiguator("words", "compound", compound_model=name, wordnet="none")
        .fit(pairs)
        .predict(["data base system"])
        for name in ("dependency", "adjacency")
    ]
    assert labels == [["L"], ["R"]]


@pytest.mark.parametrize("compound_model", ["dependency", "adjacency"])
def test_a_bracketing_is_always_well_formed(compound_model):
    draw, words = random.Random(0), list("abcdefg")
    pairs = Counts.from_triples((h, "compound", d, draw.random()) for h in words for d in words)
    model = Disambiguator(
        "words+default", "compound", compound_model=compound_model, wordnet="none"
    ).fit(pairs)
    decisions = model.decide([draw.sample(words, draw.randint(2, 7)) for _ in range(80)])
    for decision in decisions:
        links = list(enumerate(decision.links))
        assert not any(a < b < head_a < head_b for a, head_a in links for b, head_b in links)
        assert decision.bracketing.replace("[", "").replace("]", "").split() == list(
            decision.ambiguity.words
        )
        assert decision.bracketing.count("[") == len(links)
    assert len({d.links for d in decisions if len(d.links) == 4}) > 2


def test_a_long_compound_follows_its_pairs():
    pairs = Counts.from_triples(
        (h, "compound", d) for d, h in [("file", "transfer"), ("error", "log"), ("transfer", "log")]
    )
    model = Disambiguator("words", "compound", wordnet="none").fit(pairs)
    assert (
        model.decide(["file transfer error log"])[0].bracketing == "[[file transfer] [error log]]"
    )


def test_without_labels_the_default_chain_learns_from_text():
    text = (
        "they/PRP eat/VB with/IN forks/NNS\nthe/DT cup/NN of/IN tea/NN fell/VBD\n"
        "we/PRP eat/VB soup/NN with/IN spoons/NNS\n" * 30
    )
    model = Disambiguator(wordnet="none").fit(corpus=read_corpus(text_source(text)))
    assert model.chain == "association+default"
    assert model.predict(["eat cup with hands", "eat cup of rice"]) == ["V", "N"]


def test_a_data_frame_goes_in_and_comes_out():
    frame = pd.DataFrame([["eat", "pizza", "with", "fork"], ["eat", "pizza", "with", "ham"]])
    model = Disambiguator("words", wordnet="none").fit(frame, pd.Series(["V", "N"]))
    assert model.score(frame, ["V", "V"]) == 0.5
    assert list(pd.DataFrame(d.row() for d in model.decide(frame))["head"]) == ["eat", "pizza"]


@pytest.mark.parametrize(
    ("settings", "cases", "message"),
    [
        ({"method": "word+default"}, ["a b of c"], "Did you mean 'words'"),
        ({"settings": {"mdl": {"bn": 1}}, "method": "mdl"}, ["a b of c"], "Did you mean 'b_n'"),
        ({"method": "collins-brooks"}, ["a b of c"], "learns from labelled cases"),
        ({"method": "words"}, [], "nothing to learn"),
        ({}, ["a b c"], "a quadruple is verb"),
    ],
)
def test_mistakes_are_explained(settings, cases, message):
    with pytest.raises((SettingError, InputError), match=message):
        Disambiguator(wordnet="none", **settings).fit(cases)


def test_triples_beside_labels_keep_verbs_and_nouns_apart(wordnet):
    table = Counts.from_triples([("see", "with", "spoon"), ("pizza", "with", "olive")])
    model = Disambiguator("words", wordnet=wordnet).fit(
        ["make offer for shares"], "N", corpus=table
    )
    questions = ["saw pizza with spoon", "saw pizza with olive", "offer cash for shares"]
    assert model.predict(questions) == ["V", "N", None]


def test_a_share_thins_every_part_of_the_corpus():
    corpus = read_corpus(text_source("we/PRP eat/VB soup/NN with/IN spoons/NNS\n" * 400))
    assert (
        70
        < Disambiguator("relaxation", share=0.25, wordnet="none")
        .fit(corpus)
        .summary()["open_cases"]
        < 130
    )


def test_odd_labels_and_short_compounds():
    with pytest.raises(InputError, match="the label '0' is neither V nor N"):
        Disambiguator("words", wordnet="none").fit(["a b of c"], [0])
    model = Disambiguator("words", "compound", wordnet="none").fit(
        ["data base", "air fare war"], "LL"
    )
    assert model.predict(["data base system"]) == ["L"]
    with pytest.raises(InputError, match="a label for each"):
        model.score(["data base system"])
