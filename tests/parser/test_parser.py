"""`DependencyParser` and `parse`, on a treebank whose rules are known."""

import json
import re
import unicodedata
from io import StringIO
from itertools import count, islice
from pathlib import Path

import conllu as conllu_package
import pandas as pd
import pytest
import torch
from samples import ROOT, treebank

from wsdcluster import (
    DependencyParser,
    Disambiguator,
    InputError,
    SettingError,
    evaluate,
    load,
    read_ambiguities,
)
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.sources import text_source
from wsdcluster.parser.ensemble import NetworkEnsemble
from wsdcluster.parser.lstm import BiLstm
from wsdcluster.parser.training import Batching
from wsdcluster.text import annotation

TEXT = "We eat the pizza with her olive with her fork. We cut the bread of her tomato."
SIZES = {"word_size": 24, "state_size": 24, "hidden_size": 24, "epochs": 8}
CELLS = "{}\t{}\t_\t_\t_\t_\t_\t_\t_\t{}\n"


def trained(method=None, **settings):
    sizes = {f"sentence_{name}": value for name, value in SIZES.items()}
    settings = {"combined": {**sizes, "folds": 2, **settings}}
    model = Disambiguator(method, wordnet="none", language="xx", settings=settings)
    return model.fit(treebank=text_source(treebank(260)))


@pytest.fixture(scope="module")
def model():
    return trained()


@pytest.fixture
def saved(model):
    model.save("model")


def assert_tree(heads):
    assert heads.count(-1) == 1
    for word in range(len(heads)):
        seen = set()
        while word >= 0:
            assert word not in seen
            seen.add(word)
            word = heads[word]


def test_a_parser_learns_alone_and_is_saved(cli, write):
    parser = DependencyParser("xx", "none", **SIZES).fit(text_source(treebank(260)))
    parser.save("parser")
    figures = evaluate(load("parser"), text_source(treebank(60, seed=1)))
    assert min(figures[key] for key in ("uas", "las", "tag_accuracy", "lemma_accuracy")) > 0.95
    assert figures["every_pp_from_words"] > 0.85
    expected = "".join(each.conllu() for each in parser.parse(Path(write("text.txt", TEXT))))
    assert cli("parse parser text.txt").stdout == expected


def test_a_sentence_has_lemmas_tags_and_a_tree(model):
    first, second = model.parser_.parse(TEXT)
    assert first.lemmas[:2] == ["we", "eat"] and first.tags[:2] == ["PRON", "VERB"]
    assert first.heads == [1, -1, 3, 1, 6, 6, 3, 9, 9, 1, 1]
    assert first.relations[:7] == "nsubj root det obj case nmod:poss nmod".split()
    assert [TEXT[slice(*span)] for span in second.spans] == second.words
    assert second.spaces == [True] * 6 + [False, True]


def test_the_scores_count_what_is_wrong(model):
    right = treebank(1, seed=3)
    words = right.count("\n") - 1
    wrong = right.replace("4\tdet", "2\tdet").replace("nsubj", "csubj").replace("\tobj", "\tobj:x")
    figures = evaluate(model, text_source(wrong.replace("\twe\tPRON", "\tus\tNOUN")))
    keys = "uas", "las", "tag_accuracy", "lemma_accuracy"
    assert [round((1 - figures[key]) * words) for key in keys] == [1, 2, 1, 1]


def test_any_words_get_a_tree_whose_pps_are_those_of_attach(model):
    words = (treebank(30) + " ? of of with").split()
    texts = [words[start::7][:size] for start in range(7) for size in (1, 2, 9, 40, 400)]
    texts += [[word["form"] for word in each] for each in conllu_package.parse(treebank(20))]
    parsed, attached = list(model.parser_.parse(texts)), model.attach(texts)
    for sentence, other in zip(parsed, attached, strict=True):
        assert_tree(sentence.heads)
        assert [name == "root" for name in sentence.relations] == [h < 0 for h in sentence.heads]
        for link in other.links:
            assert sentence.heads[link.dependent] == link.head
    assert [row for each in parsed for row in each.pps()] == attached.pps() != []


def test_texts_are_streamed(model, monkeypatch):
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 50)
    endless = (f"We eat the pizza {number}." for number in count())
    assert [each.words[4] for each in islice(model.parser_.parse(endless), 2)] == ["0", "1"]


def test_text_without_any_stop_is_cut_into_sentences(model):
    sizes = [len(each.words) for each in model.parser_.parse("we eat the pizza " * 1300)]
    assert sizes == [5000, 200]


