"""Each listed term is one token, as a slow and obvious joining has it."""

import random
from collections import Counter
from pathlib import Path

import pytest
from samples import triples
from simulation import simulated

import wsdcluster as wc
from wsdcluster.counting import word_pairs
from wsdcluster.text import reader


def slowly_joined(words, terms):
    """The longest first, and of equally long ones the leftmost."""
    for size in range(max(len(term.split()) for term in terms), 1, -1):
        done, at = [], 0
        while at < len(words):
            part = words[at : at + size]
            is_free = len(part) == size and not any(" " in word for word in part)
            is_term = is_free and " ".join(part) in terms
            done.append(" ".join(part) if is_term else words[at])
            at += size if is_term else 1
        words = done
    return words


def pairs_of(lines, window):
    return Counter(
        (words[at], f"+{distance}", words[at + distance])
        for words in lines
        for distance in range(1, window + 1)
        for at in range(len(words) - distance)
    )


def drawn(seed, letters="abcde"):
    draw = random.Random(seed)
    terms = {
        " ".join(draw.choices(letters, k=draw.choice([2, 2, 3, 4, 5]))) for _ in range(3 + seed)
    }
    lines = [draw.choices(letters + "xy", k=draw.choice([1, 3, 20, 300])) for _ in range(30)]
    return terms | {"a a"}, [*lines, ["a"] * 77]


def as_text(lines):
    return "".join(" ".join(words) + "\n" for words in lines)


def words_of(text, terms, **options):
    counts = wc.read_counts(wc.Texts([text]), terms=terms, **options)
    return dict(zip(counts.words, counts.frequencies.tolist(), strict=True))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 150)
    monkeypatch.setattr(reader, "LONGEST_LINE", 50)
    monkeypatch.setattr(word_pairs, "GPU_BLOCK_CHARACTERS", 2000)


@pytest.mark.parametrize("seed", range(0, 60, 5))
def test_counts_are_those_of_a_slow_joining_wherever_batches_end(write, small_batches, seed):
    terms, lines = drawn(seed)
    text, listed = write("text.txt", as_text(lines)), write("terms.txt", "\n".join(terms))
    counts = wc.read_counts(text, terms=listed, window=2, format="text")
    assert triples(counts) == pairs_of([slowly_joined(words, terms) for words in lines], 2)


def test_they_are_the_same_if_the_counts_go_through_the_disk(write, small_batches, monkeypatch):
    monkeypatch.setattr(word_pairs._Stretch, "_lacks_room", lambda self, _: len(self.tally) > 50)
    terms, lines = drawn(7)
    counts = wc.read_counts(write("text.txt", as_text(lines)), terms=sorted(terms), format="text")
    assert triples(counts) == pairs_of([slowly_joined(words, terms) for words in lines], 1)


@pytest.mark.parametrize(("kind", "flags"), [("cuda", "--tokenize"), ("mps", "--lowercase")])
def test_a_gpu_joins_as_the_cpu_does(cli, write, small_batches, kind, flags):
    terms, lines = drawn(20)
    write("terms.txt", "term,forms\n" + "\n".join(terms) + "\nx,y\n")
    command = f"count {write('text', as_text(lines))} --format text --terms terms.txt {flags}"
    cli(f"{command} --device cpu -o cpu")
    with simulated(kind) as machine:
        cli(f"{command} --device {kind} -o gpu")
    assert machine.used == {f"{kind}:0"} and "a a" in wc.load("cpu").words
    assert Path("gpu").read_bytes() == Path("cpu").read_bytes()


def test_the_longer_of_two_overlapping_terms_wins_though_it_starts_later():
    found = words_of("the stem cell death rate", ["stem cell", "cell death rate"])
    assert found == {"the": 1, "stem": 1, "cell death rate": 1}


def test_case_and_the_splitting_of_marks_make_no_difference():
    terms = ["stem cell", "Crohn’s disease", "heart-rate monitor", "an ion"]
    prose = "Stem Cell work on Crohn's disease needs a heart‑rate monitor, and an anion."
    for text in (prose, "STEM CELL and crohn 's disease , a heart - rate monitor , an anion"):
        assert words_of(text, terms, tokenize=text is prose).keys() >= {*terms[:3], "anion"}


def test_a_term_passes_a_wrapped_line_but_no_sentence_end_or_comma():
    text = "We grew a stem\ncell. It had no stem. Cell walls, stem, cell and root."
    assert words_of(text, ["stem cell"], tokenize=True, ignore_lines=True)["stem cell"] == 1


def test_forms_count_as_their_term_and_a_single_word_with_capitals_only_as_written():
    rows = [{"term": "stem cell", "forms": ["stem cells"]}, {"term": "mouse", "forms": ["mice"]}]
    found = words_of("Mice who WHO stem cells stem cell mice", [*rows, "WHO"])
    assert found == {"mouse": 2, "stem cell": 2, "who": 1, "WHO": 1}


def test_counts_of_parts_add_up_and_later_text_takes_their_terms(cli, write):
    terms, lines = drawn(9)
    write("terms.txt", "\n".join(terms))
    for name, own in (("a", lines[:11]), ("b", lines[11:]), ("all", lines)):
        cli(f"count {write(f'{name}.txt', as_text(own))} --terms terms.txt -o {name}.counts")
    for parts in ("a.counts b.counts", "a.counts b.txt"):
        cli(f"count {parts} -o sum.counts")
        assert Path("sum.counts").read_bytes() == Path("all.counts").read_bytes()
    assert f"terms {len(terms)}" in " ".join(cli("info all.counts").stdout.split())
    cli("count b.txt -o plain.counts")
    assert "without --terms" in cli("count a.counts plain.counts -o no", status=2).output
    assert "also an input" in cli("count a.txt --terms terms.txt -o terms.txt", status=2).output
    assert "--terms has no effect" in cli("count plain.counts --terms terms.txt -o same").output


def test_a_term_is_not_taken_for_the_name_of_a_document():
    texts = wc.Texts(["document retrieval works", "so does document retrieval"])
    counts = wc.read_counts(texts, terms=["document retrieval"], context="document")
    assert counts.summary()["words"] == 4
