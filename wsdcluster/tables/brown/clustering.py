"""Brown classes (Brown et al. 1992) for a whole vocabulary, with a binary tree over the classes.

The objective is the mutual information of the classes of adjacent words. Words are numbered by
falling frequency, and a word is "placed" once it has a class. The search has four parts:

1. The most frequent words, the seeds, get a class each.
2. Each stage places more words, and then sweeps over all placed words. A sweep moves each word to
the class that raises the objective most: the exchange algorithm.
3. Once all words are placed, sweeps go on until they gain little.
4. Merging the classes greedily gives the tree.

The `table` passed around holds the word bigrams. Its last row and column are the boundary, a fixed
context that stands for line ends and for the words that are not clustered.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels, processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import CPU, resolve_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory, return_freed
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import ClassModel, WordClasses
from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.counting.sharded_counts import ShardedCounts, TableShard
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.tables.brown import bigrams
from wsdcluster.tables.brown.exchange import Exchange
from wsdcluster.tables.merging import (
    Partition,
    check_class_count,
    class_figures,
    typical_contexts,
)

_LEAST_SEEDS = 256  # For fewer classes than this, so many seed words are merged down.
_STAGE_GROWTH = 4  # The factor by which a stage multiplies the number of placed words.
CONTEXT_WORDS = 500  # A class's typical contexts are chosen among this many commonest words.
_BYTES_PER_CELL = 24  # Of a table.
_BYTES_PER_PAIR = 58  # The table, its transpose, and the sort between them.
_BYTES_PER_CLASS_PAIR = 100


@dataclass(frozen=True)
class _State:
    """All that the search needs to go on. The field names are the keys of a checkpoint.

    Attributes:
        labels: [words] each word's class, or -1.
        classes: The number of classes.
        placed: How many of the most frequent words the stages have covered.
        sweeps: The sweeps over the whole vocabulary so far.
        settled: Whether the sweeps have converged for this number of classes.
        choosing: Whether the number of classes is still to be chosen.
    """

    labels: Tensor
    classes: int
    placed: int
    sweeps: int = 0
    settled: bool = False
    choosing: bool = False


@dataclass(eq=False)
class BrownClustering(ClassModel):
    """One partition of the vocabulary that maximises the mutual information of adjacent classes.

    Parameters:
        n_classes: The number of classes. By default that of `init` if `fit` is given one, or else
            the number with the shortest description length.
        min_count: Rarer words get no class. Together with line ends they form one fixed context.
        max_words: The same for all but this many of the commonest words.
        tolerance: The search ends once a sweep over all words raises the mutual information by no
            more than this share.
        max_sweeps: The most sweeps over all words.
        held_out: The share of the word pairs to keep out of training, for `held_out_perplexity_`.
        seed: For sampling the held-out pairs. The search itself is deterministic.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        classes_: The `words`, their `labels`, and the `tree` over the classes. It also has
            `members()`, `paths()` and `cut(n_classes)`.
        labels_: [words] each word's class, from 0.
        class_counts_: [classes, classes] a sparse table of how often the row's class is followed by
            the column's.
        mutual_information_: That of adjacent classes, in bits.
        description_length_: The bits for the model's parameters and the training pairs.
        training_perplexity_: The class-bigram model's perplexity on the training pairs.
        held_out_perplexity_: Its perplexity on the held-out pairs, or None without any.
        config_: The config of the command or run that made the model, or else None.
    """

    n_classes: int | None = None
    min_count: float = 1
    max_words: int | None = None
    tolerance: float = 0.005
    max_sweeps: int = 20
    held_out: float = 0.0
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"

    classes_: WordClasses = learned()
    class_counts_: Table = learned()
    mutual_information_: float = learned()
    description_length_: float = learned()
    training_perplexity_: float | None = learned()
    held_out_perplexity_: float | None = learned()
    splits_prose_: bool = field(default=True, init=False, repr=False)  # In `evaluate`.

    def check_settings(self) -> None:
        require_at_least(1, max_sweeps=self.max_sweeps, max_words=self.max_words)
        if not 0 <= self.held_out < 1:
            raise SettingError(f"held_out must be a share below 1, got {self.held_out}.")
        require_at_least(1, n_classes=self.n_classes)

    def needs(self) -> Needs:
        if self.held_out:  # The sample is drawn from all the counts.
            return Needs(bytes_per_triple=2 * _BYTES_PER_PAIR)
        return Needs(
            self.min_count, self.max_words, only_adjacent=True, bytes_per_triple=_BYTES_PER_PAIR
        )

    def fit(
        self,
        X: Any,
        y: None = None,
        *,
        init: Mapping[str, object] | WordClasses | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Self:
        """Learn the classes and their tree, and return the estimator.

        Parameters:
            X: `Counts`, lists of tokens, or a square matrix of bigram counts.
            y: Ignored.
            init: Classes to start from: an earlier `classes_`, or a mapping from words to the names
                of their classes.
            checkpoint: Where to save the state of the search, and to resume it from.
        """
        self.check_settings()
        X = counts_if_text(X)
        is_matrix = not isinstance(X, Counts | ShardedCounts)
        all_counts = counts = _matrix_counts(X) if is_matrix else X
        held_out = None
        if self.held_out:
            held_out, counts = counts.sample(self.held_out, self.seed)
        frequencies = counts.frequencies.cpu().double()
        size = len(counts.words)
        if self.min_count > 1:
            size = int((frequencies >= self.min_count * (1 - self.held_out)).sum())
        size = min(size, self.max_words or size)
        check_class_count(1 if self.n_classes is None else self.n_classes, size)
        words, pairs = (
            Vocabulary(counts.words.items[:size]),
            bigrams.word_pairs(counts, self.device),
        )
        if isinstance(counts, Counts) and processes.world()[1] > 1:
            pairs = TableShard.cut_from(pairs)
        # So that a refusal comes before any work.
        self._spare_memory(pairs, self.n_classes or 1, _BYTES_PER_PAIR)
        table = bigrams.with_boundary(pairs, frequencies, size)
        return_freed()
        table = table.to(resolve_device(self.device, held_on=counts.device, pairs=table.cells))

        given = _given_labels(init, words)
        checkpoint = checkpoint or Checkpoint()
        saved = checkpoint.start(self.get_params(), *table.identity, given)
        state = _State(**{**saved, "labels": saved["labels"].to(table.device)}) if saved else None
        state = self._search(table, state or self._first_state(table, given), checkpoint)

        labels = kernels.numbered_by_first(state.labels.cpu())
        tree = self._merged(table, kernels.uploaded(labels, table.device), state.classes).tree()
        del table
        self.classes_ = WordClasses(
            words, frequencies[:size].numpy(), labels.numpy(), tree, state.classes
        )
        self._score(counts.words, pairs)
        self.held_out_perplexity_ = None
        if held_out is not None:
            self.held_out_perplexity_ = self._perplexity(held_out, self.device)
            whole = all_counts.frequencies.cpu().double()
            self.classes_.frequencies = whole[all_counts.words.ids(words)].numpy()
        self.classes_.spelling = all_counts.spelling
        if is_matrix:
            self._in_matrix_order(len(all_counts.words))
        return self

    def perplexity(self, counts: Counts) -> float | None:
        """The perplexity on other text, over the pairs whose two words have a class.

        The class bigrams are smoothed by absolute discounting. None if there is no such pair.
        """
        return self._perplexity(counts, counts.device)

    def _perplexity(self, counts: Counts, device: str | torch.device) -> float | None:
        known, pairs = self.classes_, bigrams.word_pairs(counts, device)
        number, size = known.words.ids(counts.words).to(pairs.device), len(known.words)
        pairs = pairs.merge(number, number, (size, size))
        frequencies = torch.from_numpy(known.frequencies)
        return bigrams.perplexity(self.class_counts_, frequencies, known.labels, pairs)

    def summary(self) -> dict[str, Any]:
        """The numbers of words and classes, and the scores of the fit."""
        return {
            "method": "brown",
            "words": len(self.classes_.words),
            "classes": self.classes_.n_classes,
            "mutual_information": self.mutual_information_,
            "description_length": self.description_length_,
            "training_perplexity": self.training_perplexity_,
            "held_out_perplexity": self.held_out_perplexity_,
        }

    def header_summary(self) -> dict[str, Any]:
        return self.summary() | class_figures(self.classes_, self.class_counts_)

    def _spare_memory(self, table: Table, classes: int, bytes_per_pair: int) -> int:
        """The bytes left for temporary blocks. Raises if the search does not fit the budget."""
        needed = bytes_per_pair * len(table.values) + _BYTES_PER_CLASS_PAIR * classes**2
        what = f"making {classes:,} classes from {len(table.values):,} word pairs"
        alternative = "raise --min-count or lower --classes"
        return require_memory(
            needed, what, alternative, self.memory, table.device, room=needed // 3
        )

    def _first_state(self, table: Table, given: Tensor) -> _State:
        """Start from the `given` labels [words], or from seed words if all of those are -1."""
        words, present = len(given), int(given.max()) + 1
        if present:
            classes = self.n_classes or present
            return _State(
                self._resized(table, given.to(table.device), present, classes), classes, words
            )
        # The description of C classes grows as C squared, which bounds the C worth trying first.
        classes = self.n_classes or min(words, max(16, int(math.sqrt(table.total) / 5)))
        return replace(self._seeded(table, classes), choosing=self.n_classes is None)

    def _seeded(self, table: Table, classes: int) -> _State:
        """The most frequent words, a class each, merged if there are few classes to fill."""
        words = table.shape[0] - 1
        seeds = min(words, max(classes, _LEAST_SEEDS))
        labels = kernels.arange(words, table.rows)
        labels[seeds:] = -1
        return _State(self._resized(table, labels, seeds, classes), classes, seeds)

    def _resized(self, table: Table, labels: Tensor, present: int, classes: int) -> Tensor:
        """Go from `present` to `classes` by merging, or by giving frequent words their own."""
        if present == classes:
            return labels
        if present > classes:
            return kernels.take(self._merged(table, labels, present, classes).labels(), labels, -1)
        # The first word of each class stays, so that no class is emptied.
        first_members = kernels.argmax_into(labels + 1, torch.zeros_like(labels), present + 1)[1:]
        free = torch.ones_like(labels, dtype=torch.bool).index_fill_(0, first_members, False)
        new = free.nonzero()[: classes - present, 0]
        return labels.index_copy(0, new, kernels.arange(len(new), new) + present)

    def _merged(self, table: Table, labels: Tensor, classes: int, until: int = 1) -> Partition:
        """Merge classes. Words that are not placed yet count as the boundary."""
        spare = self._spare_memory(table, classes, 0)
        labels = pad(labels.masked_fill(labels < 0, classes), (0, 1), value=classes)
        return bigrams.merged_classes(
            bigrams.class_bigrams(table, labels, classes + 1), spare, until
        )

    def _search(self, table: Table, state: _State, checkpoint: Checkpoint) -> _State:
        """Run stages until they converge, and again whenever the number of classes changes."""
        words = table.shape[0] - 1
        with progress("Exchanging words", words) as advance:
            while True:
                spare = self._spare_memory(table, state.classes, _BYTES_PER_PAIR - _BYTES_PER_CELL)
                exchange = Exchange(table, state.labels, state.classes, spare)
                while not state.settled:
                    state = self._stage(exchange, state)
                    checkpoint.reached(**vars(state))
                    advance(state.placed * 0.9)
                del exchange  # The next one needs its memory.
                if not state.choosing:
                    return state
                state = self._choose_class_count(table, state)

    def _stage(self, exchange: Exchange, state: _State) -> _State:
        """Place more words, if any are left, and then sweep over all placed words."""
        placed = state.placed * _STAGE_GROWTH
        if placed * 1.5 > exchange.words:  # The rest is too small for a stage of its own.
            placed = exchange.words
        exchange.place(state.placed, placed)
        if placed < exchange.words:
            exchange.sweep(0, placed)
            return replace(state, labels=exchange.labels(), placed=placed)
        before = exchange.information()
        exchange.sweep(0, placed)
        sweeps, gain = state.sweeps + 1, exchange.information() - before
        settled = gain <= self.tolerance * before or sweeps >= self.max_sweeps
        return replace(
            state, labels=exchange.labels(), placed=placed, sweeps=sweeps, settled=settled
        )

    def _choose_class_count(self, table: Table, state: _State) -> _State:
        """Cut the tree where the description is shortest, and go on from those classes.

        If that cut keeps nearly all classes, more might be better: start again with twice as many.
        """
        words = len(state.labels)
        tree = self._merged(table, state.labels, state.classes).tree()
        # Entry t of these is for the cut after t merges.
        bits_lost = torch.from_numpy(np.append(0, tree.costs.cumsum()))
        classes = state.classes - kernels.arange(state.classes, bits_lost)
        model_bits = (classes**2 - classes) * math.log2(max(2, table.total)) / 2
        best = int(classes[(bits_lost + model_bits).argmin()])
        may_need_more = best > 0.8 * state.classes
        if may_need_more and state.classes < words:
            return replace(self._seeded(table, min(words, 2 * state.classes)), choosing=True)
        merged_class = torch.from_numpy(tree.cut(best)[0]).to(state.labels.device)
        return _State(merged_class[state.labels], best, words)

    def _score(self, words: Vocabulary, pairs: Table) -> None:
        """Set the class counts, the scores of the fit, and each class's typical contexts."""
        known, classes = self.classes_, self.classes_.n_classes
        labels = pad(known.labels, (0, len(words) - len(known.words)), value=-1)
        labels = kernels.uploaded(labels, pairs.device)
        by_class = pairs.merge(labels, labels, (classes, classes)).all_rows()
        self.class_counts_ = by_class.moved(CPU, torch.float64)
        self.mutual_information_ = by_class.mutual_information()
        frequencies = torch.from_numpy(known.frequencies)
        perplexity = bigrams.training_perplexity(self.mutual_information_, frequencies)
        self.training_perplexity_ = perplexity
        self.description_length_ = bigrams.description_length(
            by_class, len(known.words), perplexity
        )

        # Column 2w counts the context word w before a class, and column 2w + 1 counts it after.
        before = slice(pairs.host_starts[min(CONTEXT_WORDS, pairs.shape[0])])
        after = (pairs.columns < CONTEXT_WORDS).nonzero()[:, 0]
        contexts = pairs.like(
            labels[torch.cat([pairs.columns[before], pairs.rows[after]])],
            torch.cat([2 * pairs.rows[before], 2 * pairs.columns[after] + 1]),
            torch.cat([pairs.values[before], pairs.values[after]]),
            (classes, 2 * CONTEXT_WORDS),
        )
        known.contexts = typical_contexts(
            contexts.all_rows(),
            lambda column: ("{} _", "_ {}")[column % 2].format(words[column // 2]),
        )

    def _in_matrix_order(self, rows: int) -> None:
        """Give every row a label, in the matrix's order. Rows left out join the last class."""
        known = self.classes_
        words = Vocabulary([str(row) for row in range(rows)])
        number = known.words.positions(words)
        leaf = np.where(number >= 0, known.leaf[number], known.n_classes - 1)
        frequencies = known.frequencies[number] * (number >= 0)
        self.classes_ = replace(known, words=words, frequencies=frequencies, leaf=leaf)


def _matrix_counts(matrix: Any) -> Counts:
    table = Table.from_matrix(matrix)
    if table.shape[0] != table.shape[1]:
        raise InputError("a bigram matrix is square, and this is {} x {}.".format(*table.shape))
    return Counts.of_table(table)


def _given_labels(init: Mapping[str, object] | WordClasses | None, words: Vocabulary) -> Tensor:
    """Each word's starting class, numbered without gaps, or -1."""
    if isinstance(init, WordClasses):
        init = init.by_word()
    if init is None:
        return torch.full((len(words),), -1, device="cpu")
    names = [str(init[word]) if word in init else None for word in words]
    classes = Vocabulary.of(name for name in names if name is not None)
    if not len(classes):
        raise InputError("no word of the starting classes is in this text. Check --init.")
    return classes.ids(names)
