"""2D-Clustering (Li and Abe 1998): classes of nouns and of verbs, learned together.

The model is P(n, v) = P(Cn, Cv) P(n | Cn) P(v | Cv). Classes are merged while that shortens the
description of the model and the data: the minimum description length (MDL) principle.

Nouns are dependents, the rows of the table, and side 0. Verbs are heads, its columns, and side 1.
There are two searches. The paper's starts from single words and only merges (`_by_merging`). The
default also moves words between classes and splits classes (`_by_split_and_merge`).
"""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import CPU, FLOAT32_EXACT, in_parallel, resolve_device
from wsdcluster.core.estimator import Model, learned
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.progress import log
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.counting.sharded_counts import ShardedCounts, TableShard, table_to_learn
from wsdcluster.errors import (
    InputError,
    SettingError,
    require_at_least,
    require_choice,
    require_share,
)
from wsdcluster.tables.merging import (
    Partition,
    check_class_count,
    class_figures,
    typical_contexts,
)
from wsdcluster.tables.two_d import alternation
from wsdcluster.tables.two_d.alternation import MergeRules, Step
from wsdcluster.tables.two_d.assignment import description_length
from wsdcluster.tables.two_d.inner_trees import merge_within_classes
from wsdcluster.tables.two_d.split_merge_search import SplitMergeSearch

METHODS = ("mdl", "mdl-uniform", "brown-2d")
# Batches of merges can be larger when words are reassigned afterwards, which corrects bad merges.
_MERGE_BATCH_FACTOR = 2.5
_BYTES_PER_CELL = 140  # The table, its transpose, and the sorts between them.


