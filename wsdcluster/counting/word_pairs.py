"""Counting the pairs of words in running text, on the host or a GPU. The host needs no torch.

A word is paired with the words near it, as in `the +1 cat`, or with its paragraph or document. Text is
read in passages (batches of tokens, as arrays of word ids). Pairs may reach back into the previous one,
so each is counted with that one's tail in front. Worker threads do that, and the main thread adds up the
results in order. When the tally and its vocabulary fill the memory budget, they are written to a file,
and counting goes on with empty ones.
"""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core import memory, processes
from wsdcluster.core.arrays import AnyArray, Place
from wsdcluster.core.recipe import context_names, topical_relation
from wsdcluster.core.threads import MAX_PREFETCH, prefetch_map, workers
from wsdcluster.core.vocabulary import Column, Strings
from wsdcluster.counting import partial_counts
from wsdcluster.counting.pair_sums import BYTES_PER_PAIR, Pairs, PairTally
from wsdcluster.counting.partial_counts import Part, PartialCounts, write_part
from wsdcluster.counting.resuming import counting_pass
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.prose_rules import LearnedRules
from wsdcluster.text.reader import Reader, TextBatch, in_blocks
from wsdcluster.text.splitter import FILE, LINE, Passage
from wsdcluster.text.units import RuleWorkers, rule_workers

MAX_CONTEXT = 5000  # Tokens. A longer paragraph or document counts as several.
GPU_BLOCK_CHARACTERS = 1 << 25  # A GPU then waits for the reading, and no longer for its launches.
RULE_WORKERS_PAY_FROM = 16 << 20  # Bytes of prose for each. One takes half a second to start.
_MAX_RULE_WORKERS = 6  # The main thread cannot take the answers of more.
_BYTES_PER_RULE_WORKER = 512 << 20  # Spare ones, of which it takes an eighth.
_BYTES_PER_BATCH_AHEAD = 256 << 20  # Spare ones, of which its steps take a third.
_BYTES_TO_WORK_AHEAD = 1 << 30  # Spare ones, from which threads also find the sentences.
# Of a block on a GPU, and for each distance. A block then takes about half of what is spare.
_BYTES_PER_CHARACTER, _BYTES_PER_DISTANCE = 64, 24
_GROWTH_PER_WORD = 300  # Bytes. The tables of a text's distinct strings grow by doubling.
_NO_TAIL = np.zeros(0, np.int32), np.zeros(0, np.uint8)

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

    def __init__(self, context: str, words: Strings) -> None:
        self.relations = [topical_relation(context)]
        self._context, self._words = context, words
        self._hashes = Column(words.items_, _hash, np.int64)

    def job(self, passage: Passage, earlier: int) -> Job:
        """The tail is the unfinished context, of which nothing is counted yet."""
        place = xp.place_of(passage.words)
        ends = xp.nonzero(passage.ends >= (FILE if self._context == "document" else LINE)) + 1
        zero = xp.zeros(1, np.int64, place)
        starts = xp.joined([zero, ends])
        lengths = xp.differences(xp.joined([ends, zero + len(passage.words)]))
        edges = xp.sort(xp.joined([starts, xp.steps_within(starts, lengths, MAX_CONTEXT)]))
        words = passage.words[: int(edges[-1])]
        sums = xp.joined([zero, xp.take(xp.put(self._hashes(), place), words).cumsum(0)])[edges]
        names = context_names(self._context, xp.on_host(sums[1:] - sums[:-1]).view(np.uint64))
        contexts = xp.put(self._words.of_mostly_new(names), place)
        work = partial(Pairs.of_contexts, words, contexts, edges[1:] - edges[:-1])
        return work, len(passage.words) - len(words)