def test_the_output_is_composed_and_its_offsets_are_not(saved, cli, write):
    text = unicodedata.normalize("NFD", "We eat the crêpe with her fork.")
    write("docs.jsonl", json.dumps({"id": "d7", "text": text}) + "\n")
    (sentence,) = conllu_package.parse(output := cli("parse model docs.jsonl").stdout)
    assert unicodedata.is_normalized("NFC", output + cli("attach model docs.jsonl").stdout)
    assert sentence.metadata["newdoc id"] == "d7"
    assert (sentence[3]["misc"]["start_char"], sentence[3]["misc"]["end_char"]) == ("11", "17")


def test_conllu_keeps_what_does_not_belong_to_its_tree(saved, cli, write):
    write(
        "in.conllu",
        "# note = mine\n# text = something else\n"
        "1\tWe\tus\tPRON\tPRP\tCase=Nom\t2\tobj\t2:obj\tMine=1|PPWas=3\n"
        "2\teat\teat\tVERB\t_\t_\t0\troot\t0:root\t_\n"
        "2.1\teat\t_\t_\t_\t_\t_\t_\t2:conj\t_\n"
        "3-4\tthepizza\t_\t_\t_\t_\t_\t_\t_\tSpaceAfter=No\n"
        "3\tthe\tthe\tDET\t_\t_\t2\tdet\t_\t_\n"
        "4\tpizza\tpizza\tNOUN\t_\t_\t2\tobj\t_\t_\n"
        "5\t.\t.\tPUNCT\t_\t_\t2\tpunct\t_\t_\n\n",
    )
    lines = cli("parse model in.conllu").stdout.splitlines()
    assert lines[:3] == ["# note = mine", "# sent_id = 1", "# text = We eat thepizza."]
    assert lines[3] == "1\tWe\tus\tPRON\tPRP\tCase=Nom\t2\tnsubj\t_\tMine=1"
    assert [line.split("\t")[0] for line in lines[4:9]] == ["2", "3-4", "3", "4", "5"]


def test_bare_conllu_and_penn_tags_get_universal_tags(saved, cli, write):
    words = "We eat the pizza .".split()
    write("bare.conllu", "".join(CELLS.format(n, w, "_") for n, w in enumerate(words, 1)) + "\n")
    write("penn.txt", "We/PRP eat/VBP the/DT pizza/NN ./.\n")
    for name, own_tag in (("bare.conllu", None), ("penn.txt", "VBP")):
        (sentence,) = conllu_package.parse(cli(f"parse model {name}").stdout)
        assert [word["upos"] for word in sentence] == "PRON VERB DET NOUN PUNCT".split()
        assert (sentence[1]["xpos"], sentence[0]["lemma"]) == (own_tag, "we")


def test_pandas_reads_a_row_for_each_word(saved, cli, write):
    frame = pd.read_json(StringIO(cli(f"parse model {write('text.txt', TEXT)} --json").stdout))
    assert frame.iloc[11].to_dict() == {
        "document": "text.txt", "sentence": 2, "id": 1, "word": "We", "lemma": "we", "tag": "PRON",
        "head": 2, "relation": "nsubj", "start": 47, "end": 49,
    }  # fmt: skip


def test_a_pp_row_has_the_whole_phrase(model):
    text = "We eat the pizza, with her fork of her tomato."
    outer, inner = model.attach(text).pps()
    assert outer["phrase"] == text[slice(*outer["phrase_span"])] == "with her fork of her tomato"
    assert (inner["phrase"], inner["head_lemma"]) == ("of her tomato", "fork")


def test_a_name_is_one_noun_in_the_rows_of_compounds(model):
    compounds = Disambiguator("default", "compound", wordnet="none").fit()
    tagged = [("New", "PROPN"), ("York", "PROPN"), ("pizza", "NOUN"), ("knife", "NOUN")]
    rows = model.attach(tagged, compounds=compounds).pps()
    assert [(row["noun"], row["head"], row["phrase"]) for row in rows] == [
        ("New York", "pizza", "New York pizza"),
        ("pizza", "knife", "New York pizza knife"),
    ]
    assert rows[0].keys() == model.attach(TEXT).pps()[0].keys()


def test_the_picture_has_every_arc_and_keeps_words_as_text(model):
    page = next(model.parser_.parse(["We", "eat", "the", "<b>"]))._repr_html_()
    assert "&lt;b&gt;" in page and page.count("<path") == 3


@pytest.mark.parametrize(
    ("command", "passes"),
    [("parse", 1), ("attach", 1), ("predict --explain", 1), ("evaluate", 2)],
)
def test_the_networks_read_each_input_once(saved, cli, write, monkeypatch, command, passes):
    """`evaluate` has two inputs: the words with their tags, and without."""
    read, scores = [], NetworkEnsemble.scores

    def counted(self, passage, *others):
        read.extend(passage.lengths)
        return scores(self, passage, *others)

    monkeypatch.setattr(NetworkEnsemble, "scores", counted)
    cli(f"{command} model {write('trees.conllu', treebank(20, seed=2))}")
    assert len(read) == 20 * passes


