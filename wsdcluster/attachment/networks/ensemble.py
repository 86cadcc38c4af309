"""The sentence networks of one model as an ensemble: an LSTM, a fine-tuned encoder, or both.

For each possible preposition, the ensemble picks its noun and gives probabilities to the words that
the PP may modify. The encoder can also score rows, which are cases without a sentence, such as "eat
pizza with fork".

Shapes: G ambiguities, K candidate heads, P possible prepositions, T words in a sentence.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import KINDS, Batch, Examples
from wsdcluster.attachment.networks.encoder import Encoder, Pretrained
from wsdcluster.attachment.networks.lstm import Recurrent, WordFeatures
from wsdcluster.attachment.networks.pointers import Pointers
from wsdcluster.attachment.networks.training import (
    MAX_SENTENCE_LENGTH,
    TrainingSet,
    TrainingSettings,
)
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread, resolve_device
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import PP, ScoredPP

_WORDS_AT_ONCE = 1500  # In a batch for prediction on the CPU.
_GPU_BATCH_FACTOR = 10
# With fewer words, the device `auto` stays on the CPU.
_MIN_WORDS_FOR_GPU = 20_000
_MIN_WORDS_FOR_GPU_WITH_ENCODER = 1000
# The heads that are listed for one PP.
_MAX_HEADS = 6
_MIN_PROBABILITY = 0.001
# A word may be a preposition whatever its tag, if the treebank has it as one this often, and in
# this share of its occurrences.
_MIN_COUNT_AS_PREPOSITION = 2
_MIN_SHARE_AS_PREPOSITION = 0.1
_ENCODER_WEIGHT = 0.65  # Its ensemble weight. The LSTM has the rest.
_CONFIDENT = 0.95  # Above this probability, the words of a name are not pooled.

Predictor = Callable[[Batch], Pointers]


class ProfileSource(Protocol):
    """Gives word features. `combined` has one, which this package may not import."""

    def of_forms(self, forms: list[str], normalizer: Normalizer) -> Profiles: ...


@dataclass(eq=False)
class Panel(Storable):
    """The ensemble of sentence networks.

    Attributes:
        profiler: Gives each word its features from WordNet, classes and vectors, for the LSTM.
        normalizer: Reduces words to the forms that the profiler knows.
        prepositions: The words that may be prepositions whatever their tag.
        knows_sentences: False if it was trained without a treebank.
        features: The LSTM's input features, or None without an LSTM.
        recurrent: The LSTM, or None.
        encoder: The fine-tuned encoder, or None.
    """

    profiler: ProfileSource
    normalizer: Normalizer
    prepositions: list[str]
    knows_sentences: bool
    features: WordFeatures | None = None
    recurrent: Recurrent | None = None
    encoder: Encoder | None = None

    @classmethod
    def of(
        cls, normalizer: Normalizer, profiler: ProfileSource, trees: Sequence[Sentence]
    ) -> "Panel":
        """An ensemble without networks. `train_recurrent` and `tune` add them."""
        return cls(profiler, normalizer, _prepositions(trees), bool(trees))

    def train_recurrent(
        self, settings: TrainingSettings, trees: Sequence[Sentence], epochs: int
    ) -> None:
        """Train the LSTM on the trees."""
        training_set = TrainingSet.of(trees, Groups.of([]), set(self.prepositions), settings)
        forms = training_set.examples.forms
        profiles = self.profiler.of_forms(forms, self.normalizer)
        self.features = WordFeatures.learn(training_set.examples, profiles)
        features = self.features(forms, profiles).to(
            _device(settings.device, training_set.examples)
        )
        with one_thread(), progress("Learning from sentences", 1) as advance:
            self.recurrent = Recurrent.learn(training_set, features, epochs, settings.seed, advance)

    def tune(
        self,
        source: Pretrained,
        settings: TrainingSettings,
        trees: Sequence[Sentence],
        rows: Groups,
        epochs: int,
    ) -> None:
        """Fine-tune the encoder on the trees and the rows."""
        training_set = TrainingSet.of(trees, rows, set(self.prepositions), settings)
        device = _device(settings.device, training_set.examples, has_encoder=True)
        with progress("Tuning the encoder", 1) as advance:
            self.encoder = Encoder.learn(
                source, training_set, epochs, settings.seed, device, advance
            )

    def score_pps(
        self,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
        device_name: str,
    ) -> list[list[ScoredPP]]:
        """Each sentence's PPs, with probabilities for their likeliest heads.

        `given` has a parser's PPs for each sentence, or None to let the networks find them.
        """
        pieces = list(_pieces(sentences))
        found: list[list[ScoredPP]] = [[] for _ in sentences]
        if not pieces:
            return found
        examples = Examples.of([piece for *_, piece in pieces], set(self.prepositions))
        for (number, offset, piece), start in zip(pieces, examples.starts.tolist(), strict=True):
            if (known := given[number]) is not None:
                examples.restrict_to(start, len(piece.words), known, offset)
        device = _device(device_name, examples, self.encoder is not None)
        predictors = self._predictors(examples.forms, device)
        batches = examples.batches_by_length(examples.with_prepositions(), _words_at_once(device))
        predictions = in_parallel(
            lambda numbers: _predictions(predictors, examples.batch(numbers).to(device)),
            batches,
            device,
        )
        for numbers, prediction in zip(batches, predictions, strict=True):
            for row, preposition, noun, heads, shares in zip(*prediction, strict=True):
                number, offset, _ = pieces[numbers[row]]
                if noun != preposition or given[number] is not None:
                    likely = zip(heads, shares, strict=True)
                    probabilities = {offset + at: p for at, p in likely if p >= _MIN_PROBABILITY}
                    found[number].append(
                        ScoredPP([offset + preposition], offset + noun, probabilities)
                    )
        return [sorted(own, key=lambda phrase: phrase.prepositions) for own in found]

    def row_scores(self, rows: Groups, device_name: str) -> Tensor:
        """[G, K] the encoder's logits for rows, which have only their few words."""
        assert self.encoder is not None
        scores = rows.head.new_zeros(rows.head.shape, dtype=torch.float32)
        if not len(rows):
            return scores
        examples = Examples.with_targets([], rows)
        device = _device(device_name, examples, has_encoder=True)
        predict = self.encoder.predictor(examples.forms, device)
        # A compound's dependent stands before its candidates.
        places = kernels.arange(rows.head.shape[1], rows.head) + rows.is_compound[:, None]

        @torch.no_grad()
        def score(numbers: np.ndarray) -> None:
            batch, own = examples.batch(numbers).to(device), torch.from_numpy(numbers)
            logits = predict(batch).governors(batch.noun).cpu()
            scores[own] = logits.gather(1, places[own].clamp(max=logits.shape[1] - 1))

        in_parallel(
            score, examples.batches_by_length(np.arange(len(rows)), _words_at_once(device)), device
        )
        return scores.masked_fill(~rows.mask, 0)

    def _predictors(self, forms: list[str], device: torch.device) -> list[tuple[float, Predictor]]:
        """Each network with its ensemble weight. The weights add up to 1."""
        predictors = []
        if self.recurrent and self.features:
            features = self.features(forms, self.profiler.of_forms(forms, self.normalizer))
            with one_thread():
                predictors.append(
                    (1 - _ENCODER_WEIGHT, self.recurrent.predictor(features.to(device)))
                )
        if self.encoder:
            predictors.append((_ENCODER_WEIGHT, self.encoder.predictor(forms, device)))
        return [
            (weight / sum(weight for weight, _ in predictors), predict)
            for weight, predict in predictors
        ]


