"""What is known about single words, from every source that needs no labels.

A profile has sparse features and a dense vector, scaled so that the inner product of two profiles
is a weighted sum of the sources' cosines.
"""

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.ambiguity import VERB_MARK, unmarked
from wsdcluster.clustering.brown.model import BrownClustering
from wsdcluster.clustering.two_d.model import TwoDClustering
from wsdcluster.corpus.normalize import Normalizer
from wsdcluster.counts import Counts
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods._relatives import relatives
from wsdcluster.groups import Groups
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.information import information
from wsdcluster.similarity.vectors import reduced_vectors
from wsdcluster.table import Table

# Each source's weight in the similarity, checked by cross-validation on RRR's training and devset.
_WEIGHTS = {
    "lemma": 0.15, "form": 0.06, "shape": 0.07, "hypernyms": 0.25, "topics": 0.05, "brown": 0.05,
    "mdl-head": 0.02, "mdl-dependent": 0.02, "paths": 0.04, "lin": 0.05, "contexts": 0.15,
    "triples": 0.1, "given": 0.3,
}  # fmt: skip
_SPARSE_COST = 600  # Multiplications in a matrix product that take as long as one sparse pair.
_PREFIXES = (3, 5, 7, 9, 12, 16, 24, 64)
_BROWN_CLASSES, _MDL_WORDS, _VECTOR_WORDS = 256, 1500, 15_000

Features = tuple[Tensor, Tensor, Tensor]  # Word, feature and weight.


@dataclass(eq=False)
class Lookup(Storable):
    """A row of numbers for each word that has one."""

    words: Vocabulary
    rows: Tensor

    def ids(self, words: Sequence[str]) -> Tensor:
        """Counts of untagged text do not mark their verbs, and are asked without the mark."""
        return self.words.ids(words if self._marks_verbs else map(unmarked, words))

    @cached_property
    def _marks_verbs(self) -> bool:
        return any(word.endswith(VERB_MARK) for word in self.words)

    def of(self, *spellings: Sequence[str], missing: int = 0) -> Tensor:
        """By the first spelling that is known."""
        found = self.ids(spellings[0])
        for other in spellings[1:]:
            found = torch.where(found < 0, self.words.ids(other), found)
        return kernels.take(self.rows, found, missing)


@dataclass(eq=False)
class Profiles(Storable):
    sparse: Table
    dense: Tensor

    def select(self, words: Tensor) -> "Profiles":
        return Profiles(self.sparse.select_rows(words), self.dense.index_select(0, words))

    def to(self, device: torch.device) -> "Profiles":
        return Profiles(self.sparse.moved(device), self.dense.to(device))

    def similarities(self, other: "Profiles") -> Tensor:
        """[own words, other's words]"""
        own, theirs = self.sparse, other.sparse
        pairs = own.columns.bincount(minlength=own.shape[1]) * theirs.columns.bincount(
            minlength=own.shape[1]
        )
        # Features that many words share join the matrix product. The rest meet pair by pair.
        common = pairs * _SPARSE_COST > own.shape[0] * theirs.shape[0]
        slot = torch.where(common, common.cumsum(0) - 1, -1)
        sides = []
        for profiles in (self, other):
            table, width = profiles.sparse, int(common.sum()) + 1
            dense = table.values.new_zeros((table.shape[0], width))
            dense.view(-1).index_copy_(
                0, table.rows * width + slot.index_select(0, table.columns) + 1, table.values
            )
            sides.append(torch.cat([dense[:, 1:], profiles.dense], 1))
        result = sides[0] @ sides[1].T

        rare = (pairs > 0) & ~common
        mine, yours = (
            rare.index_select(0, table.columns).nonzero()[:, 0] for table in (own, theirs)
        )
        features, order = kernels.sort_keys(theirs.columns[yours])
        holders = torch.bincount(features, minlength=own.shape[1])
        stops = holders.cumsum(0).index_select(0, own.columns[mine])
        first, second = kernels.expand_ranges(
            stops - holders.index_select(0, own.columns[mine]), stops
        )
        first, second = mine.index_select(0, first), yours[order].index_select(0, second)
        cells = own.rows.index_select(0, first) * theirs.shape[0] + theirs.rows.index_select(
            0, second
        )
        result.view(-1).index_add_(
            0, cells, own.values.index_select(0, first) * theirs.values.index_select(0, second)
        )
        return result


