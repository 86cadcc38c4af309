"""Accuracy on all the PPs of a treebank, found or not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from wsdcluster.attachment.attached import Link
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.evaluation.decision_scores import calibration_gap, wilson_interval
from wsdcluster.text import pps


def scored_pps(tree: Sentence) -> Iterator[pps.PP]:
    """Those whose noun or name hangs on an earlier noun, name or verb. One for each noun."""
    marked = (pp for pp in pps.in_tree(tree) if tree.kinds[pp.preposition] == "P")
    for pp in {pp.noun: pp for pp in marked}.values():
        is_earlier = pp.head is not None and pp.head < pp.preposition
        if is_earlier and tree.kinds[pp.noun] in "NM" and tree.kinds[pp.head or 0] in "NMVB":
            yield pp


def score_sentences(
    model: Disambiguator, trees: Sequence[Sentence], exclude: Sequence[str] = ()
) -> dict[str, Any]:
    """The model is given the tags, and not the trees."""
    links = model._linker()([replace(tree, heads=[], relations=[]) for tree in trees])
    normalized = model.normalizer_.relation
    left_out = set(map(normalized, exclude))
    return score_links(trees, links, lambda word: normalized(word) in left_out)


def score_links(
    trees: Sequence[Sentence],
    links: Sequence[Sequence[Link]],
    is_left_out: Callable[[str], bool] = lambda _: False,
) -> dict[str, Any]:
    """A PP is right if its preposition leads, through some noun, to the right word or name."""
    right, confidences, total, nouns, nearest = [], [], 0, 0, 0
    for tree, own in zip(trees, links, strict=True):
        name, link_of = pps.whole_names(tree), {link.dependent: link for link in own}
        for pp in (pp for pp in scored_pps(tree) if not is_left_out(tree.term(pp.preposition))):
            total += 1
            gold = name[pp.head or 0]
            nearest += name[max(map(tree.kinds[: pp.preposition].rfind, "NMVB"))] == gold
            case = link_of.get(pp.preposition)
            if case and case.relation == "case" and (link := link_of.get(case.head)):
                right.append(name[link.head] == gold)
                confidences.append(link.probability or 0.0)
                nouns += right[-1] and name[case.head] == name[pp.noun]
    if not total:
        return {}
    return {
        "all_pps": total,
        "all_pps_found": len(right) / total,
        "all_pps_accuracy": sum(right) / total,
        "all_pps_interval": wilson_interval(sum(right), total),
        "all_pps_with_noun": nouns / total,
        "all_pps_nearest": nearest / total,
        "all_pps_calibration_error": calibration_gap(confidences, right),
    }
