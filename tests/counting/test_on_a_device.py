"""Counting on a pretend GPU gives the CPU's file, and leaves the host only work on distinct strings."""

import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import planted_text
from simulation import simulated

import wsdcluster as wc
from wsdcluster.core import arrays, memory
from wsdcluster.core import device as devices
from wsdcluster.counting import needs, pair_sums, partial_counts, word_pairs
from wsdcluster.counting.readers import count_sources
from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text import reader, runs, splitter, units

RUNS = """The the cat cats Mr. Smith said, "Go." No. 5 U.S. etc. . ... ” ( 1. 2. a) b) • 'tis it's pier.Most
&nbsp; a&nbsp;b \xad well- known inter- national Yahoo! I He naïve İstanbul 日本語の単語です x\xa0y 3.5% :)
eight-ch sixteen-letters! sixteen-letters? seventeen-letters! www.example.com/a/long/address/1""".split(
    " "
)


def prose(seed, lines=150):
    draw = random.Random(seed)
    text = (" ".join(draw.choices(RUNS, k=draw.randint(1, 14))) for _ in range(lines))
    return "".join(line + draw.choice(["\n", "\n", "\n\n", " \n", "\f\n"]) for line in text)


def records(seed):
    return "".join(json.dumps({"text": prose(seed + n, 9)}) + "\n" for n in range(12))


