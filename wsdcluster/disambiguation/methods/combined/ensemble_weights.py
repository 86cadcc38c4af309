"""Ensemble weights for the sentence networks and the word-level model of `combined`.

Both give log probabilities to a PP's candidate heads. The ensemble is the softmax of their weighted
sum, and the weights are fitted on cases that neither model was trained on.

Shapes: G ambiguities, K candidate heads, M models.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.runtime.device import one_thread
from wsdcluster.runtime.storage import FOR_OWNER, Storable, moved_fields

_PENALTY = 5.0  # On the squared log ratio of each weight to its starting value.
_PADDING_LOGIT = -1e4
# Of the networks and of the word-level model. Only their common scale is fitted: held-out
# sentences come from the training text, where the networks look better than on any other.
SENTENCE_WEIGHTS = (0.7, 0.6)
# For a question with its sentence. Its few candidates are what the word-level model was trained
# on, so that model weighs more than the networks.
_WORDS_WEIGHT = 0.8
_NETWORKS_WEIGHT_WITH_ENCODER = 0.4
_NETWORKS_WEIGHT_LSTM_ONLY = 0.15
_CONFIDENT = 0.8  # If the networks are this sure, the word-level model is not worth its time.


@dataclass(eq=False)
class EnsembleWeights(Storable, earlier_name="Reading"):
    """The weights of the networks and the word-level model, in each situation where they are joined.

    Attributes:
        sentence_weights: Of the networks and the word-level model, for all the PPs of a sentence.
        row_weights: Of the word-level model and the encoder, for rows. Empty unless an encoder was
            tuned on rows.
        question_weight: Of the networks, for a question that comes with its sentence.
        confident: The networks' probability from which the word-level model is not consulted.
    """

    sentence_weights: list[float]
    row_weights: list[float]
    # These defaults are for files that lack the fields.
    question_weight: float = 0.4
    confident: float = 0.9

    @classmethod
    def of(cls, row_weights: list[float], has_encoder: bool) -> "EnsembleWeights":
        """With the starting values of `sentence_weights`."""
        weight = _NETWORKS_WEIGHT_WITH_ENCODER if has_encoder else _NETWORKS_WEIGHT_LSTM_ONLY
        return cls(list(SENTENCE_WEIGHTS), row_weights, weight, _CONFIDENT)

    @classmethod
    def _migrated(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Up to format 4, the networks were here."""
        if networks := fields.get("panel"):
            return {**fields, FOR_OWNER: {"networks": networks, **moved_fields(networks)}}
        return fields

    def for_questions(self, context: SentenceLogits) -> tuple[Tensor, Tensor]:
        """The weight [G] of the word-level model's logits, and the networks' weighted logits [G, K]."""
        ones = torch.ones_like(context.logits[:, 0])
        word_weights = ones.masked_fill(context.has_sentence, _WORDS_WEIGHT)
        return word_weights, self.question_weight * context.logits


def fitted_weights(
    model_logits: Tensor, exists: Tensor, right: Tensor, start: Sequence[float]
) -> list[float]:
    """The M weights that make the right candidates [G] most likely. They are positive.

    `model_logits` is [G, K, M], and `exists` [G, K] is False for padding. With few cases, the
    weights stay near `start`.
    """
    shift = model_logits.new_zeros(len(start), requires_grad=True)
    optimizer = torch.optim.LBFGS([shift], max_iter=50, line_search_fn="strong_wolfe")

    def weights() -> Tensor:
        return model_logits.new_tensor(start) * shift.exp()

    def loss() -> Tensor:
        optimizer.zero_grad()
        logits = (model_logits @ weights()).masked_fill(~exists, _PADDING_LOGIT)
        value = cross_entropy(logits, right, reduction="sum") + _PENALTY * shift.square().sum()
        value.backward()
        return value

    with one_thread():
        optimizer.step(loss)
    return weights().tolist()