def _hash(word: str) -> int:
    digest = hashlib.blake2b(word.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


class _Stretch:
    """The counts of the passages since the last file was written, from a checkpoint's state.

    The tail is the last passage's tokens that the next one pairs with: their ids, and their ends.
    """

    def __init__(self, first: Input, window: int, saved: dict[str, Any], place: Place) -> None:
        options, self.terms = first.options, first.terms
        self.place, self.words = place, Strings(saved.get("words", ()))
        self.pairing: NearbyWords | WholeContexts = (
            WholeContexts(options.context, self.words)
            if options.context
            else NearbyWords(window, options.ignore_lines)
        )
        self.tally = PairTally(len(self.pairing.relations), saved.get("tally"), place)
        self.tail = [xp.put(column, place) for column in saved.get("tail", _NO_TAIL)]
        self.is_full = False

    def state(self) -> dict[str, Any]:
        """The words are not copied: more may follow, which a resumed count would number alike."""
        return {"words": self.words.items_, "tally": self.tally.state(), "tail": self.tail}

    def state_of_next(self) -> dict[str, Any]:
        """Only the tail, in a vocabulary of its own."""
        words = Strings()
        ids = words.of(map(self.words.items_.__getitem__, self.tail[0].tolist()))
        return {"words": words.items_, "tail": [ids, self.tail[1]]}

    def _lacks_room(self, held_elsewhere: int) -> bool:
        """Whether the next merge of the tally could pass the budget."""
        needed = BYTES_PER_PAIR * len(self.tally) + _GROWTH_PER_WORD * len(self.words)
        needed += held_elsewhere
        is_worth_a_file = len(self.tally) >= partial_counts.FEWEST_PAIRS_HELD
        return is_worth_a_file and xp.spare_bytes(self.place, needed) < needed

    def count(
        self, text: Iterator[tuple[TextBatch, int]], learners: RuleWorkers | None
    ) -> Iterator[int]:
        """Take blocks of batches until it is full. After each it yields its number of batches."""
        n_batches: deque[int] = deque()
        spare = memory.spare_bytes()
        ahead = min(max(1, spare // _BYTES_PER_BATCH_AHEAD), MAX_PREFETCH)
        reader = Reader(
            words=self.words,
            place=self.place,
            most_ahead=ahead,
            works_ahead=spare >= _BYTES_TO_WORK_AHEAD,
            rule_workers=learners,
            terms=self.terms,
        )

        def while_there_is_room() -> Iterator[TextBatch]:
            for block, size in text:
                n_batches.append(size)
                yield block
                if self._lacks_room(learners.bytes_held if learners else 0):
                    self.is_full = True
                    return

        def jobs() -> Iterator[tuple[Any, list[AnyArray]]]:
            """For each passage, the work of counting it, and its tail."""
            tail = self.tail
            for passage in reader.passages(while_there_is_room()):
                columns = xp.joined([tail[0], passage.words]), xp.joined([tail[1], passage.ends])
                work, length = self.pairing.job(Passage(*columns), len(tail[0]))
                tail = [xp.joined([column[max(0, len(column) - length) :]]) for column in columns]
                yield work, tail

        for pairs, tail in prefetch_map(lambda job: (job[0](), job[1]), jobs(), self.place, ahead):
            self.tally.add(pairs)
            self.tail = tail
            yield n_batches.popleft()

    def counts(self) -> Part:
        return Part.of_tally(self.tally, self.words.items_, self.pairing.relations)


def count_positions(found: Sequence[Input], window: int = 1, place: Place = None) -> PartialCounts:
    """Count pairs up to `window` words apart, or with the option `context` words by their contexts.

    With several processes, each gets the counts of its own share.
    """
    options, parts = found[0].options, PartialCounts(place)
    with counting_pass("Counting", found, window) as reading:
        for path in reading.saved_files():
            parts.add_file(path)
        stretch = _Stretch(found[0], window, reading.saved, place)
        reader = Reader.for_counting(reading.inputs)
        batches = filter(reading.is_mine, reader.batches(reading.inputs))
        text = in_blocks(batches, partial(_block_characters, place, window))
        reading.saved = {}  # The stretch has taken it over.
        n_learners = (
            _n_rule_workers(reading.inputs) if isinstance(reader.rules, LearnedRules) else 0
        )
        with rule_workers(options.language, n_learners) as learners:
            for first in text:
                if stretch.is_full:
                    file = reading.new_file(partial(write_part, stretch.counts()))
                    stretch = _Stretch(found[0], window, stretch.state_of_next(), place)
                    reading.changed(**stretch.state())
                    parts.add_file(file)
                    memory.return_freed()
                for n_batches in stretch.count(chain([first], text), learners):
                    reading.done += n_batches - 1  # `reached` counts the last.
                    reading.reached(**stretch.state())
    parts.add(stretch.counts())
    return parts


def counting_place(found: Sequence[Input], feeds_a_learner: bool) -> Place:
    size = sum(each.source.size for each in found) // processes.world()[1]
    return xp.place_for_text(found[0].options.device, size, feeds_a_learner)


def _block_characters(place: Place, window: int) -> int:
    """The host takes one batch at a time, which stays in its cache."""
    each = _BYTES_PER_CHARACTER + _BYTES_PER_DISTANCE * window
    return min(GPU_BLOCK_CHARACTERS, xp.spare_bytes(place) // each) if place else 0


def _n_rule_workers(found: Sequence[Input]) -> int:
    size = sum(each.source.size for each in found if splits_prose(each))
    fitting = memory.spare_bytes() // _BYTES_PER_RULE_WORKER
    return min(size // RULE_WORKERS_PAY_FROM, workers() - 1, fitting, _MAX_RULE_WORKERS)


def is_running_text(found: Sequence[Input], options: ReadOptions) -> bool:
    """Whether these inputs are all plain or tagged text, to be counted only for word pairs."""
    kinds = {each.format.gives for each in found}
    return bool(kinds) and kinds <= {Gives.TEXT, Gives.SENTENCES} and not options.finds_phrases
