"""From a vector for each word to two choices for each preposition: its noun, and that noun's head.

Each choice is a softmax over the sentence. A candidate is scored by a hidden layer that sees its
vector, the phrase's, their product, and what lies between the two.
"""

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, embedding, embedding_bag, gelu

from wsdcluster.attachment.networks.batches import KINDS, UNKNOWN, Batch
from wsdcluster.runtime import kernels

Weights = dict[str, Tensor]
Shapes = dict[str, tuple[int, int, float]]  # Rows, columns and the spread of the first values.

IMPOSSIBLE = -1e4
_COUNTED = ("VB", "X", "NM", "P", ",", ".", "C", "S")  # Kinds of words between the two.
_MOST_COUNTED, _FARTHEST = 3, 15
_PER_FEATURE = 2 * (_FARTHEST + 1) * len(KINDS)
_TREE_WEIGHT, _ARCS_SAY = 2.0, 0.4


def shapes(width: int, hidden: int) -> Shapes:
    spread = width**-0.5
    return {
        "as candidate": (width, 5 * hidden, spread),
        "as dependent": (width, hidden, 0.1 * spread),
        "as opener": (width, 4 * hidden, spread),
        "as noun": (width, 2 * hidden, spread),
        "between": ((1 + len(_COUNTED)) * _PER_FEATURE, 2 * hidden, 0.01),
        "itself": (2, hidden, 0.1),
        "output": (2, hidden, 0.1),
        "offset": (2 * _FARTHEST + 1, 1, 0),
    }


class Pointers:
    """The choices in one batch, given `vectors` [B, T, D]."""

    def __init__(self, weights: Weights, vectors: Tensor, batch: Batch) -> None:
        self._weights, self._vectors, self._batch = weights, vectors, batch
        size = weights["output"].shape[1]
        self._place = kernels.arange(vectors.shape[1], batch.row)
        self._as_tree_head, *parts = (vectors @ weights["as candidate"]).split(size, 2)
        self._candidates = [part.index_select(0, batch.row) for part in parts]
        self._opener = (self._at(batch.opener) @ weights["as opener"])[:, None].split(size, 2)
        self._between = self._between_features().split(size, 2)
        self._inside = self._place < batch.length[batch.row, None]

    def nouns(self) -> Tensor:
        """[P, T] logits. The opener itself stands for "no phrase"."""
        added, factor = self._candidates[:2]
        hidden = added + self._opener[0] + factor * self._opener[1] + self._between[0]
        return self._logits(0, hidden, self._batch.opener, self._inside)

    def governors(self, noun: Tensor) -> Tensor:
        """[P, T] logits. The noun itself stands for "it modifies nothing"."""
        batch, (added, factor) = self._batch, self._candidates[2:]
        of_noun = (self._at(noun) @ self._weights["as noun"])[:, None].chunk(2, 2)
        hidden = added + self._opener[2] + of_noun[0] + self._between[1]
        hidden = hidden + factor * (self._opener[3] + of_noun[1])
        low, high = (edge(batch.opener, noun)[:, None] for edge in (torch.minimum, torch.maximum))
        is_outside = (self._place < low) | (self._place > high)
        may_be_none = (self._place == noun[:, None]) & ~batch.is_bare[batch.row, None]
        return self._logits(1, hidden, noun, self._inside & (is_outside | may_be_none))

    def opinion(self, noun: Tensor) -> Tensor:
        """[P, T] the governors' log probabilities, with the say of the layer that knows all heads."""
        own = self.governors(noun)
        arcs = self.arcs().flatten(0, 1).index_select(0, self._batch.row * own.shape[1] + noun)
        mixed = own.lerp(arcs, _ARCS_SAY).masked_fill(own == IMPOSSIBLE, IMPOSSIBLE)
        return mixed.log_softmax(1)

    def loss(self) -> Tensor:
        """Every word's head is learned too, which teaches the vectors much more of the grammar."""
        batch = self._batch
        nouns = batch.noun.masked_fill(batch.is_bare[batch.row], UNKNOWN)
        return (
            _mean_loss(self.governors(batch.noun.clamp(min=0)), batch.governor)
            + 0.5 * _mean_loss(self.nouns(), nouns)
            + _TREE_WEIGHT * _mean_loss(self.arcs().flatten(0, 1), batch.head.flatten())
        )

    def arcs(self) -> Tensor:
        """[B, T, T] logits of each word's head."""
        dependents = self._vectors @ self._weights["as dependent"]
        offset = (self._place - self._place[:, None]).clamp(-_FARTHEST, _FARTHEST) + _FARTHEST
        arcs = dependents @ self._as_tree_head.transpose(1, 2)
        arcs = arcs + 5 * embedding(offset, self._weights["offset"])[..., 0]
        return arcs.masked_fill(self._place >= self._batch.length[:, None, None], IMPOSSIBLE)

    def _at(self, position: Tensor) -> Tensor:
        cell = self._batch.row * self._vectors.shape[1] + position
        return self._vectors.flatten(0, 1).index_select(0, cell)

    def _logits(self, choice: int, hidden: Tensor, itself: Tensor, allowed: Tensor) -> Tensor:
        is_itself = (self._place == itself[:, None])[..., None]
        hidden = gelu(hidden + is_itself * self._weights["itself"][choice])
        return (hidden @ self._weights["output"][choice]).masked_fill(~allowed, IMPOSSIBLE)

    def _between_features(self) -> Tensor:
        """[P, T, 2 * hidden] for the distance and each count, by side and by the candidate's kind."""
        batch = self._batch
        counted = batch.kind.new_tensor([[k in kinds for kinds in _COUNTED] for k in KINDS])
        marks = counted[batch.kind[batch.row]]
        upto = marks.cumsum(1)
        opener = batch.opener[:, None]
        at_opener = upto.gather(1, opener[..., None].expand(-1, 1, len(_COUNTED)))
        is_later = (self._place > opener).long()[..., None]
        between = (upto - at_opener).abs() - is_later * marks
        distance = (self._place - opener).abs().clamp(max=_FARTHEST)[..., None]
        values = torch.cat([distance, between.clamp(max=_MOST_COUNTED)], 2)
        features = (2 * values + is_later) * len(KINDS) + batch.kind[batch.row, :, None]
        features = features + _PER_FEATURE * kernels.arange(values.shape[2], values)
        summed = embedding_bag(features.flatten(0, 1), self._weights["between"], mode="sum")
        return summed.view(*features.shape[:2], -1)


def _mean_loss(logits: Tensor, target: Tensor) -> Tensor:
    """A right answer that is not allowed, as in a tree with crossing links, teaches nothing."""
    is_allowed = logits.detach().gather(1, target.clamp(min=0)[:, None])[:, 0] > IMPOSSIBLE
    target = target.masked_fill(~is_allowed, UNKNOWN)
    total = cross_entropy(logits, target, ignore_index=UNKNOWN, reduction="sum")
    return total / (target >= 0).sum().clamp(min=1)


def initial(shapes: Shapes, random: torch.Generator) -> Weights:
    return {
        name: (torch.randn(rows, columns, generator=random, device=random.device) * spread)
        .requires_grad_()
        for name, (rows, columns, spread) in shapes.items()
    }  # fmt: skip
