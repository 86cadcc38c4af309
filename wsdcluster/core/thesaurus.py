"""A thesaurus: each word's nearest neighbours, with their similarities.

These classes answer queries in numpy, apart from the learners that build them. In Lin's thesaurus,
a context is a relation with another word, and a word's information in a context is the weight of
that pair. Two words' similarity is the share of their information that lies in common contexts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Features, Similar, Spelling, WordTable

NEIGHBOURS = 20  # That describe a word to a model.


@dataclass(eq=False, repr=False)
class Thesaurus(WordTable):
    """A list of similar words for each word.

    Attributes:
        words: The words that have an entry.
        neighbours: [words, k] positions in `words`, the most similar first. -1 fills a short row.
        scores: [words, k] their similarities.
        spelling: How the words were lemmatised or normalised, or None if they were not.
    """

    kind = "thesaurus"
    feature_source = "lin"

    words: Vocabulary
    neighbours: np.ndarray
    scores: np.ndarray
    spelling: Spelling | None

    @classmethod
    def of_rows(cls, rows: Sequence[tuple[str, str, float]]) -> Thesaurus:
        """Build from (word, neighbour, similarity) rows in any order."""
        words = Vocabulary.of([*(row[0] for row in rows), *(row[1] for row in rows)])
        word = words.positions(row[0] for row in rows)
        neighbour = words.positions(row[1] for row in rows)
        score = np.array([row[2] for row in rows], np.float32)
        order = np.lexsort((-score, word))
        word, neighbour, score = word[order], neighbour[order], score[order]
        rank = np.arange(len(word)) - word.searchsorted(word)
        shape = len(words), int(rank.max(initial=0)) + 1
        neighbours, scores = np.full(shape, -1, np.int64), np.zeros(shape, np.float32)
        neighbours[word, rank], scores[word, rank] = neighbour, score
        return cls(words, neighbours, scores, None)

    def _nearest(self, row: int, top_k: int | None) -> Similar:
        """By default all that are stored."""
        others, scores = self.neighbours[row, :top_k].tolist(), self.scores[row, :top_k].tolist()
        return [(self.words[w], score) for w, score in zip(others, scores, strict=True) if w >= 0]

    def _similarity(self, first: int, second: int) -> float:
        """The stored one, or 0 if neither word is among the other's neighbours."""
        ways = (first, second), (second, first)
        return max(dict(self._nearest(a, None)).get(self.words[b], 0) for a, b in ways)

    def features(self) -> Features:
        """A word itself, weighted as its nearest neighbour is, and its neighbours."""
        others, scores = self.neighbours[:, :NEIGHBOURS], self.scores[:, :NEIGHBOURS]
        rows = np.column_stack([np.arange(len(others)), others])
        return Features(rows, np.column_stack([scores[:, :1], scores]))

    def summary(self) -> dict[str, Any]:
        """The number of words, and the most neighbours that one has."""
        return {"words": len(self.words), "top_k": self.neighbours.shape[1]}

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each word and neighbour, as `pandas.DataFrame` takes them."""
        for row, word in enumerate(self.words):
            for other, score in self._nearest(row, None):
                yield {"word": word, "neighbour": other, "score": score}


@dataclass(eq=False, repr=False)
class ContextThesaurus(Thesaurus):
    """A Lin thesaurus that keeps its matrix of words by contexts, and so can compare any two words.

    Attributes:
        cell_words: [E] the word of each of the matrix's E non-zero cells, in ascending order.
        cell_contexts: [E] the context of each cell, numbered as the columns of `Counts.contexts`.
        information: [E] the value of each cell.
        context_words: The words that contexts are made of.
        relations: The relations that contexts are made of.
    """

    cell_words: np.ndarray
    cell_contexts: np.ndarray
    information: np.ndarray
    context_words: Vocabulary
    relations: Vocabulary

    @classmethod
    def of(cls, model: Any) -> ContextThesaurus:
        """A view of a `LinThesaurus`, or of its saved record."""
        table = model.information_
        arrays = model.neighbours_, model.scores_, table.rows, table.columns, table.values
        on_host = (x if isinstance(x, np.ndarray) else x.cpu().numpy() for x in arrays)
        neighbours, scores, words, contexts, information = on_host
        return cls(
            words=model.words_,
            neighbours=neighbours,
            scores=scores,
            spelling=model.spelling_,
            cell_words=words,
            cell_contexts=contexts,
            information=information,
            context_words=model.context_words_,
            relations=model.relations_,
        )

    def _similarity(self, first: int, second: int) -> float:
        """Lin's similarity of any two words, from 0 to 1."""
        return float(self._shared(first, second)[1].sum())

    def shared_contexts(self, first: str, second: str) -> list[tuple[str, float]]:
        """The contexts that two words share, with each one's part of their similarity, largest first."""
        contexts, parts = self._shared(self.words.id(first), self.words.id(second))
        order = np.argsort(-parts, kind="stable")
        pairs = zip(contexts[order].tolist(), parts[order].tolist(), strict=True)
        return [(self._context_name(context), part) for context, part in pairs]

    @property
    def exports(self) -> tuple[str, ...]:
        return *super().exports, "lsp", "word2vec"

    def best_shared_contexts(
        self, words: Sequence[int], top_k: int, most: int
    ) -> Iterator[list[list[str]]]:
        """For each of some words and each of its `top_k` neighbours, the `most` best contexts."""
        distinct, context = np.unique(self.cell_contexts, return_inverse=True)
        starts = self.cell_words.searchsorted(np.arange(len(self.words) + 1)).tolist()
        own_information = np.zeros(len(distinct), self.information.dtype)
        for word in words:
            own = slice(starts[word], starts[word + 1])
            own_information[context[own]] = self.information[own]
            lists = []
            for other in (other for other in self.neighbours[word, :top_k].tolist() if other >= 0):
                start, stop = starts[other : other + 2]
                cells = start + own_information[context[start:stop]].nonzero()[0]
                parts = own_information[context[cells]] + self.information[cells]
                best = self.cell_contexts[cells[np.argsort(-parts, kind="stable")[:most]]]
                lists.append(list(map(self._context_name, best.tolist())))
            own_information[context[own]] = 0
            yield lists

    def total_information(self) -> np.ndarray:
        """[words] each word's information, summed over its contexts."""
        totals = np.zeros(len(self.words), self.information.dtype)
        np.add.at(totals, self.cell_words, self.information)
        return totals

    def _cells(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """A word's contexts, and its information in each."""
        start, stop = self.cell_words.searchsorted(np.array([row, row + 1], self.cell_words.dtype))
        return self.cell_contexts[start:stop], self.information[start:stop]

    def _shared(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """The contexts that two words share, and the part of their similarity that lies in each."""
        (contexts, own), (other_contexts, other) = self._cells(first), self._cells(second)
        shared, here, there = np.intersect1d(contexts, other_contexts, True, return_indices=True)
        return shared, (own[here] + other[there]).astype(np.float64) / (own.sum() + other.sum())

    def _context_name(self, context: int) -> str:
        """A column of `Counts.contexts` as a pattern, with `_` in the place of the word described."""
        relation, other = divmod(context, len(self.context_words))
        is_inverse, relation = divmod(relation, len(self.relations))
        name, word = self.relations[relation], self.context_words[other]
        link = "" if name == "+1" else f"{name} "
        return f"{word} {link}_" if is_inverse else f"_ {link}{word}"
