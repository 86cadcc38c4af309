"""Dense word vectors from the information in their contexts, by a truncated SVD."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import one_thread
from wsdcluster.table import Table

_POWER_ITERATIONS, _OVERSAMPLING = 3, 10


def reduced_vectors(information: Table, dimensions: int = 100, least_holders: int = 1) -> Tensor:
    """[words, dimensions] unit vectors, from the contexts that at least `least_holders` words have."""
    contexts, context = kernels.distinct(information.columns)
    kept = torch.bincount(context, minlength=len(contexts))[context] >= least_holders
    contexts, context = kernels.distinct(context[kept])
    rows, values, words = information.rows[kept], information.values[kept], information.shape[0]
    values = values / kernels.sum_into(rows, values.square(), words).sqrt()[rows]
    table = Table(rows, context, values, (words, len(contexts)))
    transposed = table.transposed()

    random = torch.Generator().manual_seed(0)
    basis = torch.randn(
        words, min(words, dimensions + _OVERSAMPLING), generator=random, device="cpu"
    )
    for _ in range(_POWER_ITERATIONS + 1):
        product = table.times(transposed.times(basis))
        with one_thread():
            basis = torch.linalg.qr(product).Q.contiguous()
    product = table.times(transposed.times(basis))
    with one_thread():
        squares, rotation = torch.linalg.eigh(basis.T @ product)
        vectors = (basis @ rotation * squares.clamp(min=0).sqrt().sqrt()).flip(1)[:, :dimensions]
    return normalize(vectors, dim=1) * (table.row_totals > 0)[:, None]
