"""What word classes, a thesaurus and word vectors all answer, so that callers need not ask which.

A table's spelling is the record of what was done to words before they were counted, so that a query
such as "Eats" can find the entry "eat/V". A form is a word as written, with the suffix `VERB_MARK` if
it is a verb.

A query is one word or many. One unknown word is an error, and among many it gets a stated value.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from wsdcluster.core.ambiguity import VERB_MARK, unmarked
from wsdcluster.core.estimator import Model
from wsdcluster.core.recipe import Terms
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.errors import InputError, require_at_least

if TYPE_CHECKING:
    from torch import Tensor

# Marks the verbs of a table that users see. `VERB_MARK` has a tab, which would break exports.
VISIBLE_VERB_MARK = "/V"
_MIN_MARKED_SHARE = 0.01  # Below this share, words end like the mark by chance, as "A/V" does.

Similar = list[tuple[str, float]]  # Words with their scores, the best first.


class WordNormalizer(Protocol):
    """The part of `Normalizer` that is needed here, since `core` cannot import `text`."""

    def word(self, form: str) -> str: ...


@dataclass(eq=False)
class Spelling(NumpyStorable):
    """What happened to words before they were counted. Whether case was folded shows in the words.

    Attributes:
        verb_mark: What follows each verb, or nothing if verbs and nouns share their entries.
        lemmas: The lemma that a treebank gave each lower-case form. Verb forms have `VERB_MARK`.
        normalizer: The `Normalizer` that was applied, if the words were counted as `train` does.
        terms: Those that were joined into words, and that are to be joined in any new text.
    """

    verb_mark: str = ""
    lemmas: dict[str, str] = field(default_factory=dict)
    normalizer: WordNormalizer | None = None
    terms: Terms = ()

    @classmethod
    def inferred(cls, words: Sequence[str]) -> Spelling:
        """Guess the verb mark of a table that records no spelling, such as another tool's file."""
        if any(word.endswith(VERB_MARK) for word in words):
            return cls(VERB_MARK)
        marked = sum(word.endswith(VISIBLE_VERB_MARK) for word in words)
        return cls(VISIBLE_VERB_MARK if marked > _MIN_MARKED_SHARE * len(words) else "")

    def find(
        self, words: Vocabulary, forms: Sequence[str], normalized: Sequence[str] = ()
    ) -> np.ndarray:
        """The position of each form among a table's `words`, or -1.

        `forms` are as written, with `VERB_MARK` on verbs. Each is tried as the table would have
        spelled it, then in lower case, and last as the caller has `normalized` it.
        """
        found = np.full(len(forms), -1, np.int64)
        for at, form in enumerate(forms):
            for variant in self._variants(form, normalized[at] if normalized else form):
                if variant in words:
                    found[at] = words.id(variant)
                    break
        return found

    def form_of(self, word: str, kind: str) -> str | None:
        """The form for a table's word as a noun (`kind` N) or a verb (V). None if it is the other."""
        if not self.verb_mark:
            return word + VERB_MARK if kind == "V" else word
        if word.endswith(self.verb_mark):
            return word.removesuffix(self.verb_mark) + VERB_MARK if kind == "V" else None
        return word if kind == "N" else None

    def describe(self, words: Sequence[str]) -> str:
        """A short description for the user, such as "lower case, lemmas"."""
        text = "".join(word.removesuffix(self.verb_mark) for word in words)
        parts = ["lower case" if text == text.lower() else "cased"]
        parts += ["normalised"] if self.normalizer else ["lemmas"] if self.lemmas else []
        return ", ".join(parts + ["verbs marked"] * bool(self.verb_mark))

    def _variants(self, form: str, normalized: str) -> Iterator[str]:
        """The spellings under which a form may be in the table, in the order in which to try them."""
        text = unmarked(form)
        is_verb, lower = text != form, text.lower()
        mark = self.verb_mark if is_verb else ""
        if self.normalizer:
            yield unmarked(self.normalizer.word(form)) + mark
        if text != lower:  # A treebank's names keep their capitals, and get no lemma.
            yield text + mark
        if lemma := self.lemmas.get(lower + VERB_MARK * is_verb):
            yield lemma + mark
        yield lower + mark
        yield unmarked(normalized) + mark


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

    def ids(self, words: Any, unknown: int = -1) -> Tensor:
        """The position of each word in `words`, or `unknown`, as a tensor in the shape of the query."""
        return id_tensor(self.words, words, unknown)

    def similar(self, word: Any, top_k: int | None = None) -> Any:
        """The nearest words with their scores. Many words get a list each, empty if one is unknown."""
        require_at_least(1, top_k=top_k)

        def nearest(rows: Any) -> Any:
            if isinstance(rows, list):
                return list(map(nearest, rows))
            return self._nearest(rows, top_k) if rows >= 0 else []

        return nearest(word_ids(self.words, word).tolist())

    def similarity(self, first: Any, second: Any, unknown: float | None = None) -> Any:
        """The similarity of two words, or an array for many pairs, with `unknown` or NaN where need be."""
        sides = [word_ids(self.words, words, unknown is not None) for words in (first, second)]
        try:
            pairs = np.broadcast(*sides)
        except ValueError as error:
            shapes = " and ".join(str(list(side.shape)) for side in sides)
            raise InputError(
                f"cannot pair words in the shapes {shapes}. Give as many of each."
            ) from error
        missing = np.nan if unknown is None else unknown
        scores = [self._similarity(a, b) if min(a, b) >= 0 else missing for a, b in pairs]
        return np.array(scores, np.float64).reshape(pairs.shape) if pairs.ndim else scores[0]

    def _nearest(self, row: int, top_k: int | None) -> Similar:
        raise NotImplementedError

    def _similarity(self, first: int, second: int) -> float:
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


