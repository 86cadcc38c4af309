"""The network that gives words their WordNet senses.

An encoder or an LSTM gives each word a vector in context. From those, one softmax chooses how to read
each word: as one of WordNet's entries, as the start of a phrase, or as having no sense. A second softmax
chooses among that entry's senses, as in Blevins and Zettlemoyer (2020):

    logit(sense) = 20 query . vector(synset) + bias(its rank and its count in WordNet)

Shapes: N words, R readings, K choices for each, Y synsets, W the width of a word's vector in context, D
that of a synset's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import embedding, normalize

from wsdcluster.core.device import CPU, in_parallel
from wsdcluster.core.kernels import arange, uploaded
from wsdcluster.core.storage import Storable
from wsdcluster.parser.batches import batches_of_few_shapes, words_at_once
from wsdcluster.parser.encoder import Encoder, Pieces
from wsdcluster.parser.ensemble import EmbeddingCache
from wsdcluster.parser.lstm import BiLstm, WordEmbedding, WordFeatures, dropped
from wsdcluster.parser.tagging import IMPOSSIBLE
from wsdcluster.parser.training import restored
from wsdcluster.senses.wordnet_words import NO_SENSE, FlatText, SenseRanks
from wsdcluster.tables.profiles import Profiler, Profiles
from wsdcluster.tables.wordnet_senses import PARTS, Readings, SenseInventory, expanded
from wsdcluster.text.normalize import Normalizer

_SCALE = 20.0
_RANKS = 12  # Later ones share a bias.
_CASES = 3
_DROPOUT = 0.3

WordVectors = Callable[[Tensor, Tensor], Tensor]  # As `Encoder.word_vectors` gives.


class Heads(nn.Module):
    """The two softmaxes. The names of its parts are part of the file format."""

    def __init__(self, width: int, synset_width: int, entries: int) -> None:
        super().__init__()
        self.query = nn.Linear(width, synset_width)
        if width == synset_width:
            nn.init.eye_(self.query.weight)
        # For each part of speech: of a word, and of a phrase by its first and by its last word.
        self.parts = nn.Linear(width, 3 * len(PARTS))
        self.of_entry = nn.Parameter(torch.zeros(entries))
        self.of_spelling = nn.Parameter(torch.zeros(len(PARTS) * 8 * _CASES))
        self.of_rank = nn.Parameter(-0.5 * torch.arange(1.0, _RANKS + 1).log().repeat(len(PARTS)))
        self.of_count = nn.Parameter(0.3 * torch.arange(_RANKS))  # By its number of bits.
        self.of_case = nn.Parameter(torch.zeros(2 * _CASES))

    def reading_logits(
        self, states: Tensor, words: FlatText, found: Readings, inventory: SenseInventory
    ) -> Tensor:
        """[R] from the words' `states` [N, W]. Having no sense has the logit 0."""
        pos, is_phrase = inventory.pos[found.entry], found.last > found.first
        is_name = inventory.is_capitalized[inventory.sense_starts[found.entry]]
        spelling = 8 * pos + 4 * is_phrase + 2 * found.is_inflected + is_name
        parts, outputs = self.parts(states).flatten(), self.parts.out_features
        return (
            rows_at(parts, found.first * outputs + 3 * pos + is_phrase)
            + rows_at(parts, found.last * outputs + 3 * pos + 2 * is_phrase)
            + rows_at(self.of_entry, found.entry)
            + rows_at(self.of_spelling, spelling * _CASES + words.cases[found.first])
        )

    def sense_logits(
        self, states: Tensor, words: FlatText, found: Readings, senses: "Senses"
    ) -> Tensor:
        """[R, K] for each reading's senses in order."""
        inventory = senses.inventory
        owner, sense = expanded(inventory.sense_starts, found.entry)
        first, pos = found.first[owner], inventory.pos[found.entry[owner]]
        rank, count = senses.ranks(owner, sense, words.place[first])
        spans = (rows_at(states, found.first) + rows_at(states, found.last)) / 2
        synsets, synset = np.unique(inventory.synset[sense], return_inverse=True)
        queries, vectors = normalize(self.query(spans)), senses.vectors(synsets)
        logits = (
            _SCALE * (rows_at(queries, owner) * rows_at(vectors, synset)).sum(1)
            + rows_at(self.of_rank, pos * _RANKS + rank.clip(max=_RANKS - 1))
            + rows_at(self.of_count, np.frexp(count)[1].clip(max=_RANKS - 1))
            + rows_at(self.of_case, 2 * words.cases[first] + inventory.is_capitalized[sense])
        )
        return _in_rows(logits, owner, len(found.entry))


class Senses(NamedTuple):
    """What scores a sense. `vectors` gives [synsets, D] for the numbers of some synsets."""

    inventory: SenseInventory
    ranks: SenseRanks
    vectors: Callable[[np.ndarray], Tensor]


