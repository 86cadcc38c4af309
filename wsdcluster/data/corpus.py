"""What disambiguation learns from unlabelled input: triples, ambiguities and word contexts.

A triple is a (head, relation, dependent), such as (eat, with, fork). A marked verb ends in
`VERB_MARK`, which keeps it apart from a noun of the same spelling.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import VERB_MARK, is_case, keeping_marks, unmarked
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.counts import Counts
from wsdcluster.data.examples import ExampleSentences
from wsdcluster.data.groups import Groups
from wsdcluster.data.recipe import Recipe
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.with_examples import examples_beside, save_with_examples
from wsdcluster.errors import InputError
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.runtime.storage import Storable

SEEN = "seen"  # The only relation of `Corpus.heads`.
COUNTS_OF_A_CORPUS = "triples", "plain", "heads", "contexts", "lemma_counts"


@dataclass(eq=False, repr=False)
class Corpus(Storable):
    """The statistics of a corpus, for `Disambiguator.fit(corpus=...)`.

    `read_corpus` returns one, and `wsdcluster count` saves one of trees or with --extract.

    Attributes:
        triples: Counts of the unambiguous (head, relation, dependent) triples. Verbs are marked, and
            with all relations adjectives and adverbs too.
        plain: Triples that were read from count tables, which do not tell verbs from nouns.
        heads: How often each word was a possible head, as triples `word seen word`. Verbs are
            marked.
        contexts: Counts of words that stand near each other. Verbs are marked.
        cases: The unresolved ambiguities, each with how often it occurs.
        lemmas: The lemma of each word form, if the input was lemmatised.
        tree_hashes: A hash of each parsed sentence that was read, to detect overlap with test data.
            None if that is not known.
        has_all_relations: Whether its trees gave more than the papers' relations.
        lemma_counts: As triples `form as lemma`, so that the commonest lemmas of a sum can be found.
        recipe: How it was counted, if that is known.
    """

    triples: Counts
    plain: Counts
    heads: Counts
    contexts: Counts
    cases: CaseList
    lemmas: dict[str, str]
    tree_hashes: Tensor | None = None
    has_all_relations: bool = False
    lemma_counts: Counts = field(default_factory=lambda: Counts.sum([]))
    recipe: Recipe | None = None

    examples = cast("ExampleSentences | None", None)  # They are no part of its own file.

    @classmethod
    def of(cls, **parts: Any) -> Corpus:
        """A corpus with the given attributes. The others are empty."""
        empty = dict.fromkeys(("triples", "plain", "heads", "contexts"), Counts.sum([]))
        no_trees = torch.zeros(0, dtype=torch.long, device="cpu")
        return cls(
            **{**empty, "cases": CaseList.sum([]), "lemmas": {}, "tree_hashes": no_trees, **parts}
        )

    @classmethod
    def from_counts(cls, counts: Counts) -> Corpus:
        """A corpus with only these counts: as `contexts` if they are positional, else as `plain`."""
        if counts._corpus:
            return counts._corpus
        name = "contexts" if counts.are_positions else "plain"
        return cls.of(**{name: counts}, recipe=Recipe.of(counts))

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Format 1 has a padded row for each occurrence of an ambiguity."""
        fields = {"lemma_counts": Counts.sum([]), **fields}
        return {**fields, "cases": CaseList.of(fields["groups"])} if "groups" in fields else fields

    def save(self, path: PathLike) -> None:
        """Write one safetensors file, and any example sentences to `PATH.examples`."""
        save_with_examples(self, self._description(), self.examples, path)

    @property
    def groups(self) -> Groups:
        """The unresolved ambiguities as a padded batch, with a row for each occurrence."""
        return self.cases.groups()

    @classmethod
    def sum(cls, parts: Sequence[Corpus]) -> Corpus:
        """Merge corpora, adding up their counts."""
        if len(parts) == 1:
            return parts[0]
        # The empty corpus gives `cat` at least one tensor. The sum is None if any part's is.
        hashes = [part.tree_hashes for part in (cls.of(), *parts) if part.tree_hashes is not None]
        lemma_counts = Counts.sum([part.lemma_counts for part in parts])
        return cls(
            Counts.sum([part.triples for part in parts]),
            Counts.sum([part.plain for part in parts]),
            Counts.sum([part.heads for part in parts]),
            Counts.sum([part.contexts for part in parts]),
            CaseList.sum([part.cases for part in parts]),
            {form: lemma for part in parts for form, lemma in part.lemmas.items()},
            torch.cat(hashes).sort().values if len(hashes) > len(parts) else None,
            any(part.has_all_relations for part in parts),
        ).with_lemmas(lemma_counts)

    def with_lemmas(self, counts: Counts) -> Corpus:
        """Each form in these counts gets its commonest lemma. A corpus before format 6 has none."""
        order = counts.values.argsort(stable=True)
        pairs = (map(counts.words.__getitem__, x[order].tolist()) for x in counts.triples[::2])
        lemmas = self.lemmas | dict(zip(*pairs, strict=True))
        return replace(self, lemmas=dict(sorted(lemmas.items())), lemma_counts=counts)

    def for_attachment(self) -> Corpus:
        """As ambiguities are spelled: only verbs are marked, and a preposition is one word."""
        if not self.has_all_relations:
            return self
        triples = self.triples.renamed(
            lambda form: form if form.endswith(VERB_MARK) else unmarked(form),
            lambda name: None if " " in name or is_case(name) else name,
        )
        return replace(self, triples=triples)

    def sample(self, share: float, seed: int) -> Corpus:
        """A random sample with about the fraction `share` of all occurrences."""
        counts = (self.triples, self.plain, self.heads, self.contexts)
        triples, plain, heads, contexts = (part.sample(share, seed)[0] for part in counts)
        return Corpus(triples, plain, heads, contexts, self.cases.sample(share, seed), self.lemmas)

    @property
    def is_lower_case(self) -> bool:
        """Whether no word of `contexts` has a capital letter."""
        text = "".join(map(unmarked, self.contexts.words))
        return text == text.lower()

    def lowercased(self, fold: Callable[[str], str] = str.lower) -> Corpus:
        """A copy with all words in lower case, including proper names. Verb marks are kept."""
        lower = keeping_marks(fold)
        cases = replace(
            self.cases,
            forms=list(map(lower, self.cases.forms)),
            relations=list(map(str.lower, self.cases.relations)),
        )
        counts = ("triples", "plain", "heads", "contexts")
        lowered = {name: getattr(self, name).renamed(lower, str.lower) for name in counts}
        corpus = replace(self, cases=CaseList.sum([cases]), **lowered)
        corpus.recipe = self.recipe and replace(self.recipe, lowercase=True)
        corpus.examples = self.examples and self.examples.respelled(
            [self.triples, self.plain], fold
        )
        return corpus

    def counts(self) -> Counts:
        """The unambiguous triples, `triples` and `plain` together, without verb marks."""
        counts = self._unmarked(self.triples)
        if len(self.plain.words):
            counts = Counts.sum([counts, self.plain])
        counts.recipe, counts._corpus = self.recipe, self
        return counts

    def word_pairs(self) -> Counts:
        """The `contexts`, without verb marks."""
        return self._unmarked(self.contexts)

    def _unmarked(self, counts: Counts) -> Counts:
        counts = counts.renamed(unmarked)
        return replace(counts, spelling=Spelling(lemmas=self.lemmas)) if self.lemmas else counts

    def rows(self) -> list[dict[str, Any]]:
        """The triples of `counts()`, as rows that `pandas.DataFrame` takes."""
        return self.counts().rows()

    def _description(self) -> dict[str, Any]:
        return self.counts()._description()

    def summary(self) -> dict[str, Any]:
        """The sizes and frequency statistics of `counts()`, and the number of ambiguities."""
        return self.counts().summary()

    def __repr__(self) -> str:
        return f"<Corpus: {len(self.counts()):,} triples and {len(self.cases):,} ambiguities>"


def loaded_counts(saved: Counts | Corpus, file: ModelFile) -> Counts:
    """What `load` gives: the triples, which keep the rest of the file and its examples with them."""
    examples = None
    with suppress(InputError):  # The counts are whole without them.
        examples = examples_beside(file.path, file.checksum)
    if isinstance(saved, Counts) and not examples:
        return saved
    corpus = Corpus.from_counts(saved) if isinstance(saved, Counts) else saved
    corpus.examples = examples
    return corpus.counts()