@dataclass(eq=False)
class Profiler(Storable):
    """The word lists behind the profiles. It holds all it needs, so a saved model stands alone."""

    hierarchies: dict[str, Hierarchy]
    topics: Tensor | None
    classes: dict[str, Lookup]
    neighbours: Lookup | None
    neighbour_scores: Tensor | None
    vectors: dict[str, Lookup]
    keys: Tensor
    rarity: Tensor

    @classmethod
    def learn(
        cls, evidence: Evidence, sources: Collection[str], words: Groups | None = None
    ) -> "Profiler":
        """It keeps the features of `words`, by default those of the labelled cases."""
        words = evidence.labelled if words is None else words
        none = evidence.labelled.gold[:0]
        self = cls(
            {},
            None,
            _classes(evidence, sources),
            None,
            None,
            _vectors(evidence, sources),
            none,
            none,
        )
        if "wordnet" in sources and evidence.wordnet:
            self.hierarchies = evidence.wordnet.hierarchies
            topics = (evidence.wordnet.topics[kind] for kind in self.hierarchies)
            self.topics = torch.cat(
                [torch.cat([of_nodes, of_nodes[:1]]) for of_nodes in topics]
            )  # And a root.
        if "lin" in sources and (thesaurus := evidence.thesaurus):
            itself = kernels.arange(len(thesaurus.words_), none)[:, None]
            self.neighbours = Lookup(
                thesaurus.words_, torch.cat([itself, thesaurus.neighbours_], 1)
            )
            self.neighbour_scores = torch.cat([thesaurus.scores_[:, :1], thesaurus.scores_], 1)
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
                (word, feature, kernels.ratio(weight, norms[word]) * _WEIGHTS[source] ** 0.5)
            )
        word, feature, weight = (torch.cat(column) for column in zip(*parts, strict=True))
        sparse = Table.of(word, feature, weight, (size, len(self.keys)))
        dense = [
            lookup.of(*_spellings(groups, source)).float() * _WEIGHTS[source] ** 0.5
            for source, lookup in self.vectors.items()
        ]
        return Profiles(sparse, torch.cat([weight.new_zeros((size, 1)), *dense], 1))

    def of_forms(self, forms: list[str], normalizer: Normalizer) -> Profiles:
        return self(only_words(forms, normalizer))

    def _features(self, groups: Groups) -> Iterator[tuple[str, Features]]:
        for source, (word, feature, weight) in self._unkeyed(groups):
            yield source, (word, kernels.mixed(feature, zlib.crc32(source.encode())), weight)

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
            yield source, _listed(lookup.of(*_spellings(groups, source), missing=-1))
        if self.neighbours is not None and self.neighbour_scores is not None:
            scores = kernels.take(self.neighbour_scores, self.neighbours.ids(words))
            yield "lin", _listed(self.neighbours.of(words, missing=-1), scores)


def only_words(forms: list[str], normalizer: Normalizer) -> Groups:
    """No cases, for where only the word lists matter."""
    return replace(Groups.of([]), forms=forms, words=list(map(normalizer.word, forms)))


def _spellings(groups: Groups, source: str) -> list[list[str]]:
    """Files from outside know words as they are written, not as we normalise them."""
    if source not in ("paths", "given"):
        return [groups.words]
    written = [unmarked(form) for form in groups.forms]
    return [written, [form.lower() for form in written], [unmarked(word) for word in groups.words]]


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


def _prefixes(words: Vocabulary, paths: Sequence[str], labels: Tensor) -> Lookup:
    """A word's class, and the nodes above it at several depths."""
    nodes = Vocabulary.of(path[:length] for path in paths for length in _PREFIXES)
    rows = nodes.ids(path[:length] for path in paths for length in _PREFIXES).view(len(paths), -1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return Lookup(words, rows[labels])


def _tree_prefixes(classes: WordClasses) -> Lookup:
    return _prefixes(classes.words, classes.paths(), classes.labels)


def _classes(evidence: Evidence, sources: Collection[str]) -> dict[str, Lookup]:
    found, machine = {}, {"device": evidence.device, "memory": evidence.memory}
    frequent = int((evidence.contexts.frequencies >= 3).sum())
    if "brown" in sources and frequent > 10 and len(evidence.contexts):
        brown = BrownClustering(min(_BROWN_CLASSES, frequent // 5), min_count=3).set_params(
            **machine
        )
        found["brown"] = _tree_prefixes(brown.fit(evidence.contexts).classes_)
    if "mdl" in sources:
        # Every candidate counts, right or wrong, so that the classes say nothing of the labels.
        cases = evidence.labelled
        pairs = Counts.sum([evidence.corpus, cases.counts(cases.mask)]).renamed(
            relation=lambda _: "with"
        )
        mdl = TwoDClustering(max_words=_MDL_WORDS, batch_share=0.2).set_params(**machine).fit(pairs)
        for name, side in (("mdl-head", mdl.heads_), ("mdl-dependent", mdl.dependents_)):
            found[name] = _tree_prefixes(side.cut(min(side.tree.leaves, 8 * side.n_classes)))
    if "paths" in sources and evidence.paths:
        names = Vocabulary.of(evidence.paths.values())
        is_tree = not "".join(names).strip("01")
        # The names of flat classes share no meaningful prefixes, so each gets unrelated ones.
        paths = [name if is_tree else chr(0x10000 + number) for number, name in enumerate(names)]
        found["paths"] = _prefixes(
            Vocabulary(list(evidence.paths)), paths, names.ids(evidence.paths.values())
        )
    return found


def _vectors(evidence: Evidence, sources: Collection[str]) -> dict[str, Lookup]:
    found = {}
    if "vectors" not in sources:
        return {}
    for name, counts in (("contexts", evidence.contexts), ("triples", evidence.corpus)):
        if len(counts):
            words = Vocabulary(counts.words.items[:_VECTOR_WORDS])
            found[name] = Lookup(
                words, reduced_vectors(information(counts, len(words)), least_holders=5).half()
            )
    if evidence.vectors:
        centred = evidence.vectors.vectors - torch.from_numpy(
            evidence.vectors.vectors.numpy().mean(0)
        )
        found["given"] = Lookup(evidence.vectors.words, normalize(centred, dim=1).half())
    return found
