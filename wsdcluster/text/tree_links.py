"""The links between content words in dependency trees, from which triples are counted.

Trees follow Universal Dependencies, in which a preposition is the `case` dependent of its noun. The
rules work on a whole passage at once, and give `Links` as the patterns over tags do.

`papers_links` gives subjects, objects, compounds and PPs, word by word. `all_links` says all that the
tree says of content words, as docs/sketches.md lists it.

A word's kind is a one-letter coarse tag of `core/sentence.py`.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np

from wsdcluster.core.ambiguity import ADJECTIVE, ADVERB, COORDINATION, INDIRECT_OBJECT
from wsdcluster.core.arrays import ranges
from wsdcluster.io.formats.conllu import FEATS
from wsdcluster.text.annotated import NONE, Annotated, are_among
from wsdcluster.text.pps import POSSESSIVE_ENDINGS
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
    "other subject": "csubj csubjpass expl",
    "object": "obj dobj",
    "indirect object": "iobj dative",
    "compound": "compound nn",
    "particle": "compound:prt compound:preverb svp",
    "name part": "flat name",
    "adjective": "amod",
    "adverb": "advmod",
    "conjunct": "conj",
    "preposition": "case",
    "fixed": "fixed mwe",
    "phrase": "obl nmod",
    "agent": "obl:agent",
    "determiner": "det",
    "auxiliary": "aux",
    "passive auxiliary": "aux:pass auxpass",
    "sign of a clause": "cop orphan",
}
_NUMBER_OF_ROLE = {role: number for number, role in enumerate(_ROLES, 1)}
_ROLE_OF_LABEL = {
    label: _NUMBER_OF_ROLE[r] for r, labels in _ROLES.items() for label in labels.split()
}
_NOUN, _VERB = "NMQ$", "VBX"
_SUBJECTS = "subject", "passive subject", "other subject"
# Arguments that conjoined verbs share, so that the links cannot grow as a square.
_MOST_SHARED = 32
_CASE = re.compile(r"(?:^|\|)Case=([^|]*)")
_PREFIXING_LANGUAGES = "de", "nl", "af", "hu", "lb", "fy"
_ENGLISH_PARTICLES = frozenset(
    "about across ahead along apart around aside away back behind by down forth forward in into "
    "off on out over round through to together under up upon with".split()
)


class _Trees:
    """The trees of a passage, as arrays [tokens]. A root is its own head, and has no role."""

    def __init__(self, passage: Annotated) -> None:
        assert passage.heads is not None and passage.relations is not None
        self.passage, self.strings, self.kinds = passage, passage.strings, passage.kinds
        self.head, self.labels = passage.heads.copy(), passage.relations
        self.position = np.arange(len(self.head))
        self.role = self.strings.facts(_role, self.labels, np.uint8) * (self.head != self.position)

    @cached_property
    def is_noun(self) -> np.ndarray:
        return self.are(_NOUN)

    @cached_property
    def is_verb(self) -> np.ndarray:
        return self.are(_VERB)

    def are(self, kinds: str) -> np.ndarray:
        return are_among(self.kinds, kinds)

    def have(self, *roles: str) -> np.ndarray:
        return _among(self.role, *roles)

    def govern(self, *roles: str) -> np.ndarray:
        """Whether each word has a dependent in one of these roles."""
        return np.bincount(self.head[self.have(*roles)], minlength=len(self.head)) > 0

    def tops(self, goes_up: np.ndarray) -> np.ndarray:
        """Where each word arrives by going to the head for as long as the mask `goes_up` holds."""
        top = np.where(goes_up, self.head, self.position)
        for _ in range(len(top).bit_length()):  # Bounded, because damaged trees may have cycles.
            if np.array_equal(top, top := top[top]):
                break
        return top

    def joined(
        self, ids: np.ndarray, words: np.ndarray, owner: np.ndarray
    ) -> tuple[np.ndarray, list[str]]:
        """Each `owner` [tokens] of some of these `words`, and their `ids` [tokens] as one string."""
        words = words[np.lexsort((words, owner[words]))]
        first = np.flatnonzero(np.diff(owner[words], prepend=-1))
        texts, edges = self.strings.spelled(ids[words]), [*first.tolist(), len(words)]
        return owner[words[first]], [" ".join(texts[slice(*own)]) for own in pairwise(edges)]

    def links(self, dependent: np.ndarray, relation: np.ndarray, head: np.ndarray) -> Links:
        return Links(dependent, relation, np.ones_like(head), head, self.is_verb[head])


def papers_links(passage: Annotated) -> Links:
    """Of a passage with trees. Every link has one head."""
    trees = _Trees(passage)
    head, is_noun, is_verb = trees.head, trees.is_noun, trees.is_verb
    preposition = _nearest_prepositions(trees)
    in_pp = (preposition >= 0) & is_noun & (is_noun | is_verb)[head]
    relation = np.where(in_pp, preposition, AS_HEAD)
    relation[trees.have("subject", "passive subject") & is_noun & is_verb[head]] = AS_SUBJECT
    relation[trees.have("object") & is_noun & is_verb[head]] = AS_OBJECT
    relation[trees.have("compound", "particle") & is_noun & is_noun[head]] = IN_COMPOUND
    linked = np.flatnonzero(relation != AS_HEAD)
    links = trees.links(linked, relation[linked], head[linked])
    return Links.joined([links, _possible_heads(trees, is_noun | is_verb)])


def _nearest_prepositions(trees: _Trees) -> np.ndarray:
    """[tokens] for the noun of each PP its nearest preposition, or the earlier of two. Else -1."""
    head, modifies = trees.head, trees.have("phrase", "agent")
    cases = np.flatnonzero(trees.have("preposition") & trees.are("P") & modifies[head])
    nearest_first = cases[np.argsort(abs(cases - head[cases]), kind="stable")]
    nouns, first = np.unique(head[nearest_first], return_index=True)
    preposition = np.full(len(head), -1)
    preposition[nouns] = nearest_first[first]
    return preposition


def _possible_heads(trees: _Trees, is_possible: np.ndarray) -> Links:
    words = np.flatnonzero(is_possible)
    return trees.links(words, np.full(len(words), AS_HEAD), words)


def all_links(passage: Annotated, language: str) -> tuple[Links, np.ndarray, np.ndarray]:
    """The links, the terms [2 * tokens] that their positions stand for, and the corrected kinds.

    The terms of names and particle verbs are more than their token. The relation of a phrase is a
    position too: that of its one preposition, or else the noun's own plus the number of tokens.
    """
    trees, kinds, terms = _Trees(passage), passage.kinds, np.tile(passage.terms, 2)

    def rename(places: np.ndarray, names: Iterable[str]) -> None:
        terms[places] = passage.strings.of(names)

    # Where a parser's tag and tree disagree, the tree decides: what has an object is a verb.
    trees.kinds = np.where(trees.are("N") & trees.govern("object"), np.uint8(ord("V")), kinds)
    is_noun, is_verb = trees.is_noun, trees.is_verb
    is_adjective, is_adverb = trees.are("A"), trees.are("R")
    is_predicate = is_verb | is_adjective
    rename(*_particle_verbs(trees, language))
    _join_twin_names(trees)
    name = trees.tops(_are_name_parts(trees))
    is_name_part = name != trees.position
    in_names = np.flatnonzero(np.bincount(name)[name] > 1)
    rename(*trees.joined(passage.words, in_names, name))
    trees.head, trees.role = name[trees.head], trees.role * ~is_name_part

    marker, unnamed, marker_names = _markers(trees)
    rename(unnamed, marker_names)
    dependent, head, role, marker = _arcs(trees, marker)
    nouns, of_predicate = is_noun[dependent], is_predicate[head]
    arguments = nouns & is_verb[head]
    is_phrase = _among(role, "phrase") & nouns & (is_noun[head] | of_predicate)
    relation = np.where(is_phrase & (marker >= 0), marker, AS_HEAD)
    caseless = np.flatnonzero(is_phrase & (marker < 0) & trees.are("NM")[dependent])
    relation[caseless] = dependent[caseless] + len(kinds)
    rename(relation[caseless], _case_names(trees, dependent[caseless]))
    alike = [kind[dependent] & kind[head] for kind in (is_noun, is_verb, is_adjective, is_adverb)]
    for code, roles, applies in [
        (AS_SUBJECT, ["subject", "agent"], nouns & of_predicate),
        (AS_OBJECT, ["object", "passive subject"], arguments),
        (_AS_INDIRECT_OBJECT, ["indirect object"], arguments),
        (IN_COMPOUND, ["compound"], nouns & is_noun[head]),
        (_AS_ADJECTIVE, ["adjective"], trees.are("AVB")[dependent] & is_noun[head]),
        (_AS_ADVERB, ["adverb"], is_adverb[dependent] & (of_predicate | is_adverb[head])),
        (_AS_CONJUNCT, ["conjunct"], np.any(alike, 0)),
    ]:
        relation[_among(role, *roles) & applies] = code
    linked, both_ways = relation != AS_HEAD, relation == _AS_CONJUNCT
    links = [
        trees.links(dependent[linked], relation[linked], head[linked]),
        trees.links(head[both_ways], relation[both_ways], dependent[both_ways]),
        _possible_heads(trees, (is_noun | is_verb) & ~is_name_part),
    ]
    return Links.joined(links), terms, trees.kinds


def _arcs(trees: _Trees, marker: np.ndarray) -> list[np.ndarray]:
    """The dependent, head, role and marker [arcs] of the trees' arcs, and of those that conjuncts imply.

    A conjunct has the role of the first, unless it is a clause of its own.
    """
    is_conjunct = trees.have("conjunct")
    first = trees.tops(is_conjunct & ~trees.govern(*_SUBJECTS, "sign of a clause"))
    later = np.flatnonzero((first != trees.position) & ~is_conjunct[first])
    first, has_marker = first[later], marker[later] >= 0
    role = trees.role[first]
    role[has_marker & _among(role, "adverb")] = _NUMBER_OF_ROLE["phrase"]  # "now and at noon"
    own = trees.position, trees.head, trees.role, marker
    implied = later, trees.head[first], role, np.where(has_marker, marker[later], marker[first])
    arcs = [np.append(own[at], implied[at]) for at in range(len(own))]
    shared = _shared_subjects(trees, *arcs[:3]), _shared_objects(trees, *arcs[:3])
    return [
        np.concatenate(parts)
        for parts in zip(arcs, *((*x, np.full(len(x[0]), -1)) for x in shared), strict=True)
    ]


def _shared_subjects(
    trees: _Trees, dependent: np.ndarray, head: np.ndarray, role: np.ndarray
) -> tuple[np.ndarray, ...]:
    """A conjoined predicate without a subject takes those of the first: "cats sleep and purr"."""
    source = trees.tops(trees.have("conjunct") & ~trees.govern(*_SUBJECTS))
    arcs, verbs = _arcs_of(source, head, _among(role, "subject", "passive subject"))
    # In "was washed and sold", the second verb shares the auxiliary too.
    stays_passive = _among(role[arcs], "passive subject") & trees.is_verb[verbs]
    stays_passive &= ~trees.govern("auxiliary", "object")[verbs]
    is_passive = stays_passive | trees.govern("passive auxiliary")[verbs]
    roles = np.where(is_passive, _NUMBER_OF_ROLE["passive subject"], _NUMBER_OF_ROLE["subject"])
    return dependent[arcs], verbs, roles


def _shared_objects(
    trees: _Trees, dependent: np.ndarray, head: np.ndarray, role: np.ndarray
) -> tuple[np.ndarray, ...]:
    """An object of the first verb that follows the others is theirs too: "buy and sell cars"."""
    source = trees.tops(trees.have("conjunct") & ~trees.govern(*_SUBJECTS, "object"))
    arcs, verbs = _arcs_of(source, head, _among(role, "object"))
    follows = dependent[arcs] > verbs
    return dependent[arcs][follows], verbs[follows], role[arcs][follows]


def _arcs_of(
    source: np.ndarray, head: np.ndarray, is_wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a wanted arc, and another word whose `source` [tokens] is that arc's head."""
    words = np.flatnonzero(source != np.arange(len(source)))
    arcs = np.flatnonzero(is_wanted)
    arcs = arcs[np.argsort(head[arcs], kind="stable")]
    starts, stops = (head[arcs].searchsorted(source[words], side) for side in ("left", "right"))
    lengths = (stops - starts).clip(max=_MOST_SHARED)
    return arcs[ranges(starts, lengths)], np.repeat(words, lengths)


