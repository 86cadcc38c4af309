"""What a word of running text is paired with: the words near it, or its paragraph or document.

Either may reach back into the previous passage, so each passage is counted with that one's tail in front.
"""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np

from wsdcluster.counting.pair_tally import Pairs
from wsdcluster.data.topics import context_names, topical_relation
from wsdcluster.text.numbering import Column, Numbering
from wsdcluster.text.token_arrays import FILE, LINE, Passage

_MAX_CONTEXT = 5000  # Tokens. A longer paragraph or document counts as several.

# The work of counting a passage, which any thread may do, and the number of tokens in its tail.
Job = tuple[Callable[[], Pairs], int]


class NearbyWords:
    """Pairs up to `window` words apart, within each line or with `ignore_lines` each document."""

    def __init__(self, window: int, ignore_lines: bool) -> None:
        self.relations = [f"+{distance}" for distance in range(1, window + 1)]
        self._window, self._ignore_lines = window, ignore_lines

    def job(self, passage: Passage, earlier: int) -> Job:
        """The first `earlier` tokens are the previous passage's tail."""
        is_boundary = passage.ends == FILE if self._ignore_lines else passage.ends > 0
        return partial(Pairs.of, passage.words, is_boundary, self._window, earlier), self._window


class WholeContexts:
    """Pairs of a word and its paragraph or document. `words` gains the names of those."""

    def __init__(self, context: str, words: Numbering) -> None:
        self.relations = [topical_relation(context)]
        self._context, self._words = context, words
        self._hashes = Column(words.items_, _hash, np.uint64)

    def job(self, passage: Passage, earlier: int) -> Job:
        """The tail is the unfinished context, of which nothing is counted yet."""
        ends = np.flatnonzero(passage.ends >= (FILE if self._context == "document" else LINE)) + 1
        starts = np.append(0, ends)
        lengths = np.diff(starts, append=len(passage.words))
        cuts = [
            start + np.arange(_MAX_CONTEXT, length, _MAX_CONTEXT)
            for start, length in zip(
                *(x[lengths > _MAX_CONTEXT] for x in (starts, lengths)), strict=True
            )
        ]
        edges = np.sort(np.concatenate([starts, *cuts]))
        words = passage.words[: edges[-1]]
        sums = np.append(np.uint64(0), self._hashes().take(words).cumsum())
        contexts = self._words.of_mostly_new(context_names(self._context, np.diff(sums[edges])))
        work = partial(Pairs.of_contexts, words, contexts, np.diff(edges))
        return work, len(passage.words) - len(words)


def _hash(word: str) -> int:
    return int.from_bytes(hashlib.blake2b(word.encode(), digest_size=8).digest(), "little")