def rows_at(values: Tensor, index: np.ndarray) -> Tensor:
    return values.index_select(0, uploaded(index.astype(np.int64, copy=False), values.device))


def _in_rows(logits: Tensor, owner: np.ndarray, rows: int) -> Tensor:
    """[rows, K] the `logits` of each `owner`, which is sorted, and then impossible ones."""
    column = np.arange(len(owner)) - np.searchsorted(owner, owner)
    width = int(column.max(initial=0)) + 1
    cells, empty = owner * width + column, logits.new_full((rows * width,), IMPOSSIBLE)
    return empty.index_copy(0, uploaded(cells, logits.device), logits).view(rows, width)


def with_no_sense(logits: Tensor, found: Readings, fits: np.ndarray, words: FlatText) -> Tensor:
    """[N, 1 + K] for having no sense, and then for each reading. What does not fit is ruled out."""
    fits_none, fitting = (uploaded(x, logits.device) for x in (words.allowed & NO_SENSE > 0, fits))
    of_readings = _in_rows(logits.where(fitting, IMPOSSIBLE), found.first, len(words.form))
    return torch.cat([IMPOSSIBLE / 2 * ~fits_none[:, None], of_readings], 1)


def states_of(word_vectors: WordVectors, words: FlatText) -> Tensor:
    """[N, W]"""
    form, lengths, places = words.padded()
    return rows_at(word_vectors(form, lengths).flatten(0, 1), places)


class ContextLstm(nn.Module):
    """Gives a word its two states, its own embedding, and the mean one of its sentence."""

    def __init__(self, sparse_features: int, dense_features: int, size: int) -> None:
        super().__init__()
        self.words = WordEmbedding(sparse_features, dense_features, size)
        self.layer, self.width = BiLstm(size, size), 4 * size

    def forward(self, words: Tensor, lengths: Tensor) -> Tensor:
        """[B, T, width] from the embeddings `words` [B, T, size], and `lengths` [B] on the host."""
        lengths = uploaded(lengths, words.device)
        shares = (arange(words.shape[1], lengths) < lengths[:, None]) / lengths[:, None]
        words = dropped(words, _DROPOUT, self.training)
        states = dropped(2 * self.layer(words, lengths), _DROPOUT, self.training)
        return torch.cat([states, words, (shares[:, None] @ words).expand_as(words)], 2)


@dataclass(eq=False)
class TableContext(Storable):
    """A trained `ContextLstm`, with all that describes words to it."""

    normalizer: Normalizer
    profiler: Profiler
    features: WordFeatures
    state: dict[str, Tensor]

    def described(self, forms: list[str]) -> Profiles:
        return self.features(forms, partial(self.profiler.of_forms, normalizer=self.normalizer))

    def word_vectors(
        self, forms: list[str], device: torch.device, cache: EmbeddingCache
    ) -> WordVectors:
        lstm = self._lstm.to(device)
        rows = cache.rows(
            forms, lambda new: lstm.words.row_by_row(self.described(new).to(device)), device
        )
        return lambda form, lengths: lstm(embedding(uploaded(form, device), rows), lengths)

    @cached_property
    def _lstm(self) -> ContextLstm:
        sizes = *WordEmbedding.features_of(self.state), len(self.state["words.dense.weight"])
        return restored(lambda: ContextLstm(*sizes), self.state)


class Choices(NamedTuple):
    """[R] each, for the readings that were chosen, in the order of the text."""

    first: np.ndarray
    last: np.ndarray
    sense: np.ndarray
    probability: np.ndarray


