"""Scores on whole sentences: all the prepositional phrases (PPs) of a treebank, and its words and trees.

Scoring a list of ambiguous cases leaves out the work of finding them. Here a PP that the model fails to
find counts as wrong. A PP is right if its preposition links to some noun, and that noun to the gold head.
Any word of a multi-word name stands for the whole name. `every_pp` figures are for all of `pps.of_tree`,
`head_after` for those whose head follows, and `all_pps` for `scored_pps`, the usual measure in English.

In UAS and LAS, as in the CoNLL 2018 shared task, punctuation counts and a relation's subtype does not.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import numpy as np

from wsdcluster.core.ambiguity import Ambiguity
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.linker import Linker
from wsdcluster.disambiguation.linking import linked
from wsdcluster.disambiguation.question_context import QuestionContext
from wsdcluster.experiments.decision_scores import calibration_gap, wilson_interval
from wsdcluster.parser.links import Link
from wsdcluster.parser.parser_pass import Analysis
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated

_MIN_SHARE_OF_KNOWN_TAGS = 0.8  # With fewer, the treebank has another tagset than the parser.
_NOUN_KINDS, _HEAD_KINDS = "NM", "NMVB"  # Of `Sentence.kinds`: noun, name, verb and participle.


def tree_counts(trees: Annotated, parsed: Annotated, known_tags: Collection[str]) -> Counter[str]:
    """The number of words, and of those that are right in each way. Both have the same `strings`."""
    assert trees.relations is not None and parsed.relations is not None
    strings, has_lemma = trees.strings, trees.lemmas != NONE
    has_right_head = trees.heads == parsed.heads
    right_type, own_type = (strings.mapped(pps.relation_type, x.relations) for x in (trees, parsed))  # type: ignore[arg-type]
    are_counted = {
        "words": trees.words != NONE,
        "known_tags": np.isin(trees.tags, strings.of(known_tags)),
        "tags": trees.tags == parsed.tags,
        "inflected": has_lemma & (trees.lemmas != trees.words),
        "given_lemmas": has_lemma,
        "lemmas": trees.lemmas == parsed.lemmas,
        "heads": has_right_head,
        "relations": has_right_head & ((trees.own_heads < 0) | (right_type == own_type)),
    }
    return Counter({name: int(mask.sum()) for name, mask in are_counted.items()})


def tree_figures(counts: Counter[str]) -> dict[str, float]:
    """Tags are scored only in the parser's own tagset, and lemmas only if the treebank has any."""
    words = counts["words"]
    if not words:
        return {}
    figures: dict[str, float] = {"words": words}
    if counts["known_tags"] >= _MIN_SHARE_OF_KNOWN_TAGS * words:
        figures["tag_accuracy"] = counts["tags"] / words
    if counts["inflected"]:
        figures["lemma_accuracy"] = counts["lemmas"] / counts["given_lemmas"]
    return figures | {"uas": counts["heads"] / words, "las": counts["relations"] / words}


@dataclass
class Outcome:
    """How a model did on one PP.

    Attributes:
        is_scored: Whether it is one of `scored_pps`.
        has_head_after: Whether its head follows its noun.
        probability: The model's for the head that it chose, or None if it did not find the PP.
        is_right: Whether that head is right.
        has_right_noun: Whether the noun is right too.
        is_nearest_before: Whether the right head is the nearest noun, name or verb before the PP.
        is_nearest_after: Likewise after it.
    """

    is_scored: bool
    has_head_after: bool
    probability: float | None
    is_right: bool
    has_right_noun: bool
    is_nearest_before: bool
    is_nearest_after: bool


def scored_pps(tree: Sentence) -> Iterator[pps.PP]:
    """The PPs whose noun or name attaches to an earlier noun, name or verb."""
    return (pp for pp in pps.of_tree(tree) if _is_scored(tree, pp))


def _is_scored(tree: Sentence, pp: pps.PP) -> bool:
    head, kinds = pp.head or 0, tree.kinds
    has_usual_kinds = kinds[pp.noun] in _NOUN_KINDS and kinds[head] in _HEAD_KINDS
    return kinds[pp.preposition] == "P" and has_usual_kinds and head < pp.preposition


