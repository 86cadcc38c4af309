"""The checks that stand in for a GPU, and the parity test for machines that have one."""

import threading
from pathlib import Path

import pytest
import torch
from samples import counted, planted_text, random_table
from simulation import simulated
from torch.utils._python_dispatch import TorchDispatchMode

from wsdcluster import (
    BrownClustering,
    ContextClustering,
    Disambiguator,
    LinThesaurus,
    ResourceError,
    SettingError,
    TwoDClustering,
    read_ambiguities,
)
from wsdcluster.core import device as devices
from wsdcluster.core import kernels  # fmt: skip
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables import merging, mi_reduction
from wsdcluster.tables.brown import bigrams
from wsdcluster.tables.brown.exchange import Exchange
from wsdcluster.tables.lin import Similarities, information
from wsdcluster.tables.merging import Partition
from wsdcluster.tables.two_d import alternation
from wsdcluster.tables.two_d.assignment import Assignment

CPU = torch.device("cpu")
LEARNERS = {
    "mdl": lambda **kw: TwoDClustering(**kw),
    "merging": lambda **kw: TwoDClustering(reassign=False, **kw),
    "exact": lambda **kw: TwoDClustering(b_n=1, b_v=1, max_words=40, **kw),
    "uniform": lambda **kw: TwoDClustering("mdl-uniform", **kw),
    "brown": lambda **kw: BrownClustering(6, **kw),
    "brown-auto": lambda **kw: BrownClustering(**kw),
    "context": lambda **kw: ContextClustering(5, max_words=200, **kw),
    "lin": lambda **kw: LinThesaurus(5, **kw),
}


@pytest.fixture(scope="module")
def small():
    return counted(planted_text(), window=2)


@pytest.fixture(scope="module")
def large():
    """Large enough for float32, and for torch to split its work between threads."""
    return counted(planted_text(classes=12, size=50, lines=9000), window=2)


def gpu():
    """By name, since `auto` would keep such small work on the CPU."""
    return str(devices.resolve_device("auto"))


def saved(model):
    model.save("model")
    return Path("model").read_bytes()


@pytest.mark.parametrize(("kind", "expected"), [("cuda", "cuda"), ("mps", "mps"), ("none", "cpu")])
def test_auto_takes_cuda_then_mps_then_cpu(kind, expected):
    with simulated(kind):
        assert devices.resolve_device("auto").type == expected
        assert devices.resolve_device(needs_float64=True).type == (
            "cuda" if kind == "cuda" else "cpu"
        )


def test_a_missing_or_unknown_device_is_an_error():
    with pytest.raises(ResourceError, match="cuda:99 is not available"):
        devices.resolve_device("cuda:99")
    with pytest.raises(SettingError, match="unknown device 'gpu'"):
        devices.resolve_device("gpu")


@pytest.mark.parametrize("name", LEARNERS)
def test_every_tensor_follows_its_inputs_device(small, name):
    expected = saved(LEARNERS[name](device="cpu").fit(small))
    with torch.device("meta"):  # A tensor made without a device now fails when it is used.
        model = LEARNERS[name](device="cpu").fit(small)
    assert saved(model) == expected


class Watcher(TorchDispatchMode):
    """Counts the operations that make a GPU wait for the host, and notes every dtype."""

    WAITS = (
        "_local_scalar_dense",
        "nonzero",
        "unique",
        "masked_select",
        "repeat_interleave",
        "bincount",
    )

    def __init__(self):
        super().__init__()
        self.waits, self.dtypes = 0, set()

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        result = operation(*arguments, **(options or {}))
        self.waits += any(name in str(operation) for name in self.WAITS)
        if isinstance(result, torch.Tensor):
            self.dtypes.add(result.dtype)
        return result


