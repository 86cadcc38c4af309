"""The links between content words in dependency trees, from which triples are counted.

Trees follow Universal Dependencies, in which a preposition is the `case` dependent of its noun. The
rules work on a whole passage at once, and give `Links` as the patterns over tags do.

The papers count subjects, objects, compounds and PPs. All relations add indirect objects, adjectives,
adverbs and coordination. There a passive's subject is an object, and its agent is the subject.

A word's kind is a one-letter coarse tag of `data/tagsets.py`.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain

import numpy as np

from wsdcluster.data.ambiguity import ADJECTIVE, ADVERB, COORDINATION, INDIRECT_OBJECT
from wsdcluster.data.sentence import Sentence
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND, Links

# More codes for `Links.relation`, below those of `tag_patterns`.
_AS_INDIRECT_OBJECT, _AS_ADJECTIVE, _AS_ADVERB, _AS_CONJUNCT = range(-8, -4)
FURTHER_RELATIONS = {
    _AS_INDIRECT_OBJECT: INDIRECT_OBJECT,
    _AS_ADJECTIVE: ADJECTIVE,
    _AS_ADVERB: ADVERB,
    _AS_CONJUNCT: COORDINATION,
}

# What a dependency label means here. The names are those of Universal Dependencies and of its forerunners.
_ROLES = {
    "subject": "nsubj",
    "passive subject": "nsubj:pass nsubjpass",
    "object": "obj dobj",
    "indirect object": "iobj dative",
    "compound": "compound nn",
    "adjective": "amod",
    "adverb": "advmod",
    "conjunct": "conj",
    "preposition": "case",
    "phrase": "obl nmod",
    "agent": "obl:agent",
}
_NUMBER_OF_ROLE = {role: number for number, role in enumerate(_ROLES, 1)}
_ROLE_OF_LABEL = {
    label: _NUMBER_OF_ROLE[r] for r, labels in _ROLES.items() for label in labels.split()
}
_NOUN, _VERB = "NMQ$", "VBX"


def tree_links(sentences: Sequence[Sentence], kinds: np.ndarray, all_relations: bool) -> Links:
    """`kinds` [tokens] are those of the parsed `sentences`, as bytes. Every link has one head."""
    head, roles = _arcs(sentences)

    def are(letters: str) -> np.ndarray:
        return np.isin(kinds, list(letters.encode()))

    def have(*names: str) -> np.ndarray:
        return np.isin(roles, [_NUMBER_OF_ROLE[name] for name in names])

    is_noun, is_verb, is_adjective = are(_NOUN), are(_VERB), are("A")
    is_predicate = is_verb | is_adjective if all_relations else is_verb
    preposition = _prepositions(head, have("preposition") & are("P"), have("phrase", "agent"))
    in_pp = (preposition >= 0) & is_noun & (is_noun | is_predicate)[head]
    is_argument = is_noun & is_verb[head]
    subjects, objects = have("subject", "passive subject"), have("object")
    further = []
    if all_relations:
        subjects, objects = have("subject", "agent"), have("object", "passive subject")
        in_pp &= ~have("agent")
        is_adverb = are("R")
        of_a_kind = [each & each[head] for each in (is_noun, is_verb, is_adjective, is_adverb)]
        further = [
            (_AS_INDIRECT_OBJECT, have("indirect object") & is_argument),
            (_AS_ADJECTIVE, have("adjective") & are("AVB") & is_noun[head]),
            (_AS_ADVERB, have("adverb") & is_adverb & (is_predicate | is_adverb)[head]),
            (_AS_CONJUNCT, have("conjunct") & np.any(of_a_kind, 0)),
        ]
    relation = np.where(in_pp, preposition, AS_HEAD)
    for code, applies in [
        (AS_SUBJECT, subjects & is_noun & is_predicate[head]),
        (AS_OBJECT, objects & is_argument),
        (IN_COMPOUND, have("compound") & is_noun & is_noun[head]),
        *further,
    ]:
        relation[applies] = code
    linked, conjuncts = (
        np.flatnonzero(relation != AS_HEAD),
        np.flatnonzero(relation == _AS_CONJUNCT),
    )
    possible_heads = np.flatnonzero(is_noun | is_verb)
    heads = np.concatenate([head[linked], conjuncts, possible_heads])
    return Links(
        dependent=np.concatenate([linked, head[conjuncts], possible_heads]),
        relation=np.concatenate(
            [relation[linked], relation[conjuncts], np.full(len(possible_heads), AS_HEAD)]
        ),
        sizes=np.ones(len(heads), np.int64),
        heads=heads,
        is_verb=is_verb[heads],
    )


def _arcs(sentences: Sequence[Sentence]) -> tuple[np.ndarray, np.ndarray]:
    """[tokens] each word's head in the passage and its role. A root is its own head, and has no role."""
    lengths = np.array([len(sentence.words) for sentence in sentences])
    own = np.fromiter(chain.from_iterable(sentence.heads for sentence in sentences), np.int64)
    labels = chain.from_iterable(sentence.relations for sentence in sentences)
    roles = np.fromiter(map(_role, labels), np.int8)
    heads = own + np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.where(own < 0, np.arange(len(own)), heads), roles * (own >= 0)


@cache
def _role(label: str) -> int:
    return _ROLE_OF_LABEL.get(label) or _ROLE_OF_LABEL.get(label.partition(":")[0], 0)


def _prepositions(head: np.ndarray, is_case: np.ndarray, modifies: np.ndarray) -> np.ndarray:
    """[tokens] for the noun of each PP its nearest preposition, or the earlier of two. Else -1."""
    cases = np.flatnonzero(is_case & modifies[head])
    nearest_first = cases[np.argsort(abs(cases - head[cases]), kind="stable")]
    nouns, first = np.unique(head[nearest_first], return_index=True)
    preposition = np.full(len(head), -1)
    preposition[nouns] = nearest_first[first]
    return preposition
