"""The layers above a vector for each word, which the LSTM and the encoder share: arcs, relations, PPs.

Arcs are scored as by Dozat and Manning (2017): each word is projected once as a dependent and once as
a head, and an arc's logit is the inner product of the two. The root is the word that points at itself.

The pointer layers make two choices for each preposition: its noun, and the governor, which is the word
that the PP modifies. Each choice is a softmax over the sentence. A candidate is scored by a hidden
layer that sees its vector, the phrase's, their product, and what lies between the two.

Shapes: B sentences, T words in each, D dimensions of a word's vector, R relations, P possible
prepositions in all, S candidates that are scored.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, embedding, gelu

from wsdcluster.core import kernels
from wsdcluster.parser.batches import UNKNOWN, Batch, Prepositions
from wsdcluster.parser.tagging import IMPOSSIBLE, KINDS, Tagging, projected

# What is counted between a preposition and a candidate: verbs, auxiliaries, nouns and names,
# prepositions, commas, other punctuation and the like, conjunctions, and subordinators.
_COUNTED = ("VB", "X", "NM", "P", ",", ".", "C", "S")
_MAX_COUNT = 3
_MAX_DISTANCE = 15
_PER_FEATURE = 2 * (_MAX_DISTANCE + 1) * len(KINDS)  # Sides, times values, times kinds.
_ARC_INTERPOLATION = 0.4  # The share of the arc logits in a governor's score.

_MAX_ARC_LENGTH = 15  # Longer arcs share a bias.
_ARC_LENGTH_SCALE = 5  # Lets those few biases learn faster.
_MAX_RELATION_OFFSET = 6

# In the loss, beside 1 for the heads of PPs.
_NOUN_LOSS_WEIGHT = 0.5
_ARC_LOSS_WEIGHT = 4.0
_RELATION_LOSS_WEIGHT = 2.0
# A loss is averaged over at least this many targets, or a batch's only PP would outweigh the rest.
_MIN_TARGETS = 30


class PointerLayers(nn.Module):
    """The weights, for word vectors of `width` dimensions. Their names are part of the file format.

    Attributes:
        candidate: Projects a word as a candidate, for each of the two choices.
        preposition: Projects it as the preposition, for each of the two choices.
        noun: Projects it as the preposition's noun.
        between: Embeds the distance and the counts between the preposition and a candidate.
        none: For each choice, marks the candidate that stands for "none".
        output: For each choice, turns the hidden layer into a logit.
        is_counted: [kinds, counted] whether each kind is in each counted group. It is not saved.
    """

    is_counted: Tensor

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        is_counted = torch.tensor([[int(kind in group) for group in _COUNTED] for kind in KINDS])
        self.register_buffer("is_counted", is_counted, persistent=False)
        self.candidate = nn.Linear(width, 4 * hidden, bias=False)
        self.preposition = nn.Linear(width, 4 * hidden, bias=False)
        self.noun = nn.Linear(width, 2 * hidden, bias=False)
        self.between = nn.EmbeddingBag((1 + len(_COUNTED)) * _PER_FEATURE, 2 * hidden, mode="sum")
        self.none = nn.Parameter(0.1 * torch.randn(2, hidden))
        self.output = nn.Parameter(0.1 * torch.randn(2, hidden))
        for projection in (self.candidate, self.preposition, self.noun):
            nn.init.normal_(projection.weight, std=width**-0.5)
        nn.init.normal_(self.between.weight, std=0.01)


class Pointers:
    """The logits of the possible prepositions of one batch."""

    def __init__(
        self,
        layers: PointerLayers,
        vectors: Tensor,
        kinds: Tensor,
        arcs: Tensor,
        batch: Batch,
        phrases: Prepositions,
    ) -> None:
        """The words have `vectors` [B, T, D], `kinds` [B, T], and logits [B, T, T] of their heads."""
        self._layers, self._vectors, self._kinds, self._arcs = layers, vectors, kinds, arcs
        self._batch, self._phrases = batch, phrases
        size = layers.output.shape[1]
        self._place = kernels.arange(vectors.shape[1], phrases.row)
        self._as_candidate = projected(layers.candidate, vectors).view(-1, 2 * size)
        as_preposition = projected(layers.preposition, self._at(phrases.preposition)).float()
        self._preposition = as_preposition[:, None].split(size, 2)
        self._inside = self._place < self._batch.length[phrases.row, None]

    def nouns(self, shortlist: Tensor | None = None) -> Tensor:
        """[P, T] logits of each preposition's noun. The word itself means "not a preposition".

        Here and below, a `shortlist` [P, S] has the only positions to score. The rest are ruled out.
        """
        added, factor = self._preposition[:2]
        logits = self._logits(0, added, factor, self._phrases.preposition, shortlist)
        return logits.masked_fill(~self._inside, IMPOSSIBLE)

    def governors(self, noun: Tensor, shortlist: Tensor | None = None) -> Tensor:
        """[P, T] logits of each PP's governor, given its `noun` [P]. That noun means "none"."""
        of_noun = projected(self._layers.noun, self._at(noun)).float()[:, None].chunk(2, 2)
        added, factor = self._preposition[2] + of_noun[0], self._preposition[3] + of_noun[1]
        logits = self._logits(1, added, factor, noun, shortlist)
        return logits.masked_fill(~self.may_govern(noun), IMPOSSIBLE)

    def may_govern(self, noun: Tensor) -> Tensor:
        """[P, T] the words outside each PP, and in a whole sentence its `noun` [P] too."""
        phrases = self._phrases
        low, high = (
            edge(phrases.preposition, noun)[:, None] for edge in (torch.minimum, torch.maximum)
        )
        is_outside = (self._place < low) | (self._place > high)
        may_be_none = (self._place == noun[:, None]) & ~self._batch.is_bare[phrases.row, None]
        return self._inside & (is_outside | may_be_none)

    def governor_log_probabilities(self, noun: Tensor, shortlist: Tensor | None = None) -> Tensor:
        """[P, T] from the governor logits, interpolated with the noun's dependency-arc logits."""
        own = self.governors(noun, shortlist)
        mixed = own.lerp(self.arcs_from(noun), _ARC_INTERPOLATION)
        return mixed.masked_fill(own == IMPOSSIBLE, IMPOSSIBLE).log_softmax(1)

    def arcs_from(self, position: Tensor) -> Tensor:
        """[P, T] logits of the head of the word at `position` [P] in each preposition's sentence."""
        return self._arcs.flatten(0, 1).index_select(0, self._cells(position))

    def _cells(self, position: Tensor) -> Tensor:
        """Indices into the batch's B * T words, of positions [P] or [P, S] in the P sentences."""
        first = self._phrases.row * len(self._place)
        return (position + (first if position.ndim == 1 else first[:, None])).flatten()

    def _at(self, position: Tensor) -> Tensor:
        """[P, D] the vector at `position` [P] in each preposition's sentence."""
        return self._vectors.flatten(0, 1).index_select(0, self._cells(position))

    def _logits(
        self, choice: int, added: Tensor, factor: Tensor, none: Tensor, shortlist: Tensor | None
    ) -> Tensor:
        """[P, T] the hidden and the output layer. `choice` is 0 for the noun, and 1 for the governor.

        `added` and `factor` [P, 1, hidden] come from the phrase, and `none` [P] is the position that
        stands for no word.
        """
        layers = self._layers
        places = self._all_places if shortlist is None else shortlist
        between = self._between_all if shortlist is None else self._between(shortlist)
        candidates = self._as_candidate.index_select(0, 2 * self._cells(places) + choice).float()
        own_added, own_factor = candidates.view(*places.shape, candidates.shape[1]).chunk(2, 2)
        hidden = torch.addcmul(own_added + added, own_factor, factor) + between[choice]
        is_none = (places == none[:, None])[..., None].to(hidden.dtype)
        logits = gelu(torch.addcmul(hidden, is_none, layers.none[choice])) @ layers.output[choice]
        if shortlist is None:
            return logits
        return logits.new_full(self._inside.shape, IMPOSSIBLE).scatter(1, shortlist, logits)

    @property
    def _all_places(self) -> Tensor:
        return self._place.expand(len(self._phrases.row), -1)

    @cached_property
    def _between_all(self) -> Sequence[Tensor]:
        return self._between(self._all_places)

    def _between(self, places: Tensor) -> Sequence[Tensor]:
        """For each choice, [P, S, hidden] the summed embeddings of the distance and of each count.

        Each value has its own embedding for either side of the preposition and each candidate kind.
        """
        preposition, cells = self._phrases.preposition, self._cells(places)
        marks, running_counts = self._counts
        shape = *places.shape, len(_COUNTED)
        at_preposition = running_counts.index_select(0, self._cells(preposition))[:, None]
        is_later = (places > preposition[:, None]).long()[..., None]
        between = (running_counts.index_select(0, cells).view(shape) - at_preposition).abs()
        between = between - is_later * marks.index_select(0, cells).view(shape)
        distance = (places - preposition[:, None]).abs().clamp(max=_MAX_DISTANCE)[..., None]
        values = torch.cat([distance, between.clamp(max=_MAX_COUNT)], 2)
        kinds = self._kinds.flatten().index_select(0, cells).view(*places.shape, 1)
        features = (2 * values + is_later) * len(KINDS) + kinds
        features = features + _PER_FEATURE * kernels.arange(values.shape[2], values)
        summed = self._layers.between(features.flatten(0, 1))
        return summed.view(*places.shape, summed.shape[1]).chunk(2, 2)

    @cached_property
    def _counts(self) -> tuple[Tensor, Tensor]:
        """[B * T, counted] whether each word is of each counted group, and their running counts."""
        marks = self._layers.is_counted[self._kinds]
        return marks.flatten(0, 1), marks.cumsum(1).flatten(0, 1)


