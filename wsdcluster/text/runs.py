"""From bytes to run ids, without a Python object for each run.

A run is a string between white space. Any byte up to the space character counts as white space, and
two of them in a row enclose an empty run.

A run's key is its first 16 bytes, padded with zeros. A run of up to 15 bytes is identified by its key,
so one that has been seen before is looked up in a hash table of keys, by numpy operations alone. That
table is only a cache: each slot holds one run. New runs, long runs and runs whose slot was taken go
through Arrow's hash table, which takes three times as long, and become Python strings.

A GPU first finds a text's distinct runs, a few in a hundred, and only those go through that table.
"""

from dataclasses import dataclass, replace

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core.arrays import AnyArray, Place, ranges
from wsdcluster.core.vocabulary import Column, Numbering, dictionary_encoded

_KEY_BYTES = 16
_PADDING = b"\xff" * _KEY_BYTES
_KEY = np.dtype(np.complex128)  # numpy moves 16 bytes fastest as this. It is never calculated with.
# Mask n keeps the first n bytes of a key.
_PREFIX_MASKS = np.frombuffer(
    b"".join((b"\xff" * n).ljust(_KEY_BYTES, b"\0") for n in range(_KEY_BYTES + 1)), _KEY
)
_BOTH_HALVES_EQUAL = 0x0101  # Two true booleans, read as one number.
SLOT_BITS = 21  # The hash table has 2 ** SLOT_BITS slots.
_HASH_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
HASH_BITS = 63  # Of the hash by which a GPU sorts runs. Any number gives the same ids.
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
        occurrences: From a GPU, [runs] each one's index into `numbers`, which has only distinct runs.
    """

    numbers: np.ndarray
    separators: AnyArray
    unknown: np.ndarray
    distinct: list[str]
    keys: np.ndarray
    index: np.ndarray
    occurrences: AnyArray = None


class RunTable:
    """The ids of all the runs seen so far, with the hash table that caches them.

    `cut` may run in any thread, while one thread calls `numbered` on the results in order. A slot is
    filled once, and only after its key is in place, so look-ups need no lock.
    """

    def __init__(self, place: Place = None) -> None:
        self._place = place
        self.numbering = Numbering([""])  # Its key is all zeros, so an empty slot can point to it.
        self._slots = np.zeros(1 << SLOT_BITS, np.int32)  # The id of the run in each slot.
        self._keys = np.zeros(1, _KEY)  # By run id.
        self._lengths = Column(self.numbering.items_, len, np.int32)

    def cut(self, pieces: list[bytes]) -> Runs:
        """Split the concatenated UTF-8 pieces, and look up their runs. Most of this releases the GIL."""
        ends_with_space = pieces[-1][-1:] and pieces[-1][-1] <= ord(" ")
        # The padding lets the last run be read as a key, and is no white space.
        data = bytearray().join([*pieces, b"" if ends_with_space else b" ", _PADDING])
        if not self._place:
            return self._looked_up(data)
        text, separators, occurrences = _condensed(
            xp.put(np.frombuffer(data, np.uint8), self._place)
        )
        runs = self._looked_up(bytearray(text) + _PADDING)
        return replace(runs, separators=separators, occurrences=occurrences)

    def _looked_up(self, data: bytearray) -> Runs:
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

    def numbered(self, runs: Runs) -> AnyArray:
        """[runs] all the ids. New runs get theirs in order of appearance, however early `cut` ran."""
        numbers = self.numbering.of_mostly_new(runs.distinct)
        runs.numbers[runs.unknown] = numbers.take(runs.index)
        fits_in_key = runs.keys.view(np.uint8)[_KEY_BYTES - 1 :: _KEY_BYTES] == 0
        self._insert(runs.keys[fits_in_key], numbers[fits_in_key])
        if runs.occurrences is None:
            return runs.numbers
        return xp.take(xp.put(runs.numbers, self._place), runs.occurrences)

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


def _keys_of(data: bytes | bytearray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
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


def _condensed(data: AnyArray) -> tuple[bytes, AnyArray, AnyArray]:
    """For padded bytes on a GPU: a text of the distinct runs, and [runs] separators and indices into it.

    Runs are sorted by a hash, and each is compared with the first that has its hash. One that differs
    counts as distinct. So a collision only makes the text longer.
    """
    from wsdcluster.core.kernels import hash_ids

    place = data.device
    stops = xp.nonzero(data <= ord(" "))
    lengths = xp.differences(stops, before=-1) - 1
    # A run is read as chunks of up to 8 bytes. The last is never full, so equal chunks mean equal runs.
    n_chunks = (lengths >> 3) + 1
    ends, own = n_chunks.cumsum(0), xp.arange(len(stops), place)
    run = xp.repeat(own, n_chunks)
    number = xp.arange(len(run), place) - xp.take(ends - n_chunks, run)
    chunks = _chunks(data, xp.take(stops - lengths, run) + 8 * number, xp.take(stops, run))

    def sum_of_each(values: AnyArray) -> AnyArray:
        return xp.differences(xp.take(values.cumsum(0), ends - 1))

    hashes = sum_of_each(hash_ids(chunks, number)) & ((1 << HASH_BITS) - 1)
    hashes, order = hashes.sort(stable=True)
    first = own.scatter(0, order, xp.take(order, xp.searchsorted(hashes, hashes)))
    del hashes, order
    theirs = (xp.take(xp.take(ends - n_chunks, first), run) + number).clip(max=len(run) - 1)
    first = first.where(sum_of_each(xp.take(chunks, theirs) != chunks) == 0, own)
    is_distinct = first == own
    distinct = xp.nonzero(is_distinct)
    text = xp.take(data, ranges((stops - lengths)[distinct], lengths[distinct] + 1))
    occurrences = xp.take(is_distinct.cumsum(0) - 1, first)
    return xp.on_host(text).tobytes(), xp.take(data, stops), occurrences.int()


def _chunks(data: AnyArray, starts: AnyArray, stops: AnyArray) -> AnyArray:
    """As int64, the 8 bytes from each of the `starts`, with zeros from its stop on."""
    aligned = data[: len(data) // 8 * 8].view(starts.dtype)
    masks = xp.put(_PREFIX_MASKS.view(np.int64)[:18:2], data.device)
    at, skipped = starts >> 3, starts & 7
    low = xp.take(aligned, at) >> 8 * skipped & xp.take(masks, 8 - skipped)
    high = xp.take(aligned, at + 1) << 8 << 56 - 8 * skipped
    return (low | high) & xp.take(masks, (stops - starts).clip(max=8))
