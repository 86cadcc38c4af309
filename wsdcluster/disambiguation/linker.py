"""`Linker`: takes a passage to the models of its PPs and compounds, and returns their links.

A parser gives the PPs of its trees. In all other cases `linking.py` decodes each sentence's links.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsdcluster.core.ambiguity import COMPOUND, MAX_CANDIDATES, Ambiguity, Decision
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.linking import linked, pairwise_scores, revised
from wsdcluster.parser.batches import in_pieces, positions_of
from wsdcluster.parser.links import Link, tree_links
from wsdcluster.parser.parsed import pp_links
from wsdcluster.parser.parser_pass import Analysis, ParserPass
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated, Lemmas
from wsdcluster.text.pps import PP, ScoredPP

# A model that was trained without sentences should overrule a parser less readily.
_PARSER_FACTOR_WITHOUT_SENTENCES = 3.0
_NOUN = re.compile("N|M+")


@dataclass
class Linked:
    """A passage with the links of its PPs and compounds.

    Attributes:
        passage: Now tagged.
        analysis: A parser's, if the links are just those of its trees' PPs.
        listed: Otherwise each sentence's links.
    """

    passage: Annotated
    analysis: Analysis | None = None
    listed: Sequence[list[Link]] = ()

    @cached_property
    def links(self) -> Sequence[list[Link]]:
        """Each sentence's. A parsed sentence has only those from its PPs' nouns."""
        return list(map(tree_links, self.analysis.phrases())) if self.analysis else self.listed

    @cached_property
    def as_arrays(self) -> tuple[Annotated, np.ndarray]:
        """The passage with the links as its only heads, and [words] their probabilities, or NaN."""
        passage = self.passage
        if self.analysis:
            linked, probabilities = pp_links(self.analysis)
            return replace(passage, heads=linked.heads, relations=linked.relations), probabilities
        heads, relations = np.full((2, len(passage.words)), NONE)
        probabilities = np.full(len(heads), np.nan)
        for start, own in zip(passage.edges.tolist(), self.links, strict=False):
            for link in own:
                at = start + link.dependent
                heads[at], relations[at] = start + link.head, passage.strings[link.relation]
                probabilities[at] = link.probability  # None becomes NaN.
        return replace(passage, heads=heads, relations=relations), probabilities

    def nouns(self) -> np.ndarray:
        """The positions of the PPs' nouns."""
        linked, probabilities = self.as_arrays
        return np.flatnonzero(
            ~np.isnan(probabilities) & (linked.relations != linked.strings[COMPOUND])
        )