class ArcLayer(nn.Module):
    """Scores every pair of words. The names of its parts are part of the file format.

    If it `is_linear`, as in a network that cannot parse, its projections have no bias and no activation.
    """

    def __init__(self, width: int, size: int, is_linear: bool) -> None:
        super().__init__()
        self.head = nn.Linear(width, size, bias=not is_linear)
        self.dependent = nn.Linear(width, size, bias=not is_linear)
        self.bilinear = None if is_linear else nn.Linear(size, size)
        self.length = nn.Embedding(2 * _MAX_ARC_LENGTH + 1, 1)
        nn.init.normal_(self.head.weight, std=width**-0.5)
        nn.init.normal_(self.dependent.weight, std=width**-0.5)
        nn.init.zeros_(self.length.weight)
        if self.bilinear:
            nn.init.normal_(self.bilinear.weight, std=0.1 * size**-0.5)

    def forward(self, vectors: Tensor, lengths: Tensor) -> Tensor:
        """[B, T, T] logits of each word's head, from `vectors` [B, T, D] and `lengths` [B]."""
        heads, dependents = projected(self.head, vectors), projected(self.dependent, vectors)
        if self.bilinear:
            heads, dependents = gelu(heads), projected(self.bilinear, gelu(dependents))
        place = kernels.arange(vectors.shape[1], lengths)
        offset = (place - place[:, None]).clamp(-_MAX_ARC_LENGTH, _MAX_ARC_LENGTH)
        bias = _ARC_LENGTH_SCALE * self.length(offset + _MAX_ARC_LENGTH)[..., 0]
        logits = dependents.float() @ heads.float().transpose(1, 2) + bias
        return logits.masked_fill(place >= lengths[:, None, None], IMPOSSIBLE)


