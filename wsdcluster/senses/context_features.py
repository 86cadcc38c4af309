"""Describing occurrences by their contexts, through word vectors, word classes and an encoder.

A description has parts, each of unit length before it is weighted. The dense parts are the vectors of the
words at -2 to +2, two weighted means of the context's vectors, and the encoder's output. The sparse
parts are the words at those positions, their classes, and all the context's words as a bag.

Shapes: B occurrences, V distinct words in their concordance.
"""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.attachment.networks.encoder import Encoder
from wsdcluster.data.ambiguity import VERB_MARK
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_table import WordTable
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel
from wsdcluster.runtime.storage import Storable
from wsdcluster.senses.concordance import Concordance
from wsdcluster.similarity.profiles import Profiles

# The weights of the parts. Those by position have the offset from the occurrence as their key.
_VECTOR_WEIGHTS = {-2: 0.3, -1: 0.6, 0: 0.3, 1: 0.6, 2: 0.3}
_WORD_WEIGHTS = {-2: 0.15, -1: 0.3, 0: 0.3, 1: 0.3, 2: 0.15}
_CLASS_WEIGHTS = {-2: 0.12, -1: 0.25, 1: 0.25, 2: 0.12}
_NEAR_WEIGHT = 0.7
_CONTEXT_WEIGHT = 1.1
_BAG_WEIGHT = 0.4
_ENCODER_WEIGHT = 1.5

_NEAR = 4  # Words on each side.
_HALF_WEIGHT_RANK = (
    100  # In a mean, the word of this frequency rank counts half, and commoner ones less.
)
_PREFIXES = 4, 6, 10, None  # Of a class's path. None is the whole.
_BAG, _WORD, _CLASS = range(3)  # The kinds of sparse feature.
_ENCODER_BATCH = 32


@dataclass(eq=False)
class ContextFeatures(Storable):
    """The tables and the encoder that describe occurrences, and the statistics of the training text.

    Attributes:
        vectors: Tables of word vectors.
        classes: Tables of word classes.
        encoder: A frozen encoder, or None.
        keys: The hashes of the sparse features, in ascending order. Each is a column.
        counts: [keys] how many training occurrences have each.
        occurrences: The number of training occurrences.
        means: The mean of each dense part, which is subtracted from it.
    """

    vectors: list[WordVectors]
    classes: list[WordClasses]
    encoder: Encoder | None
    keys: Tensor = field(init=False)
    counts: Tensor = field(init=False)
    occurrences: int = field(init=False)
    means: list[Tensor] = field(init=False)


