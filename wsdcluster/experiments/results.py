"""A finished run, and its results as a table: a column for each axis, and a row for all seeds together.

A result is one entry of the run's `metrics.json`: one trained model scored on one test set. An axis is a
key of a `grid`. The table is written as CSV, JSON, Markdown, or LaTeX for booktabs. This needs no torch.
"""

import html
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np

from wsdcluster.core.display import html_table
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import FORMAT_VERSION
from wsdcluster.errors import InputError, SettingError, did_you_mean, require_choice
from wsdcluster.experiments.decision_scores import LEVEL, paired_test, unpacked
from wsdcluster.io.row_writers import json_list, spreadsheet

Row = dict[str, Any]

LABELS = "experiment", "method", "test"
SPREAD = "_sd"  # Ends the name of a figure's standard deviation.
COMPARISON = "difference", "difference_low", "difference_high", "p_value"
FORMATS = "csv", "latex", "markdown", "json"
# The keys of a result that are not scores.
_BOOKKEEPING = (
    *LABELS, "grid", "model", "summary", "training_seconds", "curve", "fingerprint", "reused", "trial",
    "checksum", "cases", "right", "compare",
)  # fmt: skip
# In a table, a name means one thing. These would otherwise mean two.
_OF_TRAINING = {"mutual_information": "training_mutual_information"}
_OF_TEST_TEXT = {
    "mutual_information": "test_mutual_information",
    "coverage": "word_coverage",
    "perplexity": "test_perplexity",
}
_OF_PPS = (
    "accuracy", "calibration_error", "all_pps_accuracy", "all_pps_from_words", "every_pp_accuracy",
)  # fmt: skip
_OF_TREES = "tag_accuracy", "lemma_accuracy", "uas", "las"
# Methods that end a back-off chain, by guessing the cases that the others left undecided.
_FALLBACK_METHODS = ("default", "preposition")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # At a row's start they would belong to `\\`.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SMALLEST_P = 0.001
_NUMBERS = re.compile(r"<?[-+\d][-+\d.,e± \[\]]*")
_THIN_SPACE = r"\;"


