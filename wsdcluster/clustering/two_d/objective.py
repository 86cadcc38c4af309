"""What 2D-Clustering (Li and Abe 1998) minimises: the description length of model and data.

The model of a table of counts is P(n, v) = P(Cn, Cv) P(n | Cn) P(v | Cv), where Cn is the class of
row n and Cv that of column v. The data cost their negative log-likelihood, and each free parameter
costs log(m) / 2, for a sample of size m. The sum splits into a joint term, for P(Cn, Cv), and an
emission term for each side, for P(word | class).

With `uniform`, the words of a class are equally likely, so the emissions have no parameters.
"""

import math

import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels


def description_length(table: Table, rows: Tensor, columns: Tensor, uniform: bool = False) -> float:
    """Bits for the model and the data, given the classes of the `rows` [N] and `columns` [V]."""
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    classes = table.merge(rows, columns, shape)
    cells_xlogx = classes.all_reduce(
        torch.tensor(_summed_xlogx(classes.values), dtype=torch.float64, device="cpu")
    )
    nats = _joint_nats(float(cells_xlogx), table.total, shape)
    nats += emission_nats(table.row_totals, rows, table.total, uniform)
    nats += emission_nats(table.column_totals, columns, table.total, uniform)
    return nats / kernels.LN2


def joint_nats(cells: Tensor, sample_size: float, shape: tuple[int, int]) -> float:
    """The joint term in nats, given the `cells` of a class-by-class table of that `shape`."""
    return _joint_nats(_summed_xlogx(cells), sample_size, shape)


def _joint_nats(cells_xlogx: float, sample_size: float, shape: tuple[int, int]) -> float:
    data = sample_size * math.log(sample_size) - cells_xlogx
    return data + (shape[0] * shape[1] - 1) * parameter_nats(sample_size)


def emission_nats(totals: Tensor, labels: Tensor, sample_size: float, uniform: bool) -> float:
    """One side's emission term in nats, given its words' `totals` [N] and `labels` [N]."""
    sizes = labels.bincount()
    masses = kernels.sum_into(labels, totals, len(sizes))
    if uniform:
        return kernels.total(masses.cpu() * sizes.cpu().double().log())
    parameters = len(totals) - len(sizes)
    data = _summed_xlogx(masses) - _summed_xlogx(totals)
    return data + parameters * parameter_nats(sample_size)


def parameter_nats(sample_size: float) -> float:
    """The cost of one free parameter."""
    return math.log(max(1, sample_size)) / 2


def _summed_xlogx(counts: Tensor) -> float:
    # The terms nearly cancel, so they need float64, which not every device has.
    return kernels.total(kernels.xlogx(counts.cpu().double()))
