"""A stopped command that is run again goes on, and never with the state of other work."""

import io
import os
import tarfile
from pathlib import Path

import pytest
from samples import bank_sentences, bank_tables, counted, planted_text, small_model

from wsdcluster import BrownClustering, Checkpoint, load
from wsdcluster.core import checkpoint
from wsdcluster.core.files import file_stamps
from wsdcluster.io import encodings, sources
from wsdcluster.senses import reading
from wsdcluster.text import annotation, reader

TEXT = "".join(" ".join(words) + " .\n" for words in bank_sentences(300)[0])
CHANGED = TEXT.replace("bank", "tank", 1)
COMMANDS = [
    "count {} --window 2",
    "count {} --parser model",
    "cluster {} --method brown --classes 4",
    "parse model {}",
    "tag {} --words bank --table table",
]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return Path(small_model(tmp_path_factory.mktemp("parser") / "model"))


@pytest.fixture
def stop(cli, write, model, monkeypatch):
    """Runs a command until its third checkpoint."""
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 2000)
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 300)
    monkeypatch.setattr(reading, "WORDS_AT_ONCE", 300)
    write("model", model.read_bytes()), write("text", TEXT), bank_tables()[0].save("table")

    def run(command, after=3, stdin=None):
        states, reached = [], Checkpoint.reached

        def stopping(self, **state):
            reached(self, **state)
            states.append(state)
            if after(state) if callable(after) else len(states) == after:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Checkpoint, "reached", stopping)
            assert "to go on" in cli(f"{command} -o out", status=130, stdin=stdin).stderr

    return run


@pytest.fixture
def finish(cli):
    """Runs it again, checks that the result is that of an unbroken run, and returns its notices."""

    def run(command, flags="", stdin=None):
        notices = cli(f"{command} -o out {flags}", stdin=stdin).stderr
        cli(f"{command} -o unbroken", stdin=stdin)
        assert Path("out").read_bytes() == Path("unbroken").read_bytes()
        assert not [x for x in os.listdir() if x.startswith(".") or x.endswith(".checkpoint")]
        return notices

    return run


def replace_unnoticed(path, content):
    """Keep the size and the time, as `cp -p` and `rsync -t` may."""
    before = os.stat(path)
    assert len(content) == before.st_size
    Path(path).write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("flags", ["", "--resume", "--no-resume"])
def test_it_goes_on_unless_told_not_to(stop, finish, command, flags):
    stop(command := command.format("text"))
    os.utime("text", (1, 1))
    assert ("Resuming" in finish(command, flags)) == (flags != "--no-resume")


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("change", ["content", "release", "damage"])
def test_other_work_starts_afresh(stop, finish, monkeypatch, command, change):
    stop(command := command.format("text"))
    if change == "content":
        replace_unnoticed("text", CHANGED.encode())
    elif change == "release":
        monkeypatch.setattr(checkpoint, "__version__", "99")
    else:
        for path in Path().glob("*.checkpoint"):
            path.write_bytes(path.read_bytes()[:-1])
    assert "Starting afresh" in finish(command)


@pytest.mark.parametrize("command", [COMMANDS[0], COMMANDS[3]])
@pytest.mark.parametrize("text", [TEXT, CHANGED], ids=["same", "changed"])
def test_piped_input_is_known_by_its_content(stop, finish, monkeypatch, command, text):
    sources._standard_input.cache_clear()
    stop(command := command.format("-"), stdin=TEXT)
    sources._standard_input.cache_clear()
    assert ("Starting afresh" in finish(command, stdin=text)) == (text != TEXT)
    sources._standard_input.cache_clear()


def test_an_archive_is_known_by_its_content(stop, finish, write):
    def packed(text):
        with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
            (member := tarfile.TarInfo("a.txt")).size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
        return stream.getvalue()

    stop(command := f"count {write('a.tar', packed(TEXT))}")
    replace_unnoticed("a.tar", packed(CHANGED))
    assert "Starting afresh" in finish(command)


@pytest.mark.parametrize("command", [COMMANDS[1], COMMANDS[3]])
def test_another_model_starts_afresh(stop, finish, command):
    stop(command := command.format("text"))
    load("model").set_params(seed=7).save("model")
    assert "Starting afresh" in finish(command)


def test_a_link_and_its_target_have_one_checkpoint(cli, stop, finish, write):
    Path("out").symlink_to("target")
    stop("parse model text")
    assert "Resuming" in cli("parse model text -o target").stderr


def test_repeats_of_a_finished_file_are_still_left_out(stop, finish, write):
    lines = TEXT.splitlines()
    write("a.pos", "".join(" ".join(f"{x}/NN" for x in line.split()) + "\n" for line in lines[:50]))
    write("b.txt", "\n\n".join([*(f"Item {n} is new, they said." for n in range(500)), *lines]))
    command = "count a.pos b.txt --extract --tagger model --deduplicate"
    stop(command, after=lambda state: state["batches"] == 2)  # One of each file.
    notices = finish(command)
    repeats = 50 + len(lines[50:]) - len(set(lines) - set(lines[:50]))
    assert "Resuming" in notices and f"less {repeats} repeats" in notices


def test_a_fit_goes_on_by_the_same_rule(caplog):
    caplog.set_level("INFO", "wsdcluster")
    first, second = counted(planted_text()), counted(planted_text(seed=1))
    for counts, notice in (first, ""), (first, "Resuming"), (second, "Starting afresh"):
        caplog.clear()
        model = BrownClustering(5).fit(counts, checkpoint=Checkpoint("state", seconds=0))
        assert notice in caplog.text and model.rows() == BrownClustering(5).fit(counts).rows()


def test_a_files_stamp_follows_its_content_alone(write):
    before = file_stamps(write("text", "one"))
    os.utime("text", (1, 1))
    assert file_stamps("text") == before
    replace_unnoticed("text", b"two")
    assert file_stamps("text") != before


def test_naming_a_wordnet_turns_on_normalized(cli, wordnet):
    command = f"thesaurus example:pp-train --wordnet {wordnet}"
    assert "no effect" not in cli(f"{command} -o implied").stderr
    cli(f"{command} --normalized -o asked")
    assert Path("implied").read_bytes() == Path("asked").read_bytes()
