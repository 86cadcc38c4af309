"""What a parser's networks say of the questions that come with their sentences.

Shapes: G questions, K candidate heads.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.ambiguity import Ambiguity, Place
from wsdcluster.core.sentence import Sentence
from wsdcluster.parser.parser_pass import Analysis, ParserPass
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

_PROBABILITY_FLOOR = 0.0005  # Added for each candidate, as the networks list only their best heads.

# A sentence's words and tags. Questions and trees that were read apart share no objects.
_Text = tuple[tuple[str, ...], tuple[str, ...]]


class SentenceLogits(NamedTuple):
    """Whether each question [G] has a sentence, and if so the networks' log probabilities [G, K]."""

    has_sentence: Tensor
    logits: Tensor


@dataclass
class QuestionContext:
    """Runs the networks on each sentence once, however many questions it has."""

    run: ParserPass
    _heads: dict[tuple[_Text, int], dict[int, float]] = field(default_factory=dict)

    def __call__(self, items: Sequence[Ambiguity], width: int) -> SentenceLogits | None:
        """For questions with up to `width` candidates. None if none has a sentence."""
        placed = [(row, item.place) for row, item in enumerate(items) if item.place]
        if not placed:
            return None
        unanswered = [place for _, place in placed if _key(place) not in self._heads]
        sentences = list({_text(place.text): place.text for place in unanswered}.values())
        self._record(sentences, self.run.answer(sentences, _asked(sentences, unanswered)))
        has_sentence, logits = np.zeros(len(items), bool), np.zeros((len(items), width))
        for row, place in placed:
            probabilities = _candidate_probabilities(place, self._heads.get(_key(place), {}))
            has_sentence[row], logits[row, : len(probabilities)] = True, np.log(probabilities)
        return SentenceLogits(torch.from_numpy(has_sentence), torch.from_numpy(logits))

    def analyse(self, sentences: Sequence[Sentence], items: Iterable[Ambiguity]) -> list[Analysis]:
        """Parse tagged sentences, and in the same pass answer the questions that stand in them."""
        places = [item.place for item in items if item.place]
        analyses = self.run.analyse(sentences, _asked(sentences, places))
        self._record(sentences, [analysis.answers for analysis in analyses])
        return analyses

    def _record(self, sentences: Sequence[Sentence], answers: Sequence[Sequence[ScoredPP]]) -> None:
        for sentence, own in zip(sentences, answers, strict=True):
            for phrase in own:
                self._heads[_text(sentence), phrase.prepositions[0]] = phrase.heads


def _text(sentence: Sentence) -> _Text:
    return tuple(sentence.words), tuple(sentence.tags)


def _key(place: Place) -> tuple[_Text, int]:
    return _text(place.text), place.preposition or 0


def _asked(sentences: Sequence[Sentence], places: Iterable[Place]) -> list[list[PP]]:
    """The PPs of the places that stand in each sentence."""
    by_text: dict[_Text, dict[int, PP]] = {}
    for place in places:
        text, preposition = _key(place)
        by_text.setdefault(text, {})[preposition] = PP(preposition, place.dependent)
    return [list(by_text.get(_text(sentence), {}).values()) for sentence in sentences]


def _candidate_probabilities(place: Place, heads: dict[int, float]) -> list[float]:
    """The networks' probability of each candidate. Any word of a name counts for all of it."""
    return [
        _PROBABILITY_FLOOR
        + math.fsum(
            share for word, share in heads.items() if pps.are_one_name(place.text, word, head)
        )
        for head in place.heads
    ]
