"""One decoding for `parse` and `attach`: from the scores of a batch's arcs and PPs to its trees.

A PP's probabilities replace those of its noun's arcs, and its preposition is linked to that noun. The
best tree is found, and then each arc's relation. The PPs that result are those of the tree.

Shapes: B sentences, T words in each, R relations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsdcluster.core.sentence import Sentence, extents
from wsdcluster.parser.ensemble import TreeScores
from wsdcluster.parser.spanning_trees import best_trees
from wsdcluster.parser.tagging import UNSPECIFIED
from wsdcluster.text import pps
from wsdcluster.text.pps import ScoredPP

ROOT = "root"
# What a PP leaves to its noun's other arcs, in case its heads fit no tree.
_MIN_SHARE_OF_ARCS = 1e-4
_KINDS_OF_CASE = b"PS"  # Prepositions, and subordinators such as "as" and "than".
# The sets of relations that an arc may be held to.
_ANY, _OF_A_PREPOSITION, _OF_A_PP, _NOT_CASE = range(4)


@dataclass(slots=True)
class Tree:
    """Each word's head and relation, as in `Sentence`, and the PPs of that tree."""

    heads: list[int]
    relations: list[str]
    phrases: list[ScoredPP]


class TreeDecoder:
    """Decodes the batches of networks that know these relations.

    With `only_pps`, the arcs that cannot belong to a PP are left unnamed, which saves time.
    """

    def __init__(self, relations: Sequence[str], only_pps: bool = False) -> None:
        self._names, self._only_pps = np.array(relations, object), only_pps
        types = [name.partition(":")[0] for name in relations]
        # In the order of _ANY and the others.
        sets = [types, ["case"], pps.PP_RELATIONS, [name for name in types if name != "case"]]
        self._is_allowed = np.array([np.isin(types, each) for each in sets])

    def __call__(
        self, scores: TreeScores, sentences: Sequence[Sentence], phrases: Sequence[list[ScoredPP]]
    ) -> list[Tree]:
        """A tree for each tagged sentence of the batch. `phrases` has their scored PPs."""
        arcs, lengths = scores.arcs, np.array([len(each.words) for each in sentences])
        by_noun = [
            _by_noun(own, sentence.kinds, of_sentence)
            for own, sentence, of_sentence in zip(phrases, sentences, arcs, strict=True)
        ]
        relation_sets = _add_pps(arcs, phrases, by_noun)
        heads = best_trees(arcs, lengths)
        chosen_sets = np.take_along_axis(relation_sets, heads[..., None], 2)[..., 0]
        may_be_case = _may_be_case(sentences, heads.shape) | (chosen_sets == _OF_A_PREPOSITION)
        chosen_sets[(chosen_sets == _ANY) & ~may_be_case] = _NOT_CASE
        place = np.arange(heads.shape[1])
        is_root, is_named = heads == place, place < lengths[:, None]
        if self._only_pps:
            is_named = may_be_case.copy()
            is_named[may_be_case.nonzero()[0], heads[may_be_case]] = True
        rows, words = (is_named & ~is_root).nonzero()
        first, is_allowed = rows * len(place), self._is_allowed[chosen_sets[rows, words]]
        relations = scores.relations(first + words, first + heads[rows, words], is_allowed)
        all_names = np.array([UNSPECIFIED, ROOT], object)[is_root.astype(np.intp)]
        all_names[rows, words] = self._names[relations]
        head_lists, name_lists = np.where(is_root, -1, heads).tolist(), all_names.tolist()
        trees = []
        for row, (sentence, size) in enumerate(zip(sentences, lengths.tolist(), strict=True)):
            own_heads, names = head_lists[row][:size], name_lists[row][:size]
            tree = Sentence(sentence.words, kinds=sentence.kinds, heads=own_heads, relations=names)
            trees.append(Tree(own_heads, names, _pps_of(tree, by_noun[row], arcs[row])))
        return trees


