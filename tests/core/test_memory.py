import gc
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import typer
from samples import counted, planted_text

from wsdcluster import LinThesaurus, ResourceError, read_counts
from wsdcluster.cli.main import app
from wsdcluster.core import memory, threads
from wsdcluster.core.memory import GB, MB
from wsdcluster.tables import lin_thesaurus
from wsdcluster.tables.lin import Similarities


def advised(refusal):
    return re.search(r"--memory ([\d.]+[MG]B)", str(refusal))[1]


@pytest.fixture
def host(monkeypatch, tmp_path):
    """A host with 100 GB free, whose control groups are files of the test's."""
    monkeypatch.setattr(
        memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB)
    )
    monkeypatch.setattr(memory, "CGROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")


def test_the_default_is_a_share_of_what_is_free_for_each_process(host, monkeypatch):
    assert memory.budget_bytes("auto") == 80 * GB
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "4")
    assert memory.budget_bytes("auto") == 20 * GB


@pytest.mark.parametrize(
    ("own", "folder", "names"),
    [
        ("0::/job/step", "job", "memory.max memory.current inactive_file"),
        ("0::/job/step", "job", "memory.high memory.current inactive_file"),
        ("0::/my job/a: b\n", "my job/a: b", "memory.max memory.current inactive_file"),
        ("0::/", ".", "memory.max memory.current inactive_file"),
        (
            "5:cpu:/\n4:memory:/box",
            "memory/box",
            "memory.limit_in_bytes memory.usage_in_bytes total_inactive_file",
        ),
    ],
)
def test_a_containers_limit_counts(host, write, own, folder, names):
    limit, usage, cache = names.split()
    write("own", own)
    write("groups/job/step/memory.max", "max\n")
    write(f"groups/{folder}/{limit}", f"{8 * GB}\n")
    write(f"groups/{folder}/{usage}", f"{5 * GB}\n")
    page_cache = f"{cache} {GB}\n{cache.replace('inactive', 'active')} {2 * GB}\n"
    write(f"groups/{folder}/memory.stat", f"anon {GB}\nshmem {GB}\n{page_cache}")
    assert memory.free_on_host() == 6 * GB


@pytest.mark.parametrize(
    ("own", "limits", "cores"),
    [
        ("0::/my job/step", {"my job/cpu.max": "250000 100000", "cpu.max": "max 100000"}, 3),
        (
            "3:cpu,cpuacct:/a b",
            {"cpu/a b/cpu.cfs_quota_us": "200", "cpu/a b/cpu.cfs_period_us": "100"},
            2,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_a_containers_cpu_quota_counts(host, write, monkeypatch, own, limits, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    write("own", own), torch.set_num_threads(8)
    for name, content in limits.items():
        write(f"groups/{name}", content)
    threads.share_cores()
    assert threads.workers() == cores


@pytest.mark.parametrize("memory_as", ["SLURM_MEM_PER_NODE=30720", "SLURM_MEM_PER_CPU=10240"])
def test_a_slurm_jobs_allotment_counts_without_cgroups(host, monkeypatch, memory_as):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3"), monkeypatch.setenv(*memory_as.split("="))
    threads.share_cores()
    assert threads.workers() == 3 and 20 * GB < memory.free_on_host() < 30 * GB


@pytest.mark.parametrize(
    "launcher",
    ["MASTER_ADDR=127.0.0.1 WORLD_SIZE=4", "SLURM_NNODES=2", "OMPI_COMM_WORLD_LOCAL_SIZE=4"],
)
def test_a_host_is_shared_without_local_world_size(host, monkeypatch, launcher):
    for setting in f"LOCAL_RANK=0 WORLD_SIZE=8 {launcher}".split():
        monkeypatch.setenv(*setting.split("="))
    assert memory.budget_bytes("auto") == 20 * GB


def test_blocks_on_a_gpu_follow_what_is_free_there(host, monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (8 * GB, 24 * GB))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: 3 * GB)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: GB)
    cuda = torch.device("cuda")
    assert memory.require_memory(GB, "work", "less", "auto", cuda) == 7 * GB
    assert memory.require_memory(GB, "work", "less", "3GB", cuda) == 2 * GB
    with pytest.raises(ResourceError, match="cuda has 8GB to spare"):
        memory.require_memory(9 * GB, "work", "less", "auto", cuda)


@pytest.mark.slow
def test_the_advised_size_leaves_room_for_whole_blocks(monkeypatch):
    counts = counted(planted_text(size=400, lines=3000))
    with pytest.raises(ResourceError) as refusal:
        LinThesaurus(memory="100KB").fit(counts)
    widths, block = [], Similarities.block

    def noted(self, start, stop, first):
        widths.append(stop - start)
        return block(self, start, stop, first)

    monkeypatch.setattr(Similarities, "block", noted)
    LinThesaurus(memory=advised(refusal.value)).fit(counts)
    assert max(widths) == lin_thesaurus.CPU_BLOCK


@pytest.mark.parametrize("has_cuda", [False, True])
def test_what_the_process_holds_counts_against_the_budget(monkeypatch, has_cuda):
    monkeypatch.setattr(torch.cuda, "_initialized", has_cuda)
    gc.collect()  # What earlier tests left would be freed on the way, and hide the growth.
    with memory.bounded("600MB"):
        assert memory.require_memory(500 * MB, "work", "less") == 100 * MB
        held = np.ones(500 * MB, dtype=np.uint8)
        with pytest.raises(ResourceError, match="work needs about"):
            memory.require_memory(500 * MB, "work", "less")
    assert memory.require_memory(500 * MB, "work", "less", "600MB") == 100 * MB
    del held


def test_a_failed_allocation_is_explained():
    with pytest.raises(ResourceError, match="ran out of memory"), memory.bounded(None):
        raise MemoryError


def test_every_command_takes_the_flag():
    for command in typer.main.get_command(app).commands.values():
        assert any("--memory" in parameter.opts for parameter in command.params), command.name


@pytest.mark.slow
def test_reading_is_refused_with_a_size_that_serves_the_whole_command(write):
    words = np.random.default_rng(0).integers(3000, size=500_000)
    write("text", " ".join(map("w{}".format, words)))
    command = [sys.executable, "-m", "wsdcluster", "thesaurus", "text", "-o", "model", "--memory"]
    with (
        pytest.raises(ResourceError, match="distinct word pairs needs about"),
        memory.bounded("20MB"),
    ):
        read_counts("text", window=2)
    refused = subprocess.run([*command, "20MB"], capture_output=True, text=True)
    assert refused.returncode == 2
    subprocess.run([*command, advised(refused.stderr)], check=True)
