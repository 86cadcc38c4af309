"""What a disambiguation method is. docs/architecture.md shows how to add one.

What a parser's networks say of the questions that come with their sentences.

Shapes: G questions, K candidate heads.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.ambiguity import Ambiguity, Place
from wsdcluster.core.estimator import Estimator
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.parser.parser_pass import Analysis, ParserPass
from wsdcluster.tables.given_tables import GivenTable
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# Scores within this relative distance count as equal, so that rounding never decides a tie.
_TIE = 1e-9


class Method(Estimator):
    """The base class of the methods that choose among candidate heads.

    A subclass is a dataclass. Its constructor fields are its settings, and the fields that it
    declares with `learned()` are set by `fit` and kept in the model file. It must define `name`,
    `fit` and `score`. The base class has no parameters.

    Questions come in batches, as `Groups`: G ambiguities, each padded to K candidate heads.

    Attributes:
        name: What the method is called in chains, configs and saved models.
    """

    name: ClassVar[str]
    _device = "auto"  # Where it predicts. The chain sets it, and no file keeps it.

    def fit(self, evidence: Evidence) -> Self:
        """Learn from the evidence, and return self."""
        raise NotImplementedError

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """Those of the given tables that `fit` will read. One that no method reads is refused."""
        return []

    def score(self, groups: Groups) -> Tensor:
        """[G, K] a non-negative score for each candidate head. The higher, the likelier."""
        raise NotImplementedError

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """[G] the position of the best candidate, or -1 to abstain because the best are tied."""
        scores = scores.masked_fill(~groups.mask, -1)
        best, choice = scores.max(1)
        is_unique = (scores >= best[:, None] * (1 - _TIE)).sum(1) == 1
        return torch.where(is_unique, choice, -1)

    def explain(self, groups: Groups) -> list[str]:
        """For each ambiguity, the reason for its scores in a few words, or "" for none."""
        return [""] * len(groups)

    def summary(self) -> dict[str, object]:
        """Figures to print after training."""
        return {}

    @classmethod
    def _is_from_another_package(cls) -> bool:
        return not cls.__module__.startswith("wsdcluster.")

    def _given_thesaurus(self, evidence: Evidence) -> Any:
        """The first thesaurus among the tables that the method uses, or None."""
        used = self.tables_used(evidence.tables, evidence.task)
        return next((table.parts[0] for table in used if table.kind == "thesaurus"), None)

    def _warn_of_settings(self, *names: str) -> None:
        """Warn of each named setting that was changed, though a given table makes it irrelevant."""
        default = type(self)()
        for name in (name for name in names if getattr(self, name) != getattr(default, name)):
            log.warning("The setting %s.%s has no effect with a table.", self.name, name)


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
