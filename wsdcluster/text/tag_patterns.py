"""Grammatical links found from part-of-speech tags alone, for a whole passage at once.

Each token's tag is one letter of `core/sentence.py`, so "The old man ate fish" is the string "DANVN".
`PhraseFinder` divides that into phrases by regular expressions: a noun phrase, a verb group and a noun
phrase. `links_in` then joins each dependent token to all the tokens that could be its head.

A link with one possible head is counted as a triple (Calvo et al. 2005). A link with several is an
ambiguity, and keeps all the competing heads (Sekine et al. 1992).
"""

import re
import threading
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from wsdcluster.core.ambiguity import MAX_CANDIDATES
from wsdcluster.core.arrays import ranges
from wsdcluster.core.vocabulary import Expansions, Numbering, dictionary_encoded

# The roles of phrases.
OTHER = 0  # Any token outside the phrases below, or the end of a sentence.
NOUN = 1
VERB = 2
PREPOSITION = 3
PRONOUN = 4
AND = 5  # Any coordinating conjunction.

# Codes for the relations that no preposition names. They are negative, unlike token positions.
AS_SUBJECT = -1
AS_OBJECT = -2
IN_COMPOUND = -3
AS_HEAD = -4  # Links a noun or verb to itself, to count how often it could have been a head.

# In all these patterns, repeats are bounded to keep matching linear.
# Tokens to retag as adjectives: "the *used* car", "of *used* cars", "*very* old car", "old *and* red".
_USED_AS_ADJECTIVE = re.compile(rb"B(?<=[DAG]B)|B(?<=PB)(?=N)|R(?=A{1,5}[NM])|C(?<=AC)(?=A)")
# Auxiliaries and adverbs, the main verb `v`, then adverbs and particles.
_VERB_GROUP = r"(?P<verb>(?:[XVB]R{0,3}){0,6}(?P<v>[XVB]))[RT]{0,4}"
# One phrase: a noun phrase, a verb group, or any single token. A noun phrase is determiners,
# possessors and modifiers and then a `run` of nouns, or else it is headed by a `number`.
_NOUN_LAST = re.compile(
    r"(?P<noun>D{0,3}(?:[AQ$]{0,8}[NM]{1,8}G){0,2}[AQ$]{0,12}(?P<run>[NM]+)(?:(?<=M)Q(?![NQ]))?"
    rf"|D{{0,3}}[A$]{{0,8}}(?P<number>Q+))|{_VERB_GROUP}|."
)
# The same for languages in which adjectives follow the noun.
_NOUN_FIRST = re.compile(
    r"(?P<noun>[DQA]{0,8}(?P<run>[NM]+)(?:R?[AB]){0,6}|D{0,3}(?P<number>Q+))|" + _VERB_GROUP + "|."
)
_ROLE_OF_SINGLE_TAG = {"P": PREPOSITION, "O": PRONOUN, "C": AND}
_SENTENCE_END = ord(".")
_ENDS_SEGMENT = np.isin(np.arange(256), list(b".POCS"))  # Indexed by byte.
_FIELDS_PER_PHRASE = 4  # Those of `Phrases`.


@dataclass(frozen=True)
class Phrases:
    """The phrases of a batch of sentences, in text order. An extra OTHER follows each sentence.

    Attributes:
        role: [phrases] NOUN, VERB, PREPOSITION, PRONOUN, AND or OTHER.
        head: [phrases] the position of the head token.
        run_start, run_stop: [phrases] the span of a noun phrase's consecutive nouns (or numbers).
            It is empty for other roles.
    """

    role: np.ndarray
    head: np.ndarray
    run_start: np.ndarray
    run_stop: np.ndarray


