"""Learning WordNet's senses, and scoring them."""

import json
from pathlib import Path

import pytest
import torch
import wordnet_samples
from samples import write_encoder
from wordnet_samples import key, sentences, tag_file, write_unified

import wsdcluster as wc
from wsdcluster.core.checkpoint import Stages
from wsdcluster.parser import training


@pytest.fixture(autouse=True)
def examples():
    wordnet_samples.write_examples()


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(training, "MIN_STEPS", 4)
    monkeypatch.setattr(training, "_TARGET_STEPS", 4)


def test_it_learns_senses_from_context_and_stands_alone(cli):
    cli("train semcor --task wsd --wordnet wordnet -o model")
    Path("wordnet").rename("gone")
    figures = json.loads(cli("evaluate model test.data.xml --json").stdout)
    assert figures["f1"] == figures["f1_from_words"] == 1 > figures["first_sense_f1"] > 0.8
    assert [row["pos"] for row in figures["parts_of_speech"]] == ["noun", "verb", "adj", "adv"]
    assert sum(row["n"] for row in figures["parts_of_speech"]) == figures["n"]
    assert "first sense f1" in cli("evaluate model semcor").stdout
    assert {row["synset"] for row in wc.load("model").rows() if row["lemma"] == "bank"} == {
        "bank.n.01",
        "bank.n.02",
    }


def test_any_gold_sense_is_right_and_a_word_without_an_answer_costs_only_recall(briefly):
    model = wc.WordNetTagger(wordnet="wordnet").fit("semcor")
    banks = " ".join(key("bank", rank=rank) for rank in (3, 2, 1))
    tokens = [("banks", "NN", banks), ("key", "NN", key("key")), ("river", "NN", "river%1:99:00::")]
    gold = write_unified("gold", [[*tokens, ("zorp", "NN", "zorp%1:03:00::")]])
    figures, (precision, recall) = wc.evaluate(model, gold), (2 / 3, 2 / 4)
    assert figures["f1"] == pytest.approx(2 * precision * recall / (precision + recall))
    assert (figures["n"], figures["unseen_senses"]) == (4, 3)


def test_a_sense_that_training_lacks_is_found_by_its_gloss(write):
    """The tables put "keys" near the gloss of the third bank, and no annotation has either."""
    names = ["river", "money", "keys"]
    rows = (f"{name} {' '.join(str(int(name == x)) for x in names)}\n" for name in names)
    model = wc.WordNetTagger(tables=write("vectors", "3 3\n" + "".join(rows)), wordnet="wordnet")
    network = model.fit("semcor").network_
    senses = network.inventory.keys.positions(key("bank", rank=rank) for rank in (1, 2, 3))
    assert model.counts_[senses[2]] == 0
    vectors = network.vectors[network.inventory.synset[senses], 1:4]
    assert vectors.argmax(0).tolist() == [0, 1, 2]


@pytest.mark.parametrize("tune_glosses", [False, True])
@pytest.mark.slow
def test_an_encoder_is_tuned_and_travels_in_the_file(tune_glosses, monkeypatch):
    pytest.importorskip("transformers")
    monkeypatch.setattr(training, "MIN_STEPS", 80)
    text = [
        [(word.replace("river", "cheese").replace("money", "bread"), *rest) for word, *rest in each]
        for each in sentences()
    ]  # The tiny encoder knows only these.
    gold = write_unified("food", text)
    model = wc.WordNetTagger(write_encoder("encoder"), wordnet="wordnet", tune_glosses=tune_glosses)
    model.set_params(bfloat16=False).fit(gold).save("model")
    Path("encoder").rename("gone")
    figures = wc.evaluate(wc.load("model"), gold)
    assert figures == wc.evaluate(model, gold) and figures["f1"] > figures["first_sense_f1"]


def test_held_out_sentences_calibrate_it(write):
    """Their senses are the opposite of the others', so the temperature must rise."""
    text = list(sentences(560))
    swapped = {key(x, rank=a): key(x, rank=3 - a) for x in ("bank", "fork") for a in (1, 2)}
    text[500:550] = [[(*x[:2], swapped.get(x[2], x[2])) for x in each] for each in text[500:550]]
    model = wc.WordNetTagger(wordnet="wordnet", epochs=3).fit(write("many", tag_file(text)))
    assert model.summary()["temperature"] == 4


def test_a_resumed_training_gives_the_same_file(briefly, monkeypatch):
    wc.WordNetTagger(wordnet="wordnet").fit("semcor").save("unbroken")
    reached, steps = Stages.reached, []

    def stopping(self, **state):
        reached(self, **state)
        steps.append(state["steps_done"])
        if steps == [1, 2]:
            raise KeyboardInterrupt

    monkeypatch.setattr(Stages, "reached", stopping)
    with pytest.raises(KeyboardInterrupt), wc.Checkpoint("state", seconds=0) as checkpoint:
        wc.WordNetTagger(wordnet="wordnet").fit("semcor", checkpoint=checkpoint)
    torch.set_num_threads(2)
    with wc.Checkpoint("state", resume=True) as checkpoint:
        wc.WordNetTagger(wordnet="wordnet").fit("semcor", checkpoint=checkpoint).save("resumed")
    assert steps[:3] == [1, 2, 3] and Path("resumed").read_bytes() == Path("unbroken").read_bytes()


def test_it_is_a_config_task(briefly, cli):
    config = {"task": "wsd", "train": "semcor", "test": "test.data.xml", "wordnet": "wordnet"}
    config["grid"] = {"settings.wordnet.epochs": [1, 9]}
    first, second = wc.run(config, output="run").table()
    assert (first["method"], first["epochs"], second["epochs"]) == ("wordnet", 1, 9)
    assert first["first_sense_f1"] == second["first_sense_f1"] and second["f1"] > 0.8
    assert {row["action"] for row in wc.plan(config, output="run")} == {"reuse"}
    write_unified("test", sentences(30, seed=1))
    keys = Path("test.gold.key.txt")
    keys.write_text(keys.read_text().replace(key("bank"), key("bank", rank=3)))
    assert wc.run(config, output="run").table()[0]["first_sense_f1"] < first["first_sense_f1"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train example:pp-train --task wsd -o model", "no WordNet senses"),
        ("train semcor --task wsd --wordnet none -o model", "needs WordNet"),
        ("train other --task wsd --wordnet wordnet -o model", "only 0 of the"),
        ("train semcor --task wsd --corpus semcor -o model", "do not apply"),
        ("train semcor --task wsd --table table --encoder any -o model", "uses no tables"),
        ("train test.data.xml --task wsd --wordnet wordnet -o test.gold.key.txt", "input"),
        ("tag semcor", "--task wsd"),
    ],
)
def test_mistakes_are_named(cli, write, command, message):
    write("other", tag_file(sentences(3)).replace(":03:", ":04:")), write("table", "1 2\na 1 0\n")
    assert message in " ".join(cli(command, status=2).output.split())