def _join_twin_names(trees: _Trees) -> None:
    """Adjacent names with one head and one role are one name, which a parser has failed to join."""
    is_name = trees.are("M") & trees.have(*_SUBJECTS, "object", "phrase", "agent")
    are_twins = is_name[1:] & is_name[:-1] & (np.diff(trees.head) == 0) & (np.diff(trees.role) == 0)
    second = np.flatnonzero(are_twins) + 1
    trees.head[second], trees.role[second] = second - 1, _NUMBER_OF_ROLE["name part"]


def _are_name_parts(trees: _Trees) -> np.ndarray:
    """[tokens] whether each word belongs to the name that its head is, or is a part of."""
    head, is_name = trees.head, trees.are("M")
    is_flat = trees.have("name part") & is_name[head]
    is_part = is_flat | trees.have("compound") & is_name & is_name[head]
    is_part |= trees.have("preposition", "determiner") & is_flat[head] & (trees.position < head)
    adjoins = (head == trees.position + 1) | (head == np.roll(head, -1)) & (trees.position < head)
    at = np.flatnonzero(trees.have("adjective") & is_name[head] & adjoins)
    # As in "New York". A first word's capital says nothing, but its lemma's does.
    passage = trees.passage
    spelling = np.where(passage.start[at] == at, passage.lemmas[at], passage.words[at])
    has_capital = trees.strings.facts(_has_a_capital, spelling.clip(min=0)) & (spelling != NONE)
    is_part[at] = is_name[at] | has_capital
    return is_part


