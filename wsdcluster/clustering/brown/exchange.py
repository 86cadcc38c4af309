"""The exchange algorithm for the classes of Brown et al. (1992), on batches of words.

It moves words between classes to maximise the mutual information of adjacent classes. Up to a
constant and a factor, that is

    F = sum f(M[c, d]) - 2 sum f(n[c]), with f(x) = x log x,

where M holds the class bigram counts, and n[c] is the mass of class c: the total count of its
words. Let h(a, b) = f(a + b) - f(a) - f(b). Putting a word into class c gains the sum of h(count,
M's cell) over its neighbours' classes, less 2 h(its total, n[c]). A cheap estimate of that picks
each word's best class, and the exact gain decides on the move. All gains are in nats.

Terms:
    neighbour: A word, or its class, that stands directly before or after a given word.
    link: A neighbour and its side, packed into one index as 2 * neighbour + side.
    self-loop: A bigram of a word with itself.
    batch: Words whose moves are scored against the same state and applied together.
    block: The part of a batch that is scored at once, to bound the memory.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.clustering.mi_reduction import EMPTY, distinct_cells
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_blocks
from wsdcluster.runtime.kernels import pooling_entropy as h

# The share of its mass that a class may gain, or lose, in a batch. All moves of a batch are scored
# against the same state, so without a cap too many words would join the same class.
_FLOW_CAP = 0.3
_SMALLEST_BATCH = 64
_BATCH_GROWTH = 0.25  # A batch's size, as a share of the frequency rank of its first word.
_LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
_MARGIN = 0.03  # Nats per occurrence by which the estimate may be wrong about a move.
_CPU_CELLS = 1 << 22  # The most (word, class) estimates in a block on a CPU.

# The side of a word on which its neighbour stands.
_AFTER = 0
_BEFORE = 1


def _link(neighbour: Tensor, side: Tensor | int) -> Tensor:
    return 2 * neighbour + side


def _neighbour_and_side(link: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of `_link`."""
    return link >> 1, link & 1


@dataclass
class _Cells:
    """The non-zero counts of a block's words with their neighbours' classes, sorted by word.

    Each tensor is [cells]: the word's position in the block, its link to a class, and the count.
    """

    word: Tensor
    link: Tensor
    count: Tensor

    def of(self, chosen: Tensor) -> "_Cells":
        """The cells of the words in a mask, with those words numbered from 0."""
        kept = chosen.index_select(0, self.word).nonzero()[:, 0]
        word = (chosen.cumsum(0) - 1).index_select(0, self.word.index_select(0, kept))
        return _Cells(word, self.link.index_select(0, kept), self.count.index_select(0, kept))


