"""Sketches, against plain sums over generated corpora."""

import json
import math
import random
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest
from samples import ROOT, conllu, figure_1

import wsdcluster as wc
from wsdcluster.core.examples import text_hash
from wsdcluster.counting import extraction
from wsdcluster.text import annotation

VERBS, NOUNS = "eat cut see buy".split(), "cake bread fish eat map".split()


def random_triples(seed):
    draw = random.Random(seed)
    words, relations = [f"w{n}" for n in range(seed, seed + 9)], ["obj", "amod", "with"]
    return Counter(
        (draw.choice(words), draw.choice(relations), draw.choice(words)) for _ in range(300)
    )


def as_counts(triples):
    return wc.Counts.from_triples((*triple, count) for triple, count in triples.items())


def log_dice(triples, word):
    both_ends = Counter()
    for (head, relation, dependent), count in triples.items():
        both_ends[head, (relation, "dependent"), dependent] += count
        both_ends[dependent, (relation, "head"), head] += count
    scores = {}
    for (own, slot, other), count in both_ends.items():
        if own == word:
            in_slot = sum(n for (w, s, _), n in both_ends.items() if (w, s) == (word, slot))
            of_other = sum(n for (_, _, c), n in both_ends.items() if c == other)
            scores[*slot, other] = 14 + math.log2(2 * count / (in_slot + of_other))
    return scores


def by_collocate(rows, column):
    keys = ((row["relation"], row["side"], row["collocate"]) for row in rows)
    return {
        key: row[column] for key, row in zip(keys, rows, strict=True) if row[column] is not None
    }


@pytest.mark.parametrize("seed", range(3))
def test_log_dice_and_its_differences(seed):
    first, second = random_triples(seed), random_triples(seed + 1)
    expected, other = log_dice(first, "w4"), log_dice(second, "w4")
    rows = wc.sketch(as_counts(first), "w4", top_k=99).rows()
    assert by_collocate(rows, "log_dice") == pytest.approx(expected)
    for row in wc.sketch(as_counts(first), "w4", top_k=1).rows():
        in_slot = (v for k, v in expected.items() if k[:2] == (row["relation"], row["side"]))
        assert row["log_dice"] == pytest.approx(max(in_slot))
    rows = wc.sketch(as_counts(first), "w4", against=as_counts(second), top_k=99).rows()
    differences = {key: expected[key] - other[key] for key in expected.keys() & other.keys()}
    assert by_collocate(rows, "difference") == pytest.approx(differences)
    rows = wc.sketch(as_counts(first), "w4", "w5", top_k=99).rows()
    assert by_collocate(rows, "other_log_dice") == pytest.approx(log_dice(first, "w5"))


def test_keyness():
    corpora = random_triples(0), random_triples(2)
    words = [Counter(w for (h, _, d) in each.elements() for w in (h, d)) for each in corpora]
    result = wc.sketch(as_counts(corpora[0]), against=as_counts(corpora[1]), top_k=999)
    of_words = {row["word"]: row for row in result.key_words}
    of_triples = {(x["head"], x["relation"], x["dependent"]): x for x in result.key_triples}
    for found, (first, second) in ((of_words, words), (of_triples, corpora)):
        expected = {}
        for item in first | second:
            a, b = (1e6 * each[item] / each.total() + 1 for each in (first, second))
            if a != b:
                expected[item] = ("first" if a > b else "second", pytest.approx(max(a / b, b / a)))
        assert {
            item: (row["typical_of"], row["keyness"]) for item, row in found.items()
        } == expected


@pytest.fixture
def sentences(write):
    """For each triple, the texts and documents of its sentences."""
    draw, blocks, places = random.Random(0), [], defaultdict(lambda: defaultdict(list))
    for number in range(300):
        verb, noun, mark = draw.choice(VERBS), draw.choice(NOUNS), str(draw.randrange(12))
        rows = [(verb, "VERB", 0, "root"), (noun, "NOUN", 1, "obj"), (mark, "PUNCT", 1, "punct")]
        text = f"{verb}  {noun}<{mark}"
        blocks.append(f"# newdoc id = d{number:03}\n# text = {text}\n{conllu(rows)}")
        places[verb, noun][text].append(f"d{number:03}")
    write("trees.conllu", "".join(blocks)), write("reversed.conllu", "".join(blocks[::-1]))
    return places


