"""The sentence networks of one parser as an ensemble: LSTMs, a fine-tuned encoder, or both.

In one pass the ensemble tags a sentence, and scores every word's possible heads. For each possible
preposition it also picks a noun, and gives probabilities to the words that the PP may modify. The
networks' log probabilities are added up with their ensemble weights.

Shapes: B sentences, T words in each, P possible prepositions, R relations.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding, pad

from wsdcluster.core import kernels
from wsdcluster.core.device import CPU, in_parallel, one_thread
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Numbering, renumbered
from wsdcluster.parser.batches import (
    Asked,
    Batch,
    Examples,
    Prepositions,
    batches_of_few_shapes,
    device_for,
    lstm_precision,
    uploaded,
    words_at_once,
)
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.lstm import Recurrent, WordFeatures
from wsdcluster.parser.output_layers import Encoded
from wsdcluster.parser.phrases import MAX_HEADS, ScoredPhrases
from wsdcluster.parser.segmenter import Segmenter
from wsdcluster.parser.segments import Segments
from wsdcluster.parser.tagging import (
    IMPOSSIBLE,
    KINDS,
    TagInventory,
)
from wsdcluster.parser.training import TrainingSet, relations_of
from wsdcluster.tables.profiles import Profiler, Profiles
from wsdcluster.text import pps
from wsdcluster.text.annotated import MISSING, NONE, Annotated
from wsdcluster.text.normalize import Normalizer

# That the pointer layers score. On English EWT's development set, scoring all words is no better.
NOUN_CANDIDATES = 4
HEAD_CANDIDATES = 7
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


@dataclass
class TreeScores:
    """What is kept of a passage's N words until its trees are decoded.

    Attributes:
        arcs: [N, T] the probabilities of each word's head, by its position in the sentence.
        batches: Each one's `Batch.word`, and each network's weight and `Encoded.relation_scorer`.
    """

    arcs: Tensor
    batches: list[tuple[Tensor, list[tuple[float, Callable[[Tensor], Tensor]]]]]

    def relations(self, heads: Tensor, sets: Tensor, is_in_set: Tensor) -> Tensor:
        """[N] the likeliest relation of the arcs to `heads` [N], if any in their `sets` [N].

        `is_in_set` is [sets, relations].
        """
        # The last place is that of the padding, here and in `_Results`.
        found, heads, sets = (pad(each, (0, 1)) for each in (heads, heads, sets))
        bias = IMPOSSIBLE * ~is_in_set

        @torch.no_grad()
        def name(batch: tuple[Tensor, list[tuple[float, Callable[[Tensor], Tensor]]]]) -> None:
            words, scorers = batch
            logits, own = embedding(sets[words], bias), heads[words]
            for weight, score in scorers:
                logits.add_(score(own), alpha=weight)
            found[words] = logits.argmax(2)

        in_parallel(name, self.batches, heads.device)
        return found[:-1]


class _Results:
    """What the batches of a passage give, on the device."""

    def __init__(self, examples: Examples, parses: bool, device: torch.device) -> None:
        size = len(examples.form) + 1
        self.tags = torch.zeros(size, dtype=torch.int64, device=device)
        self.arcs = torch.zeros((size, examples.lengths.max(initial=0) * parses), device=device)
        self.relation_scorers: list[Any] = []
        self.pps = [(self.tags.new_zeros((0, 3 + MAX_HEADS)), self.arcs.new_zeros((0, MAX_HEADS)))]

    @torch.no_grad()
    def add(self, members: Sequence[Member], batch: Batch, finds_pps: bool) -> None:
        """Without `finds_pps`, only the PPs whose nouns are given are scored. Any thread may call it."""
        weights, encoded = [weight for weight, _ in members], [run(batch) for _, run in members]

        def mixed(outputs: Iterable[Tensor]) -> Tensor:
            if len(members) == 1:  # Its weight is 1.
                return next(iter(outputs))
            return torch.stack(
                [w * output for w, output in zip(weights, outputs, strict=True)]
            ).sum(0)

        if of_tags := [
            logs for each in encoded if (logs := each.tagging.log_probabilities) is not None
        ]:
            self.tags[batch.word] = mixed(of_tags).argmax(2)
        kinds = mixed(each.tagging.kinds for each in encoded).argmax(2)
        phrases = batch.phrases_to_score(kinds if finds_pps else None)
        if len(phrases.row):
            self.pps.append(_predicted_pps(encoded, mixed, phrases, kinds))
        if self.arcs.shape[1]:
            arcs = mixed(each.arcs for each in encoded).softmax(2)
            self.arcs[batch.word, : arcs.shape[2]] = arcs
            scorers = [
                (w, each.relation_scorer()) for w, each in zip(weights, encoded, strict=True)
            ]
            self.relation_scorers.append((batch.word, scorers))

    def phrases(self) -> tuple[ScoredPhrases, ScoredPhrases]:
        """Those that were found, and those that were asked about."""
        places, shares = (torch.cat(parts).cpu().numpy() for parts in zip(*self.pps, strict=True))
        (was_asked, preposition, noun), heads = places[:, :3].T, places[:, 3:]
        is_listed = shares >= _MIN_PROBABILITY
        heads, shares = np.where(is_listed, heads, NONE), shares.astype(np.float64) * is_listed
        has_none = ~is_listed[:, 0]
        heads[has_none, 0], shares[has_none, 0] = noun[has_none], 1
        found, asked = (
            ScoredPhrases.of(preposition[rows], noun[rows], heads[rows], shares[rows])
            for rows in ((was_asked == 0) & (noun != preposition), was_asked == 1)
        )
        return found, asked


def _predicted_pps(
    encoded: Sequence[Encoded],
    mixed: Callable[[Iterable[Tensor]], Tensor],
    phrases: Prepositions,
    kinds: Tensor,
) -> tuple[Tensor, Tensor]:
    """For each PP: whether it was asked, its preposition, its noun and its likeliest heads, as words of
    the passage. Then the heads' probabilities. `mixed` adds up an output of each network.
    """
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
    probabilities, likeliest = pad(heads, (0, max(0, MAX_HEADS - heads.shape[1]))).topk(MAX_HEADS)
    words = torch.column_stack([phrases.preposition, noun, likeliest]) + batch.word[phrases.row, :1]
    return torch.column_stack([(phrases.noun >= 0).long(), words]), probabilities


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
        self._forms, self._device = Numbering(), CPU
        self._rows: Tensor | None = None

    def rows(
        self, forms: list[str], embed: Callable[[list[str]], Tensor], device: torch.device
    ) -> Tensor:
        """[forms, size] the embeddings. `embed` is called only with the forms that are new."""
        if len(self._forms) > _MAX_FORMS or device != self._device:
            self._forms, self._rows, self._device = Numbering(), None, device
        known = len(self._forms)
        numbers = uploaded(torch.from_numpy(self._forms.of_mostly_new(forms)), device)
        if new := self._forms.items_[known:]:
            rows = embed(new)
            self._rows = rows if self._rows is None else self._rows
            if len(self._forms) > len(self._rows):
                room = rows.new_empty((len(new) + known // 2, rows.shape[1]))
                self._rows = torch.cat([self._rows, room])
            self._rows[known : len(self._forms)] = rows
        assert self._rows is not None
        return self._rows.index_select(0, numbers)


@dataclass
class TextScores:
    """What the ensemble makes of a passage of N words.

    Attributes:
        tags: [N] the networks' own tags as ids of its strings, also where some were given. NONE if they
            do not tag, or did not read the sentence.
        kinds: [N] likewise, as bytes.
        found: The PPs that they found.
        asked: The PPs that they were given.
        trees: The scores to decode its trees from, if those are wanted.
    """

    tags: np.ndarray
    kinds: np.ndarray
    found: ScoredPhrases
    asked: ScoredPhrases
    trees: TreeScores | None


@dataclass(eq=False)
class NetworkEnsemble(Storable):
    """The ensemble of sentence networks.

    Attributes:
        profiler: Gives each word its features from WordNet, classes and vectors, for the LSTM.
        normalizer: Reduces words to the forms that the profiler knows.
        prepositions: The words that may be prepositions whatever their tag.
        features: The input features of the LSTMs and the segmenter, or None without any.
        lstms: The LSTMs, which differ only in their seeds.
        encoder: The fine-tuned encoder, or None.
        inventory: The tags that the networks predict, or None if they must be given tags.
        relations: The dependency relations that they predict. Empty if they cannot parse.
        segmenter: Finds the words and sentences of raw text. Without it, the rules do.
        bfloat16: Whether it and the LSTMs compute in bfloat16 on a CPU that has that.
    """

    profiler: Profiler
    normalizer: Normalizer
    prepositions: list[str]
    features: WordFeatures | None = None
    lstms: Sequence[Recurrent] = ()
    encoder: Encoder | None = None
    inventory: TagInventory | None = None
    relations: Sequence[str] = ()
    segmenter: Segmenter | None = None
    bfloat16: bool = False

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
        return TrainingSet.of(trees, rows, self._prepositions, self.inventory)

    def scores(
        self,
        passage: Annotated,
        asked: Asked | None,
        finds: bool,
        device_name: str,
        cache: EmbeddingCache,
    ) -> TextScores:
        """Run the networks once. `asked` are PPs with known nouns.

        With `finds`, the networks also find PPs by themselves, and score the trees if they can. Calls
        for one text share a `cache`.
        """
        examples = Examples.of(passage, self._prepositions, self.inventory)
        examples.may_be_preposition &= finds
        if asked:
            examples.ask(asked, passage.start)
        device = device_for(device_name, len(passage.words), self.encoder is not None)
        parses = finds and bool(self.relations) and len(passage.words) > 0
        likely = np.arange(len(examples.lengths)) if parses else examples.with_prepositions()
        untagged = np.flatnonzero(np.bincount(passage.sentence[passage.tags == NONE]))
        # The others go apart, since they need only tags unless a preposition is predicted in them.
        batches = [
            batch
            for part in (likely, np.setdiff1d(untagged, likely))
            for batch in batches_of_few_shapes(examples.lengths, part, words_at_once(device))
        ]
        members = self._members(examples.forms, device, cache) if batches else []
        results = _Results(examples, parses, device)
        in_parallel(
            lambda x: results.add(members, examples.batch(x).to(device), finds), batches, device
        )

        tags, kinds = np.full(len(passage.words), NONE), passage.kinds
        if self.inventory:
            numbers = results.tags[:-1].cpu().numpy()
            letters = np.frombuffer(self.inventory.kinds.replace(",", ".").encode(), np.uint8)
            tags, kinds = passage.strings.of(self.inventory.tags)[numbers], letters[numbers]
        trees = TreeScores(results.arcs[:-1], results.relation_scorers) if parses else None
        return TextScores(tags, kinds, *results.phrases(), trees)

    def segment(
        self, segments: Segments, device_name: str, cache: EmbeddingCache
    ) -> tuple[np.ndarray, np.ndarray]:
        """The decisions of the `segmenter`."""
        assert self.segmenter is not None
        device = device_for(device_name, len(segments.ids), self.encoder is not None)
        used, forms = renumbered(segments.ids)
        embeddings = self._embeddings(segments.passage.strings.spelled(used), device, cache)
        return self.segmenter(segments, forms, embeddings[-1])

    def profiles(self, forms: list[str]) -> Profiles:
        return self.profiler.of_forms(forms, self.normalizer)

    @cached_property
    def _prepositions(self) -> frozenset[str]:
        return frozenset(self.prepositions)

    def _embeddings(
        self, forms: list[str], device: torch.device, cache: EmbeddingCache
    ) -> list[Tensor]:
        """[forms, size] for each LSTM, and then for any segmenter. They share the words' features."""
        readers: list[Any] = [*self.lstms, *filter(None, [self.segmenter])]

        def embed(new: list[str]) -> Tensor:
            assert self.features is not None
            features = self.features(new, self.profiles).to(device)
            with one_thread():
                rows = torch.cat([each.embedded(features) for each in readers], 1)
            return rows.to(lstm_precision(device, self.bfloat16))

        sizes = [each.state["words.sparse.weight"].shape[1] for each in readers]
        return [part.contiguous() for part in cache.rows(forms, embed, device).split(sizes, 1)]

    def _members(
        self, forms: list[str], device: torch.device, cache: EmbeddingCache
    ) -> list[Member]:
        """Each network with its ensemble weight. The weights add up to 1."""
        embeddings = self._embeddings(forms, device, cache) if self.lstms else []
        predictors = [
            ((1 - _ENCODER_WEIGHT) / len(self.lstms), lstm.predictor(rows))
            for lstm, rows in zip(self.lstms, embeddings, strict=False)
        ]
        if self.encoder:
            predictors.append((_ENCODER_WEIGHT, self.encoder.predictor(forms, device)))
        total = sum(weight for weight, _ in predictors)
        return [(weight / total, run) for weight, run in predictors]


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
