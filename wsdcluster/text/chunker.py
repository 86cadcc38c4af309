"""A chunker: noun phrases and verb groups, found by regular expressions over coarse tags.

Each token's part of speech is one letter (see `data/tagsets.py`), so a sentence is a string:

    N noun         M proper noun   O pronoun      Q number       $ currency sign
    D determiner   A adjective     G possessive   R adverb       T verb particle
    V verb         B participle    X auxiliary    P preposition  C conjunction
    S subordinator                 . anything else

"The old man ate fish" is "DANVN": a noun phrase, a verb group and a noun phrase.

For speed the string is cut into segments, after each letter that no phrase can contain. The same
short segments recur throughout a text, so each distinct one is matched once and its result cached.
"""

import re
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np

from wsdcluster.text.numbering import Expansions, Numbering, dictionary_encoded, ranges

# The roles of phrases.
OTHER = 0  # Any token outside the phrases below, or the end of a sentence.
NOUN = 1
VERB = 2
PREPOSITION = 3
PRONOUN = 4
AND = 5  # Any coordinating conjunction.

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
    """The chunker with its cache of segments. Several threads may use it at once.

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