def test_the_examples_are_those_with_the_lowest_hashes_in_any_order(cli, sentences, monkeypatch):
    cli("count trees.conllu -o counts")
    for (verb, noun), texts in sentences.items():
        found = wc.sketch("counts", verb, relation="obj", collocate=noun, examples=9).examples
        found = [
            (x["text"], x["document"]) for x in found if (x["head"], x["dependent"]) == (verb, noun)
        ]
        assert found == [(text, min(texts[text])) for text in sorted(texts, key=text_hash)[:3]]
    monkeypatch.setattr(annotation, "SENTENCES_AT_ONCE", 7)
    monkeypatch.setattr(extraction, "PENDING_CASES", 10)
    cli("count reversed.conllu --threads 2 -o again")
    assert Path("again.examples").read_bytes() == Path("counts.examples").read_bytes()


def test_examples_of_other_counts_are_refused(cli, sentences):
    cli("count trees.conllu -o counts")
    assert "eat  cake<" in cli("sketch counts eat --collocate cake --examples 1 --json").stdout
    cli("count trees.conllu --window 1 -o other")
    Path("other").replace("counts")
    assert "other counts" in cli("sketch counts eat --examples 1", 2).stderr
    Path("counts.examples").unlink()
    assert "no example sentences" in cli("sketch counts eat --examples 1", 2).stderr


def test_a_corpus_is_sketched_as_its_counts_are(cli, sentences):
    cli("count trees.conllu --extract -o corpus")
    expected = wc.sketch(wc.load("corpus"), "eat").rows()
    assert json.loads(cli("sketch corpus Eat --json").stdout)["collocates"] == expected
    assert "_ obj eat" in cli("sketch corpus eat").stdout


@pytest.mark.parametrize("name", ["1/counts", "1/corpus", "3/corpus", "4/counts"])
def test_released_counts_are_sketched(name):
    path = ROOT / f"tests/fixtures/format-{name}.safetensors"
    counts = wc.read_counts(path)
    word = counts.words[0]
    expected = by_collocate(wc.sketch(counts, word, top_k=999).rows(), "log_dice")
    assert by_collocate(wc.sketch(path, word, top_k=999).rows(), "log_dice") == pytest.approx(
        expected
    )


def test_mistakes_are_named(cli):
    figure_1().save("counts")
    assert "Did you mean 'wine'" in cli("sketch counts wnie", 2).stderr
    assert "Did you mean 'obj'" in cli("sketch counts wine --relation ob", 2).stderr
    assert "name a word" in cli("sketch counts", 2).stderr
    content = Path("counts").read_bytes()
    Path("counts").write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    assert "damaged" in cli("sketch counts wine", 2).stderr


def test_classes_group_the_collocates_and_show_what_a_verb_selects(write):
    drinks, foods = "wine beer tea".split(), "bread rice fish".split()
    rows = [("drink", "obj", word, 9) for word in drinks] + [
        ("eat", "obj", word, 9) for word in foods
    ]
    paths = [
        f"{bit}\t{word}\t{9 - n}\n"
        for bit, own in enumerate((drinks, foods))
        for n, word in enumerate(own)
    ]
    result = wc.sketch(wc.Counts.from_triples(rows), "drink", table=write("paths", "".join(paths)))
    assert {row["class"] for row in result.collocates} == {"wine/beer/tea"}
    (selected,) = result.classes
    assert (selected["probability"], selected["lift"], selected["count"]) == (1, 2, 27)
    assert set(selected["words"].split()) == set(drinks)


@pytest.mark.data
def test_wordnet_names_what_is_drunk():
    rows = [("drink", "obj", word, 200) for word in "wine beer vodka whisky cider lemonade".split()]
    result = wc.sketch(
        wc.Counts.from_triples([*rows, ("see", "obj", "dog", 900)]), "drink", wordnet="auto"
    )
    assert {row["class"] for row in result.collocates} == {"noun.food"}
    assert result.classes[0]["lift"] > 1.5


def test_a_sketch_is_a_table_and_a_frame():
    result = wc.sketch(wc.Counts.from_triples([("<b>", "obj", "a&b")]), "<b>")
    assert "<b>" not in result._repr_html_() and "a&amp;b" in result._repr_html_()
    assert result.to_frame().iloc[0].tolist() == ["obj", "dependent", "a&b", 1, 14]


def test_the_command_imports_no_torch(cli, sentences):
    cli("count trees.conllu -o counts")
    command = [sys.executable, "-X", "importtime", "-m", "wsdcluster", "sketch", "counts", "eat"]
    done = subprocess.run([*command, "--examples", "1"], capture_output=True, text=True, check=True)
    assert "numpy" in done.stderr and "torch" not in done.stderr
