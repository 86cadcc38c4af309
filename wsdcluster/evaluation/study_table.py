"""A run's results as a table for a paper: a column for each axis, and a row for all seeds together.

A result is one entry of `metrics.json`. An axis is a key of a `grid`.
"""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

import numpy as np

from wsdcluster.errors import SettingError, did_you_mean, require_choice
from wsdcluster.evaluation.paired_tests import paired_test, unpacked
from wsdcluster.evaluation.result_rows import figures_of, filled_columns

Row = dict[str, Any]

LABELS = "experiment", "method", "test"
SPREAD = "_sd"  # Ends the name of a figure's standard deviation.
COMPARISON = "difference", "difference_low", "difference_high", "p_value"


@dataclass(frozen=True)
class StudyTable:
    """`axes` and `figures` name those columns of the rows."""

    rows: list[Row]
    axes: list[str]
    figures: list[str]

    @classmethod
    def of(
        cls,
        results: Sequence[Row],
        each_seed: bool = False,
        baseline: Mapping[str, Any] | None = None,
    ) -> "StudyTable":
        figures = list(map(figures_of, results))
        figure_names = list(dict.fromkeys(name for each in figures for name in each))
        points = _points(results, [*LABELS, *figure_names, *COMPARISON, "seeds"])
        groups = _by_seed(results, each_seed)
        rows = []
        for numbers in groups:
            first = results[numbers[0]]
            row = {name: first[name] for name in LABELS}
            shown = zip(first["grid"], points[numbers[0]].items(), strict=True)
            row |= dict(column for key, column in shown if each_seed or not _is_seed(key))
            row |= (
                {"seeds": len(numbers)}
                if not each_seed and any(map(_is_seed, first["grid"]))
                else {}
            )
            rows.append((row, _summarised([figures[number] for number in numbers])))
        axes = list(dict.fromkeys(name for row, _ in rows for name in row if name not in LABELS))
        axes.sort(key=lambda name: name == "seeds")
        joined = [row | own for row, own in rows]
        _compare(joined, [[results[number] for number in numbers] for numbers in groups], baseline)
        columns = [
            *LABELS,
            *axes,
            *(x for name in figure_names for x in (name, name + SPREAD)),
            *COMPARISON,
        ]
        ordered = filled_columns([{name: row.get(name) for name in columns} for row in joined])
        filled = {name for row in ordered[:1] for name in row}
        return cls(
            [{name: row[name] for name in columns if name in filled} for row in ordered],
            [name for name in axes if name != "seeds"],
            [name for name in figure_names if name in filled],
        )

    def only(self, names: Sequence[str]) -> "StudyTable":
        """With the axes, and only these of the other columns. `difference` brings its interval."""
        for name in names:
            require_choice("column", name, self.rows[0])
        extras = {name: [name + SPREAD] for name in self.figures} | {"difference": COMPARISON[1:3]}
        leading = (name for name in ("experiment", *self._telling_labels(), *self.axes, "seeds"))
        kept = dict.fromkeys(
            [*leading, *(x for name in names for x in (name, *extras.get(name, ())))]
        )
        rows = [{name: row[name] for name in kept if name in row} for row in self.rows]
        return StudyTable(rows, self.axes, self.figures)

    def _telling_labels(self) -> list[str]:
        return [name for name in LABELS if len({row.get(name) for row in self.rows}) > 1]


def with_axis_columns(rows: Sequence[Row]) -> list[Row]:
    """Rows in which the mapping `grid` has become a column for each of its keys."""
    points = _points(rows, [name for row in rows for name in row])
    axes = dict.fromkeys(name for point in points for name in point)
    return [
        dict(
            column
            for name, value in row.items()
            for column in ((axes | point).items() if name == "grid" else [(name, value)])
        )
        for row, point in zip(rows, points, strict=True)
    ]


def idle_seeds(results: Sequence[Row]) -> list[str]:
    """The experiments and methods in which no seed changed any figure, although it changed the model."""
    is_idle: dict[str, bool] = {}
    for numbers in _by_seed(results):
        own = [results[number] for number in numbers]
        if len({each.get("fingerprint") for each in own}) > 1 and own[0]["test"]:
            name = f"{own[0]['experiment']} {own[0]['method']}".strip()
            outcomes = {repr((figures_of(each), each.get("right"))) for each in own}
            is_idle[name] = is_idle.get(name, True) and len(outcomes) == 1
    return [name for name in is_idle if is_idle[name]]


def _is_seed(key: str) -> bool:
    return key.rpartition(".")[2] == "seed"


def _by_seed(results: Sequence[Row], apart: bool = False) -> list[list[int]]:
    """The numbers of the results that differ only in their seeds."""
    groups: dict[str, list[int]] = {}
    seen: Counter[str] = Counter()
    for number, result in enumerate(results):
        labels, grid = [result[name] for name in LABELS], result["grid"]
        seen[whole := repr((labels, grid))] += 1  # Experiments may have one name, or none.
        others = {key: value for key, value in grid.items() if apart or not _is_seed(key)}
        groups.setdefault(repr((labels, others, len(grid), seen[whole])), []).append(number)
    return list(groups.values())


