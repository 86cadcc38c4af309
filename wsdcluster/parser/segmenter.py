"""The network that finds words and sentences: it chooses the boundary before each of the `Segments`.

A small LSTM reads a line's segments with their clues: the gap before each, whether the treebank has
joined it to the segment before, and any proposal to split it. The rules' own choice has a head start.
Predicting each segment's part of speech as well teaches it where sentences start.

Shapes: G segments, B windows of up to T segments, C boundaries to choose from.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, embedding, gelu, pad

from wsdcluster.core import kernels
from wsdcluster.core.arrays import ranges
from wsdcluster.core.device import CPU, in_parallel
from wsdcluster.core.examples import text_hash
from wsdcluster.core.storage import Storable
from wsdcluster.parser import segments as cut
from wsdcluster.parser.batches import KIND_NUMBER, batches_of_few_shapes, uploaded, words_at_once
from wsdcluster.parser.lstm import BiLstm, WordEmbedding, dropped
from wsdcluster.parser.segments import SegmentExamples, Segments
from wsdcluster.parser.tagging import IMPOSSIBLE, KINDS, projected
from wsdcluster.parser.training import Batching, TrainingRun, restored, seeded, train
from wsdcluster.tables.profiles import Profiles
from wsdcluster.text.annotated import NONE

_SIZE = (
    48  # Of a segment's embedding, of the LSTM's state in each direction, and of the hidden layer.
)
_EPOCHS = 16
_SEGMENTS_PER_BATCH = 600
_MAX_BATCH_FACTOR = 4
_LEARNING_RATE = 8e-3
_WEIGHT_DECAY = 0.1
_DROPOUT = 0.25
_KIND_LOSS_WEIGHT = 0.3
_HEAD_START = 2.5  # The logit that is added to what the rules propose.
_MIN_EXAMPLES = 2  # Of another boundary at a type of gap, for it to be possible there.
# A longer line is read in windows, each of which decides all but its margins.
_WINDOW, _MARGIN = 160, 16
_FAMILIARITIES = 5
_CLUES = np.cumsum([0, len(cut.GAPS), len(cut.SPLITS), _FAMILIARITIES, _FAMILIARITIES])


class SegmentNetwork(nn.Module):
    """The names of its parts are part of the file format."""

    def __init__(self, features: tuple[int, int], size: int) -> None:
        """`features` has the numbers of sparse and of dense features."""
        super().__init__()
        self.words = WordEmbedding(*features, size)
        self.clues = nn.Parameter(torch.zeros(int(_CLUES[-1]), size))
        self.lstm = BiLstm(size, size)
        self.sides = nn.Linear(3 * size, 2 * size)
        self.kinds = nn.Linear(3 * size, len(KINDS))
        self.output = nn.Linear(size, len(cut.BOUNDARIES) + 2)

    def forward(self, words: Tensor, clues: Tensor, length: Tensor) -> tuple[Tensor, Tensor | None]:
        """[B, T, C + 2] logits of the boundaries, of "whole" and of "split". In training, also of kinds.

        `words` [B, T, size] are embeddings, and `clues` [B, T, 4] index the rows of `self.clues`.
        """
        present = words.new_zeros((*words.shape[:2], len(self.clues))).scatter_(2, clues, 1)
        inputs = dropped(words, _DROPOUT, self.training) + present @ self.clues.to(words.dtype)
        states = dropped(self.lstm(inputs, length), _DROPOUT, self.training)
        vectors = torch.cat([states, inputs], 2)
        own, as_earlier = projected(self.sides, vectors).chunk(2, 2)
        earlier = pad(as_earlier[:, :-1], (0, 0, 1, 0))
        return self.output(gelu(own + earlier).float()), self.kinds(
            vectors.float()
        ) if self.training else None


@dataclass(eq=False)
class Segmenter(Storable):
    """A trained `SegmentNetwork`, as a model file holds it.

    Attributes:
        priors: [gaps, C] what is added to each boundary's logit. Those that the treebank lacks are ruled out.
        keys: The sorted `_keys` of what it has as one word: two segments, or one that might be split.
        counts: [keys, 2] how often it has that so, and how often as several words.
        state: The network's state dict.
    """

    priors: Tensor
    keys: Tensor
    counts: Tensor
    state: dict[str, Tensor]

    @classmethod
    def untrained(cls, examples: SegmentExamples) -> "Segmenter | None":
        """None if the treebank agrees with the rules, and splits no token."""
        gaps, boundaries = examples.segments.gaps, examples.boundaries
        seen = np.zeros((len(cut.GAPS), len(cut.BOUNDARIES)))
        np.add.at(seen, (gaps, boundaries), 1)
        priors = np.where(seen >= _MIN_EXAMPLES, 0, IMPOSSIBLE).astype(np.float32)
        priors[cut.GAPS, cut.PROPOSED] = _HEAD_START
        if not ((priors == 0).any() or (examples.is_split == 0).any()):
            return None
        keys, numbers = np.unique(_keys(examples.segments).ravel(), return_inverse=True)
        counts = np.column_stack([np.bincount(numbers, x.ravel()) for x in _outcomes(examples)])
        kept = counts[:, 0] > 0
        known = torch.from_numpy(keys[kept]), torch.from_numpy(counts[kept]).int()
        return cls(torch.from_numpy(priors), *known, {})

    @property
    def joins_characters(self) -> bool:
        """Whether it finds the words of a script that has no spaces."""
        return bool(self.priors[cut.IN_A_SCRIPT, cut.TOKEN] == 0)

    def learn(self, examples: SegmentExamples, features: Profiles, run: TrainingRun) -> "Segmenter":
        """A trained copy. `features` has a row for each of the examples' strings."""
        segments, device = examples.segments, run.device
        # An example must not vouch for itself, as in new text it cannot.
        clues = self._clues(segments, CPU, torch.from_numpy(np.dstack(_outcomes(examples)))).numpy()
        windows = _Windows.of(segments)
        answers = np.column_stack(
            [examples.boundaries, examples.is_split, KIND_NUMBER[examples.kinds]]
        )
        priors = uploaded(self.priors, device)
        with seeded(run.seed, device):
            shape = features.sparse.shape[1], features.dense.shape[1]
            network = SegmentNetwork(shape, _SIZE).to(device)

            def loss(numbers: np.ndarray) -> Tensor:
                places, is_decided, length = windows.batch(numbers, device)
                own = np.dstack(
                    [clues[places], np.where(is_decided[..., None], answers[places], NONE)]
                )
                own_clues, targets = uploaded(torch.from_numpy(own), device).split([4, 3], 2)
                words = network.words.of_ids(
                    features, torch.from_numpy(segments.ids[places]), device
                )
                logits, kinds = network(words, own_clues, length)
                outputs = (*_choices(logits, own_clues, priors), kinds)
                is_possible = outputs[0].gather(2, targets[..., :1].clamp(min=0)) > IMPOSSIBLE / 2
                losses = [
                    cross_entropy(x.flatten(0, 1), y.flatten(), ignore_index=NONE, reduction="sum")
                    for x, y in zip(
                        outputs, targets.where(is_possible, NONE).unbind(2), strict=True
                    )
                ]
                return (losses[0] + losses[1] + _KIND_LOSS_WEIGHT * losses[2]) / is_decided.sum()

            parameters = {"params": list(network.parameters()), "lr": _LEARNING_RATE}
            batching = Batching(windows.lengths, _EPOCHS, _SEGMENTS_PER_BATCH, _MAX_BATCH_FACTOR)
            train(loss, [parameters | {"weight_decay": _WEIGHT_DECAY}], batching, run)
        state = {name: value.cpu() for name, value in network.state_dict().items()}
        return Segmenter(self.priors, self.keys, self.counts, state)

    def embedded(self, features: Profiles) -> Tensor:
        """[forms, size] an embedding for each row of `features`."""
        return self._network.to(features.dense.device).words.row_by_row(features)

    def __call__(
        self, segments: Segments, forms: np.ndarray, embeddings: Tensor
    ) -> tuple[np.ndarray, np.ndarray]:
        """[G] the boundaries, and whether each segment is split. `forms` [G] index the `embeddings`."""
        device, windows = embeddings.device, _Windows.of(segments)
        network, priors = self._network.to(device), uploaded(self.priors, device)
        inputs = torch.column_stack(
            [uploaded(torch.from_numpy(forms), device), self._clues(segments, device)]
        )
        chosen = inputs.new_zeros((len(forms) + 1, 2))  # The last row takes what is not decided.

        @torch.no_grad()
        def decide(numbers: np.ndarray) -> None:
            places, is_decided, length = windows.batch(numbers, device)
            both = torch.from_numpy(np.stack([places, np.where(is_decided, places, len(forms))]))
            read, written = uploaded(both, device)
            own = embedding(read, inputs)
            logits, _ = network(embedding(own[..., 0], embeddings), own[..., 1:], length)
            chosen[written] = torch.stack(
                [x.argmax(2) for x in _choices(logits, own[..., 1:], priors)], 2
            )

        everything = np.arange(len(windows.lengths))
        in_parallel(
            decide,
            batches_of_few_shapes(windows.lengths, everything, words_at_once(device)),
            device,
        )
        boundaries, is_split = chosen[:-1].cpu().numpy().T
        return boundaries, is_split > 0

    def _clues(
        self, segments: Segments, device: torch.device, own_counts: Tensor | int = 0
    ) -> Tensor:
        """[G, 4] rows of the network's `clues`."""
        may_join = self.priors.numpy()[:, cut.NO_BOUNDARY] > IMPOSSIBLE
        is_open = np.column_stack([may_join[segments.gaps], segments.splits > cut.NO_SPLIT])
        # Equal keys are quick to look up, so those that cannot matter all get one.
        wanted = _keys(segments) * is_open
        columns = self.keys, self.counts, wanted, np.column_stack([segments.gaps, segments.splits])
        known, counts, keys, proposals = (
            uploaded(torch.as_tensor(each), device) for each in columns
        )
        whole, apart = (kernels.take(counts, kernels.find(known, keys)) - own_counts).unbind(2)
        familiarity = whole.clamp(max=2).where(apart <= 0, 3 + (whole < apart)) * (whole > 0)
        return torch.cat([proposals.long(), familiarity], 1) + uploaded(
            torch.from_numpy(_CLUES[:-1]), device
        )

    @cached_property
    def _network(self) -> SegmentNetwork:
        sizes = WordEmbedding.features_of(self.state), self.state["clues"].shape[1]
        return restored(lambda: SegmentNetwork(*sizes), self.state)


