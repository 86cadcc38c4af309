"""Sorting and summing integer keys on the host. numpy does it with SIMD, far faster than torch."""

import numpy as np

PACKED_BITS = 63  # The bits of a non-negative int64.
_FEW_RUNS = 4  # numpy's stable sort merges ascending runs, which is faster if there are so few.


def summed_by_key(keys: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For non-negative integer keys and counts [E]: the sorted distinct keys and their sums [U]."""
    count_bits = int(counts.max(initial=0)).bit_length()
    is_nearly_sorted = np.count_nonzero(keys[:-1] > keys[1:]) < _FEW_RUNS
    if not is_nearly_sorted and int(keys.max(initial=0)).bit_length() + count_bits <= PACKED_BITS:
        # As one number, a key and its count sort several times as fast as a key with a payload.
        keys = keys << count_bits
        keys |= counts
        keys.sort()
        running = keys & ((1 << count_bits) - 1)
        keys >>= count_bits
    else:
        order = np.argsort(keys, kind="stable" if is_nearly_sorted else None)
        keys, running = keys.take(order), counts.take(order).astype(np.int64)
    last = last_of_each(keys)
    return keys.take(last), differences(np.cumsum(running, out=running).take(last))


def last_of_each(ordered: np.ndarray) -> np.ndarray:
    """The position of the last element of each run of equal values in a sorted array [E]."""
    is_last = np.ones(len(ordered), bool)
    np.not_equal(ordered[:-1], ordered[1:], out=is_last[:-1])
    return np.flatnonzero(is_last)


def differences(running: np.ndarray, before: int = 0) -> np.ndarray:
    """[E] `np.diff(running, prepend=before)`, without copying the input."""
    steps = np.empty_like(running)
    steps[:1] = running[:1] - before
    np.subtract(running[1:], running[:-1], out=steps[1:])
    return steps
