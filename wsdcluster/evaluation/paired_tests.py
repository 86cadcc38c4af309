"""Comparing two systems on the same test cases, by which of those each got right."""

import base64
import math

import numpy as np


def packed(right: np.ndarray) -> str:
    """A mask as text, for `metrics.json`."""
    return base64.b64encode(np.packbits(right).tobytes()).decode()


def unpacked(text: str, cases: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(base64.b64decode(text), np.uint8), count=cases).astype(bool)


def mcnemar(first: np.ndarray, second: np.ndarray) -> float:
    """McNemar's exact two-sided p-value that two systems are right equally often.

    `first` and `second` say whether each system got each of the same cases right.
    """
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    disagreements = only_first + only_second
    tail, term = 0, 1  # `term` is the binomial coefficient, as an exact integer.
    for successes in range(min(only_first, only_second) + 1):
        tail, term = tail + term, term * (disagreements - successes) // (successes + 1)
    return min(1.0, 2 * tail / 2**disagreements)


def paired_test(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    """The first's accuracy less the second's, with its 95% interval and a two-sided p-value.

    Each is [seeds, cases], true where it was right. A case counts as its mean over the seeds. The test is
    McNemar's if the seeds agree on every case, and otherwise a paired t-test.
    """
    from scipy.special import stdtr, stdtrit

    means = first.mean(0), second.mean(0)
    differences = means[0] - means[1]
    mean, freedom = float(differences.mean()), max(1, len(differences) - 1)
    error = math.sqrt(((differences - mean) ** 2).sum() / freedom / len(differences))
    if np.isin(means, (0, 1)).all():
        p_value = mcnemar(means[0] > 0, means[1] > 0)
    else:
        p_value = float(2 * stdtr(freedom, -abs(mean) / error)) if error else float(not mean)
    margin = float(stdtrit(freedom, 0.975)) * error
    return {
        "difference": mean,
        "difference_low": mean - margin,
        "difference_high": mean + margin,
        "p_value": p_value,
    }
