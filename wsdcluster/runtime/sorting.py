"""Sorting and summing integer keys on the host. numpy does it with SIMD, far faster than torch."""

import numpy as np

from wsdcluster.runtime.threads import in_order, workers

PACKED_BITS = 63
_WORTH_A_THREAD = 1 << 19


def sort_in_place(keys: np.ndarray) -> None:
    """On all cores."""
    if len(keys) < 2 * _WORTH_A_THREAD or workers() == 1:
        keys.sort()
        return
    parts = [keys]
    while len(parts) < workers() and len(parts[0]) >= 2 * _WORTH_A_THREAD:
        parts = [half for part in parts for half in _lower_and_upper(part)]
    list(in_order(np.ndarray.sort, parts))


def _lower_and_upper(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    middle = len(keys) // 2
    keys.partition(middle)
    return keys[:middle], keys[middle:]


def summed_by_key(keys: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct keys and their sums. Both are integers that are not negative."""
    count_bits = int(counts.max(initial=0)).bit_length()
    if int(keys.max(initial=0)).bit_length() + count_bits <= PACKED_BITS:
        # As one number, a key and its count sort several times as fast as a key with a payload.
        keys = keys << count_bits
        keys |= counts
        sort_in_place(keys)
        running = keys & ((1 << count_bits) - 1)
        keys >>= count_bits
    else:
        order = np.argsort(keys)
        keys, running = keys.take(order), counts.take(order).astype(np.int64)
    last = last_of_each(keys)
    return keys.take(last), differences(np.cumsum(running, out=running).take(last))


def last_of_each(ordered: np.ndarray) -> np.ndarray:
    is_last = np.ones(len(ordered), bool)
    np.not_equal(ordered[:-1], ordered[1:], out=is_last[:-1])
    return np.flatnonzero(is_last)


def differences(running: np.ndarray, before: int = 0) -> np.ndarray:
    """As `np.diff` with `prepend`, without its copy."""
    steps = np.empty_like(running)
    steps[:1] = running[:1] - before
    np.subtract(running[1:], running[:-1], out=steps[1:])
    return steps
