"""A run's folder has one study at a time, and any number of its workers."""

import errno
import fcntl
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

import wsdcluster as wc
from wsdcluster.core import locks
from wsdcluster.experiments import runner

STUDY = {"train": "example:pp-train", "wordnet": "none", "methods": ["default", "preposition"]}
OTHER = {**STUDY, "methods": "words"}
# Dies in its first trial, as a node does that loses power.
DYING = f"""
import os, socket, wsdcluster
from wsdcluster.experiments import runner
socket.gethostname = lambda: "another-node"
runner.fit = lambda *given, **named: os._exit(9)
wsdcluster.run({STUDY}, output="out")
"""


@pytest.fixture(params=["flock", "no flock"], autouse=True)
def file_system(request, monkeypatch):
    def unsupported(*given):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.05)
    if request.param == "no flock":
        monkeypatch.setattr(fcntl, "flock", unsupported)


@pytest.fixture
def worker_in_first_trial(monkeypatch):
    """Within the block a worker is training STUDY's first trial. It must then finish the run."""
    has_begun, may_go_on, fit = threading.Event(), threading.Event(), runner.fit

    def held_fit(config, *given, **named):
        if config.method == "default":
            assert not has_begun.is_set(), "the trial was taken twice"
            has_begun.set()
            may_go_on.wait()
        return fit(config, *given, **named)

    @contextmanager
    def working(output):
        with ThreadPoolExecutor() as pool:
            first = pool.submit(wc.run, STUDY, output=output)
            try:
                assert has_begun.wait(120)
                yield
            finally:
                may_go_on.set()
        folder = first.result().folder
        assert [row["method"] for row in wc.Run.open(folder).rows()] == STUDY["methods"]
        assert not list(folder.glob(".*"))

    monkeypatch.setattr(runner, "fit", held_fit)
    return working


def test_another_study_is_refused_and_the_first_is_unharmed(worker_in_first_trial, cli):
    with worker_in_first_trial("out"):
        assert "out is being written by a run" in cli("run example -o out", 2).stderr
        with pytest.raises(wc.ResourceError, match="being written"):
            wc.run(STUDY, ["seed=1"], Path("out").absolute())
    assert len(wc.run(OTHER, output="out").results) == 1


def test_a_worker_that_fails_leaves_the_locks_of_the_others(worker_in_first_trial, monkeypatch):
    with worker_in_first_trial("out"), monkeypatch.context() as patch:
        patch.setattr(runner, "score_trial", lambda *given: 1 / 0)
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                wc.run(STUDY, output="out")


def test_different_studies_of_one_job_get_a_folder_each(worker_in_first_trial, monkeypatch):
    monkeypatch.setenv("SLURM_ARRAY_JOB_ID", "7")
    with worker_in_first_trial(None):
        assert wc.run(OTHER).folder.name == "run-7-2"
    assert wc.run(OTHER, ["seed=1"]).folder.name == "run-7-3"
    assert wc.run(STUDY).folder.name == "run-7"


def test_the_locks_of_a_dead_node_run_out(monkeypatch):
    assert subprocess.run([sys.executable, "-c", DYING], env=os.environ).returncode == 9
    assert list(Path("out/.unfinished").glob(".*.lock"))
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)
    assert len(wc.run(STUDY, output="out").results) == 2
    assert not list(Path("out").glob(".*"))
