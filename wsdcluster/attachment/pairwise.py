"""Scoring the PPs of whole sentences with a model that was trained only on quadruples.

A quadruple is (verb, noun, preposition, the preposition's noun). PPs and their candidate heads are
found by rule. The model compares each candidate noun with the verb, and its odds are multiplied by
a prior that favours nearer nouns.
"""

from collections.abc import Callable, Sequence

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# The prior odds of a noun against the verb, chosen on the English Web Treebank's development set.
_LAST_NOUN_ODDS = 1.5
_DISTANCE_DECAY = 0.25  # For each later candidate noun.
_GAP_FACTOR = (
    0.3  # If more than adjectives and numbers precede the preposition since the last noun.
)
# The model's own odds are clipped, and then flattened by an exponent.
_MAX_ODDS = 100.0
_ODDS_EXPONENT = 0.8
_NO_VERB = "-"  # Stands for the verb in a quadruple, where no verb precedes the PP.


def pairwise_scores(
    decide: Callable[[list[Ambiguity]], list[Decision]],
    sentences: Sequence[Sentence],
    given: Sequence[Sequence[PP] | None],
) -> list[list[ScoredPP]]:
    """Each sentence's PPs with probabilities for their heads.

    `given` has a parser's PPs for each sentence, or None to find them by rule.
    """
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
        [_scored_pp(sentence, pp, heads, odds) for pp, heads in own]
        for sentence, own in zip(sentences, asked, strict=True)
    ]


def _quadruples(
    sentence: Sentence, pp: PP, heads: list[int]
) -> dict[int, tuple[str, str, str, str]]:
    """The quadruple to ask about for each candidate noun, by that noun's position."""
    if len(heads) < 2:
        return {}
    term, has_verb = sentence.term, sentence.kinds[heads[0]] in pps.VERBAL
    verb = term(heads[0]) if has_verb else _NO_VERB
    return {at: (verb, term(at), term(pp.preposition), term(pp.noun)) for at in heads[has_verb:]}


def _odds_of_noun(decision: Decision) -> float:
    """Against the verb. They are even if the model abstained, or only its fixed rule decided."""
    if decision.choice is None or decision.method == "default":
        return 1.0
    verb, noun = (max(score, max(decision.scores) / _MAX_ODDS) for score in decision.scores)
    return (noun / verb) ** _ODDS_EXPONENT


def _scored_pp(
    sentence: Sentence, pp: PP, heads: list[int], odds: dict[tuple[str, str, str, str], float]
) -> ScoredPP:
    weights = dict.fromkeys(heads or [pp.noun], 1.0)
    for step, (noun, words) in enumerate(reversed(_quadruples(sentence, pp, heads).items())):
        has_gap = bool(sentence.kinds[heads[-1] + 1 : pp.preposition].strip("AQ"))
        weights[noun] = odds[words] * _LAST_NOUN_ODDS * _DISTANCE_DECAY**step * _GAP_FACTOR**has_gap
    total = sum(weights.values())
    return ScoredPP([pp.preposition], pp.noun, {at: w / total for at, w in weights.items()})
