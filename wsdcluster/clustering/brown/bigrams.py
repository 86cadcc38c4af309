"""The class-bigram model P(w' | w) = P(c' | c) P(w' | c') of Brown et al. (1992), and its tree."""

import math

import torch
from torch import Tensor

from wsdcluster.clustering.merging import Partition, disjoint_pairs
from wsdcluster.clustering.mi_reduction import cheapest_partners, reduction_matrix
from wsdcluster.counting.shared_counts import SharedCounts
from wsdcluster.data.counts import Counts
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels

_DISCOUNT = 0.75
_TREE_SHARE = 0.25
_FEW_CLASSES, _FEW_SHARE = 50, 0.15  # The top of the tree matters most and costs least.


def word_pairs(counts: Counts | SharedCounts) -> Table:
    """Adjacent words of text, or heads and dependents of other counts."""
    return counts.table("+1" if "+1" in counts.relations else None)


def with_boundary(pairs: Table, frequencies: Tensor, words: int) -> Table:
    """Keep the first `words` words, and add one that stands for line ends and all others.

    Every word then has as many pairs on its left as on its right.
    """
    totals = torch.maximum(frequencies, torch.maximum(pairs.row_totals, pairs.column_totals))
    every = kernels.arange(words, totals)
    edge = torch.full_like(every, words)
    values = [
        pairs.values,
        ((totals - pairs.row_totals) * pairs.is_local)[:words],
        ((totals - pairs.column_totals) * pairs.is_local)[:words],
    ]
    rows = torch.cat([pairs.rows.clamp(max=words), every, edge])
    columns = torch.cat([pairs.columns.clamp(max=words), edge, every])
    counts = torch.cat(values)
    return pairs.like(rows.masked_fill_(counts <= 0, -1), columns, counts, (words + 1, words + 1))


def training_perplexity(classes: Table, frequencies: Tensor) -> float:
    """The words' entropy less the classes' mutual information, as a perplexity."""
    shares = frequencies / kernels.total(frequencies)
    return 2 ** (-kernels.total(kernels.xlogx(shares)) / kernels.LN2 - classes.mutual_information())


def description_length(classes: Table, frequencies: Tensor) -> float:
    """Bits for the model's parameters and for the second word of every pair."""
    parameters = classes.shape[0] ** 2 - 1 + len(frequencies) - classes.shape[0]
    data = classes.total * math.log2(training_perplexity(classes, frequencies))
    return data + parameters * math.log2(max(1, classes.total)) / 2


def perplexity(trained: Table, frequencies: Tensor, labels: Tensor, pairs: Table) -> float | None:
    """Of the second words of `pairs`, with the class bigrams smoothed by absolute discounting.

    `frequencies` and `labels` describe the words of `pairs`; words with label -1 are left out.
    """
    first, second = labels[pairs.rows], labels[pairs.columns]
    known = (first >= 0) & (second >= 0)
    if not known.any():
        return None
    first, second, weight = first[known], second[known], pairs.values[known]
    mass = kernels.sum_into(labels + 1, frequencies, trained.shape[0] + 1)[1:]
    kept = (trained.values - _DISCOUNT).clamp(min=0)
    discounted = Table(trained.rows, trained.columns, kept, trained.shape)
    seen = kernels.ratio(discounted.at(first, second), trained.row_totals[first])
    left_over = 1 - kernels.ratio(discounted.row_totals, trained.row_totals)
    transition = seen + left_over[first] * mass[second] / kernels.total(mass)
    emission = frequencies[pairs.columns[known]] / mass[second]
    return math.exp(-kernels.total(weight * (transition * emission).log()) / kernels.total(weight))


def merge_costs(table: Table, classes: int, spare: int) -> Tensor:
    """[C, C] nats lost by merging two classes of a square table as rows and as columns at once.

    Rows and columns from `classes` on are contexts that never merge.
    """
    rows = torch.cat([table.rows, table.columns])
    both = Table.of(
        rows.masked_fill_(rows >= classes, -1),
        torch.cat([table.columns, table.rows + table.shape[1]]),
        table.values.repeat(2),
        (classes, 2 * table.shape[1]),
    )
    costs = reduction_matrix(both, spare)
    h = kernels.pooling_entropy
    # The kernel took each class's two totals as one; they are equal here, so that was exact.
    # It also merged the four cells among the two classes twice, once in each direction.
    dense = table.dense()[:classes, :classes].to(costs.dtype)
    own, other = dense.diagonal()[:, None], dense.diagonal()[None, :]
    twice = h(own, dense) + h(dense.T, other) - h(own + dense.T, dense + other)
    return costs.add_(twice).clamp_(min=0)


def merged_classes(table: Table, spare: int, until: int = 1) -> Partition:
    """Merge the classes of a table whose last row and column are the boundary."""
    partition = Partition(table.row_totals[:-1])
    renumbering = partition.labels()
    while len(partition) > until:
        size = len(partition)
        labels = torch.cat([renumbering, renumbering.new_full((1,), size)])
        table = table.merge(labels, labels, (size + 1, size + 1))
        costs = merge_costs(table, size, spare)
        most = max(1, int(size * (_TREE_SHARE if size > _FEW_CLASSES else _FEW_SHARE)))
        proposals = cheapest_partners(iter([(0, costs)]), size)
        renumbering = partition.merge(disjoint_pairs(*proposals, min(most, size - until), math.inf))
    return partition
