"""Floors on the public data. They use development sets, so that no test set steers a change."""

from collections import Counter

import pytest

from wsdcluster import (
    BrownClustering,
    Disambiguator,
    OccurrenceClustering,
    evaluate,
    read_ambiguities,
    read_corpus,
    read_counts,
    run,
)
from wsdcluster.experiments.evaluate import Gold, score_model
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text.annotation import read_treebank
from wsdcluster.text.lemmatizer import Lemmatizer
from wsdcluster.text.reader import read_sentences

pytestmark = pytest.mark.data


@pytest.fixture(scope="module")
def rrr():
    return read_ambiguities("nltk:ppattach/training"), read_ambiguities("nltk:ppattach/devset")


@pytest.fixture(scope="module")
def reuters(data_folder):
    return read_corpus(data_folder / "text/reuters.txt.gz")


def test_the_trivial_baselines(rrr):
    """Every floor below is well above these."""
    assert list(map(len, rrr)) == [20_801, 4_039]
    assert Disambiguator("default").fit(rrr[0]).score(rrr[1]) < 0.54
    assert 0.73 < Disambiguator("preposition").fit(rrr[0]).score(rrr[1]) < 0.745


@pytest.mark.parametrize(
    ("method", "floor"),
    [
        ("words", 0.775), ("mdl", 0.785), ("mdl-uniform", 0.775), ("brown-2d", 0.785),
        ("tree-cut", 0.79), ("mdl-tree-cut", 0.78), ("mdl+tree-cut", 0.8),
        ("similarity-class", 0.81), ("wordnet-backoff", 0.79), ("lin-backoff", 0.795),
        ("collins-brooks", 0.84),
    ],
)  # fmt: skip
def test_each_method_beats_the_preposition_alone(rrr, method, floor):
    assert Disambiguator(f"{method}+preposition").fit(rrr[0]).score(rrr[1]) > floor


def test_without_labels_relaxation_and_association_beat_the_preposition(rrr, reuters):
    alone, relaxed, associated = (
        Disambiguator(chain).fit(reuters).score(rrr[1])
        for chain in ("preposition", "relaxation+preposition", "association")
    )
    assert alone > 0.72
    assert relaxed > alone + 0.005
    assert associated > 0.82


@pytest.mark.parametrize(("method", "floor"), [("relaxation", 0.76), ("association", 0.79)])
def test_without_labels_compounds_beat_always_left(reuters, data_folder, method, floor):
    cases = read_ambiguities(data_folder / "compounds/dev.tsv", "compound")  # 72.7% are left.
    assert Disambiguator(f"{method}+default", "compound").fit(reuters).score(cases) > floor


def test_occurrence_classes_tell_past_tenses_from_participles():
    sentences = list(read_sentences("nltk:brown", ReadOptions(lowercase=True)))
    figures = (
        OccurrenceClustering(["received", "reached", "developed", "added"]).fit(sentences).summary()
    )
    assert figures["one_class_accuracy"] < 0.6 < 0.78 < figures["majority_accuracy"]


def test_combined_beats_collins_and_brooks_without_a_corpus(rrr):
    figures = evaluate(Disambiguator().fit(rrr[0]), rrr[1])
    assert figures["accuracy"] > 0.86
    assert figures["calibration_error"] < 0.03


def test_raw_text_teaches_the_attachments_in_a_sentence(reuters):
    model = Disambiguator().fit(reuters)
    sentence = text_source("The company sold its stake in the bank to investors. It rained.")
    assert [d.head for d in model.decide(read_ambiguities(sentence))] == ["stake", "sold"]


def test_brown_classes_reach_wclusters_information(data_folder):
    counts = read_counts(data_folder / "text/brown.tok.txt.gz", ignore_lines=True)
    assert (len(counts.words), counts.frequencies.sum()) == (49_815, 1_161_192)
    assert BrownClustering(100).fit(counts).mutual_information_ > 1.305


def test_belinkovs_training_set_is_read(data_folder):
    cases = read_ambiguities(data_folder / "belinkov/wsj.2-21.txt.dep.pp")
    assert len(cases) == 35_359
    assert Disambiguator("collins-brooks").fit(cases[:30_000]).score(cases[30_000:]) > 0.8


