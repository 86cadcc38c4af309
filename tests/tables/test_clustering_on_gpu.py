"""Brown classes and 2D-Clustering on the pretend GPU: what they leave to the host, and their results."""

import numpy as np
import pytest
import torch
from samples import counted, planted_text
from simulation import simulated

from wsdcluster import BrownClustering, TwoDClustering
from wsdcluster.core import device as devices
from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables import moving


@pytest.fixture(scope="module")
def counts():
    """Enough words for several stages, and many more cells than words."""
    return counted(planted_text(classes=8, size=600, lines=20_000))


def assert_alike(found, expected):
    sides = ["classes_"] if isinstance(found, BrownClustering) else ["dependents_", "heads_"]
    for side in sides:
        ours, theirs = getattr(found, side), getattr(expected, side)
        assert (ours.rows(), ours.contexts) == (theirs.rows(), theirs.contexts)
        assert np.array_equal(ours.tree.children, theirs.tree.children)
    assert found.summary() == pytest.approx(expected.summary())
    torch.testing.assert_close(found.class_counts_.dense(), expected.class_counts_.dense())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "most_waits", "most_launches"),
    [(BrownClustering(40), 127, 13_000), (TwoDClustering(), 600, 19_000)],
    ids=["brown", "2d"],
)
def test_the_cells_stay_on_the_device(counts, model, most_waits, most_launches):
    """Version 0.1.0 waited 638 and 1,617 times here."""
    expected = type(model)(**model.get_params() | {"device": "cpu"}).fit(counts)
    with simulated() as machine:
        model.set_params(device="cuda").fit(counts)
    assert_alike(model, expected)
    assert machine.largest_on_host <= 2 * len(counts.words) < len(counts) / 10
    assert machine.waits <= most_waits and machine.launches <= most_launches
    assert machine.unordered_sums == 0


@pytest.mark.parametrize("kind", ["cuda", "mps"])
@pytest.mark.parametrize(
    ("learner", "settings"),
    [
        (BrownClustering, {"max_words": 30}),
        (BrownClustering, {"n_classes": 5, "held_out": 0.3}),
        (TwoDClustering, {"method": "mdl-uniform", "min_count": 100}),
    ],
)
def test_counts_that_are_on_a_device_are_learned_there(kind, learner, settings):
    counts = counted(planted_text())
    expected = learner(**settings).fit(counts)
    with simulated(kind) as machine:
        on_device = counts.to(kind)
        machine.reset()
        found = learner(**settings).fit(on_device)
        assert machine.launches > 1000
    for name in ("description_length", "held_out_perplexity"):
        assert found.summary().get(name, 0) == pytest.approx(expected.summary().get(name, 0))
    assert [row["class"] for row in found.rows()] == [row["class"] for row in expected.rows()]
    assert found.class_counts_.values.dtype == torch.float64


@pytest.mark.parametrize("learner", [BrownClustering, TwoDClustering])
def test_fractional_counts_add_up_alike_in_any_order(learner):
    counts = counted(planted_text())
    counts.values, counts.frequencies = counts.values / 3, counts.frequencies / 3
    with simulated() as machine:
        found = learner(n_classes=5, device="cuda").fit(counts)
    assert machine.unordered_sums == 0
    assert found.summary() == pytest.approx(learner(n_classes=5).fit(counts).summary())


def test_smaller_blocks_take_less_of_the_card_and_change_nothing(monkeypatch):
    counts = counted(planted_text(classes=8, size=50, lines=3000))
    expected, peaks = BrownClustering(200).fit(counts), []
    monkeypatch.setattr(kernels, "WORTH_A_WAIT", 0)
    for block_bytes in (1 << 30, 1 << 20):
        monkeypatch.setattr(devices, "GPU_BLOCK_BYTES", block_bytes)
        monkeypatch.setattr(moving, "GPU_TILE_LOGS", block_bytes // 8)
        with simulated() as machine:
            assert_alike(BrownClustering(200, device="cuda").fit(counts), expected)
        peaks.append(machine.peak_bytes)
    assert peaks[1] < peaks[0]


@pytest.mark.parametrize("kind", ["cuda", "mps"])
@pytest.mark.parametrize("rows", [[2, 0, 2, 1], [2, -1, 2, 1], [-1, -1, -1, -1], []])
def test_a_table_leaves_out_missing_cells_as_on_a_cpu(kind, rows):
    cells = [torch.tensor(x[: len(rows)]).long() for x in (rows, [1, 1, 1, -1], [1, 2, 4, 8])]
    expected = Table.of(*cells, (3, 2))
    with simulated(kind):
        found = Table.of(*(x.to(kind) for x in cells), (3, 2))
        assert found.keys.tolist() == expected.keys.tolist()
        assert found.values.tolist() == expected.values.tolist()