def _choices(logits: Tensor, clues: Tensor, priors: Tensor) -> tuple[Tensor, Tensor]:
    """The logits [B, T, C] of the boundaries, and [B, T, 2] of "whole" and "split", as proposed."""
    boundaries, splits = logits.split([priors.shape[1], 2], 2)
    return boundaries + embedding(clues[..., 0], priors), splits + kernels.arange(2, splits)


def _keys(segments: Segments) -> np.ndarray:
    """[G, 2] hashes in lower case: of each segment with the one before it and their gap, and of it alone."""
    hashes = segments.passage.strings.facts(_folded_hash, segments.ids, np.int64)
    pairs = 3 * np.roll(hashes, 1) + (hashes ^ (segments.gaps <= cut.SPACE))
    return np.column_stack([np.where(segments.gaps == cut.NEW_LINE, 1, pairs), hashes])


def _outcomes(examples: SegmentExamples) -> tuple[np.ndarray, np.ndarray]:
    """[G, 2] whether what each of the `_keys` stands for is one word there, and whether it is several."""
    is_apart = np.column_stack([examples.boundaries > cut.NO_BOUNDARY, examples.is_split])
    return (is_apart == 0).astype(np.int32), (is_apart == 1).astype(np.int32)


def _folded_hash(segment: str) -> int:
    return text_hash(segment.lower())


