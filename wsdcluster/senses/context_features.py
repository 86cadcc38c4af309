"""Describing occurrences by their contexts, through word vectors, word classes and an encoder.

A description has parts, each of unit length before it is weighted. The dense parts are the vectors of the
words at -2 to +2, weighted means of the context's vectors, and the encoder's output. The sparse parts are
the words at those positions, their classes, all the context's words as a bag, and the occurrence's arcs.

Shapes: B occurrences, V distinct words in their concordance.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import VERB_MARK
from wsdcluster.core.checkpoint import Stages
from wsdcluster.core.device import in_parallel
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_table import WordTable
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.parser.encoder import Encoder
from wsdcluster.senses.concordance import Concordance
from wsdcluster.tables.profiles import Profiles

OFFSETS = -2, -1, 0, 1, 2  # From the occurrence.
_NONE = (0.0,) * len(OFFSETS)
LEAST_CONTENT_WEIGHT = 0.35  # Commoner words are taken for function words.
_NEAR = 4  # Words on each side.
_PREFIXES = 4, 6, 10, None  # Of a class's path. None is the whole.
_BAG, _WORD, _CLASS, _LINK = range(4)  # The kinds of sparse feature.
_WORDS_PER_FUNCTION_WORD = 20  # In a small table.
_ENCODER_BATCH = 32
_ENCODER_STAGE = 32 * _ENCODER_BATCH  # Occurrences between two chances of a checkpoint.


@dataclass(frozen=True)
class PartWeights(Storable):
    """How much each part of a description weighs. The tuples have a weight for each of `OFFSETS`.

    Attributes:
        vectors: The vector of the word at an offset.
        words: That word itself.
        classes: Its classes.
        near: The mean vector of the nearest words.
        context: The mean vector of the whole context.
        topic: The same with topical vectors.
        bag: The context's words, by their rarity among the contexts.
        links: The occurrence's arcs, if the text is parsed.
        encoder: The encoder's output.
        usage_point: For a classifier, the occurrence's point in the `UsageSpace`.
        graph_point: The same in the `OccurrenceGraph`.
        half_weight_rank: In a mean, the word of this frequency rank counts half, and commoner ones less.
        distance_exponent: In the whole context's mean, a word counts as its distance to minus this.
        ranks_bag: Whether common words count less in the bag too.
    """

    vectors: tuple[float, ...] = _NONE
    words: tuple[float, ...] = _NONE
    classes: tuple[float, ...] = _NONE
    near: float = 0
    context: float = 0
    topic: float = 0
    bag: float = 0
    links: float = 0
    encoder: float = 0
    usage_point: float = 0
    graph_point: float = 0
    half_weight_rank: int = 300
    distance_exponent: float = 0.25
    ranks_bag: bool = True


# For the graph, which is to follow meaning, and not the phrases that a word stands in.
FOR_GRAPH = PartWeights(
    vectors=(0, 0.45, 0, 0.45, 0), near=0.55, context=0.75, topic=1, bag=1.4, links=0.4, encoder=2
)
FOR_CLASSIFIER = PartWeights(
    vectors=(0.4, 0.8, 0.4, 0.8, 0.4),
    words=(0.15, 0.35, 0.3, 0.35, 0.15),
    classes=(0.12, 0.25, 0, 0.25, 0.12),
    near=0.9,
    context=1,
    topic=0.7,
    bag=0.7,
    links=0.8,
    encoder=1.9,
    usage_point=0.9,
    graph_point=0.75,
)


@dataclass(eq=False)
class ContextFeatures(Storable):
    """The tables and the encoder that describe occurrences, and the statistics of the training text.

    Attributes:
        vectors: Tables of word vectors.
        classes: Tables of word classes.
        encoder: A frozen encoder, or None.
        weights: Those of the parts, for the classifier.
        graph_weights: The same for the graph. They may have only parts that `weights` has.
        keys: The hashes of the sparse features, in ascending order. Each is a column.
        counts: [keys] how many training occurrences have each.
        occurrences: The number of training occurrences.
        means: The mean of each dense part, which is subtracted from it.
    """

    vectors: list[WordVectors]
    classes: list[WordClasses]
    encoder: Encoder | None
    weights: PartWeights = FOR_CLASSIFIER
    graph_weights: PartWeights = FOR_GRAPH
    keys: Tensor = field(init=False)
    counts: Tensor = field(init=False)
    occurrences: int = field(init=False)
    means: list[Tensor] = field(init=False)

    def content_weights(self, forms: list[str]) -> Tensor:
        """[V] near 0 for the commonest words of the first table, and near 1 for rare and unknown ones."""
        tables: list[WordTable] = [*self.vectors, *self.classes]
        if not tables:
            return torch.ones(len(forms), device="cpu")
        rank = torch.from_numpy(positions_in(tables[0], forms)) + 1
        half = min(self.weights.half_weight_rank, len(tables[0].words) / _WORDS_PER_FUNCTION_WORD)
        return (rank / (rank + half)).where(rank > 0, 1)


class _Contexts(NamedTuple):
    """The tokens around some occurrences, and for each of `OFFSETS` the word [B] there, or -1."""

    numbers: Tensor
    row: Tensor
    offset: Tensor
    word: Tensor
    at_offsets: list[Tensor]


class Describer:
    """Describes the occurrences of one concordance, on a device."""

    def __init__(
        self,
        features: ContextFeatures,
        concordance: Concordance,
        device: torch.device,
        stages: Stages | None = None,
    ) -> None:
        self._features, self.concordance, self.device = features, concordance, device
        forms, half = concordance.words.items, features.weights.half_weight_rank
        self._vectors = [_vectors_of(table, forms, half, device) for table in features.vectors]
        self._word_hashes = _hashes(form.lower() for form in forms).to(device)
        self._class_hashes = [_class_hashes(table, forms).to(device) for table in features.classes]
        self._content_weights = features.content_weights(forms).to(device)
        self._encoded: Tensor | None = None  # It is slow, so it runs only once.
        if features.encoder and len(concordance):
            self._encoded = _encoded(features.encoder, concordance, device, stages or Stages())

    def learn_statistics(self, batches: Iterable[Tensor], sample: Tensor) -> None:
        """Set the sparse features from the occurrences in all `batches`, and the means from a sample."""
        features, keys, counts = self._features, [], []
        for numbers in batches:
            parts = self._sparse_parts(self._contexts(numbers), features.weights)
            own = torch.cat([key for _, key, *_ in parts])
            own, count = kernels.sum_by_key(own, torch.ones_like(own))
            keys.append(own)
            counts.append(count)
        key, count = (part.cpu() for part in kernels.sum_by_key(torch.cat(keys), torch.cat(counts)))
        # A feature of one occurrence says nothing about any other.
        is_kept = count > min(1, int(count.max()) - 1)
        features.keys, features.counts = key[is_kept], count[is_kept]
        features.occurrences = len(self.concordance)
        dense = self._dense_parts(self._contexts(sample), features.weights)
        features.means = [part().mean(0).cpu() for part, _ in dense]

    def __call__(self, numbers: Tensor, for_graph: bool = False) -> Profiles:
        """The descriptions of the occurrences at `numbers` [B], of about unit length."""
        features, device = self._features, self.device
        weights = features.graph_weights if for_graph else features.weights
        contexts = self._contexts(numbers)
        parts = zip(self._dense_parts(contexts, weights), features.means, strict=True)
        dense = [
            (normalize(part() - mean.to(device), eps=1e-3), weight)
            for (part, weight), mean in parts
            if weight
        ]
        squared_weights = sum(weight**2 for _, weight in dense)
        known = features.keys.to(device)
        rarity = (features.occurrences / features.counts.to(device)).log1p()
        rows, columns, values = [], [], []
        for row, key, weight, strength in self._sparse_parts(contexts, weights):
            column = kernels.find(known, key)
            value = torch.ones_like(row).float()
            if strength is not None:
                value = kernels.take(rarity, column) * strength
            rows.append(row)
            columns.append(column)
            values.append(weight * _of_unit_rows(row, value, len(numbers)))
            squared_weights += weight**2
        scale = 1 / math.sqrt(squared_weights)
        sparse = Table.of(
            torch.cat(rows),
            torch.cat(columns),
            scale * torch.cat(values),
            (len(numbers), len(known)),
        )
        nothing = sparse.values.new_zeros(len(numbers), 0)
        return Profiles(
            sparse, torch.cat([nothing, *(scale * weight * part for part, weight in dense)], 1)
        )

    def bags(self, numbers: Tensor) -> Profiles:
        """The contexts' words alone, also those of only one, by their rarity among these contexts."""
        bags = self._bags(self._contexts(numbers))
        contexts_with_word = bags.columns.bincount(minlength=bags.shape[1])[bags.columns]
        values = (len(numbers) / contexts_with_word).log() * self._content_weights[bags.columns]
        bags = replace(bags, values=_of_unit_rows(bags.rows, values, len(numbers)))
        return Profiles(bags, values.new_zeros(len(numbers), 0))

    def collocates(self, numbers: Tensor) -> list[Tensor]:
        """[B] the content word before each occurrence, and [B] the one after it, or -1."""
        at_offsets = self._contexts(numbers).at_offsets
        return [
            words.where(kernels.take(self._content_weights, words) >= LEAST_CONTENT_WEIGHT, -1)
            for words in (at_offsets[OFFSETS.index(-1)], at_offsets[OFFSETS.index(1)])
        ]

    def _contexts(self, numbers: Tensor) -> _Contexts:
        row, offset, word = self.concordance.contexts(numbers)
        at_offsets = []
        for wanted in OFFSETS:
            is_there = offset == wanted
            words = torch.full_like(numbers, -1).index_copy_(0, row[is_there], word[is_there])
            at_offsets.append(words.to(self.device))
        is_around = offset != 0
        row, offset, word = (each[is_around].to(self.device) for each in (row, offset, word))
        return _Contexts(numbers, row, offset, word, at_offsets)

    def _dense_parts(
        self, contexts: _Contexts, weights: PartWeights
    ) -> Iterator[tuple[Callable[[], Tensor], float]]:
        """What computes each part [B, width], with rows of unit length or of zeros, and its weight."""
        distance, size = contexts.offset.abs().float(), len(contexts.numbers)
        fading = (-weights.distance_exponent * distance.log()).exp()

        def mean(vectors: Tensor, by_word: Tensor, by_distance: Tensor) -> Tensor:
            values = by_word[contexts.word] * by_distance
            bags = Table(contexts.row, contexts.word, values, (size, len(vectors)))
            return normalize(bags.times(vectors))

        for table, (vectors, by_word) in zip(self._features.vectors, self._vectors, strict=True):
            if table.is_topical:
                yield partial(mean, vectors, by_word, fading), weights.topic
                continue
            for words, weight in zip(contexts.at_offsets, weights.vectors, strict=True):
                yield partial(kernels.take, vectors, words), weight
            yield partial(mean, vectors, by_word, distance <= _NEAR), weights.near
            yield partial(mean, vectors, by_word, fading), weights.context
        if (encoded := self._encoded) is not None:
            yield lambda: normalize(encoded[contexts.numbers.to(self.device)]), weights.encoder

    def _sparse_parts(
        self, contexts: _Contexts, weights: PartWeights
    ) -> Iterator[tuple[Tensor, Tensor, float, Tensor | None]]:
        """Each part's rows and hashed features, its weight, and strengths if rarity is to count."""
        rows = kernels.arange(len(contexts.numbers), contexts.row)
        for at, words, weight in zip(OFFSETS, contexts.at_offsets, weights.words, strict=True):
            if weight:
                hashes = kernels.hash_ids(kernels.take(self._word_hashes, words), _WORD, at)
                yield rows, hashes, weight, None
        for table, of_words in enumerate(self._class_hashes):
            for at, words, weight in zip(
                OFFSETS, contexts.at_offsets, weights.classes, strict=True
            ):
                if weight:
                    hashes = kernels.hash_ids(kernels.take(of_words, words), _CLASS, table, at)
                    yield rows[:, None].expand_as(hashes).flatten(), hashes.flatten(), weight, None
        bags = self._bags(contexts)
        strength = self._content_weights[bags.columns]
        strength = strength if weights.ranks_bag else torch.ones_like(strength)
        hashes = kernels.hash_ids(self._word_hashes[bags.columns], _BAG)
        yield bags.rows, hashes, weights.bag, strength
        if weights.links and (all_links := self.concordance.links):
            links = [all_links[number].split("\t") for number in contexts.numbers.tolist()]
            row = torch.from_numpy(np.repeat(np.arange(len(links)), list(map(len, links))))
            hashes = kernels.hash_ids(_hashes(chain.from_iterable(links)), _LINK)
            yield row.to(self.device), hashes.to(self.device), weights.links, None

    def _bags(self, contexts: _Contexts) -> Table:
        shape = len(contexts.numbers), len(self._word_hashes)
        return Table.of(contexts.row, contexts.word, torch.ones_like(contexts.row), shape)