def _has_a_capital(word: str) -> bool:
    return word[:1].isupper()


def _particle_verbs(trees: _Trees, language: str) -> tuple[np.ndarray, list[str]]:
    """The verbs with particles, and each as a dictionary has it: "give up", but "stattfinden"."""

    def whole(lemma: str, particles: list[str]) -> str:
        # A treebank need not say its language. German and Dutch infinitives end in n.
        is_prefix = language[:2].lower() in _PREFIXING_LANGUAGES or (
            lemma.endswith("n") and _ENGLISH_PARTICLES.isdisjoint(particles)
        )
        if lemma.startswith(particles[0] if is_prefix else f"{particles[0]}_"):
            return lemma
        return "".join([*particles, lemma]) if is_prefix else " ".join([lemma, *particles])

    is_particle = trees.have("particle") | trees.have("compound") & trees.are("PTR")
    particles = np.flatnonzero(is_particle & trees.is_verb[trees.head])
    verbs, own = trees.joined(trees.passage.words, particles, trees.head)
    lemmas = trees.strings.spelled(trees.passage.terms[verbs])
    return verbs, [whole(x, text.lower().split(" ")) for x, text in zip(lemmas, own, strict=True)]


def _markers(trees: _Trees) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """[tokens] the relation that each noun's adpositions name, or -1. Also those that no token names."""
    passage, is_adposition = trees.passage, trees.are("P")
    is_marker = trees.have("preposition")
    is_marker &= is_adposition | trees.strings.facts(_may_be_a_marker, passage.words)
    lead = trees.tops(trees.have("fixed"))
    noun, size = trees.head[lead], len(lead)
    parts = np.flatnonzero(is_marker[lead])
    is_simple = (np.bincount(noun[parts], minlength=size) == 1)[noun[parts]] & is_adposition[parts]
    marker = np.full(size, -1)
    marker[noun[parts]] = np.where(is_simple, parts, noun[parts] + size)
    nouns, names = trees.joined(
        np.where(is_adposition, passage.terms, passage.words), parts[~is_simple], noun
    )
    return marker, nouns + size, list(map(str.lower, names))


