"""What an ensemble of sentence networks predicts for one batch: tags, arcs, and the PPs' nouns and heads.

The networks' log probabilities are added up with their ensemble weights.

Shapes: B sentences, T words in each, P possible prepositions, R relations.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Batch, Prepositions
from wsdcluster.attachment.networks.gpu import uploaded
from wsdcluster.attachment.networks.outputs import Encoded
from wsdcluster.attachment.networks.tagging import IMPOSSIBLE, KINDS
from wsdcluster.runtime import kernels

# That the pointer layers score. On English EWT's development set, scoring all words is no better.
_NOUN_CANDIDATES = 4
_HEAD_CANDIDATES = 7
_MAX_HEADS = 6  # That are listed for one PP.
_CONFIDENT = 0.95  # Above this probability, the words of a name are not pooled.

# A network's ensemble weight, and the function that runs it.
Member = tuple[float, Callable[[Batch], Encoded]]


class PredictedPP(NamedTuple):
    """By position in the sentence, which is `row` in the batch. The noun may be the word itself."""

    row: int
    was_asked: bool
    preposition: int
    noun: int
    heads: list[int]
    probabilities: list[float]


@dataclass
class TreeScores:
    """What is kept of a batch until its trees are decoded.

    Attributes:
        arcs: [B, T, T] the probabilities of each word's head, on the host.
        relation_scorers: For each network, its ensemble weight and its `Encoded.relation_scorer`.
    """

    arcs: np.ndarray
    relation_scorers: list[tuple[float, Callable[[Tensor, Tensor], Tensor]]]
    device: torch.device

    @torch.no_grad()
    def relations(self, words: np.ndarray, heads: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
        """[N] the likeliest relation of each arc, if any that `is_allowed` [N, R].

        `words` and `heads` [N] number the batch's B * T places.
        """
        arcs = [uploaded(torch.from_numpy(ends), self.device) for ends in (words, heads)]
        logits = IMPOSSIBLE * uploaded(torch.from_numpy(~is_allowed), self.device)
        for weight, score in self.relation_scorers:
            logits = logits + weight * score(*arcs)
        return logits.argmax(1).cpu().numpy()


@dataclass
class Prediction:
    """`tags` [B, T] index the `TagInventory`, and are empty if the networks do not tag."""

    tags: list[list[int]]
    pps: list[PredictedPP]
    trees: TreeScores | None


@torch.no_grad()
def predict(members: Sequence[Member], batch: Batch, finds_pps: bool, parses: bool) -> Prediction:
    """Without `finds_pps`, only the PPs whose nouns are given are scored."""
    weights, encoded = [weight for weight, _ in members], [run(batch) for _, run in members]

    def mixed(outputs: Iterable[Tensor]) -> Tensor:
        if len(members) == 1:  # Its weight is 1.
            return next(iter(outputs))
        return torch.stack([w * output for w, output in zip(weights, outputs, strict=True)]).sum(0)

    of_tags = [logs for each in encoded if (logs := each.tagging.log_probabilities) is not None]
    tags = mixed(of_tags).argmax(2).tolist() if of_tags else []
    kinds = mixed(each.tagging.kinds for each in encoded).argmax(2)
    phrases = batch.phrases_to_score(kinds if finds_pps else None)
    pps = _predicted_pps(encoded, mixed, phrases, kinds) if len(phrases.row) else []
    if not parses:
        return Prediction(tags, pps, None)
    arcs = mixed(each.arcs for each in encoded).softmax(2).cpu().numpy()
    scorers = [(w, each.relation_scorer()) for w, each in zip(weights, encoded, strict=True)]
    return Prediction(tags, pps, TreeScores(arcs, scorers, kinds.device))


def _predicted_pps(
    encoded: Sequence[Encoded],
    mixed: Callable[[Iterable[Tensor]], Tensor],
    phrases: Prepositions,
    kinds: Tensor,
) -> list[PredictedPP]:
    """`mixed` adds up an output of each network, with their ensemble weights."""
    batch, pointers = encoded[0].batch, [each.pointers(phrases) for each in encoded]

    def shortlist(word: Tensor, size: int, is_allowed: Tensor | None = None) -> Tensor | None:
        """[P, size] `word` [P] itself, and its likeliest heads by the arcs, which cost far less."""
        if encoded[0].tagging.logits is None:  # Models of formats 2 and 3 keep their answers.
            return None
        arcs = mixed(each.arcs_from(word) for each in pointers)
        is_ruled_out = batch.is_punctuation[phrases.row]
        is_ruled_out = is_ruled_out if is_allowed is None else is_ruled_out | ~is_allowed
        arcs = arcs.masked_fill(is_ruled_out, IMPOSSIBLE).scatter(1, word[:, None], torch.inf)
        return arcs.topk(min(size, arcs.shape[1])).indices

    candidates = shortlist(phrases.preposition, _NOUN_CANDIDATES)
    nouns = _probabilities(
        mixed(each.nouns(candidates) for each in pointers), batch, phrases, kinds
    )
    noun = phrases.noun.where(phrases.noun >= 0, nouns.argmax(1))
    candidates = shortlist(noun, _HEAD_CANDIDATES, pointers[0].may_govern(noun))
    logits = mixed(each.governor_log_probabilities(noun, candidates) for each in pointers)
    heads = _probabilities(logits, batch, phrases, kinds)
    probabilities, likeliest = heads.topk(min(_MAX_HEADS, heads.shape[1]))
    columns = phrases.row, phrases.noun >= 0, phrases.preposition, noun, likeliest, probabilities
    return list(map(PredictedPP, *(column.tolist() for column in columns)))


def _probabilities(logits: Tensor, batch: Batch, phrases: Prepositions, kinds: Tensor) -> Tensor:
    """[P, T] the softmax, in which punctuation gets nothing, and a name's last word all of the name's.

    Otherwise a name would lose by having its probability split among its words. That is not done
    where one word is all but certain.
    """
    shares = logits.softmax(1).masked_fill(batch.is_punctuation[phrases.row], 0)
    place = kernels.arange(shares.shape[1], kinds)
    is_name = (kinds == KINDS.index("M")) & (place < batch.length[:, None]) & ~batch.is_punctuation
    name_continues = is_name & is_name.roll(-1, 1) & (place < len(place) - 1)
    last = place.where(~name_continues, len(place)).flip(1).cummin(1).values.flip(1)
    pooled = torch.zeros_like(shares).scatter_add_(1, last[phrases.row], shares)
    return shares.where(shares.amax(1, keepdim=True) > _CONFIDENT, pooled)