class TableModel(Model):
    """An estimator that learns a thesaurus or vectors, and answers for that table."""

    @property
    def _table(self) -> WordTable:
        raise NotImplementedError

    def ids(self, words: Any, unknown: int = -1) -> Tensor:
        """Each word's row in what was learned, or `unknown`, as a tensor in the shape of the query."""
        return self._table.ids(words, unknown)

    def similar(self, word: Any, top_k: int | None = None) -> Any:
        """The nearest words with their scores. Many words get a list each, empty if one is unknown."""
        return self._table.similar(word, top_k)

    def similarity(self, first: Any, second: Any, unknown: float | None = None) -> Any:
        """The similarity of two words, or an array for many pairs, with `unknown` or NaN where need be."""
        return self._table.similarity(first, second, unknown)

    def rows(self) -> list[dict[str, Any]]:
        """The table, as rows that `pandas.DataFrame` takes."""
        return list(self._table.rows())

    def _preview(self) -> list[dict[str, Any]]:
        return [
            {"word": word, "neighbours": " ".join(other for other, _ in self.similar(word, 8))}
            for word in self._table.words.items[:15]
        ]


def query_array(query: Any) -> np.ndarray:
    """What a user asks about, as an array of Python objects. One word has no dimension."""
    if hasattr(query, "detach"):  # A tensor, which may be on a GPU.
        query = query.tolist()
    is_one = isinstance(query, str | bytes) or not isinstance(query, Iterable)
    return np.array(query if is_one or hasattr(query, "__array__") else list(query), object)


def word_ids(vocabulary: Vocabulary, query: Any, may_be_unknown: bool = False) -> np.ndarray:
    """The ids of the words in the shape of the query, with -1 for one that is unknown or missing.

    A single unknown word raises `InputError`, unless it `may_be_unknown`.
    """
    words = query_array(query)
    for word in words.flat:
        is_missing = word is None or str(word) in ("nan", "<NA>")  # As in a pandas column.
        if not (isinstance(word, str) or (is_missing and (words.ndim or may_be_unknown))):
            raise InputError(
                f"expected a word, or words in a list, array or column, and got {word!r:.60}. "
                "Words are strings, and lists of lists must be equally long."
            )
    if not words.ndim and not may_be_unknown:
        return np.array(vocabulary.id(words.item()))
    return vocabulary.positions(words.flat).reshape(words.shape)


def known_ids(vocabulary: Vocabulary, query: Any) -> np.ndarray:
    """[words] the ids of a word or of a list of words. Any unknown one raises `InputError`."""
    words = np.atleast_1d(query_array(query))
    if words.ndim > 1:
        raise InputError(f"expected a list of words, and got the shape {list(words.shape)}.")
    return np.array([word_ids(vocabulary, word) for word in words], np.int64)


def id_tensor(vocabulary: Vocabulary, query: Any, unknown: int) -> Tensor:
    """`word_ids` as a tensor, with `unknown` in the place of -1."""
    import torch

    ids = word_ids(vocabulary, query, may_be_unknown=True)
    return torch.from_numpy(np.where(ids < 0, unknown, ids))
