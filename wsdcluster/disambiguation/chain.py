"""Running a back-off chain: each method decides the questions that those before it left open.

A chain answers single questions, rescores the PPs of a parser, and brackets long noun compounds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import Ambiguity, Decision
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.combined.model import Combined
from wsdcluster.disambiguation.methods.combined.phrase_rescoring import questions_about, usual_heads
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import ScoredPP
from wsdcluster.text.treebank_words import TreebankWords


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

    def rescore(
        self,
        sentences: Sequence[Sentence],
        phrases: Sequence[Sequence[ScoredPP]],
        words: TreebankWords | None,
        device: str,
        explain: bool,
    ) -> None:
        def ask(
            methods: list[Method], heads_for: Callable[[Sentence, ScoredPP], list[int]]
        ) -> None:
            if not methods:
                return
            asked, items = questions_about(sentences, phrases, words, heads_for)
            if not items:
                return
            groups = self.normalizer.groups(Groups.of(items))
            decisions = decisions_of(methods, items, groups, device, explain)
            for (phrase, heads), decision in zip(asked, decisions, strict=True):
                if decision.choice is not None:
                    _replace_scores(phrase, heads, decision.scores, decision.choice)
                # An abstention before `combined` leaves the PP to it.
                if decision.choice is not None or methods is later:
                    phrase.decision = decision

        def if_under_threshold(sentence: Sentence, phrase: ScoredPP) -> list[int]:
            if phrase.decision or max(phrase.heads.values()) >= combined.threshold:
                return []
            return usual_heads(sentence, phrase) or sorted(phrase.heads.keys() - {phrase.noun})

        combined = next(method for method in self.methods if isinstance(method, Combined))
        at = self.methods.index(combined)
        earlier, later = self.methods[:at], self.methods[at + 1 :]
        ask(earlier, _if_among_usual_heads)
        undecided = [[phrase for phrase in own if not phrase.decision] for own in phrases]
        combined.rescorer(self.normalizer, words).blend(sentences, undecided)
        ask(later if combined.threshold else [], if_under_threshold)


def _if_among_usual_heads(sentence: Sentence, phrase: ScoredPP) -> list[int]:
    """A word-level method sees only the usual candidates. It is not asked if the networks doubt all."""
    heads = usual_heads(sentence, phrase)
    likeliest = max(phrase.heads, key=phrase.heads.__getitem__)
    return heads if len(heads) > 1 and likeliest in heads else []


def _replace_scores(
    phrase: ScoredPP, heads: list[int], scores: Sequence[float], choice: int
) -> None:
    """The scores become probabilities. If they do not single out the choice, it gets all."""
    if sum(score >= scores[choice] for score in scores) > 1 or not scores[choice]:
        scores = [float(at == choice) for at in range(len(heads))]
    total = sum(scores)
    phrase.heads = {head: x / total for head, x in zip(heads, scores, strict=True) if x > 0}
    phrase.logits = {}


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
