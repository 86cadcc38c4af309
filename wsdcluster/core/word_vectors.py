"""Dense word vectors and cosine queries on them, in numpy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Features, Spelling, WordTable
from wsdcluster.errors import require_at_least

_DEFAULT_TOP_K = 10
_ROWS_PER_BATCH = 512  # Limits the size of the [batch, words] matrix of cosines.


@dataclass(eq=False, repr=False)
class WordVectors(WordTable, NumpyStorable):
    """Word vectors, compared by their cosine.

    Attributes:
        words: The words that have a vector, most frequent first.
        vectors: [words, dimensions] in float32.
        spelling: How the words were lemmatised or normalised, or None if they were not.
        is_topical: Whether the words' contexts were whole paragraphs or documents.
    """

    kind = "vectors"
    feature_source = "vectors"

    words: Vocabulary
    vectors: np.ndarray
    spelling: Spelling | None = None
    is_topical: bool = False

    def vector(self, word: str) -> np.ndarray:
        """[dimensions] a word's vector. An unknown word raises `InputError`."""
        return self.vectors[self.words.id(word)]

    def similarity(self, first: str, second: str) -> float:
        """The cosine of two words."""
        return float(
            self._unit_vectors[self.words.id(first)] @ self._unit_vectors[self.words.id(second)]
        )

    def similar(self, word: str, top_k: int | None = None) -> list[tuple[str, float]]:
        """The `top_k` nearest words, by default ten, with their cosines."""
        require_at_least(1, top_k=top_k)
        row = self.words.id(word)
        cosines = self._unit_vectors @ self._unit_vectors[row]
        order = np.argsort(-cosines, kind="stable")
        nearest = order[order != row][: top_k or _DEFAULT_TOP_K]
        return [(self.words[other], float(cosines[other])) for other in nearest.tolist()]

    def thesaurus(self, top_k: int, max_words: int) -> Thesaurus:
        """The `top_k` nearest neighbours of the first `max_words` words, among one another."""
        unit = self._unit_vectors[:max_words]
        top_k = min(top_k, len(unit) - 1)
        neighbours, scores = [], []
        for start in range(0, len(unit), _ROWS_PER_BATCH):
            cosines = unit[start : start + _ROWS_PER_BATCH] @ unit.T
            np.fill_diagonal(cosines[:, start:], -np.inf)  # A word is not its own neighbour.
            best = np.argpartition(-cosines, top_k, axis=1)[:, :top_k]
            order = np.argsort(-np.take_along_axis(cosines, best, 1), axis=1, kind="stable")
            neighbours.append(np.take_along_axis(best, order, 1))
            scores.append(np.take_along_axis(cosines, neighbours[-1], 1))
        words = Vocabulary(self.words.items[:max_words])
        return Thesaurus(words, np.concatenate(neighbours), np.concatenate(scores), self.spelling)

    def features(self) -> Features:
        """The vectors, centred."""
        return Features(self.vectors - self.vectors.mean(0))

    @property
    def exports(self) -> tuple[str, ...]:
        return *super().exports, "word2vec"

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each word, with a column for each dimension."""
        names = [f"d{number}" for number in range(1, self.vectors.shape[1] + 1)]
        for word, vector in zip(self.words, self.vectors, strict=True):
            yield {"word": word, **dict(zip(names, vector.tolist(), strict=True))}

    def summary(self) -> dict[str, Any]:
        """The numbers of words and of dimensions."""
        return {"words": len(self.words), "dimensions": self.vectors.shape[1]}

    def __repr__(self) -> str:
        return "<WordVectors: {:,} words in {:,} dimensions>".format(*self.vectors.shape)

    @cached_property
    def _unit_vectors(self) -> np.ndarray:
        """[words, dimensions] the vectors scaled to length 1. A zero vector stays zero."""
        lengths = np.linalg.norm(self.vectors, axis=1, keepdims=True)
        return self.vectors / np.where(lengths > 0, lengths, 1)
