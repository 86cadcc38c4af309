"""The output layers of the sentence networks, which point at words of the sentence.

From a vector for each word, they make two choices for each preposition: its noun, and the governor,
which is the word that the PP modifies. Each choice is a softmax over the sentence. A candidate is
scored by a hidden layer that sees its vector, the phrase's, their product, and what lies between
the two. A bilinear layer also predicts every word's dependency arc.

Shapes: B sentences, T words in each, P possible prepositions in all, D dimensions of a vector.
"""

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, embedding, embedding_bag, gelu

from wsdcluster.attachment.networks.batches import KINDS, UNKNOWN, Batch
from wsdcluster.runtime import kernels

Weights = dict[str, Tensor]
Shapes = dict[str, tuple[int, int, float]]  # Rows, columns and the initial standard deviation.

IMPOSSIBLE = -1e4  # The logit of a masked candidate.
# What is counted between a preposition and a candidate: verbs, auxiliaries, nouns and names,
# prepositions, commas, other punctuation and the like, conjunctions, and subordinators.
_COUNTED = ("VB", "X", "NM", "P", ",", ".", "C", "S")
_MAX_COUNT = 3
_MAX_DISTANCE = 15
_PER_FEATURE = 2 * (_MAX_DISTANCE + 1) * len(KINDS)  # Sides, times values, times kinds.
_NOUN_LOSS_WEIGHT = 0.5
_ARC_LOSS_WEIGHT = 2.0
_ARC_INTERPOLATION = 0.4  # The share of the arc logits in a governor's score.


def shapes(width: int, hidden: int) -> Shapes:
    """The weights for vectors of `width` dimensions. The keys are part of the file format.

    The four "as" matrices project a word's vector for one role: as a candidate for either choice or
    as an arc's head, as an arc's dependent, as the preposition ("opener"), and as its noun.
    "between" embeds the distance and the counts between preposition and candidate, "itself" marks
    the candidate that means "none", and "offset" is an arc's bias for its signed length.
    """
    std = width**-0.5
    return {
        "as candidate": (width, 5 * hidden, std),
        "as dependent": (width, hidden, 0.1 * std),
        "as opener": (width, 4 * hidden, std),
        "as noun": (width, 2 * hidden, std),
        "between": ((1 + len(_COUNTED)) * _PER_FEATURE, 2 * hidden, 0.01),
        "itself": (2, hidden, 0.1),
        "output": (2, hidden, 0.1),
        "offset": (2 * _MAX_DISTANCE + 1, 1, 0),
    }


