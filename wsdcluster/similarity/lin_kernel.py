"""Lin's similarity for pairs of words, a block at a time.

With I the positive information matrix and B its 0/1 pattern, the similarities are
(I B^T + B I^T) / (s + s^T), where s holds the row sums of I. The frequent contexts go through
`embedding_bag` against a dense block; the others are joined pair by pair. Every sum runs in the
order of the contexts, so a pair's score is the same to the last bit from either side, at any block
size and at any thread count.
"""

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels

# A context is frequent if this share of the words has it. Its table must also stay in the cache.
_FREQUENT_SHARE = 0.007
_MOST_FREQUENT = 8192
_LEAST_PAIRS = 1 << 18


class Similarities:
    """Scores of a block of words against all the words from some point on."""

    def __init__(self, information: Table) -> None:
        self.words = information.shape[0]
        self._sums = information.row_totals.clamp(min=1e-20)
        contexts, context = kernels.distinct(information.columns)
        holders = torch.bincount(context, minlength=len(contexts))
        least = max(1, int(_FREQUENT_SHARE * self.words))
        if len(holders) > _MOST_FREQUENT:
            least = max(least, int(holders.topk(_MOST_FREQUENT).values[-1]))
        self._frequent = _ContextCells(information, context, holders > least)
        # A context with one holder is never shared, and only counts in that word's sum.
        self._rare = rare = _ContextCells(information, context, (holders > 1) & (holders <= least))
        del context

        # The rare cells again, by context and then by word.
        by_context, order = kernels.sort_keys(rare.contexts.long())
        self._holder_ends = kernels.group_starts(by_context, rare.width)[1:].int()
        self._holders = rare.words.index_select(0, order)
        self._holder_values = rare.values.index_select(0, order)
        self._begins = (
            0,
            self._holder_ends - torch.bincount(rare.contexts, minlength=rare.width).int(),
        )

    def block(self, start: int, stop: int, first: int = 0) -> Tensor:
        """[words - first, stop - start] similarities, with 0 for a word and itself.

        The rows are the words from `first` on, which is at most `start`.
        """
        shared = self._in_frequent_contexts(start, stop, first)
        self._add_rare_contexts(shared, start, stop, first)
        shared[start - first : stop - first].fill_diagonal_(0)
        return shared.div_(self._sums[first:, None] + self._sums[start:stop])

    def holders_from(self, first: int) -> Tensor:
        """For each rare context, where its holders from a word on begin. The last answer is kept."""
        known_for, begins = self._begins
        if known_for != first:
            rare = self._rare
            passed = rare.contexts[rare.between(*sorted((first, known_for)))]
            step = torch.full_like(passed, 1 if first > known_for else -1)
            begins = begins.index_add(0, passed, step)
            self._begins = first, begins
        return begins

    def _in_frequent_contexts(self, start: int, stop: int, first: int) -> Tensor:
        frequent = self._frequent
        own, others = frequent.between(start, stop), frequent.between(first, self.words)
        place = frequent.contexts[own].long(), frequent.words[own].long() - start
        bags, offsets = frequent.contexts[others], frequent.starts[first:-1] - others.start
        block = self._sums.new_zeros((max(1, frequent.width), stop - start))
        block[place] = frequent.values[own]
        from_block = embedding_bag(bags, block, offsets, mode="sum")
        from_others = embedding_bag(
            bags, block.sign_(), offsets, mode="sum", per_sample_weights=frequent.values[others]
        )
        return from_block.add_(from_others)

    def _add_rare_contexts(self, shared: Tensor, start: int, stop: int, first: int) -> None:
        rare = self._rare
        own = rare.between(start, stop)
        context = rare.contexts[own]
        begins = self.holders_from(first).index_select(0, context)
        ends = self._holder_ends.index_select(0, context)
        width = stop - start
        place, values = rare.words[own] - start - first * width, rare.values[own]
        # A frequent word has far more pairs than scores, so they are joined a piece at a time.
        for cells in kernels.spans(ends - begins, max(_LEAST_PAIRS, shared.numel() // 2)):
            cell, holder = kernels.expand_ranges(begins[cells], ends[cells])
            target = place[cells].index_select(0, cell)
            target.add_(self._holders.index_select(0, holder), alpha=width)
            both = values[cells].index_select(0, cell)
            both.add_(self._holder_values.index_select(0, holder))
            shared.view(-1).index_add_(0, target, both)


class _ContextCells:
    """The cells of a table in some of its contexts, by word, with 32-bit indices."""

    def __init__(self, table: Table, context: Tensor, chosen: Tensor) -> None:
        kept = chosen.index_select(0, context).nonzero()[:, 0]
        self.width = int(chosen.sum())
        self.contexts = (chosen.cumsum(0) - 1).int().index_select(0, context.index_select(0, kept))
        self.words = table.rows.index_select(0, kept).int()
        self.values = table.values.index_select(0, kept)
        self.starts = torch.searchsorted(kept, table.starts).int()
        self._starts = self.starts.tolist()

    def between(self, start: int, stop: int) -> slice:
        """Where the cells of a range of words lie."""
        return slice(self._starts[start], self._starts[stop])
