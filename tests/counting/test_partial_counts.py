"""Counts that go through files on disk are those that stay in memory, and those of a Counter."""

import errno
import gc
import os
import random
import weakref
from collections import Counter
from itertools import pairwise, product
from pathlib import Path

import pytest
from samples import planted_text, triples

import wsdcluster as wc
from wsdcluster.core import host_arrays, memory, scratch
from wsdcluster.counting import needs, pair_sums, partial_counts, word_pairs
from wsdcluster.text import reader
from wsdcluster.text.runs import RunTable


def zipfian_lines(seed, count=300):
    draw = random.Random(seed)
    words = [case + "".join(end) for end in product("abcdefghijkl", repeat=2) for case in "wW"]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return [draw.choices(words, weights, k=draw.randint(1, 12)) for _ in range(count)]


def as_text(lines):
    return "".join(" ".join(line) + "\n" for line in lines)


@pytest.fixture
def no_memory(monkeypatch):
    """Call it to have counts written to disk after every few pairs. It returns the files so written."""

    def from_now_on():
        written = []
        write_part = partial_counts.write_part

        def noted(counts, file):
            written.append(file.path)
            return write_part(counts, file)

        monkeypatch.setattr(memory, "spare_bytes", lambda wanted=0: 0)
        monkeypatch.setattr(memory, "return_freed", lambda: None)
        monkeypatch.setattr(partial_counts, "FEWEST_PAIRS_HELD", 200)
        monkeypatch.setattr(pair_sums, "PAIRS_AT_ONCE", 64)
        monkeypatch.setattr(host_arrays, "_BLOCK", 100)
        for module in (partial_counts, word_pairs):
            monkeypatch.setattr(module, "write_part", noted)
        return written

    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 400)
    monkeypatch.setattr("wsdcluster.io.encodings.CHUNK_BYTES", 256)
    return from_now_on


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--tokenize --lowercase --window 3",
        "--ignore-lines --window 2 --threads 2",
        "--context paragraph --min-count 2",
        "--lowercase --min-count 4 --min-pair-count 2",
    ],
)
def test_counting_through_files_writes_the_same_file(cli, write, no_memory, flags):
    write("text", as_text(zipfian_lines(0, 500)).replace("\n", ".\n\n"))
    cli(f"count text {flags} -o in-memory")
    written = no_memory()
    cli(f"count text {flags} -o on-disk")
    assert len(written) > 3
    assert Path("on-disk").read_bytes() == Path("in-memory").read_bytes()
    assert sorted(os.listdir()) == ["in-memory", "on-disk", "text"]


@pytest.mark.parametrize(("least_word", "least_pair"), [(0, 0), (3, 0), (0, 2), (5, 3)])
def test_merged_and_pruned_counts_are_those_of_a_counter(
    cli, write, no_memory, least_word, least_pair
):
    texts = [zipfian_lines(seed) for seed in range(3)]
    for number in range(2):
        cli(f"count {write('text', as_text(texts[number]))} -o saved-{number}")
    write("text", as_text(texts[2]))
    no_memory()
    cli(f"count saved-0 saved-1 text --min-count {least_word} --min-pair-count {least_pair} -o sum")
    lines = [line for text in texts for line in text]
    words = Counter(word for line in lines for word in line)
    pairs = Counter(pair for line in lines for pair in pairwise(line))
    found = wc.load("sum")
    assert dict(zip(found.words, found.frequencies.tolist(), strict=True)) == {
        word: n for word, n in words.items() if n >= least_word
    }
    assert triples(found) == {
        (first, "+1", second): n
        for (first, second), n in pairs.items()
        if n >= least_pair and min(words[first], words[second]) >= least_word
    }


def test_a_config_prunes_as_the_flags_do(cli, write):
    cli(f"count {write('text', as_text(zipfian_lines(0)))} --min-count 3 -o counts")
    run = wc.run({"task": "count", "train": "text", "grid": {"settings.count.min_count": [1, 3]}})
    sizes = [row["summary"]["words"] for row in run.results]
    assert sizes[0] > sizes[1] == len(wc.load("counts").words)
    assert "no pair is left" in cli("count text --min-count 9999 -o none", status=2).stderr


