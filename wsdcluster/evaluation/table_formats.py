"""A run's table as CSV, as Markdown, or as LaTeX for the package booktabs."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from wsdcluster.errors import require_choice
from wsdcluster.evaluation.paired_tests import LEVEL
from wsdcluster.evaluation.result_rows import filled_columns
from wsdcluster.evaluation.study_table import COMPARISON, SPREAD, Row, StudyTable
from wsdcluster.io.export.row_writers import json_list, spreadsheet

FORMATS = "csv", "latex", "markdown", "json"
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


def formatted(table: StudyTable, format: str) -> Iterator[str]:
    """CSV and JSON have all rows. The others have a table for each experiment."""
    require_choice("format for a run", format, FORMATS)
    if format in ("csv", "json"):
        return (spreadsheet if format == "csv" else json_list)(table.rows)
    write = _latex if format == "latex" else _markdown
    return ("\n" * bool(n) + write(*each) for n, each in enumerate(readable_tables(table)))


def readable_tables(table: StudyTable) -> Iterator[tuple[str, list[dict[str, str]], set[str]]]:
    """Each experiment's name, its rows as text with "mean ± sd" in one cell, and its numeric columns."""
    for name, own in groupby(table.rows, lambda row: row.get("experiment")):
        rows = filled_columns([{**row, "experiment": None} for row in own])
        columns: dict[str, list[str]] = {}
        numeric = set()
        for column in rows[0]:
            values = [row[column] for row in rows]
            is_joined = column in COMPARISON[1:3] or column.removesuffix(SPREAD) in set(
                table.figures
            ) - {column}
            if column in table.figures or column in COMPARISON:
                numeric.add(column)
                columns |= {} if is_joined else {column: _figures(rows, column)}
            elif not is_joined:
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
        is_figure = _NUMBERS.fullmatch(text)
        return (
            text
            if is_figure
            else re.sub(r"[\\`*_\[\]<>|&$~!#]", r"\\\g<0>", " ".join(text.split()))
        )

    lines = [
        [escaped(column.replace("_", " ")) for column in rows[0]],
        ["---:" if column in numeric else "---" for column in rows[0]],
        *(list(map(escaped, row.values())) for row in rows),
    ]
    title = f"**{escaped(name)}**\n\n" if name else ""
    return title + "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