class RelationLayer(nn.Module):
    """Names the arc from each word to a given head. Its parts' names are part of the file format.

    The hidden layer sees the word, its head, their product, and where the head stands. The first
    half of `projection` is for the word, and the second for its head.
    """

    def __init__(self, width: int, size: int, relations: int) -> None:
        super().__init__()
        self.projection = nn.Linear(width, 4 * size)
        self.offset = nn.Embedding(2 * _MAX_RELATION_OFFSET + 1, size)
        self.output = nn.Linear(size, relations)
        nn.init.normal_(self.offset.weight, std=0.1)

    def forward(self, vectors: Tensor, heads: Tensor) -> Tensor:
        """[B, T, R] logits of the arcs to `heads` [B, T], from `vectors` [B, T, D]."""
        both = projected(self.projection, vectors)
        own = both.chunk(2, 2)[0]
        first = heads.shape[1] * kernels.arange(len(heads), heads)[:, None]
        of_head = embedding(2 * (first + heads) + 1, both.view(-1, own.shape[2]))
        (own_added, own_factor), (added, factor) = own.chunk(2, 2), of_head.chunk(2, 2)
        offset = heads - kernels.arange(heads.shape[1], heads)
        offset = offset.clamp(-_MAX_RELATION_OFFSET, _MAX_RELATION_OFFSET) + _MAX_RELATION_OFFSET
        hidden = torch.addcmul(own_added + added, own_factor, factor)
        hidden = hidden + embedding(offset, self.offset.weight.to(hidden.dtype))
        return projected(self.output, gelu(hidden)).float()


class OutputLayers(nn.Module):
    """The layers above the word vectors. The names of its parts are part of the file format.

    With no `relations` it cannot parse. Such is an encoder that is tuned without a treebank.
    """

    def __init__(self, width: int, hidden: int, relations: int) -> None:
        super().__init__()
        self.arcs = ArcLayer(width, hidden * 3 // 2 if relations else hidden, not relations)
        self.relations = RelationLayer(width, hidden, relations) if relations else None
        self.pointers = PointerLayers(width, hidden)


def relation_count(state: dict[str, Tensor]) -> int:
    """How many relations a network with this state dict tells apart."""
    return len(state.get("outputs.relations.output.bias", ()))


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

    def relation_scorer(self) -> Callable[[Tensor], Tensor]:
        """A function from heads to the logits of their relations, as in `RelationLayer.forward`."""
        assert self.layers.relations is not None
        return partial(self.layers.relations, self.vectors)

    def pointers(self, phrases: Prepositions) -> Pointers:
        kinds = self.tagging.kinds.argmax(2)
        return Pointers(self.layers.pointers, self.vectors, kinds, self.arcs, self.batch, phrases)

    def loss(self, phrases: Prepositions, tag_weight: float) -> Tensor:
        """The weighted cross-entropies of all that the network predicts."""
        batch, pointers = self.batch, self.pointers(phrases)
        nouns = phrases.noun.masked_fill(batch.is_bare[phrases.row], UNKNOWN)
        governors = pointers.governors(phrases.noun.clamp(min=0))
        total = _mean_loss(governors, phrases.governor)
        total = total + _NOUN_LOSS_WEIGHT * _mean_loss(pointers.nouns(), nouns)
        if self.layers.relations:
            relations = self.relation_scorer()(batch.head.clamp(min=0))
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
