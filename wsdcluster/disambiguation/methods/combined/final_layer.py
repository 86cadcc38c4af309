"""The final layer of `combined`: a weight for each scorer, and biases for relations and layouts.

It is a conditional logistic regression on N pairs, each of an earlier candidate head and the last
one. A scorer's margin is how far it prefers the earlier candidate. A layout is a set of categorical
features of where that candidate stands.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.disambiguation.methods.combined.candidate_pairs import (
    CandidatePairs,
    log_likelihood,
)

# Where the weights start, and where they stay if data is scarce.
_PRIOR_WEIGHTS = {"precedents": 1.0, "network": 0.3}
_OTHER_PRIOR_WEIGHT = 0.1
_PENALTY = 4.0  # L2, on the biases and on the log shifts of the weights.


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
