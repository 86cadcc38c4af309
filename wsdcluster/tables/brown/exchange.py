"""The exchange algorithm for the classes of Brown et al. (1992), on batches of words.

It moves words between classes to maximise the mutual information of adjacent classes. Up to a
constant and a factor, that is

    F = sum f(M[c, d]) - 2 sum f(n[c]), with f(x) = x log x,

where M holds the class bigram counts, and n[c] is the mass of class c: the total count of its
words. Let h(a, b) = f(a + b) - f(a) - f(b). Putting a word into class c gains the sum of h(count,
M's cell) over its neighbours' classes, less 2 h(its total, n[c]). `move_screen` picks each word's
best class, and the exact gain decides on the move. All gains are in nats.

Terms:
    neighbour: A word, or its class, that stands directly before or after a given word.
    link: A neighbour and its side, packed into one index as 2 * neighbour + side.
    self-loop: A bigram of a word with itself.
    profile: A word's counts by link to a class. Its self-loops have a link of their own.
    batch: Words whose moves are scored against the same state and applied together.
    block: The part of a batch that is scored at once, to bound the memory.
"""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_blocks, in_parallel_blocks
from wsdcluster.core.kernels import pooling_entropy as h
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.threads import workers
from wsdcluster.tables import moving

# The share of its mass that a class may gain, or lose, in a batch. All moves of a batch are scored
# against the same state, so without a cap too many words would join the same class.
_FLOW_CAP = 0.3
_SMALLEST_BATCH = 64
_BATCH_GROWTH = 0.25  # A batch's size, as a share of the frequency rank of its first word.
_LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
_SCATTER_COST = 8  # Copying one chosen cell takes as long as so many of a whole table.
_MARGIN = 0.03  # Nats per occurrence by which the estimate may be wrong about a move.
# With so many, a thread gets blocks of its own. With fewer, the threads share each operation instead.
_LINKS_PER_THREAD = 30_000
# Each block takes the logarithms of the class table anew. With more classes, that outweighs the gain.
_MOST_CLASSES_FOR_THREADS = 1024

# The side of a word on which its neighbour stands.
_AFTER = 0
_BEFORE = 1


def _link(neighbour: Tensor, side: Tensor | int) -> Tensor:
    return 2 * neighbour + side