def test_evaluate_decides_the_cases_as_decide_does(model):
    gold = text_source(treebank(40, seed=4))
    assert evaluate(model, gold)["accuracy"] == model.score(read_ambiguities(gold))


def test_the_methods_before_combined_decide_first(cli, write):
    trained("collins-brooks+combined").save("chain")
    write("text.txt", TEXT + " We eat the pizza with her olive.")
    rows = json.loads(cli("predict chain text.txt --json").stdout)
    assert rows[-1]["method"] == "collins-brooks"
    assert "\troot\t" in cli("parse chain text.txt").stdout


def test_the_methods_after_combined_get_what_is_under_its_threshold(cli, write):
    trained("combined+default").save("chain")
    write("text.txt", "We eat the pizza with her fork.")

    def decided(flags):
        (row,) = json.loads(cli(f"predict chain text.txt --json {flags}").stdout)
        return row["method"], row["head"]

    assert decided("") == ("combined", "eat")
    assert decided("--threshold 1") == ("default", "pizza")


@pytest.mark.parametrize("name", ["format-2/sentences", "format-4/tagging", "format-4/encoder"])
def test_a_released_model_is_told_to_train_again(cli, name):
    path = ROOT / f"tests/fixtures/{name}.safetensors"
    assert "train it again" in cli(["parse", path, "example:pp-sentences"], 2).stderr
    with pytest.raises(SettingError, match="did not learn the relations"):
        load(path).parser_.parse("We eat.")


def test_what_cannot_be_parsed_is_refused(saved, cli):
    path = ROOT / "tests/fixtures/format-1/chain.safetensors"
    assert "holds no parser" in cli(["parse", path, "example:pp-sentences"], 2).stderr
    assert "needs sentences" in cli("parse model example:pp-test", 2).stderr
    with pytest.raises(InputError, match="no trees"):
        DependencyParser(wordnet="none").fit("example:pp-train")


def test_the_first_sentence_cannot_be_read_off_a_saved_model(monkeypatch):
    monkeypatch.setattr(Batching, "planned", lambda *_: (1, 1))
    words = ["zips", "mango", "with", "anvil"]
    opening = [
        Sentence(words, "VERB NOUN ADP NOUN".split(), "VNPN", words, [-1, 0, 3, 0], relations)
        for relations in ["root obj case obl".split()] * 3
    ]
    trees = opening + annotation.read_treebank(text_source(treebank(10)), "xx")
    chain = "relaxation+association+combined+collins-brooks"
    Disambiguator(chain, wordnet="none", language="xx").fit(treebank=trees).save("model")
    stored = ModelFile.read("model").arrays["structure"].tobytes().decode()
    lists = re.findall(r"[\[{][^\[\]{}]*[\]}]", stored)
    orders = [list(dict.fromkeys(re.findall("zips|mango|anvil", each))) for each in lists]
    assert sum(len(order) == 3 for order in orders) >= 4
    assert ["zips", "mango", "anvil"] not in orders


def test_large_sets_the_sizes_that_are_not_given(cli, write, monkeypatch):
    monkeypatch.setattr(Batching, "planned", lambda *_: (1, 1))
    write("trees.conllu", treebank(20))
    cli(
        "train trees.conllu --large --set settings.combined.sentence_word_size=8 --wordnet none -o m"
    )
    (lstm,) = load("m").parser_.networks_.lstms
    assert (lstm.sizes.word, lstm.sizes.state, lstm.sizes.layers) == (8, 192, 2)
    assert "from a treebank" in cli("train example:pp-train --large --wordnet none -o m", 2).stderr


@pytest.mark.parametrize("allows", [True, False])
def test_a_cpu_with_bfloat16_uses_it_unless_told_not_to(monkeypatch, allows):
    monkeypatch.setattr("wsdcluster.parser.batches.has_bfloat16", lambda device: True)
    monkeypatch.setattr(Batching, "planned", lambda *_: (1, 1))
    seen, forward = set(), BiLstm.forward
    monkeypatch.setattr(
        BiLstm, "forward", lambda s, x, n: seen.add(x.dtype) or forward(s, x.float(), n).to(x.dtype)
    )
    DependencyParser("xx", "none", bfloat16=allows).fit(text_source(treebank(9))).save("parser")
    list(load("parser").parse(TEXT))
    assert seen == {torch.bfloat16 if allows else torch.float32}
    seen.clear()
    list(load(ROOT / "tests/fixtures/format-5/parser.safetensors").parser_.parse(TEXT))
    assert seen == {torch.float32}