class PhraseFinder:
    """The chunker. Several threads may use it at once.

    For speed the tags are cut into segments, after each letter that no phrase can contain. The same
    short segments recur throughout a text, so each distinct one is matched once.
    `nouns_lead` is for languages in which a noun comes before its modifiers.
    """

    def __init__(self, nouns_lead: bool) -> None:
        self.nouns_lead = nouns_lead
        self._segments = Numbering()
        self._phrases = Expansions(
            self._segments.items_, partial(map, partial(_phrases_in, nouns_lead))
        )
        self._lock = threading.Lock()

    def __call__(self, kinds: np.ndarray, ends: np.ndarray) -> Phrases:
        """Both are [tokens]: the tag letters as bytes, and nonzero at each sentence's last token."""
        sentence_stops = np.flatnonzero(ends) + 1
        text = np.insert(kinds, sentence_stops, _SENTENCE_END).tobytes()
        text = text if self.nouns_lead else _USED_AS_ADJECTIVE.sub(b"A", text)
        segment_stops = np.flatnonzero(_ENDS_SEGMENT[np.frombuffer(text, np.uint8)]) + 1

        distinct, index = dictionary_encoded(text, segment_stops)
        with self._lock:
            segment = self._segments.of(distinct.to_pylist()).take(index)
            starts, lengths, cached = self._phrases.table()
        n_phrases = lengths.take(segment) // _FIELDS_PER_PHRASE
        rows = ranges(starts.take(segment) // _FIELDS_PER_PHRASE, n_phrases)
        role, *offsets = cached.reshape(-1, _FIELDS_PER_PHRASE)[rows].T

        # Offsets count from a segment's start. Token positions leave out the inserted full stops.
        segment_starts = np.append(0, segment_stops[:-1])
        inserted_at = sentence_stops + np.arange(len(sentence_stops))
        segment_starts -= np.searchsorted(inserted_at, segment_starts)
        return Phrases(role, *(np.repeat(segment_starts, n_phrases) + offset for offset in offsets))


def _phrases_in(nouns_lead: bool, segment: bytes) -> list[int]:
    """Role, head, run start and run stop of each phrase of a segment, in one flat list."""
    found: list[int] = []
    for match in (_NOUN_FIRST if nouns_lead else _NOUN_LAST).finditer(segment.decode()):
        if match["noun"]:
            start, stop = match.span("run" if match["run"] else "number")
            found += NOUN, start if nouns_lead else stop - 1, start, stop
        elif match["verb"]:
            found += VERB, match.start("v"), 0, 0
        else:
            found += _ROLE_OF_SINGLE_TAG.get(match[0], OTHER), match.start(), 0, 0
    return found


@dataclass(frozen=True)
class Links:
    """Dependents with their possible heads. Tokens are given by their positions in the passage.

    Attributes:
        dependent: [links] the dependent token.
        relation: [links] the preposition's position, or one of the negative codes above.
        sizes: [links] the number of possible heads.
        heads: [sum of sizes] the possible heads of all links, concatenated, each in text order.
        is_verb: [sum of sizes] whether each of `heads` is a verb.
    """

    dependent: np.ndarray
    relation: np.ndarray
    sizes: np.ndarray
    heads: np.ndarray
    is_verb: np.ndarray

    @classmethod
    def certain(cls, verbs: np.ndarray, relation: int, dependents: np.ndarray) -> "Links":
        """Links from each of `dependents` to one head, the verb at the same index."""
        ones = np.ones_like(verbs)
        return cls(dependents, relation * ones, ones, verbs, ones.astype(bool))

    def without_verbs(self, is_selected: np.ndarray) -> "Links":
        """Drop the verb from the heads of the selected links ([links] mask), if a noun is left."""
        link_of_head = np.repeat(np.arange(len(self.sizes)), self.sizes)
        loses_verb = is_selected & (self.sizes > 1)
        kept = ~(self.is_verb & loses_verb[link_of_head])
        sizes = np.bincount(link_of_head[kept], minlength=len(self.sizes))
        return Links(self.dependent, self.relation, sizes, self.heads[kept], self.is_verb[kept])

    @classmethod
    def joined(cls, parts: list["Links"]) -> "Links":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def links_in(phrases: Phrases, kinds: np.ndarray, nouns_lead: bool) -> Links:
    """All the links of a passage, by these rules.

    - Subject: a verb that follows a noun phrase takes as its subject the latest noun phrase of its
      clause that is neither an object nor a conjunct, unless another verb stands between them.
    - Object: a noun phrase straight after a verb is its object.
    - Prepositional phrase (PP): a noun phrase straight after a preposition may attach to the
      clause's latest verb or to any noun phrase since.
    - Compound: in a run of nouns, each may modify any later one.

    Each noun phrase and verb is also linked to itself, as AS_HEAD.

    `kinds` is [tokens], the one-letter coarse tags as bytes. `nouns_lead` is for languages in which
    a noun comes before its modifiers. They get no compounds.
    """
    clauses = _clause_structure(phrases.role)
    parts = [
        _subjects(phrases.head, clauses),
        _objects(phrases.head, clauses),
        _self_links(phrases.head, clauses),
        _prepositional_phrases(phrases.head, clauses),
    ]
    if not nouns_lead:
        parts.append(_compounds(phrases, kinds))
    return Links.joined(parts)


@dataclass(frozen=True)
class _ClauseStructure:
    """What the rules need to know about each phrase. Every array is [phrases]."""

    previous_role: np.ndarray
    is_noun: np.ndarray
    is_verb: np.ndarray
    # A noun phrase that is not a conjunct, and does not follow a verb or a preposition.
    may_be_subject: np.ndarray
    # One of those that follows a noun or a pronoun, as in "gave her a book".
    may_be_second_object: np.ndarray
    ends_clause: np.ndarray
    # No later PP attaches to anything before this phrase.
    blocks_attachment: np.ndarray


def _clause_structure(role: np.ndarray) -> _ClauseStructure:
    previous = np.append(OTHER, role[:-1])
    before_previous = np.append(OTHER, previous[:-1])
    is_noun = role == NOUN
    in_object_position = (previous == VERB) | (previous == PREPOSITION)
    is_conjunct = (previous == AND) & (before_previous == NOUN)
    may_be_subject = is_noun & ~in_object_position & ~is_conjunct

    joins_clauses = (role == AND) & (previous != NOUN)
    is_subject_pronoun = (role == PRONOUN) & ~in_object_position
    ends_clause = (role == OTHER) | joins_clauses | is_subject_pronoun
    # As in "out of" or "and with": the tags do not show what such a PP belongs to.
    is_odd_preposition = (role == PREPOSITION) & ((previous == PREPOSITION) | (previous == AND))
    return _ClauseStructure(
        previous_role=previous,
        is_noun=is_noun,
        is_verb=role == VERB,
        may_be_subject=may_be_subject,
        may_be_second_object=may_be_subject & ((previous == NOUN) | (previous == PRONOUN)),
        ends_clause=ends_clause,
        blocks_attachment=ends_clause | is_odd_preposition,
    )


def _subjects(head: np.ndarray, clauses: _ClauseStructure) -> Links:
    """Here and below, `head` is [phrases], the position of each phrase's head token."""
    subject = _latest(clauses.may_be_subject)
    subject_awaits_verb = subject > _latest(clauses.ends_clause | clauses.is_verb)
    has_subject = np.append(False, subject_awaits_verb[:-1])
    verbs = np.flatnonzero(clauses.is_verb & has_subject & (clauses.previous_role == NOUN))
    return Links.certain(head[verbs], AS_SUBJECT, head[subject[verbs]])


def _objects(head: np.ndarray, clauses: _ClauseStructure) -> Links:
    objects = np.flatnonzero(clauses.is_noun & (clauses.previous_role == VERB))
    return Links.certain(head[objects - 1], AS_OBJECT, head[objects])


def _self_links(head: np.ndarray, clauses: _ClauseStructure) -> Links:
    possible_heads = np.flatnonzero(clauses.is_noun | clauses.is_verb)
    tokens, ones = head[possible_heads], np.ones_like(possible_heads)
    return Links(tokens, AS_HEAD * ones, ones, tokens, clauses.is_verb[possible_heads])


def _prepositional_phrases(head: np.ndarray, clauses: _ClauseStructure) -> Links:
    """Each PP with its nearest MAX_CANDIDATES possible heads. A PP that has none is left out."""
    is_noun, is_verb = clauses.is_noun, clauses.is_verb
    pp_nouns = np.flatnonzero(is_noun & (clauses.previous_role == PREPOSITION))

    # The latest verb is a candidate, unless a new subject or a blocking phrase has come since.
    verb = _latest(is_verb)[pp_nouns]
    is_new_subject = clauses.may_be_subject & ~clauses.may_be_second_object
    has_verb = verb > _latest(clauses.blocks_attachment | is_new_subject)[pp_nouns]

    # So is each noun phrase from the latest verb, possible subject or blocking phrase onward.
    nouns_before = np.cumsum(is_noun) - is_noun
    resets_nouns = clauses.blocks_attachment | is_verb | clauses.may_be_subject
    earliest = _latest(resets_nouns)[pp_nouns].clip(min=0)
    n_nouns = np.minimum(nouns_before[pp_nouns] - nouns_before[earliest], MAX_CANDIDATES)
    has_verb &= n_nouns < MAX_CANDIDATES
    sizes = n_nouns + has_verb

    # Take the last `sizes` nouns before each PP. Where there is a verb, that is one noun too many,
    # and the verb overwrites the first. The appended 0 stands in if there is no such noun.
    heads = np.append(head[is_noun], 0)[ranges(nouns_before[pp_nouns] - sizes, sizes)]
    verb_slots = (np.cumsum(sizes) - sizes)[has_verb]
    heads[verb_slots] = head[verb[has_verb]]
    head_is_verb = np.zeros(len(heads), bool)
    head_is_verb[verb_slots] = True

    pp_nouns, sizes = pp_nouns[sizes > 0], sizes[sizes > 0]
    prepositions = head[pp_nouns - 1]
    return Links(head[pp_nouns], prepositions, sizes, heads, head_is_verb)


def _latest(mask: np.ndarray) -> np.ndarray:
    """For each index, the last index up to and including it where `mask` is true, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def _compounds(phrases: Phrases, kinds: np.ndarray) -> Links:
    """Each noun modifies one of the later ones. A run past the limit is a list, not a compound."""
    lengths = phrases.run_stop - phrases.run_start
    runs = np.flatnonzero((lengths > 1) & (lengths <= MAX_CANDIDATES + 1))
    # A run must hold a common noun (tag N): one of proper nouns only is a name.
    common_nouns = np.append(0, np.cumsum(kinds == ord("N")))
    runs = runs[common_nouns[phrases.run_stop[runs]] > common_nouns[phrases.run_start[runs]]]
    modifiers = ranges(phrases.run_start[runs], lengths[runs] - 1)
    sizes = np.repeat(phrases.run_stop[runs], lengths[runs] - 1) - modifiers - 1
    heads = ranges(modifiers + 1, sizes)
    return Links(
        modifiers, np.full_like(sizes, IN_COMPOUND), sizes, heads, np.zeros(len(heads), bool)
    )
