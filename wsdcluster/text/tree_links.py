"""The links between content words in dependency trees, from which triples are counted.

Trees follow Universal Dependencies, in which a preposition is the `case` dependent of its noun. The
rules work on a whole passage at once, and give `Links` as the patterns over tags do.

`papers_links` gives subjects, objects, compounds and PPs, word by word. `all_links` says all that the
tree says of content words, as docs/sketches.md lists it.

A word's kind is a one-letter coarse tag of `core/sentence.py`.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import chain, groupby

import numpy as np

from wsdcluster.core.ambiguity import ADJECTIVE, ADVERB, COORDINATION, INDIRECT_OBJECT
from wsdcluster.core.arrays import ranges
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.formats.conllu import UNIVERSAL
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
_FEATURES = UNIVERSAL.index("FEATS")
_PREFIXING_LANGUAGES = "de", "nl", "af", "hu", "lb", "fy"
_ENGLISH_PARTICLES = frozenset(
    "about across ahead along apart around aside away back behind by down forth forward in into "
    "off on out over round through to together under up upon with".split()
)


class _Trees:
    """The trees of a passage, as arrays [tokens]. A root is its own head, and has no role."""

    def __init__(self, sentences: Sequence[Sentence], kinds: np.ndarray) -> None:
        self.sentences, self.kinds = sentences, kinds
        lengths = np.array([len(sentence.words) for sentence in sentences])
        own = np.fromiter(chain.from_iterable(sentence.heads for sentence in sentences), np.int64)
        self.labels = list(chain.from_iterable(sentence.relations for sentence in sentences))
        self.role = np.fromiter(map(_role, self.labels), np.int8) * (own >= 0)
        self.position = np.arange(len(own))
        self.sentence = np.repeat(np.arange(len(sentences)), lengths)
        self.start = (np.cumsum(lengths) - lengths)[self.sentence]
        self.head = np.where(own < 0, self.position, own + self.start)

    @cached_property
    def is_noun(self) -> np.ndarray:
        return self.are(_NOUN)

    @cached_property
    def is_verb(self) -> np.ndarray:
        return self.are(_VERB)

    @cached_property
    def words(self) -> list[str]:
        return list(chain.from_iterable(sentence.words for sentence in self.sentences))

    def are(self, kinds: str) -> np.ndarray:
        return np.isin(self.kinds, list(kinds.encode()))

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

    def place(self, at: int) -> tuple[Sentence, int]:
        return self.sentences[self.sentence[at]], int(at - self.start[at])

    def links(self, dependent: np.ndarray, relation: np.ndarray, head: np.ndarray) -> Links:
        return Links(dependent, relation, np.ones_like(head), head, self.is_verb[head])


def papers_links(sentences: Sequence[Sentence], kinds: np.ndarray) -> Links:
    """`kinds` [tokens] are those of the parsed `sentences`, as bytes. Every link has one head."""
    trees = _Trees(sentences, kinds)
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


def all_links(
    sentences: Sequence[Sentence], kinds: np.ndarray, language: str
) -> tuple[Links, dict[int, str], np.ndarray]:
    """The links, by position the terms that are more than their token, and the corrected kinds.

    Such terms are names and particle verbs. The relation of a phrase is a position too: that of its one
    preposition, or else the noun's own plus the number of tokens.
    """
    trees = _Trees(sentences, kinds)
    # Where a parser's tag and tree disagree, the tree decides: what has an object is a verb.
    trees.kinds = np.where(trees.are("N") & trees.govern("object"), np.uint8(ord("V")), kinds)
    is_noun, is_verb = trees.is_noun, trees.is_verb
    is_adjective, is_adverb = trees.are("A"), trees.are("R")
    is_predicate = is_verb | is_adjective
    terms = dict(_particle_verbs(trees, language))
    _join_twin_names(trees)
    name = trees.tops(_are_name_parts(trees))
    is_name_part = name != trees.position
    for whole, parts in _grouped(np.flatnonzero(is_name_part), name):
        terms[whole] = " ".join(trees.words[at] for at in sorted([whole, *parts]))
    trees.head, trees.role = name[trees.head], trees.role * ~is_name_part

    marker, marker_names = _markers(trees)
    terms |= marker_names
    dependent, head, role, marker = _arcs(trees, marker)
    nouns, of_predicate = is_noun[dependent], is_predicate[head]
    arguments = nouns & is_verb[head]
    is_phrase = _among(role, "phrase") & nouns & (is_noun[head] | of_predicate)
    relation = np.where(is_phrase & (marker >= 0), marker, AS_HEAD)
    caseless = np.flatnonzero(is_phrase & (marker < 0) & trees.are("NM")[dependent])
    relation[caseless] = dependent[caseless] + len(kinds)
    terms |= {at + len(kinds): _case_name(trees, at) for at in dependent[caseless].tolist()}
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
    for at in np.flatnonzero(trees.have("adjective") & is_name[head] & adjoins).tolist():
        sentence, own = trees.place(at)  # As in "New York". A first word's capital says nothing.
        is_part[at] = (
            is_name[at] or (sentence.words if own else sentence.lemmas or "-")[own][0].isupper()
        )
    return is_part


def _particle_verbs(trees: _Trees, language: str) -> Iterator[tuple[int, str]]:
    """Each verb with its particles, as a dictionary has them: "give up", but "stattfinden"."""
    is_particle = trees.have("particle") | trees.have("compound") & trees.are("PTR")
    for verb, own in _grouped(np.flatnonzero(is_particle & trees.is_verb[trees.head]), trees.head):
        sentence, at = trees.place(verb)
        lemma, particles = sentence.term(at), [trees.words[x].lower() for x in own]
        # A treebank need not say its language. German and Dutch infinitives end in n.
        is_prefix = language[:2].lower() in _PREFIXING_LANGUAGES or (
            lemma.endswith("n") and _ENGLISH_PARTICLES.isdisjoint(particles)
        )
        if is_prefix and not lemma.startswith(particles[0]):
            yield verb, "".join([*particles, lemma])
        elif not is_prefix and not lemma.startswith(f"{particles[0]}_"):
            yield verb, " ".join([lemma, *particles])


def _markers(trees: _Trees) -> tuple[np.ndarray, dict[int, str]]:
    """[tokens] the relation that each noun's adpositions name, or -1. Also the names that no token has."""
    is_adposition = trees.are("P")
    is_marker = trees.have("preposition")
    for at in np.flatnonzero(is_marker & ~is_adposition).tolist():
        word = trees.words[at]  # "due" and "according" are markers, and "'s" and dashes are not.
        is_marker[at] = word.lower() not in POSSESSIVE_ENDINGS and word[0].isalpha()
    lead = trees.tops(trees.have("fixed"))
    noun, size = trees.head[lead], len(lead)
    parts = np.flatnonzero(is_marker[lead])
    is_simple = (np.bincount(noun[parts], minlength=size) == 1)[noun[parts]] & is_adposition[parts]
    marker, names = np.full(size, -1), {}
    marker[noun[parts]] = np.where(is_simple, parts, noun[parts] + size)
    for own_noun, own in _grouped(parts[~is_simple], noun):
        sentence, start = trees.sentences[trees.sentence[own_noun]], trees.start[own_noun]
        names[own_noun + size] = " ".join(
            sentence.term(at - start) if is_adposition[at] else trees.words[at].lower()
            for at in own
        )
    return marker, names


