"""The exchange algorithm, on batches of words.

It maximises F = sum f(M[c, d]) - 2 sum f(n[c]), with f(x) = x log x, M the class bigrams and n the
class totals. Putting a word into class c gains the sum of h(count, M's cell) over its neighbours'
classes, less 2 h(its total, n[c]): the merge kernel again, with classes in the place of rows.
A cheap estimate of that picks each word's best class, and the exact gain decides on the move.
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

# Moves judged against one state stampede into the same class unless each class's traffic is capped.
_FLOW_CAP = 0.3
_SMALLEST_BATCH = 64
_BATCH_GROWTH = 0.25
_LEAST_GAIN = 1e-3
_MARGIN = 0.03  # Nats per occurrence by which the screen may be wrong about a move.
_CPU_CELLS = 1 << 22


# A link is a word or a class with the side on which it stands, as one index.
_AFTER, _BEFORE = 0, 1


def _link(neighbour: Tensor, side: Tensor | int) -> Tensor:
    return 2 * neighbour + side


def _parts(link: Tensor) -> tuple[Tensor, Tensor]:
    """The neighbour and the side."""
    return link >> 1, link & 1


@dataclass
class _Cells:
    """A block's neighbours by class: the word (from 0), its link to a class, and the count."""

    word: Tensor
    link: Tensor
    count: Tensor

    def of(self, chosen: Tensor) -> "_Cells":
        """The cells of the words in a mask, with those words numbered from 0."""
        kept = chosen.index_select(0, self.word).nonzero()[:, 0]
        word = (chosen.cumsum(0) - 1).index_select(0, self.word.index_select(0, kept))
        return _Cells(word, self.link.index_select(0, kept), self.count.index_select(0, kept))


