"""Word profiles: features for the networks and `combined`, from every source that needs no labels.

A word's profile is its sparse features together with a dense vector. The sources are its spelling,
WordNet, word classes, thesaurus neighbours and word vectors. Each table becomes a `Lookup`, under the
name of its source. Each source's part is scaled so that the inner product of two profiles is a
weighted sum of the sources' cosines. A network takes a linear embedding of a profile as its input.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import VERB_MARK, unmarked
from wsdcluster.core.groups import Groups
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_table import Spelling, WordTable
from wsdcluster.tables.given_tables import GivenClasses, GivenTable
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.wordnet import WordNet, relatives
from wsdcluster.text.normalize import Normalizer

# Each source's weight in the similarity of two words, by cross-validation on the training and
# development sets of Ratnaparkhi et al. Saved models rely on these keys and values, except where
# their `Lookup` has its own weight.
WEIGHTS = {
    "lemma": 0.15,
    "form": 0.06,  # The word as written, in lower case.
    "shape": 0.07,  # Its endings, capitals and hyphens.
    "hypernyms": 0.25,
    "topics": 0.05,  # WordNet's topics.
    "brown": 0.05,
    "mdl-head": 0.02,
    "mdl-dependent": 0.02,
    "paths": 0.04,  # Classes from a file.
    "lin": 0.05,  # Thesaurus neighbours.
    "contexts": 0.15,  # Vectors learned from the corpus's neighbouring words.
    "triples": 0.1,  # Vectors learned from its triples.
    "given": 0.3,  # Given vectors, in a saved model whose lookup has no weight.
    "context": 0.02,  # Classes from `ContextClustering`.
}
_GIVEN_VECTORS_WEIGHT = 0.6
_FINER_CUT = 8  # 2D-Clustering's tree is cut into this many times its own number of classes.
_SPARSE_COST = 600  # Multiplications in a matrix product that take as long as one sparse pair.
_INPUT_SCALE = 2.0  # Multiplies every embedding. Saved weights were trained with this value.

_Cells = tuple[Tensor, Tensor, Tensor]  # The word, feature and value of each non-zero cell.


@dataclass(eq=False)
class Profiles(Storable):
    """The profiles of a list of words.

    Attributes:
        sparse: [words, features] the strength of each feature, such as a class or a hypernym.
        dense: [words, dimensions] a vector for each word.
    """

    sparse: Table
    dense: Tensor

    def select(self, words: Tensor) -> "Profiles":
        """The profiles at the given positions, in that order."""
        return Profiles(self.sparse.select_rows(words), self.dense.index_select(0, words))

    def to(self, device: torch.device) -> "Profiles":
        """The same profiles on a device."""
        return Profiles(self.sparse.moved(device), self.dense.to(device))

    def similarities(self, other: "Profiles") -> Tensor:
        """[own words, other's words] dot products, over the sparse and the dense part together."""
        own, theirs = _without_unused_columns(self.sparse, other.sparse)
        features = own.shape[1]
        # For each feature, the pairs of words that both have it.
        pairs = own.columns.bincount(minlength=features)
        pairs *= theirs.columns.bincount(minlength=features)
        # Common features are made dense for the matrix product. The rest are joined pair by pair.
        common = pairs * _SPARSE_COST > own.shape[0] * theirs.shape[0]
        slot = torch.where(common, common.cumsum(0) - 1, -1)
        sides = []
        for profiles, table in ((self, own), (other, theirs)):
            width = int(common.sum()) + 1
            dense = table.values.new_zeros((table.shape[0], width))
            # All other features land in column 0, which is dropped.
            cells = table.rows * width + slot.index_select(0, table.columns) + 1
            dense.view(-1).index_copy_(0, cells, table.values)
            sides.append(torch.cat([dense[:, 1:], profiles.dense], 1))
        result = kernels.product(sides[0], sides[1].T)
        _add_sparse_products(result, own, theirs, chosen=(pairs > 0) & ~common)
        return result


def _without_unused_columns(left: Table, right: Table) -> tuple[Table, Table]:
    """For a few words, most of the time would otherwise go to features that none of them has."""
    if 4 * (len(left.columns) + len(right.columns)) > left.shape[1]:
        return left, right
    used, columns = kernels.distinct(torch.cat([left.columns, right.columns]))
    of_left, of_right = columns.split([len(left.columns), len(right.columns)])
    return (
        Table(left.rows, of_left, left.values, (left.shape[0], len(used))),
        Table(right.rows, of_right, right.values, (right.shape[0], len(used))),
    )


def _add_sparse_products(result: Tensor, left: Table, right: Table, chosen: Tensor) -> None:
    """Add `left @ right.T` to `result` in place, over the columns in the mask `chosen`."""
    left_cells = chosen.index_select(0, left.columns).nonzero()[:, 0]
    right_cells = chosen.index_select(0, right.columns).nonzero()[:, 0]
    # Sorted by column, the right cells that match a left cell are one range.
    columns, order = kernels.sort_keys(right.columns[right_cells])
    lengths = torch.bincount(columns, minlength=left.shape[1])
    left_columns = left.columns[left_cells]
    stops = lengths.cumsum(0).index_select(0, left_columns)
    first, second = kernels.expand_ranges(stops - lengths.index_select(0, left_columns), stops)
    first, second = left_cells.index_select(0, first), right_cells[order].index_select(0, second)
    cells = left.rows.index_select(0, first) * right.shape[0] + right.rows.index_select(0, second)
    products = left.values.index_select(0, first) * right.values.index_select(0, second)
    result.view(-1).index_add_(0, cells, products)


def embedded(
    profiles: Profiles, weights: dict[str, Tensor], dropout: float, random: torch.Generator | None
) -> Tensor:
    """[words, D] a linear embedding of each profile, with dropout on its sparse features.

    `weights` has the matrices "features" [features, D] and "dense" [dimensions, D]. There is no
    dropout if `random` is None.
    """
    table = profiles.sparse
    strengths = dropped(table.values, dropout, random)
    vectors = embedding_bag(
        table.columns,
        weights["features"],
        table.starts[:-1],
        mode="sum",
        per_sample_weights=strengths,
    )
    return (vectors + profiles.dense @ weights["dense"]) * _INPUT_SCALE


def dropped(values: Tensor, rate: float, random: torch.Generator | None) -> Tensor:
    """Inverted dropout, or `values` unchanged if `random` is None.

    Each network has its own generator, because several train at once.
    """
    if random is None:
        return values
    kept = torch.rand(values.shape, generator=random, device=values.device) > rate
    return values * kept / (1 - rate)


@dataclass(eq=False)
class Lookup(Storable):
    """A row of numbers for each word that has one.

    Attributes:
        rows: [words, any] a vector, or the ids of sparse features with -1 to fill a short row.
        strengths: The value of each sparse feature, if not 1.
        spelling: That of a given table. Without it, the words are the model's normalised ones.
        weight: The source's weight, if not that in WEIGHTS.
    """

    words: Vocabulary
    rows: Tensor
    strengths: Tensor | None = None
    spelling: Spelling | None = None
    weight: float | None = None

    @classmethod
    def of(cls, *tables: WordTable) -> "Lookup":
        """The features of one table, or the sparse ones of several side by side."""
        if len(tables) == 1:
            features = tables[0].features()
            rows = torch.from_numpy(features.rows)
            strengths = None if features.strengths is None else torch.from_numpy(features.strengths)
            rows = normalize(rows, dim=1).half() if features.are_dense else rows
            return cls(Vocabulary(tables[0].words.items), rows, strengths)
        words = Vocabulary.of(word for table in tables for word in table.words)
        columns, first_feature = [], 0
        for table in tables:
            rows = torch.from_numpy(table.features().rows)
            shifted = (rows + first_feature).masked_fill_(rows < 0, -1)
            columns.append(kernels.take(shifted, table.words.ids(words), -1))
            first_feature += int(rows.max()) + 1
        return cls(words, torch.cat(columns, 1))

    def ids(self, groups: Groups) -> Tensor:
        """The row of each of the groups' words, or -1."""
        if self.spelling:
            return torch.from_numpy(self.spelling.find(self.words, groups.forms, groups.words))
        marks_verbs = self._marks_verbs  # Counts of untagged text do not.
        return self.words.ids(groups.words if marks_verbs else map(unmarked, groups.words))

    @cached_property
    def _marks_verbs(self) -> bool:
        return any(word.endswith(VERB_MARK) for word in self.words)


def given_lookups(tables: Sequence[GivenTable]) -> tuple[dict[str, Lookup], dict[str, Lookup]]:
    """The tables' sparse and dense lookups, by source."""
    sparse: dict[str, Lookup] = {}
    dense: dict[str, Lookup] = {}
    for table in tables:
        for source, lookup in _of_given(table):
            found = dense if lookup.rows.is_floating_point() else sparse
            lookup.spelling = table.parts[0].known_spelling()
            lookup.weight = _GIVEN_VECTORS_WEIGHT if source == "given" else WEIGHTS[source]
            names = (f"{source} {number}" if number > 1 else source for number in count(1))
            found[next(name for name in names if name not in found)] = lookup
    return sparse, dense


def _of_given(table: GivenTable) -> Iterator[tuple[str, Lookup]]:
    """A given table's lookups, each with the name of its source."""
    pairs = list(table.by_relation.values()) if isinstance(table, GivenClasses) else []
    if pairs and pairs[0].heads is not pairs[0].dependents:
        yield "mdl-head", Lookup.of(*(finer_classes(pair.heads) for pair in pairs))
        yield "mdl-dependent", Lookup.of(*(finer_classes(pair.dependents) for pair in pairs))
        return
    lookup, own = Lookup.of(table.parts[0]), table.parts[0].feature_source
    # Vectors have one name whatever learned them, and other tables that of their method.
    yield "given" if lookup.rows.is_floating_point() else table.method or own, lookup


def finer_classes(classes: WordClasses) -> WordClasses:
    return classes.cut(min(classes.tree.leaves, _FINER_CUT * classes.n_classes))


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
            weight = kernels.ratio(weight, norms[word]) * self._weight(source) ** 0.5
            parts.append((word, feature, weight))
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

    def _features(self, groups: Groups) -> Iterator[tuple[str, _Cells]]:
        """Each source's features, hashed with its name so that sources do not collide."""
        for source, (word, feature, weight) in self._raw_features(groups):
            yield source, (word, kernels.hash_ids(feature, zlib.crc32(source.encode())), weight)

    def _raw_features(self, groups: Groups) -> Iterator[tuple[str, _Cells]]:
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
    hashes = [zlib.crc32(data) << 30 ^ zlib.adler32(data) for data in encoded]
    return torch.from_numpy(np.array(hashes, np.int64))


def _listed(features: Tensor, weights: Tensor | None = None) -> _Cells:
    """The non-zero cells, from a row of feature ids for each word, in which -1 is padding."""
    present = features >= 0
    values = present if weights is None else weights
    return present.nonzero()[:, 0], features[present], values[present]
