"""Choosing a sentence's heads together, so that no links cross and none closes a circle."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from wsdcluster.text.pps import ScoredPP

_BEAM = 48
_LAST_RESORT = 1e-6

Link = tuple[int, int]


def cross(first: Link, second: Link) -> bool:
    """Whether just one end of the second lies between the ends of the first, and none is shared."""
    (a, b), (c, d) = first, second
    return (c - a) * (c - b) * (d - a) * (d - b) < 0


def decode(
    phrases: Sequence[ScoredPP], parents: Mapping[int, int], kept: Mapping[int, int] | None = None
) -> list[tuple[int, float]]:
    """Each phrase's head in the likeliest consistent whole, with its probability.

    `parents` has the heads of other words, through which no circle may run. `kept` has a parser's
    head for each noun: those may cross each other. Without it, a phrase may always have no head.
    """
    fallback = kept or {phrase.noun: phrase.noun for phrase in phrases}
    chosen: dict[int, int] = {}
    for phrase in phrases:
        best = max(phrase.heads, key=phrase.heads.__getitem__)
        if not _fits(phrase.noun, best, chosen, parents, fallback):
            return _searched(phrases, parents, fallback)
        chosen[phrase.noun] = best
    return [(chosen[phrase.noun], phrase.heads[chosen[phrase.noun]]) for phrase in phrases]


def _searched(
    phrases: Sequence[ScoredPP], parents: Mapping[int, int], fallback: Mapping[int, int]
) -> list[tuple[int, float]]:
    """The probabilities are then those among the consistent wholes."""
    beam: list[tuple[float, dict[int, int]]] = [(1.0, {})]
    for phrase in phrases:
        options = {fallback[phrase.noun]: _LAST_RESORT, **phrase.heads}
        longer = [
            (weight * max(probability, _LAST_RESORT), {**chosen, phrase.noun: head})
            for weight, chosen in beam
            for head, probability in options.items()
            if _fits(phrase.noun, head, chosen, parents, fallback)
        ]
        if not longer:
            return [(fallback[p.noun], p.heads.get(fallback[p.noun], 0.0)) for p in phrases]
        longer.sort(key=lambda state: -state[0])
        beam = [(weight / longer[0][0], chosen) for weight, chosen in longer[:_BEAM]]
    support: defaultdict[Link, float] = defaultdict(float)
    for weight, chosen in beam:
        for link in chosen.items():
            support[link] += weight
    total = sum(weight for weight, _ in beam)
    return [(head, support[noun, head] / total) for noun, head in beam[0][1].items()]


def _fits(
    noun: int,
    head: int,
    chosen: Mapping[int, int],
    parents: Mapping[int, int],
    fallback: Mapping[int, int],
) -> bool:
    if head == noun:
        return True
    for other, its_head in chosen.items():
        are_both_given = head == fallback[noun] and its_head == fallback[other]
        if cross((noun, head), (other, its_head)) and not are_both_given:
            return False
    seen, above = set(), head
    while above >= 0 and above not in seen:
        seen.add(above)
        above = chosen.get(above, parents.get(above, -1))
    return noun not in seen
