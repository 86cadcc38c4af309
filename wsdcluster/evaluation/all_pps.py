"""Attachment accuracy on all the prepositional phrases (PPs) of a treebank.

Scoring a list of ambiguous cases leaves out the work of finding them. Here the model links whole
sentences, and a PP that it fails to find counts as wrong. Parts of speech are the letters of
`Sentence.kinds`: N noun, M name, V verb, B participle and P preposition.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from wsdcluster.attachment.attached import Link
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.evaluation.decision_scores import calibration_gap, wilson_interval
from wsdcluster.text import pps

_NOUN_KINDS, _HEAD_KINDS = "NM", "NMVB"


def scored_pps(tree: Sentence) -> Iterator[pps.PP]:
    """The PPs whose noun or name attaches to an earlier noun, name or verb."""
    for pp in (pp for pp in pps.of_tree(tree) if tree.kinds[pp.preposition] == "P"):
        if pp.head is None or pp.head >= pp.preposition:
            continue
        if tree.kinds[pp.noun] in _NOUN_KINDS and tree.kinds[pp.head] in _HEAD_KINDS:
            yield pp


def score_sentences(
    model: Disambiguator, trees: Sequence[Sentence], exclude: Sequence[str] = ()
) -> dict[str, Any]:
    """`score_links` for a model that sees the gold tags. `exclude` lists prepositions to skip."""
    links = model._linker()([replace(tree, heads=[], relations=[]) for tree in trees])
    normalized = model.normalizer_.relation
    left_out = set(map(normalized, exclude))
    return score_links(trees, links, lambda word: normalized(word) in left_out)


def score_links(
    trees: Sequence[Sentence],
    links: Sequence[Sequence[Link]],
    is_left_out: Callable[[str], bool] = lambda _: False,
) -> dict[str, Any]:
    """Compare each sentence's predicted links with its tree. Empty if there is no PP to score.

    A PP is right if its preposition links to some noun, and that noun to the gold head. Any word of
    a multi-word name stands for the whole name. `all_pps_with_noun` also requires the right noun,
    and `all_pps_nearest` is the baseline that takes the nearest earlier noun, name or verb.
    """
    right, confidences = [], []  # Of the PPs that the model found.
    total = right_with_noun = right_by_nearest = 0
    for tree, predicted in zip(trees, links, strict=True):
        name_start = pps.name_starts(tree)
        link_of = {link.dependent: link for link in predicted}
        for pp in scored_pps(tree):
            if is_left_out(tree.term(pp.preposition)):
                continue
            total += 1
            gold_head = name_start[pp.head or 0]
            nearest = max(map(tree.kinds[: pp.preposition].rfind, _HEAD_KINDS))
            right_by_nearest += name_start[nearest] == gold_head
            to_noun = link_of.get(pp.preposition)
            if to_noun and to_noun.relation == "case" and (to_head := link_of.get(to_noun.head)):
                right.append(name_start[to_head.head] == gold_head)
                confidences.append(to_head.probability or 0.0)
                right_with_noun += right[-1] and name_start[to_noun.head] == name_start[pp.noun]
    if not total:
        return {}
    return {
        "all_pps": total,
        "all_pps_found": len(right) / total,
        "all_pps_accuracy": sum(right) / total,
        "all_pps_interval": wilson_interval(sum(right), total),
        "all_pps_with_noun": right_with_noun / total,
        "all_pps_nearest": right_by_nearest / total,
        "all_pps_calibration_error": calibration_gap(confidences, right),
    }