@dataclass(eq=False)
class TwoDClustering(Model):
    """Clusters the heads and the dependents of `Counts`, or the rows and columns of a matrix.

    Parameters:
        method: `mdl` merges while the description gets shorter. `mdl-uniform` does so for a model
            in which a class's words are equally likely. `brown-2d` merges to `n_classes`.
        n_classes: The classes on each side, or a pair (dependents, heads). `brown-2d` needs it.
            Without it, the MDL methods choose the numbers.
        b_n: The most merges of dependents in a step. Giving it selects the paper's search.
        b_v: The same for heads. Set both to 1 for the exact greedy search.
        batch_share: The merges in a step, as a share of a side's classes, where its `b_n` or `b_v`
            is not given. With reassignment the share is 2.5 times this.
        relation: The relation to cluster. By default `+1` (adjacent words) for text, and otherwise
            all relations pooled.
        min_count: Rarer words are left out. A matrix keeps all its rows and columns.
        max_words: The same for all but this many of the commonest words of each side.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        reassign: Whether words also move between classes. If not, the search is the paper's, which
            only merges, and compares all pairs of words.

    Attributes:
        dependents_: The dependents' `words`, their `labels`, and the `tree` over them. It also has
            `members()`, `paths()` and `cut(n_classes)`.
        heads_: The same for the heads.
        row_labels_: [dependents] each dependent's class, from 0.
        column_labels_: [heads] each head's class, from 0.
        class_counts_: [dependent classes, head classes] a sparse table of counts.
        description_length_: The bits for the model and the data.
        trace_: [steps, 3] the course of the search, from single words on: the number of dependent
            classes, the number of head classes, and the description length in bits.
        config_: The config of the command or run that made the model, or else None.
    """

    method: str = "mdl"
    n_classes: int | tuple[int, int] | None = None
    b_n: int | None = None
    b_v: int | None = None
    batch_share: float = 0.1
    relation: str | None = None
    min_count: float = 1
    max_words: int | None = None
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    reassign: bool = True

    dependents_: WordClasses = learned()
    heads_: WordClasses = learned()
    class_counts_: Table = learned()
    description_length_: float = learned()
    trace_: Tensor = learned()
    splits_prose_: bool = field(default=True, init=False, repr=False)  # In `evaluate`.

    def check_settings(self) -> None:
        require_at_least(1, max_words=self.max_words)
        require_choice("method", self.method, METHODS)
        require_at_least(1, b_n=self.b_n, b_v=self.b_v)
        require_share(batch_share=self.batch_share)
        if self.n_classes is None and self.method == "brown-2d":
            raise SettingError("brown-2d cannot choose the number of classes. Pass --classes N.")

    def needs(self) -> Needs:
        """`max_words` counts on each side, and so does `min_count` unless the counts are of text."""
        only_adjacent = self.relation in (None, "+1")
        return Needs(self.min_count, None, True, only_adjacent, _BYTES_PER_CELL)

    def fit(self, X: Any, y: None = None, *, checkpoint: Checkpoint | None = None) -> Self:
        """Learn the classes and the tree of both sides, and return the estimator.

        Parameters:
            X: `Counts`, lists of tokens, or a torch, numpy or scipy matrix of dependents by heads.
            y: Ignored.
            checkpoint: Where to save the state of the search, and to resume it from.
        """
        X = counts_if_text(X)
        table, words, infix = self._table(X)
        rules = self._rules(table)
        checkpoint = checkpoint or Checkpoint()
        reassigning = rules.of_classes
        table = table if reassigning else table.all_rows()  # The paper's search compares all words.
        needs_float64 = rules.is_exact or (table.total > FLOAT32_EXACT and not reassigning)
        held_on = X.device if isinstance(X, Counts) else CPU
        device = resolve_device(self.device, needs_float64, held_on, pairs=table.cells)
        spare = self._spare_memory(table, rules.is_exact, device)
        table = table.to(device)
        saved = checkpoint.start(replace(self, reassign=reassigning).get_params(), *table.identity)

        # The trace starts with every word in a class of its own.
        labels = [kernels.arange(size, table.rows) for size in table.shape]
        start = *table.shape, description_length(table, table, labels, rules.uniform)
        search = _by_split_and_merge if reassigning else _by_merging
        sides, steps = search(table, start, rules, spare, checkpoint, saved)
        self.trace_ = torch.tensor([start, *steps], dtype=torch.float64, device=CPU)
        shape = len(sides[0]), len(sides[1])
        classes = table.merge(sides[0].labels(), sides[1].labels(), shape).all_rows()
        # Paths and cuts need a whole tree, so merging goes on above the chosen classes.
        alternation.merge_to_root(classes, sides[0], rules, spare)
        alternation.merge_to_root(classes.transposed(), sides[1], rules, spare)

        self.dependents_ = _classes(table.row_totals, words[0], sides[0], shape[0])
        self.heads_ = _classes(table.column_totals, words[1], sides[1], shape[1])
        self.dependents_.spelling = self.heads_.spelling = getattr(X, "spelling", None)
        self._score(table, infix, rules.uniform)
        return self

    @property
    def row_labels_(self) -> Tensor:
        """[dependents] the class of each of `dependents_.words`, or of each row of a matrix."""
        return self.dependents_.labels

    @property
    def column_labels_(self) -> Tensor:
        """[heads] the class of each of `heads_.words`, or of each column of a matrix."""
        return self.heads_.labels

    def probability(self, dependent: str, head: str, given: str | None = None) -> float:
        """P(dependent, head) under the model, or 0 with a warning if either word is unknown.

        With `given="head"` it is P(dependent | head), and with `given="dependent"` the reverse.
        """
        for side, word, classes in (
            ("dependent", dependent, self.dependents_),
            ("head", head, self.heads_),
        ):
            if word not in classes.words:
                log.warning("The model has no %s %r, so the probability is 0.", side, word)
        ids = self.dependents_.words.ids([dependent]), self.heads_.words.ids([head])
        return float(self.probabilities(*ids, given))

    def probabilities(self, rows: Tensor, columns: Tensor, given: str | None = None) -> Tensor:
        """`probability` for many pairs at once.

        `rows` are positions in `dependents_.words` and `columns` in `heads_.words`, with -1 for an
        unknown word. The result has the shape that the two broadcast to.
        """
        require_choice("condition", given or "head", ("head", "dependent"))
        table = self.class_counts_
        row_class = kernels.take(self.row_labels_, rows, -1)
        column_class = kernels.take(self.column_labels_, columns, -1)
        result = table.at(row_class, column_class) / (table.total if given is None else 1)
        # The given side divides by its class's total. Any other multiplies by P(word | class).
        for name, side, word, label, totals in (
            ("dependent", self.dependents_, rows, row_class, table.row_totals),
            ("head", self.heads_, columns, column_class, table.column_totals),
        ):
            if name == given:
                result = kernels.ratio(result, kernels.take(totals, label))
            else:
                weights = torch.from_numpy(side.frequencies)
                weights = torch.ones_like(weights) if self.method == "mdl-uniform" else weights
                in_class = kernels.sum_into(side.labels, weights, side.n_classes)
                result = result * kernels.ratio(
                    kernels.take(weights, word), kernels.take(in_class, label)
                )
        return result

    def summary(self) -> dict[str, Any]:
        """Each side's words and classes, and the mutual information and description length in bits."""
        return {
            "method": self.method,
            "heads": len(self.heads_.words),
            "head_classes": self.heads_.n_classes,
            "dependents": len(self.dependents_.words),
            "dependent_classes": self.dependents_.n_classes,
            "mutual_information": self.class_counts_.mutual_information(),
            "description_length": self.description_length_,
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, with its `side`, `class`, `path` and `count`, for `pandas.DataFrame`."""
        sides = {"dependent": self.dependents_, "head": self.heads_}
        return [{"side": name, **row} for name, side in sides.items() for row in side.rows()]

    def header_summary(self) -> dict[str, Any]:
        return self.summary() | class_figures(self.dependents_, self.class_counts_)

    def _preview(self) -> list[dict[str, Any]]:
        return self.dependents_.overview()

    def words_a_side(self, X: Any) -> tuple[int, int]:
        """The numbers of dependents and of heads that `fit` would cluster."""
        return self._table(X)[0].shape

    def _table(self, X: Any) -> tuple[Table, list[Vocabulary], str]:
        """The table to cluster, the words of its two sides, and the infix of context patterns.

        The infix names the relation, as "with " does in the pattern "eat with _".
        """
        self.check_settings()
        if not isinstance(X, Counts | ShardedCounts):
            table, infix = Table.from_matrix(X), ""
            words = [Vocabulary([str(number) for number in range(size)]) for size in table.shape]
        else:
            relation = self.relation or ("+1" if "+1" in X.relations else None)
            if relation is None and len(X.relations) > 1:
                log.info("Pooling %d relations; --relation picks one", len(X.relations))
            table = table_to_learn(X, relation, self.device).transposed()
            kept = [self._kept(totals, X) for totals in (table.row_totals, table.column_totals)]
            rows, columns = (torch.where(keep, keep.cumsum(0) - 1, -1) for keep in kept)
            words = [X.words.select(keep.nonzero()[:, 0]) for keep in kept]
            shape = len(words[0]), len(words[1])
            table = table.merge(rows.to(table.device), columns.to(table.device), shape)
            infix = "" if relation in (None, "+1") else f"{relation} "
        if not table.total:
            raise InputError(
                "there are no counts to cluster. Lower --min-count, or give more data."
            )
        return table, words, infix

    def _kept(self, totals: Tensor, counts: Counts | ShardedCounts) -> Tensor:
        """A mask of the words that occur on a side and pass `min_count` and `max_words`."""
        totals = totals.cpu()
        # In text a word's own frequency counts, so that both sides keep the same words.
        frequency = counts.frequencies.cpu() if "+1" in counts.relations else totals
        keep = (totals > 0) & (frequency >= self.min_count if self.min_count > 1 else True)
        order = (frequency * keep).argsort(descending=True, stable=True)
        return keep.index_fill_(0, order[self.max_words or len(order) :], False)

    def _rules(self, table: Table) -> MergeRules:
        """The settings as the rules of the search."""
        targets: Any = self.n_classes
        if targets is not None:
            targets = tuple(targets) if isinstance(targets, tuple | list) else (targets, targets)
            for wanted, words in zip(targets, table.shape, strict=True):
                check_class_count(wanted, words)
        uniform = self.method == "mdl-uniform"
        per_step = self.b_n, self.b_v
        reassigning = self.reassign and per_step == (None, None)
        share = min(1, self.batch_share * _MERGE_BATCH_FACTOR) if reassigning else self.batch_share
        return MergeRules(table.total, uniform, targets, per_step, share, reassigning)

    def _spare_memory(self, table: Table, exact: bool, device: torch.device) -> int:
        """The bytes left for temporary blocks. Raises if the search does not fit the budget."""
        rows, columns = table.shape
        needed = _BYTES_PER_CELL * (len(table.values) + rows + columns)
        alternative = "keep fewer words with --min-count or --max-words"
        if exact:
            needed += 8 * (rows * columns + rows**2 + columns**2 + 4 * max(rows, columns) ** 2)
            alternative = "leave out b_n=1 and b_v=1, or " + alternative
        what = f"a {rows:,} x {columns:,} table"
        return require_memory(needed, what, alternative, self.memory, device, room=needed // 8)

    def _score(self, table: Table, infix: str, uniform: bool) -> None:
        """Set the class counts, the description length, and each class's typical contexts."""
        nouns, verbs = self.dependents_, self.heads_
        labels = nouns.labels.to(table.device), verbs.labels.to(table.device)
        classes = table.merge(*labels, (nouns.n_classes, verbs.n_classes)).all_rows()
        self.class_counts_ = classes.moved(CPU, torch.float64)
        self.description_length_ = description_length(table, classes, labels, uniform)
        by_class = table.merge_rows(labels[0], nouns.n_classes)
        nouns.contexts = typical_contexts(by_class, lambda verb: f"{verbs.words[verb]} {infix}_")
        by_class = table.merge_columns(labels[1], verbs.n_classes).transposed()
        verbs.contexts = typical_contexts(by_class, lambda noun: f"_ {infix}{nouns.words[noun]}")


def _by_merging(
    table: Table, start: Step, rules: MergeRules, spare: int, checkpoint: Checkpoint, saved: dict
) -> tuple[list[Partition], list[Step]]:
    """The paper's search. Returns each side's partition, and the steps for `trace_`."""
    history = alternation.merge_words(table, rules, spare, checkpoint, saved)
    sides = [Partition(table.row_totals, history[0]), Partition(table.column_totals, history[1])]
    return sides, alternation.steps_after(start, history, rules)


def _by_split_and_merge(
    table: Table, start: Step, rules: MergeRules, spare: int, checkpoint: Checkpoint, saved: dict
) -> tuple[list[Partition], list[Step]]:
    """The default search, and then a tree inside each class. Returns what `_by_merging` does."""
    search = SplitMergeSearch(table, rules, spare)
    found = search.search(checkpoint, saved)

    def inner_trees(side: int) -> Partition:
        profiles = search.profiles(found.labels, found.shape, side)
        labels, classes = found.labels[side], found.shape[side]
        return merge_within_classes(profiles, labels, classes, rules.uniform, spare // 2)

    # Processes must exchange their messages in the same order, and so from one thread.
    if isinstance(table, TableShard):
        return [inner_trees(0), inner_trees(1)], found.steps
    return in_parallel(inner_trees, (0, 1), table.device), found.steps


def _classes(totals: Tensor, words: Vocabulary, partition: Partition, count: int) -> WordClasses:
    frequencies = totals.cpu().double().numpy()
    return WordClasses(words, frequencies, np.arange(len(words)), partition.tree(), count)
