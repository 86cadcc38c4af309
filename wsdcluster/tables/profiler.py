"""Word features for the networks and `combined`, from every source that needs no labels.

A word's profile is its sparse features together with a dense vector. The sources are its spelling,
WordNet, word classes, thesaurus neighbours and word vectors. Each source's part is scaled so that
the inner product of two profiles is a weighted sum of the sources' cosines.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.spelling import Spelling
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.hierarchy.relatives import relatives
from wsdcluster.hierarchy.wordnet import WordNet
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.tables.lookups import WEIGHTS, Lookup
from wsdcluster.text.normalize import Normalizer

Features = tuple[Tensor, Tensor, Tensor]  # The word, feature and value of each non-zero cell.


@dataclass(eq=False)
class Profiler(Storable):
    """Makes profiles for any words. It holds all that it needs, so a saved model stands alone.

    Attributes:
        hierarchies: WordNet's nouns (N) and verbs (V), or empty without WordNet.
        topics: The topic of each of their nodes, or None without WordNet.
        classes: The lookups that give sparse features, classes and neighbours, by source.
        vectors: The lookups that give dense vectors, by source.
        keys: The sorted hashes of the sparse features that were seen in training.
        rarity: Each feature's weight, which grows with its inverse frequency among the words.
    """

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
        cls,
        words: Groups,
        classes: dict[str, Lookup],
        vectors: dict[str, Lookup],
        wordnet: WordNet | None,
    ) -> "Profiler":
        """Index the features that these lookups and WordNet give to the training `words`."""
        none = words.gold[:0]
        self = cls({}, None, classes, vectors, none, none)
        if wordnet:
            self.hierarchies = wordnet.hierarchies
            topics = (wordnet.topics[kind] for kind in self.hierarchies)
            # Each hierarchy has one more node, its root, which needs an entry too.
            self.topics = torch.cat([torch.cat([of_nodes, of_nodes[:1]]) for of_nodes in topics])
        keys = torch.cat([keys for _, (_, keys, _) in self._features(words)])
        self.keys, feature = kernels.distinct(keys)
        self.rarity = (len(words.words) / feature.bincount()).log1p().sqrt()
        return self

    def __call__(self, groups: Groups) -> Profiles:
        """A profile for each word in the vocabulary of `groups`."""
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
        """A profile for each word form as written."""
        return self(only_words(forms, normalizer))

    def _weight(self, source: str) -> float:
        lookup = self.classes.get(source) or self.vectors.get(source)
        return lookup.weight if lookup and lookup.weight else WEIGHTS[source]

    def _features(self, groups: Groups) -> Iterator[tuple[str, Features]]:
        """Each source's features, hashed with its name so that sources do not collide."""
        for source, (word, feature, weight) in self._raw_features(groups):
            yield source, (word, kernels.hash_ids(feature, zlib.crc32(source.encode())), weight)

    def _raw_features(self, groups: Groups) -> Iterator[tuple[str, Features]]:
        words, forms = groups.words, groups.forms
        yield "lemma", _listed(_stable_hashes(words)[:, None])
        yield "form", _listed(_stable_hashes([form.lower() for form in forms])[:, None])
        shapes = [shape for pair in zip(forms, words, strict=True) for shape in _shapes(*pair)]
        yield "shape", _listed(_stable_hashes(shapes).view(len(words), -1))
        if self.topics is not None:
            above = relatives(self.hierarchies, words, senses=3, steps=99, decay=1)
            yield "hypernyms", (above.rows, above.columns, above.values)
            own = relatives(self.hierarchies, words, senses=5, steps=0, decay=1)
            own = Table.of(own.rows, self.topics[own.columns], own.values, (len(words), 100))
            yield "topics", (own.rows, own.columns, own.values)
        for source, lookup in self.classes.items():
            ids = lookup.ids(groups)
            strengths = None if lookup.strengths is None else kernels.take(lookup.strengths, ids)
            yield source, _listed(kernels.take(lookup.rows, ids, -1), strengths)


def only_words(forms: list[str], normalizer: Normalizer) -> Groups:
    """A `Groups` with no ambiguities, which only carries a vocabulary."""
    return replace(Groups.of([]), forms=forms, words=list(map(normalizer.word, forms)))


def _shapes(form: str, word: str) -> tuple[str, str, str]:
    """Three spelling features: the last three letters, the last two, and a set of flags."""
    text = unmarked(form)
    kind = form[len(text) :]
    looks = text[:1].isupper(), "-" in text, not text.isalpha(), text.lower() == unmarked(word)
    return f"3{text[-3:].lower()}{kind}", f"2{text[-2:].lower()}{kind}", f"{looks}{kind}"


def _stable_hashes(texts: Sequence[str]) -> Tensor:
    """Numbers that stay the same from process to process, unlike those of `hash`."""
    encoded = (text.encode() for text in texts)
    return torch.from_numpy(
        np.array([zlib.crc32(b) << 30 ^ zlib.adler32(b) for b in encoded], np.int64)
    )


def _listed(features: Tensor, weights: Tensor | None = None) -> Features:
    """The non-zero cells, from a row of feature ids for each word, in which -1 is padding."""
    present = features >= 0
    return (
        present.nonzero()[:, 0],
        features[present],
        (present if weights is None else weights)[present],
    )
