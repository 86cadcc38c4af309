"""The output layers that score a dependency tree: each word's head, and its relation to that head.

Arcs are scored as by Dozat and Manning (2017): each word is projected once as a dependent and once as
a head, and an arc's logit is the inner product of the two. The root is the word that points at itself.

Shapes: B sentences, T words in each, D dimensions of a word's vector, R relations.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, linear

from wsdcluster.attachment.networks.tagging import IMPOSSIBLE
from wsdcluster.runtime import kernels

_MAX_ARC_LENGTH = 15  # Longer arcs share a bias.
_ARC_LENGTH_SCALE = 5  # Lets those few biases learn faster.
_MAX_RELATION_OFFSET = 6


class ArcLayer(nn.Module):
    """Scores every pair of words. The names of its parts are part of the file format.

    Networks of formats 2 to 4 are `is_linear`: their projections have no bias and no activation.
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
        heads, dependents = self.head(vectors), self.dependent(vectors)
        if self.bilinear:
            heads, dependents = gelu(heads), self.bilinear(gelu(dependents))
        place = kernels.arange(vectors.shape[1], lengths)
        offset = (place - place[:, None]).clamp(-_MAX_ARC_LENGTH, _MAX_ARC_LENGTH)
        bias = _ARC_LENGTH_SCALE * self.length(offset + _MAX_ARC_LENGTH)[..., 0]
        logits = dependents @ heads.transpose(1, 2) + bias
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

    def forward(self, vectors: Tensor, words: Tensor, heads: Tensor) -> Tensor:
        """[N, R] logits of the arcs from `words` [N] to `heads` [N], which index `vectors` [B * T, D]."""
        halves = zip(self.projection.weight.chunk(2), self.projection.bias.chunk(2), strict=True)
        (own_added, own_factor), (added, factor) = (
            linear(vectors.index_select(0, at), *half).chunk(2, 1)
            for at, half in zip((words, heads), halves, strict=True)
        )
        offset = heads - words
        offset = offset.clamp(-_MAX_RELATION_OFFSET, _MAX_RELATION_OFFSET) + _MAX_RELATION_OFFSET
        hidden = torch.addcmul(own_added + added, own_factor, factor) + self.offset(offset)
        return self.output(gelu(hidden))
