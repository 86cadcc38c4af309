"""Real processes, joined by torchrun on the loopback interface."""

import gzip
import json
import os
import signal
import socket
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import pytest
import torch
from samples import bank_sentences, bank_tables, planted_text, small_model

from wsdcluster import ResourceError, export_model, load
from wsdcluster.core import processes, threads
from wsdcluster.core.word_classes import classes_of
from wsdcluster.text import annotation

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
SMALL_BATCHES = """
from wsdcluster.senses import reading
from wsdcluster.text import annotation

reading.WORDS_AT_ONCE = annotation.WORDS_AT_ONCE = 900
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def environment(**extra):
    return {**os.environ, "GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0", **extra}


def torchrun(command, workers=2, unset=None):
    address = "--master-addr", "127.0.0.1", "--master-port", free_port()
    launcher = (
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node",
        str(workers),
        *address,
    )
    done = subprocess.run(
        [*launcher, "worker.py", *command.split()],
        capture_output=True,
        text=True,
        timeout=300,
        env={name: value for name, value in environment().items() if name != unset},
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(autouse=True)
def inputs(scratch_folder_and_one_thread, write):
    write("worker.py", WORKER)
    write("text", planted_text(classes=9, size=150, lines=1500))


def test_two_processes_give_the_same_file_as_one(cli):
    command = "count text --window 2 --ignore-lines"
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
from wsdcluster.tables.brown import clustering as model
from wsdcluster.io import encodings
from wsdcluster.core import processes

encodings.CHUNK_BYTES = 3000
with processes._standard_output_muted():
    dist.init_process_group("gloo")
processes.joined = lambda device: contextlib.nullcontext()
held = []
exchange = model.Exchange
model.Exchange = lambda table, *rest: held.append(len(table.values) / table.cells) or exchange(table, *rest)
for number, command in enumerate(json.load(open("commands"))):
    app([*command.split(), "-o", f"several{number}"], standalone_mode=False)
"""
AFTER_CLUSTERING = """
app(["predict", f"several{number}", "example:pp-test"], standalone_mode=False)
assert 0.25 < held[0] < 0.42, held
"""


def test_three_processes_each_hold_a_third_and_find_the_same_classes(cli, write):
    write("worker.py", SEVERAL + AFTER_CLUSTERING), write("commands", json.dumps(COMMANDS))
    write("text2", planted_text(seed=1).upper()), write("tiny", "a b c\n")
    write("tagged", "ate/VBD pizza/NN with/IN forks/NNS\nsat/VBD in/IN town/NN\n" * 30)
    Path("text.gz").write_bytes(gzip.compress(Path("text").read_bytes()))
    cli("count text --window 2 -o counts")
    printed = "".join(cli(f"{line} -o one{n}").stdout for n, line in enumerate(COMMANDS))
    printed += cli(f"predict one{len(COMMANDS) - 1} example:pp-test").stdout
    assert torchrun("", workers=3).stdout == printed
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


# The host pretends to have eight cores. Training takes a while, and records its threads.
WAITING = """
import os, time
from pathlib import Path
from wsdcluster.cli import main, process_setup
from wsdcluster.core import threads

threads._cores = lambda: 8
process_setup.tune()
share = threads.workers()
import torch
from wsdcluster import Disambiguator

def slowly(*arguments, fit=Disambiguator.fit, **data):
    Path("alone").write_text(str(torch.get_num_threads()))
    time.sleep(1)
    return fit(*arguments, **data)

Disambiguator.fit = slowly
main.app(standalone_mode=False)
Path("rank" + os.environ["RANK"]).write_text(f"{share} {Path(RESULT).exists()}")
"""


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("train example:pp-train --method words --wordnet none -o model", "model"),
        ("run example methods=words folds=null --wordnet none -o run", "run/metrics.json"),
    ],
)
def test_the_others_wait_for_the_first_and_leave_it_their_cores(write, command, result):
    write("worker.py", WAITING.replace("RESULT", repr(result)))
    torchrun(command, unset="OMP_NUM_THREADS")
    found = [Path(name).read_text() for name in ("rank0", "rank1", "alone")]
    assert found == ["4 True", "4 True", "8"]


