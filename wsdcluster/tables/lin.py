"""Lin's similarity of words, as Calvo, Gelbukh and Kilgarriff (2005) use it.

A triple (w, r, w') of a head, a relation and a dependent has the information

    log(|w,r,w'| |*,r,*| / (|w,r,*| |*,r,w'|)),

where |...| is a count and * is any word. That is the PMI of the two words within the relation. A
context is a relation with the word at its other end, such as "object of drink".

Two words are as similar as the share of their information that lies in contexts they both have.
With I the [words, contexts] matrix of positive information and B its 0/1 pattern, the similarities
are (I B^T + B I^T) / (s + s^T), where s holds the row sums of I.

The frequent contexts go through `embedding_bag` against a dense block. The rare ones are joined
pair by pair through an inverted index, in which a context's postings are the words that have it.
Every sum runs in the order of the contexts or, where a GPU keeps to no order, in whole numbers. So a
pair's score is the same to the last bit from either side, at any block size and at any thread count.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import CPU, block_length, in_blocks, with_float64
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.word_table import known_ids
from wsdcluster.errors import InputError

CPU_BLOCK = 64  # The words in a block on a CPU, few enough for the cache.
BYTES_PER_TRIPLE = 80
BYTES_PER_SCORE = 30  # With the pairs of rare contexts behind it.
MOST_SCORES = 2**31 - 1  # A block is indexed in 32 bits.
_LEAST_INFORMATION = 1e-12  # Less than this is zero, but for rounding.
_FREQUENT_SHARE = 0.007  # A context is frequent if more than this share of the words has it.
_MOST_FREQUENT = 8192  # At most so many count as frequent, to keep their block in the cache.
_LEAST_PAIRS = 1 << 18  # Pairs in rare contexts are joined in pieces of at least this many.
_WHOLE_UNIT = 2**-30  # In nats, what 1 stands for in a sum of whole numbers.


def lin_similarity(
    counts: Counts, words: Any, others: Any = None, *, memory: str = DEFAULT_MEMORY
) -> Tensor:
    """[words, others] Lin's similarities from 0 to 1, in float32 on the device of the counts.

    A word has the similarity 1 with itself, unless it has no context of positive information.

    Parameters:
        counts: The triples or word pairs, all of which serve as contexts.
        words: The words of the rows. An unknown one raises `InputError`.
        others: The words of the columns. By default `words` again.
        memory: The most memory to use, such as "4GB". A larger result raises `ResourceError`.
    """
    if not isinstance(counts, Counts):
        raise InputError(
            f"expected Counts, got {type(counts).__name__}. Use wsdcluster.read_counts."
        )
    own = torch.from_numpy(known_ids(counts.words, words))
    theirs = own if others is None else torch.from_numpy(known_ids(counts.words, others))
    ids, device, shape = torch.cat([own, theirs]), counts.device, (len(own), len(theirs))
    spare = require_memory(
        BYTES_PER_TRIPLE * len(counts) + torch.float32.itemsize * len(own) * len(theirs),
        "a matrix of {:,} by {:,} similarities".format(*shape),
        "give fewer words",
        memory,
        device,
    )
    matrix = torch.empty(shape, dtype=torch.float32, device=device)
    if not matrix.numel():
        return matrix
    table = information(counts, int(ids.max()) + 1).moved(device).select_rows(ids.to(device))
    similarities = Similarities(table)

    def block(start: int, stop: int) -> tuple[slice, Tensor]:
        return slice(start, stop), similarities.block(start, stop, first=len(own))

    length = block_length(device, spare, BYTES_PER_SCORE * len(ids), CPU_BLOCK)
    for rows, scores in in_blocks(block, 0, len(own), min(length, MOST_SCORES // len(ids))):
        matrix[rows] = scores.T
    return matrix.clamp_(max=1)


def information(counts: Counts, words: int) -> Table:
    """[words, contexts] the positive information, in nats, of the first `words` words.

    With V words and R relations in `counts`, column r * V + w is the context "has the dependent w
    in relation r", and column (R + r) * V + w is "has the head w in relation r". The table is on the
    counts' device, or on the CPU if that has no float64.
    """
    counts = counts.to(with_float64(counts.device))
    size, relations = len(counts.words), len(counts.relations)
    values = _triple_information(counts)
    # A triple says as much about its head as about its dependent.
    sides = (
        (counts.head, counts.dependent, 0),
        (counts.described_dependents(), counts.head, relations),
    )
    rows, columns, weights = [], [], []
    for described, context, first_relation in sides:
        is_kept = (values > _LEAST_INFORMATION) & (described >= 0) & (described < words)
        kept = is_kept.nonzero()[:, 0]
        relation = counts.relation.index_select(0, kept).add_(first_relation)
        rows.append(described.index_select(0, kept))
        columns.append(relation.mul_(size).add_(context.index_select(0, kept)))
        weights.append(values.index_select(0, kept))
    # Each word's contexts already come in order, so a stable sort by word is enough.
    ordered, order = kernels.sort_keys(kernels.concatenate_and_clear(rows))
    return Table(
        ordered,
        kernels.concatenate_and_clear(columns).index_select(0, order),
        kernels.concatenate_and_clear(weights).index_select(0, order),
        (words, 2 * relations * size),
    )


def _triple_information(counts: Counts) -> Tensor:
    """[triples] the information of each, in float32."""

    def pooled(keys: Tensor) -> Tensor:
        """[triples] for each triple, the total count of the triples with its key."""
        found, group = kernels.distinct(keys)
        return kernels.sum_into(group, counts.values, len(found)).index_select(0, group)

    size = len(counts.words)
    expected = pooled(counts.relation * size + counts.head)
    expected.mul_(pooled(counts.relation * size + counts.dependent))
    return pooled(counts.relation).mul_(counts.values).div_(expected).log_().float()


def row_sums(table: Table, values: Tensor) -> Tensor:
    """[rows] the sums of `values` [cells], added in order. A GPU's `index_add` keeps to none."""
    cells = kernels.arange(len(values), values)
    return embedding_bag(cells, values[:, None], table.starts[:-1], mode="sum")[:, 0]


