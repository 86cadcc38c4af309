"""Running a back-off chain: each method decides the questions that those before it left open.

A chain answers single questions, rescores the PPs of a parser, and brackets long noun compounds.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import Ambiguity, Decision
from wsdcluster.core.groups import Groups
from wsdcluster.core.storage import Storable
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.combined.model import Combined
from wsdcluster.disambiguation.methods.combined.phrase_rescoring import questions_about
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.parser.parser_pass import ParserPass
from wsdcluster.parser.phrases import ScoredPhrases
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.normalize import Normalizer


def decisions_of(
    methods: Sequence[Method],
    items: Sequence[Ambiguity],
    groups: Groups,
    device: str,
    explain: bool,
    context: Callable[[Sequence[Ambiguity], int], SentenceLogits | None] | None = None,
) -> list[Decision]:
    """`groups` are the `items`, normalised. `context` tells `combined` what their sentences say."""
    decisions: list[Decision] = [None] * len(items)  # type: ignore[list-item]
    undecided: Tensor = kernels.arange(len(items), groups.gold)
    for method in methods:
        if not len(undecided):
            break
        asked, rows = groups[undecided], undecided.tolist()
        if isinstance(method, Combined):
            logits = context([items[row] for row in rows], asked.head.shape[1]) if context else None
            scores, reasons = method.scored(asked, logits, explain, device)
        else:
            scores = method.score(asked).masked_fill(~asked.mask, 0)
            reasons = method.explain(asked) if explain else [""] * len(asked)
        choices = method.choose(scores, asked)
        # An abstention is recorded too, and the next method overwrites it.
        for row, choice, values, reason in zip(
            rows, choices.tolist(), scores.tolist(), reasons, strict=True
        ):
            item, decided = items[row], choice >= 0
            decisions[row] = Decision(
                item, choice if decided else None, method.name if decided else None,
                tuple(values[: len(item.heads)]), reason,
            )  # fmt: skip
        undecided = undecided[choices < 0]
    return decisions


@dataclass(eq=False)
class ChainRescorer(Storable):
    """The chain keeps its order on sentences. One of the `methods` is `combined`.

    The methods before it decide what they can, and it blends its word-level model with the networks.
    The methods after it get the PPs under its threshold.
    """

    methods: list[Method]
    normalizer: Normalizer

    def rescored(
        self, passage: Annotated, phrases: ScoredPhrases, run: ParserPass
    ) -> ScoredPhrases:
        combined = next(method for method in self.methods if isinstance(method, Combined))
        at = self.methods.index(combined)
        earlier, later = self.methods[:at], self.methods[at + 1 :] if combined.threshold else []
        if earlier:
            # They see only the usual candidates, and are not asked if the networks doubt all of those.
            heads = pps.usual_heads(passage, phrases.preposition, phrases.noun)
            is_asked = (heads[:, 1] != NONE) & (heads == phrases.heads[:, :1]).any(1)
            phrases = self._decided(earlier, passage, phrases, heads, is_asked, run, False)
        # A parser without `words` is from before postpositions were learned.
        phrases = combined.rescorer(self.normalizer, bool(run.words)).blended(passage, phrases)
        if later:
            usual = pps.usual_heads(passage, phrases.preposition, phrases.noun)
            own = np.where(phrases.heads == phrases.noun[:, None], NONE, phrases.heads)
            own = np.sort(own.view(np.uint64)).view(np.int64)  # NONE goes last.
            heads = np.where(usual[:, :1] == NONE, own, _filled(usual, own.shape[1]))
            is_asked = (phrases.probabilities.max(1) < combined.threshold) & (heads[:, 0] != NONE)
            is_asked[list(phrases.decisions)] = False
            phrases = self._decided(later, passage, phrases, heads, is_asked, run, True)
        return phrases

    def _decided(
        self,
        methods: list[Method],
        passage: Annotated,
        phrases: ScoredPhrases,
        heads: np.ndarray,
        is_asked: np.ndarray,
        run: ParserPass,
        keeps_abstentions: bool,
    ) -> ScoredPhrases:
        """With the methods' scores of these `heads` [PPs, candidates] in the place of earlier ones."""
        if not len(rows := np.flatnonzero(is_asked)):
            return phrases
        groups = questions_about(passage, phrases, rows, heads[rows])
        answers = decisions_of(
            methods, groups.ambiguities(), self.normalizer.groups(groups), run.device, run.explain
        )
        phrases = deepcopy(phrases)
        for row, decision in zip(rows.tolist(), answers, strict=True):
            if decision.choice is not None or keeps_abstentions:
                phrases.decisions[row] = decision
            if decision.choice is not None:
                shares = _as_probabilities(decision.scores, decision.choice)
                listed = heads[row, : len(shares)][shares > 0]
                phrases.heads[row], phrases.probabilities[row], phrases.logits[row] = (
                    NONE,
                    0,
                    np.nan,
                )
                phrases.heads[row, : len(listed)] = listed
                phrases.probabilities[row, : len(listed)] = shares[shares > 0]
        return phrases


def _filled(heads: np.ndarray, width: int) -> np.ndarray:
    return np.pad(heads, ((0, 0), (0, width - heads.shape[1])), constant_values=NONE)


def _as_probabilities(scores: Sequence[float], choice: int) -> np.ndarray:
    """If the scores do not single out the choice, it gets all."""
    if sum(score >= scores[choice] for score in scores) > 1 or not scores[choice]:
        scores = [float(at == choice) for at in range(len(scores))]
    return np.array(scores) / sum(scores)


def bracketed(
    items: Sequence[Ambiguity], decide: Callable[[Sequence[Ambiguity]], list[Decision]]
) -> list[Decision]:
    """Choose heads from right to left, each among those that no earlier link cuts off.

    A noun can reach the next noun, that noun's head, that one's head, and so on. Any other link
    would cross. Each returned decision is about the first noun, and its `links` has every noun's
    head, counted from 0. All the compounds go through `decide` together, one noun of each at a time.
    """
    links = [[modifier + 1 for modifier in range(len(item.heads))] for item in items]
    decisions: list[Decision] = [None] * len(items)  # type: ignore[list-item]
    for from_end in range(1, max(len(item.heads) for item in items) + 1):
        asked = []
        for row, item in enumerate(items):
            modifier = len(item.heads) - from_end
            # The last modifier has one possible head, so it is only asked if it is also the first.
            if modifier == 0 or (modifier > 0 and from_end > 1):
                reachable = [modifier + 1]
                while reachable[-1] < len(item.heads):
                    reachable.append(links[row][reachable[-1]])
                asked.append((row, modifier, reachable))
        questions = [
            Ambiguity.compound([items[row].words[at] for at in (modifier, *reachable)])
            for row, modifier, reachable in asked
        ]
        for (row, modifier, reachable), answer in zip(asked, decide(questions), strict=True):
            links[row][modifier] = reachable[answer.choice or 0]
            if modifier == 0:
                score = dict(zip(reachable, answer.scores, strict=True))
                decisions[row] = replace(
                    answer,
                    ambiguity=items[row],
                    choice=None if answer.choice is None else links[row][0] - 1,
                    scores=tuple(score.get(at + 1, 0.0) for at in range(len(links[row]))),
                    links=tuple(links[row]),
                )
    return decisions
