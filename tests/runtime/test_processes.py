"""Real processes, joined by torchrun on the loopback interface."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from samples import planted_text

from wsdcluster import load

# Small pieces, so that both workers get many. With DIE set, one is killed at its first checkpoint.
WORKER = """
import os, signal
from wsdcluster import Checkpoint
from wsdcluster.cli.main import main
from wsdcluster.formats import decoding

decoding.CHUNK_BYTES = 3000
if os.environ.get("DIE") and os.environ["RANK"] == "1":
    Checkpoint.reached = lambda *a, **k: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def environment(**extra):
    return {**os.environ, "GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0", **extra}


def torchrun(command):
    address = "--master-addr", "127.0.0.1", "--master-port", free_port()
    launcher = sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", "2", *address
    done = subprocess.run(
        [*launcher, "worker.py", *command.split()],
        capture_output=True,
        text=True,
        timeout=300,
        env=environment(),
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(autouse=True)
def inputs(scratch_folder_and_one_thread, write):
    write("worker.py", WORKER)
    write("text", planted_text(classes=9, size=150, lines=1500))


@pytest.mark.parametrize(
    "command", ["count text --window 2 --ignore-lines", "thesaurus text --top-k 5"]
)
def test_two_processes_give_the_same_file_as_one(cli, command):
    alone = cli(f"{command} --device cpu -o one")
    assert torchrun(f"{command} --device cpu -o two").stdout == alone.stdout
    assert Path("two").read_bytes() == Path("one").read_bytes()


def test_a_dead_worker_fails_the_job_clearly_and_it_resumes(cli):
    command = "cluster text --method brown --classes 9 --checkpoint-every 0 --device cpu -o"
    job = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port(), "WORLD_SIZE": "2", "DIE": "1"}
    workers = [
        subprocess.Popen(
            [sys.executable, "worker.py", *command.split(), "two"],
            env=environment(**job, RANK=str(rank), OMP_NUM_THREADS="1"), stderr=subprocess.PIPE, text=True,
        )
        for rank in (0, 1)
    ]  # fmt: skip
    errors = [worker.communicate(timeout=300)[1] for worker in workers]
    assert [worker.returncode for worker in workers] == [2, -9]
    assert "another worker of this job has died" in errors[0]
    assert "Traceback" not in errors[0]
    assert not Path("two").exists()

    assert "Resuming" in torchrun(f"{command} two --resume").stderr
    cli(f"{command} one")
    assert load("two").rows() == load("one").rows()
