"""A small bidirectional LSTM that gives each word of a sentence a vector in context.

A word's input is its spelling, its kind (a part-of-speech letter) and its profile (the sparse and
dense features from WordNet, classes and vectors). `Pointers` turns the vectors into attachments.

Shapes: B sentences, T words in each.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding

from wsdcluster.attachment.networks import pointers
from wsdcluster.attachment.networks.batches import KINDS, Batch, Examples
from wsdcluster.attachment.networks.pointers import Pointers, Weights
from wsdcluster.attachment.networks.training import TrainingSet, train
from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles, dropped, embedded
from wsdcluster.text.normalize import CONTRACTIONS

# Twice these sizes gain half a point on the English Web Treebank's development set, at half the
# speed.
_WORD_SIZE = 48
_KIND_SIZE = 24
_STATE_SIZE = 48  # In each direction.
_LAYERS = 2
_HIDDEN_SIZE = 32  # Of the output layers.
_WORDS_PER_BATCH = 700
_LEARNING_RATE = 6e-3
_WEIGHT_DECAY = 0.05
_FEATURE_DROPOUT = 0.3
_DROPOUT = 0.3
_WORD_DROPOUT = 0.2
_MIN_SPELLING_COUNT = 8  # Occurrences that a spelling feature needs to get an embedding.
_MIN_WORDS_PER_FEATURE = 8  # Distinct words that a profile feature needs.


@dataclass(eq=False)
class WordFeatures(Storable):
    """The LSTM's sparse input features: those that were frequent enough in training.

    Attributes:
        spellings: The lower-case words, endings and capitalisation patterns.
        profile_features: The sorted ids of the profile features.
    """

    spellings: Vocabulary
    profile_features: Tensor

    @classmethod
    def learn(cls, examples: Examples, profiles: Profiles) -> "WordFeatures":
        uses = np.bincount(examples.form, minlength=len(examples.forms))
        seen: Counter[str] = Counter()
        for form, count in zip(examples.forms, uses.tolist(), strict=True):
            seen.update(dict.fromkeys(_spellings(form), count))
        table = profiles.sparse
        word_counts = torch.bincount(table.columns, minlength=table.shape[1])
        return cls(
            Vocabulary([name for name, count in seen.items() if count >= _MIN_SPELLING_COUNT]),
            (word_counts >= _MIN_WORDS_PER_FEATURE).nonzero()[:, 0],
        )

    def __call__(self, forms: list[str], profiles: Profiles) -> Profiles:
        """The forms' profiles with only the kept features, which follow the spelling features."""
        spelled = self.spellings.ids(name for form in forms for name in _spellings(form))
        owner = kernels.arange(len(spelled), spelled) // (len(spelled) // len(forms))
        table, first = profiles.sparse, len(self.spellings)
        kept = kernels.find(self.profile_features, table.columns)
        sparse = Table.of(
            torch.cat([owner, table.rows]),
            torch.cat([spelled, kept.where(kept < 0, kept + first)]),
            torch.cat([torch.full_like(spelled, 0.5, dtype=torch.float32), 2 * table.values]),
            (len(forms), first + len(self.profile_features) + 1),
        )
        return Profiles(sparse, profiles.dense)


def _spellings(form: str) -> Iterator[str]:
    word = unmarked(form)
    lower = word.lower()
    yield f"word {CONTRACTIONS.get(lower, lower)}"  # Some treebanks split "del", and some do not.
    yield f"ending {lower[-3:]}"
    yield f"looks {word[:1].isupper():d}{word.isupper():d}{word.isalpha():d}{word[:1].isdigit():d}"


