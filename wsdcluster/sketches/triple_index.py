"""Counts as numpy arrays to look words up in, so that a sketch starts without torch.

Shapes: E triples, V words.
"""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from wsdcluster.data.ambiguity import VERB_MARK
from wsdcluster.data.examples import ExampleSentences
from wsdcluster.data.topics import refuse_topical
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.with_examples import NO_EXAMPLES, examples_beside
from wsdcluster.errors import InputError, SettingError
from wsdcluster.runtime import storage
from wsdcluster.runtime.model_file import ModelFile, kind_of
from wsdcluster.text.numbering import Numbering

_KINDS = "Counts", "Corpus"


@dataclass(eq=False)
class TripleIndex:
    """The triples of `Counts` or of a `Corpus`, without verb marks.

    Attributes:
        head, relation, dependent: [E] ids. A verb and a noun of one spelling may repeat a triple.
        values: [E] the counts.
        running_words: The counts whose frequencies are those of the text, as far as that is known.
        lemmas: The lemma of each form, if the words are lemmas.
        open_examples: Gives the example sentences, or raises an error that says why there are none.
    """

    words: Vocabulary
    relations: Vocabulary
    head: np.ndarray
    relation: np.ndarray
    dependent: np.ndarray
    values: np.ndarray
    running_words: Any
    lemmas: Mapping[str, str]
    open_examples: Callable[[], ExampleSentences]

    @classmethod
    def of(cls, counts: Any) -> TripleIndex:
        """From counts, a corpus, or the path of either."""
        if not isinstance(counts, str | os.PathLike):
            return cls._of_fields(counts, partial(_held_examples, counts))
        file = ModelFile.mapped(os.path.expanduser(counts))
        file.require_kind(*_KINDS)
        with ThreadPoolExecutor(1) as checking:  # The checksum needs no interpreter lock.
            verified = checking.submit(file.verified)
            try:
                return cls._of_fields(storage.record(file), partial(examples_beside, file))
            finally:
                verified.result()

    @classmethod
    def _of_fields(cls, saved: Any, open_examples: Callable[[], ExampleSentences]) -> TripleIndex:
        if kind_of(saved) not in _KINDS:
            raise SettingError(f"a sketch needs counts or their path, got a {kind_of(saved)}.")
        if kind_of(saved) == "Counts":
            refuse_topical(saved.relations.items)
            spelling = getattr(saved, "spelling", None)
            columns = map(np.asarray, (saved.head, saved.relation, saved.dependent, saved.values))
            head, relation, dependent, values = columns
            lemmas = spelling.lemmas if spelling else {}
            names = saved.words, saved.relations
            return cls(*names, head, relation, dependent, values, saved, lemmas, open_examples)
        parts = [part for part in (saved.triples, saved.plain) if len(part.values)] or [
            saved.contexts
        ]
        words, relations = Numbering(), Numbering()
        renumbered: list[list[np.ndarray]] = []
        for part in parts:
            word_ids = words.of_mostly_new([word.removesuffix(VERB_MARK) for word in part.words])
            relation_ids, relation = relations.of(part.relations), np.asarray(part.relation)
            head, dependent = (word_ids.take(np.asarray(x)) for x in (part.head, part.dependent))
            relation = relation_ids.take(relation) if renumbered else relation
            renumbered.append([head, relation, dependent, np.asarray(part.values)])
        head, relation, dependent, values = (
            np.concatenate(column) if len(parts) > 1 else column[0]
            for column in zip(*renumbered, strict=True)
        )
        running = saved.contexts if len(saved.contexts.values) else parts[0]
        return cls(
            Vocabulary(words.items_),
            Vocabulary(relations.items_),
            head,
            relation,
            dependent,
            values,
            running,
            saved.lemmas,
            open_examples,
        )

    @cached_property
    def totals(self) -> np.ndarray:
        """[V] the summed counts of the triples that have each word at either end."""
        size = len(self.words)
        return np.bincount(self.head, self.values, size) + np.bincount(
            self.dependent, self.values, size
        )

    @cached_property
    def examples(self) -> ExampleSentences:
        return self.open_examples()

    def frequencies(self) -> dict[str, float]:
        """How often each word occurs."""
        frequencies: dict[str, float] = {}
        counted = np.asarray(self.running_words.frequencies).tolist()
        for form, frequency in zip(self.running_words.words, counted, strict=True):
            word = form.removesuffix(VERB_MARK)
            frequencies[word] = frequencies.get(word, 0) + frequency
        return frequencies

    def spelled(self, written: str) -> str:
        """The word as it was counted: as written, or else in lower case, or else as its lemma."""
        word = unicodedata.normalize("NFC", written)
        lower = word.lower()
        variants = word, lower, self.lemmas.get(lower), self.lemmas.get(lower + VERB_MARK)
        return next((each for each in variants if each and each in self.words), word)


def _held_examples(counts: Any) -> ExampleSentences:
    if counts._examples is None:
        raise InputError(f"this {kind_of(counts)} {NO_EXAMPLES} For saved counts, give the path.")
    return counts._examples
