"""The sentence networks of one parser as an ensemble: LSTMs, a fine-tuned encoder, or both.

In one pass the ensemble tags a sentence, and scores every word's possible heads. For each possible
preposition it also picks a noun, and gives probabilities to the words that the PP may modify. The
networks' log probabilities are added up with their ensemble weights.

Shapes: B sentences, T words in each, P possible prepositions, R relations.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.device import CPU, in_parallel, one_thread
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.parser.batches import (
    Batch,
    Examples,
    Prepositions,
    device_for,
    uploaded,
    words_at_once,
)
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.lstm import Recurrent, WordFeatures
from wsdcluster.parser.output_layers import Encoded
from wsdcluster.parser.tagging import (
    IMPOSSIBLE,
    KINDS,
    MISSING,
    TagInventory,
    fill_tags,
    lacks_tags,
)
from wsdcluster.parser.training import TrainingSet, relations_of
from wsdcluster.tables.profiles import Profiler, Profiles
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import PP, ScoredPP

# That the pointer layers score. On English EWT's development set, scoring all words is no better.
NOUN_CANDIDATES = 4
HEAD_CANDIDATES = 7
_MAX_HEADS = 6  # That are listed for one PP.
_CONFIDENT = 0.95  # Above this probability, the words of a name are not pooled.

# A network's ensemble weight, and the function that runs it.
Member = tuple[float, Callable[[Batch], Encoded]]

_MAX_FORMS = 300_000  # Then it starts again, so that memory does not grow with the text.

_MIN_PROBABILITY = 0.001  # Of a head that is listed.
# A word may be a preposition whatever its tag, if the treebank has it as one this often, and in
# this share of its occurrences.
_MIN_COUNT_AS_PREPOSITION = 2
_MIN_SHARE_AS_PREPOSITION = 0.1
_ENCODER_WEIGHT = 0.65  # Its ensemble weight. The LSTMs share the rest.


class PredictedPP(NamedTuple):
    """By position in the sentence, which is `row` in the batch. The noun may be the word itself."""

    row: int
    was_asked: bool
    preposition: int
    noun: int
    heads: list[int]
    probabilities: list[float]


@dataclass
class TreeScores:
    """What is kept of a batch until its trees are decoded.

    Attributes:
        arcs: [B, T, T] the probabilities of each word's head, on the host.
        relation_scorers: For each network, its ensemble weight and its `Encoded.relation_scorer`.
    """

    arcs: np.ndarray
    relation_scorers: list[tuple[float, Callable[[Tensor, Tensor], Tensor]]]
    device: torch.device

    @torch.no_grad()
    def relations(self, words: np.ndarray, heads: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
        """[N] the likeliest relation of each arc, if any that `is_allowed` [N, R].

        `words` and `heads` [N] number the batch's B * T places.
        """
        arcs = [uploaded(torch.from_numpy(ends), self.device) for ends in (words, heads)]
        logits = IMPOSSIBLE * uploaded(torch.from_numpy(~is_allowed), self.device)
        for weight, score in self.relation_scorers:
            logits = logits + weight * score(*arcs)
        return logits.argmax(1).cpu().numpy()


@dataclass
class Prediction:
    """`tags` [B, T] index the `TagInventory`, and are empty if the networks do not tag."""

    tags: list[list[int]]
    pps: list[PredictedPP]
    trees: TreeScores | None


@torch.no_grad()
def predict(members: Sequence[Member], batch: Batch, finds_pps: bool, parses: bool) -> Prediction:
    """Without `finds_pps`, only the PPs whose nouns are given are scored."""
    weights, encoded = [weight for weight, _ in members], [run(batch) for _, run in members]

    def mixed(outputs: Iterable[Tensor]) -> Tensor:
        if len(members) == 1:  # Its weight is 1.
            return next(iter(outputs))
        return torch.stack([w * output for w, output in zip(weights, outputs, strict=True)]).sum(0)

    of_tags = [logs for each in encoded if (logs := each.tagging.log_probabilities) is not None]
    tags = mixed(of_tags).argmax(2).tolist() if of_tags else []
    kinds = mixed(each.tagging.kinds for each in encoded).argmax(2)
    phrases = batch.phrases_to_score(kinds if finds_pps else None)
    pps = _predicted_pps(encoded, mixed, phrases, kinds) if len(phrases.row) else []
    if not parses:
        return Prediction(tags, pps, None)
    arcs = mixed(each.arcs for each in encoded).softmax(2).cpu().numpy()
    scorers = [(w, each.relation_scorer()) for w, each in zip(weights, encoded, strict=True)]
    return Prediction(tags, pps, TreeScores(arcs, scorers, kinds.device))


def _predicted_pps(
    encoded: Sequence[Encoded],
    mixed: Callable[[Iterable[Tensor]], Tensor],
    phrases: Prepositions,
    kinds: Tensor,
) -> list[PredictedPP]:
    """`mixed` adds up an output of each network, with their ensemble weights."""
    batch, pointers = encoded[0].batch, [each.pointers(phrases) for each in encoded]

    def shortlist(word: Tensor, size: int, is_allowed: Tensor | None = None) -> Tensor | None:
        """[P, size] `word` [P] itself, and its likeliest heads by the arcs, which cost far less."""
        if encoded[0].tagging.logits is None:  # A network that cannot tag scores every word.
            return None
        arcs = mixed(each.arcs_from(word) for each in pointers)
        is_ruled_out = batch.is_punctuation[phrases.row]
        is_ruled_out = is_ruled_out if is_allowed is None else is_ruled_out | ~is_allowed
        arcs = arcs.masked_fill(is_ruled_out, IMPOSSIBLE).scatter(1, word[:, None], torch.inf)
        return arcs.topk(min(size, arcs.shape[1])).indices

    candidates = shortlist(phrases.preposition, NOUN_CANDIDATES)
    nouns = _probabilities(
        mixed(each.nouns(candidates) for each in pointers), batch, phrases, kinds
    )
    noun = phrases.noun.where(phrases.noun >= 0, nouns.argmax(1))
    candidates = shortlist(noun, HEAD_CANDIDATES, pointers[0].may_govern(noun))
    logits = mixed(each.governor_log_probabilities(noun, candidates) for each in pointers)
    heads = _probabilities(logits, batch, phrases, kinds)
    probabilities, likeliest = heads.topk(min(_MAX_HEADS, heads.shape[1]))
    columns = phrases.row, phrases.noun >= 0, phrases.preposition, noun, likeliest, probabilities
    return list(map(PredictedPP, *(column.tolist() for column in columns)))


def _probabilities(logits: Tensor, batch: Batch, phrases: Prepositions, kinds: Tensor) -> Tensor:
    """[P, T] the softmax, in which punctuation gets nothing, and a name's last word all of the name's.

    Otherwise a name would lose by having its probability split among its words. That is not done
    where one word is all but certain.
    """
    shares = logits.softmax(1).masked_fill(batch.is_punctuation[phrases.row], 0)
    place = kernels.arange(shares.shape[1], kinds)
    is_name = (kinds == KINDS.index("M")) & (place < batch.length[:, None]) & ~batch.is_punctuation
    name_continues = is_name & is_name.roll(-1, 1) & (place < len(place) - 1)
    last = place.where(~name_continues, len(place)).flip(1).cummin(1).values.flip(1)
    pooled = torch.zeros_like(shares).scatter_add_(1, last[phrases.row], shares)
    return shares.where(shares.amax(1, keepdim=True) > _CONFIDENT, pooled)


class EmbeddingCache:
    """One ensemble's embeddings, for one text. Looking a word up takes longer than parsing it."""

    def __init__(self) -> None:
        self._forms = Numbering()
        self._rows: list[Tensor] = []

    def rows(
        self, forms: list[str], embed: Callable[[list[str]], Tensor], device: torch.device
    ) -> Tensor:
        """[forms, ...] the embeddings. `embed` is called only with the forms that are new."""
        if len(self._forms) > _MAX_FORMS:
            self._forms, self._rows = Numbering(), []
        known = len(self._forms)
        numbers = torch.from_numpy(self._forms.of_mostly_new(forms)).to(device)
        parts = [rows.to(device) for rows in self._rows]
        if new := self._forms.items_[known:]:
            parts = [torch.cat([*parts, embed(new)])]
        self._rows = parts
        return parts[0].index_select(0, numbers)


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
    batches: list[tuple[list[int], TreeScores]] = field(default_factory=list)
    device: torch.device = CPU


