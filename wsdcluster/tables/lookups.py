"""The classes, neighbours and vectors that the networks and `combined` describe words by.

Each becomes a `Lookup`, under the name of its source. Classes and thesaurus neighbours give sparse
features, and vectors give dense ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.data.ambiguity import VERB_MARK, unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.tables.given_tables import (
    GivenClasses,
    GivenTable,
    GivenThesaurus,
    GivenVectors,
)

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
NEIGHBOURS = 20  # For each word of a thesaurus.
# The entry of `without` that leaves out a given table of each kind.
SOURCE_OF_KIND = {"classes": "paths", "thesaurus": "lin", "vectors": "vectors"}
_PREFIXES = (3, 5, 7, 9, 12, 16, 24, 64)  # The depths in a tree of classes that give features.
_FINER_CUT = 8  # 2D-Clustering's tree is cut into this many times its own number of classes.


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
    def of_classes(cls, trees: Sequence[WordClasses]) -> "Lookup":
        """A word's class in each tree, and the nodes above it at several depths."""
        words = Vocabulary.of(word for classes in trees for word in classes.words)
        columns, first_node = [], 0
        for classes in trees:
            lengths = _PREFIXES if classes.has_tree else _PREFIXES[-1:]
            prefixes = [path[:length] for path in classes.paths() for length in lengths]
            nodes = Vocabulary.of(prefixes)
            rows = nodes.ids(prefixes).view(classes.n_classes, -1) + first_node
            rows[:, 1:][
                rows[:, 1:] == rows[:, :-1]
            ] = -1  # A short path would repeat its last node.
            columns.append(kernels.take(rows[classes.labels], classes.words.ids(words), -1))
            first_node += len(nodes)
        return cls(words, torch.cat(columns, 1))

    @classmethod
    def of_thesaurus(cls, thesaurus: Thesaurus) -> "Lookup":
        """Features for a word itself, weighted as its nearest neighbour is, and for its neighbours."""
        others, scores = thesaurus.neighbours[:, :NEIGHBOURS], thesaurus.scores[:, :NEIGHBOURS]
        rows = np.column_stack([np.arange(len(others)), others])
        strengths = np.column_stack([scores[:, :1], scores])
        return cls(thesaurus.words, torch.from_numpy(rows), torch.from_numpy(strengths))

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
        found = dense if isinstance(table, GivenVectors) else sparse
        for source, lookup in _of_given(table):
            lookup.spelling = table.parts[0].known_spelling()
            lookup.weight = _GIVEN_VECTORS_WEIGHT if source == "given" else WEIGHTS[source]
            names = (f"{source} {number}" if number > 1 else source for number in count(1))
            found[next(name for name in names if name not in found)] = lookup
    return sparse, dense


def _of_given(table: GivenTable) -> Iterator[tuple[str, Lookup]]:
    """A given table's lookups, each with the name of its source."""
    if isinstance(table, GivenVectors):
        vectors = table.vectors.vectors
        centred = torch.from_numpy(vectors - vectors.mean(0))
        yield "given", Lookup(table.vectors.words, normalize(centred, dim=1).half())
    elif isinstance(table, GivenThesaurus):
        yield "lin", Lookup.of_thesaurus(table.thesaurus)
    elif isinstance(table, GivenClasses):
        pairs = list(table.by_relation.values())
        if pairs[0].heads is pairs[0].dependents:
            yield table.method or "paths", Lookup.of_classes([pairs[0].heads])
        else:
            yield "mdl-head", Lookup.of_classes([finer_classes(pair.heads) for pair in pairs])
            yield (
                "mdl-dependent",
                Lookup.of_classes([finer_classes(pair.dependents) for pair in pairs]),
            )


def finer_classes(classes: WordClasses) -> WordClasses:
    return classes.cut(min(classes.tree.leaves, _FINER_CUT * classes.n_classes))
