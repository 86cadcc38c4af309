"""Counts as numpy arrays to look words up in, so that a sketch starts without torch.

Shapes: E triples, V words, F forms. A form is a word with the mark of its part of speech, if any.
"""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from wsdcluster.core import storage
from wsdcluster.core.ambiguity import COORDINATION, MARKS, VERB_MARK, keeping_marks, unmarked
from wsdcluster.core.counts import COLUMNS, Counts
from wsdcluster.core.examples import NO_EXAMPLES, ExampleSentences, examples_beside
from wsdcluster.core.host_arrays import blocks
from wsdcluster.core.model_file import ModelFile, kind_of
from wsdcluster.core.recipe import PAIRS, Recipe, common_recipe, refuse_topical
from wsdcluster.core.vocabulary import Numbering, Vocabulary
from wsdcluster.counting.partial_counts import Part, PartialCounts, Pruning
from wsdcluster.counting.summed_inputs import folding
from wsdcluster.errors import InputError, SettingError
from wsdcluster.text.terms import term_of

PARTS_OF_SPEECH = None, *MARKS
_PART_OF_MARK = {mark: number for number, mark in enumerate(MARKS.values(), 1) if mark}
_KINDS = "Counts", "Corpus"
_LEAST_SHARE = 1e-5


@dataclass(frozen=True)
class _Source:
    """What a sketch needs of `Counts`, or of a `Corpus` or its record.

    Attributes:
        triples: The counts that together hold the triples.
        running_words: The counts whose frequencies are those of the text, if there are any.
        unmarked_part: The place in PARTS_OF_SPEECH of a form without a mark.
        open_examples: Gives the example sentences, or None.
    """

    name: str
    recipe: Recipe
    triples: list[Counts]
    running_words: Counts | None
    unmarked_part: int
    lemmas: Mapping[str, str]
    open_examples: Callable[[], ExampleSentences | None]

    @classmethod
    def of(cls, counts: Any, name: str) -> _Source:
        if not isinstance(counts, str | os.PathLike):
            held = getattr(counts, "corpus", None) or counts
            return cls._of_fields(held, name, partial(getattr, held, "examples", None))
        file = ModelFile.mapped(os.path.expanduser(counts))
        file.require_kind(*_KINDS)
        open_examples = partial(examples_beside, file.path, file.checksum)
        with ThreadPoolExecutor(1) as checking:  # The checksum needs no interpreter lock.
            verified = checking.submit(file.verified)
            try:
                return cls._of_fields(storage.record(file), str(counts), open_examples)
            finally:
                verified.result()

    @classmethod
    def _of_fields(cls, saved: Any, name: str, open_examples: Callable[[], Any]) -> _Source:
        if kind_of(saved) not in _KINDS:
            raise SettingError(f"a sketch needs counts or their path, got a {kind_of(saved)}.")
        recipe = Recipe.of(saved)
        if kind_of(saved) == "Counts":
            refuse_topical(saved.relations.items)
            lemmas = saved.spelling.lemmas if saved.spelling else {}
            running = saved if recipe.kind == PAIRS else None
            return cls(name, recipe, [saved], running, 0, lemmas, open_examples)
        triples = [part for part in (saved.triples, saved.plain) if len(part)]
        has_plain = len(saved.plain) > 0
        running = saved.contexts if len(saved.contexts.words) and not has_plain else None
        marks_all_but_nouns = recipe.relations in ("all", "papers") and not has_plain
        noun = PARTS_OF_SPEECH.index("noun") if marks_all_but_nouns else 0
        triples = triples or [saved.triples if recipe.source == "trees" else saved.contexts]
        return cls(name, recipe, triples, running, noun, saved.lemmas, open_examples)

    def brought_to(self, recipe: Recipe) -> _Source:
        """As if it had been counted by a recipe from `common_recipe`."""
        own = self.recipe
        fold = folding(recipe) if recipe.lowercase != own.lowercase else None
        pruning = Pruning(recipe.min_count, recipe.min_pair_count)
        is_wider = recipe.kind == PAIRS and recipe.window != own.window
        if not (fold or is_wider or own != own.pruned(**vars(pruning))):
            return self

        def recounted(counts: Counts) -> Counts:
            parts = PartialCounts()
            parts.add(Part.of(counts).within(recipe.window if is_wider else None))
            return parts.summed(fold and keeping_marks(fold), pruning)

        def open_examples() -> ExampleSentences | None:
            examples = self.open_examples()
            return examples.respelled(self.triples, fold) if examples and fold else examples

        running = self.running_words
        return replace(
            self,
            triples=list(map(recounted, self.triples)),
            running_words=None if running is None else recounted(running.with_pairs({})),
            open_examples=open_examples,
        )


