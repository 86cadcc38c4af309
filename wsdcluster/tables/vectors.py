"""Word vectors from counts: a weighted table of words by contexts, reduced by an SVD.

Two kinds of context tell different things. The words nearby, wherever they stand, tell what a word
is about. They are weighted by positive PMI with smoothed context counts (Levy, Goldberg and Dagan
2015). The commonest words at each position tell its syntax. They are weighted by square roots.

A parser's triples, with all relations, are weighted by the positive PMI of a word with a relation and the
word at its other end. Any word pairs beside them get a sixth of the dimensions.

Counts by paragraph or document give topical vectors, in which "river" is near "dam" and "irrigation".

The SVD is randomised (Halko et al. 2011). With the table near U S V^T, a word's vector is its row of
U S^p. The factorisations run on one thread, so that their rounding does not depend on the thread count.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import ADJECTIVE, COORDINATION, OBJECT, is_position
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import CPU, one_thread, resolve_device, with_float64
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.progress import log, progress
from wsdcluster.core.recipe import are_topical, are_words
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.word_table import TableModel
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.errors import InputError, require_at_least, require_share
from wsdcluster.tables.lin import row_sums

_POWER_ITERATIONS = 3  # They sharpen the basis, as the singular values of counts fall slowly.
_OVERSAMPLING = 10  # Extra random directions, which make the last wanted ones accurate.
_DIMENSIONS = 300
_CONTEXT_SMOOTHING = 0.75  # Lowers the PMI of rare contexts, which is otherwise too high.
# At 0, the empty dimensions of a small corpus would weigh as much as the rest.
_SINGULAR_VALUE_EXPONENT = 0.25
_POSITIONAL_CONTEXT_WORDS = 5000
_OF_ALL_RELATIONS = "amod", "obj"  # Only `--relations all` gives the first.
_TRIPLES_EXPONENT = 0.55
_SHARE_OF_PAIRS = 1 / 6
_LEAST_WORDS_OF_A_CONTEXT, _WORDS_FOR_EACH_OF_THOSE = 5, 4000
# A word's conjuncts say most about what is like it, and the names beside it least.
_RELATION_WEIGHTS = {COORDINATION: 1.8, ADJECTIVE: 1.3, OBJECT: 1.3}
_NAME_WEIGHT = 0.2
_TOPICAL_DIMENSIONS = 200
_WORDS_WITHOUT_TOPIC = 300  # The commonest, or one word in a hundred if that is fewer.
_BYTES_PER_TRIPLE = 155
_BYTES_PER_NUMBER = 16  # For each dimension of each word.


@dataclass(eq=False)
class PmiVectors(TableModel):
    """A unit vector for each word, from the words that it occurs with.

    `similar` gives ten words by default, with their cosines, and also takes a vector.

    Parameters:
        dimensions: The length of a vector. By default 300, or 200 for topical vectors, and at most half
            the words.
        min_count: Rarer words get no vector, and are no contexts.
        max_words: The same for all but this many of the commonest words.
        positional: The share of the dimensions, and of each cosine, that comes from contexts with
            their positions. The rest comes from contexts without.
        seed: For the randomised SVD.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        table_: The `words`, and their `vectors` as a numpy array.
        config_: The config of the command or run that made the model, or else None.
    """

    dimensions: int | None = None
    min_count: float = 1
    max_words: int | None = None
    positional: float = 1 / 3
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"

    table_: WordVectors = learned()

    def check_settings(self) -> None:
        require_at_least(1, dimensions=self.dimensions, max_words=self.max_words)
        require_share(positional=self.positional)

    def needs(self) -> Needs:
        return Needs(self.min_count, self.max_words, bytes_per_triple=_BYTES_PER_TRIPLE)

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn the vectors from `Counts` or lists of tokens, and return the estimator.

        `y` is ignored.
        """
        self.check_settings()
        counts = counts_if_text(X, window=2)
        if not isinstance(counts, Counts):
            raise InputError("vectors need lists of tokens, or Counts from read_counts.")
        is_topical = are_topical(counts.relations)
        if is_topical and not all(are_topical([name]) for name in counts.relations):
            raise InputError(
                "counts with and without --context give different vectors. Give one kind."
            )
        is_word = are_words(counts.words.items, counts.relations)
        kept = np.flatnonzero(is_word[: counts.words_kept(self.min_count, None)])[: self.max_words]
        size = len(kept)
        if size < 2 or not len(counts):
            raise InputError(f"vectors need two words, and {size} are left. Lower --min-count.")
        dimensions = self._dimensions(size, _TOPICAL_DIMENSIONS if is_topical else _DIMENSIONS)
        device = resolve_device(self.device, held_on=counts.device, pairs=len(counts))
        counts = counts.to(with_float64(device))
        require_memory(
            _BYTES_PER_TRIPLE * len(counts) + _BYTES_PER_NUMBER * size * dimensions,
            f"{dimensions} dimensions for {size:,} words",
            "raise --min-count or lower --dimensions",
            self.memory,
            device,
        )
        if is_topical:
            with progress("Learning vectors", 1):
                table = topical_pmi(counts, torch.from_numpy(kept).to(counts.device)).moved(device)
                vectors = svd_vectors(table, dimensions, self.seed, _SINGULAR_VALUE_EXPONENT).cpu()
        else:
            vectors = self._of_nearby_words(counts, size, dimensions, device)
        words = counts.words.select(torch.from_numpy(kept))
        self.table_ = WordVectors(words, vectors.numpy(), counts.spelling, is_topical)
        return self

    def _of_nearby_words(
        self, counts: Counts, size: int, dimensions: int, device: torch.device
    ) -> Tensor:
        parts = []
        with progress("Learning vectors", dimensions) as advance:
            for weighted, own, width in self._parts(counts, dimensions):
                if width:
                    of_triples = weighted is relation_pmi
                    exponent = _TRIPLES_EXPONENT if of_triples else _SINGULAR_VALUE_EXPONENT
                    table = weighted(own, size).moved(device)
                    del own  # The SVD needs its memory, and the next part the table's.
                    vectors = svd_vectors(table, width, self.seed, exponent).cpu()
                    del table
                    vectors = _centred(vectors) if of_triples else vectors
                    # Scaled so that each kind's share of a cosine is its share of the dimensions.
                    parts.append(vectors * math.sqrt(width))
                    advance(width)
        return normalize(torch.cat(parts, 1))

    def _parts(
        self, counts: Counts, dimensions: int
    ) -> Iterator[tuple[Callable[[Counts, int], Table], Counts, int]]:
        """For each kind of context: what makes its table, from which counts, and its dimensions."""
        if not all(name in counts.relations for name in _OF_ALL_RELATIONS):
            positional = round(self.positional * dimensions)
            yield pooled_pmi, counts, dimensions - positional
            yield positional_roots, counts, positional
            return
        if self.positional != PmiVectors.positional:
            log.warning("The setting svd.positional has no effect on a parser's triples.")
        is_pair = counts.head.new_tensor(list(map(is_position, counts.relations))).bool()
        of_pairs = round(_SHARE_OF_PAIRS * dimensions) if bool(is_pair.any()) else 0
        yield relation_pmi, _only(counts, ~is_pair), dimensions - of_pairs
        yield pooled_pmi, _only(counts, is_pair), of_pairs

    @property
    def _table(self) -> WordVectors:
        return self.table_

    def vector(self, word: Any, unknown: float | None = None) -> np.ndarray:
        """[dimensions] a word's vector. Many words get one each, of `unknown` or zeros where need be."""
        return self.table_.vector(word, unknown)

    def summary(self) -> dict[str, Any]:
        """The numbers of words and dimensions."""
        return {"method": "svd", **self.table_.summary()}

    def _dimensions(self, words: int, usual: int) -> int:
        if self.dimensions is None:
            return min(usual, max(2, words // 2))
        if self.dimensions > words:
            log.warning("%d words fill only %d dimensions, not %d.", words, words, self.dimensions)
        return min(self.dimensions, words)


def svd_vectors(table: Table, dimensions: int, seed: int = 0, exponent: float = 0.5) -> Tensor:
    """[rows, dimensions] U S^exponent of the table's SVD, with rows of unit length.

    The products run on the table's device. An empty row gets zeros.
    """
    rows, device = table.shape[0], table.rows.device
    transposed = table.transposed()
    random = torch.Generator().manual_seed(seed)
    width = min(rows, dimensions + _OVERSAMPLING)
    basis = torch.randn(rows, width, generator=random, device="cpu").to(device)
    for _ in range(_POWER_ITERATIONS + 1):
        basis = _orthonormal(table.times(transposed.times(basis)))
    product = table.times(transposed.times(basis))
    with one_thread():
        # The eigenvalues are the squares of the singular values S, and come in rising order.
        squared_values, rotation = torch.linalg.eigh(kernels.product(basis.T, product).cpu())
        scale = squared_values.clamp(min=0).sqrt().pow(exponent).to(device)
        vectors = (basis @ rotation.to(device) * scale).flip(1)[:, :dimensions]
    return normalize(vectors, dim=1) * (table.starts.diff() > 0)[:, None]


def reduced_vectors(information: Table, dimensions: int = 100, min_words: int = 1) -> Tensor:
    """[words, dimensions] unit vectors from Lin's `information` [words, contexts].

    Only the contexts that at least `min_words` words have are used, and each row is scaled to
    unit length before the SVD.
    """
    contexts, context = kernels.distinct(information.columns)
    kept = torch.bincount(context, minlength=len(contexts))[context] >= min_words
    contexts, context = kernels.distinct(context[kept])
    shape = information.shape[0], len(contexts)
    table = Table(information.rows[kept], context, information.values[kept], shape)
    return svd_vectors(_unit_rows(table), dimensions)


def _orthonormal(columns: Tensor) -> Tensor:
    """An orthonormal basis of the span of `columns`, by QR."""
    has_qr = columns.device.type != "mps"
    with one_thread():
        basis = torch.linalg.qr(columns if has_qr else columns.cpu()).Q
        return basis.contiguous().to(columns.device)


def _centred(vectors: Tensor) -> Tensor:
    """Without the direction that all words share, which is strong where the first dimensions weigh more."""
    is_known = vectors.any(1, keepdim=True)
    mean = torch.from_numpy(vectors.numpy().sum(0) / max(1, int(is_known.sum())))
    return normalize(vectors - mean) * is_known


def _only(counts: Counts, is_kept: Tensor) -> Counts:
    """The triples of some relations, with the same ids."""
    rows = is_kept[counts.relation].nonzero()[:, 0]
    names = "head", "relation", "dependent", "values"
    return replace(counts, **{name: getattr(counts, name)[rows] for name in names})


def relation_pmi(counts: Counts, words: int) -> Table:
    """[words, contexts] positive PMI with a relation and a word, for the contexts that many words share."""
    table = _positive_pmi(counts.contexts(words, words))
    context = kernels.distinct(table.columns)[1]
    least = min(_LEAST_WORDS_OF_A_CONTEXT, words // _WORDS_FOR_EACH_OF_THOSE)
    kept = (context.bincount()[context] >= least).nonzero()[:, 0]
    used, context = kernels.distinct(table.columns[kept])
    of_relation = [_RELATION_WEIGHTS.get(name, 1) for name in counts.relations] * 2
    of_word = [1 if word == word.lower() else _NAME_WEIGHT for word in counts.words.items[:words]]
    weights = table.values.new_tensor(of_relation)[used // words]
    weights *= table.values.new_tensor(of_word)[used % words]
    values = table.values[kept] * weights[context]
    return Table(table.rows[kept], context, values, (words, len(used)))


def pooled_pmi(counts: Counts, words: int) -> Table:
    """[words, words] positive PMI in nats, with all positions or relations pooled.

    That is log(P(c | w) / P(c)), where P(c) is from the context counts raised to 0.75.
    """
    return _positive_pmi(counts.contexts(words, words, by_relation=False))


def _positive_pmi(table: Table) -> Table:
    smoothed = kernels.power(table.column_totals, _CONTEXT_SMOOTHING)
    # Each rounds the same in every run on its own device, and not on the other.
    total = kernels.total(smoothed) if smoothed.device == CPU else smoothed.sum()
    expected = table.row_totals[table.rows] * smoothed[table.columns] / total
    pmi = (table.values / expected).log().float()
    kept = (pmi > 0).nonzero()[:, 0]
    return Table(table.rows[kept], table.columns[kept], pmi[kept], table.shape)


def topical_pmi(counts: Counts, words: Tensor) -> Table:
    """[words, contexts] positive PMI of words with paragraphs or documents, in rows of unit length.

    So a rare word has as much say in the dimensions as a common one. The very commonest have empty rows.
    """
    rank = words.new_full((len(counts.words),), -1)
    first = min(_WORDS_WITHOUT_TOPIC, len(words) // 100)
    rank[words[first:]] = kernels.arange(len(words), words)[first:]
    cells = (rank[counts.head] >= 0).nonzero()[:, 0]
    shape = len(words), len(counts.words)
    table = Table.of(rank[counts.head[cells]], counts.dependent[cells], counts.values[cells], shape)
    return _unit_rows(_positive_pmi(table))


def _unit_rows(table: Table) -> Table:
    lengths = row_sums(table, table.values.square()).sqrt()
    return replace(table, values=table.values / lengths[table.rows])


def positional_roots(counts: Counts, words: int) -> Table:
    """[words, positions * context words] sqrt(count / sqrt(row total * column total))."""
    table = counts.contexts(words, min(words, _POSITIONAL_CONTEXT_WORDS))
    margins = (table.row_totals[table.rows] * table.column_totals[table.columns]).sqrt()
    return Table(table.rows, table.columns, (table.values / margins).sqrt().float(), table.shape)