@dataclass(eq=False)
class SenseNetwork(Storable):
    """The trained network.

    Attributes:
        inventory: WordNet's entries and senses.
        context: Gives words their vectors in context.
        heads: The state dict of the `Heads`.
        vectors: [Y, D] of the synsets, in half precision.
        temperature: Divides the logits of senses, so that their probabilities are calibrated.
    """

    inventory: SenseInventory
    context: Encoder | TableContext
    heads: dict[str, Tensor]
    vectors: Tensor
    temperature: float = 1.0

    def choose(self, words: FlatText, device: torch.device, cache: EmbeddingCache) -> Choices:
        """A reading and a sense for each word that has one."""
        if not len(words.form):
            return Choices(*np.zeros((4, 0), np.int64))

        def chosen(own: FlatText, states: Tensor, heads: Heads) -> Choices:
            found, fits = own.readings(self.inventory)
            logits = heads.reading_logits(states, own, found, self.inventory)
            shares = with_no_sense(logits, found, fits, own).softmax(1).cpu().numpy()
            found, share = _likeliest(found, shares)
            logits = heads.sense_logits(states, own, found, senses)
            best, rank = torch.stack((logits / self.temperature).softmax(1).max(1)).cpu().numpy()
            sense = self.inventory.sense_starts[found.entry] + rank.astype(np.int64)
            return Choices(own.place[found.first], own.place[found.last], sense, share * best)

        senses = self._senses(SenseRanks(self.inventory), device)
        parts = self._batched(chosen, words, device, cache)
        columns = list(map(np.concatenate, zip(*parts, strict=True)))
        order = columns[0].argsort()
        return Choices(*(column[order] for column in columns))

    def calibrate(self, held_out: FlatText, ranks: SenseRanks, device: torch.device) -> None:
        """Take the temperature under which the right senses are likeliest."""
        temperatures, senses = 2 ** np.linspace(-1, 2, 61), self._senses(ranks, device)

        def losses(own: FlatText, states: Tensor, heads: Heads) -> Tensor:
            found = with_senses(own, *own.readings(self.inventory), self.inventory)
            logits = heads.sense_logits(states, own, found, senses)
            loss = partial(sense_loss, words=own, found=found, inventory=self.inventory)
            return torch.stack([loss(logits / each) for each in temperatures])

        totals = torch.stack(self._batched(losses, held_out, device, EmbeddingCache())).sum(0)
        self.temperature = float(temperatures[int(totals.argmin())])

    def prepared(
        self, words: FlatText, device: torch.device, cache: EmbeddingCache
    ) -> tuple[WordVectors, list[np.ndarray]]:
        """What gives these words their vectors, and the numbers of the sentences in each batch."""
        lengths, size = words.lengths, words_at_once(device)
        if isinstance(self.context, Encoder):
            word_vectors = self.context.word_vectors(words.forms, device)
            # Sorting by pieces, and batches that fit a CPU's cache, save a fifth of the time.
            pieces = Pieces(self.context, words.forms).counts(words.form)
            lengths, size = (
                np.add.reduceat(pieces, words.starts),
                size // (3 if device == CPU else 1),
            )
        else:
            word_vectors = self.context.word_vectors(words.forms, device, cache)
        return word_vectors, batches_of_few_shapes(lengths, np.arange(len(lengths)), size)

    def _batched(
        self, work: Callable[..., Any], words: FlatText, device: torch.device, cache: EmbeddingCache
    ) -> list[Any]:
        (word_vectors, batches), heads = self.prepared(words, device, cache), self._heads.to(device)

        @torch.no_grad()
        def of_batch(sentences: np.ndarray) -> Any:
            own = words.select(sentences)
            return work(own, states_of(word_vectors, own), heads)

        return in_parallel(of_batch, batches, device)

    def _senses(self, ranks: SenseRanks, device: torch.device) -> Senses:
        held = vars(self).setdefault("_on_device", {})
        if device not in held:
            held[device] = self.vectors.to(device)
        return Senses(self.inventory, ranks, lambda synsets: rows_at(held[device], synsets).float())

    @cached_property
    def _heads(self) -> Heads:
        synset_width, width = self.heads["query.weight"].shape
        return restored(lambda: Heads(width, synset_width, len(self.inventory.pos)), self.heads)


def _likeliest(found: Readings, shares: np.ndarray) -> tuple[Readings, np.ndarray]:
    """The best reading of each word that has a sense and is in no earlier phrase, and its probability."""
    first = np.flatnonzero(shares[:, 0] < 0.5)
    column = shares[first, 1:].argmax(1)
    found = found.select(np.searchsorted(found.first, first) + column)
    is_free = np.ones(len(shares), bool)
    phrases = found.select(found.last > found.first)
    for start, last in zip(phrases.first.tolist(), phrases.last.tolist(), strict=True):
        is_free[start + 1 : last + 1] &= not is_free[start]
    return found.select(is_free[first]), shares[first, 1 + column][is_free[first]]


def with_senses(
    words: FlatText, found: Readings, fits: np.ndarray, inventory: SenseInventory
) -> Readings:
    """The right readings that have a choice of senses, and whose right senses are known."""
    has_choice = inventory.sense_starts[found.entry + 1] - inventory.sense_starts[found.entry] > 1
    return found.select(fits & has_choice & (words.senses[found.first] >= 0).any(1))


def sense_loss(
    logits: Tensor, words: FlatText, found: Readings, inventory: SenseInventory
) -> Tensor:
    """Minus the log probability of any right sense, summed over the readings."""
    ranks = words.senses[found.first] - inventory.sense_starts[found.entry, None]
    is_right = uploaded((ranks[:, :, None] == np.arange(logits.shape[1])).any(1), logits.device)
    return (logits.logsumexp(1) - logits.where(is_right, IMPOSSIBLE).logsumexp(1)).sum()
