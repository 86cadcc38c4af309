"""Files that label single occurrences of words by their ids, and the sheet that asks for labels.

    bank#3  river         or        id,label,guess,context
    bank#7  money                   bank#3,river,money,on the [bank] of

With a header, the label may be empty, and other columns are ignored.
"""

import csv
from collections.abc import Iterator
from typing import NamedTuple

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited.dialect import TableKind, needs_apostrophe
from wsdcluster.io.delimited.header import TOP_ROWS
from wsdcluster.io.delimited.reader import read_rows, sample_rows
from wsdcluster.io.formats.class_files import read_classes
from wsdcluster.io.input_format import Sample
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source


class GivenLabel(NamedTuple):
    """`context` is what the row shows of the occurrence, if anything. `file` and `line` are for errors."""

    id: str
    label: str
    context: str = ""
    file: str | None = None
    line: int | None = None


def read_label_file(source: Source, encoding: str | None) -> list[GivenLabel]:
    """The rows that have a label."""
    sample = Sample(source, ReadOptions(encoding=encoding))
    dialect = sample.dialect(TableKind.TEXT)
    for line, cells in sample_rows(sample.text, dialect)[:TOP_ROWS]:
        names = [cell.strip().lower() for cell in cells]
        if {"id", "label"} <= set(names):
            below = (row for row in read_rows(source, encoding, dialect) if row[0] > line)
            try:
                return list(_labelled(below, names, source))
            except csv.Error as error:
                raise InputError(
                    f"its quoting is broken ({error}). Save it again.", source.name
                ) from error
    rows = read_classes(source, encoding).items()
    return [GivenLabel(name, label, file=source.name) for name, label in rows]


def _labelled(
    rows: Iterator[tuple[int, list[str]]], names: list[str], source: Source
) -> Iterator[GivenLabel]:
    for line, cells in rows:
        row = dict(zip(names, map(_cleaned, cells), strict=False))
        is_repeated_header = row.get("id", "").lower() == "id"
        if row.get("label") and not is_repeated_header:
            yield GivenLabel(
                row.get("id", ""), row["label"], row.get("context", ""), source.name, line
            )


def _cleaned(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from reading the cell as a formula."""
    text = " ".join(encodings.normalized(cell).split())
    return text[1:] if text[:1] == "'" and needs_apostrophe(text[1:]) else text