class Similarities:
    """Scores a block of words against all from some word on, given `information` [words, contexts]."""

    def __init__(self, information: Table) -> None:
        self.words = information.shape[0]
        self._sums = row_sums(information, information.values).clamp(min=1e-20)
        # The contexts that occur, and for each cell the number of its context among them.
        contexts, context = kernels.distinct(information.columns)
        words_with_context = torch.bincount(context, minlength=len(contexts))
        cutoff = max(1, int(_FREQUENT_SHARE * self.words))
        if len(words_with_context) > _MOST_FREQUENT:
            cutoff = max(cutoff, int(words_with_context.topk(_MOST_FREQUENT).values[-1]))
        self._frequent = _ContextCells(information, context, words_with_context > cutoff)
        # A context of a single word is never shared, and only counts in that word's sum.
        is_rare = (words_with_context > 1) & (words_with_context <= cutoff)
        self._rare = rare = _ContextCells(information, context, is_rare)
        del context
        if rare.values.device != CPU:
            rare.values = (rare.values / _WHOLE_UNIT).round_().long()

        # The inverted index: the rare cells again, by context and then by word.
        by_context, order = kernels.sort_keys(rare.contexts.long())
        self._posting_ends = kernels.group_starts(by_context, rare.width)[1:].int()
        self._posting_words = rare.words.index_select(0, order)
        self._posting_values = rare.values.index_select(0, order)
        lengths = torch.bincount(rare.contexts, minlength=rare.width).int()
        self._begins = 0, self._posting_ends - lengths  # The cache of `postings_from`.

    def block(self, start: int, stop: int, first: int = 0) -> Tensor:
        """[words - first, stop - start] similarities, with 0 for a word and itself.

        The columns are the words from `start` to `stop`. The rows are the words from `first` on,
        which is at most `start` or at least `stop`.
        """
        shared = self._in_frequent_contexts(start, stop, first)
        self._add_rare_contexts(shared, start, stop, first)
        if first <= start:
            shared[start - first : stop - first].fill_diagonal_(0)
        return shared.div_(self._sums[first:, None] + self._sums[start:stop])

    def postings_from(self, first: int) -> Tensor:
        """[rare contexts] where each context's postings of the words from `first` on begin.

        The last result is cached, and the next is found from it by counting the cells in between.
        """
        known_for, begins = self._begins
        if known_for != first:
            rare = self._rare
            passed = rare.contexts[rare.between(*sorted((first, known_for)))]
            step = torch.full_like(passed, 1 if first > known_for else -1)
            begins = begins.index_add(0, passed, step)
            self._begins = first, begins
        return begins

    def _in_frequent_contexts(self, start: int, stop: int, first: int) -> Tensor:
        """The numerators of `block`, summed over the frequent contexts."""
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
        """Add the rare contexts' part of the numerators to `shared`, in place."""
        rare = self._rare
        own = rare.between(start, stop)
        context = rare.contexts[own]
        begins = self.postings_from(first).index_select(0, context)
        ends = self._posting_ends.index_select(0, context)
        width = stop - start
        # In the flattened `shared`, a pair is at (other word - first) * width + (own word - start).
        # This is all of that but the other word's term.
        place = rare.words[own] - start - first * width
        values = rare.values[own]
        sums = shared if values.is_floating_point() else torch.zeros_like(shared, dtype=torch.long)
        # A frequent word has far more pairs than scores, so they are joined a piece at a time.
        for cells in kernels.spans(ends - begins, max(_LEAST_PAIRS, shared.numel() // 2)):
            # Each of these cells, once for every posting of its context.
            cell, posting = kernels.expand_ranges(begins[cells], ends[cells])
            target = place[cells].index_select(0, cell)
            target.add_(self._posting_words.index_select(0, posting), alpha=width)
            both = values[cells].index_select(0, cell)
            both.add_(self._posting_values.index_select(0, posting))
            sums.view(-1).index_add_(0, target, both)
        if sums is not shared:
            shared.add_(sums, alpha=_WHOLE_UNIT)


class _ContextCells:
    """The cells of a table in some of its contexts, sorted by word, with 32-bit indices.

    `context` [cells] has each cell's context, and `chosen` [contexts] is a mask of those to keep.
    They are renumbered from 0, and `width` is their number.
    """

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
