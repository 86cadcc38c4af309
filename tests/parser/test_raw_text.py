"""From raw text to PPs, in a made-up language for which only its treebank gives a tagger."""

import json
import random

import conllu as conllu_package
import pytest
from samples import ROOT, conllu

from wsdcluster import Disambiguator, evaluate, load, read_corpus, run
from wsdcluster.disambiguation import linker
from wsdcluster.io.sources import text_source

TOOLS, FOODS = ("tenedor", "cuchillo"), ("queso", "tomate")
SMALL = {"sentence_epochs": 10, "folds": 2, "sentence_word_size": 24, "sentence_state_size": 24}
TEXT = "Ana come “pan” del  queso con el tenedor. Ana corta arroz … con el tomate."


def treebank(sentences, seed=0):
    """ "del" is "de el". A tool after "con" belongs to the verb, as does a PP before the subject."""
    draw, blocks = random.Random(seed), []
    for _ in range(sentences):
        verb = 5 if draw.random() < 0.2 else 2
        rows = [("con", "ADP", 3, "case"), ("el", "DET", 3, "det"), ("tenedor", "NOUN", 5, "obl")]
        rows = [*rows[: verb - 2], ("Ana", "PROPN", verb, "nsubj")]
        rows += [(draw.choice(["come", "corta"]), "VERB", 0, "root")]
        rows += [(draw.choice(["pan", "arroz"]), "NOUN", verb, "obj")]
        for _ in range(draw.randint(1, 2)):
            noun, preposition, at = (
                draw.choice(TOOLS + FOODS),
                draw.choice(["de", "con"]),
                len(rows),
            )
            link = (verb, "obl") if preposition == "con" and noun in TOOLS else (at, "nmod")
            rows += [(preposition, "ADP", at + 3, "case"), ("el", "DET", at + 3, "det")]
            rows += [(noun, "NOUN", *link)]
        lines = conllu([*rows, (".", "PUNCT", verb, "punct")]).splitlines(keepends=True)
        for at in (at for at, row in enumerate(rows) if row[0] == "de"):
            lines[at] = f"{at + 1}-{at + 2}\tdel" + "\t_" * 8 + "\n" + lines[at]
        blocks.append("".join(lines).replace("\tcome\tcome", "\tcome\tcomer"))
    return "".join(blocks)


@pytest.fixture(scope="module")
def model():
    untrained = Disambiguator(wordnet="none", language="es", settings={"combined": SMALL})
    return untrained.fit(treebank=text_source(treebank(200)))


@pytest.fixture(autouse=True)
def without_nltk(monkeypatch):
    monkeypatch.setattr("wsdcluster.text.annotation.Tagger", None)


def test_raw_text_is_tagged_split_and_attached(model):
    found = [(row["preposition"], row["noun"], row["head"]) for row in model.attach(TEXT).pps()]
    assert found == [("de", "queso", "pan"), ("con", "tenedor", "come"), ("con", "tomate", "arroz")]


def test_the_conllu_gives_back_the_text(model):
    sentences = conllu_package.parse(model.attach(TEXT).conllu())
    assert sentences[0].metadata["newdoc id"] == "<texts>:1"
    assert " ".join(sentence.metadata["text"] for sentence in sentences) == TEXT
    words = [(word["form"], word["upos"]) for word in sentences[0][4:8]]
    assert words == [("”", "PUNCT"), ("del", "_"), ("de", "ADP"), ("el", "DET")]
    tokens = [token for sentence in sentences for token in sentence if token["misc"]]
    for token in tokens:
        start, end = int(token["misc"]["start_char"]), int(token["misc"]["end_char"])
        assert TEXT[start:end] == token["form"]
        assert ("SpaceAfter" in token["misc"]) == bool(TEXT[end : end + 1].strip())
    assert "".join(token["form"] for token in tokens) == TEXT.replace(" ", "")


def test_json_rows_have_documents_and_spans_also_from_our_own_output(model, cli, write):
    model.save("model")
    write("notes.jsonl", json.dumps({"id": "n-1", "text": TEXT}))
    rows = json.loads(cli("attach model notes.jsonl --json").stdout)
    spelled = [TEXT[slice(*rows[0][f"{role}_span"])] for role in ("preposition", "noun", "head")]
    assert (rows[0]["document"], spelled, rows[2]["sentence"]) == (
        "n-1",
        ["del", "queso", "pan"],
        2,
    )
    cli("attach model notes.jsonl -o out.conllu")
    again = json.loads(cli("attach model out.conllu --json").stdout)
    assert (rows[0]["phrase"], again[0]["phrase"]) == ("del  queso", "del queso")
    again[0]["phrase"] = rows[0]["phrase"]
    assert [row | {"probability": 1} for row in again] == [row | {"probability": 1} for row in rows]
    write("none", "Ana come.")
    assert json.loads(cli("attach model none --json").stdout) == []


def test_a_contraction_in_a_name_is_left_whole(model):
    (sentence,) = model.attach("Del queso come Ana Del Pan")
    assert sentence.words == "De el queso come Ana Del Pan".split()


