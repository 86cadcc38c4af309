"""Lin's distributional thesaurus, as Calvo, Gelbukh and Kilgarriff (2005) use it.

A context of a word is a relation with the word at its other end, such as "object of drink". Its
information I(w, c) is the PMI of the two words within that relation, and counts only if positive.
The similarity of two words, from 0 to 1, is

    sum over shared contexts c of (I(w1, c) + I(w2, c)) / (all of w1's I + all of w2's I).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import torch
from torch import Tensor

from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.data.counts import Counts
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.thesaurus import ContextThesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.errors import InputError, require_at_least
from wsdcluster.estimator import Model, learned, learned_since
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.device import SMALL_TABLE, resolve_device
from wsdcluster.runtime.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.similarity.information import information
from wsdcluster.similarity.neighbours import CPU_BLOCK, bytes_per_word, nearest_words
from wsdcluster.similarity.svd import reduced_vectors

_BYTES_PER_TRIPLE = 80
_BYTES_PER_NEIGHBOUR = 80


@dataclass(eq=False)
class LinThesaurus(Model):
    """The `top_k` most similar words of each word, by the information in the contexts they share.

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
        scores_: [words, k] their similarities, from 0 to 1.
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
    spelling_: Spelling | None = learned_since()

    def _check_settings(self) -> None:
        require_at_least(1, top_k=self.top_k, max_words=self.max_words)

    def _needs(self) -> Needs:
        """The rare words are contexts too."""
        return Needs(bytes_per_triple=_BYTES_PER_TRIPLE)

    def fit(self, X: Any, y: None = None, *, checkpoint: Checkpoint | None = None) -> Self:
        """Find every word's nearest neighbours, and return the estimator.

        Parameters:
            X: `Counts`, lists of tokens, or a torch, numpy or scipy matrix of words by contexts.
            y: Ignored.
            checkpoint: Where to save the state of the search, and to resume it from.
        """
        self._check_settings()
        counts, size = self._counts(counts_if_text(X, window=2))
        if size < 2 or not len(counts):
            raise InputError(
                f"a thesaurus needs two words, and {size} are left. Lower --min-count."
            )
        k = min(self.top_k, size - 1)
        device = resolve_device(self.device, is_small=len(counts) < SMALL_TABLE)
        spare = require_memory(
            _BYTES_PER_TRIPLE * len(counts) + _BYTES_PER_NEIGHBOUR * size * k,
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
        self.information_ = information(counts, size)
        self.scores_, self.neighbours_ = nearest_words(
            self.information_, k, device, spare, checkpoint
        )
        return self

    def similar(self, word: str, top_k: int | None = None) -> list[tuple[str, float]]:
        """The nearest words with their scores. An unknown word's error suggests spellings."""
        return self._lookup.similar(word, top_k)

    def similarity(self, first: str, second: str) -> float:
        """The exact similarity of two words, whether or not one is among the other's `top_k`."""
        return self._lookup.similarity(first, second)

    def shared_contexts(self, first: str, second: str) -> list[tuple[str, float]]:
        """The contexts behind a similarity, each with its part of the score, largest first."""
        return self._lookup.shared_contexts(first, second)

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

    def rows(self) -> list[dict[str, Any]]:
        """A row for each `word` and `neighbour`, with their `score`, for `pandas.DataFrame`."""
        return list(self._lookup.rows())

    def _preview(self) -> list[dict[str, Any]]:
        return [
            {"word": word, "neighbours": " ".join(other for other, _ in self.similar(word, 8))}
            for word in self.words_.items[:15]
        ]

    def _counts(self, X: Any) -> tuple[Counts, int]:
        """`X` as triples, and how many of their first words get an entry."""
        if isinstance(X, Counts):
            return X, X.words_kept(self.min_count, self.max_words)
        table = Table.from_matrix(X)
        rows, columns = table.shape
        names = Vocabulary([*map(str, range(rows)), *(f"column {c}" for c in range(columns))])
        triples = table.rows, torch.zeros_like(table.rows), table.columns + rows
        frequencies = torch.cat([table.row_totals, table.column_totals])
        return Counts(names, Vocabulary(["with"]), *triples, table.values, frequencies), rows

    @cached_property
    def _lookup(self) -> ContextThesaurus:
        return ContextThesaurus.of(self)
