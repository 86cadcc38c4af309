"""Turning text that was split at white space into arrays of word ids.

A run is a string between ASCII's white space. It is nearly always one word, but may hold none or
several. The result is a `Passage`: a batch of consecutive tokens. `splitting/` does the same for prose.

Splitting text at white space and giving ids to the pieces, without a Python object for each token.

A run is a string between white space. Any byte up to the space character counts as white space, and
two of them in a row enclose an empty run.

A run's key is its first 16 bytes, padded with zeros. A run of up to 15 bytes is identified by its key,
so one that has been seen before is looked up in a hash table of keys, by numpy operations alone. That
table is only a cache: each slot holds one run. New runs, long runs and runs whose slot was taken go
through Arrow's hash table, which takes three times as long, and become Python strings.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Expansions, Numbering, dictionary_encoded, ranges
from wsdcluster.io import encodings

_KEY_BYTES = 16
_KEY = np.dtype(np.complex128)  # numpy moves 16 bytes fastest as this. It is never calculated with.
# Mask n keeps the first n bytes of a key.
_PREFIX_MASKS = np.frombuffer(
    b"".join((b"\xff" * n).ljust(_KEY_BYTES, b"\0") for n in range(_KEY_BYTES + 1)), _KEY
)
_BOTH_HALVES_EQUAL = 0x0101  # Two true booleans, read as one number.
_SLOT_BITS = 21  # The hash table has 2 ** _SLOT_BITS slots.
_HASH_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_BYTES_AT_ONCE = 1 << 19  # The arrays for a block of this size stay in the CPU's cache.


@dataclass(frozen=True)
class Runs:
    """The runs of one batch of text, some of which have no id yet.

    Attributes:
        numbers: [runs] run ids. Those at `unknown` are wrong until `RunTable.numbered` sets them.
        separators: [runs] the white-space byte after each run.
        unknown: [unknown] the indices of the runs that the hash table did not have.
        distinct: The distinct unknown runs, in order of appearance.
        keys: [distinct] their keys.
        index: [unknown] each unknown run's index into `distinct`.
    """

    numbers: np.ndarray
    separators: np.ndarray
    unknown: np.ndarray
    distinct: list[str]
    keys: np.ndarray
    index: np.ndarray


class RunTable:
    """The ids of all the runs seen so far, with the hash table that caches them.

    `cut` may run in any thread, while one thread calls `numbered` on the results in order. A slot is
    filled once, and only after its key is in place, so look-ups need no lock.
    """

    def __init__(self) -> None:
        self.numbering = Numbering([""])  # Its key is all zeros, so an empty slot can point to it.
        self._slots = np.zeros(1 << _SLOT_BITS, np.int32)  # The id of the run in each slot.
        self._keys = np.zeros(1, _KEY)  # By run id.

    def cut(self, pieces: list[bytes]) -> Runs:
        """Split the concatenated UTF-8 pieces, and look up their runs. Most of this releases the GIL."""
        ends_with_space = pieces[-1][-1:] and pieces[-1][-1] <= ord(" ")
        # The padding lets the last run be read as a key, and is no white space.
        data = b"".join([*pieces, b"" if ends_with_space else b" ", b"\xff" * _KEY_BYTES])
        byte_array = np.frombuffer(data, np.uint8)
        numbers, separators, unknown, spans = [], [], [], []
        start = n_runs = 0
        for block in range(0, len(data), _BYTES_AT_ONCE):
            stops = np.flatnonzero(byte_array[block : block + _BYTES_AT_ONCE] <= ord(" "))
            if not len(stops):
                continue
            stops += block
            starts = _starts(start, stops)
            found, is_unknown = self._find(_keys_of(data, starts, stops))
            missed = np.flatnonzero(is_unknown)
            numbers.append(found)
            separators.append(byte_array.take(stops))
            unknown.append(missed + n_runs)
            spans.append([starts.take(missed), stops.take(missed)])
            start, n_runs = stops[-1] + 1, n_runs + len(stops)
        return Runs(
            np.concatenate(numbers),
            np.concatenate(separators),
            np.concatenate(unknown),
            *_distinct(byte_array, *np.concatenate(spans, axis=1)),
        )

    def numbered(self, runs: Runs) -> np.ndarray:
        """[runs] all the ids. New runs get theirs in order of appearance, however early `cut` ran."""
        numbers = self.numbering.of_mostly_new(runs.distinct)
        runs.numbers[runs.unknown] = numbers.take(runs.index)
        fits_in_key = runs.keys.view(np.uint8)[_KEY_BYTES - 1 :: _KEY_BYTES] == 0
        self._insert(runs.keys[fits_in_key], numbers[fits_in_key])
        return runs.numbers

    def _find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[keys] the id in each key's slot, and [keys] whether that id belongs to a different run."""
        numbers = self._slots.take(_slots_of(keys))
        is_equal = self._keys.take(numbers).view(np.uint64) == keys.view(np.uint64)
        return numbers, is_equal.view(np.uint16) != _BOTH_HALVES_EQUAL

    def _insert(self, keys: np.ndarray, numbers: np.ndarray) -> None:
        """Cache these runs. The first run to hash to a slot keeps it, since common words come early."""
        if len(self._keys) < len(self.numbering):
            self._keys = np.concatenate([self._keys, np.zeros(len(self.numbering), _KEY)])
        slots, first = np.unique(_slots_of(keys), return_index=True)
        is_free = self._slots.take(slots) == 0
        kept = first[is_free]
        self._keys[numbers[kept]] = keys[kept]
        self._slots[slots[is_free]] = numbers[kept]


