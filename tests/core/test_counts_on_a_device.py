"""Counts that were moved to a pretend GPU answer as they do on the host, and stay where they are."""

from functools import partial

import numpy as np
import pytest
import torch
from samples import counted, planted_text
from simulation import simulated

from wsdcluster import (
    ContextClustering,
    Counts,
    LinThesaurus,
    PmiVectors,
    ResourceError,
    Texts,
    load,
    read_counts,
)
from wsdcluster.core import device as devices

IDS = torch.tensor([0, 3, -1])
GIVE_COUNTS = {
    "renamed": lambda counts: counts.renamed(lambda word: word[:2], {"+1": "next"}.get),
    "sample": lambda counts: counts.sample(0.5, 0)[1],
    "sum": lambda counts: Counts.sum([Counts.from_triples([("a", "r", "b")]), counts]),
    "of_pairs": Counts.of_pairs,
    "of_table": lambda counts: Counts.of_table(counts.table("+2")),
}
GIVE_TENSORS = {
    "table": lambda counts: counts.table().dense(),
    "table of a relation": lambda counts: counts.table("+2").dense(),
    "contexts": lambda counts: counts.contexts().dense(),
    "count": lambda counts: counts.count(IDS[:, None], dependent=IDS),
    "frequencies": lambda counts: counts.frequencies,
}


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_moved_counts_give_the_hosts_answers_on_their_device(kind):
    counts = counted(planted_text(lines=60), window=2)
    with simulated(kind):
        moved = counts.to(kind)
        assert (counts.device.type, moved.device.type) == ("cpu", kind)
        assert moved.to(moved.device) is moved and moved.to("auto") is moved
        for name, make in GIVE_COUNTS.items():
            made = make(moved)
            assert {x.device for x in (*made.triples, made.frequencies)} == {moved.device}, name
            assert made.rows() == make(counts).rows(), name
        for name, make in GIVE_TENSORS.items():
            assert make(moved).device == moved.device, name
            assert make(moved).tolist() == make(counts).tolist(), name
        assert moved.summary() == counts.summary() and moved.total == counts.total
        assert moved.words_kept(10, None) == counts.words_kept(10, None)
        assert moved.to("cpu").values.dtype == torch.float64
        moved.save("moved")
        assert load("moved").to(kind).rows() == counts.rows()


def test_a_missing_device_is_a_plain_error():
    with simulated(), pytest.raises(ResourceError, match="cuda:3 is not available"):
        counted("a b").to("cuda:3")


def test_a_block_on_a_gpu_is_as_large_as_pays_and_not_as_large_as_fits():
    def length(device, spare):
        return devices.block_length(torch.device(device), spare, 1 << 20, on_cpu=64)

    assert length("cuda", 80 << 30) == devices.GPU_BLOCK_BYTES >> 20
    assert (length("cuda", 100 << 20), length("cpu", 80 << 30)) == (100, 64)


def test_a_saved_file_is_widened_on_the_device():
    counted(planted_text()).save("saved")
    counts = load("saved")
    with simulated() as machine:
        moved = counts.to("cuda")
    assert counts.array("head").dtype == np.int32 and moved.head.dtype == torch.int64
    assert machine.largest_on_host == 0


def random_counts(relations, words=60, cells=9000):
    """Far more cells than words, so that a step over them stands out from the results."""
    draw = torch.Generator().manual_seed(0)
    head, dependent = (words * torch.rand(2, cells, generator=draw) ** 2).long()
    triples = head, torch.randint(len(relations), (cells,), generator=draw), dependent
    return Counts.build([f"w{n}" for n in range(words)], relations, triples, torch.ones(cells))


def of_paragraphs():
    return read_counts(Texts(planted_text(lines=300).splitlines()), context="document")


LEARNERS = {
    "thesaurus": (partial(LinThesaurus, 3), partial(random_counts, ["+1", "+2"])),
    "vectors": (partial(PmiVectors, 4), partial(random_counts, ["+1", "+2"])),
    "vectors of triples": (partial(PmiVectors, 6), partial(random_counts, ["+1", "amod", "obj"])),
    "topical vectors": (partial(PmiVectors, 4), of_paragraphs),
    "context classes": (
        partial(ContextClustering, 4, max_words=12, context_words=10),
        partial(random_counts, ["+1", "+2"]),
    ),
}


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(("held_on", "device"), [("cuda", "auto"), ("cpu", "cuda")])
def test_no_step_over_all_cells_runs_on_the_host(name, held_on, device):
    learner, make_counts = LEARNERS[name]
    counts = make_counts()
    expected = learner(device="cpu").fit(counts).rows()
    with simulated() as machine:
        counts = counts.to(held_on)
        machine.reset()
        model = learner(device=device).fit(counts)
        assert machine.used == {"cuda:0"} and machine.largest_on_host < len(counts) / 2
        assert machine.unordered_sums == 0
        assert model.rows() == expected
        model.save("model")
    assert load("model").rows() == expected


@pytest.mark.parametrize("name", LEARNERS)
def test_counts_on_mps_give_the_hosts_table(name):
    learner, make_counts = LEARNERS[name]
    counts = make_counts()
    with simulated("mps"):
        rows = learner().fit(counts.to("mps")).rows()
    assert rows == learner(device="cpu").fit(counts).rows()


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_a_gpu_sums_rare_contexts_in_whole_numbers_and_in_small_blocks(monkeypatch, kind):
    counts = random_counts(["+1", "+2"], words=900, cells=4000)
    expected, found, peaks = LinThesaurus(5, device="cpu").fit(counts), [], []
    for most in (devices.GPU_BLOCK_BYTES, 500_000):
        monkeypatch.setattr(devices, "GPU_BLOCK_BYTES", most)
        with simulated(kind) as machine:
            model = LinThesaurus(5).fit(counts.to(kind))
            assert model.neighbours_.device.type == model.scores_.device.type == kind
            found.append((model.neighbours_.cpu(), model.scores_.cpu()))
        assert machine.unordered_sums == 0
        peaks.append(machine.peak_bytes)
    assert all(map(torch.equal, *found)) and peaks[1] < peaks[0]
    torch.testing.assert_close(found[0][1], expected.scores_, rtol=0, atol=1e-6)


def test_a_small_command_does_not_start_the_gpu(cli, write):
    write("text", planted_text(lines=60))
    with simulated(defects=("old card",)):  # Starting it would bring a warning.
        printed = cli("thesaurus text -o lin").stderr
    assert "Device: cuda, and the CPU for small work" in printed and "no kernel" not in printed
