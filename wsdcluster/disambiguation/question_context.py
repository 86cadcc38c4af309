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
from wsdcluster.parser.batches import Asked, positions_of
from wsdcluster.parser.parser_pass import Analysis, ParserPass
from wsdcluster.parser.phrases import ScoredPhrases
from wsdcluster.text import pps
from wsdcluster.text.annotated import Annotated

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
        if sentences:
            passage = Annotated.of(sentences)
            self._record(passage, self.run.answer(passage, _asked(passage, unanswered)))
        has_sentence, logits = np.zeros(len(items), bool), np.zeros((len(items), width))
        for row, place in placed:
            probabilities = _candidate_probabilities(place, self._heads.get(_key(place), {}))
            has_sentence[row], logits[row, : len(probabilities)] = True, np.log(probabilities)
        return SentenceLogits(torch.from_numpy(has_sentence), torch.from_numpy(logits))

    def analyse(self, passage: Annotated, items: Iterable[Ambiguity]) -> Analysis:
        """Parse given sentences, and in the same pass answer the questions that stand in them."""
        places = [item.place for item in items if item.place]
        analysis = self.run.analyse(passage, _asked(passage, places))
        self._record(passage, analysis.answers)
        return analysis

    def _record(self, passage: Annotated, answers: ScoredPhrases) -> None:
        for sentence, own in zip(passage.given, answers.by_sentence(passage), strict=True):
            for phrase in own:
                self._heads[_text(sentence), phrase.prepositions[0]] = phrase.heads


def _text(sentence: Sentence) -> _Text:
    return tuple(sentence.words), tuple(sentence.tags)


def _key(place: Place) -> tuple[_Text, int]:
    return _text(place.text), place.preposition or 0


def _asked(passage: Annotated, places: Iterable[Place]) -> Asked:
    """The PPs of the places that stand in the passage's given sentences."""
    nouns: dict[_Text, dict[int, int]] = {}
    for place in places:
        text, preposition = _key(place)
        nouns.setdefault(text, {})[preposition] = place.dependent
    return positions_of(passage, (nouns.get(_text(each), {}).items() for each in passage.given))


def _candidate_probabilities(place: Place, heads: dict[int, float]) -> list[float]:
    """The networks' probability of each candidate. Any word of a name counts for all of it."""
    return [
        _PROBABILITY_FLOOR
        + math.fsum(
            share for word, share in heads.items() if pps.are_one_name(place.text, word, head)
        )
        for head in place.heads
    ]
