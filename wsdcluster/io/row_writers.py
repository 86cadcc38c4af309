"""Rows, each a dict by column name, as TSV or JSON for programs and as CSV for spreadsheets."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from wsdcluster.io.delimited import escaped_for_tsv, needs_apostrophe


def one_field(word: str) -> str:
    """The word with `_` for spaces, for formats that are split on white space."""
    return word.replace(" ", "_")


def cell(value: Any, exact: bool = False) -> str:
    """A value as text. Floats keep six digits, or all if `exact`."""
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else repr(value) if exact else f"{value:.6g}"
    return "" if value is None else str(value)


def tsv(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    for row in rows:
        cells = [cell(value, exact=key == "count") for key, value in row.items()]
        line = "\t".join(cells)
        if line.count("\t") >= len(cells) or "\n" in line or "\r" in line:  # As in a document's id.
            line = "\t".join(" ".join(each.split()) for each in cells)
        yield line + "\n"


def triples_tsv(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """TSV in which a word in quote marks is escaped, since the reader of triples unquotes cells."""
    return tsv(
        {key: escaped_for_tsv(v) if isinstance(v, str) else v for key, v in row.items()}
        for row in rows
    )


def json_list(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    yield "["
    for number, row in enumerate(rows):
        yield ", " * bool(number) + json.dumps(row, ensure_ascii=False)
    yield "]\n"


def spreadsheet(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """CSV with a header, and the byte-order mark without which Excel misreads UTF-8."""
    yield "\ufeff"
    yield from delimited(rows, ",")


def delimited(
    rows: Iterable[dict[str, Any]], delimiter: str, header: Iterable[str] = ()
) -> Iterator[str]:
    """Rows under a header, by default their keys, in which a spreadsheet takes no text for a formula."""
    rows = iter(rows)
    first = list(islice(rows, 1))
    if names := header or next(iter(first), ()):
        yield _line(names, delimiter)
    for row in chain(first, rows):
        cells = (
            _as_text(x) if isinstance(x, str) else cell(x, key == "count") for key, x in row.items()
        )
        yield _line(cells, delimiter)


def _line(cells: Iterable[str], delimiter: str) -> str:
    line, end = io.StringIO(), "\r\n" if delimiter == "," else "\n"
    csv.writer(line, delimiter=delimiter, lineterminator=end).writerow(cells)
    return line.getvalue()


def _as_text(word: str) -> str:
    return "'" + word if needs_apostrophe(word) else word
