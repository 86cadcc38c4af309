"""Bracketing noun compounds of any length, by choosing the head of one noun at a time.

Every noun but the last modifies a later noun, its head. Positions count from 0 in the compound.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision


def bracketed(
    items: Sequence[Ambiguity], decide: Callable[[Sequence[Ambiguity]], list[Decision]]
) -> list[Decision]:
    """Choose heads from right to left, each among those that no earlier link cuts off.

    A noun can reach the next noun, that noun's head, that one's head, and so on. Any other link
    would cross. Each returned decision is about the first noun, and its `links` has every noun's
    head. All the compounds go through `decide` together, one noun of each at a time.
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