def _of_unit_rows(rows: Tensor, values: Tensor, size: int) -> Tensor:
    return values / kernels.sum_into(rows, values**2, size).sqrt_().clamp_(min=1e-3)[rows]


def positions_in(table: WordTable, forms: list[str]) -> np.ndarray:
    """[V] each form's row in a table, or -1. Where the table marks verbs, a noun is tried first."""
    spelling = table.known_spelling()
    found = spelling.find(table.words, forms)
    if spelling.verb_mark:
        as_verbs = spelling.find(table.words, [form + VERB_MARK for form in forms])
        found = np.where(found >= 0, found, as_verbs)
    return found


def _vectors_of(
    table: WordVectors, forms: list[str], half_weight_rank: int, device: torch.device
) -> tuple[Tensor, Tensor]:
    """The forms' unit vectors [V, dimensions], or zeros, and their weights [V] in a mean."""
    rank = torch.from_numpy(positions_in(table, forms))
    vectors = normalize(kernels.take(torch.from_numpy(table.vectors), rank).float())
    return vectors.to(device), ((rank + 1) / (rank + 1 + half_weight_rank)).to(device)


def _class_hashes(table: WordClasses, forms: list[str]) -> Tensor:
    """[V, prefixes] the hashed prefixes of each form's path, or 0 if it has no class."""
    paths = table.paths()
    lengths = _PREFIXES if table.has_tree else [None]
    of_classes = torch.stack([_hashes(f"{n} {path[:n]}" for path in paths) for n in lengths], 1)
    classes = kernels.take(table.labels, torch.from_numpy(positions_in(table, forms)), -1)
    return kernels.take(of_classes, classes)


