"""`attach`, and learning from whole sentences, on a treebank whose rules are known."""

import json
import math
import random
from pathlib import Path

import conllu as conllu_package
import numpy as np
import pytest
import torch
from samples import ROOT, conllu, treebank

from wsdcluster import Disambiguator, InputError, SettingError, evaluate, load, read_ambiguities
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.linking import revised
from wsdcluster.disambiguation.methods.combined.phrase_rescoring import (
    SENTENCE_WEIGHTS,
    fitted_weights,
    sentence_weights,
)
from wsdcluster.io.sources import text_source
from wsdcluster.parser import ensemble
from wsdcluster.parser.batches import Examples
from wsdcluster.parser.phrases import ScoredPhrases
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.pps import ScoredPP

TAGGED = list(
    zip(
        "We eat the pizza with her olive with her fork .".split(),
        "PRON VERB DET NOUN ADP PRON NOUN ADP PRON NOUN PUNCT".split(),
        strict=True,
    )
)


def trained(**settings):
    model = Disambiguator(wordnet="none", language="xx", settings={"combined": settings})
    return model.fit(treebank=text_source(treebank(260)))


@pytest.fixture(scope="module")
def model():
    return trained(sentence_epochs=6)


@pytest.fixture(scope="module")
def from_rows():
    return Disambiguator("collins-brooks", wordnet="none").fit(read_ambiguities("example:pp-train"))


def heads(sentence):
    return {row["dependent"]: row["head"] for row in sentence.rows()}


def parsed(text):
    return [[(t["head"], t["deprel"]) for t in s] for s in conllu_package.parse(text)]


def test_it_learns_every_pp_and_the_sentence_around_it(model):
    gold = text_source(treebank(100, seed=1))
    figures = evaluate(model, gold)
    assert figures["all_pps_nearest"] < 0.6 < 0.97 < figures["all_pps_with_noun"]
    assert figures["accuracy"] > 0.97
    words_alone = evaluate(trained(without=["sentences"]), gold)
    assert words_alone["all_pps_accuracy"] < figures["all_pps_accuracy"] - 0.03


def test_blending_recovers_how_far_each_opinion_deserves_trust():
    random = torch.Generator().manual_seed(0)
    opinions = 2 * torch.randn(5000, 3, 2, generator=random)
    right = (opinions @ torch.tensor([0.4, 1.2])).softmax(1).multinomial(1, generator=random)
    weights = fitted_weights(
        opinions, torch.ones(5000, 3, dtype=torch.bool), right[:, 0], (1.0, 1.0)
    )
    assert weights == pytest.approx([0.4, 1.2], rel=0.1)


@pytest.mark.parametrize("scale", [0.5, 2.0])
def test_calibration_finds_the_scale_at_which_the_probabilities_come_true(scale):
    draw, trees, scores = random.Random(0), [], []
    for _ in range(3000):
        networks, words = ([draw.gauss(0, 1.5) for _ in "VN"] for _ in range(2))
        logits = scale * torch.tensor(SENTENCE_WEIGHTS) @ torch.tensor([networks, words])
        (right,) = draw.choices([0, 1], logits.softmax(0).tolist())
        tree = Sentence("eat pizza with fork".split(), kinds="VNPN", heads=[-1, 0, 3, right])
        tree.relations = "root obj case nmod".split()
        trees.append(tree)
        scores.append(list(zip(networks, words, strict=True)))
    expected = [scale * weight for weight in SENTENCE_WEIGHTS]
    starts = 4 * np.arange(len(trees))
    heads = starts[:, None] + (0, 1)
    phrases = ScoredPhrases.of(starts + 2, starts + 3, heads, np.full(heads.shape, 0.5))
    assert sentence_weights(
        Annotated.of(trees), phrases, np.array(scores), SENTENCE_WEIGHTS
    ) == pytest.approx(expected, rel=0.1)


