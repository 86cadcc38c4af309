"""One writer for each output."""

import errno
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from wsdcluster.core import locks
from wsdcluster.core.locks import locked, sole_writer

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import socket, sys
from wsdcluster.core import locks
locks.HEARTBEAT_SECONDS = 0.02
if sys.argv[1] == "far":
    socket.gethostname = lambda: "far"
with locks.sole_writer("out"):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["flock", "no flock"])
def file_system(request, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "no flock":
        monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.02)


@contextmanager
def holder(host):
    command = [sys.executable, "-c", HOLDER, host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("spelling", ["out", "folder/../out", "link"])
@pytest.mark.parametrize(
    "command",
    [
        "count text.txt --memory 1GB -o",
        "cluster text.txt -o",
        "thesaurus text.txt -o",
        "vectors text.txt -o",
        "train text.txt -o",
        "parse model text.txt -o",
        "attach model text.txt -o",
        "export model --format csv -o",
        "report model -o",
        "tag text.txt --words a -o",
        "tag text.txt --words a --suggest",
    ],
)
def test_a_second_writer_is_refused_and_touches_nothing(cli, command, spelling):
    Path("text.txt").write_text("a b a c\n")
    Path("out.checkpoint").write_text("the first's")
    Path("folder").mkdir()
    Path("link").symlink_to("out")
    with sole_writer("out"):
        before = sorted(os.listdir())
        said = cli(f"{command} {spelling}", status=2).stderr
        assert f"being written by another command (process {os.getpid()} on" in said
        assert sorted(os.listdir()) == before


def test_no_lock_is_left_after_success_or_failure(cli):
    Path("text.txt").write_text("a b a c\n")
    cli("count text.txt -o out")
    cli("count missing.txt -o out", status=2)
    assert sorted(os.listdir()) == ["out", "text.txt"]


@pytest.mark.parametrize("host", ["near", "far"])
def test_a_holder_blocks_only_while_it_lives(file_system, monkeypatch, host):
    with holder(host) as process, locked("out") as other:
        assert f"process {process.pid}" in other
    assert len(os.listdir()) == 1
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.2 if host == "far" else 1e9)
    with locked("out") as other:
        assert other is None
    assert os.listdir() == []


def test_a_suspended_holder_keeps_its_lock(file_system, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0)
    with holder("near") as process:
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        with locked("out") as other:
            assert str(process.pid) in other


def test_of_many_that_start_together_exactly_one_holds_the_lock(file_system):
    together = threading.Barrier(6)

    def holds(_):
        together.wait()
        with locked("out") as other:
            together.wait()
            return other is None

    with ThreadPoolExecutor(6) as pool:
        assert [sum(pool.map(holds, range(6))) for _ in range(3)] == [1, 1, 1]
    assert os.listdir() == []


def test_those_that_wait_take_turns(file_system):
    total = Path("total")
    total.write_text("0")

    def add(_):
        with locked(total, wait=True):
            total.write_text(str(int(total.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(20)))
    assert total.read_text() == "20"


@pytest.mark.parametrize("names", [("out", "out.a"), ("x" * 250 + "a", "x" * 250 + "b")])
def test_outputs_with_like_names_have_their_own_locks(names):
    with locked(names[0]) as first, locked(names[1]) as second:
        assert (first, second) == (None, None)


def test_the_processes_of_one_job_are_one_writer(monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "2")
    with sole_writer("out"):
        monkeypatch.setenv("RANK", "1")
        with sole_writer("out"):
            assert len(os.listdir()) == 1
