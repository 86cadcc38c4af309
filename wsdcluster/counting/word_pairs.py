"""Counting the pairs of nearby words in running text. None of it needs torch.

A pair is a triple whose relation is the distance between its words, such as `the +1 cat`. Text is read
in passages (batches of tokens, as arrays of word ids). Worker threads count the passages, and the main
thread adds up the results in order. When the tally and its vocabulary fill the memory budget, they are
written to a file, and counting goes on with empty ones.

What a word of running text is paired with: the words near it, or its paragraph or document.

Either may reach back into the previous passage, so each passage is counted with that one's tail in front.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from wsdcluster.core import memory
from wsdcluster.core.recipe import context_names, topical_relation
from wsdcluster.core.threads import prefetch_map
from wsdcluster.core.vocabulary import Column, Numbering
from wsdcluster.counting import partial_counts
from wsdcluster.counting.pair_sums import BYTES_PER_PAIR, Pairs, PairTally
from wsdcluster.counting.partial_counts import Part, PartialCounts, write_part
from wsdcluster.counting.resuming import counting_pass
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.reader import Batch, Reader
from wsdcluster.text.splitter import FILE, LINE, Passage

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


_GROWTH_PER_WORD = 300  # Bytes. The tables of a text's distinct strings grow by doubling.


class _Stretch:
    """The counts of the passages since the last file was written, from a checkpoint's state.

    The tail is the last passage's tokens that the next one pairs with: their ids, and their ends.
    """

    def __init__(self, options: ReadOptions, window: int, saved: dict[str, Any]) -> None:
        self.words = Numbering(saved.get("words", ()))
        self.pairing: NearbyWords | WholeContexts = (
            WholeContexts(options.context, self.words)
            if options.context
            else NearbyWords(window, options.ignore_lines)
        )
        self.tally = PairTally(len(self.pairing.relations), saved.get("tally"))
        self.tail = list(map(np.asarray, saved.get("tail", ()))) or _no_tail()
        self.is_full = False

    def state(self) -> dict[str, Any]:
        """The words are not copied: more may follow, which a resumed count would number alike."""
        return {"words": self.words.items_, "tally": self.tally.state(), "tail": self.tail}

    def state_of_next(self) -> dict[str, Any]:
        """Only the tail, in a vocabulary of its own."""
        words = Numbering()
        ids = words.of(map(self.words.items_.__getitem__, self.tail[0].tolist()))
        return {"words": words.items_, "tail": [ids, self.tail[1]]}

    def _lacks_room(self) -> bool:
        """Whether the next merge of the tally could pass the budget."""
        needed = BYTES_PER_PAIR * len(self.tally) + _GROWTH_PER_WORD * len(self.words)
        is_worth_a_file = len(self.tally) >= partial_counts.FEWEST_PAIRS_HELD
        return is_worth_a_file and memory.spare_bytes(needed) < needed

    def count(self, text: Iterator[Batch]) -> Iterator[None]:
        """Take batches until it is full, and yield after each."""

        def while_there_is_room() -> Iterator[Batch]:
            for batch in text:
                yield batch
                if self._lacks_room():
                    self.is_full = True
                    return

        def jobs() -> Iterator[tuple[Any, list[np.ndarray]]]:
            """For each passage, the work of counting it, and its tail."""
            tail = self.tail
            for passage in Reader(words=self.words).passages(while_there_is_room()):
                columns = np.append(tail[0], passage.words), np.append(tail[1], passage.ends)
                work, length = self.pairing.job(Passage(*columns), len(tail[0]))
                tail = [column[max(0, len(column) - length) :].copy() for column in columns]
                yield work, tail

        for pairs, tail in prefetch_map(lambda job: (job[0](), job[1]), jobs()):
            self.tally.add(pairs)
            self.tail = tail
            yield

    def counts(self) -> Part:
        return Part.of_tally(self.tally, self.words.items_, self.pairing.relations)


def count_positions(found: Sequence[Input], window: int = 1) -> PartialCounts:
    """Count pairs up to `window` words apart, or with the option `context` words by their contexts.

    With several processes, each gets the counts of its own share.
    """
    options, parts = found[0].options, PartialCounts()
    with counting_pass("Counting", found, window) as reading:
        for path in reading.saved_files():
            parts.add_file(path)
        stretch = _Stretch(options, window, reading.saved)
        text = filter(reading.is_mine, Reader.for_counting(reading.inputs).batches(reading.inputs))
        reading.saved = {}  # The stretch has taken it over.
        for first in text:
            if stretch.is_full:
                file = reading.new_file(partial(write_part, stretch.counts()))
                stretch = _Stretch(options, window, stretch.state_of_next())
                reading.changed(**stretch.state())
                parts.add_file(file)
                memory.return_freed()
            for _ in stretch.count(chain([first], text)):
                reading.reached(**stretch.state())
    parts.add(stretch.counts())
    return parts


def is_running_text(found: Sequence[Input], options: ReadOptions) -> bool:
    """Whether these inputs are all plain or tagged text, to be counted only for word pairs."""
    kinds = {each.format.gives for each in found}
    return bool(kinds) and kinds <= {Gives.TEXT, Gives.SENTENCES} and not options.finds_phrases


def _no_tail() -> list[np.ndarray]:
    return [np.zeros(0, np.int32), np.zeros(0, np.uint8)]
