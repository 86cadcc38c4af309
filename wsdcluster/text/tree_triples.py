"""Triples and labelled ambiguities from sentences that come with dependency trees.

A triple is (head, relation, dependent), where the relation is subject, object, compound or a
preposition. An ambiguity is a dependent with several possible heads, of which the tree gives the right
one. Trees follow Universal Dependencies, in which a preposition is the `case` dependent of its noun.

`Sentence.kinds` has a one-letter coarse tag for each word. Those used here are N noun, M proper noun,
Q number, $ currency sign, V verb, B participle, X auxiliary and P preposition.
"""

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
from wsdcluster.text import pps

_NOMINAL = "NMQ$"
_RELATIONS = {"nsubj": SUBJECT, "obj": OBJECT, "dobj": OBJECT, "compound": COMPOUND, "nn": COMPOUND}


@dataclass
class Extraction:
    """What one sentence holds. Verbs among the heads carry the suffix `VERB_MARK`.

    `heads` lists every noun and verb, whether or not anything depends on it.
    """

    triples: list[tuple[str, str, str]] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)


def extract(sentence: Sentence) -> Extraction:
    """Every subject, object, PP and compound link, and the ambiguities that the tree settles."""
    terms = sentence.terms()
    # For each word: V, N or "" for neither, and its dependency label without the subtype.
    kinds = ["V" if k in "VBX" else "N" if k in _NOMINAL else "" for k in sentence.kinds]
    labels = [relation.partition(":")[0] for relation in sentence.relations]
    preposition_of = {
        pp.noun: pp.preposition
        for pp in pps.of_tree(sentence)
        if sentence.kinds[pp.preposition] == "P"
    }
    found = Extraction(heads=[marked(t, k) for t, k in zip(terms, kinds, strict=True) if k])
    for at, head in enumerate(sentence.heads):
        if head < 0 or kinds[at] != "N" or not kinds[head]:
            continue
        relation = _RELATIONS.get(labels[at])
        if at in preposition_of:
            relation = terms[preposition_of[at]]
            found.ambiguities += _quadruple(sentence, terms, kinds, labels, preposition_of[at], at)
        elif relation and (kinds[head] == "N") != (relation == COMPOUND):
            continue  # A compound needs a noun as its head, and a subject or object needs a verb.
        if relation:
            found.triples.append((marked(terms[head], kinds[head]), relation, terms[at]))
    found.ambiguities += _compounds(sentence, terms, labels)
    return found


def _quadruple(
    sentence: Sentence, terms: list[str], kinds: list[str], labels: list[str], case: int, noun: int
) -> list[Ambiguity]:
    """The ambiguity (verb, object, preposition, noun), in a list that is empty if there is none.

    The PP, with its preposition at `case`, must follow a verb's object and attach to one of the two.
    """
    heads = sentence.heads
    obj = case - 1
    # Step back over adjectives and parts of names that follow their noun.
    while obj > 0 and labels[obj] in ("amod", "flat") and heads[obj] < obj:
        obj -= 1
    follows_object = obj >= 0 and _RELATIONS.get(labels[obj]) == OBJECT and kinds[obj] == "N"
    is_postposition = case > noun
    if not follows_object or is_postposition:
        return []
    verb = heads[obj]
    object_follows_verb = 0 <= verb < obj and kinds[verb] == "V"
    if not object_follows_verb or heads[noun] not in (verb, obj):
        return []
    answer = "V" if heads[noun] == verb else "N"
    item = Ambiguity.quadruple(terms[verb], terms[obj], terms[case], terms[noun], answer)
    return [replace(item, place=Place(sentence, (verb, obj), case, noun))]


def _compounds(sentence: Sentence, terms: list[str], labels: list[str]) -> list[Ambiguity]:
    """In each compound of three or more nouns, an ambiguity for each noun that has a choice of head."""
    items = []
    for run in re.finditer(r"[NM]{3,}", sentence.kinds):
        start, stop = run.span()
        is_one_compound = all(
            _RELATIONS.get(labels[at]) == COMPOUND and at < sentence.heads[at] < stop
            for at in range(start, stop - 1)
        )
        if is_one_compound and "N" in run[0] and stop - start <= MAX_CANDIDATES + 1:
            for at in range(start, stop - 2):
                heads, gold = tuple(terms[at + 1 : stop]), sentence.heads[at] - at - 1
                place = Place(sentence, tuple(range(at + 1, stop)), None, at)
                items.append(
                    Ambiguity(heads, "N" * len(heads), COMPOUND, terms[at], gold, place=place)
                )
    return items
