"""The class-bigram model P(w' | w) = P(c' | c) P(w' | c') of Brown et al. (1992), and its tree.

A bigram table has the first word or class of each pair as its row, and the second as its column.
The boundary is an extra last row and column that stands for line ends and for all words that are
not clustered. It is a context like any other, but never merges. `spare` is the number of bytes that
temporary blocks may take.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import wide_float
from wsdcluster.core.sparse_table import Table
from wsdcluster.counting.sharded_counts import ShardedCounts, table_to_learn
from wsdcluster.tables.merging import Partition, cheapest, disjoint_pairs, likely_partners
from wsdcluster.tables.mi_reduction import working_dtype

_DISCOUNT = 0.75  # The usual value for absolute discounting.
_MERGE_SHARE = 0.25  # The merges in a batch, as a share of the classes.
# The top of the tree matters most and costs least, so its batches are smaller.
_TOP_CLASSES = 50
_TOP_MERGE_SHARE = 0.15


def word_pairs(counts: Counts | ShardedCounts, device: str | torch.device = "cpu") -> Table:
    """[words, words] counts of adjacent words, or of heads by dependents if not from text."""
    return table_to_learn(counts, "+1" if "+1" in counts.relations else None, device)


def with_boundary(pairs: Table, frequencies: Tensor, words: int) -> Table:
    """[words + 1, words + 1] the bigrams of the first `words` words and the boundary.

    Every word then has as many pairs on its left as on its right. `frequencies` are on the host.
    """
    is_whole = not pairs.values.is_floating_point() and not frequencies.frac().any()
    dtype, total = torch.int64 if is_whole else wide_float(pairs.device), kernels.total(frequencies)
    frequencies = kernels.exactly_summable(
        kernels.uploaded(frequencies.to(dtype), pairs.device), total
    )
    totals = frequencies.maximum(pairs.row_totals.maximum(pairs.column_totals))
    # What a word's pairs lack of its frequency are pairs with the boundary, after it and before it.
    after, before = (
        ((totals - side) * pairs.is_local)[:words]
        for side in (pairs.row_totals, pairs.column_totals)
    )
    shape = words + 1, words + 1

    def with_last_column(block: Table, rows: slice) -> Table:
        lacking = kernels.arange(block.shape[0], after).where(after[rows] > 0, -1)
        return Table.of(
            torch.cat([block.rows, lacking]),
            pad(block.columns.clamp(max=words), (0, len(lacking)), value=words),
            torch.cat([block.values, after[rows]]),
            (block.shape[0], words + 1),
        )

    left_out = slice(pairs.host_starts[words], None)
    lacking = kernels.arange(words, before).where(before > 0, -1)
    columns = torch.cat([pairs.columns[left_out].clamp(max=words), lacking])
    counts = torch.cat([pairs.values[left_out], before])
    last_row = pairs.like(torch.full_like(columns, words), columns, counts, shape)
    return pairs.map_blocks(with_last_column, words, last_row)


def class_bigrams(table: Table, labels: Tensor, size: int) -> Tensor:
    """[size, size] the bigrams of the classes, given the `labels` of all rows of `table`."""
    bigrams = table.values.new_zeros(size**2)
    for first, second, counts in table.chunks():
        cells = labels.index_select(0, second).add_(labels.index_select(0, first), alpha=size)
        bigrams.index_add_(0, cells, counts)
    return table.all_reduce(bigrams).view(size, size)


def training_perplexity(information: float, frequencies: Tensor) -> float:
    """2 ** (the entropy of the words' `frequencies` - the classes' mutual `information`), in bits."""
    shares = frequencies / kernels.total(frequencies)
    return 2 ** (-kernels.total(kernels.xlogx(shares)) / kernels.LN2 - information)


def description_length(classes: Table, words: int, perplexity: float) -> float:
    """Bits for the model's parameters and for the second word of every pair of `classes` [C, C]."""
    parameters = classes.shape[0] ** 2 - 1 + words - classes.shape[0]
    data = classes.total * math.log2(perplexity)
    return data + parameters * math.log2(max(1, classes.total)) / 2


def perplexity(trained: Table, frequencies: Tensor, labels: Tensor, pairs: Table) -> float | None:
    """The perplexity of the second words of `pairs`, or None if no pair has two known words.

    `trained` [C, C] has the class bigrams, which are smoothed by absolute discounting.
    `frequencies` and `labels` [words] describe the words of `pairs`; words with label -1 are left
    out.
    """
    dtype = wide_float(pairs.device)
    trained, labels = trained.moved(pairs.device, dtype), labels.to(pairs.device)
    frequencies = frequencies.to(dtype).to(pairs.device)
    first, second = labels[pairs.rows], labels[pairs.columns]
    known = (first >= 0) & (second >= 0)
    if not known.any():
        return None
    first, second, weight = first[known], second[known], pairs.values[known]
    mass = kernels.sum_into(labels + 1, frequencies, trained.shape[0] + 1)[1:]
    kept = (trained.values - _DISCOUNT).clamp(min=0)
    discounted = Table(trained.rows, trained.columns, kept, trained.shape)
    seen = kernels.ratio(discounted.at(first, second), trained.row_totals[first])
    backoff_weight = 1 - kernels.ratio(discounted.row_totals, trained.row_totals)
    transition = seen + backoff_weight[first] * mass[second] / kernels.total(mass)
    emission = frequencies[pairs.columns[known]] / mass[second]
    return math.exp(-kernels.total(weight * (transition * emission).log()) / kernels.total(weight))


def merge_costs(bigrams: Tensor, spare: int) -> tuple[Tensor, Tensor]:
    """Candidate partners [C, K] for each class, and the nats [C, K] lost by merging with each.

    `bigrams` is [C + 1, C + 1], with the boundary. Two classes merge as rows and as columns at once.
    """
    successors, predecessors = bigrams[:-1], bigrams.T[:-1]
    contexts = Table.of_dense(torch.cat([successors, predecessors], 1))
    partner, costs = likely_partners(
        contexts, working_dtype(contexts, of_classes=True), None, spare
    )
    # That added up a class's row and column totals, which is exact as they are equal. It also pooled
    # the four cells among the two classes twice, once in each direction, whereas they become one.
    own, other = bigrams.diagonal()[:-1, None].expand_as(partner), bigrams.diagonal()[partner]
    after, before = successors.gather(1, partner), predecessors.gather(1, partner)
    first, second = (
        torch.stack([own, before, own + before]),
        torch.stack([after, other, after + other]),
    )
    pooled = kernels.pooling_entropy(first.to(costs.dtype), second.to(costs.dtype))
    return partner, costs + pooled[0] + pooled[1] - pooled[2]


def merged_classes(bigrams: Tensor, spare: int, until: int = 1) -> Partition:
    """Merge the classes of `bigrams` [C + 1, C + 1], in batches, until `until` are left."""
    partition = Partition(bigrams[:-1].sum(1))
    renumbering = partition.labels()
    while len(partition) > until:
        size = len(partition)
        labels = pad(renumbering, (0, 1), value=size)
        for _ in ("rows", "columns"):
            bigrams = kernels.sum_into(labels, bigrams, size + 1).T.contiguous()
        proposals = cheapest(*merge_costs(bigrams, spare))
        share = _MERGE_SHARE if size > _TOP_CLASSES else _TOP_MERGE_SHARE
        max_merges = min(max(1, int(size * share)), size - until)
        renumbering = partition.merge(disjoint_pairs(*proposals, max_merges, math.inf))
    return partition
