"""What a sentence network gives for a batch in one pass: tags, arcs, relations and PP scores.

The LSTM and the encoder differ in how they make a vector for each word. The layers above are the same.

Shapes: B sentences, T words in each, D dimensions of a word's vector.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from wsdcluster.attachment.networks.batches import UNKNOWN, Batch, Prepositions
from wsdcluster.attachment.networks.pointers import PointerLayers, Pointers
from wsdcluster.attachment.networks.tagging import IMPOSSIBLE, Tagging
from wsdcluster.attachment.networks.tree_layers import ArcLayer, RelationLayer
from wsdcluster.runtime import kernels

# In the loss, beside 1 for the heads of PPs.
_NOUN_LOSS_WEIGHT = 0.5
_ARC_LOSS_WEIGHT = 4.0
_RELATION_LOSS_WEIGHT = 2.0
# A loss is averaged over at least this many targets, or a batch's only PP would outweigh the rest.
_MIN_TARGETS = 30


class OutputLayers(nn.Module):
    """The layers above the word vectors. The names of its parts are part of the file format.

    With no `relations` it cannot parse. Such are the networks of formats 2 to 4, and an encoder that
    is tuned without a treebank.
    """

    def __init__(self, width: int, hidden: int, relations: int) -> None:
        super().__init__()
        self.arcs = ArcLayer(width, hidden * 3 // 2 if relations else hidden, not relations)
        self.relations = RelationLayer(width, hidden, relations) if relations else None
        self.pointers = PointerLayers(width, hidden)


def relation_count(state: dict[str, Tensor]) -> int:
    """How many relations a network with this state dict tells apart."""
    return len(state.get("outputs.relations.output.bias", ()))


def with_output_layers(state: dict[str, Tensor]) -> dict[str, Tensor]:
    """A network's state dict from that of format 4, where the pointer layers also scored the arcs."""
    if "pointers.output" not in state:
        return state
    state, hidden = dict(state), state["pointers.output"].shape[1]
    candidate = state["pointers.candidate.weight"]
    state["pointers.candidate.weight"] = candidate[hidden:]
    state["outputs.arcs.head.weight"] = candidate[:hidden]
    state["outputs.arcs.dependent.weight"] = state.pop("pointers.dependent.weight")
    state["outputs.arcs.length.weight"] = state.pop("pointers.arc_length.weight")
    return {
        f"outputs.{name}" if name.startswith("pointers.") else name: value
        for name, value in state.items()
    }


@dataclass
class Encoded:
    """One network's pass over a batch. All but the tags is computed on first use."""

    batch: Batch
    compute_vectors: Callable[[], Tensor]
    tagging: Tagging
    layers: OutputLayers

    def __post_init__(self) -> None:
        # Not `cached_property`, which in Python 3.11 lets one thread at a time compute.
        self._vectors: Tensor | None = None
        self._arcs: Tensor | None = None

    @property
    def vectors(self) -> Tensor:
        """[B, T, D]"""
        if self._vectors is None:
            self._vectors = self.compute_vectors()
        return self._vectors

    @property
    def arcs(self) -> Tensor:
        """[B, T, T] logits of each word's head."""
        if self._arcs is None:
            self._arcs = self.layers.arcs(self.vectors, self.batch.length)
        return self._arcs

    def relation_scorer(self) -> Callable[[Tensor, Tensor], Tensor]:
        """A function from arcs to the logits of their relations, as in `RelationLayer.forward`."""
        assert self.layers.relations is not None
        return partial(self.layers.relations, self.vectors.flatten(0, 1))

    def pointers(self, phrases: Prepositions) -> Pointers:
        kinds = self.tagging.kinds.argmax(2)
        return Pointers(self.layers.pointers, self.vectors, kinds, self.arcs, self.batch, phrases)

    def loss(self, phrases: Prepositions, tag_weight: float) -> Tensor:
        """The weighted cross-entropies of all that the network predicts."""
        batch, pointers = self.batch, self.pointers(phrases)
        nouns = phrases.noun.masked_fill(batch.is_bare[phrases.row], UNKNOWN)
        total = _mean_loss(pointers.governors(phrases.noun.clamp(min=0)), phrases.governor)
        total = total + _NOUN_LOSS_WEIGHT * _mean_loss(pointers.nouns(), nouns)
        if self.layers.relations:
            words = kernels.arange(batch.head.numel(), batch.head).view_as(batch.head)
            heads = words[:, :1] + batch.head.clamp(min=0)
            relations = self.relation_scorer()(words.flatten(), heads.flatten())
            total = total + _ARC_LOSS_WEIGHT * _mean_loss(self.arcs, batch.head)
            total = total + _RELATION_LOSS_WEIGHT * _mean_loss(relations, batch.relation)
        if self.tagging.logits is not None:
            total = total + tag_weight * _mean_loss(self.tagging.logits, batch.tag)
        return total


def _mean_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Cross-entropy, ignoring targets that are unknown, or masked as in a non-projective tree."""
    logits, target = logits.flatten(0, -2), target.flatten()
    is_allowed = logits.detach().gather(1, target.clamp(min=0)[:, None])[:, 0] > IMPOSSIBLE
    target = target.masked_fill(~is_allowed, UNKNOWN)
    total = cross_entropy(logits, target, ignore_index=UNKNOWN, reduction="sum")
    return total / (target >= 0).sum().clamp(min=_MIN_TARGETS)