def _points(results: Sequence[Row], taken: Sequence[str]) -> list[Row]:
    """Each grid point by column. A column has the last part of its key, if that is unambiguous."""
    keys = list(dict.fromkeys(key for result in results for key in result["grid"]))
    uses = Counter([*(key.rpartition(".")[2] for key in keys), *taken])
    names = {
        key: short
        if uses[short := key.rpartition(".")[2]] == 1
        else f"grid.{key}"
        if key in taken
        else key
        for key in keys
    }
    paths = {
        value
        for result in results
        for values in result["grid"].values()
        for value in (values if isinstance(values, list) else [values])
        if isinstance(value, str) and os.path.isabs(value)
    }
    folder = os.path.commonpath(list(map(os.path.dirname, paths))) + os.sep if paths else ""

    def shown(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return ", ".join(str(shown(each)) for each in value) or "none"
        if isinstance(value, Mapping):
            return ", ".join(f"{key}={shown(each)}" for key, each in value.items())
        return (
            "default"
            if value is None
            else _typed(value.removeprefix(folder) if value in paths else value)
        )

    return [{names[key]: shown(value) for key, value in x["grid"].items()} for x in results]


def _typed(value: Any) -> Any:
    """A config's file holds its numbers as text."""
    try:
        number = float(value) if isinstance(value, str) else math.nan
    except ValueError:
        return value
    return value if not math.isfinite(number) else int(number) if number.is_integer() else number


def _summarised(of_seeds: Sequence[Row]) -> Row:
    """Each figure's mean, and with several seeds its sample standard deviation."""
    row = {}
    for name in dict.fromkeys(name for each in of_seeds for name in each):
        values = [each[name] for each in of_seeds if each.get(name) is not None]
        is_constant = all(value == values[0] for value in values)
        if not values or any(isinstance(value, str) for value in values):
            row[name] = values[0] if values and is_constant else None
            continue
        row[name] = values[0] if is_constant else fmean(values)
        if len(values) > 1 and not (is_constant and isinstance(values[0], int)):
            row[name + SPREAD] = stdev(map(float, values))
    return row


def _compare(rows: list[Row], results: list[list[Row]], baseline: Mapping[str, Any] | None) -> None:
    """Add the `COMPARISON` of each row with the baseline among the rows that have the same test cases."""
    groups: dict[Any, list[tuple[Row, np.ndarray]]] = {}
    for row, own in zip(rows, results, strict=True):
        if own[0].get("right") is not None and len({each["cases"] for each in own}) == 1:
            right = _right_by_seed(own)
            rule = "given" if baseline else own[0]["compare"]
            groups.setdefault((rule, own[0]["test"], own[0]["cases"]), []).append((row, right))
        elif len(own) == 1:
            row["p_value"] = own[0].get("mcnemar_p")
    bases = dict(_baselines(groups, baseline or {}))
    if baseline and not bases:
        raise SettingError(
            _why_no_baseline(baseline, [row for x in groups.values() for row, _ in x])
        )
    for key, (base, base_right) in bases.items():
        for row, right in groups[key]:
            row |= {} if row is base else paired_test(right, base_right)


def _right_by_seed(results: Sequence[Row]) -> np.ndarray:
    """[*seeds, cases]. Nine trials that cross three seeds with three others are not nine draws."""
    right = np.stack([unpacked(each["right"], each["n"]) for each in results])
    points = [[repr(v) for key, v in each["grid"].items() if _is_seed(key)] for each in results]
    sizes = [len(set(values)) for values in zip(*points, strict=True)]
    if math.prod(sizes) != len(results):
        return right
    return right[sorted(range(len(results)), key=points.__getitem__)].reshape(*sizes, -1)


def _baselines(
    groups: Mapping[Any, list[tuple[Row, np.ndarray]]], wanted: Mapping[str, Any]
) -> Iterator[tuple[Any, tuple[Row, np.ndarray]]]:
    for key, group in groups.items():
        matching = [x for x in group if all(x[0].get(k) == _typed(v) for k, v in wanted.items())]
        if matching:
            yield key, max(matching, key=lambda x: x[1].mean()) if key[0] == "best" else matching[0]


def _why_no_baseline(baseline: Mapping[str, Any], rows: list[Row]) -> str:
    if not rows:
        return "the run keeps no single decisions to compare. Run a `pp` or `compound` experiment again."
    columns = dict.fromkeys(name for row in rows for name in row)
    for name in (name for name in baseline if name not in columns):
        return f"the baseline names no column {name!r}.{did_you_mean(name, columns)}"
    return f"no row has {' and '.join(f'{k}={v}' for k, v in baseline.items())}. Choose another baseline."
