"""Noun and verb groups, found by patterns over the letters of `tagsets`.

The letters fall into short stretches that keep coming back, so each distinct one is matched once.
"""

import re
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np

from wsdcluster.text.numbering import Expansions, Numbering, encoded, ranges

OTHER, NOUN, VERB, PREPOSITION, PRONOUN, AND = range(6)

# Repeats are bounded to keep matching linear.
_INSIDE_NOUN_PHRASE = re.compile(rb"B(?<=[DAG]B)|B(?<=PB)(?=N)|R(?=A{1,5}[NM])|C(?<=AC)(?=A)")
_VERB_GROUP = r"(?P<verb>(?:[XVB]R{0,3}){0,6}(?P<v>[XVB]))[RT]{0,4}"
_NOUN_LAST = re.compile(
    r"(?P<noun>D{0,3}(?:[AQ$]{0,8}[NM]{1,8}G){0,2}[AQ$]{0,12}(?P<run>[NM]+)(?:(?<=M)Q(?![NQ]))?"
    rf"|D{{0,3}}[A$]{{0,8}}(?P<number>Q+))|{_VERB_GROUP}|."
)
_NOUN_FIRST = re.compile(
    r"(?P<noun>[DQA]{0,8}(?P<run>[NM]+)(?:R?[AB]){0,6}|D{0,3}(?P<number>Q+))|" + _VERB_GROUP + "|."
)
_SINGLE = {"P": PREPOSITION, "O": PRONOUN, "C": AND}
_SENTENCE_END = ord(".")
_IS_ALONE = np.isin(np.arange(256), list(b".POCS"))  # No group reaches across these.
_FIELDS = 4


@dataclass(frozen=True)
class Phrases:
    """In text order: each one's role, its head, and its run of nouns. OTHER follows each sentence."""

    role: np.ndarray
    head: np.ndarray
    run_start: np.ndarray
    run_stop: np.ndarray


class PhraseFinder:
    """Several threads may use it at once."""

    def __init__(self, nouns_lead: bool) -> None:
        self.nouns_lead = nouns_lead
        self._stretches = Numbering()
        self._phrases = Expansions(self._stretches.items_, partial(map, self._matched))
        self._lock = threading.Lock()

    def __call__(self, kinds: np.ndarray, ends: np.ndarray) -> Phrases:
        """`kinds` are letters as bytes, and `ends` marks the last word of each sentence."""
        stops = np.flatnonzero(ends) + 1
        text = np.insert(kinds, stops, _SENTENCE_END).tobytes()
        text = text if self.nouns_lead else _INSIDE_NOUN_PHRASE.sub(b"A", text)
        letters = np.frombuffer(text, np.uint8)
        cuts = np.flatnonzero(_IS_ALONE[letters]) + 1
        distinct, index = encoded(text, cuts)
        with self._lock:
            stretch = self._stretches.of(distinct.to_pylist()).take(index)
            starts, lengths, flat = self._phrases.table()
        count = lengths.take(stretch) // _FIELDS
        role, *offsets = flat.reshape(-1, _FIELDS)[ranges(starts.take(stretch) // _FIELDS, count)].T
        # Where each stretch starts among the words, without the marks put in after sentences.
        begins = np.append(0, cuts[:-1])
        begins -= np.searchsorted(stops + np.arange(len(stops)), begins)
        return Phrases(role, *(np.repeat(begins, count) + offset for offset in offsets))

    def _matched(self, stretch: bytes) -> list[int]:
        found: list[int] = []
        for match in (_NOUN_FIRST if self.nouns_lead else _NOUN_LAST).finditer(stretch.decode()):
            if match["noun"]:
                start, stop = match.span("run" if match["run"] else "number")
                found += NOUN, start if self.nouns_lead else stop - 1, start, stop
            elif match["verb"]:
                found += VERB, match.start("v"), 0, 0
            else:
                found += _SINGLE.get(match[0], OTHER), match.start(), 0, 0
        return found