class Exchange:
    """A partition of words into C classes, with the counts that are needed to score moves.

    Two more classes are contexts only. Class C is the boundary (line ends and words that are not
    clustered), and class C + 1 holds the words that are not assigned yet. With several processes,
    each proposes moves for the words whose pairs it holds, and all apply the same moves.

    Parameters:
        table: [words + 1, words + 1] bigram counts from `bigrams.with_boundary`, with the most
            frequent word first and the boundary last.
        labels: [words] each word's class, or -1 if it is unassigned.
        classes: C.
        spare: The bytes that a block may take.
    """

    def __init__(self, table: Table, labels: Tensor, classes: int, spare: int) -> None:
        self.words, self.classes, self._spare = table.shape[0] - 1, classes, spare
        self._size = classes + 2  # With the boundary and the class of unassigned words.
        is_loop = table.rows == table.columns
        loops = kernels.sum_into(table.rows[is_loop], table.values[is_loop], self.words + 1)
        self._loops = table.all_reduce(loops)
        self._totals = table.row_totals
        # Words by links to words. Each bigram but a self-loop is listed under both of its words.
        self._neighbours = table.like(
            torch.cat([table.rows, table.columns]).masked_fill_(is_loop.repeat(2), -1),
            torch.cat([_link(table.columns, _AFTER), _link(table.rows, _BEFORE)]),
            table.values.repeat(2),
            (self.words + 1, 2 * self.words + 2),
        )
        self._starts = self._neighbours.starts.cpu().numpy()
        labels = labels.masked_fill(labels < 0, classes + 1)
        self._labels = torch.cat([labels, labels.new_full((1,), classes)])
        self._member_counts = torch.bincount(self._labels, minlength=self._size)
        self._mass = kernels.sum_into(self._labels, self._totals, self._size)
        # M, flattened: the cell of two classes is first * size + second.
        cells = self._labels[table.rows] * self._size + self._labels[table.columns]
        self._bigrams = table.all_reduce(kernels.sum_into(cells, table.values, self._size**2))
        # A float copy of the counts for `embedding_bag`, with a column for each class. It has a row
        # for each link to a class, then one for M's diagonal, and one for the masses.
        self._diagonal_row = 2 * self._size
        self._mass_row = 2 * self._size + 1
        self._weights = table.values.new_empty(
            (self._mass_row + 1, self._size), dtype=torch.float32
        )
        self._copy_weights(kernels.arange(self._size**2, labels))

    def labels(self) -> Tensor:
        """[words] each word's class, or -1 if it is unassigned."""
        labels = self._labels[:-1]
        return labels.masked_fill(labels > self.classes, -1)

    def information(self) -> float:
        """The mutual information of adjacent classes, times the number of pairs, in nats."""
        cells, mass = (x.cpu().double() for x in (self._bigrams, self._mass))
        size = kernels.total(mass)
        return (
            kernels.total(kernels.xlogx(cells))
            - 2 * kernels.total(kernels.xlogx(mass))
            + size * math.log(size)
        )

    def sweep(self, start: int, stop: int) -> None:
        """Move each word of a range to its best class, in batches that grow as words get rarer.

        A batch takes its moves by falling gain. Ties go to the lower word, and the lower class.
        """
        while start < stop:
            end = min(stop, start + max(_SMALLEST_BATCH, int(start * _BATCH_GROWTH)))
            words, targets, gain = self._best_moves(start, end)
            best = gain.argsort(descending=True, stable=True)[: int((gain > _LEAST_GAIN).sum())]
            if len(best):
                best = best[self._accepted(words[best], targets[best])]
                self._move(words[best], targets[best])
            start = end

    def gain(self, words: Tensor, targets: Tensor, cells: _Cells) -> Tensor:
        """[words] the exact rise in F from moving each word, alone, to its class in `targets`.

        No target may be the word's own class. `cells` are those of `words`, in the same order.
        """
        word, own, count = cells.word, self._labels[words], cells.count.float()
        neighbour, side = _neighbour_and_side(cells.link)
        loops, totals = self._loops[words].float(), self._totals[words]
        diagonals = self._weights[self._diagonal_row]

        def by_side(inside: Tensor) -> Tensor:
            """[words, 2] the counts of some cells, after and before each word."""
            return kernels.sum_into(_link(word, side), count * inside, 2 * len(words)).view(-1, 2)

        def joining(classes: Tensor, bigrams: Tensor, diagonal: Tensor, mass: Tensor) -> Tensor:
            """[words] the gain of joining `classes`, given those classes' counts without the word."""
            # Pairs with the class itself, on either side, and self-loops share its diagonal cell.
            inside = neighbour == classes.index_select(0, word)
            after, before = by_side(inside).unbind(1)
            gain = kernels.sum_into(word, h(bigrams, count).masked_fill_(inside, 0), len(words))
            gain += h(diagonal, after) + h(diagonal + after, before)
            return gain + h(diagonal + after + before, loops) - 2 * h(mass.float(), totals.float())

        # The gain is that of joining the target less that of joining the word's current class
        # (its home), both in the table with the word taken out.
        home, target = own.index_select(0, word), targets.index_select(0, word)
        at_home = neighbour == home
        # The target's pairs with the home class include its pairs with the word itself, which the
        # word lists under the opposite side.
        with_target = by_side(neighbour == target).view(-1).index_select(0, _link(word, 1 - side))
        bigrams = self._weight(cells.link, target) - with_target * at_home
        moving = joining(targets, bigrams.clamp_(min=0), diagonals[targets], self._mass[targets])

        bigrams = (self._weight(cells.link, home) - count).clamp_(min=0)
        diagonal = diagonals[own] - by_side(at_home).sum(1) - loops
        mass = self._mass[own] - totals
        return moving - joining(own, bigrams, diagonal.clamp_(min=0), mass.clamp_(min=0))

    def _weight(self, rows: Tensor, classes: Tensor) -> Tensor:
        """`_weights[rows, classes]`, by a flat lookup, which is faster."""
        return self._weights.view(-1).index_select(0, rows * self._size + classes)

    def _local_words(self, start: int, stop: int) -> slice:
        """The words of a range whose pairs this process holds."""
        held = self._neighbours.local_rows
        return slice(start + (held.start - start) % held.step, stop, held.step)

    def _estimated_gains(self, block: slice, cells: _Cells) -> tuple[Tensor, Tensor]:
        """Estimates of what joining gains: [words, C + 2] for other classes, [words] for its own.

        Up to a constant, h(a, x) is near a log(x + a / e): equal at x = 0 and for large x, and
        never off by more than 0.08 a. That takes one logarithm where h takes two and two divisions.
        """
        own, totals = self._labels[block], self._totals[block]
        words = kernels.arange(len(own), own)
        # Each word's bag for `embedding_bag` lists its cells, then its self-loops against the
        # diagonal, then its total against the masses. The `at_` tensors are positions in the bags.
        at_loops = kernels.group_starts(cells.word, len(words))[1:] + 2 * words
        at_total = at_loops + 1
        ends = at_loops + 2
        at_cells = kernels.arange(len(cells.word), words) + 2 * cells.word
        rows = words.new_empty(len(at_cells) + 2 * len(words)).index_copy_(0, at_cells, cells.link)
        counts = totals.new_empty(len(rows)).index_copy_(0, at_cells, cells.count)
        rows[at_loops], counts[at_loops] = self._diagonal_row, self._loops[block]
        rows[at_total], counts[at_total] = self._mass_row, totals
        amounts = counts.float()
        weights = amounts.clone()
        weights[at_total] *= -2
        offsets = torch.cat([ends.new_zeros(1), ends[:-1]])

        distinct_rows, levels, ids = distinct_cells(rows, counts)
        logs = self._weights.index_select(0, distinct_rows)
        logs.add_(levels.float()[:, None] / math.e).log_()
        gains = embedding_bag(ids, logs, offsets, mode="sum", per_sample_weights=weights)
        gains[:, self.classes :] = -torch.inf
        gains.scatter_(1, own[:, None], -torch.inf)

        # The same estimate for the word's own class, with the word's counts taken out of it.
        word = torch.repeat_interleave(ends - offsets, output_size=len(rows))
        at_home = self._weight(rows, own.index_select(0, word))
        logs = at_home.sub_(amounts).clamp_(min=EMPTY).add_(amounts / math.e).log_()
        return gains, kernels.sum_into(word, logs * weights, len(words))

    def _cells(self, block: slice) -> _Cells:
        """Sum the counts of a block's words by the class and the side of their neighbours."""
        table = self._neighbours
        entries = slice(self._starts[block.start], self._starts[block.stop])
        neighbour, side = _neighbour_and_side(table.columns[entries])
        link = _link(self._labels.index_select(0, neighbour), side)
        link_bits = (2 * self._size).bit_length()
        word = table.rows[entries] - block.start
        word = word if block.step == 1 else word // block.step
        # One key holds the word in its high bits and the link in its low bits.
        keys = word.bitwise_left_shift_(link_bits).bitwise_or_(link)
        keys, counts = kernels.sum_by_key(keys, table.values[entries])
        return _Cells(word=keys >> link_bits, link=keys & ((1 << link_bits) - 1), count=counts)

    def _proposals(self, start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
        """The words of a block that may gain by a move, their best classes, and the exact gains.

        An unassigned word has to move, so its gain is infinite.
        """
        block = self._local_words(start, stop)
        if block.start >= stop:
            return self._no_moves()
        cells = self._cells(block)
        gains, staying = self._estimated_gains(block, cells)
        is_unassigned = self._labels[block] > self.classes
        may_gain = gains.amax(1) > staying - _MARGIN * self._totals[block]
        is_candidate = may_gain | is_unassigned
        candidates = is_candidate.nonzero()[:, 0]
        words = candidates * block.step + block.start
        targets = gains.index_select(0, candidates).argmax(1)
        if bool(is_unassigned.all()):
            return words, targets, torch.full_like(staying, torch.inf)
        gain = self.gain(words, targets, cells.of(is_candidate))
        return words, targets, gain.masked_fill_(is_unassigned[candidates], torch.inf)

    def _best_moves(self, start: int, stop: int) -> tuple[Tensor, ...]:
        """`_proposals` for a whole batch, from all blocks and processes, in the order of words."""
        n_processes = self._neighbours.local_rows.step
        mean_links = n_processes * int(self._starts[stop] - self._starts[start]) // (stop - start)
        word_bytes = 4 * self._size * (min(2 * self._size, mean_links) + 4)
        # Several processes are there to save memory, so their blocks are no longer than one's.
        length = block_length(
            self._labels.device, self._spare, word_bytes, _CPU_CELLS // self._size
        )
        parts = [self._no_moves(), *in_blocks(self._proposals, start, stop, length)]
        moves = [self._neighbours.all_gather(torch.cat(part)) for part in zip(*parts, strict=True)]
        if n_processes > 1:  # Ties go by word, as with one process.
            order = moves[0].argsort()
            moves = [column[order] for column in moves]
        return tuple(moves)

    def _no_moves(self) -> tuple[Tensor, Tensor, Tensor]:
        return self._labels[:0], self._labels[:0], self._weights[0, :0]

    def _accepted(self, words: Tensor, targets: Tensor) -> Tensor:
        """[moves] a mask of the moves, given best first, that obey the cap and empty no class.

        The first move into or out of a class is exempt from the cap, and an unassigned word from
        both rules.
        """
        sources, weight = self._labels[words], self._totals[words]
        cap = _FLOW_CAP * self._mass
        is_unassigned = sources > self.classes
        inflow = kernels.exclusive_cumsum_by_group(targets, weight)
        outflow = kernels.exclusive_cumsum_by_group(sources, weight)
        fits_target = (inflow == 0) | (inflow + weight <= cap[targets])
        fits_source = (outflow == 0) | (outflow + weight <= cap[sources])
        words_leaving = kernels.exclusive_cumsum_by_group(sources, torch.ones_like(sources)) + 1
        leaves_a_member = words_leaving < self._member_counts[sources]
        return (fits_target & fits_source & leaves_a_member) | is_unassigned

    def _move(self, words: Tensor, targets: Tensor) -> None:
        """Apply a batch of moves, and update the class counts by the difference."""
        table, size = self._neighbours, self._size
        sources, labels = self._labels[words], self._labels
        mover, entry = kernels.expand_ranges(table.starts[words], table.starts[words + 1])
        neighbour, side = _neighbour_and_side(table.columns.index_select(0, entry))
        count, precedes = table.values.index_select(0, entry), side == _BEFORE
        old = labels.index_select(0, neighbour)
        labels[words] = targets
        new = labels.index_select(0, neighbour)
        # A pair of two movers is listed under both, and must be counted once.
        count = count.masked_fill(precedes & (old != new), 0)

        touched, changes = [], []
        for own, other, sign in ((sources, old, -1), (targets, new, 1)):
            mover_class = own.index_select(0, mover)
            cells = torch.where(precedes, other * size + mover_class, mover_class * size + other)
            touched += [cells, own * size + own]
            changes += [sign * count, sign * self._loops[words] * table.is_local[words]]
            self._mass.index_add_(0, own, sign * self._totals[words])
            self._member_counts.index_add_(0, own, torch.full_like(own, sign))
        cells, change = torch.cat(touched), torch.cat(changes)
        if table.local_rows.step > 1:
            cells, change = map(table.all_gather, kernels.sum_by_key(cells, change))
        self._bigrams.index_add_(0, cells, change)
        self._copy_weights(cells if len(cells) < size**2 else kernels.arange(size**2, cells))

    def _copy_weights(self, cells: Tensor) -> None:
        """Bring `_weights` up to date with these cells of M, its diagonal and the masses."""
        size, flat = self._size, self._weights.view(-1)
        values = self._bigrams.index_select(0, cells).float().clamp_(min=EMPTY)
        first = cells // size
        second = cells - first * size
        flat.index_copy_(0, _link(second, _AFTER) * size + first, values)
        flat.index_copy_(0, _link(first, _BEFORE) * size + second, values)
        self._weights[self._diagonal_row] = self._bigrams[:: size + 1].float().clamp_(min=EMPTY)
        self._weights[self._mass_row] = self._mass.float().clamp_(min=EMPTY)
