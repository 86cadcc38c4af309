"""A small two-way LSTM over words, their endings, their kinds and their profiles."""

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
from wsdcluster.attachment.networks.training import Lessons, train
from wsdcluster.data.ambiguity import unmarked
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles, dropped, embedded
from wsdcluster.text.normalize import CONTRACTIONS

# Twice these sizes gain half a point on the EWT development set, at half the speed.
_WORD, _KIND, _STATE, _LAYERS, _HIDDEN = 48, 24, 48, 2, 32
_WORDS_PER_STEP = 700
_RATE, _DECAY = 6e-3, 0.05
_FEATURE_DROPOUT, _DROPOUT = 0.3, 0.3
_WORD_DROPOUT = 0.2
_LEAST_USES, _LEAST_HOLDERS = 8, 8


@dataclass(eq=False)
class WordFeatures(Storable):
    """The spellings, and the features of profiles, that were met often enough to learn from."""

    spellings: Vocabulary
    profile_features: Tensor

    @classmethod
    def learn(cls, examples: Examples, profiles: Profiles) -> "WordFeatures":
        uses = np.bincount(examples.form, minlength=len(examples.forms))
        seen: Counter[str] = Counter()
        for form, count in zip(examples.forms, uses.tolist(), strict=True):
            seen.update(dict.fromkeys(_spellings(form), count))
        table = profiles.sparse
        holders = torch.bincount(table.columns, minlength=table.shape[1])
        return cls(
            Vocabulary([name for name, count in seen.items() if count >= _LEAST_USES]),
            (holders >= _LEAST_HOLDERS).nonzero()[:, 0],
        )

    def __call__(self, forms: list[str], profiles: Profiles) -> Profiles:
        """The forms' profiles, with only those features."""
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
    weights: Weights

    @classmethod
    def untrained(cls, features: Profiles, random: torch.Generator) -> "Recurrent":
        return cls(pointers.initial(_shapes(features), random))

    @classmethod
    def learn(
        cls,
        lessons: Lessons,
        features: Profiles,
        epochs: int,
        seed: int,
        advance: Callable[[float], None],
    ) -> "Recurrent":
        """On the device of `features`, which has a row for each of the lessons' forms."""
        device = features.dense.device
        random = torch.Generator(device).manual_seed(seed)
        self = cls.untrained(features, random)

        def loss(batch: Batch) -> Tensor:
            used, word = batch.form.unique(return_inverse=True)
            words = embedding(word, self.embedded(features.select(used), random))
            return self.pointers(words, batch, random).loss()

        parameters = [{"params": list(self.weights.values()), "lr": _RATE, "weight_decay": _DECAY}]
        batches = lessons.batches(epochs, _WORDS_PER_STEP, seed)
        train(loss, parameters, lessons.examples, batches, device, advance)
        return self.to(torch.device("cpu"))

    def to(self, device: torch.device) -> "Recurrent":
        return Recurrent({name: w.detach().to(device) for name, w in self.weights.items()})

    def reader(self, features: Profiles) -> Callable[[Batch], Pointers]:
        moved = self.to(features.dense.device)
        table = moved.embedded(features, None)
        return lambda batch: moved.pointers(embedding(batch.form, table), batch, None)

    def embedded(self, features: Profiles, random: torch.Generator | None) -> Tensor:
        return embedded(features, self.weights, _FEATURE_DROPOUT, random)

    def pointers(self, words: Tensor, batch: Batch, random: torch.Generator | None) -> Pointers:
        kinds = embedding(batch.kind, self.weights["kinds"])
        words = words * dropped(torch.ones_like(words[..., :1]), _WORD_DROPOUT, random)
        states = inputs = dropped(torch.cat([words, kinds], 2), _DROPOUT, random)
        # Each sentence is turned round within its own length, so that padding changes nothing.
        place = kernels.arange(words.shape[1], batch.form)
        mirrored = (batch.length[:, None] - 1 - place).where(place < batch.length[:, None], place)
        mirrored = (mirrored + len(place) * kernels.arange(len(words), place)[:, None]).flatten()

        def turned(values: Tensor) -> Tensor:
            return values.flatten(0, 1).index_select(0, mirrored).view_as(values)

        for layer in range(_LAYERS):
            forward = self._lstm(f"forward {layer}", states)
            backward = turned(self._lstm(f"backward {layer}", turned(states)))
            states = dropped(torch.cat([forward, backward], 2), _DROPOUT, random)
        return Pointers(self.weights, torch.cat([2 * states, inputs], 2), batch)

    def _lstm(self, name: str, inputs: Tensor) -> Tensor:
        given, carried, bias = (
            self.weights[f"{name} {part}"] for part in ("input", "state", "bias")
        )
        start = [inputs.new_zeros((1, len(inputs), carried.shape[1]))] * 2
        weights = [given, carried, bias[0], torch.zeros_like(bias[0])]
        return torch.lstm(inputs, start, weights, True, 1, 0.0, given.requires_grad, False, True)[0]


def _shapes(features: Profiles) -> pointers.Shapes:
    shapes = pointers.shapes(2 * _STATE + _WORD + _KIND, _HIDDEN) | {
        "features": (features.sparse.shape[1], _WORD, 0.03),
        "dense": (features.dense.shape[1], _WORD, 0.06),
        "kinds": (len(KINDS), _KIND, 0.5),
    }
    for layer, width in enumerate([_WORD + _KIND, *[2 * _STATE] * (_LAYERS - 1)]):
        for name in (f"forward {layer}", f"backward {layer}"):
            shapes[f"{name} input"] = 4 * _STATE, width, width**-0.5
            shapes[f"{name} state"] = 4 * _STATE, _STATE, 0.6 * _STATE**-0.5
            shapes[f"{name} bias"] = 1, 4 * _STATE, 0
    return shapes