@dataclass(eq=False)
class TripleIndex:
    """The triples of `Counts` or of a `Corpus`.

    Attributes:
        head, relation, dependent: [E] the ids of forms, and of relations.
        values: [E] the counts.
        word_of: [F] each form's id in `words`.
        part_of: [F] its place in PARTS_OF_SPEECH.
    """

    source: _Source
    words: Vocabulary
    relations: Vocabulary
    head: np.ndarray
    relation: np.ndarray
    dependent: np.ndarray
    values: np.ndarray
    word_of: np.ndarray
    part_of: np.ndarray

    @classmethod
    def of(cls, counts: Any) -> TripleIndex:
        """From counts, a corpus, or the path of either."""
        return cls._of_source(_Source.of(counts, "counts"))

    @classmethod
    def alike(cls, first: Any, second: Any) -> list[TripleIndex]:
        """Of two counts, in one form. If there is none, it raises `InputError`."""
        sources = _Source.of(first, "the first"), _Source.of(second, "the second")
        recipe = common_recipe([(each.name, each.recipe) for each in sources], "compared")
        both = [cls._of_source(each.brought_to(recipe)) for each in sources]
        if len({(each.source.unmarked_part, each.part_of.any()) for each in both}) > 1:
            return [replace(each, part_of=0 * each.part_of) for each in both]
        return both

    @classmethod
    def _of_source(cls, source: _Source) -> TripleIndex:
        forms: list[str] = []
        words, relations, columns = Numbering(), Numbering(), []
        for part in source.triples:
            head, relation, dependent, values = (part.array(name)[:] for name in COLUMNS)
            relation_ids = relations.of(part.relations)
            if forms:
                head, dependent = head + len(forms), dependent + len(forms)
                relation = relation_ids[relation]
            columns.append((head, relation, dependent, values))
            forms += part.words.items
        word_of = words.of_mostly_new(list(map(unmarked, forms))).astype(np.int64)
        marks = (form[-len(VERB_MARK) :] for form in forms)
        part_of = np.fromiter((_PART_OF_MARK.get(x, source.unmarked_part) for x in marks), np.int64)
        joined = map(np.concatenate, zip(*columns, strict=True)) if columns[1:] else columns[0]
        head, relation, dependent, values = joined
        names = Vocabulary(words.items_), Vocabulary(relations.items_)
        return cls(source, *names, head, relation, dependent, values, word_of, part_of)

    @cached_property
    def totals(self) -> np.ndarray:
        """[V] the summed counts of the triples that have each word at either end."""
        of_forms, both_ways = np.zeros(len(self.word_of)), self.relations.number(COORDINATION, -1)
        columns = map(blocks, (self.head, self.relation, self.dependent, self.values))
        for head, relation, dependent, values in zip(*columns, strict=True):
            of_forms += np.bincount(head, values, len(of_forms))
            of_forms += np.bincount(dependent, values * (relation != both_ways), len(of_forms))
        return np.bincount(self.word_of, of_forms, len(self.words))

    @cached_property
    def rare_relations(self) -> set[str]:
        """Those with under one triple in 100,000. Most are typing errors, or a parser's."""
        totals = np.zeros(len(self.relations))
        for relation, values in zip(blocks(self.relation), blocks(self.values), strict=True):
            totals += np.bincount(relation, values, len(totals))
        return set(compress(self.relations, totals < _LEAST_SHARE * totals.sum()))

    @cached_property
    def examples(self) -> ExampleSentences:
        if (examples := self.source.open_examples()) is None:
            raise InputError(NO_EXAMPLES, self.source.name)
        return examples

    def frequencies(self, of_text: bool) -> dict[str, float]:
        """How often each word occurs in the text, or else in a triple."""
        if not (of_text and (running := self.source.running_words) is not None):
            return dict(zip(self.words, self.totals.tolist(), strict=True))
        frequencies: dict[str, float] = {}
        for form, frequency in zip(
            running.words, running.array("frequencies")[:].tolist(), strict=True
        ):
            word = unmarked(form)
            frequencies[word] = frequencies.get(word, 0) + frequency
        return frequencies

    def spelled(self, written: str) -> str:
        """The word as it was counted: as written, or else in lower case, or as its lemma or term."""
        word = unicodedata.normalize("NFC", written)
        lower = word.lower()
        lemmas = self.source.lemmas
        variants = [word, lower, lemmas.get(lower), lemmas.get(lower + VERB_MARK)]
        if self.source.recipe.terms and word not in self.words:
            variants += [term := term_of(self.source.recipe.terms, word), term.lower()]
        return next((each for each in variants if each and each in self.words), word)