@dataclass
class Linker:
    """Links sentences with one model for PPs and another for compounds. Either may be missing.

    Attributes:
        lemmas_of: Gives the lemmas of tagged words.
        parser: Finds the PPs, and gives their candidate heads probabilities.
        decide: Without a parser, it decides quadruples, and the PPs are found by rule.
        bracket: Decides the bracketing of compounds.
    """

    lemmas_of: Lemmas
    parser: ParserPass | None = None
    decide: Callable[[list[Ambiguity]], list[Decision]] | None = None
    bracket: Callable[[list[Ambiguity]], list[Decision]] | None = None

    @property
    def tagger(self) -> ParserPass | None:
        """If there is one, the passages that are linked need no tags."""
        return self.parser if self.parser and self.parser.words else None

    @property
    def links_pps(self) -> bool:
        return bool(self.parser or self.decide)

    def __call__(self, passage: Annotated) -> Linked:
        if passage.heads is not None:
            lacks_tags = (passage.tags == NONE).any()
            passage = self.tagger.tag(passage) if self.tagger and lacks_tags else passage
            return Linked(
                passage, listed=list(map(self._revised, passage.sentences, self._of_trees(passage)))
            )
        pieces = in_pieces(passage)
        if self.parser:
            analysis = self.parser.analyse(pieces if self.bracket else passage)
            tagged = {"tags": analysis.passage.tags, "kinds": analysis.passage.kinds}
            passage, pieces = replace(passage, **tagged), replace(pieces, **tagged)  # type: ignore[arg-type]
            if analysis.probabilities is not None and not self.bracket:
                return Linked(passage, analysis)
            phrases = analysis.phrases() if self.bracket else analysis.found.by_sentence(pieces)
        else:
            phrases = self._pairwise(pieces.sentences, [None] * len(pieces.lengths))
        listed: list[list[Link]] = [[] for _ in passage.lengths]
        of_pieces = map(linked, pieces.sentences, phrases, self._compounds(pieces.sentences))
        for start, own in zip(pieces.edges.tolist(), of_pieces, strict=False):
            listed[passage.sentence[start]] += _shifted(own, int(start - passage.start[start]))
        return Linked(passage, listed=listed)

    def _of_trees(self, trees: Annotated) -> list[list[ScoredPP]]:
        """The PPs of another parser's trees, with this model's probabilities."""
        given = list(map(pps.of_tree, trees.sentences))
        if not (run := self.parser):
            return self._pairwise(trees.sentences, given)
        asked = positions_of(trees, ([(pp.preposition, pp.noun) for pp in own] for own in given))
        phrases = run.rescored(run.lemmatize(trees), run.answer(trees, asked))
        return phrases.by_sentence(trees, phrases.noun.argsort())

    def _pairwise(
        self, sentences: Sequence[Sentence], given: Sequence[Sequence[PP] | None]
    ) -> list[list[ScoredPP]]:
        return (
            pairwise_scores(self.decide, sentences, given)
            if self.decide
            else [[] for _ in sentences]
        )

    def _revised(self, tree: Sentence, phrases: list[ScoredPP]) -> list[Link]:
        chosen = revised(
            tree, phrases, 1 if self.parser else _PARSER_FACTOR_WITHOUT_SENTENCES
        ).items()
        by_noun = {phrase.noun: phrase for phrase in phrases}
        return [
            Link(noun, head, pps.relation_to(tree.kinds[head]), probability, by_noun[noun])
            for noun, (head, probability) in chosen
        ]

    def _compounds(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        """The links inside each run of nouns, in sentences whose compounds are head-final."""
        links: list[list[Link]] = [[] for _ in sentences]
        if self.bracket is None:
            return links
        runs = [
            (number, nouns)
            for number, sentence in enumerate(sentences)
            if not sentence.nouns_lead
            for nouns in _compound_nouns(sentence.kinds)
        ]
        questions = [
            Ambiguity.compound([sentences[number].term(noun[-1]) for noun in nouns])
            for number, nouns in runs
        ]
        for (number, nouns), decision in zip(runs, self.bracket(questions), strict=True):
            own = [Link(at, noun[-1], COMPOUND) for noun in nouns for at in noun[:-1]]
            for at, head in enumerate(decision.links):
                is_ambiguous = at == 0 and len(nouns) > 2
                if is_ambiguous and decision.choice is None:
                    continue
                probability = (
                    decision.scores[head - 1] / sum(decision.scores) if is_ambiguous else None
                )
                own.append(Link(nouns[at][-1], nouns[head][-1], COMPOUND, probability))
            links[number] += sorted(own, key=lambda link: link.dependent)
        return links


def _compound_nouns(kinds: str) -> Iterator[list[range]]:
    """The positions of each compound's nouns. A name of several words is one noun, headed by its last."""
    for run in re.finditer("[NM]{2,}", kinds):
        nouns = [range(*noun.span()) for noun in _NOUN.finditer(kinds, *run.span())]
        if 1 < len(nouns) <= MAX_CANDIDATES + 1:
            yield nouns


def _shifted(links: list[Link], offset: int) -> list[Link]:
    """The links of a piece, by their positions in the sentence in which it starts at `offset`."""
    if not offset:
        return links
    return [
        replace(
            link,
            dependent=link.dependent + offset,
            head=link.head + offset,
            phrase=link.phrase and _shifted_phrase(link.phrase, offset),
        )
        for link in links
    ]


def _shifted_phrase(phrase: ScoredPP, offset: int) -> ScoredPP:
    def moved(by_head: dict[int, float]) -> dict[int, float]:
        return {head + offset: value for head, value in by_head.items()}

    return replace(
        phrase,
        prepositions=[at + offset for at in phrase.prepositions],
        noun=phrase.noun + offset,
        heads=moved(phrase.heads),
        logits={source: moved(by_head) for source, by_head in phrase.logits.items()},
        head=None if phrase.head is None else phrase.head + offset,
        extent=phrase.extent and (phrase.extent[0] + offset, phrase.extent[1] + offset),
    )