def test_shortlists_change_no_head_and_hardly_a_probability(model, monkeypatch):
    text = text_source(treebank(60, seed=4))
    shortlisted = model.attach(text, ignore_trees=True).rows()
    for name in ("NOUN_CANDIDATES", "HEAD_CANDIDATES"):
        monkeypatch.setattr(ensemble, name, 1000)
    complete = model.attach(text, ignore_trees=True).rows()
    assert shortlisted == [pytest.approx(row, abs=0.01) for row in complete]
    monkeypatch.setattr(ensemble, "HEAD_CANDIDATES", 1)
    assert model.attach(text, ignore_trees=True).rows() != [
        pytest.approx(x, abs=1e-4) for x in complete
    ]


@pytest.mark.slow
def test_the_same_seed_gives_the_same_file_at_any_thread_count(monkeypatch):
    monkeypatch.setattr("wsdcluster.parser.training.MIN_STEPS", 4)
    outputs = []
    for threads in (1, 2):
        torch.set_num_threads(threads)
        trained(sentence_epochs=1, folds=2).save(f"{threads}")
        outputs.append(load(f"{threads}").attach(text_source(treebank(300, seed=3))).rows())
    assert Path("1").read_bytes() == Path("2").read_bytes()
    assert outputs[0] == outputs[1]


def test_a_sentence_gets_the_same_links_alone_and_in_any_batch(model, monkeypatch):
    text = text_source(treebank(30, seed=2))
    together = model.attach(text, ignore_trees=True).rows()
    monkeypatch.setattr("wsdcluster.parser.batches._WORDS_AT_ONCE", 1)
    alone = model.attach(text, ignore_trees=True).rows()
    assert alone == [pytest.approx(row, abs=1e-4) for row in together]


def test_tagged_text_gives_conllu_with_only_the_pps_links(model, cli, write):
    model.save("model")
    write("text", " ".join(map("/".join, TAGGED)) + "\n")
    output = cli("attach model text").stdout
    links = [(None, "_")] * 4 + [(7, "case"), (None, "_"), (4, "nmod")]
    assert parsed(output) == [[*links, (10, "case"), (None, "_"), (2, "obl"), (None, "_")]]
    assert 0.5 < float(conllu_package.parse(output)[0][9]["misc"]["PPProb"]) <= 1
    cli("attach model text -o out")
    assert Path("out").read_text() == output
    assert output == model.attach(TAGGED).conllu().replace("id = <texts>", "id = text")
    assert "also an input" in cli("attach model text -o text", status=2).stderr
    assert "needs sentences" in cli("attach model example:pp-test", status=2).stderr


def test_a_very_long_sentence_is_read_in_pieces(model, monkeypatch):
    lengths, batch = [], Examples.batch

    def recorded(examples, sentences):
        lengths.extend(examples.lengths[sentences].tolist())
        return batch(examples, sentences)

    monkeypatch.setattr(Examples, "batch", recorded)
    monkeypatch.setattr(
        "wsdcluster.parser.batches._WORDS_AT_ONCE", 1
    )  # Rounding would decide between equal heads.
    (sentence,) = model.attach(TAGGED * 40)
    assert sorted(lengths) == [11, 143, 143, 143]  # Each piece ends at a full stop.
    (piece,) = model.attach(TAGGED * 13)
    second = [link for link in sentence.links if 143 <= link.dependent < 286]
    shifted = [(link.dependent - 143, link.head - 143) for link in second]
    assert shifted == [(link.dependent, link.head) for link in piece.links] != []


@pytest.mark.parametrize("text", [[], [[]], [("Hello", "NOUN")], [("with", "ADP"), ("it", "PRON")]])
def test_text_without_anything_to_attach(model, from_rows, text):
    for each in (model, from_rows):
        assert [row for row in each.attach(text).rows() if row["relation"] != "case"] == []


def test_a_model_of_rows_attaches_sentences_too(from_rows):
    found = list(
        map(heads, from_rows.attach(text_source("call/VB me/PRP on/IN my/PRP$ phone/NN\n")))
    )
    assert found == [{"on": "phone", "phone": "call"}]
    first, *_, last = from_rows.attach(ROOT / "wsdcluster/io/examples/pp-sentences.txt")
    assert (heads(first)["fork"], heads(last)["books"]) == ("ate", "box")


