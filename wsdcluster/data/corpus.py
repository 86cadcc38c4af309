"""What disambiguation learns from unlabelled input: triples, ambiguities and word contexts.

A triple is a (head, relation, dependent), such as (eat, with, fork). A marked verb ends in
`VERB_MARK`, which keeps it apart from a noun of the same spelling.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.with_examples import WithExamples

SEEN = "seen"  # The only relation of `Corpus.heads`.


@dataclass(eq=False, repr=False)
class Corpus(WithExamples):
    """The statistics of a corpus, for `Disambiguator.fit(corpus=...)`.

    `read_corpus` returns one, and `wsdcluster count` saves one with --extract or --parser.

    Attributes:
        triples: Counts of the unambiguous (head, relation, dependent) triples. Verbs are marked.
        plain: Triples that were read from count tables, which do not tell verbs from nouns.
        heads: How often each word was a possible head, as triples `word seen word`. Verbs are
            marked.
        contexts: Counts of words that stand near each other. Verbs are marked.
        cases: The unresolved ambiguities, each with how often it occurs.
        lemmas: The lemma of each word form, if the input was lemmatised.
        tree_hashes: A hash of each parsed sentence that was read, to detect overlap with test data.
            None if that is not known.
        has_all_relations: Whether its trees gave more than the papers' relations.
    """

    triples: Counts
    plain: Counts
    heads: Counts
    contexts: Counts
    cases: CaseList
    lemmas: dict[str, str]
    tree_hashes: Tensor | None = None
    has_all_relations: bool = False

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
        if counts.are_positions:
            return cls.of(contexts=counts)
        return cls.of(plain=counts)

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Format 1 has a padded row for each occurrence of an ambiguity."""
        return {**fields, "cases": CaseList.of(fields["groups"])} if "groups" in fields else fields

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
        return cls(
            Counts.sum([part.triples for part in parts]),
            Counts.sum([part.plain for part in parts]),
            Counts.sum([part.heads for part in parts]),
            Counts.sum([part.contexts for part in parts]),
            CaseList.sum([part.cases for part in parts]),
            {form: lemma for part in parts for form, lemma in part.lemmas.items()},
            torch.cat(hashes).sort().values if len(hashes) > len(parts) else None,
            any(part.has_all_relations for part in parts),
        )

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

        def lower(word: str) -> str:
            return fold(unmarked(word)) + word[len(unmarked(word)) :]

        cases = replace(
            self.cases,
            forms=list(map(lower, self.cases.forms)),
            relations=list(map(str.lower, self.cases.relations)),
        )
        counts = ("triples", "plain", "heads", "contexts")
        lowered = {name: getattr(self, name).renamed(lower, str.lower) for name in counts}
        corpus = replace(self, cases=CaseList.sum([cases]), **lowered)
        corpus._examples = self._examples
        return corpus

    def counts(self) -> Counts:
        """The unambiguous triples, `triples` and `plain` together, without verb marks."""
        unmarked_triples = self._unmarked(self.triples)
        return (
            Counts.sum([unmarked_triples, self.plain])
            if len(self.plain.words)
            else unmarked_triples
        )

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
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """The sizes and frequency statistics of `counts()`, and the number of ambiguities."""
        return {**self.counts().summary(), "ambiguities": len(self.cases)}

    def __repr__(self) -> str:
        return f"<Corpus: {len(self.counts()):,} triples and {len(self.cases):,} ambiguities>"