def _hashes(names: Iterable[str]) -> Tensor:
    digests = b"".join(hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return torch.from_numpy(np.frombuffer(digests, "<i8").astype(np.int64))


def _encoded(
    encoder: Encoder, concordance: Concordance, device: torch.device, stages: Stages
) -> Tensor:
    """[N, width] the encoder's output for each occurrence, in its context."""
    word_vectors = encoder.word_vectors(concordance.words.items, device)
    lengths, places = concordance.starts.diff(), concordance.targets - concordance.starts[:-1]
    order = lengths.argsort(stable=True)

    @torch.no_grad()
    def of_batch(numbers: Tensor) -> Tensor:
        longest = int(lengths[numbers].max())
        tokens = concordance.starts[numbers, None] + kernels.arange(longest, numbers)
        forms = concordance.tokens[tokens.clamp_(max=len(concordance.tokens) - 1)]
        states = word_vectors(forms, lengths[numbers])
        return states[kernels.arange(len(numbers), states), places[numbers].to(device)]

    def of_stage(numbers: Tensor) -> Tensor:
        return torch.cat(in_parallel(of_batch, numbers.split(_ENCODER_BATCH), device)).cpu()

    parts = [stages.result(partial(of_stage, own)) for own in order.split(_ENCODER_STAGE)]
    return torch.cat(parts)[kernels.inverse_order(order)].to(device)
