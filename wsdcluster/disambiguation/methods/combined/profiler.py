"""What is known about single words, from every source that needs no labels.

A profile has sparse features and a dense vector, scaled so that the inner product of two profiles
is a weighted sum of the sources' cosines.
"""

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.spelling import Spelling
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.combined.lookups import WEIGHTS, Lookup, learn_lookups
from wsdcluster.disambiguation.methods.estimates.wordnet_relatives import relatives
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.text.normalize import Normalizer

Features = tuple[Tensor, Tensor, Tensor]  # Word, feature and weight.


@dataclass(eq=False)
class Profiler(Storable):
    """The word lists behind the profiles. It holds all it needs, so a saved model stands alone."""

    hierarchies: dict[str, Hierarchy]
    topics: Tensor | None
    classes: dict[str, Lookup]
    vectors: dict[str, Lookup]
    keys: Tensor
    rarity: Tensor

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Formats 1 and 2 keep the thesaurus apart, and know a file's words by the source's name."""
        if "neighbours" not in fields:
            return fields
        classes = dict(fields["classes"])
        if fields["neighbours"] is not None:
            classes["lin"] = replace(fields["neighbours"], strengths=fields["neighbour_scores"])
        for lookup in filter(None, (classes.get("paths"), fields["vectors"].get("given"))):
            lookup.spelling = Spelling()
        return {**fields, "classes": classes}

    @classmethod
    def learn(
        cls, evidence: Evidence, sources: Collection[str], words: Groups | None = None
    ) -> "Profiler":
        """It keeps the features of `words`, by default those of the labelled cases."""
        words = evidence.labelled if words is None else words
        none = evidence.labelled.gold[:0]
        self = cls({}, None, *learn_lookups(evidence, sources), none, none)
        if "wordnet" in sources and evidence.wordnet:
            self.hierarchies = evidence.wordnet.hierarchies
            topics = (evidence.wordnet.topics[kind] for kind in self.hierarchies)
            self.topics = torch.cat(
                [torch.cat([of_nodes, of_nodes[:1]]) for of_nodes in topics]
            )  # And a root.
        keys = torch.cat([keys for _, (_, keys, _) in self._features(words)])
        self.keys, holders = torch.unique(keys, return_counts=True)
        self.rarity = (len(words.words) / holders).log1p().sqrt()
        return self

    def __call__(self, groups: Groups) -> Profiles:
        """For each of the groups' words."""
        size, parts = len(groups.words), []
        rarest = float(self.rarity.max())
        for source, (word, keys, weight) in self._features(groups):
            feature = kernels.find(self.keys, keys)
            weight = weight.float() * kernels.take(self.rarity, feature, rarest)
            norms = kernels.sum_into(word, weight.square(), size).sqrt()
            parts.append(
                (word, feature, kernels.ratio(weight, norms[word]) * self._weight(source) ** 0.5)
            )
        word, feature, weight = (torch.cat(column) for column in zip(*parts, strict=True))
        sparse = Table.of(word, feature, weight, (size, len(self.keys)))
        dense = [
            kernels.take(lookup.rows, lookup.ids(groups)).float() * self._weight(source) ** 0.5
            for source, lookup in self.vectors.items()
        ]
        return Profiles(sparse, torch.cat([weight.new_zeros((size, 1)), *dense], 1))

    def of_forms(self, forms: list[str], normalizer: Normalizer) -> Profiles:
        return self(only_words(forms, normalizer))

    def _weight(self, source: str) -> float:
        lookup = self.classes.get(source) or self.vectors.get(source)
        return lookup.weight if lookup and lookup.weight else WEIGHTS[source]

    def _features(self, groups: Groups) -> Iterator[tuple[str, Features]]:
        for source, (word, feature, weight) in self._unkeyed(groups):
            yield source, (word, kernels.hash_ids(feature, zlib.crc32(source.encode())), weight)

    def _unkeyed(self, groups: Groups) -> Iterator[tuple[str, Features]]:
        words, forms = groups.words, groups.forms
        yield "lemma", _listed(_codes(words)[:, None])
        yield "form", _listed(_codes([form.lower() for form in forms])[:, None])
        shapes = [shape for pair in zip(forms, words, strict=True) for shape in _shapes(*pair)]
        yield "shape", _listed(_codes(shapes).view(len(words), -1))
        if self.topics is not None:
            above = relatives(self.hierarchies, words, senses=3, steps=99, fade=1)
            yield "hypernyms", (above.rows, above.columns, above.values)
            own = relatives(self.hierarchies, words, senses=5, steps=0, fade=1)
            own = Table.of(own.rows, self.topics[own.columns], own.values, (len(words), 100))
            yield "topics", (own.rows, own.columns, own.values)
        for source, lookup in self.classes.items():
            ids = lookup.ids(groups)
            strengths = None if lookup.strengths is None else kernels.take(lookup.strengths, ids)
            yield source, _listed(kernels.take(lookup.rows, ids, -1), strengths)


def only_words(forms: list[str], normalizer: Normalizer) -> Groups:
    """No cases, for where only the word lists matter."""
    return replace(Groups.of([]), forms=forms, words=list(map(normalizer.word, forms)))


def _shapes(form: str, word: str) -> tuple[str, str, str]:
    text = unmarked(form)
    kind = form[len(text) :]
    looks = text[:1].isupper(), "-" in text, not text.isalpha(), text.lower() == unmarked(word)
    return f"3{text[-3:].lower()}{kind}", f"2{text[-2:].lower()}{kind}", f"{looks}{kind}"


def _codes(texts: Sequence[str]) -> Tensor:
    """Numbers that stay the same from process to process, unlike those of `hash`."""
    encoded = (text.encode() for text in texts)
    return torch.from_numpy(
        np.array([zlib.crc32(b) << 30 ^ zlib.adler32(b) for b in encoded], np.int64)
    )


def _listed(features: Tensor, weights: Tensor | None = None) -> Features:
    """From [words, any] features, in which -1 fills a short row."""
    present = features >= 0
    return (
        present.nonzero()[:, 0],
        features[present],
        (present if weights is None else weights)[present],
    )
