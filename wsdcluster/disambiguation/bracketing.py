"""Compounds of any length, from answers about one noun at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision


def bracketed(
    items: Sequence[Ambiguity], decide: Callable[[Sequence[Ambiguity]], list[Decision]]
) -> list[Decision]:
    """From the right, each noun picks among the heads it can reach without crossing a link."""
    links = [[modifier + 1 for modifier in range(len(item.heads))] for item in items]
    decisions: list[Decision] = [None] * len(items)  # type: ignore[list-item]
    for from_end in range(1, max(len(item.heads) for item in items) + 1):
        asked = []
        for row, item in enumerate(items):
            modifier = len(item.heads) - from_end
            if modifier == 0 or (modifier > 0 and from_end > 1):
                reach = [modifier + 1]
                while reach[-1] < len(item.heads):
                    reach.append(links[row][reach[-1]])
                asked.append((row, modifier, reach))
        questions = [
            Ambiguity.compound([items[row].words[at] for at in (m, *reach)])
            for row, m, reach in asked
        ]
        for (row, modifier, reach), answer in zip(asked, decide(questions), strict=True):
            links[row][modifier] = reach[answer.choice or 0]
            if modifier == 0:
                score = dict(zip(reach, answer.scores, strict=True))
                decisions[row] = replace(
                    answer,
                    ambiguity=items[row],
                    choice=None if answer.choice is None else links[row][0] - 1,
                    scores=tuple(score.get(at + 1, 0.0) for at in range(len(links[row]))),
                    links=tuple(links[row]),
                )
    return decisions
