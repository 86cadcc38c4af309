"""Triples and gold ambiguities from sentences that come with their trees."""

import re
from dataclasses import dataclass, field, replace

from wsdcluster.data.ambiguity import (
    COMPOUND,
    MAX_CANDIDATES,
    OBJECT,
    SUBJECT,
    Ambiguity,
    Place,
    marked,
)
from wsdcluster.data.sentence import Sentence

_NOMINAL = "NMQ$"
_RELATIONS = {"nsubj": SUBJECT, "obj": OBJECT, "dobj": OBJECT, "compound": COMPOUND, "nn": COMPOUND}


@dataclass
class Extraction:
    """What one sentence holds. Verbs carry their mark; `heads` lists every possible governor."""

    triples: list[tuple[str, str, str]] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)


def extract(sentence: Sentence) -> Extraction:
    """Every subject, object, PP and compound link, and the ambiguities that the tree settles."""
    terms = sentence.terms()
    kinds = ["V" if k in "VBX" else "N" if k in _NOMINAL else "" for k in sentence.kinds]
    links = [relation.partition(":")[0] for relation in sentence.relations]
    prepositions = {
        sentence.heads[at]: at
        for at, link in enumerate(links)
        if link == "case" and sentence.kinds[at] == "P"
    }
    found = Extraction(heads=[marked(t, k) for t, k in zip(terms, kinds, strict=True) if k])
    for at, head in enumerate(sentence.heads):
        if head < 0 or kinds[at] != "N" or not kinds[head]:
            continue
        relation = _RELATIONS.get(links[at])
        if links[at] in ("obl", "nmod") and at in prepositions:
            relation = terms[prepositions[at]]
            found.ambiguities += _quadruple(sentence, terms, kinds, links, prepositions[at], at)
        elif relation and (kinds[head] == "N") != (relation == COMPOUND):
            continue
        if relation:
            found.triples.append((marked(terms[head], kinds[head]), relation, terms[at]))
    found.ambiguities += _compounds(sentence, terms, links)
    return found


def _quadruple(
    sentence: Sentence, terms: list[str], kinds: list[str], links: list[str], case: int, noun: int
) -> list[Ambiguity]:
    """A PP straight after a verb's object, attached to one of the two."""
    first = case - 1
    while first > 0 and links[first] in ("amod", "flat") and sentence.heads[first] < first:
        first -= 1
    if first < 0 or case > noun or _RELATIONS.get(links[first]) != OBJECT or kinds[first] != "N":
        return []
    verb = sentence.heads[first]
    if not 0 <= verb < first or kinds[verb] != "V" or sentence.heads[noun] not in (verb, first):
        return []
    label = "V" if sentence.heads[noun] == verb else "N"
    item = Ambiguity.quadruple(terms[verb], terms[first], terms[case], terms[noun], label)
    return [replace(item, place=Place(sentence.words, sentence.kinds, (verb, first), case, noun))]


def _compounds(sentence: Sentence, terms: list[str], links: list[str]) -> list[Ambiguity]:
    """In each run of three or more nouns that forms one compound, a question for each modifier."""
    items = []
    for run in re.finditer(r"[NM]{3,}", sentence.kinds):
        start, stop = run.span()
        closed = all(
            _RELATIONS.get(links[at]) == COMPOUND and at < sentence.heads[at] < stop
            for at in range(start, stop - 1)
        )
        if closed and "N" in run[0] and stop - start <= MAX_CANDIDATES + 1:
            for at in range(start, stop - 2):
                heads, gold = tuple(terms[at + 1 : stop]), sentence.heads[at] - at - 1
                place = Place(sentence.words, sentence.kinds, tuple(range(at + 1, stop)), None, at)
                items.append(
                    Ambiguity(heads, "N" * len(heads), COMPOUND, terms[at], gold, place=place)
                )
    return items
