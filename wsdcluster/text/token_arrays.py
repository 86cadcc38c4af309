"""Text as arrays of word numbers. Python sees each distinct run of characters once, not each token."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsdcluster.io import encodings
from wsdcluster.text import tokenizer
from wsdcluster.text.numbering import Column, Expansions, Numbering, ranges
from wsdcluster.text.whitespace_split import Runs, RunTable

FILE_END = "\x01"  # No decoded text holds a control character.
# What follows a token.
NOTHING, LINE, FILE = 0, 1, 2
_NO_WORD, _SEVERAL_WORDS = -1, -2
_FOLLOWS = np.zeros(256, np.uint8)
_FOLLOWS[[ord("\n"), ord(FILE_END)]] = LINE, FILE


@dataclass(frozen=True)
class Passage:
    """Words by their numbers, and what follows each: NOTHING, a LINE or sentence end, or a FILE end."""

    words: np.ndarray
    ends: np.ndarray


class Lexer:
    """Turns the `Runs` that its `table` has cut into a `Passage`.

    With `tokenize`, it splits prose into sentences and words.
    """

    def __init__(self, words: Numbering, tokenize: bool) -> None:
        self._tokenize = tokenize
        self.table = RunTable()
        # A key is a run, or for one that is split otherwise at a sentence's edge, that run in place.
        self._runs = self.table.numbering
        self._expansions = Expansions(
            self._runs.items_, _split_prose if tokenize else _split, words.of_mostly_new
        )
        self._traits = Column(self._runs.items_, _traits, bool)

    def __call__(self, runs: Runs) -> Passage:
        passage = Passage(self.table.numbered(runs), _FOLLOWS.take(runs.separators))
        if not self._tokenize and (found := self._single_words(passage.words)) is not None:
            return _kept(replace(passage, words=found), found != _NO_WORD)
        starts, lengths, words = self._expansions.table()
        passage = _kept(passage, lengths.take(passage.words) > 0)
        if self._tokenize:
            passage = self._in_sentences(passage)
            starts, lengths, words = self._expansions.table()
        lengths = lengths.take(passage.words)
        ends = np.zeros(lengths.sum(), np.uint8)
        ends[np.cumsum(lengths) - 1] = passage.ends
        return Passage(words.take(ranges(starts.take(passage.words), lengths)), ends)

    def _single_words(self, runs: np.ndarray) -> np.ndarray | None:
        """Each run's word, unless some run holds several, as with a no-break space."""
        starts, lengths, words = self._expansions.table()
        word = np.where(lengths > 0, np.int32(_SEVERAL_WORDS), np.int32(_NO_WORD))
        if len(words):
            np.copyto(word, words.take(starts, mode="clip"), where=lengths == 1)
        found = word.take(runs)
        return None if found.min() == _SEVERAL_WORDS else found

    def _in_sentences(self, runs: Passage) -> Passage:
        if not len(runs.words):
            return runs
        can_end, can_start, minds_edges = (t.take(runs.words) for t in self._traits().T)
        ends = np.maximum(runs.ends, can_end & np.append(can_start[1:], True))
        ends[-1] = max(ends[-1], LINE)
        is_last, is_first = ends > 0, np.append(True, ends[:-1] > 0)
        at_edge = np.flatnonzero(minds_edges & (is_first | is_last))
        keys = zip(
            map(self._runs.items_.__getitem__, runs.words[at_edge].tolist()),
            is_first[at_edge].tolist(),
            is_last[at_edge].tolist(),
            strict=True,
        )
        runs.words[at_edge] = self._runs.of(keys)
        return replace(runs, ends=ends)


def _split(runs: list[str]) -> Iterable[list[str]]:
    return map(str.split, encodings.normalized("\n".join(runs)).split("\n"))


def _split_prose(keys: list[str | tuple[str, bool, bool]]) -> Iterable[Sequence[str]]:
    return (
        tokenizer.split_run(key) if isinstance(key, str) else tokenizer.split_run(*key)
        for key in keys
    )


def _traits(key: Any) -> tuple[bool, bool, bool]:
    if not isinstance(key, str):
        return False, False, False
    return (
        tokenizer.can_end_sentence(key),
        tokenizer.can_start_sentence(key),
        tokenizer.minds_edges(key),
    )


def _kept(passage: Passage, kept: np.ndarray) -> Passage:
    """Without the empty runs. A line end after one of them passes to the word before."""
    gone = np.flatnonzero(~kept)
    if not len(gone):
        return passage
    words, ends = passage.words[kept], passage.ends[kept]
    before = gone - np.arange(len(gone)) - 1
    np.maximum.at(ends, before[before >= 0], passage.ends[gone[before >= 0]])
    return Passage(words, ends)
