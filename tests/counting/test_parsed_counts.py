"""Triples from trees, a treebank's or a parser's, and the parts of a corpus."""

import gc
import json
import random
import weakref
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from samples import conllu, small_parser, triples

import wsdcluster as wc
from wsdcluster.counting import extraction, resuming
from wsdcluster.io.sources import text_source
from wsdcluster.text import annotation, pps
from wsdcluster.text.annotation import read_treebank

PASSIVE = conllu(
    [
        ("Illegal", "ADJ", 2, "amod"), ("goods", "NOUN", 7, "nsubj:pass"), ("and", "CCONJ", 4, "cc"),
        ("arms", "NOUN", 2, "conj"), ("were", "AUX", 7, "aux:pass"), ("often", "ADV", 7, "advmod"),
        ("sold", "VERB", 0, "root"), ("by", "ADP", 9, "case"), ("clerks", "NOUN", 7, "obl:agent"),
        ("in", "ADP", 11, "case"), ("Rome", "PROPN", 7, "obl"),
    ]
)  # fmt: skip


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    return small_parser(tmp_path_factory.mktemp("parser") / "model")


def test_count_gives_a_treebank_all_relations_and_a_released_call_those_of_the_papers(cli, write):
    cli(f"count {write('trees.conllu', 3 * PASSIVE)} -o counts")
    assert set(triples(wc.load("counts"))) == {
        ("goods", "amod", "illegal"), ("goods", "conj", "arms"), ("arms", "conj", "goods"),
        ("sold", "obj", "goods"), ("sold", "advmod", "often"), ("sold", "subj", "clerks"),
        ("sold", "in", "Rome"), ("sold", "obj", "arms"),
    }  # fmt: skip
    assert triples(wc.read_counts("trees.conllu", relations="all")) == triples(wc.load("counts"))
    papers = {("sold", "subj", "goods"), ("sold", "by", "clerks"), ("sold", "in", "Rome")}
    assert set(triples(wc.read_counts("trees.conllu"))) == papers


def test_a_rare_preposition_is_counted():
    text = 3 * PASSIVE + 2 * PASSIVE.replace("\tin\tin", "\tinn\tinn")
    relations = wc.read_counts(text_source(text), relations="all").relations
    assert "in" in relations and "inn" in relations


def test_the_papers_triples_are_those_of_a_walk_through_each_tree():
    draw, blocks = random.Random(0), []
    tags = "NOUN NOUN PROPN NUM VERB AUX ADP ADP ADP ADP ADJ PRON".split()
    labels = (
        "nsubj nsubj:pass obj dobj compound compound:prt obl obl:agent nmod amod".split()
        + ["case"] * 4
    )
    for _ in range(1500):
        order = draw.sample(range(1, 9), 8)
        heads = {word: draw.choice(order[:at]) if at else 0 for at, word in enumerate(order)}
        rows = [
            (draw.choice("abcde"), draw.choice(tags), heads[n], draw.choice(labels))
            for n in range(1, 9)
        ]
        blocks.append(conllu(rows))
    expected = Counter()
    for tree in read_treebank(text_source("".join(blocks)), "en"):
        cases = {
            pp.noun: pp.preposition for pp in pps.of_tree(tree) if tree.kinds[pp.preposition] == "P"
        }
        for at, head in enumerate(tree.heads):
            label = tree.relations[at].partition(":")[0]
            names = {"nsubj": "subj", "obj": "obj", "dobj": "obj"}
            names = names if tree.kinds[head] in "VX" else {"compound": "compound"}
            relation = tree.words[cases[at]] if at in cases else names.get(label)
            if head >= 0 and relation and tree.kinds[at] in "NMQ" and tree.kinds[head] in "NMQVX":
                expected[tree.words[head], relation, tree.words[at]] += 1
    assert triples(wc.read_counts(text_source("".join(blocks)))) == expected
    assert len({relation for _, relation, _ in expected}) == 8


def test_parsing_while_counting_equals_counting_what_parse_wrote(cli, parser):
    cli(f"count example:stories --parser {parser} -o direct")
    cli(f"parse {parser} example:stories -o trees.conllu")
    cli("count trees.conllu -o later")
    assert triples(wc.load("direct")) == triples(wc.load("later"))
    assert triples(wc.load("direct"))["cake", "amod", "fresh"] > 3
    asked = {name: wc.sketch(name, "slice", examples=9).examples for name in ("direct", "later")}
    assert asked["direct"] == asked["later"] != []
    assert f"{json.loads(cli('info direct --json').stdout)['distinct_triples']:,} t" in repr(
        wc.load("direct")
    )


@pytest.mark.parametrize("threads", [1, 2])
def test_a_stopped_count_goes_on_to_the_same_files(cli, parser, monkeypatch, threads):
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 1000)
    command = f"count example:stories --parser {parser} --deduplicate"
    cli(f"{command} --threads 1 -o whole")
    reached, calls = resuming.ResumablePass.reached, []

    def interrupted(reading, **state):
        reached(reading, **state)
        calls.append(reading.done)
        if len(calls) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(resuming.ResumablePass, "reached", interrupted)
    cli(f"{command} --threads {threads} -o parts", status=130)
    cli(f"{command} --threads {threads} --resume -o parts")
    assert calls[:5] == [1, 2, 3, 4, 5]
    for suffix in ("", ".examples"):
        assert Path(f"parts{suffix}").read_bytes() == Path(f"whole{suffix}").read_bytes()


