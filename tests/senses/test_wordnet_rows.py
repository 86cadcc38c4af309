"""What `predict` writes for a model of WordNet's senses."""

import json
from collections import Counter
from pathlib import Path

import pytest
from samples import small_parser
from wordnet_samples import key, sentences, tag_file, write_unified, write_wordnet

import wsdcluster as wc
from wsdcluster.cli.sentence_output import GrowingOutput
from wsdcluster.io.sources import text_source
from wsdcluster.senses import wordnet_tagger

TEXT = "We gave up the bank with money.\n\n  We often saw the heart  rate with money. "
TEXT += "We see the saw with river.\n"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    wordnet = write_wordnet(tmp_path_factory.mktemp("wordnet"))
    return wc.WordNetTagger(wordnet=wordnet).fit(text_source(tag_file(sentences())))


@pytest.fixture
def model(trained, write, monkeypatch):
    monkeypatch.setattr("nltk.data.path", [])
    monkeypatch.delenv("NLTK_DATA", raising=False)  # It needs no tagger and no WordNet.
    trained.save("model"), write("text", TEXT)
    return trained


def notes(text):
    rows = (line.split("\t") for line in text.splitlines() if line[:1].isdigit())
    return [(x[1], dict(note.split("=") for note in x[9].split("|") if "=" in note)) for x in rows]


def test_raw_text_gets_phrases_lemmas_senses_and_offsets(model):
    rows = list(model.predict(TEXT))
    assert [row["synset"] for row in rows] == [
        *("give_up.v.01", "bank.n.02", "money.n.01"),
        *("often.r.01", "see.v.01", "heart_rate.n.01", "money.n.01"),
        *("see.v.01", "saw.n.01", "river.n.01"),
    ]
    assert all(TEXT[row["start"] : row["end"]] == row["text"] for row in rows)
    assert all(0.5 < row["probability"] <= 1 for row in rows)
    assert rows[0] | {"probability": 1, "document": ""} == {
        "document": "", "sentence": 1, "id": 2, "last_id": 3, "start": 3, "end": 10, "text": "gave up",
        "lemma": "give_up", "pos": "v", "synset": "give_up.v.01", "key": key("give_up", "verb"),
        "probability": 1, "gloss": "to stop using",
    }  # fmt: skip
    assert list(model.predict("")) == list(model.predict("Zorp!")) == model.count_senses([]) == []


def test_every_output_has_the_same_senses(model, cli):
    rows = json.loads(cli("predict model text --json").stdout)
    assert rows == list(model.predict(Path("text")))
    cells = [line.split("\t") for line in cli("predict model text").stdout.splitlines()]
    assert [(x[6], x[10], float(x[11])) for x in cells] == [
        (" ".join(row["text"].split()), row["key"], row["probability"]) for row in rows
    ]
    cli("predict model text -o out.conllu")
    written = Path("out.conllu").read_text()
    found = [own for _, own in notes(written) if "Sense" in own]
    assert [(x["Sense"], x["Synset"], int(x.get("SenseWords", 1))) for x in found] == [
        (row["key"], row["synset"], row["last_id"] - row["id"] + 1) for row in rows
    ]
    assert cli("predict model out.conllu --write conllu").stdout == written
    summary = json.loads(cli("predict model text --write summary --json").stdout)
    assert summary == model.count_senses(TEXT) and summary[0]["count"] == 2
    assert {row["key"]: row["count"] for row in summary} == Counter(row["key"] for row in rows)


@pytest.mark.parametrize("flags", ["", "--json", "--write conllu", "--write summary"])
def test_a_text_without_any_sense_is_no_error(model, cli, write, flags):
    printed = cli(f"predict model {write('none', 'Zorp of the blick!')} {flags}").stdout
    assert printed == "[]\n" if flags == "--json" else "%" not in printed


def test_given_tags_decide_and_a_tree_finds_a_distant_particle(model, cli, write):
    words = [
        "We we PRON 2 nsubj", "gave give VERB 0 root", "the the DET 4 det", "saw see VERB 2 obj",
        "up up ADP 2 compound:prt", "often often NOUN 2 obl",
    ]  # fmt: skip
    lines = ["# sent_id = own"]
    for at, (word, lemma, tag, head, relation) in enumerate(map(str.split, words), 1):
        lines.append(f"{at}\t{word}\t{lemma}\t{tag}\t_\t_\t{head}\t{relation}\t_\tMine=1|Sense=old")
    printed = cli(
        ["predict", "model", write("a.conllu", "\n".join(lines)), "--write", "conllu"]
    ).stdout
    found = {word: own["Synset"] for word, own in notes(printed) if "Sense" in own}
    assert found == {"gave": "give_up.v.01", "saw": "see.v.01"}
    assert printed.startswith("# sent_id = own\n") and printed.count("Mine=1") == 6


@pytest.mark.slow
def test_a_parser_supplies_tags_and_trees(model, cli, write):
    small_parser("parser"), write("text", "We see the pizza with her fork.")

    def columns(command, stop):
        return [line.split("\t")[:stop] for line in cli(command).stdout.splitlines()]

    command = "predict model text --write conllu"
    assert columns(f"{command} --parser parser", 8) == columns("parse parser text", 8)
    assert columns(f"{command} --tagger parser", 4) == columns("parse parser text", 4)
    assert "fork.n." in cli("predict model text --parser parser").stdout


def test_answers_are_a_key_file_and_need_none(model, cli):
    name, keys = write_unified("test", sentences(9, seed=1)), Path("test.gold.key.txt")
    gold = keys.read_text()
    keys.unlink()
    assert cli(f"predict model {name} --write answers").stdout == gold
    assert (
        "no <instance>"
        in cli(["predict", "model", "-", "--write", "answers"], 2, tag_file(sentences(1))).output
    )


@pytest.mark.parametrize("flags", ["--json", "--write summary"])
def test_an_interrupted_job_goes_on(model, cli, write, monkeypatch, flags):
    write("text", TEXT * 60)
    monkeypatch.setattr(wordnet_tagger, "WORDS_AT_ONCE", 200)
    whole, reached, calls = cli(f"predict model text {flags}").stdout, GrowingOutput.reached, []

    def stopping(self, **state):
        reached(self, **state)
        calls.append(self.turns.done)
        if calls == [1, 2]:
            raise KeyboardInterrupt

    monkeypatch.setattr(GrowingOutput, "reached", stopping)
    cli(f"predict model text {flags} -o out", status=130)
    assert not Path("out").exists()
    cli(f"predict model text {flags} -o out --resume")
    assert calls[:3] == [1, 2, 3] and Path("out").read_text() == whole


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--language es", "for English"), ("--write conllu --json", "no JSON"), ("-o text", "input")],
)
def test_mistakes_are_named(model, cli, flags, message):
    assert message in cli(f"predict model text {flags}", status=2).output
