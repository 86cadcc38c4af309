"""Turning text that was split at white space into arrays of word ids.

A run is a string between ASCII's white space. It is nearly always one word, but may hold none or
several. The result is a `Passage`: a batch of consecutive tokens. `splitting/` does the same for prose.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.text.numbering import Expansions, Numbering, ranges
from wsdcluster.text.whitespace_split import Runs, RunTable

FILE_END = "\x01"  # Separates documents in a batch. No decoded text holds a control character.

# The values of `Passage.ends`, besides 0. Where two apply, the larger one wins.
SENTENCE = 1
LINE = 2  # In prose whose wrapped lines are joined, a paragraph.
FILE = 3

# In place of a word id, for a run that is not exactly one word.
_NO_WORD = -1
_SEVERAL_WORDS = -2

# The value of `Passage.ends` for each byte that can follow a run.
END_OF_SEPARATOR = np.zeros(256, np.uint8)
END_OF_SEPARATOR[[ord("\n"), ord(FILE_END)]] = LINE, FILE


@dataclass(frozen=True)
class Passage:
    """A batch of consecutive tokens.

    Attributes:
        words: [tokens] word ids. Within `Lexer`, before runs are expanded, they are run ids.
        ends: [tokens] what ends after the token: a SENTENCE, a LINE, a FILE or record, or 0 for nothing.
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
    do it ahead. Word ids come from `words`, which gains each new word.
    """

    def __init__(self, words: Numbering) -> None:
        self.table = RunTable()
        self._expansions = Expansions(self.table.numbering.items_, _split, words.of_mostly_new)

    def __call__(self, runs: Runs) -> Passage:
        passage = Passage(self.table.numbered(runs), END_OF_SEPARATOR.take(runs.separators))
        if (found := self._single_words(passage.words)) is not None:
            return _without_empty_runs(replace(passage, words=found), found != _NO_WORD)
        # Run i has the word ids `words[starts[i] : starts[i] + lengths[i]]`.
        starts, lengths, words = self._expansions.table()
        passage = _without_empty_runs(passage, lengths.take(passage.words) > 0)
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


def _split(runs: list[str]) -> Iterable[list[str]]:
    """The words of each run. Joining the runs lets one call normalise them all."""
    return map(str.split, encodings.normalized("\n".join(runs)).split("\n"))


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