class Exchange:
    """The state of a partition of the words of a table from `bigrams.with_boundary`.

    Class C is the boundary and class C + 1 holds the words not placed yet. Of several processes each
    proposes moves for the words whose pairs it holds, and all apply the same ones.
    """

    def __init__(self, table: Table, labels: Tensor, classes: int, spare: int) -> None:
        self.words, self.classes, self._spare = table.shape[0] - 1, classes, spare
        self._size = classes + 2
        loop = table.rows == table.columns
        loops = kernels.sum_into(table.rows[loop], table.values[loop], self.words + 1)
        self._loops = table.all_reduce(loops)
        self._totals = table.row_totals
        self._neighbours = table.like(
            torch.cat([table.rows, table.columns]).masked_fill_(loop.repeat(2), -1),
            torch.cat([_link(table.columns, _AFTER), _link(table.rows, _BEFORE)]),
            table.values.repeat(2),
            (self.words + 1, 2 * self.words + 2),
        )
        self._starts = self._neighbours.starts.cpu().numpy()
        labels = labels.masked_fill(labels < 0, classes + 1)
        self._labels = torch.cat([labels, labels.new_full((1,), classes)])
        self._members = torch.bincount(self._labels, minlength=self._size)
        self._mass = kernels.sum_into(self._labels, self._totals, self._size)
        cells = self._labels[table.rows] * self._size + self._labels[table.columns]
        self._bigrams = table.all_reduce(kernels.sum_into(cells, table.values, self._size**2))
        # A row for each link, with every class's count of it, and then two rows that are no links.
        self._diagonal_row, self._mass_row = 2 * self._size, 2 * self._size + 1
        self._weights = table.values.new_empty(
            (self._mass_row + 1, self._size), dtype=torch.float32
        )
        self._copy_weights(kernels.arange(self._size**2, labels))

    def labels(self) -> Tensor:
        """Each word's class, or -1."""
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
        """Offer each word of a range a move, in batches that grow as the words get rarer."""
        while start < stop:
            end = min(stop, start + max(_SMALLEST_BATCH, int(start * _BATCH_GROWTH)))
            words, targets, gain = self._best_moves(start, end)
            best = gain.argsort(descending=True, stable=True)[: int((gain > _LEAST_GAIN).sum())]
            if len(best):
                best = best[self._admitted(words[best], targets[best])]
                self._move(words[best], targets[best])
            start = end

    def gain(self, words: Tensor, targets: Tensor, cells: _Cells) -> Tensor:
        """The exact rise in F from moving each word, alone, to a class other than its own."""
        word, own, count = cells.word, self._labels[words], cells.count.float()
        neighbour, side = _parts(cells.link)
        loops, totals = self._loops[words].float(), self._totals[words]
        diagonals = self._weights[self._diagonal_row]

        def by_side(inside: Tensor) -> Tensor:
            """[words, 2] the counts of some cells, after and before each word."""
            return kernels.sum_into(_link(word, side), count * inside, 2 * len(words)).view(-1, 2)

        def joining(classes: Tensor, bigrams: Tensor, diagonal: Tensor, mass: Tensor) -> Tensor:
            # Pairs with the class itself, on either side, and self-loops share its diagonal cell.
            inside = neighbour == classes.index_select(0, word)
            after, before = by_side(inside).unbind(1)
            gain = kernels.sum_into(word, h(bigrams, count).masked_fill_(inside, 0), len(words))
            gain += h(diagonal, after) + h(diagonal + after, before)
            return gain + h(diagonal + after + before, loops) - 2 * h(mass.float(), totals.float())

        # Both sums are over the table with the word taken out.
        home, target = own.index_select(0, word), targets.index_select(0, word)
        at_home = neighbour == home
        # The target's pairs with the home class include those with the word, seen from across.
        with_target = by_side(neighbour == target).view(-1).index_select(0, _link(word, 1 - side))
        bigrams = self._weight(cells.link, target) - with_target * at_home
        moving = joining(targets, bigrams.clamp_(min=0), diagonals[targets], self._mass[targets])

        bigrams = (self._weight(cells.link, home) - count).clamp_(min=0)
        diagonal = diagonals[own] - by_side(at_home).sum(1) - loops
        mass = self._mass[own] - totals
        return moving - joining(own, bigrams, diagonal.clamp_(min=0), mass.clamp_(min=0))

    def _weight(self, rows: Tensor, classes: Tensor) -> Tensor:
        return self._weights.view(-1).index_select(0, rows * self._size + classes)

    def _held(self, start: int, stop: int) -> slice:
        """The words of a range whose pairs are here."""
        held = self._neighbours.local_rows
        return slice(start + (held.start - start) % held.step, stop, held.step)

    def _screened(self, block: slice, cells: _Cells) -> tuple[Tensor, Tensor]:
        """Estimates of what joining gains: [words, C + 2] for other classes, [words] for its own.

        Up to a constant, h(a, x) is near a log(x + a / e): equal at x = 0 and for large x, and
        never off by more than 0.08 a. That takes one logarithm where h takes two and two divisions.
        """
        own, totals = self._labels[block], self._totals[block]
        words = kernels.arange(len(own), own)
        # Each word's bag: its cells, then its self-loops against the diagonal, then its total.
        of_loops = kernels.group_starts(cells.word, len(words))[1:] + 2 * words
        of_total, ends = of_loops + 1, of_loops + 2
        of_cells = kernels.arange(len(cells.word), words) + 2 * cells.word
        rows = words.new_empty(len(of_cells) + 2 * len(words)).index_copy_(0, of_cells, cells.link)
        counts = totals.new_empty(len(rows)).index_copy_(0, of_cells, cells.count)
        rows[of_loops], counts[of_loops] = self._diagonal_row, self._loops[block]
        rows[of_total], counts[of_total] = self._mass_row, totals
        amounts = counts.float()
        weights = amounts.clone()
        weights[of_total] *= -2
        offsets = torch.cat([ends.new_zeros(1), ends[:-1]])

        distinct_rows, levels, ids = distinct_cells(rows, counts)
        logs = self._weights.index_select(0, distinct_rows)
        logs.add_(levels.float()[:, None] / math.e).log_()
        gains = embedding_bag(ids, logs, offsets, mode="sum", per_sample_weights=weights)
        gains[:, self.classes :] = -torch.inf
        gains.scatter_(1, own[:, None], -torch.inf)

        word = torch.repeat_interleave(ends - offsets, output_size=len(rows))
        at_home = self._weight(rows, own.index_select(0, word))
        logs = at_home.sub_(amounts).clamp_(min=EMPTY).add_(amounts / math.e).log_()
        return gains, kernels.sum_into(word, logs * weights, len(words))

    def _cells(self, block: slice) -> _Cells:
        entries, table = (
            slice(self._starts[block.start], self._starts[block.stop]),
            self._neighbours,
        )
        neighbour, side = _parts(table.columns[entries])
        link = _link(self._labels.index_select(0, neighbour), side)
        link_bits = (2 * self._size).bit_length()
        word = table.rows[entries] - block.start
        word = word if block.step == 1 else word // block.step
        keys = word.bitwise_left_shift_(link_bits).bitwise_or_(link)
        keys, counts = kernels.sum_by_key(keys, table.values[entries])
        return _Cells(word=keys >> link_bits, link=keys & ((1 << link_bits) - 1), count=counts)

    def _proposals(self, start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
        """Words of a block that may gain by a move, their best classes, and the exact gains."""
        block = self._held(start, stop)
        if block.start >= stop:
            return self._no_moves()
        cells = self._cells(block)
        gains, staying = self._screened(block, cells)
        placing = self._labels[block] > self.classes
        hopeful = (gains.amax(1) > staying - _MARGIN * self._totals[block]) | placing
        some = hopeful.nonzero()[:, 0]
        words, targets = some * block.step + block.start, gains.index_select(0, some).argmax(1)
        if bool(placing.all()):
            return words, targets, torch.full_like(staying, torch.inf)
        gain = self.gain(words, targets, cells.of(hopeful))
        return words, targets, gain.masked_fill_(placing[some], torch.inf)

    def _best_moves(self, start: int, stop: int) -> tuple[Tensor, ...]:
        step = self._neighbours.local_rows.step
        entries = step * int(self._starts[stop] - self._starts[start]) // (stop - start)
        each = 4 * self._size * (min(2 * self._size, entries) + 4)
        # Several processes are there to save memory, so their blocks are no longer than one's.
        length = block_length(self._labels.device, self._spare, each, _CPU_CELLS // self._size)
        parts = [self._no_moves(), *in_blocks(self._proposals, start, stop, length)]
        moves = [self._neighbours.all_gather(torch.cat(part)) for part in zip(*parts, strict=True)]
        if step > 1:  # Ties go by word, as with one process.
            order = moves[0].argsort()
            moves = [column[order] for column in moves]
        return tuple(moves)

    def _no_moves(self) -> tuple[Tensor, Tensor, Tensor]:
        return self._labels[:0], self._labels[:0], self._weights[0, :0]

    def _admitted(self, words: Tensor, targets: Tensor) -> Tensor:
        """Which moves, given best first, stay under the caps and empty no class."""
        sources, weight = self._labels[words], self._totals[words]
        cap = _FLOW_CAP * self._mass
        placing = sources > self.classes
        inflow, outflow = (
            kernels.earlier_in_group(targets, weight),
            kernels.earlier_in_group(sources, weight),
        )
        admitted = (inflow == 0) | (inflow + weight <= cap[targets])
        admitted &= (outflow == 0) | (outflow + weight <= cap[sources])
        admitted &= (
            kernels.earlier_in_group(sources, torch.ones_like(sources)) + 1 < self._members[sources]
        )
        return admitted | placing

    def _move(self, words: Tensor, targets: Tensor) -> None:
        table, size = self._neighbours, self._size
        sources, labels = self._labels[words], self._labels
        mover, entry = kernels.expand_ranges(table.starts[words], table.starts[words + 1])
        neighbour, side = _parts(table.columns.index_select(0, entry))
        count, precedes = table.values.index_select(0, entry), side == _BEFORE
        old = labels.index_select(0, neighbour)
        labels[words] = targets
        new = labels.index_select(0, neighbour)
        # A pair of two movers is listed under both, and must be counted once.
        count = count.masked_fill(precedes & (old != new), 0)

        touched, changes = [], []
        for own, other, sign in ((sources, old, -1), (targets, new, 1)):
            mine = own.index_select(0, mover)
            cells = torch.where(precedes, other * size + mine, mine * size + other)
            touched += [cells, own * size + own]
            changes += [sign * count, sign * self._loops[words] * table.is_local[words]]
            self._mass.index_add_(0, own, sign * self._totals[words])
            self._members.index_add_(0, own, torch.full_like(own, sign))
        cells, change = torch.cat(touched), torch.cat(changes)
        if table.local_rows.step > 1:
            cells, change = map(table.all_gather, kernels.sum_by_key(cells, change))
        self._bigrams.index_add_(0, cells, change)
        self._copy_weights(cells if len(cells) < size**2 else kernels.arange(size**2, cells))

    def _copy_weights(self, cells: Tensor) -> None:
        size, flat = self._size, self._weights.view(-1)
        values = self._bigrams.index_select(0, cells).float().clamp_(min=EMPTY)
        first = cells // size
        second = cells - first * size
        flat.index_copy_(0, _link(second, _AFTER) * size + first, values)
        flat.index_copy_(0, _link(first, _BEFORE) * size + second, values)
        self._weights[self._diagonal_row] = self._bigrams[:: size + 1].float().clamp_(min=EMPTY)
        self._weights[self._mass_row] = self._mass.float().clamp_(min=EMPTY)
