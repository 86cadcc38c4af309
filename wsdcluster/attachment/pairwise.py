"""Options for any model that has learned no sentences: it compares each noun with the verb."""

from collections.abc import Callable, Sequence

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# Chosen on the EWT development set. They weigh a noun against the verb, beside the model's odds.
_LAST_NOUN, _EACH_STEP, _BEHIND_A_GAP = 1.5, 0.25, 0.3
_SUREST, _TRUST = 100.0, 0.8
_NO_VERB = "-"


def pairwise_options(
    decide: Callable[[list[Ambiguity]], list[Decision]],
    sentences: Sequence[Sentence],
    given: Sequence[Sequence[PP] | None],
) -> list[list[ScoredPP]]:
    asked: list[list[tuple[PP, list[int]]]] = []
    questions: dict[tuple[str, str, str, str], float] = {}
    for sentence, known in zip(sentences, given, strict=True):
        phrases = pps.by_rule(sentence) if known is None else known
        asked.append(
            [(pp, pps.candidates(sentence, min(pp.preposition, pp.noun))) for pp in phrases]
        )
        for pp, heads in asked[-1]:
            questions.update(dict.fromkeys(_quadruples(sentence, pp, heads).values(), 1.0))
    decisions = decide([Ambiguity.quadruple(*words) for words in questions])
    odds = dict(zip(questions, map(_odds_of_noun, decisions), strict=True))
    return [
        [_options(sentence, pp, heads, odds) for pp, heads in own]
        for sentence, own in zip(sentences, asked, strict=True)
    ]


def _quadruples(
    sentence: Sentence, pp: PP, heads: list[int]
) -> dict[int, tuple[str, str, str, str]]:
    """By the position of each noun."""
    if len(heads) < 2:
        return {}
    term, has_verb = sentence.term, sentence.kinds[heads[0]] in pps.VERBAL
    verb = term(heads[0]) if has_verb else _NO_VERB
    return {at: (verb, term(at), term(pp.preposition), term(pp.noun)) for at in heads[has_verb:]}


def _odds_of_noun(decision: Decision) -> float:
    if decision.choice is None or decision.method == "default":
        return 1.0
    verb, noun = (max(score, max(decision.scores) / _SUREST) for score in decision.scores)
    return (noun / verb) ** _TRUST


def _options(
    sentence: Sentence, pp: PP, heads: list[int], odds: dict[tuple[str, str, str, str], float]
) -> ScoredPP:
    weights = dict.fromkeys(heads or [pp.noun], 1.0)
    for step, (noun, words) in enumerate(reversed(_quadruples(sentence, pp, heads).items())):
        has_gap = bool(sentence.kinds[heads[-1] + 1 : pp.preposition].strip("AQ"))
        weights[noun] = odds[words] * _LAST_NOUN * _EACH_STEP**step * _BEHIND_A_GAP**has_gap
    total = sum(weights.values())
    return ScoredPP([pp.preposition], pp.noun, {at: w / total for at, w in weights.items()})
