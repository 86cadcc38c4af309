"""Brown classes for a whole vocabulary, by exchange, with a binary tree over the classes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.clustering.brown import bigrams
from wsdcluster.clustering.brown.exchange import Exchange
from wsdcluster.clustering.merging import Partition
from wsdcluster.clustering.summaries import (
    check_class_count,
    class_figures,
    typical_contexts,
)
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.counting.shared_counts import SharedCounts, TableShare
from wsdcluster.data.counts import Counts
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.estimator import Model, learned
from wsdcluster.runtime import kernels, processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.device import CPU, SMALL_TABLE, resolve_device
from wsdcluster.runtime.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.runtime.progress import progress

_LEAST_SEEDS = 256
_STAGE_GROWTH = 3
_CONTEXT_WORDS = 500
_BYTES_PER_PAIR, _BYTES_PER_CLASS_PAIR = 150, 100


@dataclass(frozen=True)
class _State:
    """All that the search needs to go on. Words from `placed` on have no class yet."""

    labels: Tensor
    classes: int
    placed: int
    sweeps: int = 0
    settled: bool = False
    choosing: bool = False


@dataclass(eq=False)
class BrownClustering(Model):
    """One partition of the vocabulary that maximises the mutual information of adjacent classes.

    n_classes: without it, the number that gives the shortest description, or that of `init`.
    tolerance, max_sweeps: sweeps over all words end once one adds less than this share.
    held_out: a share of the pairs to keep out of training, for the perplexity.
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

    def fit(
        self,
        X: Any,
        y: None = None,
        *,
        init: Mapping[str, object] | WordClasses | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Self:
        """`X` is `Counts`, lists of tokens or a square bigram matrix. `init` has classes to start from."""
        require_at_least(1, max_sweeps=self.max_sweeps, max_words=self.max_words)
        if not 0 <= self.held_out < 1:
            raise SettingError(f"held_out must be a share below 1, got {self.held_out}.")
        X = counts_if_text(X)
        is_matrix = not isinstance(X, Counts | SharedCounts)
        whole = counts = _matrix_counts(X) if is_matrix else X
        held_out = None
        if self.held_out:
            held_out, counts = counts.sample(self.held_out, self.seed)
        size = len(counts.words)
        if self.min_count > 1:
            size = int((counts.frequencies >= self.min_count * (1 - self.held_out)).sum())
        size = min(size, self.max_words or size)
        check_class_count(1 if self.n_classes is None else self.n_classes, size)
        words, pairs = Vocabulary(counts.words.items[:size]), bigrams.word_pairs(counts)
        if isinstance(counts, Counts) and processes.world()[1] > 1:
            pairs = TableShare.cut_from(pairs)
        table = bigrams.with_boundary(pairs, counts.frequencies, size)
        table = table.to(resolve_device(self.device, is_small=table.cells < SMALL_TABLE))

        self._spare(table, self.n_classes or 1)  # Refuses now, rather than after the first stage.
        given = _given_labels(init, words).to(table.rows.device)
        checkpoint = checkpoint or Checkpoint()
        saved = checkpoint.start(self.get_params(), *table.identity, given)
        state = _State(**{**saved, "labels": saved["labels"].to(given.device)}) if saved else None
        state = self._search(table, state or self._first_state(table, given), checkpoint)

        labels = kernels.numbered_by_first(state.labels)
        tree = self._merged(table, labels).tree()
        self.classes_ = WordClasses(
            words, counts.frequencies[:size].numpy(), labels.cpu().numpy(), tree, state.classes
        )
        self._score(counts, pairs, held_out)
        self.classes_.frequencies = whole.frequencies[whole.words.ids(words)].numpy()
        self.classes_.spelling = whole.spelling
        if is_matrix:
            self._in_matrix_order(X)
        return self

    @property
    def labels_(self) -> Tensor:
        return self.classes_.labels

    def perplexity(self, counts: Counts) -> float | None:
        """On other text, over the pairs of words that have a class."""
        known = self.classes_
        number = known.words.ids(counts.words)
        size = len(known.words)
        pairs = bigrams.word_pairs(counts).merge(number, number, (size, size))
        frequencies = torch.from_numpy(known.frequencies)
        return bigrams.perplexity(self.class_counts_, frequencies, known.labels, pairs)

    def summary(self) -> dict[str, Any]:
        return {
            "method": "brown",
            "words": len(self.classes_.words),
            "classes": self.classes_.n_classes,
            "mutual_information": self.mutual_information_,
            "description_length": self.description_length_,
            "training_perplexity": self.training_perplexity_,
            "held_out_perplexity": self.held_out_perplexity_,
        }

    def rows(self) -> list[dict[str, Any]]:
        return self.classes_.rows()

    def _description(self) -> dict[str, Any]:
        return self.summary() | class_figures(self.classes_, self.class_counts_)

    def _preview(self) -> list[dict[str, Any]]:
        return self.classes_.overview()

    def _spare(self, table: Table, classes: int, bytes_per_pair: int = _BYTES_PER_PAIR) -> int:
        needed = bytes_per_pair * len(table.values) + _BYTES_PER_CLASS_PAIR * classes**2
        what = f"making {classes:,} classes from {len(table.values):,} word pairs"
        alternative = "raise --min-count or lower --classes"
        device = table.rows.device
        return require_memory(needed, what, alternative, self.memory, device, room=needed // 3)

    def _first_state(self, table: Table, given: Tensor) -> _State:
        words, present = len(given), int(given.max()) + 1
        if present:
            classes = self.n_classes or present
            return _State(self._resized(table, given, classes), classes, words)
        # The description of C classes grows as C squared, which bounds the C worth trying first.
        classes = self.n_classes or min(words, max(16, int(math.sqrt(table.total) / 5)))
        return replace(self._seeded(table, classes), choosing=self.n_classes is None)

    def _seeded(self, table: Table, classes: int) -> _State:
        """The most frequent words, a class each, merged if there are few classes to fill."""
        words = table.shape[0] - 1
        seeds = min(words, max(classes, _LEAST_SEEDS))
        labels = kernels.arange(words, table.rows)
        labels[seeds:] = -1
        return _State(self._resized(table, labels, classes), classes, seeds)

    def _resized(self, table: Table, labels: Tensor, classes: int) -> Tensor:
        """Reach a number of classes by merging, or by giving frequent words their own."""
        present = int(labels.max()) + 1
        if present > classes:
            merged = self._merged(table, labels, classes).labels().to(labels.device)
            return kernels.take(merged, labels, -1)
        founders = kernels.argmax_into(labels + 1, torch.zeros_like(labels), present + 1)[1:]
        free = torch.ones_like(labels, dtype=torch.bool).index_fill_(0, founders, False)
        new = free.nonzero()[: classes - present, 0]
        return labels.index_copy(0, new, kernels.arange(len(new), new) + present)

    def _merged(self, table: Table, labels: Tensor, until: int = 1) -> Partition:
        """Merge classes. Words that are not placed yet count as the boundary."""
        classes = int(labels.max()) + 1
        boundary = labels.new_full((1,), classes)
        labels = torch.cat([labels.masked_fill(labels < 0, classes), boundary])
        by_class = table.merge(labels, labels, (classes + 1, classes + 1)).all_rows()
        # The class table is small, and large counts need float64, which GPUs lack or run slowly.
        by_class = by_class.moved(
            CPU, None if by_class.values.dtype == torch.int64 else torch.float64
        )
        return bigrams.merged_classes(by_class, self._spare(table, classes, 0), until)

    def _search(self, table: Table, state: _State, checkpoint: Checkpoint) -> _State:
        words = table.shape[0] - 1
        with progress("Exchanging words", words) as advance:
            while True:
                exchange = Exchange(
                    table, state.labels, state.classes, self._spare(table, state.classes)
                )
                while not state.settled:
                    state = self._stage(exchange, state)
                    checkpoint.reached(**vars(state))
                    advance(state.placed * 0.9)
                del exchange  # The next one needs its memory.
                if not state.choosing:
                    return state
                state = self._choose(table, state)

    def _stage(self, exchange: Exchange, state: _State) -> _State:
        """Place more words, if any are left, and then offer every placed word a move."""
        placed = state.placed * _STAGE_GROWTH
        placed = exchange.words if placed * 1.5 > exchange.words else placed
        exchange.sweep(state.placed, placed)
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

    def _choose(self, table: Table, state: _State) -> _State:
        """Cut at the shortest description, or try twice the classes if that lies near the top."""
        words = len(state.labels)
        tree = self._merged(table, state.labels).tree()
        lost = torch.from_numpy(np.append(0, tree.costs.cumsum()))
        classes = state.classes - kernels.arange(state.classes, lost)
        model_bits = (classes**2 - classes) * math.log2(max(2, table.total)) / 2
        best = int(classes[(lost + model_bits).argmin()])
        if best > 0.8 * state.classes and state.classes < words:
            return replace(self._seeded(table, min(words, 2 * state.classes)), choosing=True)
        return _State(
            torch.from_numpy(tree.cut(best)[0]).to(state.labels.device)[state.labels], best, words
        )

    def _score(self, counts: Counts | SharedCounts, pairs: Table, held_out: Counts | None) -> None:
        known, classes = self.classes_, self.classes_.n_classes
        labels = known.labels.new_full((len(counts.words),), -1)
        labels[: len(known.words)] = known.labels
        self.class_counts_ = pairs.merge(labels, labels, (classes, classes)).all_rows()
        self.mutual_information_ = self.class_counts_.mutual_information()
        frequencies = torch.from_numpy(known.frequencies)
        self.description_length_ = bigrams.description_length(self.class_counts_, frequencies)
        self.training_perplexity_ = bigrams.training_perplexity(self.class_counts_, frequencies)
        self.held_out_perplexity_ = None if held_out is None else self.perplexity(held_out)

        before, after = pairs.rows < _CONTEXT_WORDS, pairs.columns < _CONTEXT_WORDS
        contexts = pairs.like(
            labels[torch.cat([pairs.columns[before], pairs.rows[after]])],
            torch.cat([2 * pairs.rows[before], 2 * pairs.columns[after] + 1]),
            torch.cat([pairs.values[before], pairs.values[after]]),
            (classes, 2 * _CONTEXT_WORDS),
        )
        known.contexts = typical_contexts(
            contexts.all_rows(),
            lambda column: ("{} _", "_ {}")[column % 2].format(counts.words[column // 2]),
        )

    def _in_matrix_order(self, matrix: Any) -> None:
        """Give every row a label, in the matrix's order. Rows left out join the last class."""
        known = self.classes_
        words = Vocabulary([str(row) for row in range(len(Table.from_matrix(matrix).row_totals))])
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