def _may_be_a_marker(word: str) -> bool:
    """Such as "due" and "according", but not "'s" or a dash."""
    return word.lower() not in POSSESSIVE_ENDINGS and word[:1].isalpha()


def _case_names(trees: _Trees, nouns: np.ndarray) -> list[str]:
    """Each label with its noun's case, as in `obl:ine`, or the label alone if the file gives no case."""
    passage, first_conjunct = trees.passage, trees.tops(trees.have("conjunct"))
    labels = trees.strings.spelled(trees.labels[first_conjunct[nouns]])
    if not passage.has_rows:
        return labels
    places = passage.sentence[nouns].tolist(), (nouns - passage.start[nouns]).tolist()
    for number, (sentence, at) in enumerate(zip(*places, strict=True)):
        if case := _CASE.search(passage.given[sentence].word_rows[at][FEATS]):
            labels[number] = f"{labels[number].partition(':')[0]}:{case[1].lower()}"
    return labels


def _among(role: np.ndarray, *names: str) -> np.ndarray:
    is_wanted = np.zeros(len(_ROLES) + 1, bool)
    is_wanted[[_NUMBER_OF_ROLE[name] for name in names]] = True
    return is_wanted.take(role)


def _role(label: str) -> int:
    return _ROLE_OF_LABEL.get(label) or _ROLE_OF_LABEL.get(label.partition(":")[0], 0)
