import errno
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import safetensors
import safetensors.numpy
from samples import counted, figure_1, planted_text, treebank
from sklearn.base import clone

import wsdcluster
from wsdcluster import (
    BrownClustering,
    Checkpoint,
    ContextClustering,
    Disambiguator,
    InputError,
    LinThesaurus,
    NotFittedError,
    ResourceError,
    SettingError,
    TwoDClustering,
    load,
    read_counts,
)
from wsdcluster.core import host_arrays, model_file, storage
from wsdcluster.core.files import atomic_write, check_output
from wsdcluster.tables import lin_thesaurus

ESTIMATORS = [TwoDClustering(), BrownClustering(4), ContextClustering(4), LinThesaurus(3)]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_a_model_comes_back_whole(estimator):
    model = clone(estimator).fit(counted(planted_text().replace("c0w0", "<é&\"'>")))
    model.save("first")
    again = load("first")
    again.save("second")
    assert again.rows() == model.rows()
    assert again.get_params() == estimator.get_params()
    assert Path("first").read_bytes() == Path("second").read_bytes()
    assert "&lt;é&amp;" in again._repr_html_()


@pytest.mark.parametrize(
    "estimator", [*ESTIMATORS, Disambiguator()], ids=lambda e: type(e).__name__
)
def test_scikit_learn_conventions(estimator):
    copy = clone(estimator).set_params(device="cpu")
    assert copy.get_params() == {**estimator.get_params(), "device": "cpu"}
    with pytest.raises(SettingError, match="Did you mean 'device'"):
        copy.set_params(devise="cpu")
    with pytest.raises(NotFittedError):
        copy.summary()


def test_every_public_name_exists():
    assert all(getattr(wsdcluster, name) is not None for name in wsdcluster.__all__)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:-9],
        lambda b: b[:40],
        lambda b: b[:-1] + b"\xff",
        lambda b: b.replace(b'"wine"', b'"vine"'),  # Only the checksum can tell.
        lambda b: b"",
        lambda b: b"words",
    ],
)
def test_a_damaged_file_is_refused(damage):
    figure_1().save("model")
    Path("model").write_bytes(damage(Path("model").read_bytes()))
    with pytest.raises(InputError, match="model: is damaged"):
        load("model")


@pytest.mark.parametrize(
    ("error", "reported", "words"),
    [
        (PermissionError(errno.EACCES, "Permission denied"), InputError, "Check its permissions"),
        (OSError(errno.EIO, "Input/output error"), InputError, "cannot be read: Input/output"),
        (OSError(f"{os.strerror(errno.ENOMEM)} (os error 12)"), ResourceError, "not enough memory"),
        (MemoryError("no room"), MemoryError, "no room"),
    ],
)
def test_a_whole_file_that_cannot_be_opened_is_not_called_damaged(
    monkeypatch, error, reported, words
):
    figure_1().save("model")
    monkeypatch.setattr(safetensors, "safe_open", Mock(side_effect=error))
    with pytest.raises(reported, match=words) as raised:
        load("model")
    assert "damaged" not in str(raised.value)


@pytest.mark.parametrize("kind", [KeyError, TypeError, ValueError, AttributeError, ImportError])
def test_a_fault_in_building_a_model_is_not_called_damage(monkeypatch, kind):
    figure_1().save("model")
    monkeypatch.setattr(storage, "migrate", Mock(side_effect=kind("the cause")))
    with pytest.raises(ResourceError if kind is ImportError else kind, match="the cause") as raised:
        load("model")
    assert "damaged" not in str(raised.value)


def test_a_file_that_is_read_unchecked_is_still_found_damaged(monkeypatch):
    figure_1().save("model")
    Path("model").write_bytes(Path("model").read_bytes().replace(b'"wine"', b'"vine"'))
    monkeypatch.setattr(storage, "migrate", Mock(side_effect=ValueError))
    with pytest.raises(InputError, match="is damaged"):
        storage.record(model_file.ModelFile.mapped("model"))


def test_a_newer_foreign_or_wrong_file_is_refused(monkeypatch):
    figure_1().save("counts")
    with pytest.raises(InputError, match="holds a Counts, and this needs a Disambiguator"):
        storage.load("counts", Disambiguator)
    safetensors.numpy.save_file({}, "foreign")
    with pytest.raises(InputError, match="not a wsdcluster model"):
        load("foreign")
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", 99)
        figure_1().save("newer")
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        load("newer")


