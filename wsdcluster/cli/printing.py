"""Printing the results of commands to standard output, as aligned text, TSV or JSON."""

import json
import sys
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

from wsdcluster.core.display import shown


def print_json(content: Any) -> None:
    print(json.dumps(content, ensure_ascii=False))


def print_figures(figures: dict[str, Any], as_json: bool = False) -> None:
    """One figure a line. A list of rows among them becomes a table below."""
    if as_json:
        return print_json(figures)
    tables = {
        name: rows
        for name, rows in figures.items()
        if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }
    single = {
        name: value for name, value in figures.items() if name not in tables and value is not None
    }
    for name, value in single.items():
        print(f"{name.replace('_', ' '):<{max(map(len, single))}}  {shown(value)}")
    for rows in tables.values():
        print()
        print_table(rows)


def print_rows(rows: Iterable[dict[str, Any]]) -> None:
    """Tab-separated, without a header."""
    from wsdcluster.io.row_writers import tsv

    sys.stdout.writelines(tsv(rows))
    sys.stdout.flush()  # Before any notes that follow on standard error.


def print_summary(saved: Any, as_json: bool) -> None:
    """Print the summary of a saved model or counts. Under torchrun only one process has them."""
    if saved is not None:
        print_figures(saved.summary(), as_json)


def print_table(rows: list[dict[str, Any]], indent: str = "") -> None:
    from rich.cells import cell_len

    lines = [[name.replace("_", " ") for name in rows[0]]]
    lines += ([" ".join(shown(value).split("\n")) for value in row.values()] for row in rows)
    widths = [max(map(cell_len, column)) for column in zip_longest(*lines, fillvalue="")]
    for line in lines:
        cells = (
            text + " " * (width - cell_len(text)) for text, width in zip(line, widths, strict=False)
        )
        print(indent + "  ".join(cells).rstrip())
