"""Which occurrences are tagged, which of them share senses, and what the graph makes of them."""

import json
import random
from pathlib import Path

import numpy as np
import pandas
import pytest
import torch
from samples import ROOT, bank_sentences, bank_tables, conllu

import wsdcluster as wc
from wsdcluster.core.sparse_table import Table
from wsdcluster.io.sources import text_source
from wsdcluster.senses.usage_space import OccurrenceGraph, without_copies, without_set_phrases
from wsdcluster.senses.word_forms import grouped_forms
from wsdcluster.tables.profiles import Profiles

SENTENCES, SENSES = bank_sentences()


def with_word(word, sentences):
    return [
        [x for each in words for x in (word.split() if each == "bank" else [each])]
        for words in sentences
    ]


@pytest.fixture(scope="module")
def tables():
    return bank_tables()


@pytest.mark.parametrize(
    ("words", "groups"),
    [
        ("bank loan banks", "bank banks, loan"),
        ("hardest hard harder bank banker", "hardest hard harder, bank, banker"),
        (
            "stopped stops stop carries carry bass base",
            "stopped stops stop, carries carry, bass, base",
        ),
        ("mouse|mice mouses | Bank banks", "mouse mice mouses, |, Bank banks"),
    ],
)
def test_only_forms_of_one_word_share_senses(words, groups):
    assert ", ".join(map(" ".join, grouped_forms(words.split(), pool=False))) == groups
    assert len(grouped_forms(words.split(), pool=True)) == 1


def test_each_word_has_its_own_senses_and_the_model_holds_its_table_once(tables):
    text = SENTENCES + with_word("shore", SENTENCES[:90])
    both = wc.SenseTagger(["bank", "shore"], tables=tables).fit(text)
    alone = wc.SenseTagger(["shore"], tables=tables).fit(text)
    assert [(row["word"], row["class"]) for row in both.senses()] == [
        ("bank", 0), ("bank", 1), ("shore", 2), ("shore", 3)
    ]  # fmt: skip
    assert (both.labels_[120:] - 2).tolist() == alone.labels_.tolist()
    assert [row["id"][:4] for row in both.suggest(2)] == ["bank", "bank", "shor", "shor"]
    both.relabel({"shore#1": "money", "shore#3": "river"}).save("model")
    assert Path("model").read_bytes().count(b'"class": "WordVectors"') == 1
    new = wc.load("model").predict([SENTENCES[2], *with_word("shore", SENTENCES[2:3])])
    assert [(row["class"], row["label"]) for row in new] == [(1, None), (3, "river")]
    assert len(wc.SenseTagger(["bank", "shore"], 2, tables, pool=True).fit(text).senses()) == 2


def test_telling_words_apart_earns_no_score(tables):
    text = SENTENCES + with_word("shore", SENTENCES)
    model = wc.SenseTagger(["bank", "shore"], 1, tables).fit(text)
    gold = {row["id"]: row["id"][0] + x for row, x in zip(model.rows(), SENSES * 2, strict=True)}
    figures = wc.evaluate(model, gold)
    assert (figures["adjusted_rand_index"], figures["one_sense_many_to_one"]) == (0, 2 / 3)
    assert figures["commonest_sense_accuracy"] is None


def test_the_commonest_sense_is_that_of_each_words_training_labels(tables):
    model = wc.SenseTagger(["bank", "shore"], tables=tables)
    labels = {"bank#1": "money", "bank#3": "river", "bank#6": "river", "shore#1": "money"}
    model.fit(SENTENCES + with_word("shore", SENTENCES), labels)
    gold = {"bank#7": "money", "bank#8": "money", "bank#9": "river", "shore#7": "money"}
    assert wc.evaluate(model, gold)["commonest_sense_accuracy"] == 2 / 4


@pytest.mark.parametrize("sense", ["money", "river"])
def test_a_word_that_is_used_in_one_way_has_one_sense(tables, sense):
    text = [words for words, own in zip(*bank_sentences(400), strict=True) if own == sense]
    (only,) = wc.SenseTagger(["bank"], tables=tables).fit(text).senses()
    assert only["share"] == 1 and only["words"] and "the" not in only["words"]