@dataclass
class SentenceScores:
    """The outcomes of a model that sees the gold tags, and if it can tag, of the words alone.

    `tree_counts` are those of its parser, from the words alone.
    """

    given_tags: list[Outcome] = field(default_factory=list)
    from_words: list[Outcome] = field(default_factory=list)
    tree_counts: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of_links(
        cls, trees: Sequence[Sentence], linker: Linker, is_left_out: Callable[[str], bool]
    ) -> "SentenceScores":
        """For a model without a parser."""
        links = linker(Annotated.of(trees).without_trees()).links
        return cls(outcomes(trees, links, is_left_out))

    @classmethod
    def of_parser(
        cls,
        trees: Sequence[Sentence],
        context: QuestionContext,
        cases: Sequence[Ambiguity],
        is_left_out: Callable[[str], bool],
    ) -> "SentenceScores":
        """The pass over the tagged sentences also leaves the scores of the `cases` in the `context`."""

        def scored(analysis: Analysis) -> list[Outcome]:
            pairs = zip(analysis.passage.sentences, analysis.phrases(), strict=True)
            return outcomes(trees, [linked(*pair, []) for pair in pairs], is_left_out)

        run, right = context.run, Annotated.of(trees)
        self = cls(scored(context.analyse(right, cases)))
        if run.words and (inventory := run.networks.inventory):
            analysis = run.analyse(right.without_tags())
            self.from_words = scored(analysis)
            if run.networks.relations:
                self.tree_counts = tree_counts(right, analysis.passage, inventory.tags)
        return self

    def __add__(self, other: "SentenceScores") -> "SentenceScores":
        return SentenceScores(
            self.given_tags + other.given_tags,
            self.from_words + other.from_words,
            self.tree_counts + other.tree_counts,
        )

    def figures(self) -> dict[str, Any]:
        """Empty if there is no PP to score, and no parser."""
        of_words = figures_of(self.from_words)
        figures = {}
        for name, value in figures_of(self.given_tags).items():
            figures[name] = value
            if name.endswith("_accuracy") and name in of_words:
                figures[name.replace("_accuracy", "_from_words")] = of_words[name]
        return figures | tree_figures(self.tree_counts)


def outcomes(
    trees: Sequence[Sentence],
    links: Sequence[Sequence[Link]],
    is_left_out: Callable[[str], bool] = lambda _: False,
) -> list[Outcome]:
    """Compare each sentence's predicted links with its tree."""
    found = []
    for tree, predicted in zip(trees, links, strict=True):
        link_of, name_start = {link.dependent: link for link in predicted}, pps.name_starts(tree)
        kept = (pp for pp in pps.of_tree(tree) if not is_left_out(tree.term(pp.preposition)))
        found += [_outcome(tree, pp, link_of, name_start) for pp in kept]
    return found


def _outcome(
    tree: Sentence, pp: pps.PP, link_of: dict[int, Link], name_start: list[int]
) -> Outcome:
    def is_head(word: int) -> bool:
        return word >= 0 and name_start[word] == name_start[pp.head or 0]

    to_noun = link_of.get(pp.preposition)
    to_head = link_of.get(to_noun.head) if to_noun and to_noun.relation == "case" else None
    is_right = to_head is not None and is_head(to_head.head)
    last = max(pp.preposition, pp.noun)
    after = [at for kind in _HEAD_KINDS if (at := tree.kinds.find(kind, last + 1)) >= 0]
    return Outcome(
        is_scored=_is_scored(tree, pp),
        has_head_after=(pp.head or 0) > pp.noun,
        probability=(to_head.probability or 0.0) if to_head else None,
        is_right=is_right,
        has_right_noun=to_head is not None and name_start[to_head.dependent] == name_start[pp.noun],
        is_nearest_before=is_head(max(map(tree.kinds[: pp.preposition].rfind, _HEAD_KINDS))),
        is_nearest_after=is_head(min(after, default=-1)),
    )


def figures_of(every: Sequence[Outcome]) -> dict[str, Any]:
    """The figures of each set of PPs that is not empty.

    `all_pps_with_noun` also requires the right noun. A `nearest` figure is the baseline that takes the
    nearest noun, name or verb: an earlier one, or for `every_pp` one on the side where it does better.
    """
    figures: dict[str, Any] = {}
    if scored := [each for each in every if each.is_scored]:
        found = [each for each in scored if each.probability is not None]
        confidences = [each.probability or 0.0 for each in found]
        figures |= {
            "all_pps": len(scored),
            "all_pps_found": len(found) / len(scored),
            **_accuracy("all_pps", scored),
            "all_pps_with_noun": fmean(each.is_right and each.has_right_noun for each in scored),
            "all_pps_nearest": fmean(each.is_nearest_before for each in scored),
            "all_pps_calibration_error": calibration_gap(confidences, [x.is_right for x in found]),
        }
    if every:
        before = fmean(each.is_nearest_before for each in every)
        nearest = max(before, fmean(each.is_nearest_after for each in every))
        figures |= {
            "every_pp": len(every),
            **_accuracy("every_pp", every),
            "every_pp_nearest": nearest,
        }
    if head_after := [each for each in every if each.has_head_after]:
        figures |= {"head_after": len(head_after), **_accuracy("head_after", head_after)}
    return figures


def _accuracy(prefix: str, scored: Sequence[Outcome]) -> dict[str, Any]:
    right = sum(each.is_right for each in scored)
    return {
        f"{prefix}_accuracy": right / len(scored),
        f"{prefix}_interval": wilson_interval(right, len(scored)),
    }
