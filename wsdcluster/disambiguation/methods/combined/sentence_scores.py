"""Trains the sentence networks of `combined`, and fits their ensemble weights.

The sentence networks are an LSTM, trained on a treebank, and optionally a fine-tuned encoder. The
word-level model is the rest of `combined`. It sees a case as a row: the candidate heads, the
preposition and its noun, without their sentence. The two are joined in three situations, each with
its own weights: for rows, for questions that come with a sentence, and for all the PPs of a
sentence.

Shapes: G ambiguities, K candidate heads.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.embedding_cache import EmbeddingCache
from wsdcluster.attachment.networks.ensemble import Panel
from wsdcluster.attachment.networks.lstm import LstmSettings
from wsdcluster.attachment.networks.pretrained import Pretrained
from wsdcluster.attachment.networks.word_features import both_readings
from wsdcluster.data.ambiguity import Ambiguity, Place
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.combined import ensemble_weights
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.storage import Storable
from wsdcluster.tables.profiler import Profiler, only_words
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# Neighbouring examples share their words, so they are held out in runs of consecutive ones.
_TREES_IN_A_RUN = 10
_ROWS_IN_A_RUN = 50
_HOLD_OUT_ONE_IN = 25
_ROW_WEIGHTS = (0.6, 0.4)  # Of the word-level model and of the encoder, where fitting starts.
# For a question with its sentence. Its few candidates are what the word-level model was trained
# on, so that model weighs more than the networks.
_WORDS_WEIGHT = 0.8
_NETWORKS_WEIGHT_WITH_ENCODER = 0.4
_NETWORKS_WEIGHT_LSTM_ONLY = 0.15
_CONFIDENT = 0.8  # If the networks are this sure, the word-level model is not worth its time.
_PROBABILITY_FLOOR = 0.0005  # Added for each candidate, as the networks list only their best heads.

WordScores = Callable[[Groups], Tensor]


@dataclass
class TrainingPlan:
    """The split of the training data among the models, and what is held out to weigh them.

    Attributes:
        evidence: The word-level model's training data, without the PPs of the held-out trees.
        trees: The parsed sentences that the networks train on.
        held_trees: Those that are held out to fit the ensemble weights.
        rows: The labelled cases that came from no tree.
        encoder: The encoder to fine-tune, if any.
        learns_sentences: Whether the LSTM is trained.
    """

    evidence: Evidence
    trees: list[Sentence]
    held_trees: list[Sentence]
    rows: Groups
    encoder: Pretrained | None
    learns_sentences: bool

    @classmethod
    def of(cls, evidence: Evidence, learns_sentences: bool) -> "TrainingPlan":
        encoder = _opened_encoder(evidence.encoder, evidence) if evidence.encoder else None
        labelled = evidence.labelled
        rows = labelled[: len(labelled) - evidence.from_trees]
        rows = rows[rows.mask.sum(1) > 1]
        if not (evidence.from_trees and (learns_sentences or encoder)):
            return cls(evidence, [], [], rows, encoder, False)
        is_held = _held_out_mask(len(evidence.trees), _TREES_IN_A_RUN)
        cases = labelled.gold.new_tensor([len(list(pps.cases(tree))) for tree in evidence.trees])
        kept = torch.ones_like(labelled.gold, dtype=torch.bool)
        kept[-evidence.from_trees :] = ~is_held.repeat_interleave(cases)
        flagged = list(zip(evidence.trees, is_held.tolist(), strict=True))
        trees = [tree for tree, is_held_out in flagged if not is_held_out]
        held = [tree for tree, is_held_out in flagged if is_held_out]
        evidence = replace(evidence, labelled=labelled[kept])
        return cls(evidence, trees, held, rows, encoder, learns_sentences)

    @property
    def has_networks(self) -> bool:
        return self.learns_sentences or self.encoder is not None

    @property
    def words(self) -> Groups:
        """The words that need features: those of the cases, and then the others of the trees."""
        cases = self.evidence.labelled
        if not self.learns_sentences:
            return cases
        forms = both_readings(list(dict.fromkeys(w for tree in self.trees for w in tree.words)))
        known = set(cases.forms)
        more = only_words([form for form in forms if form not in known], self.evidence.normalizer)
        return replace(more, forms=cases.forms + more.forms, words=cases.words + more.words)

    def trained(self, profiler: Profiler, lstm: LstmSettings, encoder_epochs: int) -> "Reading":
        """Train the networks. The result has the default ensemble weights until it is calibrated."""
        evidence = self.evidence
        seed, device = evidence.seed, evidence.device
        panel = Panel.of(evidence.normalizer, profiler, self.trees)
        if self.learns_sentences:
            panel.train_recurrent(self.trees, lstm, seed, device, evidence.stages)
        if self.encoder:
            rows = self.rows[~_held_out_mask(len(self.rows), _ROWS_IN_A_RUN)]
            panel.tune(
                self.encoder, self.trees, rows, encoder_epochs, seed, device, evidence.stages
            )
        question_weight = (
            _NETWORKS_WEIGHT_WITH_ENCODER if self.encoder else _NETWORKS_WEIGHT_LSTM_ONLY
        )
        return Reading(
            panel, list(ensemble_weights.SENTENCE_WEIGHTS), [], question_weight, _CONFIDENT
        )


def _opened_encoder(name: str, evidence: Evidence) -> Pretrained:
    """An encoder that is faulty or too large is refused here, before anything is trained."""
    if evidence.stages.has_saved_state:  # Much of what a plan would ask for is already held.
        return Pretrained.open(name)
    device = resolve_device(evidence.device)
    return Pretrained.open(name, lambda sizes: sizes.require_to_tune(name, evidence.memory, device))


def _held_out_mask(size: int, run: int) -> Tensor:
    """[size] True for the last of every _HOLD_OUT_ONE_IN runs of `run` consecutive examples."""
    return torch.arange(size, device="cpu") // run % _HOLD_OUT_ONE_IN == _HOLD_OUT_ONE_IN - 1


@dataclass(eq=False)
class Reading(Storable):
    """The trained sentence networks, with their ensemble weights against the word-level model.

    Attributes:
        panel: The networks.
        sentence_weights: Of the networks and the word-level model, for all the PPs of a sentence.
        row_weights: Of the word-level model and the encoder, for rows. Empty unless an encoder was
            tuned on rows.
        question_weight: Of the networks, for a question that comes with its sentence.
        confident: The networks' probability from which the word-level model is not consulted.
    """

    panel: Panel
    sentence_weights: list[float]
    row_weights: list[float]
    # These defaults are for files that lack the fields.
    question_weight: float = 0.4
    confident: float = 0.9

    def calibrate_rows(self, plan: TrainingPlan, word_probabilities: Tensor, device: str) -> None:
        """Fit `row_weights` on the rows that were held out from the encoder.

        `word_probabilities` [G, K] are out of fold, and begin with those of the plan's rows.
        """
        if self.panel.encoder is None or not len(plan.rows):
            return
        held = _held_out_mask(len(plan.rows), _ROWS_IN_A_RUN).nonzero()[:, 0]
        rows = plan.rows[held]
        logs = word_probabilities[held, : rows.head.shape[1]].clamp(min=1e-9).log().float()
        logits = torch.stack([logs, self.panel.row_scores(rows, device)], 2)
        self.row_weights = ensemble_weights.fitted_weights(
            logits, rows.mask, rows.gold, _ROW_WEIGHTS
        )

    def calibrate_sentences(self, plan: TrainingPlan, score: WordScores, device: str) -> None:
        """Fit `sentence_weights` on the held-out trees. `score` is the word-level model."""
        trees = plan.held_trees
        head_scores = self._head_scores(score, device, None, trees, [None] * len(trees))
        self.sentence_weights = ensemble_weights.sentence_weights(trees, head_scores)

    def score_pps(
        self,
        score: WordScores,
        device: str,
        cache: EmbeddingCache | None,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
    ) -> list[list[ScoredPP]]:
        """Each sentence's PPs with the ensemble's probabilities. `given` has a parser's PPs."""
        head_scores = self._head_scores(score, device, cache, sentences, given)
        for each in (each for own in head_scores for each in own):
            each.blend(self.sentence_weights)
        return [[each.phrase for each in own] for own in head_scores]

    def context(
        self, items: Sequence[Ambiguity], width: int, device: str
    ) -> tuple[Tensor, Tensor] | None:
        """What the sentences say of G questions with up to `width` candidates. None if none has one.

        Returns the weight [G] of the word-level model's logits, and the networks' weighted logits
        [G, K]. They are 1 and 0 for a question without a sentence.
        """
        placed = [(row, item.place) for row, item in enumerate(items) if item.place]
        if not (placed and self.panel.knows_sentences):
            return None
        # The questions of one sentence share it, so each sentence is scored once.
        sentences: dict[int, tuple[Sentence, list[PP]]] = {}
        for _, place in placed:
            asked = sentences.setdefault(id(place.text), (place.text, []))[1]
            asked.append(PP(place.preposition or 0, place.dependent))
        texts, given = zip(*sentences.values(), strict=True)
        found = zip(sentences, self.panel.score_pps(texts, given, device), strict=True)
        heads = {(key, p.prepositions[0]): p.heads for key, own in found for p in own}
        word_weights, logits = np.ones(len(items)), np.zeros((len(items), width))
        for row, place in placed:
            probabilities = _candidate_probabilities(
                place, heads.get((id(place.text), place.preposition or 0), {})
            )
            word_weights[row] = _WORDS_WEIGHT
            logits[row, : len(probabilities)] = self.question_weight * np.log(probabilities)
        return torch.from_numpy(word_weights), torch.from_numpy(logits)

    def _head_scores(
        self,
        score: WordScores,
        device: str,
        cache: EmbeddingCache | None,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
    ) -> list[list[ensemble_weights.HeadScores]]:
        def probabilities(items: list[Ambiguity]) -> list[list[float]]:
            return score(self.panel.normalizer.groups(Groups.of(items))).tolist() if items else []

        phrases = self.panel.score_pps(sentences, given, device, cache)
        return ensemble_weights.head_scores(
            sentences, phrases, probabilities, self.panel.treebank_words, self.confident
        )


def _candidate_probabilities(place: Place, heads: dict[int, float]) -> list[float]:
    """The networks' probability of each candidate. Any word of a name counts for all of it."""
    return [
        _PROBABILITY_FLOOR
        + math.fsum(
            share for word, share in heads.items() if pps.are_one_name(place.text, word, head)
        )
        for head in place.heads
    ]