def _may_be_case(sentences: Sequence[Sentence], shape: tuple[int, ...]) -> np.ndarray:
    """[B, T] the words whose tag or spelling lets them mark a noun, even if no PP was found there."""
    kinds = "".join(sentence.kinds.ljust(shape[1]) for sentence in sentences)
    found = np.isin(np.frombuffer(kinds.encode(), np.uint8), list(_KINDS_OF_CASE)).reshape(shape)
    for row, sentence in enumerate(sentences):
        if not pps.POSSESSIVE_ENDINGS.isdisjoint(sentence.words):
            is_ending = [word in pps.POSSESSIVE_ENDINGS for word in sentence.words]
            found[row, : len(is_ending)] |= is_ending
    return found


def _by_noun(phrases: list[ScoredPP], kinds: str, arcs: np.ndarray) -> dict[int, ScoredPP]:
    """Each noun's PP, with its nearest preposition.

    A PP's scores give a name's probability to its last word. Here it goes to the name's head, which is
    the word of it that the noun's `arcs` prefer.
    """
    nearest_last = sorted(phrases, key=lambda each: -abs(each.noun - each.prepositions[0]))
    by_noun = {phrase.noun: phrase for phrase in nearest_last}
    for noun, phrase in by_noun.items() if "MM" in kinds else ():
        for last in [head for head in phrase.heads if kinds[head - 1 : head + 1] == "MM"]:
            first = len(kinds[:last].rstrip("M"))
            is_whole_name = kinds[last + 1 : last + 2] != "M" and not first <= noun <= last
            if is_whole_name and phrase.heads.keys().isdisjoint(range(first, last)):
                head = first + int(arcs[noun, first : last + 1].argmax())
                for by_head in (phrase.heads, *phrase.logits.values()):
                    by_head[head] = by_head.pop(last)
    return by_noun


def _add_pps(
    arcs: np.ndarray, phrases: Sequence[list[ScoredPP]], by_noun: Sequence[dict[int, ScoredPP]]
) -> np.ndarray:
    """Put the PPs into `arcs` [B, T, T], and return the set of relations [B, T, T] for each arc.

    The probability that a PP modifies nothing, as a predicate does, stays with the noun's own arcs.
    """
    relation_sets = np.full(arcs.shape, _ANY, np.int8)
    listed = [(row, phrase) for row, own in enumerate(by_noun) for phrase in own.values()]
    if not listed:
        return relation_sets
    rows, nouns = np.array([(row, phrase.noun) for row, phrase in listed]).T
    of_pps = np.zeros((len(listed), arcs.shape[2]), arcs.dtype)
    cells = [(number, head) for number, (_, each) in enumerate(listed) for head in each.heads]
    of_pps[tuple(np.array(cells).T)] = [p for _, each in listed for p in each.heads.values()]
    no_head = np.arange(len(listed)), nouns
    of_arcs = arcs[rows, nouns] * of_pps[no_head].clip(min=_MIN_SHARE_OF_ARCS)[:, None]
    of_pps[no_head] = 0
    arcs[rows, nouns] = of_pps + of_arcs
    relation_sets[rows, nouns] = np.where(of_pps > of_arcs, _OF_A_PP, _ANY)

    cases = [(row, x.prepositions[0], x.noun) for row, own in enumerate(phrases) for x in own]
    rows, prepositions, nouns = np.array(cases).T
    arcs[rows, prepositions] *= _MIN_SHARE_OF_ARCS
    arcs[rows, prepositions, nouns] = 1
    relation_sets[rows, prepositions, nouns] = _OF_A_PREPOSITION
    return relation_sets


def _pps_of(tree: Sentence, scored: dict[int, ScoredPP], arcs: np.ndarray) -> list[ScoredPP]:
    """The tree's PPs. A head that was not scored as a PP's has the probability of its arc."""
    found: dict[int, ScoredPP] = {}
    for pp in pps.case_markers(tree):
        noun = pp.noun
        if noun in found:
            found[noun].prepositions.append(pp.preposition)
            continue
        phrase = found[noun] = scored.get(noun) or ScoredPP([], noun, {})
        phrase.prepositions = [pp.preposition]
        phrase.head = noun if pp.head is None else pp.head
        phrase.relation = tree.relations[noun].partition(":")[0]
        if phrase.head not in phrase.heads:
            phrase.heads[phrase.head] = float(arcs[noun, phrase.head])
    subtrees = extents(tree.heads) if found else []
    for noun, phrase in found.items():
        phrase.extent = subtrees[noun]
    return [found[noun] for noun in sorted(found)]
