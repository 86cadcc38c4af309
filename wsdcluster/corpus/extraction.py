"""Everything that disambiguation learns from unlabelled input, gathered in one pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch

from wsdcluster.ambiguity import Ambiguity, Groups, marked, unmarked
from wsdcluster.corpus import patterns, treebank
from wsdcluster.corpus.positional import count_positions
from wsdcluster.corpus.sentences import joined_lines
from wsdcluster.counts import Counts
from wsdcluster.formats.sentence import Sentence
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.storage import Storable

SEEN = "seen"
_CONTEXT_VERB = "\x7fV"  # The verb mark holds a tab, which would split a token while counting.


@dataclass(eq=False, repr=False)
class Corpus(Storable):
    """Extracted triples, open ambiguities and word contexts. `wsdcluster count --extract` saves one.

    `triples`, `heads` (as `word seen word`) and `contexts` mark their verbs. `plain` has the triples
    of tables, which do not tell verbs from nouns. `lemmas` maps the forms of lemmatised input.
    """

    triples: Counts
    plain: Counts
    heads: Counts
    contexts: Counts
    groups: Groups
    lemmas: dict[str, str]

    @classmethod
    def of(cls, **parts: Any) -> Corpus:
        empty = dict.fromkeys(("triples", "plain", "heads", "contexts"), Counts.sum([]))
        return cls(**{**empty, "groups": Groups.of([]), "lemmas": {}, **parts})

    @classmethod
    def from_counts(cls, counts: Counts) -> Corpus:
        if all(relation[0] == "+" and relation[1:].isdecimal() for relation in counts.relations):
            return cls.of(contexts=counts)
        return cls.of(plain=counts)

    @classmethod
    def from_sentences(cls, sentences: Iterable[Sentence], ignore_trees: bool = False) -> Corpus:
        triples: Counter[tuple[str, str, str]] = Counter()
        heads: Counter[str] = Counter()
        lemmas: Counter[tuple[str, str]] = Counter()
        ambiguities: list[Ambiguity] = []

        def terms() -> Iterator[list[str]]:
            for done, sentence in enumerate(sentences):
                parsed = bool(sentence.heads) and not ignore_trees
                found = (treebank if parsed else patterns).extract(sentence)
                triples.update(found.triples)
                heads.update(found.heads)
                ambiguities.extend([] if parsed else found.ambiguities)
                lemmas.update(_lemma_pairs(sentence))
                advance(done)
                kinds = zip(sentence.terms(), sentence.kinds, strict=True)
                yield [term + _CONTEXT_VERB if kind in "VB" else term for term, kind in kinds]

        with progress("Extracting from sentences") as advance:
            contexts = count_positions((("", piece) for piece in joined_lines(terms())), window=2)
        return cls.of(
            triples=Counts.from_triples((*triple, count) for triple, count in triples.items()),
            heads=Counts.from_triples((word, SEEN, word, count) for word, count in heads.items()),
            contexts=contexts.renamed(lambda word: word.replace(_CONTEXT_VERB, marked("", "V"))),
            groups=Groups.of(ambiguities),
            # The commonest lemma of a form comes last, and so stays.
            lemmas=dict(pair for pair, _ in reversed(lemmas.most_common())),
        )

    @classmethod
    def sum(cls, parts: Sequence[Corpus]) -> Corpus:
        if len(parts) == 1:
            return parts[0]
        return cls(
            Counts.sum([part.triples for part in parts]),
            Counts.sum([part.plain for part in parts]),
            Counts.sum([part.heads for part in parts]),
            Counts.sum([part.contexts for part in parts]),
            Groups.concatenate([part.groups for part in parts]),
            {form: lemma for part in parts for form, lemma in part.lemmas.items()},
        )

    def sample(self, share: float, seed: int) -> Corpus:
        """About `share` of everything, drawn at random."""
        counts = (self.triples, self.plain, self.heads, self.contexts)
        triples, plain, heads, contexts = (part.sample(share, seed)[0] for part in counts)
        kept = torch.rand(len(self.groups), generator=torch.Generator().manual_seed(seed)) < share
        return Corpus(triples, plain, heads, contexts, self.groups[kept], self.lemmas)

    def counts(self) -> Counts:
        """The unambiguous triples, with words as users write them."""
        return Counts.sum([self.triples.renamed(unmarked), self.plain])

    def summary(self) -> dict[str, Any]:
        return {**self.counts().summary(), "ambiguities": len(self.groups)}

    def __repr__(self) -> str:
        triples = len(self.triples) + len(self.plain)
        return f"<Corpus: {triples:,} triples and {len(self.groups):,} ambiguities>"


def _lemma_pairs(sentence: Sentence) -> Iterator[tuple[str, str]]:
    for word, lemma, kind in zip(sentence.words, sentence.lemmas, sentence.kinds, strict=False):
        if kind in "NVB":
            role = "N" if kind == "N" else "V"
            yield marked(word.lower(), role), lemma.lower()
            yield marked(lemma.lower(), role), lemma.lower()
