"""The layer with which a sentence network tags for itself, and how given tags constrain it.

A tag is a part of speech as the treebank writes it, such as NOUN. A kind is one letter for a coarse
part of speech, such as N, which is the same for all tagsets. The layer predicts tags, and the rest of
the network reads kinds. What is known of a word beforehand is a set of allowed kinds, held as the bits
of an integer: one kind if its tag is given, and all of them in raw text.

Shapes: B sentences, T words in each, L tags that can be predicted, K kinds.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, one_hot

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.text.annotated import MISSING

# Saved models know the letters of `tagsets` by their place here. A comma gets one of its own.
KINDS = "NMOQ$DAGVBXRTPCS.,"
ROOT = "root"
UNSPECIFIED = "dep"  # Universal Dependencies' name for a relation that is not known.
IMPOSSIBLE = -1e4  # The logit of something that is ruled out.
# Where tagsets disagree. Penn's "her" is a determiner and Universal Dependencies' a pronoun, so
# each kind of another tagset than the treebank's allows all of these.
_IN_OTHER_TAGSETS = {
    "V": "VBX", "B": "VBXA", "X": "XV", "D": "DO", "O": "ODS", "P": "PST.", "T": "TPR",
    "S": "SODRP", "R": "R.", "G": "G.", "$": "$.", ".": ".$GRTP",
}  # fmt: skip


def kind_bits(kinds: str) -> int:
    return sum(1 << KINDS.index(kind) for kind in kinds)


ANY_KIND = kind_bits(KINDS)
PUNCTUATION_KINDS = kind_bits(".G")  # An apostrophe may be a possessive ending.


def kind_with_comma(word: str, kind: str) -> str:
    return "," if word == "," else kind


@dataclass(eq=False)
class TagInventory(Storable):
    """The L tags that a network predicts. A tag that has several kinds is listed once for each.

    Attributes:
        tags: As the treebank writes them.
        kinds: The kind of each.
    """

    tags: list[str]
    kinds: str

    @classmethod
    def of(cls, trees: Iterable[Sentence]) -> "TagInventory":
        seen = sorted(
            {
                (tag, kind_with_comma(word, kind))
                for tree in trees
                for word, tag, kind in zip(tree.words, tree.tags, tree.kinds, strict=False)
                if tag != MISSING
            }
        )
        return cls([tag for tag, _ in seen], "".join(kind for _, kind in seen))

    @cached_property
    def numbers(self) -> dict[tuple[str, str], int]:
        """The position of each (tag, kind)."""
        return {pair: at for at, pair in enumerate(zip(self.tags, self.kinds, strict=True))}

    def allowed(self, tag: str, kind: str) -> int:
        """The bits of the kinds that a word with this given tag may have."""
        is_foreign = tag and (tag, kind) not in self.numbers
        return kind_bits(_IN_OTHER_TAGSETS.get(kind, kind) if is_foreign else kind)


@dataclass
class Tagging:
    """A batch's parts of speech.

    Attributes:
        kinds: [B, T, K] the probability of each kind, among those that are allowed.
        logits: [B, T, L] of the tags, whatever is allowed. None if the network does not tag.
        log_probabilities: [B, T, L] of the tags that are allowed, or None likewise.
    """

    kinds: Tensor
    logits: Tensor | None = None
    log_probabilities: Tensor | None = None

    @classmethod
    def given(cls, kinds: Tensor) -> "Tagging":
        """For a network without a tagging layer. `kinds` [B, T] indexes KINDS."""
        return cls(one_hot(kinds, len(KINDS)).float())


def projected(layer: nn.Linear, vectors: Tensor) -> Tensor:
    """`layer(vectors)` in the vectors' precision, which may be bfloat16."""
    bias = None if layer.bias is None else layer.bias.to(vectors.dtype)
    return linear(vectors, layer.weight.to(vectors.dtype), bias)


class TagLayer(nn.Module):
    """A softmax over the tags, from a vector for each word."""

    kind_of_tag: Tensor
    tags_to_kinds: Tensor

    def __init__(self, width: int, inventory: TagInventory) -> None:
        super().__init__()
        self.output = nn.Linear(width, len(inventory.tags))
        kind_of_tag = torch.tensor([KINDS.index(kind) for kind in inventory.kinds])
        self.register_buffer("kind_of_tag", kind_of_tag, persistent=False)
        tags_to_kinds = one_hot(kind_of_tag, len(KINDS)).float()
        self.register_buffer("tags_to_kinds", tags_to_kinds, persistent=False)

    def forward(self, vectors: Tensor, allowed: Tensor) -> Tagging:
        """`vectors` is [B, T, width], and `allowed` [B, T] has the bits of the allowed kinds."""
        logits = projected(self.output, vectors).float()
        is_ruled_out = (allowed[..., None] >> self.kind_of_tag) & 1 == 0
        # Added, so that the logits still decide if the treebank has none of the allowed kinds.
        log_probabilities = (logits + IMPOSSIBLE * is_ruled_out).log_softmax(2)
        return Tagging(log_probabilities.exp() @ self.tags_to_kinds, logits, log_probabilities)
