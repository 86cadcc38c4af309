"""The part of `combined` that reads: what its readers learn from, and how their say is weighed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from wsdcluster.attachment.networks.encoder import Pretrained
from wsdcluster.attachment.networks.ensemble import Panel
from wsdcluster.attachment.networks.training import TrainingSettings
from wsdcluster.data.ambiguity import Ambiguity, Place, marked
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.combined import ensemble_weights
from wsdcluster.disambiguation.methods.combined.profiler import Profiler, only_words
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# Neighbours share their words, so they are held out in runs.
_TREES_IN_A_RUN, _ROWS_IN_A_RUN, _HELD_ONE_IN = 10, 50, 25
_ROW_WEIGHTS = (0.6, 0.4)  # Of the words and of the encoder, where fitting starts.
# A question's few candidates are what the words were trained on, so they weigh more than the readers.
_WORDS_WEIGHT, _ENCODERS_WEIGHT, _RECURRENT_WEIGHT = 0.8, 0.4, 0.15
_UNLISTED = 0.0005

WordScores = Callable[[Groups], Tensor]


@dataclass
class Plan:
    """Who learns from what. `evidence` lacks the held-out trees. `rows` are not from any tree."""

    evidence: Evidence
    trees: list[Sentence]
    held_trees: list[Sentence]
    rows: Groups
    encoder: Pretrained | None
    learns_sentences: bool

    @classmethod
    def of(cls, evidence: Evidence, learns_sentences: bool) -> "Plan":
        encoder = Pretrained.open(evidence.encoder) if evidence.encoder else None
        labelled = evidence.labelled
        rows = labelled[: len(labelled) - evidence.from_trees]
        rows = rows[rows.mask.sum(1) > 1]
        if not (evidence.from_trees and (learns_sentences or encoder)):
            return cls(evidence, [], [], rows, encoder, False)
        is_held = _held(len(evidence.trees), _TREES_IN_A_RUN)
        cases = labelled.gold.new_tensor([len(list(pps.cases(tree))) for tree in evidence.trees])
        kept = torch.ones_like(labelled.gold, dtype=torch.bool)
        kept[-evidence.from_trees :] = ~is_held.repeat_interleave(cases)
        trees, held = (
            [
                tree
                for tree, held in zip(evidence.trees, is_held.tolist(), strict=True)
                if held == side
            ]
            for side in (False, True)
        )
        evidence = replace(evidence, labelled=labelled[kept])
        return cls(evidence, trees, held, rows, encoder, learns_sentences)

    @property
    def has_readers(self) -> bool:
        return self.learns_sentences or self.encoder is not None

    @property
    def words(self) -> Groups:
        """Those whose features the profiles must know. The cases' own come first."""
        cases = self.evidence.labelled
        if not self.learns_sentences:
            return cases
        forms = dict.fromkeys(
            marked(word, "V" if kind in pps.VERBAL else "N")
            for tree in self.trees
            for word, kind in zip(tree.words, tree.kinds, strict=True)
        )
        known = set(cases.forms)
        more = only_words([form for form in forms if form not in known], self.evidence.normalizer)
        return replace(more, forms=cases.forms + more.forms, words=cases.words + more.words)

    def trained(self, profiler: Profiler, sentence_epochs: int, encoder_epochs: int) -> "Reading":
        evidence = self.evidence
        settings = TrainingSettings(evidence.is_english, evidence.device, evidence.seed)
        panel = Panel.of(evidence.normalizer, profiler, self.trees)
        if self.learns_sentences:
            panel.train_recurrent(settings, self.trees, sentence_epochs)
        if self.encoder:
            rows = self.rows[~_held(len(self.rows), _ROWS_IN_A_RUN)]
            panel.tune(self.encoder, settings, self.trees, rows, encoder_epochs)
        question_weight = _ENCODERS_WEIGHT if self.encoder else _RECURRENT_WEIGHT
        return Reading(panel, list(ensemble_weights.SENTENCE_WEIGHTS), [], question_weight)


