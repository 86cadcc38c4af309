"""What word classes, a thesaurus and word vectors all answer, so that callers need not ask which.

A table's spelling is the record of what was done to words before they were counted, so that a query
such as "Eats" can find the entry "eat/V". A form is a word as written, with the suffix `VERB_MARK` if
it is a verb.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from wsdcluster.core.ambiguity import VERB_MARK, unmarked
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.vocabulary import Vocabulary

# Marks the verbs of a table that users see. `VERB_MARK` has a tab, which would break exports.
VISIBLE_VERB_MARK = "/V"
_MIN_MARKED_SHARE = 0.01  # Below this share, words end like the mark by chance, as "A/V" does.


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
    """

    verb_mark: str = ""
    lemmas: dict[str, str] = field(default_factory=dict)
    normalizer: WordNormalizer | None = None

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