class Describer:
    """Describes the occurrences of one concordance, on a device."""

    def __init__(
        self, features: ContextFeatures, concordance: Concordance, device: torch.device
    ) -> None:
        self._features, self._concordance, self._device = features, concordance, device
        forms = concordance.words.items
        self._vectors = [_vectors_of(table, forms, device) for table in features.vectors]
        self._word_hashes = _hashes(form.lower() for form in forms).to(device)
        self._class_hashes = [_class_hashes(table, forms).to(device) for table in features.classes]
        self._encoded: Tensor | None = None  # It is slow, so it runs only once.
        if features.encoder and len(concordance):
            self._encoded = _encoded(features.encoder, concordance, device)

    def learn_statistics(self, batches: Iterable[Tensor], sample: Tensor) -> None:
        """Set the sparse features from the occurrences in all `batches`, and the means from a sample."""
        features, keys, counts = self._features, [], []
        for numbers in batches:
            own = torch.cat([key for _, key, *_ in self._sparse_parts(*self._contexts(numbers))])
            own, count = kernels.sum_by_key(own, torch.ones_like(own))
            keys.append(own)
            counts.append(count)
        key, count = (part.cpu() for part in kernels.sum_by_key(torch.cat(keys), torch.cat(counts)))
        # A feature of one occurrence says nothing about any other.
        is_kept = count > min(1, int(count.max()) - 1)
        features.keys, features.counts = key[is_kept], count[is_kept]
        features.occurrences = len(self._concordance)
        features.means = [
            part.mean(0).cpu() for part, _ in self._dense_parts(sample, *self._contexts(sample))
        ]

    def __call__(self, numbers: Tensor) -> Profiles:
        """The descriptions of the occurrences at `numbers` [B], of about unit length."""
        features, device = self._features, self._device
        contexts = self._contexts(numbers)
        parts = zip(self._dense_parts(numbers, *contexts), features.means, strict=True)
        dense = [
            (normalize(part - mean.to(device), eps=1e-3), weight) for (part, weight), mean in parts
        ]
        squared_weights = sum(weight**2 for _, weight in dense)
        known = features.keys.to(device)
        rarity = (features.occurrences / features.counts.to(device)).log1p()
        rows, columns, values = [], [], []
        for row, key, weight, is_bag in self._sparse_parts(*contexts):
            column = kernels.find(known, key)
            value = kernels.take(rarity, column) if is_bag else torch.ones_like(row).float()
            lengths = kernels.sum_into(row, value**2, len(numbers)).sqrt_().clamp_(min=1e-3)
            rows.append(row)
            columns.append(column)
            values.append(value * weight / lengths[row])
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

    def _contexts(self, numbers: Tensor) -> tuple[Tensor, Tensor, Tensor, dict[int, Tensor]]:
        """`Concordance.contexts`, and for each offset near the occurrence the word [B] there, or -1."""
        row, offset, word = self._concordance.contexts(numbers)
        at_offset = {}
        for wanted in _WORD_WEIGHTS:
            is_there = offset == wanted
            words = torch.full_like(numbers, -1).index_copy_(0, row[is_there], word[is_there])
            at_offset[wanted] = words.to(self._device)
        is_around = offset != 0
        row, offset, word = (each[is_around].to(self._device) for each in (row, offset, word))
        return row, offset, word, at_offset

    def _dense_parts(
        self,
        numbers: Tensor,
        row: Tensor,
        offset: Tensor,
        word: Tensor,
        at_offset: dict[int, Tensor],
    ) -> Iterator[tuple[Tensor, float]]:
        """Each part [B, width] with rows of unit length or of zeros, and its weight."""
        distance = offset.abs().float()
        for vectors, word_weights in self._vectors:
            for at, weight in _VECTOR_WEIGHTS.items():
                yield kernels.take(vectors, at_offset[at]), weight
            for by_distance, weight in (
                (distance <= _NEAR, _NEAR_WEIGHT),
                (distance.rsqrt(), _CONTEXT_WEIGHT),
            ):
                bags = Table(
                    row, word, word_weights[word] * by_distance, (len(numbers), len(vectors))
                )
                yield normalize(bags.times(vectors)), weight
        if self._encoded is not None:
            yield normalize(self._encoded[numbers.to(self._device)]), _ENCODER_WEIGHT

    def _sparse_parts(
        self, row: Tensor, offset: Tensor, word: Tensor, at_offset: dict[int, Tensor]
    ) -> Iterator[tuple[Tensor, Tensor, float, bool]]:
        """Each part's rows and hashed features, its weight, and whether it is the bag of words."""
        rows = kernels.arange(len(at_offset[0]), row)
        for at, weight in _WORD_WEIGHTS.items():
            hashes = kernels.take(self._word_hashes, at_offset[at])
            yield rows, kernels.hash_ids(hashes, _WORD, at), weight, False
        for table, of_words in enumerate(self._class_hashes):
            for at, weight in _CLASS_WEIGHTS.items():
                hashes = kernels.hash_ids(kernels.take(of_words, at_offset[at]), _CLASS, table, at)
                yield rows[:, None].expand_as(hashes).flatten(), hashes.flatten(), weight, False
        bags = Table.of(row, word, torch.ones_like(row), (len(rows), len(self._word_hashes)))
        yield bags.rows, kernels.hash_ids(self._word_hashes[bags.columns], _BAG), _BAG_WEIGHT, True


def positions_in(table: WordTable, forms: list[str]) -> np.ndarray:
    """[V] each form's row in a table, or -1. Where the table marks verbs, a noun is tried first."""
    spelling = table.known_spelling()
    found = spelling.find(table.words, forms)
    if spelling.verb_mark:
        as_verbs = spelling.find(table.words, [form + VERB_MARK for form in forms])
        found = np.where(found >= 0, found, as_verbs)
    return found


def _vectors_of(
    table: WordVectors, forms: list[str], device: torch.device
) -> tuple[Tensor, Tensor]:
    """The forms' unit vectors [V, dimensions], or zeros, and their weights [V] in a mean."""
    rank = torch.from_numpy(positions_in(table, forms))
    vectors = normalize(kernels.take(torch.from_numpy(table.vectors), rank).float())
    return vectors.to(device), ((rank + 1) / (rank + 1 + _HALF_WEIGHT_RANK)).to(device)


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


def _encoded(encoder: Encoder, concordance: Concordance, device: torch.device) -> Tensor:
    """[N, width] the encoder's output for each occurrence, in its context."""
    word_vectors = encoder.word_vectors(concordance.words.items, device)
    lengths, places = concordance.starts.diff(), concordance.targets - concordance.starts[:-1]
    order = lengths.argsort(stable=True)

    @torch.no_grad()
    def of_batch(numbers: Tensor) -> Tensor:
        tokens = concordance.starts[numbers, None] + kernels.arange(
            int(lengths[numbers].max()), numbers
        )
        forms = concordance.tokens[tokens.clamp_(max=len(concordance.tokens) - 1)]
        states = word_vectors(forms, lengths[numbers])
        return states[kernels.arange(len(numbers), states), places[numbers].to(device)]

    encoded = torch.cat(in_parallel(of_batch, order.split(_ENCODER_BATCH), device))
    return encoded[kernels.inverse_order(order).to(device)]
