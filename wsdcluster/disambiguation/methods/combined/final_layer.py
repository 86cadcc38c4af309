"""The final layer of `combined`, and the explanations that are read off its terms.

It is a conditional logistic regression on N pairs, each of an earlier candidate head and the last
one, with a weight for each scorer and biases for relations and layouts. A scorer's margin is how far it
prefers the earlier candidate. A layout is a set of categorical features of where that candidate stands.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.groups import Groups
from wsdcluster.disambiguation.methods.combined.pair_network import CandidatePairs, log_likelihood

# Where the weights start, and where they stay if data is scarce.
_PRIOR_WEIGHTS = {"precedents": 1.0, "network": 0.3}
_OTHER_PRIOR_WEIGHT = 0.1
_PENALTY = 4.0  # L2, on the biases and on the log shifts of the weights.

_REASONS = 3  # Scorers that are named in one explanation.


@dataclass
class FinalLayer:
    """The fitted parameters, and the `logits` [N] that they give the training pairs."""

    weights: dict[str, float]
    relation_bias: Tensor
    layout_bias: Tensor
    logits: Tensor


def fitted_layer(
    margins: dict[str, Tensor], pairs: CandidatePairs, cases: int, relations: int
) -> FinalLayer:
    """Fit to each scorer's out-of-fold margins [N]. `cases` and `relations` say how many there are."""
    # The column of zeros keeps the stack from being empty when there is no scorer.
    features = torch.stack([*margins.values(), torch.zeros(len(pairs))], 1).double()
    prior = features.new_tensor(
        [*(_PRIOR_WEIGHTS.get(name, _OTHER_PRIOR_WEIGHT) for name in margins), 0]
    )
    shifts = log_shift, relation_bias, layout_bias = [
        features.new_zeros(size, requires_grad=True)
        for size in (len(prior), relations, pairs.layout_size)
    ]
    optimizer = torch.optim.LBFGS(shifts, max_iter=150, line_search_fn="strong_wolfe")

    def weights() -> Tensor:
        # Kept positive: on little data, out-of-fold scores correlate negatively with the labels.
        return prior * (2 * log_shift).exp()

    def logits() -> Tensor:
        of_scorers = features @ weights()
        return of_scorers + relation_bias[pairs.relation] + layout_bias[pairs.layout].sum(1)

    def loss() -> Tensor:
        optimizer.zero_grad()
        penalty = _PENALTY * torch.cat(shifts).square().sum()
        value = (penalty - log_likelihood(logits(), pairs.group, pairs.won, cases)) / cases
        value.backward()
        return value

    optimizer.step(loss)
    return FinalLayer(
        dict(zip(margins, weights().tolist(), strict=False)),
        relation_bias.detach().float(),
        layout_bias.detach().float(),
        logits().detach(),
    )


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
