import math
import random
from itertools import combinations, product

import pytest

from wsdcluster.disambiguation.linking import decode
from wsdcluster.text.pps import ScoredPP


def is_consistent(heads):
    links = [sorted(link) for link in heads.items() if link[0] != link[1]]
    if any(a < c < b < d or c < a < d < b for (a, b), (c, d) in combinations(links, 2)):
        return False
    for start in heads:
        at = start
        for _ in heads:
            at = heads[at] if heads.get(at, at) != at else -1
            if at == start:
                return False
    return True


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_the_likeliest_consistent_whole(seed):
    draw, phrases = random.Random(seed), []
    for noun in (3, 6, 9):
        weights = {head: draw.random() for head in {noun, *draw.sample([0, 1, 3, 6, 9], 2)}}
        shares = {head: weight / sum(weights.values()) for head, weight in weights.items()}
        phrases.append(ScoredPP([noun - 1], noun, shares))
    wholes = {
        heads: math.prod(p.heads[head] for p, head in zip(phrases, heads, strict=True))
        for heads in product(*(phrase.heads for phrase in phrases))
    }
    allowed = {
        h: p for h, p in wholes.items() if is_consistent(dict(zip((3, 6, 9), h, strict=True)))
    }
    best = max(allowed, key=allowed.get)
    heads, shares = zip(*decode(phrases, {}), strict=True)
    assert heads == best
    among = wholes if best == max(wholes, key=wholes.get) else allowed
    for at, share in enumerate(shares):
        agreeing = sum(p for whole, p in among.items() if whole[at] == best[at])
        assert share == pytest.approx(agreeing / sum(among.values()))
