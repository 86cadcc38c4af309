"""The labelled ambiguities in sentences that come with dependency trees.

An ambiguity is a dependent with several possible heads, of which the tree gives the right one. Trees
follow Universal Dependencies, in which a preposition is the `case` dependent of its noun.

`Sentence.kinds` has a one-letter coarse tag for each word. Those used here are N noun, M proper noun,
Q number, $ currency sign, V verb, B participle, X auxiliary and P preposition.
"""

import re
from dataclasses import replace

from wsdcluster.data.ambiguity import (
    COMPOUND,
    MAX_CANDIDATES,
    OBJECT,
    Ambiguity,
    Place,
)
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps

_NOMINAL = "NMQ$"
_RELATIONS = {"obj": OBJECT, "dobj": OBJECT, "compound": COMPOUND, "nn": COMPOUND}


def tree_ambiguities(sentence: Sentence) -> list[Ambiguity]:
    """The quadruples and the compounds that the tree settles."""
    terms = sentence.terms()
    # For each word: V, N or "" for neither, and its dependency label without the subtype.
    kinds = ["V" if k in "VBX" else "N" if k in _NOMINAL else "" for k in sentence.kinds]
    labels = [relation.partition(":")[0] for relation in sentence.relations]
    found = []
    for pp in pps.of_tree(sentence):
        if sentence.kinds[pp.preposition] == "P" and kinds[pp.noun] == "N":
            found += _quadruple(sentence, terms, kinds, labels, pp.preposition, pp.noun)
    return found + _compounds(sentence, terms, labels)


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
