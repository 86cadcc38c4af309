"""Why `combined` chose as it did: the scorers that moved the log odds most.

Shapes: N pairs, each of an earlier candidate head and the last one.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.methods.combined.candidate_pairs import CandidatePairs
from wsdcluster.runtime import kernels

_REASONS = 3  # Scorers that are named in one explanation.


def explanations(
    groups: Groups,
    pairs: CandidatePairs,
    terms: dict[str, Tensor],
    strongest: Tensor,
    precedent: Callable[[int], str],
) -> list[str]:
    """For each ambiguity, how far the main scorers favour the choice over the runner-up.

    `terms` has each scorer's term [N] of the pairs' logits. `strongest` [N, 2] has the training
    pairs that count most for and against each pair, and `precedent` gives the words of one of
    those.
    """
    place, rows = (pairs.group, pairs.position), kernels.arange(len(groups), groups.gold)
    by_candidate = torch.zeros((*groups.head.shape, len(terms)))
    by_candidate[place] = torch.stack(list(terms.values()), 1)
    choice, runner_up = (
        by_candidate.sum(2).masked_fill(~groups.mask, -torch.inf).topk(2).indices.unbind(1)
    )
    advantages = by_candidate[rows, choice] - by_candidate[rows, runner_up]

    # The last candidate has no pair of its own, so it takes the example against the runner-up.
    examples = torch.full((*groups.head.shape, 2), -1).index_put_(place, strongest)
    own = examples[rows, choice, 0]
    example = torch.where(own >= 0, own, examples[rows, runner_up, 1])

    def reason(source: str, advantage: float, number: int) -> str:
        shown = source == "precedents" and advantage > 0 and number >= 0
        return f"{source} {advantage:+.2f}" + (f' (like "{precedent(number)}")' if shown else "")

    reasons = []
    for row, number in zip(advantages.tolist(), example.tolist(), strict=True):
        largest = sorted(zip(terms, row, strict=True), key=lambda term: -abs(term[1]))[:_REASONS]
        reasons.append(
            "; ".join(reason(source, advantage, number) for source, advantage in largest)
        )
    return reasons
