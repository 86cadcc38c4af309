"""How often the screens miss the choice of brute force, on counts as skewed as a text's."""

import numpy as np
import pytest
import torch
from scipy.special import xlogy

from wsdcluster.core.sparse_table import Table
from wsdcluster.tables import merging, moving


def skewed_counts(seed, rows, most, contexts=150):
    """Rows with Zipfian totals, each a mixture of a few of 30 overlapping distributions."""
    draw = np.random.default_rng(seed)
    topics = draw.dirichlet(np.full(contexts, 0.1), 30) / np.arange(1, contexts + 1)
    shares = draw.dirichlet(np.full(30, 0.1), rows) @ topics
    totals = most // np.arange(1, rows + 1) + 3
    return draw.multinomial(totals, shares / shares.sum(1, keepdims=True)).astype(float)


def data_nats(counts):
    totals = counts.sum(-1)
    return xlogy(totals, totals) - xlogy(counts, counts).sum(-1)


def merge_costs(first, second):
    return np.array([data_nats(row + second) - data_nats(row) - data_nats(second) for row in first])


@pytest.mark.parametrize("seed", range(3))
def test_a_word_nearly_always_gets_the_class_of_brute_force(seed):
    counts = skewed_counts(seed, 900, 100_000)
    classes, words = counts[:300], counts[300:].copy()
    words[300:] = np.random.default_rng(seed).binomial(words[300:].astype(int), 0.05)
    own, totals = torch.arange(600) % 300, torch.from_numpy(words.sum(1))
    costs = merge_costs(words, classes)
    costs[np.arange(600), own] = np.inf
    found, _ = moving.best_classes(
        Table.from_matrix(words).moved(torch.device("cpu"), torch.float32),
        torch.from_numpy(classes.T.copy()).float(),
        own,
        moving.sharing_cost(totals[:, None], torch.from_numpy(classes.sum(1))),
        torch.arange(600),
    )
    lost = costs[np.arange(600), found] - costs.min(1)
    assert (lost > 1e-6).mean() < 0.08
    assert lost.sum() < 0.003 * costs.min(1).sum()


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_class_nearly_always_gets_the_partner_of_brute_force(monkeypatch, seed, uniform):
    monkeypatch.setattr(merging, "SMALL_WORK", 0)
    counts, sizes = (
        skewed_counts(seed, 300, 100_000),
        np.random.default_rng(seed).integers(1, 9, 300),
    )
    costs = merge_costs(counts, counts)
    if uniform:
        # A word then costs the logarithm of its class's size, not of its share of the class.
        totals = counts.sum(1)
        both, own = totals[:, None] + totals, xlogy(totals, sizes / totals)
        costs += xlogy(both, (sizes[:, None] + sizes) / both) - own[:, None] - own
    costs[np.triu_indices(300)] = np.inf
    given = Table.from_matrix(counts), torch.float64, torch.from_numpy(sizes) if uniform else None
    cost, partner = merging.cheapest(*merging.likely_partners(*given, 2**30))
    assert cost.numpy() == pytest.approx(costs[np.arange(300), partner])
    assert (partner[1:].numpy() != costs[1:].argmin(1)).mean() < 0.01
    in_small_blocks = merging.cheapest(*merging.likely_partners(*given, 1))
    assert torch.equal(partner, in_small_blocks[1])


def test_equal_classes_pair_off(monkeypatch):
    monkeypatch.setattr(merging, "SMALL_WORK", 0)
    _, partner = merging.cheapest(
        *merging.likely_partners(Table.of_dense(torch.ones(40, 3)), torch.float32, None, 2**30)
    )
    assert partner[1:].tolist() == list(range(39))