@pytest.mark.parametrize(("own", "launchers"), [("1", {"OMP_NUM_THREADS": "1"}), ("3", {})])
def test_a_thread_count_that_the_user_set_is_kept(monkeypatch, own, launchers):
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2"), monkeypatch.setenv("OMP_NUM_THREADS", own)
    monkeypatch.setattr(threads, "parent_environment", lambda: launchers)
    monkeypatch.setattr(threads, "_cores", lambda: 8)
    threads.share_cores()
    with threads.all_cores():
        assert torch.get_num_threads() == 1


def test_a_process_waits_for_days_and_a_timeout_is_not_called_a_death(monkeypatch):
    given = {}
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setattr(torch.distributed, "init_process_group", lambda _, **kw: given.update(kw))
    monkeypatch.setattr(torch.distributed, "destroy_process_group", lambda: None)
    with (
        processes.joined("cpu"),
        pytest.raises(ResourceError, match="did not answer in time"),
        processes.peer_errors_reported(),
    ):
        raise RuntimeError("Timed out waiting 1800000ms for recv operation to complete")
    assert given["timeout"] > timedelta(days=7)


def test_a_jobs_variables_without_its_launcher(cli, monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "2"), monkeypatch.setenv("RANK", "0")
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    assert "torch" in cli("info").stdout
    assert "unset WORLD_SIZE" in cli("count text -o counts", status=2).stderr


def test_sigterm_ends_a_process_that_waits_for_the_others_to_join():
    port = free_port()
    job = environment(MASTER_ADDR="127.0.0.1", MASTER_PORT=port, WORLD_SIZE="2", RANK="0")
    worker = subprocess.Popen([sys.executable, "worker.py", "count", "text", "-o", "out"], env=job)
    try:
        while worker.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", int(port))) == 0:
                    break
            time.sleep(0.1)
        worker.terminate()
        assert worker.wait(timeout=60) == -signal.SIGTERM
    finally:
        worker.kill()


@pytest.mark.parametrize("rank", ["0", "1"])
def test_a_missing_process_is_awaited_aloud_and_not_for_ever(write, rank):
    write(
        "worker.py",
        "from wsdcluster.core import processes\nprocesses.JOINING_SECONDS = 1" + WORKER,
    )
    job = environment(MASTER_ADDR="127.0.0.1", MASTER_PORT=free_port(), WORLD_SIZE="2", RANK=rank)
    command = [sys.executable, "worker.py", "count", "text", "-o", "out"]
    done = subprocess.run(command, env=job, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and f"Rank {rank} is waiting" in done.stderr
    assert "for all 2 processes of the job (WORLD_SIZE) to meet at 127.0.0.1:" in done.stderr
    assert sorted(os.listdir()) == ["text", "worker.py"]


def test_what_gloo_prints_on_joining_stays_out_of_the_results(monkeypatch, capfd):
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setattr(
        torch.distributed, "init_process_group", lambda *_, **__: os.write(1, b"hi")
    )
    monkeypatch.setattr(torch.distributed, "destroy_process_group", lambda: None)
    with processes.joined("cpu"):
        os.write(1, b"result")
    assert capfd.readouterr().out == "result"


def test_three_processes_parse_tag_and_compare_words_as_one_does(cli, write, monkeypatch):
    small_model("model"), bank_tables()[0].save("table")
    write("banks", "".join(" ".join(words) + "\n" for words in bank_sentences()[0]))
    commands = ["parse model example:stories", "attach model example:stories --json"]
    commands += ["tag banks --words bank --table table", "thesaurus text --top-k 5"]
    commands.append("count example:stories --parser model --deduplicate")
    write("worker.py", SMALL_BATCHES + SEVERAL), write("commands", json.dumps(commands))
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 900)
    done = torchrun("", workers=3)
    assert done.stdout == "".join(cli(f"{x} -o one{n}").stdout for n, x in enumerate(commands))
    assert done.stderr.count("200 documents") == 3
    assert Path("several4.examples").read_bytes() == Path("one4.examples").read_bytes()
    for number in range(len(commands)):
        assert Path(f"several{number}").read_bytes() == Path(f"one{number}").read_bytes()
