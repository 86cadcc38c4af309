"""Logistic regression from the descriptions of occurrences to their senses, with calibrated output.

Shapes: L labelled occurrences, B occurrences, K senses.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles

_PENALTY = 0.02  # On half the squared weights, against the summed loss.
_BIAS_INPUT = 0.8  # The bias is the weight of a constant feature of this size.
_BALANCE = 0.5  # A label counts as its sense's frequency to the power of minus this.
_ITERATIONS = 40
_FOLDS = 10
_ENOUGH_HELD_OUT = 500  # No further fold is run once so many labels have been predicted.
_FACTORS = [1.1**step for step in range(-20, 9)]  # Of the logits, for calibration.
_FACTOR_SPREAD = 0.35  # The standard deviation of the prior on a factor's logarithm.


@dataclass(eq=False)
class SenseClassifier(Storable):
    """A linear map from descriptions to logits.

    Attributes:
        dense: [dense features, K]
        sparse: [sparse features, K]
        bias: [K]
        held_out_accuracy: In cross-validation on the labels, or None if there was none.
    """

    dense: Tensor
    sparse: Tensor
    bias: Tensor
    held_out_accuracy: float | None = None

    @classmethod
    def learn(cls, described: Profiles, senses: Tensor, n_senses: int) -> "SenseClassifier":
        """Fit `senses` [L], and scale the logits so that they suit labels held out from the fit."""
        self = cls._fitted(described, senses, n_senses)
        logits, answers = _held_out_logits(described, senses, n_senses)
        if not len(answers):
            return self
        factors = logits.new_tensor(_FACTORS)
        losses = torch.stack(
            [cross_entropy(factor * logits, answers, reduction="sum") for factor in factors]
        )
        factor = float(factors[(losses + (factors.log() / _FACTOR_SPREAD) ** 2 / 2).argmin()])
        accuracy = float((logits.argmax(1) == answers).float().mean())
        return cls(factor * self.dense, factor * self.sparse, factor * self.bias, accuracy)

    def logits(self, described: Profiles) -> Tensor:
        """[B, K]"""
        dense, sparse, bias = (
            part.to(described.dense.device) for part in (self.dense, self.sparse, self.bias)
        )
        return described.dense @ dense + described.sparse.times(sparse) + _BIAS_INPUT * bias

    @classmethod
    def _fitted(cls, described: Profiles, senses: Tensor, n_senses: int) -> "SenseClassifier":
        # Only the sparse features of these occurrences can get a weight.
        table = described.sparse
        used, columns = kernels.distinct(table.columns)
        described = replace(
            described, sparse=replace(table, columns=columns, shape=(len(senses), len(used)))
        )
        shapes = (described.dense.shape[1], n_senses), (len(used), n_senses), (n_senses,)
        weights = [described.dense.new_zeros(shape).requires_grad_() for shape in shapes]
        dense, sparse, bias = weights
        importance = kernels.power(senses.bincount()[senses].float(), _BALANCE).reciprocal()
        importance /= importance.sum()
        optimizer = torch.optim.LBFGS(
            weights, max_iter=_ITERATIONS, history_size=10, line_search_fn="strong_wolfe"
        )

        def loss() -> Tensor:
            optimizer.zero_grad()
            errors = cross_entropy(
                cls(dense, sparse, bias).logits(described), senses, reduction="none"
            )
            squares = torch.stack([weight.square().sum() for weight in weights]).sum()
            total = errors @ importance + _PENALTY * squares / 2 / len(senses)
            total.backward()
            return total.detach()

        optimizer.step(loss)
        of_all = sparse.new_zeros(table.shape[1], n_senses).index_copy_(0, used, sparse.detach())
        return cls(dense.detach().cpu(), of_all.cpu(), bias.detach().cpu())


def _held_out_logits(described: Profiles, senses: Tensor, n_senses: int) -> tuple[Tensor, Tensor]:
    """Logits from cross-validation and the right senses, for labels whose sense has others."""
    # Dealt out by sense, so that each fold has its share of every sense.
    fold = kernels.inverse_order(senses.argsort(stable=True)) % _FOLDS
    has_others = senses.bincount()[senses] > 1
    logits, answers = [described.dense.new_zeros(0, n_senses)], [senses[:0]]
    for number in range(_FOLDS if n_senses > 1 else 0):
        is_held_out = (fold == number) & has_others
        held_out, rest = is_held_out.nonzero()[:, 0], (~is_held_out).nonzero()[:, 0]
        if len(held_out) and sum(map(len, answers)) < _ENOUGH_HELD_OUT:
            classifier = SenseClassifier._fitted(described.select(rest), senses[rest], n_senses)
            logits.append(classifier.logits(described.select(held_out)))
            answers.append(senses[held_out])
    return torch.cat(logits), torch.cat(answers)
