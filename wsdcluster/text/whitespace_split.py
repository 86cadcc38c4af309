"""Cutting text at white space, and numbering the runs between, without Python seeing each one.

A short run is its own key of 16 bytes, so one that has been seen is found by array operations. Only
new and long runs go through Arrow's hash table, which takes three times as long, and become strings.
"""

from dataclasses import dataclass

import numpy as np

from wsdcluster.text.numbering import Numbering, encoded, ranges

_KEY_BYTES = 16
_KEY = np.dtype(np.complex128)  # numpy moves 16 bytes fastest as this. It is never calculated with.
_FIRST_BYTES = np.frombuffer(
    b"".join((b"\xff" * n).ljust(_KEY_BYTES, b"\0") for n in range(_KEY_BYTES + 1)), _KEY
)
_BOTH_HALVES = 0x0101  # Two true booleans, read as one number.
_SLOT_BITS = 21
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_BYTES_AT_ONCE = 1 << 19  # Their arrays stay in the CPU's cache.


@dataclass(frozen=True)
class Runs:
    """Each run's number and the byte that ends it. Those at `unknown` have no number yet."""

    numbers: np.ndarray
    separators: np.ndarray
    unknown: np.ndarray
    distinct: list[str]  # Of the unknown runs, with their keys, and which of them each one is.
    keys: np.ndarray
    index: np.ndarray


class RunTable:
    """`cut` may run in any thread, while one thread calls `numbered` on the results in order.

    A slot is filled once, and only after its key is in place, so a reader needs no lock.
    """

    def __init__(self) -> None:
        self.numbering = Numbering([""])  # Its key is all zeros, so an empty slot can point to it.
        self._slots = np.zeros(1 << _SLOT_BITS, np.int32)
        self._keys = np.zeros(1, _KEY)

    def cut(self, pieces: list[bytes]) -> Runs:
        """From UTF-8 in pieces. Nearly all of this lets go of the GIL."""
        is_closed = pieces[-1][-1:] and pieces[-1][-1] <= ord(" ")
        # The padding lets the last run be read as a key, and is no white space.
        data = b"".join([*pieces, b"" if is_closed else b" ", b"\xff" * _KEY_BYTES])
        octets = np.frombuffer(data, np.uint8)
        numbers, separators, unknown, spans = [], [], [], []
        start = counted = 0
        for block in range(0, len(data), _BYTES_AT_ONCE):
            stops = np.flatnonzero(octets[block : block + _BYTES_AT_ONCE] <= ord(" "))
            if not len(stops):
                continue
            stops += block
            starts = _starts(start, stops)
            found, is_unknown = self._find(_keys_of(data, starts, stops))
            missed = np.flatnonzero(is_unknown)
            numbers.append(found)
            separators.append(octets.take(stops))
            unknown.append(missed + counted)
            spans.append([starts.take(missed), stops.take(missed)])
            start, counted = stops[-1] + 1, counted + len(stops)
        return Runs(
            np.concatenate(numbers),
            np.concatenate(separators),
            np.concatenate(unknown),
            *_distinct(octets, *np.concatenate(spans, axis=1)),
        )

    def numbered(self, runs: Runs) -> np.ndarray:
        """Each run's number. They are given in order of appearance, whatever `cut` had found."""
        numbers = self.numbering.of_mostly_new(runs.distinct)
        runs.numbers[runs.unknown] = numbers.take(runs.index)
        is_whole = runs.keys.view(np.uint8)[_KEY_BYTES - 1 :: _KEY_BYTES] == 0
        self._keep(runs.keys[is_whole], numbers[is_whole])
        return runs.numbers

    def _find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The number in each key's slot, and whether that is another run's."""
        numbers = self._slots.take(_slots_of(keys))
        is_equal = self._keys.take(numbers).view(np.uint64) == keys.view(np.uint64)
        return numbers, is_equal.view(np.uint16) != _BOTH_HALVES

    def _keep(self, keys: np.ndarray, numbers: np.ndarray) -> None:
        """The first run to want a slot keeps it, since common words come early."""
        if len(self._keys) < len(self.numbering):
            self._keys = np.concatenate([self._keys, np.zeros(len(self.numbering), _KEY)])
        slots, first = np.unique(_slots_of(keys), return_index=True)
        is_free = self._slots.take(slots) == 0
        kept = first[is_free]
        self._keys[numbers[kept]] = keys[kept]
        self._slots[slots[is_free]] = numbers[kept]


def _starts(first: int, stops: np.ndarray) -> np.ndarray:
    starts = np.empty_like(stops)
    starts[0] = first
    np.add(stops[:-1], 1, out=starts[1:])
    return starts


def _keys_of(data: bytes, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The first bytes of each run, filled up with zeros."""
    from_each_byte = np.ndarray(len(data) - _KEY_BYTES + 1, _KEY, data, strides=(1,))
    keys = from_each_byte[starts]
    halves = keys.view(np.uint64)
    halves &= _FIRST_BYTES.take(stops - starts, mode="clip").view(np.uint64)
    return keys


def _slots_of(keys: np.ndarray) -> np.ndarray:
    halves = keys.view(np.uint64)
    mixed = halves[1::2] * _MIXERS[0]
    mixed += halves[::2]
    mixed *= _MIXERS[1]
    mixed >>= np.uint64(64 - _SLOT_BITS)
    return mixed.view(np.int64)


def _distinct(
    octets: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The distinct ones of some runs, their keys, and which of them each run is."""
    if not len(starts):
        return [], np.zeros(0, _KEY), np.zeros(0, np.int32)
    lengths = stops - starts + 1
    lines, ends = octets.take(ranges(starts, lengths)), np.cumsum(lengths)
    lines[ends - 1] = ord("\n")
    distinct, index = encoded(lines.tobytes(), ends)
    offsets = np.frombuffer(distinct.buffers()[1], np.int32, len(distinct) + 1)
    text = distinct.buffers()[2][: offsets[-1]].to_pybytes()
    keys = _keys_of(text + bytes(_KEY_BYTES), offsets[:-1], offsets[1:] - 1)
    return text.decode().split("\n")[:-1], keys, index
