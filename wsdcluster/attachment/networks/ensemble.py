"""The sentence networks of one model as an ensemble: LSTMs, a fine-tuned encoder, or both.

The ensemble tags a sentence that has no tags. For each possible preposition, it picks its noun and
gives probabilities to the words that the PP may modify. The encoder can also score rows, which are
cases without a sentence, such as "eat pizza with fork".

Shapes: G ambiguities, K candidate heads.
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
from wsdcluster.attachment.networks.prediction import Member, PredictedPP, predict
from wsdcluster.attachment.networks.pretrained import Pretrained
from wsdcluster.attachment.networks.tagging import TagInventory
from wsdcluster.attachment.networks.training import TrainingRun, TrainingSet
from wsdcluster.attachment.networks.word_features import WordFeatures
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread, resolve_device
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.stages import Stages
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.tables.profiler import Profiler
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pieces import pieces, take_tags
from wsdcluster.text.pps import PP, ScoredPP
from wsdcluster.text.treebank_words import TreebankWords

_WORDS_AT_ONCE = 1500  # In a batch for prediction on the CPU.
_GPU_BATCH_FACTOR = 10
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


@dataclass(eq=False)
class Panel(Storable):
    """The ensemble of sentence networks.

    Attributes:
        profiler: Gives each word its features from WordNet, classes and vectors, for the LSTM.
        normalizer: Reduces words to the forms that the profiler knows.
        prepositions: The words that may be prepositions whatever their tag.
        knows_sentences: False if it was trained without a treebank.
        features: The LSTMs' input features, or None without any.
        lstms: The LSTMs, which differ only in their seeds.
        encoder: The fine-tuned encoder, or None.
        inventory: The tags that the networks predict, or None if they must be given tags.
        treebank_words: The treebank's contractions and lemmas, or None likewise.
    """

    profiler: Profiler
    normalizer: Normalizer
    prepositions: list[str]
    knows_sentences: bool
    features: WordFeatures | None = None
    lstms: Sequence[Recurrent] = ()
    encoder: Encoder | None = None
    inventory: TagInventory | None = None
    treebank_words: TreebankWords | None = None

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Formats 2 and 3 have at most one LSTM."""
        return {**fields, "lstms": [fields["recurrent"]]} if fields.get("recurrent") else fields

    @classmethod
    def of(cls, normalizer: Normalizer, profiler: Profiler, trees: Sequence[Sentence]) -> "Panel":
        """An ensemble without networks. `train_recurrent` and `tune` add them."""
        self = cls(profiler, normalizer, _prepositions(trees), bool(trees))
        if any(tree.tags for tree in trees):
            self.inventory, self.treebank_words = TagInventory.of(trees), TreebankWords.learn(trees)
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
        device = _device(device_name, examples)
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
        seed: int,
        device_name: str,
        stages: Stages,
    ) -> None:
        """Fine-tune the encoder on the rows, and to save time only on the trees with prepositions."""
        trees = [tree for tree in trees if "P" in tree.kinds or pps.case_markers(tree)]
        training_set = TrainingSet.of(trees, rows, set(self.prepositions), self.inventory)
        device = _device(device_name, training_set.examples, has_encoder=True)
        with progress("Tuning the encoder", 1) as advance:
            run = TrainingRun(seed, device, stages, advance)
            self.encoder = stages.result(partial(Encoder.learn, source, training_set, epochs, run))
        source.release()

    def score_pps(
        self,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
        device_name: str,
        cache: EmbeddingCache | None = None,
    ) -> list[list[ScoredPP]]:
        """Each sentence's PPs, with probabilities for their likeliest heads.

        `given` has a parser's PPs for each sentence, or None to let the networks find them. A
        sentence without kinds is given its predicted tags and kinds, in place. Calls for one text may
        share a `cache`.
        """
        return self._read(sentences, given, device_name, cache or EmbeddingCache(), finds_pps=True)

    def tag(self, sentences: Sequence[Sentence], device_name: str, cache: EmbeddingCache) -> None:
        """Give each sentence without kinds its predicted tags and kinds, in place."""
        self._read(sentences, [None] * len(sentences), device_name, cache, finds_pps=False)

    def _read(
        self,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
        device_name: str,
        cache: EmbeddingCache,
        finds_pps: bool,
    ) -> list[list[ScoredPP]]:
        found: list[list[ScoredPP]] = [[] for _ in sentences]
        if not sentences:
            return found
        cut = [list(pieces(sentence)) for sentence in sentences]
        # Each piece is a sentence to the networks. Its origin is a sentence's number, and an offset.
        texts = [piece for own in cut for _, piece in own]
        origins = [(number, offset) for number, own in enumerate(cut) for offset, _ in own]
        examples = Examples.of(texts, set(self.prepositions), self.inventory)
        for at, (number, offset) in enumerate(origins):
            if (known := given[number]) is not None:
                examples.restrict_to(examples.starts[at], len(texts[at].words), known, offset)
        untagged = np.flatnonzero([not piece.kinds for piece in texts])
        device = _device(device_name, examples, self.encoder is not None)
        members = self._members(examples.forms, device, cache)
        likely = examples.with_prepositions()
        # The others go apart, since they need only tags unless a preposition is predicted in them.
        batches = [
            batch
            for part in (likely, np.setdiff1d(untagged, likely))
            for batch in examples.batches_of_few_shapes(part, _words_at_once(device))
        ]
        predictions = in_parallel(
            lambda batch: predict(members, examples.batch(batch).to(device), finds_pps),
            batches,
            device,
        )
        for batch, prediction in zip(map(np.ndarray.tolist, batches), predictions, strict=True):
            for at, tags in zip(batch, prediction.tags, strict=False):
                if self.inventory and not texts[at].kinds:
                    self.inventory.annotate(texts[at], tags)
            for pp in prediction.pps:
                number, offset = origins[batch[pp.row]]
                if pp.noun != pp.preposition or given[number] is not None:
                    found[number].append(_scored_pp(pp).shifted(offset))
        for sentence, own in zip(sentences, cut, strict=True):
            take_tags(sentence, [piece for _, piece in own])
        return [sorted(own, key=lambda phrase: phrase.prepositions) for own in found]

    def row_scores(self, rows: Groups, device_name: str) -> Tensor:
        """[G, K] the encoder's logits for rows, which have only their few words."""
        assert self.encoder is not None
        scores = rows.head.new_zeros(rows.head.shape, dtype=torch.float32)
        if not len(rows):
            return scores
        examples = Examples.with_targets([], rows)
        device = _device(device_name, examples, has_encoder=True)
        encode = self.encoder.predictor(examples.forms, device)
        # A compound's dependent stands before its candidates.
        places = kernels.arange(rows.head.shape[1], rows.head) + rows.is_compound[:, None]

        @torch.no_grad()
        def score(numbers: np.ndarray) -> None:
            batch, own = examples.batch(numbers).to(device), torch.from_numpy(numbers)
            phrases = batch.phrases()
            logits = encode(batch).pointers(phrases).governors(phrases.noun).cpu()
            scores[own] = logits.gather(1, places[own].clamp(max=logits.shape[1] - 1))

        in_parallel(
            score, examples.batches_by_length(np.arange(len(rows)), _words_at_once(device)), device
        )
        return scores.masked_fill(~rows.mask, 0)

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


def _words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_BATCH_FACTOR)


def _device(name: str, examples: Examples, has_encoder: bool = False) -> torch.device:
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
