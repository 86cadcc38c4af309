"""Dense word vectors and cosine queries on them, in numpy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Features, Similar, Spelling, WordTable, query_array, word_ids
from wsdcluster.errors import InputError, require_at_least

if TYPE_CHECKING:
    from torch import Tensor, nn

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

    def vector(self, word: Any, unknown: float | None = None) -> np.ndarray:
        """[dimensions] a word's vector. Many words get one each, of `unknown` or zeros where need be."""
        ids = word_ids(self.words, word, unknown is not None)
        return np.where(ids[..., None] < 0, np.float32(unknown or 0), self.vectors[ids])

    def similar(self, word: Any, top_k: int | None = None) -> Any:
        """The `top_k` nearest words, by default ten, with their cosines.

        Many words get a list each, empty if one is unknown. Vectors may stand in the place of words.
        """
        query = query_array(word)
        if not (query.size and query.ndim and all(isinstance(x, Real) for x in query.flat)):
            return super().similar(query, top_k)
        if query.ndim > 1:
            return [self.similar(each, top_k) for each in query]
        require_at_least(1, top_k=top_k)
        vector, dimensions = query.astype(np.float64), self.vectors.shape[1]
        if len(vector) != dimensions or not np.isfinite(vector).all():
            raise InputError(
                f"a vector must have {dimensions} finite numbers, and this one has "
                f"{np.isfinite(vector).sum()} among {len(vector)}."
            )
        length = np.linalg.norm(vector)
        return self._near((vector / length).astype(np.float32), top_k) if length else []

    def embedding(self, freeze: bool = True) -> nn.Embedding:
        """A layer with a copy of the vectors, and a last row of zeros for unknown words."""
        import torch

        rows = torch.from_numpy(np.pad(self.vectors, ((0, 1), (0, 0))))
        return torch.nn.Embedding.from_pretrained(rows, freeze, padding_idx=len(self.words))

    def embedding_ids(self, words: Any) -> Tensor:
        """Each word's row in `embedding`, in the shape of the query."""
        return self.ids(words, len(self.words))

    def _nearest(self, row: int, top_k: int | None) -> Similar:
        return self._near(self._unit_vectors[row], top_k, without=row)

    def _near(self, unit_vector: np.ndarray, top_k: int | None, without: int = -1) -> Similar:
        cosines = self._unit_vectors @ unit_vector
        order = np.argsort(-cosines, kind="stable")
        nearest = order[order != without][: top_k or _DEFAULT_TOP_K]
        return [(self.words[other], float(cosines[other])) for other in nearest.tolist()]

    def _similarity(self, first: int, second: int) -> float:
        return float(self._unit_vectors[first] @ self._unit_vectors[second])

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
