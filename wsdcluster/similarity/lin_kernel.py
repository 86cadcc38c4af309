"""Lin's similarity for all pairs of words, a block at a time.

With I the positive information matrix and B its 0/1 pattern, the similarities are
(I B^T + B I^T) / (s + s^T), where s holds the row sums of I. The frequent contexts go through
`embedding_bag` against a dense block; the others are joined pair by pair. Neither way depends on
the block size or the thread count, so the scores are the same to the last bit.
"""

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster import kernels
from wsdcluster.counts import Counts
from wsdcluster.table import Table

_FREQUENT_SHARE = 0.006
_MOST_FREQUENT = 4096


def information(counts: Counts, words: int) -> Table:
    """Positive log(|w,r,w'| |*,r,*| / (|w,r,*| |*,r,w'|)) for the first `words` words."""
    table = counts.contexts()
    relation, relations = table.columns // len(counts.words), 2 * len(counts.relations)
    _, word_relation = torch.unique_consecutive(
        table.rows * relations + relation, return_inverse=True
    )
    _, context = kernels.distinct(table.columns)

    def pooled(group: Tensor) -> Tensor:
        return kernels.sum_into(group, table.values, int(group.max()) + 1).index_select(0, group)

    values = (table.values * pooled(relation) / (pooled(word_relation) * pooled(context))).log()
    kept = ((values > 1e-12) & (table.rows < words)).nonzero()[:, 0]
    return Table(
        table.rows[kept], table.columns[kept], values[kept].float(), (words, table.shape[1])
    )


class Similarities:
    """Scores of all words against a block of them."""

    def __init__(self, information: Table) -> None:
        rows, values, words = information.rows, information.values, information.shape[0]
        self._sums = information.row_totals.clamp(min=1e-20)
        contexts, context = kernels.distinct(information.columns)
        holders = torch.bincount(context, minlength=len(contexts))
        frequent = holders.argsort(descending=True, stable=True)[:_MOST_FREQUENT]
        frequent = frequent[holders[frequent] > max(1, _FREQUENT_SHARE * words)]
        slot = torch.full_like(holders, -1).index_copy_(
            0, frequent, kernels.arange(len(frequent), rows)
        )
        slot = slot[context]

        dense = slot >= 0
        self._frequent = Table(
            rows[dense], slot[dense], values[dense], (words, max(1, len(frequent)))
        )
        self._bags = torch.stack([2 * slot[dense], 2 * slot[dense] + 1], 1).flatten()
        self._weights = torch.stack([values[dense], torch.ones_like(values[dense])], 1).flatten()
        sparse = ~dense & (holders[context] > 1)
        self._rare = Table(rows[sparse], context[sparse], values[sparse], (words, len(contexts)))
        self._holders = self._rare.transposed()
        self._starts = self._frequent.starts.tolist(), self._rare.starts.tolist()

    def block(self, start: int, stop: int) -> Tensor:
        """[words, stop - start] similarities, with 0 for a word and itself."""
        frequent, width = self._frequent, stop - start
        cells = slice(self._starts[0][start], self._starts[0][stop])
        dense = self._sums.new_zeros((frequent.shape[1], 2, width))
        place = frequent.columns[cells], frequent.rows[cells] - start
        dense[:, 0][place], dense[:, 1][place] = 1, frequent.values[cells]
        shared = embedding_bag(
            self._bags, dense.view(-1, width), 2 * frequent.starts[:-1], mode="sum",
            per_sample_weights=self._weights,
        )  # fmt: skip

        rare, holders = self._rare, self._holders
        cells = slice(self._starts[1][start], self._starts[1][stop])
        context = rare.columns[cells]
        own, other = kernels.expand_ranges(holders.starts[context], holders.starts[context + 1])
        target = holders.columns.index_select(0, other) * width + (
            rare.rows[cells] - start
        ).index_select(0, own)
        both = holders.values.index_select(0, other) + rare.values[cells].index_select(0, own)
        shared.view(-1).index_add_(0, target, both)

        shared[start:stop].fill_diagonal_(0)
        return shared.div_(self._sums[:, None] + self._sums[start:stop])

    def neighbours(self, start: int, stop: int, k: int) -> tuple[Tensor, Tensor]:
        """Scores and words [stop - start, k], best first. A word of -1 fills a short list."""
        scores, words = kernels.top_k(self.block(start, stop).T, k)
        return scores.clamp(max=1), words.masked_fill(scores <= 0, -1)