@dataclass
class _Windows:
    """Each reads `lengths` segments from its start, and decides those from `first` to `stop`."""

    starts: np.ndarray
    lengths: np.ndarray
    first: np.ndarray
    stop: np.ndarray

    @classmethod
    def of(cls, segments: Segments) -> "_Windows":
        edges = np.append(np.flatnonzero(segments.gaps == cut.NEW_LINE), len(segments.gaps))
        sizes, step = np.diff(edges), _WINDOW - 2 * _MARGIN
        counts = np.where(sizes <= _WINDOW, 1, -(-sizes // step))
        low, high = edges[:-1].repeat(counts), edges[1:].repeat(counts)
        first = low + step * ranges(np.zeros_like(counts), counts)
        stop = np.append(first[1:], edges[-1])
        starts = np.maximum(first - _MARGIN, low)
        return cls(starts, np.minimum(stop + _MARGIN, high) - starts, first, stop)

    def batch(
        self, numbers: np.ndarray, device: torch.device
    ) -> tuple[np.ndarray, np.ndarray, Tensor]:
        """[B, T] the numbered windows' segments and which of them they decide, and [B] their lengths."""
        starts, lengths = self.starts[numbers, None], self.lengths[numbers]
        places = starts + np.arange(lengths.max())
        is_decided = (self.first[numbers, None] <= places) & (places < self.stop[numbers, None])
        places = np.minimum(places, starts + lengths[:, None] - 1)
        return places, is_decided, uploaded(torch.from_numpy(lengths), device)
