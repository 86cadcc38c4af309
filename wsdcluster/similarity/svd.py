"""Dense word vectors from a sparse table of words by contexts, by a randomised SVD.

The method is that of Halko et al. (2011). With the table near U S V^T, a word's vector is its row
of U S^p. The factorisations run on one thread, so that their rounding does not depend on the
thread count.
"""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import one_thread

_POWER_ITERATIONS = 3  # They sharpen the basis, as the singular values of counts fall slowly.
_OVERSAMPLING = 10  # Extra random directions, which make the last wanted ones accurate.


def svd_vectors(table: Table, dimensions: int, seed: int = 0, exponent: float = 0.5) -> Tensor:
    """[rows, dimensions] U S^exponent of the table's SVD, with rows of unit length.

    The products run on the table's device. An empty row gets zeros.
    """
    rows, device = table.shape[0], table.rows.device
    transposed = table.transposed()
    random = torch.Generator().manual_seed(seed)
    width = min(rows, dimensions + _OVERSAMPLING)
    basis = torch.randn(rows, width, generator=random, device="cpu").to(device)
    for _ in range(_POWER_ITERATIONS + 1):
        basis = _orthonormal(table.times(transposed.times(basis)))
    product = table.times(transposed.times(basis))
    with one_thread():
        # The eigenvalues are the squares of the singular values S, and come in rising order.
        squared_values, rotation = torch.linalg.eigh(kernels.product(basis.T, product).cpu())
        scale = squared_values.clamp(min=0).sqrt().pow(exponent).to(device)
        vectors = (basis @ rotation.to(device) * scale).flip(1)[:, :dimensions]
    return normalize(vectors, dim=1) * (table.row_totals > 0)[:, None]


def reduced_vectors(information: Table, dimensions: int = 100, min_words: int = 1) -> Tensor:
    """[words, dimensions] unit vectors from Lin's `information` [words, contexts].

    Only the contexts that at least `min_words` words have are used, and each row is scaled to
    unit length before the SVD.
    """
    contexts, context = kernels.distinct(information.columns)
    kept = torch.bincount(context, minlength=len(contexts))[context] >= min_words
    contexts, context = kernels.distinct(context[kept])
    rows, values, words = information.rows[kept], information.values[kept], information.shape[0]
    values = values / kernels.sum_into(rows, values.square(), words).sqrt()[rows]
    return svd_vectors(Table(rows, context, values, (words, len(contexts))), dimensions)


def _orthonormal(columns: Tensor) -> Tensor:
    """An orthonormal basis of the span of `columns`, by QR."""
    has_qr = columns.device.type != "mps"
    with one_thread():
        basis = torch.linalg.qr(columns if has_qr else columns.cpu()).Q
        return basis.contiguous().to(columns.device)