def test_given_tags_are_kept(model):
    tagged = [("Ana", "PROPN"), ("pan", "VERB"), ("con", "ADP"), ("come", "NOUN")]
    assert model.attach(tagged)[0].sentence.tags == [tag for _, tag in tagged]


@pytest.mark.parametrize("text", [treebank(20, seed=1), TEXT], ids=["treebank", "raw"])
def test_predict_lists_the_pps_of_attach_with_its_heads(model, cli, write, text):
    model.save("model")
    write("text", text)
    decided = json.loads(cli("predict model text --json --explain").stdout)
    linked = json.loads(cli("attach model text --json --ignore-trees").stdout)
    names = "sentence", "preposition_token", "head_token"
    assert [[row[n] for n in names] for row in decided] == [
        [row[n] for n in names] for row in linked
    ]
    assert len(decided) == (text.count("\tcase") or 3)
    assert all(row["gold"] == (None if text == TEXT else row["decision"]) for row in decided)
    assert any(row["explanation"].startswith("sentences +") for row in decided)


def test_predict_abstains_below_the_threshold(model, cli, write):
    model.save("model")
    write("text", TEXT)
    rows = json.loads(cli("predict model text --json --threshold 1").stdout)
    assert {row["head"] for row in rows if max(row["scores"]) < 1} == {None}


def test_heads_that_follow_are_scored_and_so_are_the_words_alone(model):
    gold = treebank(40, seed=2)
    figures = evaluate(model, text_source(gold))
    assert figures["every_pp"] == gold.count("\tcase") == figures["all_pps"] + figures["head_after"]
    assert figures["head_after"] == gold.count("\n1\tcon") + gold.startswith("1\tcon") > 0
    assert min(figures[f"{name}_from_words"] for name in ("every_pp", "head_after")) > 0.95


@pytest.mark.slow
def test_a_language_with_postpositions_is_learned():
    def mirrored(text):
        for sentence in conllu_package.parse(text):
            words = sentence.filter(id=lambda number: isinstance(number, int))[::-1]
            heads = [word["head"] and len(words) + 1 - word["head"] for word in words]
            yield conllu(
                (w["form"], w["upos"], h, w["deprel"]) for w, h in zip(words, heads, strict=True)
            )

    model = Disambiguator(wordnet="none", language="xx", settings={"combined": SMALL})
    model.fit(treebank=text_source("".join(mirrored(treebank(200)))))
    figures = evaluate(model, text_source("".join(mirrored(treebank(40, seed=2)))))
    assert figures["every_pp_nearest"] < 0.8 < 0.95 < figures["every_pp_from_words"]


@pytest.mark.slow
def test_folds_train_the_sentence_model_and_score_every_pp(write):
    write("trees.conllu", treebank(120))
    config = {
        "train": "trees.conllu",
        "folds": 2,
        "wordnet": "none",
        "settings": {"combined": SMALL},
    }
    write("study.yaml", json.dumps(config))
    (result,) = run("study.yaml").results
    assert result["every_pp"] == treebank(120).count("\tcase") > result["n"]
    assert result["every_pp_from_words"] > 0.9


def test_the_models_tagger_extracts_from_raw_text(model, cli, write):
    model.save("model")
    write("raw", "Ana come pan del queso.\n")
    corpus = read_corpus("raw", tagger="model")
    assert ("comer\tV", "obj", "pan") in [tuple(row.values())[:3] for row in corpus.triples.rows()]
    assert corpus.groups.relations == ["de"]
    cli("train --corpus raw --tagger model --wordnet none -o learned")
    assert load("learned").language == "es"
    assert "--tagger" in cli("count raw --extract --language es -o c", status=2).stderr
    assert "without --extract" in cli("count raw --tagger model -o c").stderr
    write("tagged", "Ana/PROPN come/VERB pan/NOUN\n")
    assert "no effect" in cli("count tagged --extract --tagger model -o c").stderr
    older = ROOT / "tests/fixtures/format-2/sentences.safetensors"
    assert "cannot tag" in cli(f"count raw --extract --tagger {older} -o c", status=2).stderr


def test_text_without_punctuation_is_linked_a_piece_at_a_time(model, monkeypatch):
    lengths, linked = [], linker.linked
    compounds = Disambiguator("default", "compound", wordnet="none").fit()
    monkeypatch.setattr(
        linker, "linked", lambda s, *rest: lengths.append(len(s.words)) or linked(s, *rest)
    )
    (sentence,) = model.attach("come pan con el tenedor " * 100, compounds)
    assert lengths == [150, 150, 150, 50] and len(sentence.sentence.tags) == 500
    assert max(row["noun_token"] for row in sentence.pps()) > 450


def test_it_says_why_trees_of_an_unknown_scheme_have_no_pps(model, cli, write):
    model.save("model")
    write("trees.conllu", treebank(5).replace("\tcase\t", "\tauxp\t"))
    assert "relations auxp" in cli("attach model trees.conllu").stderr
    assert "relations auxp" in cli("evaluate model trees.conllu", status=2).stderr
    assert "relations auxp" in cli("train trees.conllu --wordnet none -o m", status=2).stderr