def test_any_model_removes_the_sentences_of_the_file_that_it_replaces(write):
    read_counts(write("trees.conllu", treebank(3)), examples=1).save("model")
    assert Path("model.examples").exists()
    (model := TwoDClustering().fit(figure_1())).save("model")
    assert not Path("model.examples").exists()
    write("model.examples", "my own notes")
    model.save("model")
    assert Path("model.examples").read_text() == "my own notes"


def test_a_failed_write_leaves_the_old_file(write):
    with pytest.raises(KeyboardInterrupt), atomic_write(write("out", "old")) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in Path().iterdir()] == [("out", "old")]


def test_outputs_are_checked(write):
    Path("link").symlink_to(write("input", "words"))
    with pytest.raises(SettingError, match="also an input"):
        check_output("link", ["input"])
    with pytest.raises(ResourceError, match="cannot write"):
        check_output("missing/out")


class Interrupted(Checkpoint):
    def __init__(self, after):
        super().__init__("state", seconds=1e9)
        self.left = after

    def reached(self, **state):
        super().reached(**state)
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    "estimator",
    [
        TwoDClustering(),
        TwoDClustering(reassign=False),
        TwoDClustering(b_n=1, b_v=1, max_words=30),
        BrownClustering(7, tolerance=0),
        BrownClustering(),
        LinThesaurus(4),
    ],
    ids=["mdl", "merging", "exact", "brown", "brown-auto", "lin"],
)
@pytest.mark.slow
def test_resuming_gives_the_unbroken_result(estimator, monkeypatch, caplog):
    monkeypatch.setattr(lin_thesaurus, "_ROWS_PER_ROUND", 100)
    caplog.set_level("INFO", "wsdcluster")
    counts = counted(planted_text(classes=9, size=150, lines=1500))
    clone(estimator).fit(counts).save("unbroken")
    for after in (1, 2):
        caplog.clear()
        with pytest.raises(KeyboardInterrupt), Interrupted(after) as checkpoint:
            clone(estimator).fit(counts, checkpoint=checkpoint)
        with pytest.raises(SettingError, match="other input or settings"):
            clone(estimator).fit(
                counted(planted_text()), checkpoint=Checkpoint("state", resume=True)
            )
        with Checkpoint("state", resume=True) as checkpoint:
            clone(estimator).fit(counts, checkpoint=checkpoint).save("resumed")
        assert "Resuming" in caplog.text
        assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()
        assert not Path("state").exists()


def test_a_model_file_has_the_permissions_of_any_new_file(write):
    counted("a b c").save("counts")
    assert Path("counts").stat().st_mode == Path(write("plain", "")).stat().st_mode


@pytest.mark.slow
def test_a_full_disk_keeps_the_old_model_and_leaves_nothing_behind(write):
    resource = pytest.importorskip("resource")
    write("text", planted_text()), write("counts", "earlier")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "wsdcluster", "count", "text", "-o", "counts"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "cannot write counts" in done.stderr
    assert Path("counts").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["counts", "text"]


def test_a_model_file_has_the_bytes_that_the_safetensors_library_writes(monkeypatch):
    monkeypatch.setattr(host_arrays, "_BLOCK", 5)
    arrays = {
        f"{name}é{at}": np.arange(at * 6).reshape(at, 6).astype(dtype)
        for name, dtype in model_file._DTYPES.items()
        for at in (0, 3)
    }
    model_file.write("ours", {"class": "Test"}, arrays | {"one": np.array(1.5)}, None)
    with safetensors.safe_open("ours", "numpy") as file:
        metadata = file.metadata()
    again = safetensors.numpy.save(safetensors.numpy.load_file("ours"), metadata)
    assert Path("ours").read_bytes() == again
    lazy = model_file.ModelFile.lazy("ours", lambda name: name == "structure").verified()
    assert all(np.array_equal(lazy.arrays[name], array) for name, array in arrays.items())


def test_what_a_killed_writer_left_is_removed_by_the_next(cli, write):
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    of_killed, of_living = (
        write(f".counts.{pid}.tmp", "half") for pid in (ended.pid, os.getppid())
    )
    cli(f"count {write('text', 'a b c')} -o counts")
    assert Path(of_living).exists() and not Path(of_killed).exists()
