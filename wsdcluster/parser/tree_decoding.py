"""From the scores of a passage's arcs and PPs to its trees, on the networks' device.

A PP's probabilities replace those of its noun's arcs, and its preposition is linked to that noun. The
best tree is found, and then each arc's relation.

Shapes: N words, in sentences of up to T; P PPs with H heads each; R relations. A word's `place` is its
position in its sentence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.parser.batches import uploaded
from wsdcluster.parser.ensemble import TreeScores
from wsdcluster.parser.phrases import ScoredPhrases
from wsdcluster.parser.spanning_trees import best_trees
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated

# What a PP leaves to its noun's other arcs, in case its heads fit no tree.
_MIN_SHARE_OF_ARCS = 1e-4
_KINDS_OF_CASE = "PS"  # Prepositions, and subordinators such as "as" and "than".
# The sets of relations that an arc may be held to.
_ANY, _OF_A_PREPOSITION, _OF_A_PP, _NOT_CASE = range(4)


@dataclass
class Trees:
    """Positions are those of the passage.

    Attributes:
        heads: [N] a root is its own.
        relations: [N] the number of each arc's relation. A root's means nothing.
        probabilities: [N] of each word's head: its PP's if that lists it, and else its arc's.
        phrases: The PPs that were scored, in which a name is now its head.
    """

    heads: np.ndarray
    relations: np.ndarray
    probabilities: np.ndarray
    phrases: ScoredPhrases


@torch.no_grad()
def decoded(
    scores: TreeScores, passage: Annotated, phrases: ScoredPhrases, relations: Sequence[str]
) -> Trees:
    """The trees of a tagged passage. This changes `scores`."""
    arcs, start = scores.arcs, passage.start

    def on_device(array: np.ndarray) -> Tensor:
        return uploaded(torch.from_numpy(array), arcs.device)

    rows = phrases.nearest()
    noun, listed = phrases.noun[rows], phrases.heads[rows]
    place, shares = on_device(np.arange(len(start)) - start), phrases.probabilities[rows]
    nouns, of_nouns = on_device(noun), arcs[on_device(noun)]
    places = on_device(np.where(listed == NONE, noun[:, None], listed) - start[noun, None])
    name_starts = on_device(_name_starts(passage, noun, listed) - start[noun, None])
    places = _heads_of_names(of_nouns, places, name_starts)

    of_pps = torch.zeros_like(of_nouns).scatter_add_(
        1, places, on_device(shares.astype(np.float32))
    )
    # The probability that a PP modifies nothing, as a predicate does, stays with the noun's own arcs.
    of_nouns *= of_pps.gather(1, place[nouns, None]).clamp(min=_MIN_SHARE_OF_ARCS)
    of_pps.scatter_(1, place[nouns, None], 0)
    arcs[nouns] = of_pps + of_nouns
    prepositions, of_each = on_device(phrases.preposition), place[on_device(phrases.noun)]
    arcs[prepositions] = (arcs[prepositions] * _MIN_SHARE_OF_ARCS).scatter_(1, of_each[:, None], 1)
    heads = best_trees(arcs, place)

    may_be_case = passage.are(_KINDS_OF_CASE)
    may_be_case |= passage.strings.facts(pps.POSSESSIVE_ENDINGS.__contains__, passage.words)
    sets = on_device(np.where(may_be_case, _ANY, _NOT_CASE))
    as_pp = of_pps.gather(1, heads[nouns, None])[:, 0]
    sets[nouns] = sets[nouns].masked_fill(
        as_pp > of_nouns.gather(1, heads[nouns, None])[:, 0], _OF_A_PP
    )
    sets[prepositions] = sets[prepositions].masked_fill(
        heads[prepositions] == of_each, _OF_A_PREPOSITION
    )
    named = scores.relations(heads, sets, on_device(_relation_sets(relations)))

    probabilities = arcs.gather(1, heads[:, None])[:, 0].cpu().numpy().astype(np.float64)
    results = torch.cat([heads, named, places.flatten()]).cpu().numpy()
    own_heads, own_relations, own_places = np.split(results, [len(start), 2 * len(start)])
    all_heads = phrases.heads.copy()
    all_heads[rows] = np.where(
        listed == NONE, NONE, own_places.reshape(listed.shape) + start[noun, None]
    )
    row, column = np.nonzero(all_heads[rows] == (own_heads + start)[noun, None])
    probabilities[noun[row]] = shares[row, column]
    return Trees(own_heads + start, own_relations, probabilities, replace(phrases, heads=all_heads))


def _name_starts(passage: Annotated, nouns: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """[P, H] the first word of each head that ends a name and stands for all of it, and else NONE."""
    position, is_name = np.arange(len(passage.words)), passage.are("M")
    goes_on = is_name & np.roll(is_name, 1) & (position > passage.start)
    first = np.maximum.accumulate(position * ~goes_on)[heads]
    others = np.column_stack([heads, nouns])[:, None]
    are_inside = (first[..., None] <= others) & (others <= heads[..., None])
    is_whole = (goes_on & ~np.roll(goes_on, -1))[heads] & (heads != NONE) & (are_inside.sum(2) == 1)
    return np.where(is_whole, first, NONE)


def _heads_of_names(arcs: Tensor, places: Tensor, first: Tensor) -> Tensor:
    """A PP's scores give a name's probability to its last word. Here it goes to the name's head.

    That is the word of it that the noun's `arcs` [P, T] prefer. `places` [P, H] are the last words, and
    `first` is negative where they end no name.
    """
    row, column = (first >= 0).nonzero().unbind(1)
    place = kernels.arange(arcs.shape[1], places)
    is_outside = (place < first[row, column, None]) | (place > places[row, column, None])
    return places.index_put_((row, column), arcs[row].masked_fill_(is_outside, -1).argmax(1))


def _relation_sets(relations: Sequence[str]) -> np.ndarray:
    """[sets, R] the relations in _ANY and in each of the others."""
    types = list(map(pps.relation_type, relations))
    sets = [types, ["case"], pps.PP_RELATIONS, set(types) - {"case"}]
    return np.array([[name in each for name in types] for each in sets])
