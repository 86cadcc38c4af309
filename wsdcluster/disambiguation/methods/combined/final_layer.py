"""The final layer of `combined`: a weight for each scorer, and biases for relations and layouts."""

from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.disambiguation.methods.combined.candidate_pairs import (
    CandidatePairs,
    log_likelihood,
)

# Where the weights start, and where they stay if data is scarce.
_TRUST = {"precedents": 1.0, "network": 0.3}
_OTHER_TRUST, _PENALTY = 0.1, 4.0


@dataclass
class FinalLayer:
    """`logits` [N] are those of the contests that it was fitted on."""

    weights: dict[str, float]
    relation_bias: Tensor
    layout_bias: Tensor
    logits: Tensor


def fitted_layer(
    columns: dict[str, Tensor], pairs: CandidatePairs, cases: int, relations: int
) -> FinalLayer:
    """`columns` has each scorer's out-of-fold margins [N]."""
    features = torch.stack([*columns.values(), torch.zeros(len(pairs))], 1).double()
    trust = features.new_tensor([*(_TRUST.get(name, _OTHER_TRUST) for name in columns), 0])
    shifts = trust_shift, relation_bias, layout_bias = [
        features.new_zeros(size, requires_grad=True)
        for size in (len(trust), relations, pairs.layout_size)
    ]
    optimizer = torch.optim.LBFGS(shifts, max_iter=150, line_search_fn="strong_wolfe")

    def weights() -> Tensor:
        # Never negative: on little data a held-out case always seems to contradict the rest.
        return trust * (2 * trust_shift).exp()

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
        dict(zip(columns, weights().tolist(), strict=False)),
        relation_bias.detach().float(),
        layout_bias.detach().float(),
        logits().detach(),
    )
