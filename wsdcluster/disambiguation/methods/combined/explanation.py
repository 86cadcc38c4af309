"""Why `combined` chose as it did: the sources that moved the log odds most."""

from collections.abc import Callable

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.methods.combined.candidate_pairs import CandidatePairs
from wsdcluster.runtime import kernels

_REASONS = 3


def explanations(
    groups: Groups,
    pairs: CandidatePairs,
    parts: dict[str, Tensor],
    strongest: Tensor,
    precedent: Callable[[int], str],
) -> list[str]:
    """Each source's lead of the choice over the runner-up, largest first.

    `parts` has each source's share [N] of the contests' logits, and `strongest` [N, 2] the training
    contests that spoke most for and against each.
    """
    place, rows = (pairs.group, pairs.position), kernels.arange(len(groups), groups.gold)
    pulls = torch.zeros((*groups.head.shape, len(parts)))
    pulls[place] = torch.stack(list(parts.values()), 1)
    choice, rival = pulls.sum(2).masked_fill(~groups.mask, -torch.inf).topk(2).indices.unbind(1)
    leads = pulls[rows, choice] - pulls[rows, rival]

    # The last candidate has no contest of its own: what speaks for it speaks against its rival.
    examples = torch.full((*groups.head.shape, 2), -1).index_put_(place, strongest)
    own = examples[rows, choice, 0]
    example = torch.where(own >= 0, own, examples[rows, rival, 1])

    def reason(source: str, lead: float, number: int) -> str:
        shown = source == "precedents" and lead > 0 and number >= 0
        return f"{source} {lead:+.2f}" + (f' (like "{precedent(number)}")' if shown else "")

    reasons = []
    for row, number in zip(leads.tolist(), example.tolist(), strict=True):
        largest = sorted(zip(parts, row, strict=True), key=lambda part: -abs(part[1]))[:_REASONS]
        reasons.append("; ".join(reason(source, lead, number) for source, lead in largest))
    return reasons