def _case_name(trees: _Trees, noun: int) -> str:
    """The label with the noun's case, as in `obl:ine`, or the label alone if the file gives no case."""
    sentence, at = trees.place(noun)
    above = noun
    for _ in sentence.words:  # A conjunct has the label of the first.
        if trees.role[above] != _NUMBER_OF_ROLE["conjunct"]:
            break
        above = trees.head[above]
    label = trees.labels[above]
    for feature in sentence.word_rows[at][_FEATURES].split("|") if sentence.word_rows else ():
        if feature.startswith("Case="):
            return f"{label.partition(':')[0]}:{feature.removeprefix('Case=').lower()}"
    return label


def _grouped(words: np.ndarray, owner: np.ndarray) -> Iterator[tuple[int, list[int]]]:
    """Each `owner` [tokens] of some of these words, with its words in order."""
    pairs = sorted(zip(owner[words].tolist(), words.tolist(), strict=True))
    for key, own in groupby(pairs, lambda pair: pair[0]):
        yield key, [word for _, word in own]


def _among(role: np.ndarray, *names: str) -> np.ndarray:
    return np.isin(role, [_NUMBER_OF_ROLE[name] for name in names])


@cache
def _role(label: str) -> int:
    return _ROLE_OF_LABEL.get(label) or _ROLE_OF_LABEL.get(label.partition(":")[0], 0)