def _neighbour_and_side(link: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of `_link`."""
    return link >> 1, link & 1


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
        self._totals = table.row_totals
        self._neighbours = {_AFTER: table, _BEFORE: table.transposed()}
        # [words + 2] the number of links that the earlier words have.
        self._link_starts = (table.starts + self._neighbours[_BEFORE].starts).cpu().numpy()
        labels = labels.masked_fill(labels < 0, classes + 1)
        self._labels = torch.cat([labels, labels.new_full((1,), classes)])
        self._member_counts = torch.bincount(self._labels, minlength=self._size)
        self._mass = kernels.sum_into(self._labels, self._totals, self._size)
        # M, flattened: the cell of two classes is first * size + second.
        bigrams = table.values.new_zeros(self._size**2)
        for first, second, counts in table.chunks():
            cells = self._labels.index_select(0, first).mul_(self._size)
            bigrams.index_add_(0, cells.add_(self._labels.index_select(0, second)), counts)
        self._bigrams = table.all_reduce(bigrams)
        # A float copy of M, [links, C + 2]. The link of self-loops has the diagonal.
        self._loop_link = 2 * self._size
        self._weights = table.values.new_empty(
            (self._loop_link + 1, self._size), dtype=torch.float32
        )
        self._copy_all_weights()

    def labels(self) -> Tensor:
        """[words] each word's class, or -1 if it is unassigned."""
        labels = self._labels[:-1]
        return labels.masked_fill(labels > self.classes, -1)

    def information(self) -> float:
        """The mutual information of adjacent classes, times the number of pairs, in nats."""
        cells, mass = (x.cpu().double() for x in (self._bigrams[self._bigrams > 0], self._mass))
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

    def gain(self, words: Tensor, targets: Tensor, profiles: Table) -> Tensor:
        """[words] the exact rise in F from moving each word, alone, to its class in `targets`.

        No target may be the word's own class. `profiles` has a row for each of `words`.
        """
        word, link, own = profiles.rows, profiles.columns, self._labels[words]
        neighbour, side = _neighbour_and_side(link)
        loops, totals = self._loops(profiles), self._totals[words]
        count = profiles.values.masked_fill(link == self._loop_link, 0)
        diagonals = self._weights[self._loop_link]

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
        bigrams = self._weight(link, target) - with_target * at_home
        moved = joining(targets, bigrams.clamp_(min=0), diagonals[targets], self._mass[targets])

        bigrams = (self._weight(link, home) - count).clamp_(min=0)
        diagonal = diagonals[own] - by_side(at_home).sum(1) - loops
        mass = self._mass[own] - totals
        return moved - joining(own, bigrams, diagonal.clamp_(min=0), mass.clamp_(min=0))

    def _weight(self, rows: Tensor, classes: Tensor) -> Tensor:
        """`_weights[rows, classes]`, by a flat lookup, which is faster."""
        return self._weights.view(-1).index_select(0, rows * self._size + classes)

    def _loops(self, profiles: Table) -> Tensor:
        """[words] the count of each word's self-loops."""
        is_loop = profiles.columns == self._loop_link
        return kernels.sum_into(profiles.rows, profiles.values * is_loop, profiles.shape[0])

    def profiles(self, words: Tensor) -> Table:
        """[words, links] the words' counts in float32, by the class and the side of their neighbours."""
        keys, counts = [], []
        link_bits = self._loop_link.bit_length()
        for side, table in self._neighbours.items():
            pairs = table.select_rows(words)
            link = _link(self._labels, side).index_select(0, pairs.columns)
            link.masked_fill_(pairs.columns == words.index_select(0, pairs.rows), self._loop_link)
            # One key holds the word in its high bits and the link in its low bits.
            keys.append(pairs.rows.bitwise_left_shift_(link_bits).bitwise_or_(link))
            counts.append(pairs.values)
        key, count = kernels.sum_by_key(torch.cat(keys), torch.cat(counts))
        link = key & ((1 << link_bits) - 1)
        count = count.float() / (1 + (link == self._loop_link))  # Both sides list a self-loop.
        return Table(key >> link_bits, link, count, (len(words), self._loop_link + 1))

    def _proposals(self, start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
        """The words of a block that may gain by a move, their best classes, and the exact gains.

        An unassigned word has to move, so its gain is infinite.
        """
        own = self._labels[start:stop]
        # A word that is alone in its class cannot gain, and such words have the most neighbours.
        may_move = (self._member_counts[own] > 1) | (own > self.classes)
        words = (may_move & self._neighbours[_AFTER].is_local[start:stop]).nonzero()[:, 0] + start
        if not len(words):
            return self._no_moves()
        own, totals, profiles = self._labels[words], self._totals[words], self.profiles(words)
        distinct_totals, cost_row = kernels.distinct(totals)
        sharing_costs = 2 * moving.sharing_cost(distinct_totals[:, None], self._mass)
        sharing_costs[:, self.classes :] = torch.inf
        targets, fit = moving.best_classes(profiles, self._weights, own, sharing_costs, cost_row)
        is_unassigned = own > self.classes
        if bool(is_unassigned.all()):
            return words, targets, torch.full_like(fit, torch.inf)
        staying = moving.fit_at_home(profiles, self._weights, own)
        staying -= 2 * moving.sharing_cost(totals, self._mass[own] - totals)
        chosen = ((fit > staying - _MARGIN * totals) | is_unassigned).nonzero()[:, 0]
        words, targets = words[chosen], targets[chosen]
        gain = self.gain(words, targets, profiles.select_rows(chosen))
        return words, targets, gain.masked_fill_(is_unassigned[chosen], torch.inf)

    def _best_moves(self, start: int, stop: int) -> tuple[Tensor, ...]:
        """`_proposals` for a whole batch, from all blocks and processes, in the order of words."""
        table = self._neighbours[_AFTER]
        parts = [self._no_moves(), *self._proposals_by_block(start, stop)]
        moves = [table.all_gather(torch.cat(part)) for part in zip(*parts, strict=True)]
        if table.local_rows.step > 1:  # Ties go by word, as with one process.
            order = moves[0].argsort()
            moves = [column[order] for column in moves]
        return tuple(moves)

    def _proposals_by_block(self, start: int, stop: int) -> Iterable[tuple[Tensor, Tensor, Tensor]]:
        device, n_words = self._labels.device, stop - start
        own_links = int(self._link_starts[stop] - self._link_starts[start])
        # Several processes are there to save memory, so their blocks are no longer than one's.
        links = own_links * self._neighbours[_AFTER].local_rows.step
        word_bytes = moving.bytes_per_word(self._size, links // n_words, device)
        threads = workers(device)
        if own_links < _LINKS_PER_THREAD * threads or self.classes > _MOST_CLASSES_FOR_THREADS:
            threads = 1
        longest = moving.cpu_block(self._size)
        length = block_length(device, self._spare // threads, word_bytes, longest)
        if threads == 1:
            return in_blocks(self._proposals, start, stop, length)
        n_blocks = threads * math.ceil(n_words / (threads * length))
        even_length = math.ceil(n_words / n_blocks)
        return in_parallel_blocks(self._proposals, [slice(start, stop)], even_length, device)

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
        size, new, old = self._size, self._labels, self._labels.clone()
        new[words] = targets
        touched, changes = [], []
        for side, table in self._neighbours.items():
            pairs = table.select_rows(words)
            count = pairs.values
            if side == _BEFORE:  # A pair of two movers is listed under both, and counts once.
                count = count.masked_fill_((old != new).index_select(0, pairs.columns), 0)
            for labels, sign in ((old, -1), (new, 1)):
                own = labels[words].index_select(0, pairs.rows)
                other = labels.index_select(0, pairs.columns)
                touched.append(own * size + other if side == _AFTER else other * size + own)
                changes.append(sign * count)
        for classes, sign in ((old[words], -1), (targets, 1)):
            self._mass.index_add_(0, classes, sign * self._totals[words])
            self._member_counts.index_add_(0, classes, torch.full_like(classes, sign))
        cells, change = torch.cat(touched), torch.cat(changes)
        if table.local_rows.step > 1:
            cells, change = map(table.all_gather, kernels.sum_by_key(cells, change))
        self._bigrams.index_add_(0, cells, change)
        if len(cells) * _SCATTER_COST < size**2:
            self._copy_weights(cells)
        else:
            self._copy_all_weights()

    def _copy_weights(self, cells: Tensor) -> None:
        """Bring `_weights` up to date with these cells of M, and its diagonal."""
        size, flat = self._size, self._weights.view(-1)
        values = self._bigrams.index_select(0, cells).float().clamp_(min=0)
        first = cells // size
        second = cells - first * size
        flat.index_copy_(0, _link(second, _AFTER) * size + first, values)
        flat.index_copy_(0, _link(first, _BEFORE) * size + second, values)
        self._weights[self._loop_link] = self._bigrams[:: size + 1].float().clamp_(min=0)

    def _copy_all_weights(self) -> None:
        # Fractional counts may have been rounded to just below 0.
        bigrams = self._bigrams.view(self._size, self._size).float().clamp(min=0)
        by_side = self._weights[: self._loop_link].view(self._size, 2, self._size)
        by_side[:, _AFTER], by_side[:, _BEFORE] = bigrams.T.contiguous(), bigrams
        self._weights[self._loop_link] = bigrams.diagonal()
