"""Everything that disambiguation learns from unlabelled input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.spelling import Spelling
from wsdcluster.runtime.storage import Storable

SEEN = "seen"


@dataclass(eq=False, repr=False)
class Corpus(Storable):
    """Extracted triples, open ambiguities and word contexts. `wsdcluster count --extract` saves one.

    `triples`, `heads` (as `word seen word`) and `contexts` mark their verbs. `plain` has the triples
    of tables, which do not tell verbs from nouns. `lemmas` maps the forms of lemmatised input.
    `tree_hashes` has one for each parsed sentence that was read, or is None if that is not known.
    """

    triples: Counts
    plain: Counts
    heads: Counts
    contexts: Counts
    cases: CaseList
    lemmas: dict[str, str]
    tree_hashes: Tensor | None = None

    @classmethod
    def of(cls, **parts: Any) -> Corpus:
        empty = dict.fromkeys(("triples", "plain", "heads", "contexts"), Counts.sum([]))
        no_trees = torch.zeros(0, dtype=torch.long, device="cpu")
        return cls(
            **{**empty, "cases": CaseList.sum([]), "lemmas": {}, "tree_hashes": no_trees, **parts}
        )

    @classmethod
    def from_counts(cls, counts: Counts) -> Corpus:
        if counts.are_positions:
            return cls.of(contexts=counts)
        return cls.of(plain=counts)

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Format 1 has a padded row for each occurrence of an ambiguity."""
        return {**fields, "cases": CaseList.of(fields["groups"])} if "groups" in fields else fields

    @property
    def groups(self) -> Groups:
        return self.cases.groups()

    @classmethod
    def sum(cls, parts: Sequence[Corpus]) -> Corpus:
        if len(parts) == 1:
            return parts[0]
        hashes = [part.tree_hashes for part in (cls.of(), *parts) if part.tree_hashes is not None]
        return cls(
            Counts.sum([part.triples for part in parts]),
            Counts.sum([part.plain for part in parts]),
            Counts.sum([part.heads for part in parts]),
            Counts.sum([part.contexts for part in parts]),
            CaseList.sum([part.cases for part in parts]),
            {form: lemma for part in parts for form, lemma in part.lemmas.items()},
            torch.cat(hashes).sort().values if len(hashes) > len(parts) else None,
        )

    def sample(self, share: float, seed: int) -> Corpus:
        """About `share` of everything, drawn at random."""
        counts = (self.triples, self.plain, self.heads, self.contexts)
        triples, plain, heads, contexts = (part.sample(share, seed)[0] for part in counts)
        return Corpus(triples, plain, heads, contexts, self.cases.sample(share, seed), self.lemmas)

    @property
    def is_lower_case(self) -> bool:
        text = "".join(map(unmarked, self.contexts.words))
        return text == text.lower()

    def lowercased(self) -> Corpus:
        """With names in lower case too."""

        def lower(word: str) -> str:
            return unmarked(word).lower() + word[len(unmarked(word)) :]

        cases = replace(
            self.cases,
            forms=list(map(lower, self.cases.forms)),
            relations=list(map(str.lower, self.cases.relations)),
        )
        counts = ("triples", "plain", "heads", "contexts")
        lowered = {name: getattr(self, name).renamed(lower, str.lower) for name in counts}
        return replace(self, cases=CaseList.sum([cases]), **lowered)

    def counts(self) -> Counts:
        """The unambiguous triples, with words as users write them."""
        return Counts.sum([self._unmarked(self.triples), self.plain])

    def word_pairs(self) -> Counts:
        """The contexts, with words as users write them."""
        return self._unmarked(self.contexts)

    def _unmarked(self, counts: Counts) -> Counts:
        counts = counts.renamed(unmarked)
        return replace(counts, spelling=Spelling(lemmas=self.lemmas)) if self.lemmas else counts

    def summary(self) -> dict[str, Any]:
        return {**self.counts().summary(), "ambiguities": len(self.cases)}

    def __repr__(self) -> str:
        triples = len(self.triples) + len(self.plain)
        return f"<Corpus: {triples:,} triples and {len(self.cases):,} ambiguities>"
