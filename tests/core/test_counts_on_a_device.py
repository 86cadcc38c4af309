"""Counts that were moved to a pretend GPU answer as they do on the host, and stay where they are."""

import pytest
import torch
from samples import counted, planted_text
from simulation import simulated

from wsdcluster import Counts, ResourceError, load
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