def test_a_round_of_merging_waits_a_fixed_number_of_times():
    waits = []
    for rows in (100, 800):
        table = Table.from_matrix(random_table(0, rows, 60)).to(CPU)
        partition = Partition(table.row_totals)
        rules = alternation.MergeRules(table.total, False, None, (None, None), 0.1)
        with Watcher() as watcher:
            alternation._step(table, partition, rules, rows // 10, 1e9, 2**30)
        waits.append(watcher.waits)
    assert 0 < max(waits) <= 20
    assert abs(waits[0] - waits[1]) <= 3


def exchange_of(counts, classes=6):
    words = len(counts.words)
    table = bigrams.with_boundary(counts.table("+1"), counts.frequencies, words).to(CPU)
    return Exchange(table, torch.arange(words) % classes, classes, 2**30)


def test_the_exchange_and_lin_wait_per_batch_and_need_no_float64(large):
    exchange = exchange_of(large)
    similarities = Similarities(information(large, len(large.words)))
    costs = mi_reduction.MergeCosts(large.table("+1").to(CPU), torch.float32)
    with Watcher() as watcher:
        exchange.sweep(400, 500)
        kernels.top_k(similarities.block(0, 500).T, 5)
        mi_reduction.cheapest_partners(costs.blocks(2**30), len(large.words))
    assert 0 < watcher.waits <= 40
    assert torch.float64 not in watcher.dtypes


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.slow
def test_the_model_file_is_the_same_at_any_thread_count(large, name):
    files = set()
    for threads in (1, 2):
        torch.set_num_threads(threads)
        files.add(saved(LEARNERS[name](device="cpu").fit(large)))
    assert len(files) == 1


@pytest.mark.parametrize(
    ("name", "owner", "method"),
    [
        ("merging", mi_reduction.MergeCosts, "block"),
        ("mdl", merging.Screen, "block"),
        ("brown", Exchange, "proposals"),
        ("lin", Similarities, "block"),
    ],
)
def test_running_out_of_memory_shrinks_the_block_and_changes_nothing(
    small, monkeypatch, name, owner, method
):
    expected, original, refused = saved(LEARNERS[name]().fit(small)), getattr(owner, method), []

    def cramped(self, start, stop, *others, **named):
        if stop - start > 7:
            refused.append(stop - start)
            raise torch.OutOfMemoryError("CUDA out of memory")
        return original(self, start, stop, *others, **named)

    monkeypatch.setattr(owner, method, cramped)
    assert saved(LEARNERS[name]().fit(small)) == expected
    assert refused


def test_reassignment_shrinks_its_blocks_too(small, monkeypatch):
    expected, original, refused = saved(TwoDClustering().fit(small)), Assignment.best_classes, []

    def cramped(self, words, profiles):
        if len(words) > 7:
            refused.append(len(words))
            raise torch.OutOfMemoryError("CUDA out of memory")
        return original(self, words, profiles)

    monkeypatch.setattr(Assignment, "best_classes", cramped)
    assert saved(TwoDClustering().fit(small)) == expected
    assert refused


def test_parallel_work_runs_side_by_side():
    torch.set_num_threads(2)
    meeting = threading.Barrier(2, timeout=60)
    assert sorted(devices.in_parallel(lambda _: meeting.wait(), "ab")) == [0, 1]


def test_other_errors_in_a_block_are_not_retried():
    def broken(start, stop):
        raise RuntimeError("shapes differ")

    with pytest.raises(RuntimeError, match="shapes differ"):
        list(devices.in_blocks(broken, 0, 10, 4))


@pytest.mark.gpu
@pytest.mark.parametrize("name", LEARNERS)
def test_a_gpu_agrees_with_the_cpu(large, name):
    on_cpu, on_gpu = (LEARNERS[name](device=device).fit(large) for device in ("cpu", gpu()))
    if name == "lin":
        torch.testing.assert_close(on_gpu.scores_, on_cpu.scores_, rtol=1e-4, atol=1e-6)
    elif name == "context":
        torch.testing.assert_close(
            on_gpu.classes_.tree.costs[:20], on_cpu.classes_.tree.costs[:20], rtol=0, atol=1e-3
        )
    else:
        assert on_gpu.description_length_ == pytest.approx(on_cpu.description_length_, rel=5e-3)


@pytest.mark.gpu
def test_combined_learns_as_well_on_a_gpu():
    cases, test = read_ambiguities("example:pp-train"), read_ambiguities("example:pp-test")
    on_cpu, on_gpu = (
        Disambiguator(wordnet="none", device=d).fit(cases).score(test) for d in ("cpu", gpu())
    )
    assert on_gpu == pytest.approx(on_cpu, abs=0.1)
