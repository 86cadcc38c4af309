"""Lin's thesaurus: the exact top-k neighbours of all words, from half of the symmetric matrix.

`lin` defines the similarity. Words are numbered by falling frequency, and are taken in rounds from
the last to the first. A round is scored against itself and all later words. That gives its own words
their first top-k lists, and gives the later words candidates for theirs. Each pair is so scored
through the contexts of its rarer word, which is by far the cheaper way.

A round is computed in blocks of words. A neighbour is held as a rank key (`kernels.rank_keys`): one
int64 that sorts by the score, and then by the lower word.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Self

import torch
from torch import Tensor

from wsdcluster.core import collectives, kernels, processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import (
    CPU,
    block_length,
    in_blocks,
    in_parallel,
    resolve_device,
    with_float64,
)
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.thesaurus import ContextThesaurus
from wsdcluster.core.threads import workers
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Spelling, TableModel
from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.errors import InputError, require_at_least
from wsdcluster.tables.lin import (
    BYTES_PER_SCORE,
    BYTES_PER_TRIPLE,
    CPU_BLOCK,
    MOST_SCORES,
    Similarities,
    information,
)
from wsdcluster.tables.vectors import reduced_vectors

_BYTES_PER_NEIGHBOUR = 80
_ROWS_PER_ROUND = 1024  # Checkpoints, and exchanges between processes, follow rounds.
_LEAST_SCORE = 1e-30  # Above 0, so that words with nothing in common are no candidates.


@dataclass(eq=False)
class LinThesaurus(TableModel):
    """The `top_k` most similar words of each word, by the information in the contexts they share.

    `similarity` is exact for any two words, whether or not one is among the other's `top_k`.

    Parameters:
        top_k: How many neighbours to keep for each word.
        min_count: Rarer words get no entry, but still serve as contexts. A matrix keeps all its
            rows.
        max_words: The same for all but this many of the commonest words.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        words_: The words that have an entry.
        neighbours_: [words, k] positions in `words_`, the most similar first. -1 fills a short row.
        scores_: [words, k] their similarities, from 0 to 1. Both are on the device of `fit`'s input.
        information_: [words, contexts] a sparse table of positive information, in nats. Column
            `r * len(context_words_) + w` is relation r with word w, and the inverse relations
            follow the others.
        context_words_: All words of the counts, which the contexts are made of.
        relations_: The relations of the counts.
        spelling_: How the counts' words were lemmatised or normalised, or None.
        config_: The config of the command or run that made the model, or else None.
    """

    top_k: int = 50
    min_count: float = 1
    max_words: int | None = None
    memory: str = DEFAULT_MEMORY
    device: str = "auto"

    words_: Vocabulary = learned()
    neighbours_: Tensor = learned()
    scores_: Tensor = learned()
    information_: Table = learned()
    context_words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    spelling_: Spelling | None = learned()

    def check_settings(self) -> None:
        require_at_least(1, top_k=self.top_k, max_words=self.max_words)

    def needs(self) -> Needs:
        """The rare words are contexts too."""
        return Needs(bytes_per_triple=BYTES_PER_TRIPLE)

    def fit(self, X: Any, y: None = None, *, checkpoint: Checkpoint | None = None) -> Self:
        """Find every word's nearest neighbours, and return the estimator.

        Parameters:
            X: `Counts`, lists of tokens, or a torch, numpy or scipy matrix of words by contexts.
            y: Ignored.
            checkpoint: Where to save the state of the search, and to resume it from.
        """
        self.check_settings()
        counts, size = self._counts(counts_if_text(X, window=2))
        if size < 2 or not len(counts):
            raise InputError(
                f"a thesaurus needs two words, and {size} are left. Lower --min-count."
            )
        k = min(self.top_k, size - 1)
        device = resolve_device(self.device, held_on=counts.device, pairs=len(counts))
        given_on, counts = counts.device, counts.to(with_float64(device))
        spare = require_memory(
            BYTES_PER_TRIPLE * len(counts) + _BYTES_PER_NEIGHBOUR * size * k,
            f"a thesaurus of {size:,} words",
            "raise --min-count or lower --top-k",
            self.memory,
            device,
            room=CPU_BLOCK * bytes_per_word(size, device),
        )
        self._clear_cached()
        self.words_ = Vocabulary(counts.words.items[:size])
        self.context_words_, self.relations_ = counts.words, counts.relations
        self.spelling_ = counts.spelling
        table = information(counts, size)
        del counts
        scores, neighbours = nearest_words(table, k, device, spare, checkpoint)
        self.scores_, self.neighbours_ = scores.to(given_on), neighbours.to(given_on)
        self.information_ = table.moved(CPU)
        return self

    def shared_contexts(self, first: str, second: str) -> list[tuple[str, float]]:
        """The contexts behind a similarity, each with its part of the score, largest first."""
        return self._table.shared_contexts(first, second)

    def vectors(self) -> Tensor:
        """[words, 100] unit vectors, by an SVD of the information in each word's contexts."""
        return reduced_vectors(self.information_)

    def summary(self) -> dict[str, Any]:
        """The numbers of words, of neighbours for each, and of cells with positive information."""
        return {
            "method": "lin",
            "words": len(self.words_),
            "top_k": self.neighbours_.shape[1],
            "informative_contexts": len(self.information_.values),
        }

    def _counts(self, X: Any) -> tuple[Counts, int]:
        """`X` as triples, and how many of their first words get an entry."""
        if isinstance(X, Counts):
            return X, X.words_kept(self.min_count, self.max_words)
        table = Table.from_matrix(X)
        rows, columns = table.shape
        names = Vocabulary([*map(str, range(rows)), *(f"column {c}" for c in range(columns))])
        triples = table.rows, torch.zeros_like(table.rows), table.columns + rows
        frequencies = torch.cat([table.row_totals, table.column_totals])
        counts = Counts(names, Vocabulary(["with"]), *triples, table.values, frequencies)
        return counts.to(X.device) if isinstance(X, Tensor) else counts, rows

    @cached_property
    def _table(self) -> ContextThesaurus:
        return ContextThesaurus.of(self)


