"""Real processes, joined by torchrun on the loopback interface."""

import gzip
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from samples import planted_text

from wsdcluster import export_model, load
from wsdcluster.data.word_classes import classes_of

pytestmark = pytest.mark.slow

# Small pieces, so that both workers get many. With DIE set, one is killed at its first checkpoint.
WORKER = """
import os, signal
from wsdcluster import Checkpoint
from wsdcluster.cli.main import main
from wsdcluster.io import encodings

encodings.CHUNK_BYTES = 3000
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


def torchrun(command, processes=2):
    address = "--master-addr", "127.0.0.1", "--master-port", free_port()
    launcher = (
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node",
        str(processes),
        *address,
    )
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


COMMANDS = [
    "cluster text --method brown --classes 9 --min-count 2",
    "cluster text text2 --method brown --lowercase",
    "cluster text",
    "cluster text.gz tiny --method brown --classes 9",
    "cluster counts --method mdl-uniform --max-words 300",
    "cluster counts --no-reassign --max-words 60",
    "cluster tiny --method brown --classes 2",
    "cluster example:pp-train",
    "train example:pp-train --corpus tagged --wordnet none",
]
# Starting torch takes longer than all the commands, so each process runs them all.
SEVERAL = """
import contextlib, json, sys
import torch.distributed as dist
from wsdcluster.cli.main import app
from wsdcluster.clustering.brown import brown_clustering as model
from wsdcluster.io import encodings
from wsdcluster.runtime import processes

encodings.CHUNK_BYTES = 3000
dist.init_process_group("gloo")
processes.joined = lambda device: contextlib.nullcontext()
held = []
exchange = model.Exchange
model.Exchange = lambda table, *rest: held.append(len(table.values) / table.cells) or exchange(table, *rest)
for number, command in enumerate(json.load(open("commands"))):
    app([*command.split(), "-o", f"several{number}"], standalone_mode=False)
app(["predict", f"several{number}", "example:pp-test"], standalone_mode=False)
assert 0.25 < held[0] < 0.42, held
"""


def test_three_processes_each_hold_a_third_and_find_the_same_classes(cli, write):
    write("worker.py", SEVERAL), write("commands", json.dumps(COMMANDS))
    write("text2", planted_text(seed=1).upper()), write("tiny", "a b c\n")
    write("tagged", "ate/VBD pizza/NN with/IN forks/NNS\nsat/VBD in/IN town/NN\n" * 30)
    Path("text.gz").write_bytes(gzip.compress(Path("text").read_bytes()))
    cli("count text --window 2 -o counts")
    printed = "".join(cli(f"{line} -o one{n}").stdout for n, line in enumerate(COMMANDS))
    printed += cli(f"predict one{len(COMMANDS) - 1} example:pp-test").stdout
    assert torchrun("", processes=3).stdout == printed
    for number in range(len(COMMANDS) - 1):
        one, several = load(f"one{number}"), load(f"several{number}")
        assert export_model(several, "newick") == export_model(one, "newick")
        assert several.rows() == one.rows()
        assert classes_of(several).contexts == classes_of(one).contexts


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