def test_a_phrase_is_tagged_and_takes_labels(cli, tables, write):
    tables[1].save("vectors")
    text = "".join(" ".join(words) + "\n" for words in with_word("Central Bank", SENTENCES))
    write("text", text), write("labels.csv", "id,label\ncentral bank#1,a\ncentral bank#3,b\n")
    flags = "--tokenize --lowercase --table vectors --labels labels.csv --json".split()
    printed = cli(["tag", "text", "--words", "central bank", "--words", "bank", *flags]).stdout
    rows = pandas.DataFrame(json.loads(printed)["rows"])
    phrases = rows[rows["id"].str.startswith("central")]
    assert list(phrases["label"]) == ["a" if sense == "money" else "b" for sense in SENSES]
    assert {text[row.start : row.end] for row in phrases.itertuples()} == {"Central Bank"}
    assert len(rows) == 240 and "the [central bank] " in phrases["context"].iloc[0]


def test_all_forms_of_a_lemma_are_found_by_rule_or_by_the_texts_lemmas(tables):
    model = wc.SenseTagger(["bank"], tables=tables, all_forms=True)
    text = [["a", form] for form in "banks banker bank banked".split()]
    assert [row["id"] for row in model.fit(text).rows()] == ["banks#1", "bank#1", "banked#1"]
    trees = "".join(
        f"1\t{form}\tbank\tNOUN\t_\t_\t0\troot\t_\t_\n2\ta\ta\tDET\t_\t_\t1\tdet\t_\t_\n\n"
        for form in ("bänke", "bank")
    )
    assert [row["id"] for row in model.fit(text_source(trees)).rows()] == ["bänke#1", "bank#1"]


@pytest.mark.parametrize(
    ("word", "forms", "others"),
    [
        ("see", "sees seeing", "seed"),
        ("agree", "agreed agreeing", "agreeable"),
        ("hop", "hopped hopping", "hoped hoping"),
        ("fee", "fees", "feed"),
        ("tie", "tied tying", "tier"),
    ],
)
def test_a_word_that_only_looks_like_a_form_is_left_out(tables, word, forms, others):
    model = wc.SenseTagger([word], tables=tables, all_forms=True)
    text = [["a", form] for form in f"{word} {others} {forms}".split()]
    assert [row["id"] for row in model.fit(text).rows()] == [
        f"{form}#1" for form in (word, *forms.split())
    ]


def test_the_arcs_of_parsed_text_tell_senses_that_its_words_do_not(tables):
    def tree(relation):
        return conllu(
            [("a", "DET", 2, "det"), ("bank", "NOUN", 3, relation), ("pays", "VERB", 0, "root")]
        )

    relations = ["nsubj", "obj", *random.Random(0).choices(["nsubj", "obj"], k=20)]
    text = text_source("".join(map(tree, relations)))
    model = wc.SenseTagger(["bank"], tables=tables).fit(text, {"bank#1": "nsubj", "bank#2": "obj"})
    assert [row["label"] for row in model.rows()] == relations


def test_a_released_tagger_learns_again_with_or_without_labels():
    (path,) = (ROOT / "tests/fixtures/format-4").glob("*sense*.safetensors")
    model = wc.load(path)
    assert model.pool and len(model.relabel({"bank#1": "a", "bank#3": "b"}).senses()) == 2
    assert len(model.set_params(n_classes=3).relabel(None).senses()) == 3


def profiles(matrix):
    empty = Table.from_matrix(np.zeros((len(matrix), 1))).moved(torch.device("cpu"), torch.float32)
    return Profiles(empty, torch.from_numpy(matrix).float())


def test_the_graphs_eigenvalues_are_those_of_a_plain_version():
    random = np.random.default_rng(0)
    points = random.normal(size=(150, 20)) + 4 * np.eye(20)[random.integers(3, size=150)]
    edges = np.zeros((150, 150))
    for at, point in enumerate(points):
        others = sorted(set(range(150)) - {at}, key=lambda other: -point @ points[other])
        for other in others[:12]:
            edges[at, other] += 0.5
            edges[other, at] += 0.5
    edges += 0.3 * edges.mean()
    expected = np.sort(np.linalg.eigvals(edges / edges.sum(1, keepdims=True)).real)[::-1]
    graph = OccurrenceGraph.learn(profiles(points))
    assert graph.eigenvalues.numpy() == pytest.approx(expected[:32], abs=1e-4)
    assert graph.number_of_senses(profiles(random.normal(size=(150, 20)))) == 3
    assert without_copies(profiles(np.eye(8)[[0, 1, 0, 2, 3, 4, 1, 5]])).tolist() == [
        0,
        1,
        3,
        4,
        5,
        7,
    ]


def test_a_set_phrase_fills_only_a_small_part_of_the_graph():
    before, after = torch.tensor([-1] * 1000), torch.tensor([7, -1] * 500)
    assert without_set_phrases([before, after]).tolist() == [*range(60), *range(61, 1000, 2)]