@dataclass(frozen=True)
class _TopK:
    """The neighbours found so far. The field names are the keys of a checkpoint.

    Attributes:
        first: The words from this one on have a top-k list.
        ranked: Those lists as rank keys, best first, in pieces [words, k] in the order of words.
        offers: Candidates for the lists, in pieces [candidates, 2]: a word, and the rank key of a
            neighbour. They wait until there are enough to be worth a pass over the lists.
    """

    first: int
    ranked: list[Tensor] = field(default_factory=list)
    offers: list[Tensor] = field(default_factory=list)

    def with_candidates_merged(self) -> "_TopK":
        """The same state, with all waiting candidates merged into the top-k lists."""
        best = torch.cat(self.ranked)
        word, key = torch.cat([best.new_empty((0, 2)), *self.offers]).unbind(1)
        word, order = kernels.sort_keys(word - self.first)
        key, k = key[order], best.shape[1]
        # Each candidate's position among those of its word.
        position = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        while len(word):  # Up to k candidates of each word at a time.
            in_pass = position < k
            words, row = kernels.runs(word[in_pass])
            candidates = best.new_zeros((len(words), k))
            candidates.index_put_((row, position[in_pass]), key[in_pass])
            best[words] = torch.cat([best[words], candidates], 1).topk(k).values
            word, key, position = word[~in_pass], key[~in_pass], position[~in_pass] - k
        return _TopK(self.first, [best])

    def thresholds(self) -> Tensor:
        """[words from `first` on] the score that a candidate needs: the word's k-th best so far."""
        scores, _ = kernels.unpack_rank_keys(torch.cat([part[:, -1] for part in self.ranked]))
        return scores.clamp(min=_LEAST_SCORE)


