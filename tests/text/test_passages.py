"""Reading in passages: the same words at any size, and again after an interruption."""

import logging
import random
from pathlib import Path

import pytest
import torch
from samples import planted_text

from wsdcluster import read_corpus
from wsdcluster.core import progress
from wsdcluster.counting import resuming
from wsdcluster.io import encodings
from wsdcluster.text import annotation, reader


def tagged_text():
    draw = random.Random(0)
    phrases = [f"of/IN the/DT n{n}/NN" for n in range(20)]
    phrases += [f"v{n}/VBD m{n}/NN n{n}/NN k/NNS" for n in range(9)]
    return "".join(" ".join(draw.choices(phrases, k=5)) + "\n" for _ in range(300))


@pytest.fixture
def small_passages(monkeypatch):
    def shrink():
        monkeypatch.setattr(encodings, "CHUNK_BYTES", 1500)
        monkeypatch.setattr(reader, "BATCH_CHARACTERS", 2000)
        monkeypatch.setattr(annotation, "SENTENCES_AT_ONCE", 20)

    return shrink


@pytest.mark.parametrize("flags", ["text --window 2 --ignore-lines", "text", "tagged --extract"])
@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_reading_goes_on_to_the_same_file(
    cli, write, monkeypatch, small_passages, flags, threads
):
    write("text", planted_text()), write("tagged", tagged_text())
    cli(f"count {flags} -o whole")
    small_passages()
    torch.set_num_threads(threads)
    reached, calls = resuming.ResumablePass.reached, []

    def interrupted(reading, **state):
        reached(reading, **state)
        calls.append(reading.done)
        if len(calls) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(resuming.ResumablePass, "reached", interrupted)
    cli(f"count {flags} --threads {threads} -o parts", status=130)
    assert not Path("parts").exists()
    assert "Resuming" in cli(f"count {flags} --resume -o parts").stderr
    assert calls[:5] == [1, 2, 3, 4, 5]
    assert Path("parts").read_bytes() == Path("whole").read_bytes()
    assert not list(Path().glob("*.checkpoint"))


def test_repeated_ambiguities_take_no_more_room(cli, write):
    write("once", tagged_text()), write("often", tagged_text() * 7)
    for name in ("once", "often"):
        cli(f"count {name} --extract -o {name}.corpus")
    once, often = read_corpus("once.corpus").cases, read_corpus("often.corpus").cases
    assert len(often) == 7 * len(once) > 0
    assert len(often.cases) == len(once.cases)


def test_a_log_gets_the_share_rate_and_time_left_ever_more_seldom(monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with (
        caplog.at_level(logging.INFO),
        progress.progress("Reading", 100 << 20, "bytes") as advance,
    ):
        for second in range(1, 101):
            clock[0] = second
            advance(second << 20)
    assert caplog.messages[0] == "Reading: 5%, 1.0 MB/s, 1:35 left"
    assert len(caplog.messages) == 4


def test_the_time_left_of_a_resumed_task_leaves_out_what_was_done_before(monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with caplog.at_level(logging.INFO), progress.progress("Tuning", 100) as advance:
        for second in range(1, 6):
            clock[0] = second
            advance(50 + second)
    assert caplog.messages == ["Tuning: 55%, 0:45 left"]
