"""Numbering the words of a text without a Python step for each token."""

import numpy as np

_MASKS = np.array([(1 << 8 * length) - 1 for length in range(9)], dtype=np.uint64)
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], dtype=np.uint64)
_SLOT_BITS = 21
_CACHED_BYTES = 16


class Tokens:
    """Where the tokens of a text lie, their first 16 bytes as two integers, and their lines."""

    def __init__(self, text: str) -> None:
        self.data = b" " + text.encode() + b" " * _CACHED_BYTES
        octets = np.frombuffer(self.data, dtype=np.uint8)
        inside = octets > 32
        edges = np.flatnonzero(inside[1:] != inside[:-1])
        self.starts, self.stops = edges[0::2] + 1, edges[1::2] + 1
        self.lengths = self.stops - self.starts

        eights = np.ndarray((len(self.data) - 7,), "<u8", self.data, strides=(1,))
        self.low = eights[self.starts] & _MASKS.take(self.lengths, mode="clip")
        self.high = np.zeros_like(self.low)
        longer = np.flatnonzero(self.lengths > 8)
        rest = _MASKS.take(self.lengths[longer] - 8, mode="clip")
        self.high[longer] = eights[self.starts[longer] + 8] & rest

        after_line_end = np.searchsorted(self.starts, np.flatnonzero(octets == 10))
        self.line_ends = len(after_line_end)
        lengths = np.diff(after_line_end, prepend=0, append=len(self.starts))
        self.lines = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)

    def spelled(self, which: np.ndarray) -> list[bytes]:
        spans = zip(self.starts[which].tolist(), self.stops[which].tolist(), strict=True)
        return [self.data[start:stop] for start, stop in spans]


class TokenNumbers:
    """Gives each distinct token a number, from 0.

    A dict holds the truth. In front of it stands a direct-mapped cache in arrays, which knows a
    token by all its bytes, so a collision costs time and never gives a wrong number.
    """

    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self._entry = np.zeros(1 << _SLOT_BITS, dtype=np.int32)  # Entry 0 matches no token.
        self._low = np.zeros(1, dtype=np.uint64)
        self._high = np.zeros(1, dtype=np.uint64)
        self._number = np.zeros(1, dtype=np.int64)

    def words(self) -> list[str]:
        return b"\n".join(self.numbers).decode().split("\n") if self.numbers else []

    def __call__(self, tokens: Tokens) -> np.ndarray:
        low, high, cacheable = tokens.low, tokens.high, tokens.lengths <= _CACHED_BYTES
        slot = ((low + high * _MIXERS[1]) * _MIXERS[0] >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
        entry = self._entry.take(slot)
        vacant = np.flatnonzero((entry == 0) & cacheable)
        if len(vacant):
            self._entry[slot[vacant]] = vacant  # Elects one token for each vacant slot.
            new = vacant[self._entry[slot[vacant]] == vacant]
            self._entry[slot[new]] = np.arange(len(new)) + len(self._low)
            self._low, self._high = np.append(self._low, low[new]), np.append(self._high, high[new])
            self._number = np.append(self._number, self._looked_up(tokens.spelled(new)))
            entry[vacant] = self._entry[slot[vacant]]
        ids = self._number.take(entry)
        hit = (self._low.take(entry) == low) & (self._high.take(entry) == high) & cacheable
        missed = np.flatnonzero(~hit)
        ids[missed] = self._looked_up(tokens.spelled(missed))
        return ids

    def _looked_up(self, words: list[bytes]) -> list[int]:
        numbers = self.numbers
        return [numbers.setdefault(word, len(numbers)) for word in words]