def test_compounds_get_their_links_from_a_compound_model(from_rows):
    rows = ["olive oil price", "steel cheese knife"]
    compounds = Disambiguator("collins-brooks", "compound", wordnet="none").fit(rows, "LR")
    words = "olive oil price rose with steel cheese knife".split()
    text = list(zip(words, "NN NN NN VBD IN NN NN NN".split(), strict=True))
    alone = {"olive": "oil", "oil": "price", "steel": "knife", "cheese": "knife"}
    assert heads(compounds.attach(text)[0]) == alone
    assert heads(from_rows.attach(text, compounds)[0]) == {
        **alone,
        "with": "knife",
        "knife": "rose",
    }
    with pytest.raises(SettingError, match="--compounds"):
        from_rows.attach(text, from_rows)
    with pytest.raises(InputError, match="--ignore-trees"):
        compounds.attach(text_source(treebank(1)))


WRONG = """# sent_id = a
# text = We eat the pizza with her fork.
1\tWe\twe\tPRON\tPRP\tCase=Nom\t2\tnsubj\t2:nsubj\t_
2\teat\teat\tVERB\tVBP\t_\t0\troot\t0:root\t_
3-4\tthepizza\t_\t_\t_\t_\t_\t_\t_\t_
3\tthe\tthe\tDET\tDT\t_\t4\tdet\t4:det\t_
4\tpizza\tpizza\tNOUN\tNN\t_\t2\tobj\t2:obj\tGloss=cafe\u0301
5\twith\twith\tADP\tIN\t_\t7\tcase\t7:case\t_
6\ther\ther\tPRON\tPRP$\t_\t7\tnmod:poss\t7:nmod:poss\t_
7\tfork\tfork\tNOUN\tNN\t_\t4\tnmod\t4:nmod:with\tSpaceAfter=No
8\t.\t.\tPUNCT\t.\t_\t2\tpunct\t2:punct\t_
8.1\tx\t_\t_\t_\t_\t_\t_\t2:dep\t_

"""


@pytest.mark.parametrize("saved", [str, lambda text: "\ufeff" + text.replace("\n", "\r\n").strip()])
def test_in_a_parsers_output_only_the_pps_head_changes(model, saved):
    output = model.attach(text_source(saved(WRONG * 2))).conllu().splitlines()
    pairs = zip((WRONG * 2).splitlines(), output, strict=True)
    changed, again = (new.split("\t") for old, new in pairs if new != old)
    assert changed[6:9] == again[6:9] == ["2", "obl", "2:obl:with"]
    assert changed[9].startswith("SpaceAfter=No|PPProb=") and changed[9].endswith("|PPWas=4")


def test_where_a_preposition_heads_its_noun_it_is_the_preposition_that_moves(model):
    rows = [("We", "PRON", 2, "nsubj"), ("eat", "VERB", 0, "ROOT"), ("the", "DET", 4, "det")]
    rows += [("pizza", "NOUN", 2, "dobj"), ("with", "ADP", 4, "prep"), ("her", "PRON", 7, "poss")]
    rows += [("fork", "NOUN", 5, "pobj"), (".", "PUNCT", 2, "punct")]
    (found,) = parsed(model.attach(text_source(conllu(rows))).conllu())
    assert found == [(2, "prep") if row[0] == "with" else row[2:] for row in rows]


def test_a_revision_crosses_no_punctuation():
    tree = Sentence("eat pizza with fork !".split(), kinds="VNPN.", heads=[-1, 0, 3, 1, 1])
    tree.relations = "root obj case nmod punct".split()
    assert revised(tree, [ScoredPP([2], 3, {0: 1.0})])[3][0] == 1
    tree.heads[4] = 0
    assert revised(tree, [ScoredPP([2], 3, {0: 1.0})])[3][0] == 0