@dataclass
class Run:
    """A finished run of a config, as `run` returns it. In Jupyter it shows as a table.

    Attributes:
        folder: Holds `config.yaml`, `environment.json`, `metrics.json` and `models/`.
        name: The config's `name`, or else that of its file, or "run".
        results: A dict for each trial and test set, as in `metrics.json`. A trial is one method
            with one value of each `grid` key. Besides the figures of `evaluate`, a result has its
            `experiment`, `method`, `grid` values and `test`, the `model` file within the folder,
            the model's `summary`, `training_seconds`, and whether the model was `reused`.
    """

    folder: Path
    name: str
    results: list[dict[str, Any]]

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
        """Read the run in a folder. Raises `InputError` if its metrics are missing or damaged."""
        file = Path(folder, "metrics.json")
        try:
            content = json.loads(file.read_text(encoding="utf-8"))
            if content["format_version"] > FORMAT_VERSION:
                raise InputError("was written by a newer release. Upgrade wsdcluster.", file)
            return cls(Path(folder), content["name"], content["results"])
        except (OSError, KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
            raise InputError(
                "is missing or damaged. Give a folder written by `run`.", file
            ) from error

    def rows(self) -> list[dict[str, Any]]:
        """A row for each result, which is the `table` with `each_seed`."""
        return self.table(each_seed=True)

    def table(
        self, *, each_seed: bool = False, baseline: Mapping[str, Any] | None = None
    ) -> list[dict[str, Any]]:
        """Rows with a column for each grid key, in which the seeds are summarised.

        A figure is then the mean over the `seeds`, and the column `FIGURE_sd` has its standard deviation.
        Rows with the same test cases get their `difference` in accuracy from a baseline, its 95% interval
        from `difference_low` to `difference_high`, and the `p_value` of a paired test. `coverage` and
        `precision` leave out what a chain's `default` or `preposition` decided.

        Parameters:
            each_seed: Give each seed a row of its own.
            baseline: The values that choose that row, such as `{"n_classes": 100}`. By default it is
                the best or the first, as the config's `compare` says.
        """
        return StudyTable.of(self.results, each_seed, baseline).rows

    def to_frame(
        self, *, each_seed: bool = False, baseline: Mapping[str, Any] | None = None
    ) -> Any:
        """The `table` as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self.table(each_seed=each_seed, baseline=baseline))

    def _repr_html_(self) -> str:
        tables = readable_tables(StudyTable.of(self.results))
        return "".join(
            f"<b>{html.escape(name)}</b>{html_table(rows, most=200)}" for name, rows, _ in tables
        )


def figures_of(result: dict[str, Any]) -> dict[str, Any]:
    """A result's single figures, by the names that they have in a `StudyTable`."""
    if "methods" in result:
        # `coverage` and `precision` leave out the chain's fallback method, as the papers do.
        parts = result["methods"]
        counted = [part for part in parts if part["method"] not in _FALLBACK_METHODS] or parts
        coverage, right = (sum(part[key] for part in counted) for key in ("coverage", "accuracy"))
        figures = {
            "n": result["n"],
            "coverage": coverage,
            "precision": right / coverage if coverage else None,
            **{key: result.get(key) for key in _OF_PPS},
            "held_out_accuracy": result["summary"].get("held_out_accuracy"),
            **{key: result.get(key) for key in _OF_TREES},
        }
    else:
        figures = {_OF_TRAINING.get(key, key): value for key, value in result["summary"].items()}
        figures |= {_OF_TEST_TEXT.get(k, k): v for k, v in result.items() if k not in _BOOKKEEPING}
    return {
        key: value
        for key, value in figures.items()
        if key != "method" and isinstance(value, int | float | str)
    }


def filled_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give every row the same keys, and drop the columns that are empty in every row."""
    keys = dict.fromkeys(
        key for row in rows for key, value in row.items() if value not in ("", None)
    )
    return [{key: row.get(key) for key in keys} for row in rows]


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
            if not each_seed and any(map(_is_seed, first["grid"])):
                row["seeds"] = len(numbers)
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
        filled = {name for row in joined for name in row if row[name] not in ("", None)}
        return cls(
            [{name: row.get(name) for name in columns if name in filled} for row in joined],
            [name for name in axes if name != "seeds"],
            [name for name in figure_names if name in filled],
        )

    def only(self, names: Sequence[str]) -> "StudyTable":
        """With the axes, and only these of the other columns. `difference` brings its interval."""
        for name in names:
            require_choice("column", name, self.rows[0])
        extras = {name: [name + SPREAD] for name in self.figures} | {"difference": COMPARISON[1:3]}
        telling = [name for name in LABELS if len({row.get(name) for row in self.rows}) > 1]
        leading = "experiment", *telling, *self.axes, "seeds"
        kept = dict.fromkeys(
            [*leading, *(x for name in names for x in (name, *extras.get(name, ())))]
        )
        rows = [{name: row[name] for name in kept if name in row} for row in self.rows]
        return StudyTable(rows, self.axes, self.figures)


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
    names = {key: f"grid.{key}" if key in taken else key for key in keys}
    names |= {key: short for key in keys if uses[short := key.rpartition(".")[2]] == 1}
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
        if value is None:
            return "default"
        return _typed(value.removeprefix(folder) if value in paths else value)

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
            row["p_value"] = own[0].get("mcnemar_p")  # All that the earliest runs kept of a test.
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


def formatted(table: StudyTable, format: str) -> Iterator[str]:
    """CSV and JSON have all rows. The others have a table for each experiment."""
    require_choice("format for a run", format, FORMATS)
    if format in ("csv", "json"):
        return (spreadsheet if format == "csv" else json_list)(table.rows)
    write = _latex if format == "latex" else _markdown
    return ("\n" * bool(n) + write(*each) for n, each in enumerate(readable_tables(table)))


def readable_tables(table: StudyTable) -> Iterator[tuple[str, list[dict[str, str]], set[str]]]:
    """Each experiment's name, its rows as text with "mean ± sd" in one cell, and its numeric columns."""
    joined = {*COMPARISON[1:3], *(name + SPREAD for name in table.figures)}
    for name, own in groupby(table.rows, lambda row: row.get("experiment")):
        rows = filled_columns([{**row, "experiment": None} for row in own])
        columns: dict[str, list[str]] = {}
        numeric = set()
        for column in rows[0]:
            values = [row[column] for row in rows]
            if column in joined:
                continue
            if column in table.figures or column in COMPARISON:
                numeric.add(column)
                columns[column] = _figures(rows, column)
            else:
                columns[column] = ["" if x is None else " ".join(str(x).split()) for x in values]
        cells = zip(*columns.values(), strict=True)
        yield name or "", [dict(zip(columns, each, strict=True)) for each in cells], numeric


def _figures(rows: Sequence[Row], column: str) -> list[str]:
    """With as many decimals in every row: three for shares, and fewer for larger numbers."""
    floats = [abs(row[column]) for row in rows if isinstance(row[column], float)]
    largest = max(floats, default=0)
    decimals = max(0, 3 - int(math.log10(max(1, largest)))) if floats else 0

    def number(value: Any) -> str:
        return f"{value:.1e}" if 0 < largest < 1e-3 else f"{value:,.{decimals}f}"

    def cell(row: Row) -> str:
        value, spread = row[column], row.get(column + SPREAD)
        if value is None or isinstance(value, str):
            return value or ""
        if column == "p_value":
            return f"<{_SMALLEST_P}" if value < _SMALLEST_P else _beside(LEVEL, value)
        if column == "difference" and row.get("difference_low") is not None:
            low, high = (_beside(0, row[name], "+") for name in COMPARISON[1:3])
            return f"{value:+.3f} [{low}, {high}]"
        return number(value) + ("" if spread is None else f" ± {number(spread)}")

    return list(map(cell, rows))


def _beside(limit: float, value: float, sign: str = "") -> str:
    """With three decimals, or as many as show on which side of the limit the value is."""
    decimals = next((n for n in range(3, 9) if round(value, n) != limit), 3)
    return f"{value:{sign}.{decimals}f}"


def _latex(name: str, rows: list[dict[str, str]], numeric: set[str]) -> str:
    def escaped(text: str, is_number: bool = False) -> str:
        if is_number:
            text = text.replace("±", r"\pm")
            text = re.sub(r",(?=\d)", "{,}", re.sub(r"e-0*(\d+)", r" \\times 10^{-\1}", text))
            return f"${text.replace(' [', _THIN_SPACE + '[')}$"
        return "".join(_LATEX.get(mark, mark) for mark in text)

    def line(row: dict[str, str]) -> str:
        cells = (
            escaped(x, key in numeric and bool(_NUMBERS.fullmatch(x))) for key, x in row.items()
        )
        return " & ".join(cells) + r" \\"

    lines = [
        *([f"% {' '.join(name.split())}"] if name else []),
        rf"\begin{{tabular}}{{{''.join('lr'[column in numeric] for column in rows[0])}}}",
        r"\toprule",
        " & ".join(escaped(column.replace("_", " ")) for column in rows[0]) + r" \\",
        r"\midrule",
        *map(line, rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _markdown(name: str, rows: list[dict[str, str]], numeric: set[str]) -> str:
    def escaped(text: str) -> str:
        if _NUMBERS.fullmatch(text):
            return text
        return re.sub(r"[\\`*_\[\]<>|&$~!#]", r"\\\g<0>", " ".join(text.split()))

    lines = [
        [escaped(column.replace("_", " ")) for column in rows[0]],
        ["---:" if column in numeric else "---" for column in rows[0]],
        *(list(map(escaped, row.values())) for row in rows),
    ]
    title = f"**{escaped(name)}**\n\n" if name else ""
    return title + "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