class Pointers:
    """The logits and the loss of one batch, given its word `vectors` [B, T, D]."""

    def __init__(self, weights: Weights, vectors: Tensor, batch: Batch) -> None:
        self._weights, self._vectors, self._batch = weights, vectors, batch
        size = weights["output"].shape[1]
        self._place = kernels.arange(vectors.shape[1], batch.row)
        self._as_tree_head, *parts = (vectors @ weights["as candidate"]).split(size, 2)
        self._candidates = [part.index_select(0, batch.row) for part in parts]
        as_preposition = self._at(batch.preposition) @ weights["as opener"]
        self._preposition = as_preposition[:, None].split(size, 2)
        self._between = self._between_features().split(size, 2)
        self._inside = self._place < batch.length[batch.row, None]

    def nouns(self) -> Tensor:
        """[P, T] logits of each preposition's noun. The word itself means "not a preposition"."""
        added, factor = self._candidates[:2]
        hidden = added + self._preposition[0] + factor * self._preposition[1] + self._between[0]
        return self._logits(0, hidden, self._batch.preposition, self._inside)

    def governors(self, noun: Tensor) -> Tensor:
        """[P, T] logits of each PP's governor, given its `noun` [P]. That noun means "none"."""
        batch, (added, factor) = self._batch, self._candidates[2:]
        of_noun = (self._at(noun) @ self._weights["as noun"])[:, None].chunk(2, 2)
        hidden = added + self._preposition[2] + of_noun[0] + self._between[1]
        hidden = hidden + factor * (self._preposition[3] + of_noun[1])
        low, high = (
            edge(batch.preposition, noun)[:, None] for edge in (torch.minimum, torch.maximum)
        )
        is_outside = (self._place < low) | (self._place > high)
        may_be_none = (self._place == noun[:, None]) & ~batch.is_bare[batch.row, None]
        return self._logits(1, hidden, noun, self._inside & (is_outside | may_be_none))

    def governor_log_probabilities(self, noun: Tensor) -> Tensor:
        """[P, T] from the governor logits, interpolated with the noun's dependency-arc logits."""
        own = self.governors(noun)
        arcs = self.arcs().flatten(0, 1).index_select(0, self._batch.row * own.shape[1] + noun)
        mixed = own.lerp(arcs, _ARC_INTERPOLATION).masked_fill(own == IMPOSSIBLE, IMPOSSIBLE)
        return mixed.log_softmax(1)

    def loss(self) -> Tensor:
        """The cross-entropy of the governors, the nouns and all dependency arcs.

        The arcs are an auxiliary task, from which the vectors learn much more of the grammar.
        """
        batch = self._batch
        nouns = batch.noun.masked_fill(batch.is_bare[batch.row], UNKNOWN)
        return (
            _mean_loss(self.governors(batch.noun.clamp(min=0)), batch.governor)
            + _NOUN_LOSS_WEIGHT * _mean_loss(self.nouns(), nouns)
            + _ARC_LOSS_WEIGHT * _mean_loss(self.arcs().flatten(0, 1), batch.head.flatten())
        )

    def arcs(self) -> Tensor:
        """[B, T, T] logits of each word's head."""
        dependents = self._vectors @ self._weights["as dependent"]
        offset = (self._place - self._place[:, None]).clamp(
            -_MAX_DISTANCE, _MAX_DISTANCE
        ) + _MAX_DISTANCE
        arcs = dependents @ self._as_tree_head.transpose(1, 2)
        arcs = arcs + 5 * embedding(offset, self._weights["offset"])[..., 0]
        return arcs.masked_fill(self._place >= self._batch.length[:, None, None], IMPOSSIBLE)

    def _at(self, position: Tensor) -> Tensor:
        """[P, D] the vector at `position` [P] in each preposition's sentence."""
        cell = self._batch.row * self._vectors.shape[1] + position
        return self._vectors.flatten(0, 1).index_select(0, cell)

    def _logits(self, choice: int, hidden: Tensor, itself: Tensor, allowed: Tensor) -> Tensor:
        """The output layer. `choice` is 0 for the noun, and 1 for the governor."""
        is_itself = (self._place == itself[:, None])[..., None]
        hidden = gelu(hidden + is_itself * self._weights["itself"][choice])
        return (hidden @ self._weights["output"][choice]).masked_fill(~allowed, IMPOSSIBLE)

    def _between_features(self) -> Tensor:
        """[P, T, 2 * hidden] the summed embeddings of the distance and of each count.

        Each value has its own embedding for either side of the preposition and each candidate kind.
        """
        batch = self._batch
        counted = batch.kind.new_tensor([[k in kinds for kinds in _COUNTED] for k in KINDS])
        marks = counted[batch.kind[batch.row]]
        running_counts = marks.cumsum(1)
        preposition = batch.preposition[:, None]
        at_preposition = running_counts.gather(
            1, preposition[..., None].expand(-1, 1, len(_COUNTED))
        )
        is_later = (self._place > preposition).long()[..., None]
        between = (running_counts - at_preposition).abs() - is_later * marks
        distance = (self._place - preposition).abs().clamp(max=_MAX_DISTANCE)[..., None]
        values = torch.cat([distance, between.clamp(max=_MAX_COUNT)], 2)
        features = (2 * values + is_later) * len(KINDS) + batch.kind[batch.row, :, None]
        features = features + _PER_FEATURE * kernels.arange(values.shape[2], values)
        summed = embedding_bag(features.flatten(0, 1), self._weights["between"], mode="sum")
        return summed.view(*features.shape[:2], -1)


def _mean_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Cross-entropy, ignoring targets that are unknown, or masked as in a non-projective tree."""
    is_allowed = logits.detach().gather(1, target.clamp(min=0)[:, None])[:, 0] > IMPOSSIBLE
    target = target.masked_fill(~is_allowed, UNKNOWN)
    total = cross_entropy(logits, target, ignore_index=UNKNOWN, reduction="sum")
    return total / (target >= 0).sum().clamp(min=1)


def initial(shapes: Shapes, random: torch.Generator) -> Weights:
    """Normally distributed weights that require gradients."""
    return {
        name: (torch.randn(rows, columns, generator=random, device=random.device) * std)
        .requires_grad_()
        for name, (rows, columns, std) in shapes.items()
    }  # fmt: skip
