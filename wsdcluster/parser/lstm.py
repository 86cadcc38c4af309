"""A small bidirectional LSTM that tags a sentence, and gives each word a vector in context.

A word is embedded from its spelling and its profile, which has the features from WordNet, classes and
vectors. One layer tags the words. The other layers read its states and the kinds (part-of-speech
letters), given or predicted. `OutputLayers` turn their vectors into a parse.

Shapes: B sentences, T words in each.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import dropout, embedding, embedding_bag

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import marked, unmarked
from wsdcluster.core.sentence import typewritten
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.parser.batches import Batch, mixed_precision, uploaded
from wsdcluster.parser.output_layers import (
    Encoded,
    OutputLayers,
    relation_count,
)
from wsdcluster.parser.tagging import KINDS, Tagging, TagInventory, TagLayer
from wsdcluster.parser.training import Batching, TrainingRun, TrainingSet, restored, seeded, train
from wsdcluster.tables.profiles import Profiles
from wsdcluster.text.normalize import CONTRACTIONS

_WORDS_PER_BATCH = 600
_MAX_BATCH_FACTOR = 4
_LEARNING_RATE = 5e-3
_WEIGHT_DECAY = 0.35
_TAG_LOSS_WEIGHT = 4.0
_FEATURE_DROPOUT = 0.3  # Of the sparse features, and of the dimensions of the dense ones.
_DROPOUT = 0.22
_WORD_DROPOUT = 0.05
# Saved weights were trained with these factors, which make the small values as large as the others.
_EMBEDDING_SCALE = 2.0
_STATE_SCALE = 2.0

_MIN_SPELLING_COUNT = 3  # Occurrences that a spelling feature needs to get an embedding.
_MIN_WORDS_PER_FEATURE = 8  # Distinct words that a profile feature needs.
_SPELLING_VALUE = 0.5
_DENSE_SCALE = 2.5  # Without it, the vectors would be learned more slowly than the spellings.
_SUFFIX_LENGTHS = (1, 2, 4)  # Beside the ending, which has three letters.
_PREFIX_LENGTHS = (2, 3)

ProfilesOf = Callable[[list[str]], Profiles]  # From forms, which have a mark if they are verbs.


@dataclass(eq=False)
class LstmSizes(Storable):
    """The network's sizes.

    Attributes:
        word: Of a word's embedding.
        state: Of each LSTM layer, in each direction.
        layers: How many layers there are above the one that tags.
        hidden: Of the output layers.
        kind: Of a part of speech's embedding.
    """

    word: int
    state: int
    layers: int
    hidden: int
    kind: int = 24


def dropped(values: Tensor, rate: float, is_training: bool) -> Tensor:
    """Dropout. A CPU draws eight decisions at once, since torch's own would take a sixth of a step."""
    if not is_training or values.device.type != "cpu":
        return dropout(values, rate, is_training)
    bits = values.new_empty(-(-values.numel() // 8), dtype=torch.int64).random_(-(2**63), None)
    draws, least = bits.view(torch.uint8)[: values.numel()].view(values.shape), round(256 * rate)
    return values * (draws >= least).to(values.dtype).mul_(256 / (256 - least))


class WordEmbedding(nn.Module):
    """A linear map of a word's sparse and dense features."""

    def __init__(self, sparse_features: int, dense_features: int, size: int) -> None:
        super().__init__()
        self.sparse = nn.EmbeddingBag(sparse_features, size, mode="sum")
        self.dense = nn.Linear(dense_features, size, bias=False)
        nn.init.normal_(self.sparse.weight, std=0.03)
        nn.init.normal_(self.dense.weight, std=0.06)

    def forward(self, features: Profiles) -> Tensor:
        """[words, size]"""
        table = features.sparse
        values = dropped(table.values, _FEATURE_DROPOUT, self.training)
        sparse = self.sparse(table.columns, table.starts[:-1], values)
        dense = self.dense(dropped(features.dense, _FEATURE_DROPOUT, self.training))
        return _EMBEDDING_SCALE * (sparse + dense)

    def of_ids(self, features: Profiles, ids: Tensor, device: torch.device) -> Tensor:
        """[..., size] on a device, for `ids` [...] of rows of `features`. Both are on the host.

        Each distinct word is embedded once. Its features are selected on the host, which would
        otherwise have to wait for their number.
        """
        used, places = ids.unique(return_inverse=True)
        own = features.select(used)
        parts = own.sparse.rows, own.sparse.columns, own.sparse.values, own.dense, places
        rows, columns, values, dense, places = (uploaded(each, device) for each in parts)
        return embedding(
            places, self(Profiles(Table(rows, columns, values, own.sparse.shape), dense))
        )

    @staticmethod
    def features_of(state: dict[str, Tensor]) -> tuple[int, int]:
        """The numbers of sparse and of dense features, from the state of a network with this as `words`."""
        return len(state["words.sparse.weight"]), state["words.dense.weight"].shape[1]

    def row_by_row(self, features: Profiles) -> Tensor:
        """For prediction. A matrix product would round a word differently among different others."""
        table, (words, width) = features.sparse, features.dense.shape
        embedded = self.sparse(table.columns, table.starts[:-1], table.values)
        if width:
            inputs = kernels.arange(width, table.columns).repeat(words, 1)
            weights = self.dense.weight.T.contiguous()
            embedded += embedding_bag(
                inputs, weights, mode="sum", per_sample_weights=features.dense
            )
        return _EMBEDDING_SCALE * embedded


class BiLstm(nn.Module):
    """One layer in both directions. It takes padded batches, as packed ones are slow on a CPU."""

    def __init__(self, width: int, state: int) -> None:
        super().__init__()
        self.rightward = nn.LSTM(width, state, batch_first=True)
        self.leftward = nn.LSTM(width, state, batch_first=True)
        for lstm in (self.rightward, self.leftward):
            weights = dict(lstm.named_parameters())
            nn.init.normal_(weights["weight_ih_l0"], std=width**-0.5)
            nn.init.normal_(weights["weight_hh_l0"], std=0.6 * state**-0.5)

    def forward(self, inputs: Tensor, length: Tensor) -> Tensor:
        """[B, T, 2 * state] from `inputs` [B, T, width] and the sentences' `length` [B]."""
        # Each sentence is reversed within its own length, so that padding changes nothing.
        place = kernels.arange(inputs.shape[1], length)
        mirrored = (length[:, None] - 1 - place).where(place < length[:, None], place)
        mirrored = (mirrored + len(place) * kernels.arange(len(inputs), place)[:, None]).flatten()

        def reversed_in_time(values: Tensor) -> Tensor:
            return values.flatten(0, 1).index_select(0, mirrored).view_as(values)

        with mixed_precision(inputs.device) if inputs.dtype == torch.bfloat16 else nullcontext():
            rightward, leftward = self.rightward(inputs), self.leftward(reversed_in_time(inputs))
        return torch.cat([rightward[0], reversed_in_time(leftward[0])], 2)


class LstmNetwork(nn.Module):
    """The whole network. Without an `inventory` it has no tagging layers, and must be given kinds.

    The names of its parts are part of the file format.
    """

    def __init__(
        self,
        features: tuple[int, int],
        sizes: LstmSizes,
        inventory: TagInventory | None,
        relations: int,
    ) -> None:
        """`features` has the numbers of sparse and of dense features."""
        super().__init__()
        states = 2 * sizes.state
        self.words = WordEmbedding(*features, sizes.word)
        self.tagging_lstm = BiLstm(sizes.word, sizes.state) if inventory else None
        self.tags = TagLayer(states + sizes.word, inventory) if inventory else None
        self.kinds = nn.Parameter(0.5 * torch.randn(len(KINDS), sizes.kind))
        first = sizes.word + sizes.kind + (states if inventory else 0)
        widths = [first, *[states] * (sizes.layers - 1)]
        self.layers = nn.ModuleList(BiLstm(width, sizes.state) for width in widths)
        self.outputs = OutputLayers(states + sizes.word + sizes.kind, sizes.hidden, relations)

    def forward(self, words: Tensor, batch: Batch) -> Encoded:
        """`words` [B, T, size] are the batch's embeddings. It computes in their precision."""
        if self.training:
            words = self.dropout(
                words * dropped(torch.ones_like(words[..., :1]), _WORD_DROPOUT, True)
            )
        if self.tagging_lstm and self.tags:
            below = [self.dropout(self.tagging_lstm(words, batch.length))]
            tagging = self.tags(torch.cat([*below, words], 2), batch.allowed)
        else:
            below, tagging = [], Tagging.given(batch.kind)

        def vectors() -> Tensor:
            inputs = [words, self.dropout((tagging.kinds @ self.kinds).to(words.dtype))]
            states = torch.cat([*inputs, *below], 2)
            for layer in self.layers:
                states = self.dropout(layer(states, batch.length))
            return torch.cat([_STATE_SCALE * states, *inputs], 2)

        return Encoded(batch, vectors, tagging, self.outputs)

    def dropout(self, values: Tensor) -> Tensor:
        return dropped(values, _DROPOUT, self.training)


@dataclass(eq=False)
class Recurrent(Storable):
    """A trained `LstmNetwork`, as a model file holds it.

    Attributes:
        sizes: The network's sizes.
        inventory: The tags that it predicts, or None if it cannot tag.
        state: Its state dict.
    """

    sizes: LstmSizes
    inventory: TagInventory | None
    state: dict[str, Tensor]

    @classmethod
    def learn(
        cls,
        training_set: TrainingSet,
        features: Profiles,
        sizes: LstmSizes,
        epochs: int,
        run: TrainingRun,
        precision: torch.dtype = torch.float32,
    ) -> "Recurrent":
        """`features` has a row for each form of the training set."""
        device, inventory = run.device, training_set.inventory
        with seeded(run.seed, device):
            shape = features.sparse.shape[1], features.dense.shape[1]
            network = LstmNetwork(shape, sizes, inventory, len(training_set.relations)).to(device)

            def loss(sentences: np.ndarray) -> Tensor:
                batch, phrases = training_set.step(sentences, device)
                words = network.words.of_ids(features, batch.on_host.form, device)
                return network(words.to(precision), batch).loss(phrases, _TAG_LOSS_WEIGHT)

            parameters = {
                "params": list(network.parameters()),
                "lr": _LEARNING_RATE,
                "weight_decay": _WEIGHT_DECAY,
            }
            batching = Batching(
                training_set.examples.lengths, epochs, _WORDS_PER_BATCH, _MAX_BATCH_FACTOR
            )
            train(loss, [parameters], batching, run)
        state = {name: value.cpu() for name, value in network.state_dict().items()}
        # Copies, as after a checkpoint, so that a resumed training gives the same file.
        return cls(copy(sizes), copy(inventory), state)

    def embedded(self, features: Profiles) -> Tensor:
        """[forms, size] an embedding for each row of `features`."""
        return self._network.to(features.dense.device).words.row_by_row(features)

    def predictor(self, embeddings: Tensor) -> Callable[[Batch], Encoded]:
        """A function that runs the network on a batch whose forms index `embeddings`."""
        network = self._network.to(embeddings.device)
        return lambda batch: network(embedding(batch.form, embeddings), batch)

    @cached_property
    def _network(self) -> LstmNetwork:
        shape, relations = WordEmbedding.features_of(self.state), relation_count(self.state)
        return restored(
            lambda: LstmNetwork(shape, self.sizes, self.inventory, relations), self.state
        )


def both_readings(words: list[str]) -> list[str]:
    """The forms of all the words as nouns, and then as verbs."""
    return [marked(word, kind) for kind in "NV" for word in words]


@dataclass(eq=False)
class WordFeatures(Storable):
    """The sparse features that were frequent enough in training.

    Attributes:
        spellings: The lower-case words, their affixes and their shapes. They are sorted, since in
            the order of the text they would give its first sentences away.
        profile_features: The sorted ids of the profile features.
        ignores_tags: False for networks without tagging layers, which are told the verbs.
    """

    spellings: Vocabulary
    profile_features: Tensor
    ignores_tags: bool = True

    @classmethod
    def learn(cls, uses: Mapping[str, int], profiles_of: ProfilesOf) -> "WordFeatures":
        """From the number of times that each word occurs."""
        words = list(map(typewritten, uses))
        seen: Counter[str] = Counter()
        for word, count in zip(words, uses.values(), strict=True):
            seen.update(dict.fromkeys(_spellings(word), count))
        table = _untagged_profiles(list(dict.fromkeys(words)), profiles_of).sparse
        word_counts = torch.bincount(table.columns, minlength=table.shape[1])
        spellings = (name for name, count in seen.items() if name and count >= _MIN_SPELLING_COUNT)
        kept = (word_counts >= _MIN_WORDS_PER_FEATURE).nonzero()[:, 0]
        return cls(Vocabulary(sorted(spellings)), kept)

    def __call__(self, forms: list[str], profiles_of: ProfilesOf) -> Profiles:
        """The forms' spelling features, and after them the profile features that are kept."""
        words = list(map(unmarked, forms))
        if self.ignores_tags:
            words = list(map(typewritten, words))
            profiles = _untagged_profiles(words, profiles_of)
            strengths = profiles.sparse.values
            profiles.dense = profiles.dense * _DENSE_SCALE
        else:
            profiles = profiles_of(forms)
            strengths = 2 * profiles.sparse.values
        spelled = self.spellings.ids(name for word in words for name in _spellings(word))
        owner = kernels.arange(len(spelled), spelled) // (len(spelled) // len(forms))
        table, first = profiles.sparse, len(self.spellings)
        kept = kernels.find(self.profile_features, table.columns)
        sparse = Table.of(
            torch.cat([owner, table.rows]),
            torch.cat([spelled, kept.where(kept < 0, kept + first)]),
            torch.cat([torch.full_like(spelled, _SPELLING_VALUE, dtype=torch.float32), strengths]),
            (len(forms), first + len(self.profile_features) + 1),
        )
        return Profiles(sparse, profiles.dense)


def _untagged_profiles(words: list[str], profiles_of: ProfilesOf) -> Profiles:
    """The sum of each word's profiles as a noun and as a verb, for a network that tags for itself."""
    both = profiles_of(both_readings(words))
    word = kernels.arange(2 * len(words), both.sparse.rows) % len(words)
    as_noun, as_verb = both.dense.chunk(2)
    return Profiles(both.sparse.merge_rows(word, len(words)), as_noun + as_verb)


def _spellings(word: str) -> Iterator[str]:
    """The same number of feature names for every word. They are part of the file format."""
    lower = word.lower()
    yield f"word {CONTRACTIONS.get(lower, lower)}"  # Some treebanks split "del", and some do not.
    yield f"ending {lower[-3:]}"
    yield f"looks {word[:1].isupper():d}{word.isupper():d}{word.isalpha():d}{word[:1].isdigit():d}"
    yield f"shape {_shape(word)}"
    # A short word has no affixes, or they would give it away when its own feature drops out.
    for length in _SUFFIX_LENGTHS:
        yield f"suffix {lower[-length:]}" if len(lower) > length else ""
    for length in _PREFIX_LENGTHS:
        yield f"prefix {lower[:length]}" if len(lower) > length else ""


def _shape(word: str) -> str:
    """The runs of capitals, other letters and digits, so that "Covid-19" gives "Xx-9"."""
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "9" if c.isdigit() else c for c in word
    )
    return "".join(name for name, _ in groupby(classes))[:5]