def _held(size: int, run: int) -> Tensor:
    return torch.arange(size, device="cpu") // run % _HELD_ONE_IN == _HELD_ONE_IN - 1


@dataclass(eq=False)
class Reading(Storable):
    """`row_weights` are empty unless an encoder has learned from rows."""

    panel: Panel
    sentence_weights: list[float]
    row_weights: list[float]
    question_weight: float = 0.4  # The default is for files that lack it.

    def calibrate_rows(self, plan: Plan, of_words: Tensor, device: str) -> None:
        """`of_words` has out-of-fold probabilities, first those of the plan's rows."""
        if self.panel.encoder is None or not len(plan.rows):
            return
        held = _held(len(plan.rows), _ROWS_IN_A_RUN).nonzero()[:, 0]
        rows = plan.rows[held]
        logs = of_words[held, : rows.head.shape[1]].clamp(min=1e-9).log().float()
        opinions = torch.stack([logs, self.panel.row_scores(rows, device)], 2)
        self.row_weights = ensemble_weights.fitted_weights(
            opinions, rows.mask, rows.gold, _ROW_WEIGHTS
        )

    def calibrate_sentences(self, plan: Plan, score: WordScores, device: str) -> None:
        trees = plan.held_trees
        opinions = self._opinions(score, device, trees, [None] * len(trees))
        self.sentence_weights = ensemble_weights.sentence_weights(trees, opinions)

    def options(
        self,
        score: WordScores,
        device: str,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
    ) -> list[list[ScoredPP]]:
        opinions = self._opinions(score, device, sentences, given)
        for each in (each for own in opinions for each in own):
            each.blend(self.sentence_weights)
        return [[each.phrase for each in own] for own in opinions]

    def in_place(self, items: Sequence[Ambiguity], scores: Tensor, device: str) -> Tensor:
        """Probabilities [G, K] that also heed the sentence, for the questions that have one."""
        placed = [(row, item.place) for row, item in enumerate(items) if item.place]
        if not (placed and self.panel.knows_sentences):
            return scores
        sentences: dict[int, tuple[Sentence, list[PP]]] = {}
        for _, place in placed:
            new: tuple[Sentence, list[PP]] = Sentence(list(place.words), kinds=place.kinds), []
            asked = sentences.setdefault(id(place.words), new)[1]
            asked.append(PP(place.preposition or 0, place.dependent))
        texts, given = zip(*sentences.values(), strict=True)
        found = zip(sentences, self.panel.options(texts, given, device), strict=True)
        heads = {(key, p.prepositions[0]): p.heads for key, own in found for p in own}
        of_readers = torch.zeros_like(scores)
        for row, place in placed:
            shares = _shares(place, heads.get((id(place.words), place.preposition or 0), {}))
            of_readers[row, : len(shares)] = scores.new_tensor(shares)
        rows = [row for row, _ in placed]
        odds = kernels.power(of_readers[rows], self.question_weight)
        odds = odds * kernels.power(scores[rows], _WORDS_WEIGHT)
        scores = scores.clone()
        scores[rows] = odds / odds.sum(1, keepdim=True)
        return scores

    def _opinions(
        self,
        score: WordScores,
        device: str,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
    ) -> list[list[ensemble_weights.Opinions]]:
        def probabilities(items: list[Ambiguity]) -> list[list[float]]:
            return score(self.panel.normalizer.groups(Groups.of(items))).tolist() if items else []

        phrases = self.panel.options(sentences, given, device)
        return ensemble_weights.gathered_opinions(sentences, phrases, probabilities)


def _shares(place: Place, heads: dict[int, float]) -> list[float]:
    """Any word of a name stands for it."""

    def is_same(first: int, second: int) -> bool:
        low, high = sorted((first, second))
        return low == high or not place.kinds[low : high + 1].strip("M")

    return [
        _UNLISTED + math.fsum(share for word, share in heads.items() if is_same(word, head))
        for head in place.heads
    ]