@dataclass(eq=False)
class Recurrent(Storable):
    """The LSTM with its embeddings and output layers. The keys of `weights` are file format.

    A method that takes `random` applies dropout with that generator, and none if it is None.
    """

    weights: Weights

    @classmethod
    def untrained(cls, features: Profiles, random: torch.Generator) -> "Recurrent":
        return cls(pointers.initial(_shapes(features), random))

    @classmethod
    def learn(
        cls,
        training_set: TrainingSet,
        features: Profiles,
        epochs: int,
        seed: int,
        advance: Callable[[float], None],
    ) -> "Recurrent":
        """Train on the device of `features`, which has a row for each form of the training set."""
        device = features.dense.device
        random = torch.Generator(device).manual_seed(seed)
        self = cls.untrained(features, random)

        def loss(batch: Batch) -> Tensor:
            used, word = batch.form.unique(return_inverse=True)
            words = embedding(word, self.embedded(features.select(used), random))
            return self.pointers(words, batch, random).loss()

        parameters = [
            {
                "params": list(self.weights.values()),
                "lr": _LEARNING_RATE,
                "weight_decay": _WEIGHT_DECAY,
            }
        ]
        batches = training_set.batches(epochs, _WORDS_PER_BATCH, seed)
        train(loss, parameters, training_set.examples, batches, device, advance)
        return self.to(torch.device("cpu"))

    def to(self, device: torch.device) -> "Recurrent":
        return Recurrent({name: w.detach().to(device) for name, w in self.weights.items()})

    def predictor(self, features: Profiles) -> Callable[[Batch], Pointers]:
        """A function that runs the network on a batch whose forms index `features`."""
        moved = self.to(features.dense.device)
        table = moved.embedded(features, None)
        return lambda batch: moved.pointers(embedding(batch.form, table), batch, None)

    def embedded(self, features: Profiles, random: torch.Generator | None) -> Tensor:
        """An embedding for each row of `features`."""
        return embedded(features, self.weights, _FEATURE_DROPOUT, random)

    def pointers(self, words: Tensor, batch: Batch, random: torch.Generator | None) -> Pointers:
        """Run the LSTM over the word embeddings `words` [B, T, size]."""
        kinds = embedding(batch.kind, self.weights["kinds"])
        words = words * dropped(torch.ones_like(words[..., :1]), _WORD_DROPOUT, random)
        states = inputs = dropped(torch.cat([words, kinds], 2), _DROPOUT, random)
        # Each sentence is reversed within its own length, so that padding changes nothing.
        place = kernels.arange(words.shape[1], batch.form)
        mirrored = (batch.length[:, None] - 1 - place).where(place < batch.length[:, None], place)
        mirrored = (mirrored + len(place) * kernels.arange(len(words), place)[:, None]).flatten()

        def reversed_in_time(values: Tensor) -> Tensor:
            return values.flatten(0, 1).index_select(0, mirrored).view_as(values)

        for layer in range(_LAYERS):
            forward = self._lstm(f"forward {layer}", states)
            backward = reversed_in_time(self._lstm(f"backward {layer}", reversed_in_time(states)))
            states = dropped(torch.cat([forward, backward], 2), _DROPOUT, random)
        return Pointers(self.weights, torch.cat([2 * states, inputs], 2), batch)

    def _lstm(self, name: str, inputs: Tensor) -> Tensor:
        """One layer in one direction, from a zero state."""
        input_weights, state_weights, bias = (
            self.weights[f"{name} {part}"] for part in ("input", "state", "bias")
        )
        start = [inputs.new_zeros((1, len(inputs), state_weights.shape[1]))] * 2
        weights = [input_weights, state_weights, bias[0], torch.zeros_like(bias[0])]
        # The flags are has_biases, num_layers, dropout, train, bidirectional and batch_first.
        return torch.lstm(
            inputs, start, weights, True, 1, 0.0, input_weights.requires_grad, False, True
        )[0]


def _shapes(features: Profiles) -> pointers.Shapes:
    shapes = pointers.shapes(2 * _STATE_SIZE + _WORD_SIZE + _KIND_SIZE, _HIDDEN_SIZE) | {
        "features": (features.sparse.shape[1], _WORD_SIZE, 0.03),
        "dense": (features.dense.shape[1], _WORD_SIZE, 0.06),
        "kinds": (len(KINDS), _KIND_SIZE, 0.5),
    }
    for layer, width in enumerate([_WORD_SIZE + _KIND_SIZE, *[2 * _STATE_SIZE] * (_LAYERS - 1)]):
        for name in (f"forward {layer}", f"backward {layer}"):
            shapes[f"{name} input"] = 4 * _STATE_SIZE, width, width**-0.5
            shapes[f"{name} state"] = 4 * _STATE_SIZE, _STATE_SIZE, 0.6 * _STATE_SIZE**-0.5
            shapes[f"{name} bias"] = 1, 4 * _STATE_SIZE, 0
    return shapes
