"""The exchange algorithm for the classes of Brown et al. (1992), on batches of words.

It moves words between classes to maximise the mutual information of adjacent classes. Up to a
constant and a factor, that is

    F = sum f(M[c, d]) - 2 sum f(n[c]), with f(x) = x log x,

where M holds the class bigram counts, and n[c] is the mass of class c: the total count of its
words. Let h(a, b) = f(a + b) - f(a) - f(b). Putting a word into class c gains the sum of h(count,
M's cell) over its neighbours' classes, less 2 h(its total, n[c]). `moving` picks each word's
best class, and the exact gain decides on the move. All gains are in nats.

Terms:
    neighbour: A word, or its class, that stands directly before or after a given word.
    link: A neighbour and its side, packed into one index as 2 * neighbour + side.
    self-loop: A bigram of a word with itself.
    profile: A word's counts by link to a class. Its self-loops have a link of their own.
    batch: Words whose moves are scored against the same state and applied together.
    block: The part of a batch that is scored at once, to bound the memory.

On a GPU a batch keeps its shape: words that stay are masked, and the host never asks which they are.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels
from wsdcluster.core.device import block_length, in_blocks, in_parallel_blocks
from wsdcluster.core.kernels import pooling_entropy as h
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.threads import workers
from wsdcluster.tables import moving
from wsdcluster.tables.brown.bigrams import class_bigrams
from wsdcluster.tables.moving import LEAST_GAIN, Moves

# The share of its mass that a class may gain, or lose, in a batch. All moves of a batch are scored
# against the same state, so without a cap too many words would join the same class.
_FLOW_CAP = 0.3
_SMALLEST_BATCH = 64
_BATCH_GROWTH = 0.25  # A batch's size, as a share of the frequency rank of its first word.
_SCATTER_COST = 8  # Copying one chosen cell takes as long as so many of a whole table.
_MARGIN = 0.03  # Nats per occurrence by which the estimate may be wrong about a move.
# With so many, a thread gets blocks of its own. With fewer, the threads share each operation instead.
LINKS_PER_THREAD = 30_000
# Each block takes the logarithms of the class table anew. With more classes, that outweighs the gain.
_MOST_CLASSES_FOR_THREADS = 1024

# The side of a word on which its neighbour stands.
_AFTER = 0
_BEFORE = 1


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
        self._table, self._totals = table, table.row_totals
        self._neighbours = table, table.transposed()  # By side.
        self._ids = kernels.arange(self.words + 1, labels)
        # [words + 2] the number of links that the earlier words have.
        self._link_starts = table.host_starts + self._neighbours[_BEFORE].host_starts
        self._loops = self._totals.new_zeros(self.words + 1)
        for first, second, counts in table.chunks():
            loops = kernels.narrowed(is_loop := first == second)
            self._loops.index_add_(0, first[loops], counts[loops] * is_loop[loops])
        # Words in a run of equal totals share their row of sharing costs.
        run_totals, runs = kernels.runs(self._totals.cpu())
        self._run_totals, self._runs = (
            kernels.uploaded(x, table.device) for x in (run_totals, runs)
        )
        self._host_runs = runs.numpy()

        labels = pad(labels.masked_fill(labels < 0, classes + 1), (0, 1), value=classes)
        # [2, words + 1] the labels before and after a batch's moves. Between batches they are equal.
        self._old_and_new = labels.repeat(2, 1)
        self._labels = self._old_and_new[0]
        self._signs = kernels.arange(2, labels)[:, None] * 2 - 1  # Out of the old, into the new.
        self._member_counts = kernels.count_into(labels, self._size)
        self._mass = kernels.sum_into(labels, self._totals, self._size)
        self._bigrams = class_bigrams(table, labels, self._size)  # M.
        # A float copy of M, [links, C + 2]. The link of self-loops has the diagonal.
        self._loop_link = 2 * self._size
        self.weights = labels.new_empty((self._loop_link + 1, self._size), dtype=torch.float32)
        self._copy_all_weights()

    def labels(self) -> Tensor:
        """[words] each word's class, or -1 if it is unassigned."""
        labels = self._labels[:-1]
        return labels.masked_fill(labels > self.classes, -1)

    def information(self) -> float:
        """The mutual information of adjacent classes, times the number of pairs, in nats."""
        cells, mass = self._bigrams.view(-1), kernels.precise(self._mass)
        cells = kernels.precise(cells[kernels.narrowed(cells > 0)])
        pooled, by_mass, whole = (
            kernels.summed(kernels.xlogx(x)) for x in (cells, mass, kernels.summed(mass))
        )
        return float(pooled - 2 * by_mass + whole)

    def place(self, start: int, stop: int) -> None:
        """Give each word of a range, in which none has a class yet, its best class."""
        for batch in _batches(start, stop):
            words, targets, _ = moving.gathered(self._by_block(batch, True), self._table)
            self._move(batch, words, targets)

    def sweep(self, start: int, stop: int) -> None:
        """Move each word of a range to its best class.

        A batch takes its moves by falling gain. Ties go to the lower word, and the lower class.
        """
        for batch in _batches(start, stop):
            words, targets, gain = moving.gathered(self._by_block(batch, False), self._table)
            best = gain.argsort(descending=True, stable=True)
            gains = gain[best] > LEAST_GAIN
            kept = kernels.narrowed(gains)
            words, targets = words[best[kept]], targets[best[kept]]
            if len(words):
                sources = self._labels[words]
                is_accepted = self._accepted(words, sources, targets) & gains[kept]
                self._move(batch, words, targets.where(is_accepted, sources))

    def gain(self, words: Tensor, targets: Tensor, profiles: Table) -> Tensor:
        """[words] the exact rise in F from moving each word, alone, to its class in `targets`.

        No target may be the word's own class. `profiles` has a row for each of `words`.
        """
        # The gain is that of joining the target less that of joining the word's current class (its
        # home), both in the table with the word taken out. A first dimension of 2 is for those two.
        word, link, count = profiles.rows, profiles.columns, profiles.values
        classes = torch.stack([targets, self._labels[words]])
        loops, totals = self._loops[words].float(), self._totals[words]
        class_of_cell = classes.gather(1, word.expand(2, -1))
        inside = class_of_cell == link >> 1
        # A word's count with the class, on each side. Only one cell has it, and the others give 0.
        word_and_side = (link & 1).add_(word, alpha=2)
        with_class = count.new_zeros(2, 2 * len(words))
        with_class.scatter_reduce_(1, word_and_side.expand(2, -1), count * inside, "amax")
        after, before = with_class.view(2, -1, 2).unbind(2)

        bigrams = self._weight(class_of_cell.add_(link, alpha=self._size))
        # The target's pairs with the home class include its pairs with the word itself, which the
        # word lists under the opposite side.
        bigrams[0].sub_(with_class[0].index_select(0, word_and_side ^ 1).mul_(inside[1]))
        bigrams[1].sub_(count)
        diagonal, mass = self.weights[self._loop_link][classes], self._mass[classes]
        diagonal[1].sub_(after[1] + before[1]).sub_(loops).clamp_(min=0)
        mass[1].sub_(totals).clamp_(min=0)

        # Pairs with the class itself, on either side, and self-loops share its diagonal cell.
        on_diagonal = inside | (link == self._loop_link)
        gain = profiles.sums_by_row(
            h(bigrams.clamp_(min=0), count).masked_fill_(on_diagonal, 0).T
        ).T
        with_after = diagonal + after
        theirs = torch.stack([diagonal, with_after, with_after + before, mass.float()])
        own = torch.stack([after, before, loops.expand(2, -1), totals.float().expand(2, -1)])
        pooled = h(theirs, own)
        gain = (gain + (pooled[0] + pooled[1]) + pooled[2]).sub_(pooled[3], alpha=2)
        return gain[0] - gain[1]

    def profiles(self, words: Tensor | slice) -> Table:
        """[words, links] the words' counts in float32, by the class and the side of their neighbours."""
        ids, link_bits = self._ids[words], self._loop_link.bit_length()
        keys, counts = [], []
        for side, table in enumerate(self._neighbours):
            pairs = table.select_rows(words)
            link = self._labels.index_select(0, pairs.columns).mul_(2).add_(side)
            link.masked_fill_(pairs.columns == ids.index_select(0, pairs.rows), self._loop_link)
            # One key holds the word in its high bits and the link in its low bits.
            keys.append(link.add_(pairs.rows, alpha=1 << link_bits))
            counts.append(pairs.values)
        key, count = kernels.sum_by_key(torch.cat(keys), torch.cat(counts))
        link = key & ((1 << link_bits) - 1)
        count = count.float() / (1 + (link == self._loop_link))  # Both sides list a self-loop.
        return Table(key >> link_bits, link, count, (len(ids), self._loop_link + 1))

    def proposals(self, start: int, stop: int, are_new: bool) -> Moves:
        """At least the words of a block that gain by a move. Any others have a gain of 0 or less.

        An unassigned word has to move, so its gain is infinite. With `are_new`, all are unassigned.
        """
        own = self._labels[start:stop]
        # A word that is alone in its class cannot gain, and such words have the most neighbours.
        may_move = (self._member_counts[own] > 1) | (own > self.classes)
        may_move &= self._table.is_local[start:stop]
        rows = kernels.narrowed(may_move, start)
        words, own, totals = self._ids[rows], self._labels[rows], self._totals[rows]
        if not len(words):
            return words, words, self.weights[0, :0]
        may_move, profiles = may_move[words - start], self.profiles(rows)
        first_run, last_run = self._host_runs[[start, stop - 1]].tolist()
        run_totals = self._run_totals[first_run : last_run + 1, None]
        sharing_costs = moving.sharing_cost(run_totals, self._mass).mul_(2)
        sharing_costs[:, self.classes :].fill_(torch.inf)
        cost_row = self._runs[rows] - first_run
        targets, fit = moving.best_classes(profiles, self.weights, own, sharing_costs, cost_row)
        if are_new:
            return words, targets, torch.zeros_like(fit).masked_fill_(may_move, torch.inf)
        staying = moving.fit_at_home(profiles, self.weights, own)
        staying.sub_(moving.sharing_cost(totals, self._mass[own] - totals), alpha=2)
        is_unassigned = own > self.classes
        may_gain = ((fit > staying - _MARGIN * totals) | is_unassigned) & may_move
        chosen = kernels.narrowed(may_gain)
        words, targets = words[chosen], targets[chosen]
        gain = self.gain(words, targets, profiles.select_rows(chosen))
        gain.masked_fill_(is_unassigned[chosen], torch.inf)
        return words, targets, gain.where(may_gain[chosen], 0)

    def _by_block(self, batch: slice, are_new: bool) -> Iterable[Moves]:
        """The `proposals` for each block of a batch."""
        work = partial(self.proposals, are_new=are_new)
        device, n_words = self._labels.device, batch.stop - batch.start
        own_links = int(self._link_starts[batch.stop] - self._link_starts[batch.start])
        # Several processes are there to save memory, so their blocks are no longer than one's.
        links = own_links * self._table.local_rows.step
        word_bytes = moving.bytes_per_word(self._size, links // n_words, device)
        threads = workers(device)
        if own_links < LINKS_PER_THREAD * threads or self.classes > _MOST_CLASSES_FOR_THREADS:
            threads = 1
        longest = moving.cpu_block(self._size)
        length = block_length(device, self._spare // threads, word_bytes, longest)
        if threads == 1:
            return in_blocks(work, batch.start, batch.stop, length)
        n_blocks = threads * math.ceil(n_words / (threads * length))
        return in_parallel_blocks(work, [batch], math.ceil(n_words / n_blocks), device)

    def _accepted(self, words: Tensor, sources: Tensor, targets: Tensor) -> Tensor:
        """[moves] a mask of the moves, given best first, that obey the cap and empty no class.

        An unassigned word is exempt from both rules.
        """
        fits = moving.within_cap(sources, targets, self._totals[words], _FLOW_CAP * self._mass)
        words_leaving = kernels.exclusive_cumsum_by_group(sources, torch.ones_like(sources)) + 1
        return (fits & (words_leaving < self._member_counts[sources])) | (sources > self.classes)

    def _move(self, batch: slice, words: Tensor, targets: Tensor) -> None:
        """Give some `words` of a batch new classes, and update the class counts by the difference."""
        size, labels = self._size, self._old_and_new
        labels[1].index_copy_(0, words, targets)
        movers = kernels.narrowed(labels[0, batch] != labels[1, batch], batch.start)
        classes = labels[:, movers]
        signs = self._signs * (classes[0] != classes[1])
        self._mass.index_add_(0, classes.flatten(), (signs * self._totals[movers]).flatten())
        self._member_counts.index_add_(0, classes.flatten(), signs.flatten())
        touched, changes = [], []
        for side, table in enumerate(self._neighbours):
            pairs = table.select_rows(movers)
            word = pairs.rows.expand(2, -1)
            own, other = classes.gather(1, word), labels.gather(1, pairs.columns.expand(2, -1))
            # A pair of two movers is listed under both, and counts once.
            count = pairs.values if side == _AFTER else pairs.values * (other[0] == other[1])
            first, second = (own, other) if side == _AFTER else (other, own)
            touched.append(second.add_(first, alpha=size).view(-1))
            changes.append((signs.gather(1, word) * count).view(-1))
        labels[0, batch] = labels[1, batch]
        cells, change = map(kernels.concatenate_and_clear, (touched, changes))
        if self._table.local_rows.step > 1:
            cells, change = map(self._table.all_gather, kernels.sum_by_key(cells, change))
        self._bigrams.view(-1).index_add_(0, cells, change)
        if len(cells) * _SCATTER_COST < size**2:
            self._copy_weights(cells)
        else:
            self._copy_all_weights()

    def _weight(self, cells: Tensor) -> Tensor:
        """`weights` at flat positions, which is faster than by row and column."""
        return self.weights.view(-1).index_select(0, cells.view(-1)).view_as(cells)

    def _copy_weights(self, cells: Tensor) -> None:
        """Bring `weights` up to date with these flat cells of M, and its diagonal."""
        size, by_side = self._size, self.weights.view(-1)
        values = self._bigrams.view(-1).index_select(0, cells).float().clamp_(min=0)
        first = cells // size
        second = cells.sub(first, alpha=size)
        # The rows are the links: 2 * second + _AFTER, and 2 * first + _BEFORE.
        by_side.index_copy_(0, first.add(second, alpha=2 * size), values)
        by_side[size:].index_copy_(0, second.add_(first, alpha=2 * size), values)
        self.weights[self._loop_link].copy_(self._bigrams.diagonal()).clamp_(min=0)

    def _copy_all_weights(self) -> None:
        by_side = self.weights[: self._loop_link].view(self._size, 2, self._size)
        # Fractional counts may have been rounded to just below 0.
        bigrams = self._bigrams.to(torch.float32, copy=True).clamp_(min=0)
        by_side[:, _AFTER], by_side[:, _BEFORE] = bigrams.T.contiguous(), bigrams
        self.weights[self._loop_link] = bigrams.diagonal()


def _batches(start: int, stop: int) -> Iterator[slice]:
    """A range of words in batches, which grow as the words get rarer."""
    while start < stop:
        end = min(stop, start + max(_SMALLEST_BATCH, int(start * _BATCH_GROWTH)))
        yield slice(start, end)
        start = end