def _words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_BATCH_FACTOR)


def _device(name: str, examples: Examples, has_encoder: bool = False) -> torch.device:
    min_words = _MIN_WORDS_FOR_GPU_WITH_ENCODER if has_encoder else _MIN_WORDS_FOR_GPU
    return resolve_device(name, is_small=len(examples.form) < min_words)


@torch.no_grad()
def _predictions(predictors: list[tuple[float, Predictor]], batch: Batch) -> list[list[Any]]:
    """Five lists of length P: sentence, position, noun, best heads, and their probabilities."""
    outputs = [(weight, predict(batch)) for weight, predict in predictors]
    nouns = torch.stack([weight * output.nouns() for weight, output in outputs]).sum(0)
    noun = batch.noun.where(batch.noun >= 0, _pooled_over_names(nouns.softmax(1), batch).argmax(1))
    heads = torch.stack(
        [weight * output.governor_log_probabilities(noun) for weight, output in outputs]
    ).sum(0)
    shares, likeliest = _pooled_over_names(heads.softmax(1), batch).topk(
        min(_MAX_HEADS, heads.shape[1])
    )
    return [column.tolist() for column in (batch.row, batch.preposition, noun, likeliest, shares)]


def _pooled_over_names(shares: Tensor, batch: Batch) -> Tensor:
    """Move the probability [P, T] of all the words of a name to its last, unless it is confident.

    Otherwise a name would lose by having its probability split among its words.
    """
    place = kernels.arange(shares.shape[1], batch.row)
    is_name = (batch.kind == KINDS.index("M")) & (place < batch.length[:, None])
    name_continues = is_name & is_name.roll(-1, 1) & (place < len(place) - 1)
    last = place.where(~name_continues, len(place)).flip(1).cummin(1).values.flip(1)
    pooled = torch.zeros_like(shares).scatter_add_(1, last[batch.row], shares)
    return shares.where(shares.amax(1, keepdim=True) > _CONFIDENT, pooled)


def _prepositions(trees: Sequence[Sentence]) -> list[str]:
    """The words that are prepositions often enough in the trees."""
    seen = Counter(word.lower() for tree in trees for word in tree.words)
    as_preposition = Counter(
        tree.words[pp.preposition].lower() for tree in trees for pp in pps.in_tree(tree)
    )
    return [
        w
        for w, n in as_preposition.items()
        if n >= max(_MIN_COUNT_AS_PREPOSITION, _MIN_SHARE_AS_PREPOSITION * seen[w])
    ]


def _pieces(sentences: Sequence[Sentence]) -> Iterator[tuple[int, int, Sentence]]:
    """Each sentence as (its number, an offset, a piece). A long one is cut, at punctuation if any."""
    for number, sentence in enumerate(sentences):
        start, kinds = 0, sentence.kinds
        while len(kinds) - start > MAX_SENTENCE_LENGTH:
            stop = (
                kinds.rfind(".", start + MAX_SENTENCE_LENGTH // 2, start + MAX_SENTENCE_LENGTH) + 1
                or start + MAX_SENTENCE_LENGTH
            )
            yield number, start, Sentence(sentence.words[start:stop], kinds=kinds[start:stop])
            start = stop
        rest = (
            replace(sentence, words=sentence.words[start:], kinds=kinds[start:])
            if start
            else sentence
        )
        yield number, start, rest
