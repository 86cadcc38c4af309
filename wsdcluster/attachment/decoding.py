"""Choosing the heads of a sentence's PPs jointly, so that the links are projective and acyclic.

Projective means that no two links cross. Words are positions in the sentence, and a link joins a
PP's noun to its head. A noun that is its own head has no link. If each PP's best head fits with the
others, those are taken. Otherwise a beam search finds the most probable set of links.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from wsdcluster.text.pps import ScoredPP

_BEAM_WIDTH = 48
_MIN_PROBABILITY = 1e-6  # Also that of the fallback head, if the model did not list it.

Link = tuple[int, int]


def cross(first: Link, second: Link) -> bool:
    """Whether two links cross: they share no end, and just one end of one lies inside the other."""
    (a, b), (c, d) = first, second
    return (c - a) * (c - b) * (d - a) * (d - b) < 0


def decode(
    phrases: Sequence[ScoredPP],
    parents: Mapping[int, int],
    parser_heads: Mapping[int, int] | None = None,
) -> list[tuple[int, float]]:
    """Each PP's head and its probability, in the most probable links with no crossing or cycle.

    `parents` has the fixed heads of other words, which count toward cycles. `parser_heads` has a
    parser's head for each PP's noun. Those are the fallback, and may cross each other. Without
    them, the fallback is to have no head.
    """
    fallback = parser_heads or {phrase.noun: phrase.noun for phrase in phrases}
    chosen: dict[int, int] = {}
    for phrase in phrases:
        best = max(phrase.heads, key=phrase.heads.__getitem__)
        if not _fits(phrase.noun, best, chosen, parents, fallback):
            return _beam_search(phrases, parents, fallback)
        chosen[phrase.noun] = best
    return [(chosen[phrase.noun], phrase.heads[chosen[phrase.noun]]) for phrase in phrases]


def _beam_search(
    phrases: Sequence[ScoredPP], parents: Mapping[int, int], fallback: Mapping[int, int]
) -> list[tuple[int, float]]:
    """Extend the beam by one PP at a time. The probabilities are marginals over the final beam."""
    beam: list[tuple[float, dict[int, int]]] = [(1.0, {})]
    for phrase in phrases:
        options = {fallback[phrase.noun]: _MIN_PROBABILITY, **phrase.heads}
        extended = [
            (weight * max(probability, _MIN_PROBABILITY), {**chosen, phrase.noun: head})
            for weight, chosen in beam
            for head, probability in options.items()
            if _fits(phrase.noun, head, chosen, parents, fallback)
        ]
        if not extended:
            return [(fallback[p.noun], p.heads.get(fallback[p.noun], 0.0)) for p in phrases]
        extended.sort(key=lambda state: -state[0])
        beam = [(weight / extended[0][0], chosen) for weight, chosen in extended[:_BEAM_WIDTH]]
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
    """Whether the link from `noun` to `head` crosses no chosen link, and closes no cycle."""
    if head == noun:
        return True
    for other, its_head in chosen.items():
        are_both_fallbacks = head == fallback[noun] and its_head == fallback[other]
        if cross((noun, head), (other, its_head)) and not are_both_fallbacks:
            return False
    seen, above = set(), head
    while above >= 0 and above not in seen:
        seen.add(above)
        above = chosen.get(above, parents.get(above, -1))
    return noun not in seen
