"""Coverage, precision and accuracy of decisions, and a test for comparing two sets of them.

A decision picks one candidate head for an ambiguous case, or abstains. Coverage is the share of
cases decided, precision the share right among those, and accuracy the share right among all. In a
back-off chain of methods, each case is decided by the first method that does not abstain.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsdcluster.core.ambiguity import Decision
from wsdcluster.errors import InputError

_Z_95 = 1.959964
_CALIBRATION_BINS = 10


def correct_mask(decisions: Sequence[Decision]) -> np.ndarray:
    """Whether each decision chose the gold head. An abstention is wrong."""
    return np.array([d.choice is not None and d.choice == d.ambiguity.gold for d in decisions])


def wilson_interval(right: int, total: int) -> tuple[float, float]:
    """The 95% Wilson score confidence interval of a proportion."""
    share, shrink = right / total, _Z_95**2 / total
    spread = math.sqrt(shrink * (share * (1 - share) + shrink / 4))
    low, high = ((share + shrink / 2 + sign * spread) / (1 + shrink) for sign in (-1, 1))
    return max(0.0, low), min(1.0, high)


def score_decisions(decisions: Sequence[Decision], methods: Sequence[str]) -> dict[str, Any]:
    """Figures for the whole chain, and under `methods` for the cases that each one decided."""
    if not decisions:
        raise InputError("there is no labelled case to evaluate. Give rows that end in a label.")
    right, total = correct_mask(decisions), len(decisions)

    def figures(decided: np.ndarray) -> dict[str, Any]:
        count, hits = int(decided.sum()), int((right & decided).sum())
        return {
            "decided": count,
            "coverage": count / total,
            "precision": hits / count if count else 0.0,
            "precision_interval": wilson_interval(hits, count) if count else (0.0, 1.0),
            "accuracy": hits / total,
            "accuracy_interval": wilson_interval(hits, total),
        }

    deciders = np.array([decision.method or "" for decision in decisions])
    result = {"n": total, **figures(deciders != "")}
    if list(methods[:1]) == ["combined"]:
        result["calibration_error"] = calibration_error(
            [d for d in decisions if d.method in ("combined", None)]
        )
    return {
        **result,
        "methods": [
            {"method": name, **figures(deciders == name)} for name in dict.fromkeys(methods)
        ],
    }


def calibration_error(decisions: Sequence[Decision]) -> float:
    """`calibration_gap` of each case's most probable head, even where the model abstained."""
    right = [d.scores.index(max(d.scores)) == d.ambiguity.gold for d in decisions]
    return calibration_gap([max(d.scores) for d in decisions], right)


def calibration_gap(confidences: Sequence[float], right: Sequence[bool]) -> float:
    """Expected calibration error: the mean gap between confidence and accuracy, over 10 bins."""
    confidence = np.array(confidences)
    bins = np.minimum(confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / max(1, len(right)))


def coverage_curve(decisions: Sequence[Decision], points: int = 50) -> list[tuple[float, float]]:
    """Up to `points` (coverage, precision) pairs, from keeping only the most confident decisions.

    A decision's confidence is the top score's share of all its scores.
    """
    decided = [decision for decision in decisions if decision.choice is not None]
    if not decided:
        return []
    # `default` gives its fixed choice the full score, but it is a guess, so it ranks last.
    confidence = np.array(
        [-1 if d.method == "default" else max(d.scores) / (sum(d.scores) or 1) for d in decided]
    )
    order = np.argsort(-confidence, kind="stable")
    hits = correct_mask(decided)[order].cumsum()
    # No threshold separates equally confident decisions, so points lie only at the ends of ties.
    ends = np.flatnonzero(np.diff(confidence[order], append=-2))
    wanted = np.linspace(0, len(decided) - 1, points + 1)[1:]
    return [
        (float(end + 1) / len(decisions), float(hits[end] / (end + 1)))
        for end in np.unique(ends[np.searchsorted(ends, wanted)])
    ]