@pytest.mark.parametrize(("of_the_verb", "head"), [(0.7, 1), (0.8, 0)])
def test_a_parsers_choice_counts_as_odds_of_three_to_one(of_the_verb, head):
    tree = Sentence("eat pizza with fork".split(), kinds="VNPN", heads=[-1, 0, 3, 1])
    tree.relations = "root obj case nmod".split()
    assert revised(tree, [ScoredPP([2], 3, {0: of_the_verb, 1: 1 - of_the_verb})])[3][0] == head


@pytest.mark.parametrize("seed", range(5))
def test_any_tree_stays_a_tree(model, seed):
    draw, blocks = random.Random(seed), []
    for sentence in conllu_package.parse(treebank(20, seed)):
        nouns = [t for t in sentence if t["deprel"] in ("obl", "nmod")]
        placed = [2, 4]
        for noun in draw.sample(nouns, len(nouns)):
            noun["head"] = draw.choice(placed)
            placed.append(noun["id"])
        blocks.append(sentence.serialize())
    output = model.attach(text_source("".join(blocks))).conllu()
    assert parsed(output) != parsed("".join(blocks))

    def size(tree):
        return 1 + sum(map(size, tree.children))

    assert all(size(s.to_tree()) == len(s) for s in conllu_package.parse(output))


def test_predict_gives_the_sentence_and_the_tokens(model, cli, write):
    model.save("model")
    write("text", "We/PRP eat/VBP\nWe/PRP eat/VBP the/DT pizza/NN with/IN her/PRP$ fork/NN\n")
    (row,) = json.loads(cli("predict model text --json").stdout)
    names = "sentence candidate_tokens preposition_token dependent_token head_token".split()
    assert [row[name] for name in names] == [2, [2, 4], 5, 7, 2]


def test_a_question_heeds_its_sentence_as_far_as_the_saved_weight_says(model):
    text = "We/PRON eat/VERB the/DET pizza/NOUN ,/PUNCT with/ADP her/PRON olive/NOUN ./PUNCT\n"
    (question,) = read_ambiguities(text_source(text, format="tagged"))

    def log_odds_of_the_verb(weight):
        model.save("model")
        copy = load("model")
        copy.methods_[0].ensemble_weights_.question_weight = weight
        verb, noun = copy.decide([question])[0].scores
        return math.log(verb / noun)

    none, some, twice = map(log_odds_of_the_verb, (0.0, 0.2, 0.4))
    assert some > none + 0.2  # Only the reader sees the comma.
    assert twice - some == pytest.approx(some - none, rel=0.01)
    older = load(ROOT / "tests/fixtures/format-2/sentences.safetensors")
    assert older.methods_[0].ensemble_weights_.question_weight == 0.4


@pytest.mark.slow
def test_the_command_learns_from_a_treebank_and_rows_together(cli, write):
    write("trees.conllu", treebank(40))
    cli(
        "train trees.conllu example:pp-train --wordnet none --set settings.combined.sentence_epochs=1 -o m"
        " --set settings.combined.folds=2 --set settings.combined.sentence_networks=1"
    )
    assert load("m").summary()["labelled_cases"] > 150 + 40
    assert json.loads(cli("evaluate m trees.conllu --json").stdout)["all_pps_accuracy"] > 0.9


def test_the_picture_keeps_words_as_text(from_rows):
    page = from_rows.attach([("<b>", "VB"), ("in", "IN"), ("a&b", "NN")])._repr_html_()
    assert "&lt;b&gt;" in page and "a&amp;b" in page and page.count("<path") == 2


def test_an_explanation_includes_the_sentence_network(model):
    text = "We/PRON eat/VERB the/DET pizza/NOUN ,/PUNCT with/ADP her/PRON olive/NOUN ./PUNCT\n"
    model.save("model")
    copy = load("model")
    copy.methods_[0].ensemble_weights_.question_weight = 50.0  # So that it overrules the words.
    (decision,) = copy.decide(read_ambiguities(text_source(text, format="tagged")), explain=True)
    terms = [term.split()[:2] for term in decision.explanation.split("; ")]
    assert (decision.head, terms[0][0], terms[0][1][0]) == ("eat", "sentences", "+")
