"""The sentence networks of one parser as an ensemble: LSTMs, a fine-tuned encoder, or both.

In one pass the ensemble tags a sentence, and scores every word's possible heads. For each possible
preposition it also picks a noun, and gives probabilities to the words that the PP may modify.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Examples
from wsdcluster.attachment.networks.embedding_cache import EmbeddingCache
from wsdcluster.attachment.networks.encoder import Encoder
from wsdcluster.attachment.networks.lstm import LstmSettings, Recurrent
from wsdcluster.attachment.networks.prediction import (
    Member,
    PredictedPP,
    Prediction,
    TreeScores,
    predict,
)
from wsdcluster.attachment.networks.pretrained import Pretrained
from wsdcluster.attachment.networks.tagging import TagInventory
from wsdcluster.attachment.networks.training import TrainingRun, TrainingSet, relations_of
from wsdcluster.attachment.networks.word_features import WordFeatures
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime.device import CPU, in_parallel, one_thread, resolve_device
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.stages import Stages
from wsdcluster.runtime.storage import FOR_OWNER, Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.tables.profiler import Profiler
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import PP, ScoredPP

_WORDS_AT_ONCE = 3000  # In a batch for prediction on the CPU.
_GPU_BATCH_FACTOR = 5
# With fewer words, the device `auto` stays on the CPU.
_MIN_WORDS_FOR_GPU = 20_000
_MIN_WORDS_FOR_GPU_WITH_ENCODER = 1000
_MIN_PROBABILITY = 0.001  # Of a head that is listed.
# A word may be a preposition whatever its tag, if the treebank has it as one this often, and in
# this share of its occurrences.
_MIN_COUNT_AS_PREPOSITION = 2
_MIN_SHARE_AS_PREPOSITION = 0.1
_ENCODER_WEIGHT = 0.65  # Its ensemble weight. The LSTMs share the rest.
# What one LSTM learns from a small treebank depends much on its seed, and more are quickly trained.
_SMALL_TREEBANK_WORDS = range(5000, 50_000)
_LSTMS_IF_SMALL = 3


@dataclass
class TextScores:
    """What the ensemble makes of some sentences. The lists have an item for each, but for `batches`.

    Attributes:
        sentences: The sentences, now tagged.
        tags: The networks' own tags, also where some were given. Empty if they do not tag.
        found: The PPs that they found.
        asked: The PPs that they were given.
        batches: The numbers of each batch's sentences, with the scores to decode their trees from.
        device: Where those scores are.
    """

    sentences: Sequence[Sentence]
    tags: list[list[str]]
    found: list[list[ScoredPP]]
    asked: list[list[ScoredPP]]
    batches: list[tuple[list[int], TreeScores]]
    device: torch.device = CPU

    @classmethod
    def empty(cls, sentences: Sequence[Sentence]) -> "TextScores":
        def lists() -> list[list[Any]]:
            return [[] for _ in sentences]

        return cls(sentences, lists(), lists(), lists(), [])


@dataclass(eq=False)
class NetworkEnsemble(Storable, earlier_name="Panel"):
    """The ensemble of sentence networks.

    Attributes:
        profiler: Gives each word its features from WordNet, classes and vectors, for the LSTM.
        normalizer: Reduces words to the forms that the profiler knows.
        prepositions: The words that may be prepositions whatever their tag.
        features: The LSTMs' input features, or None without any.
        lstms: The LSTMs, which differ only in their seeds.
        encoder: The fine-tuned encoder, or None.
        inventory: The tags that the networks predict, or None if they must be given tags.
        relations: The dependency relations that they predict. Empty if they cannot parse.
    """

    profiler: Profiler
    normalizer: Normalizer
    prepositions: list[str]
    features: WordFeatures | None = None
    lstms: Sequence[Recurrent] = ()
    encoder: Encoder | None = None
    inventory: TagInventory | None = None
    relations: Sequence[str] = ()

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Formats 2 and 3 have at most one LSTM. Up to format 4, the parser's own fields were here."""
        if fields.get("recurrent"):
            fields = {**fields, "lstms": [fields["recurrent"]]}
        if fields.get("knows_sentences"):
            fields = {**fields, FOR_OWNER: {"words": fields.get("treebank_words")}}
        return fields

    @classmethod
    def of(
        cls, normalizer: Normalizer, profiler: Profiler, trees: Sequence[Sentence]
    ) -> "NetworkEnsemble":
        """An ensemble without networks. `train_recurrent` and `tune` add them."""
        self = cls(profiler, normalizer, _prepositions(trees), relations=relations_of(trees))
        if any(tree.tags for tree in trees):
            self.inventory = TagInventory.of(trees)
        return self

    def train_recurrent(
        self,
        trees: Sequence[Sentence],
        settings: LstmSettings,
        seed: int,
        device_name: str,
        stages: Stages,
    ) -> None:
        """Train the LSTMs on the trees."""
        training_set = TrainingSet.of(trees, Groups.of([]), set(self.prepositions), self.inventory)
        examples = training_set.examples
        self.features = WordFeatures.learn(examples, self._profiles)
        features = self.features(examples.forms, self._profiles)
        device = device_for(device_name, examples)
        is_small = len(examples.form) in _SMALL_TREEBANK_WORDS
        count = settings.count or (_LSTMS_IF_SMALL if is_small else 1)
        with one_thread(), progress("Learning from sentences", count) as advance:

            def learned(number: int) -> Recurrent:
                run = TrainingRun(
                    seed * count + number, device, stages, lambda share: advance(number + share)
                )
                return Recurrent.learn(training_set, features, settings, run)

            self.lstms = [stages.result(partial(learned, number)) for number in range(count)]

    def tune(
        self,
        source: Pretrained,
        trees: Sequence[Sentence],
        rows: Groups,
        epochs: int,
        bfloat16: bool,
        seed: int,
        device_name: str,
        stages: Stages,
    ) -> None:
        """Fine-tune the encoder on the trees and the rows."""
        training_set = TrainingSet.of(trees, rows, set(self.prepositions), self.inventory)
        device = device_for(device_name, training_set.examples, has_encoder=True)
        with progress("Tuning the encoder", 1) as advance:
            run = TrainingRun(seed, device, stages, advance)
            learn = partial(Encoder.learn, source, training_set, epochs, run, bfloat16)
            self.encoder = stages.result(learn)
        source.release()

    def scores(
        self,
        sentences: Sequence[Sentence],
        asked: Sequence[Sequence[PP]],
        finds: bool,
        device_name: str,
        cache: EmbeddingCache,
    ) -> TextScores:
        """Run the networks once. A sentence without kinds is given its tags and kinds, in place.

        `asked` has PPs with known nouns for each sentence, or is empty. With `finds`, the networks
        also find PPs by themselves, and score the trees if they can. Calls for one text share a `cache`.
        """
        scores = TextScores.empty(sentences)
        if not sentences:
            return scores
        examples = Examples.of(sentences, set(self.prepositions), self.inventory)
        examples.ask(asked, keeps_others=finds)
        scores.device = device = device_for(device_name, examples, self.encoder is not None)
        members = self._members(examples.forms, device, cache)
        parses = finds and bool(self.relations)
        likely = np.arange(len(sentences)) if parses else examples.with_prepositions()
        untagged = np.flatnonzero([not sentence.kinds for sentence in sentences])
        # The others go apart, since they need only tags unless a preposition is predicted in them.
        batches = [
            batch
            for part in (likely, np.setdiff1d(untagged, likely))
            for batch in examples.batches_of_few_shapes(part, words_at_once(device))
        ]
        predictions = in_parallel(
            lambda batch: predict(members, examples.batch(batch).to(device), finds, parses),
            batches,
            device,
        )
        for batch, prediction in zip(batches, predictions, strict=True):
            self._record(prediction, batch.tolist(), scores)
        return scores

    def _record(self, prediction: Prediction, batch: list[int], scores: TextScores) -> None:
        for at, numbers in zip(batch, prediction.tags, strict=False):
            sentence = scores.sentences[at]
            assert self.inventory is not None
            scores.tags[at], kinds = self.inventory.named(numbers[: len(sentence.words)])
            if not sentence.kinds:
                sentence.tags, sentence.kinds = scores.tags[at], kinds
        for pp in prediction.pps:
            if pp.was_asked or pp.noun != pp.preposition:
                (scores.asked if pp.was_asked else scores.found)[batch[pp.row]].append(
                    _scored_pp(pp)
                )
        if prediction.trees:
            scores.batches.append((batch, prediction.trees))

    def _profiles(self, forms: list[str]) -> Profiles:
        return self.profiler.of_forms(forms, self.normalizer)

    def _members(
        self, forms: list[str], device: torch.device, cache: EmbeddingCache
    ) -> list[Member]:
        """Each network with its ensemble weight. The weights add up to 1."""
        predictors = []
        if word_features := self.features:

            def embed(new: list[str]) -> Tensor:
                features = word_features(new, self._profiles).to(device)
                with one_thread():
                    return torch.stack([lstm.embedded(features) for lstm in self.lstms], 1)

            weight = (1 - _ENCODER_WEIGHT) / len(self.lstms)
            for lstm, rows in zip(
                self.lstms, cache.rows(forms, embed, device).unbind(1), strict=True
            ):
                predictors.append((weight, lstm.predictor(rows.contiguous())))
        if self.encoder:
            predictors.append((_ENCODER_WEIGHT, self.encoder.predictor(forms, device)))
        total = sum(weight for weight, _ in predictors)
        return [(weight / total, run) for weight, run in predictors]


def words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_BATCH_FACTOR)


def device_for(name: str, examples: Examples, has_encoder: bool = False) -> torch.device:
    min_words = _MIN_WORDS_FOR_GPU_WITH_ENCODER if has_encoder else _MIN_WORDS_FOR_GPU
    return resolve_device(name, is_small=len(examples.form) < min_words)


def _scored_pp(pp: PredictedPP) -> ScoredPP:
    likely = zip(pp.heads, pp.probabilities, strict=True)
    heads = {head: probability for head, probability in likely if probability >= _MIN_PROBABILITY}
    return ScoredPP([pp.preposition], pp.noun, heads or {pp.noun: 1.0})


def _prepositions(trees: Sequence[Sentence]) -> list[str]:
    """The words that are prepositions often enough in the trees."""
    seen = Counter(word.lower() for tree in trees for word in tree.words)
    as_preposition = Counter(
        tree.words[pp.preposition].lower() for tree in trees for pp in pps.case_markers(tree)
    )
    return [
        w
        for w, n in as_preposition.items()
        if n >= max(_MIN_COUNT_AS_PREPOSITION, _MIN_SHARE_AS_PREPOSITION * seen[w])
    ]
