"""From tagged or parsed sentences to their links."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from wsdcluster.attachment import revision
from wsdcluster.attachment.attached import Link
from wsdcluster.attachment.decoding import cross, decode
from wsdcluster.data.ambiguity import COMPOUND, MAX_CANDIDATES, Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.pps import PPScorer, ScoredPP


@dataclass
class Linker:
    """`doubt` is above 1 for a model that deserves less trust beside a parser."""

    options: PPScorer | None
    bracket: Callable[[list[Ambiguity]], list[Decision]] | None = None
    doubt: float = 1.0

    def __call__(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        """A sentence that has a tree gets only the links of its PPs' nouns."""
        given = [revision.parsers_phrases(each) if each.heads else None for each in sentences]
        phrases = self.options(sentences, given) if self.options else [[] for _ in sentences]
        return [
            self._revised(sentence, own) if sentence.heads else _linked(sentence, own, compounds)
            for sentence, own, compounds in zip(
                sentences, phrases, self._compounds(sentences), strict=True
            )
        ]

    def _revised(self, tree: Sentence, phrases: list[ScoredPP]) -> list[Link]:
        return [
            Link(noun, head, pps.relation_to(tree.kinds[head]), probability)
            for noun, (head, probability) in revision.revised(tree, phrases, self.doubt).items()
        ]

    def _compounds(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        links: list[list[Link]] = [[] for _ in sentences]
        if self.bracket is None:
            return links
        runs = [
            (number, run.start(), [sentence.term(at) for at in range(*run.span())])
            for number, sentence in enumerate(sentences)
            if not (sentence.heads or sentence.nouns_lead)
            for run in re.finditer("[NM]{2,}", sentence.kinds)
            if "N" in run[0] and len(run[0]) <= MAX_CANDIDATES + 1
        ]
        decisions = self.bracket([Ambiguity.compound(words) for *_, words in runs])
        for (number, start, words), decision in zip(runs, decisions, strict=True):
            is_decided = decision.choice is not None and len(words) > 2
            for at, head in enumerate(decision.links):
                is_open = at == 0 and len(words) > 2
                if is_open and not is_decided:
                    continue
                share = decision.scores[head - 1] / sum(decision.scores) if is_open else None
                links[number].append(Link(start + at, start + head, COMPOUND, share))
        return links


def _linked(sentence: Sentence, phrases: list[ScoredPP], compounds: list[Link]) -> list[Link]:
    if not phrases:
        return compounds
    parents = {link.dependent: link.head for link in compounds}
    phrases = _without_clashes(phrases, parents)
    cases = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    parents |= {link.dependent: link.head for link in cases}
    # A link can cross one of these only by ending beneath it, which few do.
    covered = {at for link in parents.items() for at in range(min(link) + 1, max(link))}

    def possible(phrase: ScoredPP) -> ScoredPP:
        if phrase.noun not in covered and covered.isdisjoint(phrase.heads):
            return phrase
        heads = {
            head: probability
            for head, probability in phrase.heads.items()
            if not any(cross((phrase.noun, head), link) for link in parents.items())
        }
        kept = max(1 - sum(phrase.heads.values()) + sum(heads.values()), 1e-9)
        scaled = {head: probability / kept for head, probability in heads.items()}
        return ScoredPP(phrase.prepositions, phrase.noun, scaled or {phrase.noun: 1.0})

    chosen = zip(phrases, decode(list(map(possible, phrases)), parents), strict=True)
    attachments = [
        Link(phrase.noun, head, pps.relation_to(sentence.kinds[head]), min(1.0, probability))
        for phrase, (head, probability) in chosen
        if head != phrase.noun
    ]
    return sorted([*compounds, *cases, *attachments], key=lambda link: link.dependent)


def _without_clashes(phrases: list[ScoredPP], compounds: dict[int, int]) -> list[ScoredPP]:
    """One phrase for each noun, which is its compound's last. No word gets two heads."""

    def head_of_compound(word: int) -> int:
        while word in compounds:
            word = compounds[word]
        return word

    kept: dict[int, ScoredPP] = {}
    taken: list[tuple[int, int]] = []
    for phrase in sorted(phrases, key=lambda phrase: abs(phrase.noun - phrase.prepositions[0])):
        noun, preposition = head_of_compound(phrase.noun), phrase.prepositions[0]
        is_reused = preposition in (*kept, *compounds) or any(noun == at for at, _ in taken)
        if is_reused or any(
            cross((preposition, noun), link) for link in (*taken, *compounds.items())
        ):
            continue
        taken.append((preposition, noun))
        if noun in kept:
            kept[noun].prepositions.append(preposition)
            continue
        heads: dict[int, float] = {} if compounds else phrase.heads
        for head, probability in phrase.heads.items() if compounds else ():
            heads[head_of_compound(head)] = heads.get(head_of_compound(head), 0) + probability
        kept[noun] = ScoredPP([preposition], noun, heads)
    return [kept[noun] for noun in sorted(kept)]