def bytes_per_word(words: int, device: torch.device) -> int:
    """The memory that each word of a block takes, with a block in every worker."""
    return BYTES_PER_SCORE * words * workers(device)


def nearest_words(
    table: Table,
    k: int,
    device: torch.device,
    spare: int = 2**30,
    checkpoint: Checkpoint | None = None,
) -> tuple[Tensor, Tensor]:
    """Scores and neighbours [words, k], best first, from positive information [words, contexts].

    Ties go to the lower word, and a word of -1 fills a short list. The blocks run on `device`, in
    `spare` bytes, and the result is on the table's device. Processes share the words of each round.
    """
    checkpoint, size = checkpoint or Checkpoint(), table.shape[0]
    saved = checkpoint.start({"k": k}, *table.identity)
    found = _TopK(size, [torch.empty((0, k), dtype=torch.long, device=device)])
    if saved:
        parts = ([part.to(device) for part in saved[name]] for name in ("ranked", "offers"))
        found = _TopK(saved["first"], *parts)
    similarities = Similarities(table.moved(device))
    length = block_length(device, spare, bytes_per_word(size, device), CPU_BLOCK)
    length = min(length, MOST_SCORES // size, max(CPU_BLOCK, size // 16))
    _, n_processes = processes.world()
    smallest_round = length * workers(device) * n_processes  # A block for every worker.
    with progress("Comparing words", size**2) as advance:
        while found.first:
            # A round's own pairs are scored twice, which costs most among frequent words.
            step = smallest_round * max(1, min(_ROWS_PER_ROUND, found.first // 2) // smallest_round)
            found = _next_round(similarities, found, max(0, found.first - step), length)
            pending, kept = sum(map(len, found.offers)), k * (size - found.first)
            if 2 * pending > kept:
                found = found.with_candidates_merged()
            checkpoint.reached(**vars(found))
            advance((size - found.first) ** 2)
    scores, words = kernels.unpack_rank_keys(
        found.with_candidates_merged().ranked[0].to(table.rows.device)
    )
    return scores.clamp(max=1), words.masked_fill_(scores <= 0, -1)


def _next_round(similarities: Similarities, found: _TopK, first: int, length: int) -> _TopK:
    """Score the words from `first` up to `found.first`, in blocks of `length` words."""
    thresholds, k = found.thresholds(), found.ranked[0].shape[1]
    device = thresholds.device

    def compare(start: int, stop: int) -> tuple[Tensor, Tensor]:
        """A block's own top-k rank keys [stop - start, k], and its candidates for later words."""
        scores = similarities.block(start, stop, first)
        values, rows = kernels.top_k(scores.T, k)
        own = values.new_zeros((stop - start, k), dtype=torch.long)
        ranked = kernels.rank_keys(values, rows + first).sort(descending=True).values
        own[:, : ranked.shape[1]] = ranked

        later = scores[found.first - first :]  # The words of earlier rounds, which have a list.
        improvable = (later.amax(1) >= thresholds).nonzero()[:, 0]
        later = later.index_select(0, improvable)
        row, column = (later >= thresholds[improvable, None]).nonzero().unbind(1)
        keys = kernels.rank_keys(later[row, column], column + start)
        return own, torch.stack([improvable[row] + found.first, keys], 1)

    def search(span: tuple[int, int]) -> list[tuple[Tensor, Tensor]]:
        return list(in_blocks(compare, *span, length))

    similarities.postings_from(first)  # Fills its cache once, and not in every worker.
    begin, end = processes.my_share(first, found.first)
    # Gathering and scattering use one core each, so on a CPU the blocks run side by side.
    blocks = in_parallel(search, pairwise([*range(begin, end, length), end]), device)
    # Empty results first, because a process may have no block in this round.
    nothing = found.ranked[0][:0], found.ranked[0].new_empty((0, 2))
    parts = zip(nothing, *chain(*blocks), strict=True)
    own, offers = (collectives.concatenate(torch.cat(part)) for part in parts)
    return _TopK(first, [own, *found.ranked], [*found.offers, offers])
