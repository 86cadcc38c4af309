"""Coverage, precision and accuracy of decisions, and tests that compare two systems on the same cases.

A decision picks one candidate head for an ambiguous case, or abstains. Coverage is the share of
cases decided, precision the share right among those, and accuracy the share right among all. In a
back-off chain of methods, each case is decided by the first method that does not abstain.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsdcluster.core.ambiguity import Decision
from wsdcluster.errors import InputError

_Z_95 = 1.959964
_CALIBRATION_BINS = 10
LEVEL = 0.05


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
    """The first's accuracy less the second's, with a two-sided p-value and that test's 95% interval.

    Each is [*seeds, cases], true where it was right, with a dimension for each seed that was varied.
    The interval excludes 0 exactly when the p-value is below 0.05.
    """
    means = [each.reshape(-1, each.shape[-1]).mean(0) for each in (first, second)]
    difference = float((means[0] - means[1]).mean())
    if np.isin(means, (0, 1)).all():  # No seed changed any decision.
        p_value = mcnemar(means[0] > 0, means[1] > 0)
        low, high = _mcnemar_interval(means[0] - means[1])
    else:
        from scipy.special import stdtr, stdtrit

        error, freedom = _standard_error(first * 1.0, second * 1.0, means[0] - means[1])
        statistic = abs(difference) / error if error else math.inf if difference else 0
        p_value = float(2 * stdtr(freedom, -statistic))
        margin = float(stdtrit(freedom, 1 - LEVEL / 2)) * error
        low, high = difference - margin, difference + margin
    return {
        "difference": difference,
        "difference_low": low,
        "difference_high": high,
        "p_value": p_value,
    }


def _mcnemar_interval(differences: np.ndarray) -> tuple[float, float]:
    """Clopper and Pearson's for the share of disagreements that the first wins, which inverts the test.

    That takes their number as fixed. So it is widened to Bonett and Price's (2012), which does not, and
    which excludes 0 whenever the test does.
    """
    from scipy.special import betaincinv, ndtri

    cases = len(differences)

    def lowest(won: int, lost: int) -> float:
        share = betaincinv(won, lost + 1, LEVEL / 2) if won else 0
        spread = math.sqrt(won + lost + 2 - (won - lost) ** 2 / (cases + 2))
        adjusted = (won - lost + ndtri(LEVEL / 2) * spread) / (cases + 2)
        return float(max(-1, min((2 * share - 1) * (won + lost) / cases, adjusted)))

    won, lost = int((differences > 0).sum()), int((differences < 0).sum())
    return lowest(won, lost), -lowest(lost, won)


def _standard_error(
    first: np.ndarray, second: np.ndarray, differences: np.ndarray
) -> tuple[float, float]:
    """That of the mean difference, with Satterthwaite's degrees of freedom.

    Cases and seeds are crossed random effects (Clark 1973). The variance among cases and that among
    seeds both include their interaction, so it is taken out once.
    """
    cases = len(differences)
    of_cases = differences.var() / max(1, cases - 1)
    parts = np.concatenate([_seed_variances(first), _seed_variances(second)])
    if first.shape == second.shape:
        # Seeds that draw the same data for both systems sway the same cases, and then largely cancel.
        paired = _seed_variances(first - second)
        parts = paired if 2 * paired[:, 1].sum() < parts[:, 1].sum() else parts
    of_seeds, of_interaction, freedoms = parts.T
    variance = of_cases + max(0, of_seeds.sum() - of_interaction.sum())
    doubt = of_cases**2 / max(1, cases - 1) + (of_seeds**2 / freedoms).sum()
    return math.sqrt(variance), max(1, variance**2 / doubt) if doubt else 1


def _seed_variances(right: np.ndarray) -> np.ndarray:
    """For each varied seed: the mean's variance over it, the interaction's part of that, and the freedom."""
    rows, cases = [], right.shape[-1]
    for axis, seeds in enumerate(right.shape[:-1]):
        if seeds > 1:
            by_seed = np.moveaxis(right, axis, 0).reshape(seeds, -1, cases).mean(1)
            interaction = (by_seed - by_seed.mean(0)).var(1).mean() / max(1, cases - 1)
            rows.append([by_seed.mean(1).var() / (seeds - 1), interaction / (seeds - 1), seeds - 1])
    return np.array(rows).reshape(-1, 3)
