"""Coverage, precision and accuracy of decisions, and tests for comparing two sets of them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsdcluster.data.decision import Decision
from wsdcluster.errors import InputError

_Z_95 = 1.959964
_CALIBRATION_BINS = 10


def correct(decisions: Sequence[Decision]) -> np.ndarray:
    return np.array([d.choice is not None and d.choice == d.ambiguity.gold for d in decisions])


def wilson_interval(right: int, total: int) -> tuple[float, float]:
    """The 95% confidence interval of a proportion."""
    share, shrink = right / total, _Z_95**2 / total
    spread = math.sqrt(shrink * (share * (1 - share) + shrink / 4))
    low, high = ((share + shrink / 2 + sign * spread) / (1 + shrink) for sign in (-1, 1))
    return max(0.0, low), min(1.0, high)


def score_decisions(decisions: Sequence[Decision], methods: Sequence[str]) -> dict[str, Any]:
    """Figures for the whole chain, and under `methods` for the cases that each one decided."""
    if not decisions:
        raise InputError("there is no labelled case to evaluate. Give rows that end in a label.")
    right, total = correct(decisions), len(decisions)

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
    right = [d.scores.index(max(d.scores)) == d.ambiguity.gold for d in decisions]
    return calibration_gap([max(d.scores) for d in decisions], right)


def calibration_gap(confidences: Sequence[float], right: Sequence[bool]) -> float:
    """The expected gap between the top probability and how often it is right, over 10 equal bins."""
    confidence = np.array(confidences)
    bins = np.minimum(confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / max(1, len(right)))


def coverage_curve(decisions: Sequence[Decision], points: int = 50) -> list[tuple[float, float]]:
    """(coverage, precision) when only the decisions with the clearest scores are kept."""
    decided = [decision for decision in decisions if decision.choice is not None]
    if not decided:
        return []
    # A chain's earlier methods come first, and `default`, which is always sure, last.
    clarity = np.array(
        [-1 if d.method == "default" else max(d.scores) / (sum(d.scores) or 1) for d in decided]
    )
    order = np.argsort(-clarity, kind="stable")
    hits = correct(decided)[order].cumsum()
    # Equally clear decisions cannot be told apart, so the curve has no point among them.
    ends = np.flatnonzero(np.diff(clarity[order], append=-2))
    wanted = np.linspace(0, len(decided) - 1, points + 1)[1:]
    return [
        (float(end + 1) / len(decisions), float(hits[end] / (end + 1)))
        for end in np.unique(ends[np.searchsorted(ends, wanted)])
    ]


def mcnemar(first: np.ndarray, second: np.ndarray) -> float:
    """The exact two-sided p-value that two systems are right equally often on the same cases."""
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    trials = only_first + only_second
    tail, term = 0, 1
    for successes in range(min(only_first, only_second) + 1):
        tail, term = tail + term, term * (trials - successes) // (successes + 1)
    return min(1.0, 2 * tail / 2**trials)