def repetitive(words):
    draw = random.Random(0)
    return "".join(" ".join(draw.choices(RUNS[:9], k=20)) + "\n" for _ in range(words // 20))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 800)
    monkeypatch.setattr(reader, "LONGEST_LINE", 100)
    monkeypatch.setattr(word_pairs, "GPU_BLOCK_CHARACTERS", 3000)
    monkeypatch.setattr(word_pairs, "MAX_CONTEXT", 30)
    monkeypatch.setattr(splitter, "MAX_UNITS", 9)
    monkeypatch.setattr(pair_sums, "PENDING_PAIRS", 500)


@pytest.mark.parametrize(
    ("kind", "text", "flags"),
    [
        ("cuda", prose(0), "--tokenize --lowercase --window 2"),
        ("mps", prose(1), "--tokenize --ignore-lines --window 3 --min-count 9"),
        ("cuda", prose(2), "--no-tokenize --window 11 --min-pair-count 2"),
        ("mps", prose(3), "--no-tokenize --ignore-lines --lowercase --language tr"),
        ("cuda", prose(4).replace("\n", " "), "--tokenize"),
        ("cuda", prose(5), "--tokenize --ignore-lines --context paragraph --min-count 2"),
        ("mps", records(6), "--tokenize --context document"),
        ("cuda", "a b", ""),
    ],
    ids=range(8),
)
def test_a_gpu_writes_the_file_of_the_cpu(cli, write, small_blocks, kind, text, flags):
    command = f"count {write('text', text)} {flags}"
    cli(f"{command} --device cpu -o cpu")
    with simulated(kind) as machine:
        cli(f"{command} --device {kind} -o gpu")
    assert machine.used == {f"{kind}:0"} and not machine.unordered_sums
    assert Path("gpu").read_bytes() == Path("cpu").read_bytes()


@pytest.mark.gpu
@pytest.mark.parametrize("flags", ["--no-tokenize", "--tokenize --ignore-lines --lowercase"])
def test_a_real_gpu_writes_the_file_of_the_cpu(cli, write, flags):
    command = f"count {write('text', prose(0, 5000))} --window 2 {flags}"
    cli(f"{command} --device cpu -o cpu")
    cli(f"{command} --device {devices.requested_device('auto')} -o gpu")
    assert Path("gpu").read_bytes() == Path("cpu").read_bytes()


@pytest.mark.parametrize("hash_bits", [0, 2, 63])
def test_runs_whose_hashes_collide_keep_their_own_ids(monkeypatch, hash_bits):
    monkeypatch.setattr(runs, "HASH_BITS", hash_bits)
    words = ["abcdefghijklmnopqrstuvwxyz"[:n] for n in range(26)] + ["é" * 8, "é" * 7 + "è"]
    text = random.Random(0).choices(words, k=300)
    with simulated():
        table = runs.RunTable(devices.resolve_device("cuda"))
        cut = table.cut([" ".join([*text, ""]).encode()])
        assert [table.numbering.items_[x] for x in table.numbered(cut).tolist()] == text
    assert (len(cut.numbers) == len(words)) == (hash_bits == 63)


class LargestInNumpy:
    """The most elements in a numpy array that a function of the package holds as it returns."""

    size = 0

    def __enter__(self):
        sys.setprofile(self._look)
        return self

    def __exit__(self, *error):
        sys.setprofile(None)

    def _look(self, frame, event, result):
        if event == "return" and frame.f_globals.get("__name__", "").startswith(self.WATCHED):
            arrays_held = (x for x in (result, *frame.f_locals.values()) if type(x) is np.ndarray)
            # The bytes of the text are what is uploaded.
            sizes = (x.size for x in arrays_held if x.dtype != np.uint8)
            self.size = max([self.size, *sizes])

    WATCHED = tuple(
        f"wsdcluster.{x}" for x in ("counting", "text", "core.arr", "core.host", "core.co")
    )


@pytest.mark.parametrize("options", [{"tokenize": True, "markers": True}, {"tokenize": False}])
def test_no_step_over_all_tokens_is_on_the_host_and_few_wait(write, options):
    write("text", repetitive(40_000))
    with LargestInNumpy() as on_a_cpu:
        expected = wc.read_counts("text", window=2, lowercase=True, **options)
    with simulated() as machine, LargestInNumpy() as in_numpy:
        counts = wc.read_counts("text", window=2, lowercase=True, device="cuda", **options)
        assert counts.device.type == "cuda"
        assert max(machine.largest_on_host, in_numpy.size, machine.downloaded) < 1000
        assert machine.waits < 100
        assert counts.rows() == expected.rows()
    assert on_a_cpu.size >= 40_000


@pytest.mark.parametrize("is_the_budget", [False, True])
def test_a_small_card_or_budget_is_enough_for_any_text(cli, write, monkeypatch, is_the_budget):
    draw, card = random.Random(0), 1 << 20
    lines = (" ".join(f"w{draw.randrange(400)}" for _ in range(30)) for _ in range(1200))
    command = f"count {write('text', chr(10).join(lines))} --no-tokenize --window 2 --lowercase"
    cli(f"{command} -o cpu")
    assert len(wc.load("cpu")) * 16 > 0.8 * card
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 4000)
    monkeypatch.setattr(pair_sums, "PAIRS_AT_ONCE", 1000)
    monkeypatch.setattr(partial_counts, "FEWEST_PAIRS_HELD", 2000)
    with simulated() as machine, monkeypatch.context() as patch:
        if not is_the_budget:
            patch.setattr(memory, "free_on_device", lambda device: card - machine.held_bytes)
        cli(f"{command} --device cuda --memory {card if is_the_budget else 'auto'} -o gpu")
    assert card / 4 < machine.peak_bytes < card
    assert Path("gpu").read_bytes() == Path("cpu").read_bytes()


@pytest.mark.parametrize(("first", "then"), [("cuda", "cpu"), ("cpu", "cuda")])
def test_a_stopped_count_goes_on_with_another_device(
    cli, write, small_blocks, monkeypatch, first, then
):
    command = f"count {write('text', prose(0))} --tokenize --ignore-lines --window 2"
    cli(f"{command} -o unbroken")
    reached = ResumablePass.reached

    def stopping(self, **state):
        reached(self, **state)
        if self.done > 8:
            raise KeyboardInterrupt

    with simulated():
        with monkeypatch.context() as patch:
            patch.setattr(ResumablePass, "reached", stopping)
            cli(f"{command} --device {first} -o resumed", status=130)
        assert "Resuming" in cli(f"{command} --device {then} --resume -o resumed").stderr
    assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()


@pytest.mark.parametrize("source", ["text", "saved"])
@pytest.mark.parametrize("only_adjacent", [False, True])
def test_a_learners_counts_are_pruned_on_its_card(cli, write, monkeypatch, source, only_adjacent):
    draw = random.Random(0)
    write("text", " ".join(f"w{draw.randrange(90)}" for _ in range(9000)))
    cli("count text --window 2 -o saved")
    monkeypatch.setattr(needs, "FEWEST_WORDS", 20)
    wanted = needs.Needs(max_words=60, only_adjacent=only_adjacent)
    expected = count_sources([source], ReadOptions(), 2, needs=wanted)
    with simulated() as machine:
        counts = count_sources([source], ReadOptions(device="cuda"), 2, needs=wanted)
        assert counts.device.type == "cuda" and len(counts.words) == 61
        assert max(machine.largest_on_host, machine.downloaded) < 1000 < len(counts)
        assert counts.rows() == expected.rows() and counts.recipe == expected.recipe


@pytest.mark.parametrize(
    "command",
    [
        "cluster --method brown --classes 4",
        "cluster",
        "cluster --method context --classes 4",
        "thesaurus",
        "vectors",
    ],
)
def test_learners_take_a_texts_counts_on_the_card(cli, write, command):
    cli(f"count {write('text', planted_text(lines=60))} --window 2 -o saved")
    with simulated():
        cli(f"{command} text --window 2 --device cuda -o of-text")
        cli(f"{command} saved --device cuda -o of-saved")
    assert wc.load("of-text").rows() == wc.load("of-saved").rows() != []


def test_a_step_hands_its_counts_on_without_the_file(write, monkeypatch):
    steps = [
        {"name": "counts", "task": "count", "train": write("text", planted_text(lines=60))},
        {"name": "similar", "task": "thesaurus", "train": "from:counts"},
    ]
    moved_from, to = [], wc.Counts.to
    monkeypatch.setattr(wc.Counts, "to", lambda x, y: moved_from.append(x.device.type) or to(x, y))
    with simulated():
        wc.run({"device": "cuda", "read": {"window": 2}, "experiments": steps})
    assert set(moved_from) == {"cuda"}


def test_auto_takes_a_card_only_where_it_pays(monkeypatch):
    medium, large = devices.GPU_PAYS_FROM["counted_bytes"], arrays.GPU_START_PAYS_FROM
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    with simulated():
        sizes = medium - 1, medium, large
        assert [bool(arrays.place_for_text("auto", x)) for x in sizes] == [False, False, True]
        assert [bool(arrays.place_for_text("auto", x, True)) for x in sizes] == [False, True, True]
        with monkeypatch.context() as patch:
            patch.setattr(memory, "free_on_device", lambda device: 1 << 20)
            assert not arrays.place_for_text("auto", large, True)
    with simulated("mps"):
        assert not arrays.place_for_text("auto", large, True)


@pytest.mark.parametrize("is_killed", [False, True])
def test_rule_workers_give_the_same_file(cli, write, small_blocks, monkeypatch, is_killed):
    command = f"count {write('text', prose(0))} --tokenize --ignore-lines --language de"
    cli(f"{command} -o alone")
    started, asked_here, start, answers = [], [], subprocess.Popen, units.answers

    def noted(*arguments, **options):
        started.append(start(*arguments, **options))
        if is_killed:
            started[-1].kill()
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", noted)
    monkeypatch.setattr(units, "answers", lambda x, y: asked_here.extend(y) or answers(x, y))
    monkeypatch.setattr(word_pairs, "RULE_WORKERS_PAY_FROM", 100)
    monkeypatch.setattr(reader, "RUNS_PER_QUESTION", 7)
    cli(f"{command} --threads 3 -o helped")
    assert Path("helped").read_bytes() == Path("alone").read_bytes()
    assert len(started) == 2 and None not in [process.poll() for process in started]
    assert ("Smith" in asked_here) == is_killed