def test_every_learner_takes_parsed_counts(cli, parser):
    cli(f"count example:stories --parser {parser} -o counts")
    for name, command in {
        "lin": "thesaurus",
        "joined": "vectors --window 2",
        "alone": "vectors",
    }.items():
        cli(f"{command} counts -o {name}")
        assert wc.load(name).similar("knife", 1)[0][0] in ("fork", "spoon")
    assert wc.load("joined").vector("cake").tolist() != wc.load("alone").vector("cake").tolist()
    cli("cluster counts --relation amod -o classes")
    assert "fresh" in wc.load("classes").dependents_.words
    cli("train --corpus counts --wordnet none -o model")
    assert wc.load("model").predict(["slice cake with knife", "slice cake with cream"]) == [
        "V",
        "N",
    ]


def test_a_config_counts_with_a_parser(parser):
    read = {"parser": str(parser), "where": {"place": "office"}, "examples": 1}
    run = wc.run({"task": "count", "train": "example:stories", "read": read}, output="run")
    counts = run.folder / run.results[0]["model"]
    assert "knife" not in wc.load(counts).words
    assert wc.sketch(counts, "pen", examples=1).examples


RECORDS = [
    {"id": "a", "side": "left", "year": 1, "ok": True, "text": "red sky\nsign up now"},
    {"id": "b", "side": "right", "year": 1, "ok": False, "text": "blue sky\nsign  up now"},
    {"id": "c", "side": "Left/far", "year": 2, "ok": True, "text": "red sea"},
]


@pytest.fixture(params=["jsonl", "csv", "parquet"])
def records(request):
    frame, name = pd.DataFrame(RECORDS), f"records.{request.param}"
    if request.param == "jsonl":
        frame.to_json(name, orient="records", lines=True)
    else:
        getattr(frame, f"to_{request.param}")(name, index=False)
    return name


def words(path, **options):
    return set(wc.read_counts(path, **options).words) - {"sign", "up", "now"}


def test_where_chooses_records(records, cli):
    assert words(records, where="side=left") == {"red", "sky"}
    assert words(records, where=["side=left", "side=right"]) == {"red", "blue", "sky"}
    assert words(records, where={"year": 1, "side": ["right", "Left/far"]}) == {"blue", "sky"}
    assert words(records, where={"ok": False}) == {"blue", "sky"}
    assert "Did you mean 'side'" in cli(f"count {records} --where sied=left -o c", 2).stderr
    assert "left, right" in cli(f"count {records} --where side=up -o c", 2).stderr
    assert "needs records" in cli("count example:pp-text --where side=up -o c", 2).stderr


def test_by_saves_counts_for_each_value(records, cli):
    cli(f"count {records} --by side -o counts.st")
    for name, value in {"left": "left", "right": "right", "Left%2Ffar": "Left/far"}.items():
        expected = wc.read_counts(records, where={"side": value})
        assert triples(wc.load(f"counts.{name}.st")) == triples(expected)
    assert len(list(Path().glob("counts*"))) == 3


def test_a_repeated_paragraph_counts_once(records, write):
    assert triples(wc.read_counts(records))["sign", "+1", "up"] == 2
    write("more.txt", "red sky\nsign up now\nnew words\nnew words")
    counted = triples(wc.read_counts([records, "more.txt"], deduplicate=True))
    assert set(counted.values()) == {1} and ("new", "+1", "words") in counted


def test_a_model_remembers_how_its_saved_counts_were_read(cli):
    cli("count example:pp-text --tokenize --lowercase -o counts")
    cli("cluster counts --method brown --classes 9 -o later")
    cli("cluster example:pp-text --tokenize --lowercase --method brown --classes 9 -o direct")
    assert (
        cli("evaluate later example:pp-text").stdout
        == cli("evaluate direct example:pp-text").stdout
    )


def test_the_readers_heed_their_options(write):
    assert "eat/V" in wc.read_counts("example:pp-train", normalized=True, wordnet="none").words
    (case,) = wc.read_ambiguities(write("rows", "Eat Pizza With Ann V\n"), lowercase=True)
    assert case.words == ("eat", "pizza", "with", "ann")


def test_the_parser_is_freed_without_the_garbage_collector(parser, monkeypatch):
    opened, open_parser = [], extraction.open_parser

    def noted(*place):
        opened.append(weakref.ref(tagger := open_parser(*place)))
        return tagger

    monkeypatch.setattr(extraction, "open_parser", noted)
    gc.disable()
    try:
        wc.read_corpus(wc.Texts(["The cook sliced the cake."]), parser=parser)
        assert opened[0]() is None
    finally:
        gc.enable()
