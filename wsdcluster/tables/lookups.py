"""The classes, neighbours and vectors that the networks and `combined` describe words by.

Each becomes a `Lookup`, under the name of its source. Classes and thesaurus neighbours give sparse
features, and vectors give dense ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.data.ambiguity import VERB_MARK, unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.spelling import Spelling
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_table import WordTable
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.tables.given_tables import (
    GivenClasses,
    GivenTable,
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
