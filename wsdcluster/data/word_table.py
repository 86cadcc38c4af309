"""What word classes, a thesaurus and word vectors all answer, so that callers need not ask which."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wsdcluster.data.spelling import Spelling
from wsdcluster.data.vocabulary import Vocabulary


class Features(NamedTuple):
    """A row of numbers for each word of a table.

    Attributes:
        rows: [words, any] a vector, or the ids of sparse features with -1 to fill a short row.
        strengths: The value of each sparse feature, if it is not 1.
    """

    rows: np.ndarray
    strengths: np.ndarray | None = None

    @property
    def are_dense(self) -> bool:
        return self.rows.dtype.kind == "f"


class WordTable:
    """The base of the tables: something about each of `words`, in a known spelling.

    Attributes:
        kind: What messages call it.
        feature_source: The name of its features among the sources of `combined`.
    """

    kind: ClassVar[str]
    feature_source: ClassVar[str]
    words: Vocabulary
    spelling: Spelling | None

    def known_spelling(self) -> Spelling:
        """The spelling recorded when the words were counted, or else one inferred from the words."""
        return self.spelling or Spelling.inferred(self.words.items)

    def similar(self, word: str, top_k: int | None = None) -> list[tuple[str, float]]:
        """The nearest words with their scores. An unknown word raises `InputError`."""
        raise NotImplementedError

    def features(self) -> Features:
        """What describes each word to a model."""
        raise NotImplementedError

    def summary(self) -> dict[str, Any]:
        raise NotImplementedError

    def rows(self) -> Iterable[dict[str, Any]]:
        """Its content, as `pandas.DataFrame` takes it."""
        raise NotImplementedError

    @property
    def exports(self) -> tuple[str, ...]:
        """The names of the formats that it can be written in."""
        return "tsv", "csv", "json"

    def by_frequency(self) -> Iterable[int]:
        """The positions of the words, the commonest first."""
        return range(len(self.words))