def _starts(first: int, stops: np.ndarray) -> np.ndarray:
    """[runs] the start offsets: `first`, and then one byte past each separator but the last."""
    starts = np.empty_like(stops)
    starts[0] = first
    np.add(stops[:-1], 1, out=starts[1:])
    return starts


def _keys_of(data: bytes, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """[runs] the keys of the runs `data[start:stop]`. `data` must have 16 bytes of padding at its end."""
    # An overlapping view, in which element i is the 16 bytes from offset i.
    from_each_byte = np.ndarray(len(data) - _KEY_BYTES + 1, _KEY, data, strides=(1,))
    keys = from_each_byte[starts]
    halves = keys.view(np.uint64)
    halves &= _PREFIX_MASKS.take(stops - starts, mode="clip").view(np.uint64)
    return keys


def _slots_of(keys: np.ndarray) -> np.ndarray:
    """[keys] slot indices: the top bits of a multiplicative hash of each key's two 64-bit halves."""
    halves = keys.view(np.uint64)
    mixed = halves[1::2] * _HASH_MULTIPLIERS[0]
    mixed += halves[::2]
    mixed *= _HASH_MULTIPLIERS[1]
    mixed >>= np.uint64(64 - _SLOT_BITS)
    return mixed.view(np.int64)


def _distinct(
    byte_array: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The fields `distinct`, `keys` and `index` of `Runs`, for the runs at these byte offsets."""
    if not len(starts):
        return [], np.zeros(0, _KEY), np.zeros(0, np.int32)
    # Each run gets a newline, so that all the distinct ones can be decoded and split in one call.
    lengths = stops - starts + 1
    lines, ends = byte_array.take(ranges(starts, lengths)), np.cumsum(lengths)
    lines[ends - 1] = ord("\n")
    distinct, index = dictionary_encoded(lines.tobytes(), ends)
    _, offset_buffer, data_buffer = distinct.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(distinct) + 1)
    text = data_buffer[: offsets[-1]].to_pybytes()
    keys = _keys_of(text + bytes(_KEY_BYTES), offsets[:-1], offsets[1:] - 1)
    return text.decode().split("\n")[:-1], keys, index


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
