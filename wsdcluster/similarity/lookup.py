"""Looking words up in a finished thesaurus, in numpy, from a model or from its saved record."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsdcluster.errors import require_at_least, unknown_word


class ThesaurusLookup:
    """`LinThesaurus` describes the queries."""

    def __init__(self, thesaurus: Any) -> None:
        self.words: list[str] = thesaurus.words_.items
        self._number = {word: number for number, word in enumerate(self.words)}
        self._neighbours = np.asarray(thesaurus.neighbours_)
        self._scores = np.asarray(thesaurus.scores_)
        self._context_words = thesaurus.context_words_.items
        self._relations = thesaurus.relations_.items
        table = thesaurus.information_
        self._rows, self._contexts, self._information = map(
            np.asarray, (table.rows, table.columns, table.values)
        )

    def similar(self, word: str, top_k: int | None = None) -> list[tuple[str, float]]:
        require_at_least(1, top_k=top_k)
        row = self._row(word)
        others, scores = self._neighbours[row, :top_k].tolist(), self._scores[row, :top_k].tolist()
        return [(self.words[w], score) for w, score in zip(others, scores, strict=True) if w >= 0]

    def similarity(self, first: str, second: str) -> float:
        return float(self._shared(first, second)[1].sum())

    def shared_contexts(self, first: str, second: str) -> list[tuple[str, float]]:
        contexts, parts = self._shared(first, second)
        order = np.argsort(-parts, kind="stable")
        pairs = zip(contexts[order].tolist(), parts[order].tolist(), strict=True)
        return [(self._context_name(context), part) for context, part in pairs]

    def rows(self) -> Iterator[dict[str, Any]]:
        for word in self.words:
            for other, score in self.similar(word):
                yield {"word": word, "neighbour": other, "score": score}

    def total_information(self) -> np.ndarray:
        """[words] over all of each word's contexts."""
        totals = np.zeros(len(self.words), self._information.dtype)
        np.add.at(totals, self._rows, self._information)
        return totals

    def _row(self, word: str) -> int:
        if word not in self._number:
            raise unknown_word(word, self.words)
        return self._number[word]

    def _cells(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        row = self._row(word)
        start, stop = self._rows.searchsorted(np.array([row, row + 1], self._rows.dtype))
        return self._contexts[start:stop], self._information[start:stop]

    def _shared(self, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
        """The contexts that two words share, and the part of their similarity that lies in each."""
        (contexts, own), (other_contexts, other) = self._cells(first), self._cells(second)
        shared, here, there = np.intersect1d(contexts, other_contexts, True, return_indices=True)
        return shared, (own[here] + other[there]).astype(np.float64) / (own.sum() + other.sum())

    def _context_name(self, context: int) -> str:
        """A column of `Counts.contexts` as a pattern, with `_` in the place of the word described."""
        relation, other = divmod(context, len(self._context_words))
        is_inverse, relation = divmod(relation, len(self._relations))
        name, word = self._relations[relation], self._context_words[other]
        link = "" if name == "+1" else f"{name} "
        return f"{word} {link}_" if is_inverse else f"_ {link}{word}"
