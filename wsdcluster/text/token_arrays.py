"""Turning text that was split at white space into arrays of word ids.

A run is a string between white space, such as `said,"`. It may hold no token, one, or several. Each
distinct run is split into tokens once, in Python, and all its occurrences are then expanded by array
look-ups. The result is a `Passage`: a batch of consecutive tokens.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.text import tokenizer
from wsdcluster.text.numbering import Column, Expansions, Numbering, ranges
from wsdcluster.text.whitespace_split import Runs, RunTable

FILE_END = "\x01"  # Separates files in a batch. No decoded text holds a control character.

# The values of `Passage.ends`, besides 0. Where two apply, the larger one wins.
LINE = 1
FILE = 2

# In place of a word id, for a run that is not exactly one word.
_NO_WORD = -1
_SEVERAL_WORDS = -2

# The value of `Passage.ends` for each byte that can follow a run.
_END_OF_SEPARATOR = np.zeros(256, np.uint8)
_END_OF_SEPARATOR[[ord("\n"), ord(FILE_END)]] = LINE, FILE


@dataclass(frozen=True)
class Passage:
    """A batch of consecutive tokens.

    Attributes:
        words: [tokens] word ids. Within `Lexer`, before runs are expanded, they are run ids.
        ends: [tokens] LINE if a line or sentence ends after the token, FILE if a file does, else 0.
    """

    words: np.ndarray
    ends: np.ndarray

    def sentences(self, spellings: Sequence[str]) -> list[Sentence]:
        """Its sentences, with the words that the ids stand for. The last may be unfinished."""
        words = list(map(spellings.__getitem__, self.words.tolist()))
        edges = [0, *(np.flatnonzero(self.ends[:-1]) + 1).tolist(), len(words)]
        return [Sentence(words[start:stop]) for start, stop in pairwise(edges) if start < stop]


class Lexer:
    """Turns a batch of runs into a `Passage`: `lexer(lexer.table.cut(pieces_of_utf8))`.

    `table` gives each distinct run an id. Cutting is a separate step so that other threads can
    do it ahead. Word ids come from `words`, which gains each new word. With `tokenize`, prose is
    split into sentences and words; without it, text is split at white space only.
    """

    def __init__(self, words: Numbering, tokenize: bool) -> None:
        self._tokenize = tokenize
        self.table = RunTable()
        # A key is a run, or (run, is_first, is_last) for a run at the start or end of a sentence
        # that is tokenised differently there.
        self._runs = self.table.numbering
        # Two caches by run id. They follow `items_`, the list of keys, which grows in place.
        self._expansions = Expansions(
            self._runs.items_, _split_prose if tokenize else _split, words.of_mostly_new
        )
        self._boundary_flags = Column(self._runs.items_, _boundary_flags, bool)

    def __call__(self, runs: Runs) -> Passage:
        passage = Passage(self.table.numbered(runs), _END_OF_SEPARATOR.take(runs.separators))
        # The fast path: in text that is already tokenised, no run needs to be expanded.
        if not self._tokenize and (found := self._single_words(passage.words)) is not None:
            return _without_empty_runs(replace(passage, words=found), found != _NO_WORD)
        # Run i has the word ids `words[starts[i] : starts[i] + lengths[i]]`.
        starts, lengths, words = self._expansions.table()
        passage = _without_empty_runs(passage, lengths.take(passage.words) > 0)
        if self._tokenize:
            passage = self._with_sentence_ends(passage)
            # Again, since runs at the edges of sentences may have just got new ids.
            starts, lengths, words = self._expansions.table()
        lengths = lengths.take(passage.words)
        ends = np.zeros(lengths.sum(), np.uint8)
        # A run's end goes to its last token. `ranges` lists each run's indices into `words`.
        ends[np.cumsum(lengths) - 1] = passage.ends
        return Passage(words.take(ranges(starts.take(passage.words), lengths)), ends)

    def _single_words(self, runs: np.ndarray) -> np.ndarray | None:
        """[runs] each run's word id, or _NO_WORD. None if some run holds several words.

        That happens with Unicode white space, such as a no-break space.
        """
        starts, lengths, words = self._expansions.table()
        word = np.where(lengths > 0, np.int32(_SEVERAL_WORDS), np.int32(_NO_WORD))
        if len(words):
            np.copyto(word, words.take(starts, mode="clip"), where=lengths == 1)
        found = word.take(runs)
        return None if found.min() == _SEVERAL_WORDS else found

    def _with_sentence_ends(self, runs: Passage) -> Passage:
        """Mark the ends of sentences, and give new ids to the runs whose tokens depend on them."""
        if not len(runs.words):
            return runs
        can_end, can_start, depends_on_position = (
            t.take(runs.words) for t in self._boundary_flags().T
        )
        ends = np.maximum(runs.ends, can_end & np.append(can_start[1:], True))
        ends[-1] = max(ends[-1], LINE)
        is_last, is_first = ends > 0, np.append(True, ends[:-1] > 0)
        at_edge = np.flatnonzero(depends_on_position & (is_first | is_last))
        keys = zip(
            map(self._runs.items_.__getitem__, runs.words[at_edge].tolist()),
            is_first[at_edge].tolist(),
            is_last[at_edge].tolist(),
            strict=True,
        )
        runs.words[at_edge] = self._runs.of(keys)
        return replace(runs, ends=ends)


def _split(runs: list[str]) -> Iterable[list[str]]:
    """The words of each run. Joining the runs lets one call normalise them all."""
    return map(str.split, encodings.normalized("\n".join(runs)).split("\n"))


def _split_prose(keys: list[str | tuple[str, bool, bool]]) -> Iterable[Sequence[str]]:
    return (
        tokenizer.split_run(key) if isinstance(key, str) else tokenizer.split_run(*key)
        for key in keys
    )


def _boundary_flags(key: Any) -> tuple[bool, bool, bool]:
    """Whether a run can end a sentence, can start one, and is tokenised differently if it does."""
    if not isinstance(key, str):
        return False, False, False
    return (
        tokenizer.can_end_sentence(key),
        tokenizer.can_start_sentence(key),
        tokenizer.depends_on_position(key),
    )


def _without_empty_runs(passage: Passage, kept: np.ndarray) -> Passage:
    """Only the runs in the mask `kept`. A line end after a dropped run moves to the run before it."""
    dropped = np.flatnonzero(~kept)
    if not len(dropped):
        return passage
    words, ends = passage.words[kept], passage.ends[kept]
    # For each dropped run, the index among the kept runs of the last one before it, or -1.
    before = dropped - np.arange(len(dropped)) - 1
    np.maximum.at(ends, before[before >= 0], passage.ends[dropped[before >= 0]])
    return Passage(words, ends)