@pytest.mark.parametrize("keeps_files", [True, False])
def test_a_stopped_count_goes_on_from_its_files(cli, write, no_memory, monkeypatch, keeps_files):
    cli(f"count {write('text', as_text(zipfian_lines(1)))} --window 2 --ignore-lines -o unbroken")
    written, add = no_memory(), partial_counts.PartialCounts.add_file

    def stopping(self, file):
        add(self, file)
        if len(written) == 3:
            raise KeyboardInterrupt

    os.mkdir("elsewhere")
    command = "count text --window 2 --ignore-lines --temp-dir elsewhere -o resumed"
    with monkeypatch.context() as patch:
        patch.setattr(partial_counts.PartialCounts, "add_file", stopping)
        cli(command, status=130)
    assert sorted(Path("elsewhere").iterdir()) == sorted(written)
    first_three = set(written)
    if not keeps_files:
        written[0].unlink()
    written.clear()
    notices = cli(f"{command} --resume").stderr
    assert ("is gone" not in notices) == first_three.isdisjoint(written) == keeps_files
    assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()
    assert not os.listdir("elsewhere")


def test_a_full_disk_names_its_folder_and_the_flag(cli, write, no_memory, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write("text", as_text(zipfian_lines(0)))
    os.mkdir("small")
    monkeypatch.setattr(scratch.os, "fsync", full)
    advice = f"no room in {Path('small').absolute()}. Free some, or choose another disk with "
    assert advice + "-o." in cli("count text -o small/counts", status=2).stderr
    no_memory()
    assert advice + "--temp-dir." in cli("count text --temp-dir small -o c", status=2).stderr
    assert not os.listdir("small")


@pytest.mark.parametrize(
    ("command", "learner"),
    [
        ("cluster --method brown --classes 6 --min-count 9", wc.BrownClustering(6, min_count=9)),
        ("cluster --method brown --classes 6 --max-words 30", wc.BrownClustering(6, max_words=30)),
        ("cluster --min-count 9", wc.TwoDClustering(min_count=9)),
        ("vectors --min-count 9", wc.PmiVectors(min_count=9)),
    ],
)
def test_pooling_rare_words_while_reading_changes_no_table(
    cli, write, no_memory, monkeypatch, command, learner
):
    cli(f"count {write('text', planted_text() + as_text(zipfian_lines(2)))} --window 2 -o counts")
    monkeypatch.setattr("wsdcluster.tables.brown.clustering.CONTEXT_WORDS", 20)
    whole = wc.load("counts")
    expected, sizes, pooled = learner.fit(whole), [], needs._pooled
    monkeypatch.setattr(needs, "FEWEST_WORDS", 20)
    monkeypatch.setattr(needs, "_pooled", lambda x, size: sizes.append(size) or pooled(x, size))
    no_memory()
    cli(f"{command} counts -o table")
    assert sizes[0] < len(whole.words) / 2
    assert wc.load("table").rows() == expected.rows()
    assert wc.load("table").summary() == expected.summary()


@pytest.mark.parametrize("flags", [{}, {"tokenize": True}])
def test_the_tables_of_a_text_are_freed_without_the_garbage_collector(write, monkeypatch, flags):
    tables, cut = [], RunTable.cut
    monkeypatch.setattr(RunTable, "cut", lambda x, y: tables.append(weakref.ref(x)) or cut(x, y))
    gc.disable()
    try:
        wc.read_counts(write("text", as_text(zipfian_lines(0))), **flags)
        assert tables and not any(table() for table in tables)
    finally:
        gc.enable()


@pytest.mark.parametrize("flags", ["", "--min-count 1"])
def test_a_vocabulary_that_cannot_fit_is_refused_however_few_its_pairs(
    cli, write, monkeypatch, flags
):
    monkeypatch.setattr(partial_counts, "BYTES_PER_WORD", 10**15)
    refusal = cli(f"count {write('text', 'a b c')} {flags} -o counts", status=2).stderr
    assert "a vocabulary of 3 words" in refusal and "--min-count" in refusal
