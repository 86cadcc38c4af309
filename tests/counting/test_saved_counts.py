"""Counting once gives the same answers as reading the text."""

import random

import pytest
from samples import counted, planted_text, triples

from wsdcluster import load, read_corpus
from wsdcluster.counting.needs import SENTENCE_END, SENTENCE_START

TEXT = planted_text() + "12 c0w0 3.5\nc1w1\n" * 30


@pytest.mark.parametrize("window", [1, 2, 3, 5])
def test_markers_equal_those_written_into_the_text(window):
    draw = random.Random(window)
    lines = [draw.choices("abc", k=draw.randint(1, 7)) for _ in range(40)]
    plain = "\n".join(map(" ".join, lines))
    written = "\n".join(" ".join([*SENTENCE_START, *line, *SENTENCE_END]) for line in lines)
    found, expected = counted(plain, window=window, markers=True), counted(written, window=window)
    assert triples(found) == triples(expected)
    assert found.words.items == expected.words.items
    assert found.frequencies.tolist() == expected.frequencies.tolist()


@pytest.mark.parametrize(
    "command",
    [
        "cluster {} --method context",
        "cluster {} --method brown --classes 5",
        "cluster {}",
        "thesaurus {}",
        "thesaurus {} --window 1",
    ],
)
def test_a_table_from_counts_equals_that_from_the_text(cli, write, command):
    cli(f"count {write('text', TEXT)} --window 2 -o counts")
    for source in ("text", "counts"):
        assert not cli(f"{command.format(source)} -o from-{source} --quiet").stderr
    assert load("from-counts").rows() == load("from-text").rows()


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--window 2", "counted with --window 1, so --window 2 has no effect"),
        ("", "counted with --window 1, so the result will differ"),
        ("--window 1 --tokenize", "--tokenize has no effect"),
        ("--window 1 --extract", "--extract has no effect"),
    ],
)
def test_a_flag_that_saved_counts_cannot_follow_gets_a_warning(cli, write, flags, warning):
    cli(f"count {write('text', TEXT)} -o counts")
    assert warning in cli(f"thesaurus counts {flags} -o model --quiet").stderr


def test_extraction_folds_the_case_of_names_too(cli, write):
    write("text", "Ford/NNP sold/VBD Jaguar/NNP to/TO Tata/NNP\n" * 3)
    cli("count text --extract --lowercase -o corpus")
    corpus = read_corpus("corpus")
    assert triples(corpus.triples) == {
        ("sold\tV", "subj", "ford"): 3,
        ("sold\tV", "obj", "jaguar"): 3,
    }
    assert set(corpus.groups.forms) == {"sold\tV", "jaguar", "tata"}
    assert {"ford", "tata"} <= set(corpus.contexts.words)
