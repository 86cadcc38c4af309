"""The comparison of two rows of a study, on simulated systems."""

import numpy as np
import pytest

from wsdcluster.experiments.decision_scores import mcnemar, packed, paired_test
from wsdcluster.experiments.results import StudyTable, readable_tables

CASES = 600


def system(draw, hardness, accuracies):
    """[seeds, cases]. A fifth of its decisions are its own, and the rest follow the case's hardness."""
    shape = len(accuracies), CASES
    own = np.where(draw.random(shape) < 0.2, draw.random(shape), hardness)
    return own < np.asarray(accuracies)[:, None]


def simulated(seeds, spread, gain=0.0, runs=600):
    draw, found = np.random.default_rng(0), []
    for _ in range(runs):
        hardness = draw.random(CASES)
        pair = (
            system(draw, hardness, 0.75 + lead + spread * draw.normal(size=count))
            for count, lead in zip(seeds, (gain, 0), strict=True)
        )
        found.append(paired_test(*pair))
    assert all(map(is_consistent, found))
    return found


def is_consistent(found):
    low, high = found["difference_low"], found["difference_high"]
    excludes_zero = low > 0 or high < 0
    return low <= found["difference"] <= high and excludes_zero == (found["p_value"] < 0.05)


def share_significant(found):
    return np.mean([each["p_value"] < 0.05 for each in found])


def result(method, right, **grid):
    figures = {"n": len(right), "accuracy": right.mean(), "right": packed(right), "summary": {}}
    labels = {"experiment": "", "method": method, "test": "t", "cases": "c", "compare": "first"}
    return figures | labels | {"grid": grid}


@pytest.mark.parametrize("spread", [0, 0.01, 0.04])
@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_equal_systems_seldom_differ_however_much_the_seed_matters(seeds, spread):
    assert share_significant(simulated((seeds, seeds), spread)) < 0.065


@pytest.mark.parametrize(
    ("seeds", "spread"), [((1, 1), 0), ((3, 1), 0), ((3, 3), 0.01), ((5, 5), 0.02)]
)
def test_a_real_gain_is_found_and_the_interval_covers_it(seeds, spread):
    found = simulated(seeds, spread, gain=0.07, runs=300)
    assert share_significant(found) > 0.85
    assert np.mean([x["difference_low"] < 0.07 < x["difference_high"] for x in found]) > 0.92


def test_the_luck_of_seeds_that_both_systems_share_cancels():
    draw = np.random.default_rng(0)
    first = system(draw, draw.random(CASES), [0.65, 0.75, 0.85])
    assert paired_test(first | (np.arange(CASES) < 100), first)["p_value"] < 0.05


@pytest.mark.parametrize("agreements", [0, 5, 3000])
def test_without_seeds_the_test_is_mcnemars_and_so_is_the_interval(agreements):
    for won, lost in np.ndindex(40, 40):
        first = np.repeat([True, False, True], [won, lost, agreements + 1])
        second = np.repeat([False, True, True], [won, lost, agreements + 1])
        found = paired_test(np.stack([first] * 3), second[None])
        assert found["p_value"] == mcnemar(first, second) and is_consistent(found)


def test_crossing_seeds_with_idle_ones_adds_no_evidence():
    draw = np.random.default_rng(0)
    hardness = draw.random(CASES)
    systems = {x: system(draw, hardness, 0.75 + 0.03 * draw.normal(size=3)) for x in "ab"}

    def p_value(idle_seeds):
        results = [
            result(name, right, **{"classes.seed": seed, "seed": idle})
            for name, rights in systems.items()
            for idle in range(idle_seeds)
            for seed, right in enumerate(rights)
        ]
        return StudyTable.of(results).rows[1]["p_value"]

    assert p_value(4) == pytest.approx(p_value(1))


def test_rounding_does_not_hide_which_side_a_figure_is_on():
    row = {"difference": 0.01, "difference_low": 2e-5, "difference_high": 0.02, "p_value": 0.0497}
    ((_, [shown], _),) = readable_tables(StudyTable([row], [], []))
    assert list(shown.values()) == ["+0.010 [+0.00002, +0.020]", "0.0497"]
