"""From bytes to run ids, without a Python object for each run.

A run is a string between white space. Any byte up to the space character counts as white space, and
two of them in a row enclose an empty run.

A run's key is its first 16 bytes, padded with zeros. A run of up to 15 bytes is identified by its key,
so one that has been seen before is looked up in a hash table of keys, by numpy operations alone. That
table is only a cache: each slot holds one run. New runs, long runs and runs whose slot was taken go
through Arrow's hash table, which takes three times as long, and become Python strings.
"""

from dataclasses import dataclass

import numpy as np

from wsdcluster.core.vocabulary import Column, Numbering, dictionary_encoded, ranges

_KEY_BYTES = 16
_KEY = np.dtype(np.complex128)  # numpy moves 16 bytes fastest as this. It is never calculated with.
# Mask n keeps the first n bytes of a key.
_PREFIX_MASKS = np.frombuffer(
    b"".join((b"\xff" * n).ljust(_KEY_BYTES, b"\0") for n in range(_KEY_BYTES + 1)), _KEY
)
_BOTH_HALVES_EQUAL = 0x0101  # Two true booleans, read as one number.
SLOT_BITS = 21  # The hash table has 2 ** SLOT_BITS slots.
_HASH_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
BYTES_AT_ONCE = 1 << 19  # The arrays for a block of this size stay in the CPU's cache.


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
        self._slots = np.zeros(1 << SLOT_BITS, np.int32)  # The id of the run in each slot.
        self._keys = np.zeros(1, _KEY)  # By run id.
        self._lengths = Column(self.numbering.items_, len, np.int32)

    def cut(self, pieces: list[bytes]) -> Runs:
        """Split the concatenated UTF-8 pieces, and look up their runs. Most of this releases the GIL."""
        ends_with_space = pieces[-1][-1:] and pieces[-1][-1] <= ord(" ")
        # The padding lets the last run be read as a key, and is no white space.
        data = b"".join([*pieces, b"" if ends_with_space else b" ", b"\xff" * _KEY_BYTES])
        byte_array = np.frombuffer(data, np.uint8)
        numbers, separators, unknown, spans = [], [], [], []
        start = n_runs = 0
        for block in range(0, len(data), BYTES_AT_ONCE):
            stops = np.flatnonzero(byte_array[block : block + BYTES_AT_ONCE] <= ord(" "))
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

    def spans(self, ids: np.ndarray) -> np.ndarray:
        """[runs, 2] the offsets in characters of all the runs of a text, given their ids."""
        lengths = self._lengths().take(ids)
        stops = np.cumsum(lengths + 1) - 1
        return np.column_stack([stops - lengths, stops])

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
    mixed >>= np.uint64(64 - SLOT_BITS)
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
