"""From sentences to the dependency links of their PPs and noun compounds.

Links follow Universal Dependencies: a preposition depends on its noun as `case`, and that noun on
the PP's head. Words are positions in the sentence. `Sentence.kinds` has a part-of-speech letter for
each word, such as N for a noun and M for a name.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from wsdcluster.attachment import revision
from wsdcluster.attachment.decoding import cross, decode
from wsdcluster.attachment.link import Link
from wsdcluster.data.ambiguity import COMPOUND, MAX_CANDIDATES, Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.model_tagger import ModelTagger
from wsdcluster.text.pieces import pieces, take_tags
from wsdcluster.text.pps import PPScorer, ScoredPP

_NOUN = re.compile("N|M+")


@dataclass
class Linker:
    """Links sentences with one model for PPs and another for compounds. Either may be missing.

    Attributes:
        score_pps: Finds each sentence's PPs, and gives their candidate heads probabilities.
        bracket: Decides the bracketing of compounds.
        parser_factor: Multiplies the weight of a parser's choice. It is above 1 for a weak model.
        tagger: If set, `score_pps` also tags the sentences that have no tags, in place.
        lemmas_of: Gives the lemmas of a tagged sentence.
    """

    score_pps: PPScorer | None
    bracket: Callable[[list[Ambiguity]], list[Decision]] | None = None
    parser_factor: float = 1.0
    tagger: ModelTagger | None = None
    lemmas_of: Callable[[Sentence], list[str]] | None = None

    def __call__(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        """Each sentence's links. A parsed sentence gets only those from its PPs' nouns."""
        cut = [[(0, each)] if each.heads else list(pieces(each)) for each in sentences]
        links = iter(self._links([piece for own in cut for _, piece in own]))
        for sentence, own in zip(sentences, cut, strict=True):
            take_tags(sentence, [piece for _, piece in own])
        return [
            [link for offset, _ in own for link in _shifted(next(links), offset)] for own in cut
        ]

    def _links(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        given = [pps.of_tree(each) if each.heads else None for each in sentences]
        phrases = self.score_pps(sentences, given) if self.score_pps else [[] for _ in sentences]
        return [
            self._revised(sentence, own) if sentence.heads else linked(sentence, own, compounds)
            for sentence, own, compounds in zip(
                sentences, phrases, self._compounds(sentences), strict=True
            )
        ]

    def _revised(self, tree: Sentence, phrases: list[ScoredPP]) -> list[Link]:
        chosen = revision.revised(tree, phrases, self.parser_factor).items()
        by_noun = {phrase.noun: phrase for phrase in phrases}
        return [
            Link(noun, head, pps.relation_to(tree.kinds[head]), probability, by_noun[noun])
            for noun, (head, probability) in chosen
        ]

    def _compounds(self, sentences: Sequence[Sentence]) -> list[list[Link]]:
        """The links inside each run of nouns, in unparsed sentences whose compounds are head-final."""
        links: list[list[Link]] = [[] for _ in sentences]
        if self.bracket is None:
            return links
        runs = [
            (number, nouns)
            for number, sentence in enumerate(sentences)
            if not (sentence.heads or sentence.nouns_lead)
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
            phrase=link.phrase and link.phrase.shifted(offset),
        )
        for link in links
    ]


def linked(sentence: Sentence, phrases: list[ScoredPP], compounds: list[Link]) -> list[Link]:
    """All the links of an unparsed sentence: its compounds', its prepositions' and its PPs'."""
    if not phrases:
        return compounds
    if not compounds and phrases[0].head is not None:
        return tree_links(phrases)
    parents = {link.dependent: link.head for link in compounds}
    phrases = _without_clashes(phrases, parents)
    cases = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    parents |= {link.dependent: link.head for link in cases}
    # A link can cross one of these only if it ends strictly inside it, which few do.
    covered = {at for link in parents.items() for at in range(min(link) + 1, max(link))}

    def without_crossing_heads(phrase: ScoredPP) -> ScoredPP:
        if phrase.noun not in covered and covered.isdisjoint(phrase.heads):
            return phrase
        heads = {
            head: probability
            for head, probability in phrase.heads.items()
            if not any(cross((phrase.noun, head), link) for link in parents.items())
        }
        remaining_mass = max(1 - sum(phrase.heads.values()) + sum(heads.values()), 1e-9)
        scaled = {head: probability / remaining_mass for head, probability in heads.items()}
        return ScoredPP(phrase.prepositions, phrase.noun, scaled or {phrase.noun: 1.0})

    chosen = zip(phrases, decode(list(map(without_crossing_heads, phrases)), parents), strict=True)
    attachments = [
        Link(
            phrase.noun, head, pps.relation_to(sentence.kinds[head]), min(1.0, probability), phrase
        )
        for phrase, (head, probability) in chosen
        if head != phrase.noun
    ]
    return sorted([*compounds, *cases, *attachments], key=lambda link: link.dependent)


def tree_links(phrases: list[ScoredPP]) -> list[Link]:
    """The links of the PPs whose heads a parser has decoded."""
    links = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    for phrase in phrases:
        if (head := phrase.head) is not None and head != phrase.noun:
            probability = min(1.0, phrase.heads[head])
            links.append(Link(phrase.noun, head, phrase.relation, probability, phrase))
    return sorted(links, key=lambda link: link.dependent)


def _without_clashes(phrases: list[ScoredPP], compounds: dict[int, int]) -> list[ScoredPP]:
    """The PPs, made consistent with each other and with the compounds.

    A noun or head inside a compound is replaced by the compound's last noun, and PPs with one noun
    are merged. A PP is dropped if it would give a word a second head, or if the link from its
    preposition would cross another. Prepositions nearer to their nouns go first.
    """

    def head_of_compound(word: int) -> int:
        while word in compounds:
            word = compounds[word]
        return word

    kept: dict[int, ScoredPP] = {}
    taken: list[tuple[int, int]] = []
    for phrase in sorted(phrases, key=lambda phrase: abs(phrase.noun - phrase.prepositions[0])):
        noun, preposition = head_of_compound(phrase.noun), phrase.nearest_preposition
        is_reused = preposition in (*kept, *compounds) or any(noun == at for at, _ in taken)
        if is_reused or any(
            cross((preposition, noun), link) for link in (*taken, *compounds.items())
        ):
            continue
        taken.append((preposition, noun))
        if noun in kept:
            kept[noun].prepositions += phrase.prepositions
            continue
        heads: dict[int, float] = {} if compounds else phrase.heads
        for head, probability in phrase.heads.items() if compounds else ():
            heads[head_of_compound(head)] = heads.get(head_of_compound(head), 0) + probability
        logits, prepositions = {} if compounds else phrase.logits, list(phrase.prepositions)
        extent = phrase.extent if noun == phrase.noun else None
        kept[noun] = ScoredPP(
            prepositions, noun, heads, logits, extent=extent, decision=phrase.decision
        )
    return [kept[noun] for noun in sorted(kept)]