def test_the_spanish_back_offs_cover_more_and_beat_always_the_verb():
    overrides = {"test": "${WSDCLUSTER_DATA}/ud/es_gsd-ud-dev.conllu.gz"}
    overrides["corpus"] = "nltk:conll2002/esp.*"
    overrides["experiments.1.methods"] = "association"
    rows = run("calvo-2005-spanish", overrides).rows()
    paper = {row["method"]: row for row in rows if row["experiment"] == "As in the paper"}
    for method in ("wordnet-backoff", "lin-backoff"):
        assert paper[method]["coverage"] > 2 * paper["words"]["coverage"]
    assert rows[-1]["method"] == "association"
    assert rows[-1]["accuracy"] > paper["default"]["accuracy"] + 0.03


def test_relaxation_decides_most_japanese_compounds(data_folder):
    path = data_folder / "ud/ja_gsd-ud-dev.conllu.gz"
    model = Disambiguator("relaxation", "compound", language="ja", wordnet="none")
    model.set_params(settings={"relaxation": {"formula": "plausibility"}})
    model.fit(read_corpus(path, language="ja", ignore_trees=True))
    assert evaluate(model, path, language="ja")["coverage"] > 0.8


def test_a_small_spanish_treebank_is_enough_to_tag_and_split_raw_text(data_folder):
    trees = read_treebank(data_folder / "ud/es_gsd-ud-dev.conllu.gz", "es")
    settings = {"combined": {"sentence_networks": 1, "sentence_epochs": 3, "folds": 2, "epochs": 1}}
    model = Disambiguator(language="es", wordnet="none", settings=settings)
    figures = score_model(model.fit(treebank=trees[:500]), Gold([], trees[-300:]), ())[0]
    assert figures["every_pp_from_words"] > max(0.68, figures["every_pp_accuracy"] - 0.06)
    rows = model.attach("El alcalde del pueblo viajó al norte.").pps()
    assert [(row["preposition"], row["noun"]) for row in rows] == [("de", "pueblo"), ("a", "norte")]


def test_a_quarter_of_ewt_teaches_its_pps(data_folder):
    trees = read_treebank(data_folder / "ud/en_ewt-ud-train.conllu.gz", "en")
    settings = {"combined": {"sentence_networks": 1, "sentence_epochs": 2, "folds": 2, "epochs": 1}}
    model = Disambiguator(settings=settings).fit(treebank=trees[::4])
    figures = evaluate(model, data_folder / "ud/en_ewt-ud-dev.conllu.gz")
    assert figures["all_pps_nearest"] < 0.79 < figures["all_pps_from_words"]
    assert figures["all_pps_calibration_error"] < 0.05
    assert figures["uas"] > 0.72 and figures["las"] > 0.65 and figures["lemma_accuracy"] > 0.94


def test_the_lemmas_of_new_verbs_are_learned_from_ewt(data_folder):
    train, dev = (
        read_treebank(data_folder / f"ud/en_ewt-ud-{part}.conllu.gz", "en")
        for part in ("train", "dev")
    )
    lemmatizer, seen = Lemmatizer.learn(train), {x.lower() for tree in train for x in tree.words}
    new = {
        word: lemma
        for tree in dev
        for word, lemma, tag in zip(tree.words, tree.lemmas, tree.tags, strict=True)
        if tag == "VERB" and word.endswith(("ed", "ing")) and word.lower() not in seen
    }
    right = sum(map(str.__eq__, lemmatizer(new, "V" * len(new)), new.values()))
    assert right > 0.92 * len(new)

    from nltk.corpus import brown, wordnet

    seen = Counter(word for word, tag in brown.tagged_words() if tag[:3] in ("VBD", "VBN", "VBG"))
    forms = [x for x, n in seen.items() if n >= 5 and x.islower() and x.endswith(("ed", "ing"))]
    verbs = set(wordnet.all_lemma_names("v"))
    assert sum(x not in verbs for x in lemmatizer(forms, "V" * len(forms))) < 0.01 * len(forms)
