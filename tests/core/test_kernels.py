from collections import Counter

import numpy as np
import pytest
import scipy.sparse
import torch
from samples import random_table, triples

from wsdcluster import Counts, InputError
from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table


def test_pooling_entropy_keeps_its_digits_in_float32():
    a, b = torch.tensor([0, 0, 1, 1, 3e7]), torch.tensor([0, 5, 1, 3e7, 2.0])
    exact = sum(
        sign * torch.xlogy(x, x)
        for sign, x in ((1, a.double() + b), (-1, a.double()), (-1, b.double()))
    )
    torch.testing.assert_close(kernels.pooling_entropy(a, b).double(), exact, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("width", [3, 50, 1003])
def test_top_k_breaks_ties_by_column(width):
    scores = torch.randint(6, (20, width), generator=torch.Generator().manual_seed(width)).float()
    expected = scores.sort(dim=1, descending=True, stable=True)
    values, columns = kernels.top_k(scores, 5)
    assert torch.equal(columns.sort().values, expected.indices[:, :5].sort().values)
    assert torch.equal(values, scores.gather(1, columns))


@pytest.mark.parametrize("highest", [5, 10**6, 2**62])
def test_sorting_and_distinct_agree_with_torch(highest):
    keys = torch.randint(highest, (3000,), generator=torch.Generator().manual_seed(0))
    assert all(map(torch.equal, kernels.sort_keys(keys), keys.sort(stable=True)))
    assert all(map(torch.equal, kernels.distinct(keys), keys.unique(return_inverse=True)))


def test_mixed_keys_tell_tuples_apart():
    columns = torch.cartesian_prod(*[torch.arange(-2, 40)] * 3).unbind(1)
    assert len(kernels.hash_ids(*columns).unique()) == 42**3


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.ndarray.tolist,
        torch.tensor,
        lambda a: torch.tensor(a).to_sparse(),
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
    ],
)
def test_a_table_from_any_matrix(convert):
    assert Table.from_matrix(convert(random_table(0))).dense().tolist() == random_table(0).tolist()


@pytest.mark.parametrize("matrix", [[[1, -1]], [[1, np.nan]], [[np.inf, 1]], [1, 2], "file.txt"])
def test_a_wrong_matrix_is_refused(matrix):
    with pytest.raises(InputError, match=r"negative|dimensions|read_counts"):
        Table.from_matrix(matrix)


def test_counts_pool_repeats_and_ignore_order():
    rows = [
        ("eat", "obj", "rice", 2),
        ("see", "with", "eye"),
        ("eat", "obj", "rice", 0.5),
        ("x", "y", "z", 0),
    ]
    counts, backwards = Counts.from_triples(rows), Counts.from_triples(rows[::-1])
    assert triples(counts) == {("eat", "obj", "rice"): 2.5, ("see", "with", "eye"): 1}
    assert counts.rows() == backwards.rows()
    assert counts.words.items == ["eat", "rice", "eye", "see"]
    assert counts.tensor.to_dense()[0, 0, 1] == 2.5
    assert triples(Counts.sum([counts, backwards]))["eat", "obj", "rice"] == 5


def test_a_sample_and_its_rest_make_the_whole():
    counts = Counts.from_triples([("a", "r", "b", 1000), ("b", "r", "c", 2.5)])
    part, rest = counts.sample(0.3, seed=1)
    assert triples(Counts.sum([part, rest])) == triples(counts)
    assert 250 < part.total < 350


@pytest.mark.parametrize("highest", [5, 10**6, 2**62])
@pytest.mark.parametrize("scale", [1, 1.0, 0.5, -1])
@pytest.mark.parametrize("ascending_runs", [1, 3, 3000])
def test_sums_by_key_agree_with_a_dict(highest, scale, ascending_runs):
    random = np.random.default_rng(0)
    keys = random.choice(random.integers(highest, size=1500), 3000)
    keys = np.sort(keys.reshape(ascending_runs, -1)).ravel()
    values = random.integers(4, size=3000) * scale
    expected = Counter()
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        expected[key] += value
    found, sums = kernels.sum_by_key(torch.from_numpy(keys), torch.from_numpy(values))
    assert list(zip(found.tolist(), sums.tolist(), strict=True)) == sorted(expected.items())
    assert sums.numpy().dtype == values.dtype
