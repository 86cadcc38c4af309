"""What 2D-Clustering minimises: the description length of the model and of the data."""

import math

import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels


def description_length(table: Table, rows: Tensor, columns: Tensor, uniform: bool = False) -> float:
    """Bits for the model and the data, given each row's and each column's class."""
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    classes = table.merge(rows, columns, shape)
    of_cells = classes.all_reduce(
        torch.tensor(_summed_xlogx(classes.values), dtype=torch.float64, device="cpu")
    )
    nats = _joint_nats(float(of_cells), table.total, shape)
    nats += emission_nats(table.row_totals, rows, table.total, uniform)
    nats += emission_nats(table.column_totals, columns, table.total, uniform)
    return nats / kernels.LN2


def joint_nats(cells: Tensor, sample_size: float, shape: tuple[int, int]) -> float:
    """For P(Cn, Cv) and for the pairs of classes, given the cells of the class table."""
    return _joint_nats(_summed_xlogx(cells), sample_size, shape)


def _joint_nats(of_cells: float, sample_size: float, shape: tuple[int, int]) -> float:
    data = sample_size * math.log(sample_size) - of_cells
    return data + (shape[0] * shape[1] - 1) * parameter_nats(sample_size)


def emission_nats(totals: Tensor, labels: Tensor, sample_size: float, uniform: bool) -> float:
    """For one side's P(word | class) and for its words, given their totals [N] and classes [N]."""
    sizes = labels.bincount()
    masses = kernels.sum_into(labels, totals, len(sizes))
    if uniform:
        return kernels.total(masses.cpu() * sizes.cpu().double().log())
    parameters = len(totals) - len(sizes)
    data = _summed_xlogx(masses) - _summed_xlogx(totals)
    return data + parameters * parameter_nats(sample_size)


def parameter_nats(sample_size: float) -> float:
    return math.log(max(1, sample_size)) / 2


def _summed_xlogx(counts: Tensor) -> float:
    # The terms nearly cancel, so they need float64, which not every device has.
    return kernels.total(kernels.xlogx(counts.cpu().double()))