@dataclass(eq=False)
class NetworkEnsemble(Storable):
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
    def of(
        cls, normalizer: Normalizer, profiler: Profiler, trees: Sequence[Sentence]
    ) -> "NetworkEnsemble":
        """An ensemble that has yet to be given its networks."""
        self = cls(profiler, normalizer, _prepositions(trees), relations=relations_of(trees))
        if any(tree.tags for tree in trees):
            self.inventory = TagInventory.of(trees)
        return self

    def training_set(self, trees: Sequence[Sentence], rows: Groups | None) -> TrainingSet:
        """The trees and the rows, with targets in this ensemble's numbering."""
        rows = rows or Groups.of([])
        return TrainingSet.of(trees, rows, set(self.prepositions), self.inventory)

    def scores(
        self,
        sentences: Sequence[Sentence],
        asked: Sequence[Sequence[PP]],
        finds: bool,
        device_name: str,
        cache: EmbeddingCache,
    ) -> TextScores:
        """Run the networks once. A word without a tag is given its tag and kind, in place.

        `asked` has PPs with known nouns for each sentence, or is empty. With `finds`, the networks
        also find PPs by themselves, and score the trees if they can. Calls for one text share a `cache`.
        """
        lists: list[Any] = [[[] for _ in sentences] for _ in ("tags", "found", "asked")]
        scores = TextScores(sentences, *lists)
        if not sentences:
            return scores
        examples = Examples.of(sentences, set(self.prepositions), self.inventory)
        examples.ask(asked, keeps_others=finds)
        scores.device = device = device_for(device_name, examples, self.encoder is not None)
        members = self._members(examples.forms, device, cache)
        parses = finds and bool(self.relations)
        likely = np.arange(len(sentences)) if parses else examples.with_prepositions()
        untagged = np.flatnonzero(list(map(lacks_tags, sentences)))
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
            fill_tags(sentence, scores.tags[at], kinds)
        for pp in prediction.pps:
            if pp.was_asked or pp.noun != pp.preposition:
                listed = scores.asked if pp.was_asked else scores.found
                listed[batch[pp.row]].append(_scored_pp(pp))
        if prediction.trees:
            scores.batches.append((batch, prediction.trees))

    def profiles(self, forms: list[str]) -> Profiles:
        return self.profiler.of_forms(forms, self.normalizer)

    def _members(
        self, forms: list[str], device: torch.device, cache: EmbeddingCache
    ) -> list[Member]:
        """Each network with its ensemble weight. The weights add up to 1."""
        predictors = []
        if word_features := self.features:

            def embed(new: list[str]) -> Tensor:
                features = word_features(new, self.profiles).to(device)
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


def _scored_pp(pp: PredictedPP) -> ScoredPP:
    likely = zip(pp.heads, pp.probabilities, strict=True)
    heads = {head: probability for head, probability in likely if probability >= _MIN_PROBABILITY}
    return ScoredPP([pp.preposition], pp.noun, heads or {pp.noun: 1.0})


def _prepositions(trees: Sequence[Sentence]) -> list[str]:
    """The words that are prepositions often enough in the trees."""
    arcs = (arc for tree in trees for arc in zip(tree.words, tree.relations, strict=True))
    seen = Counter(word.lower() for word, relation in arcs if relation != MISSING)
    as_preposition = Counter(
        tree.words[pp.preposition].lower() for tree in trees for pp in pps.case_markers(tree)
    )
    return sorted(
        word
        for word, count in as_preposition.items()
        if count >= max(_MIN_COUNT_AS_PREPOSITION, _MIN_SHARE_AS_PREPOSITION * seen[word])
    )
