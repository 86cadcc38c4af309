"""CSV and TSV with a document in each row, and a column of running text.

    id,label,text
    1,news,"The pilot turned back, and the crew slept."

Without a header, columns are named by their numbers. `text_fields` chooses the column to read.
"""

import csv
from collections.abc import Iterator
from itertools import islice

from wsdcluster.io.delimited.dialect import TableKind
from wsdcluster.io.delimited.header import (
    TextColumns,
)
from wsdcluster.io.delimited.reader import read_rows, sample_rows
from wsdcluster.io.heuristics import are_row_numbers, fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import (
    MIN_SENTENCE_WORDS,
    MIN_TEXT_WORDS,
    asked_fields,
    mean_words,
    read_documents,
)

_REGULAR = 0.9  # The share of the rows that must agree.


def _fit(sample: Sample) -> Fit:
    dialect = sample.dialect(TableKind.TEXT)
    columns = TextColumns.of(sample_rows(sample.text, dialect))
    if columns is None:
        return Fit.NONE
    has_table_suffix = sample.source.suffix in (".csv", ".tsv")
    lengths = mean_words([dict(zip(columns.names, row, strict=False)) for row in columns.data])
    if not lengths:
        return Fit.CLEAR if columns.has_text_name and has_table_suffix else Fit.NONE
    has_several_columns, asked = len(columns.names) > 1, sample.options.text_field
    is_table = columns.has_header or (has_several_columns and columns.regularity >= _REGULAR)
    if asked and is_table and set(asked_fields(asked, columns.names)) <= set(columns.names):
        return Fit.CERTAIN
    has_ids = len(columns.names) == 2 and are_row_numbers([row[0] for row in columns.data])
    has_short_sentences = max(lengths.values()) >= MIN_SENTENCE_WORDS and (
        has_ids or sample.table.has_sentences
    )
    has_text = max(lengths.values()) >= MIN_TEXT_WORDS or has_short_sentences
    if columns.has_text_name and (has_table_suffix or (has_several_columns and has_text)):
        return Fit.CLEAR if has_text or len(columns.names) < 3 else Fit.POSSIBLE
    if columns.has_text_name and sample.table.record_header and columns.regularity >= _REGULAR:
        return Fit.LIKELY
    if not has_text or columns.regularity < _REGULAR:
        return Fit.NONE
    if has_table_suffix:
        return Fit.CLEAR
    if not has_several_columns:
        return Fit.NONE
    if dialect.delimiter == "\t":
        return Fit.LIKELY if len(sample.lines) > 1 or _has_labels(columns) else Fit.NONE
    # Prose has commas too. A table has a column of ids or labels beside its text.
    has_labels = _has_labels(columns) and len(sample.lines) > 1
    return Fit.LIKELY if has_labels and (sample.table.has_delimiter or has_ids) else Fit.NONE


def _has_labels(columns: TextColumns) -> bool:
    """Whether some column has at most one word in nearly every row."""
    rows = (row + [""] * len(columns.names) for row in columns.data)
    cells = islice(zip(*rows, strict=False), len(columns.names))
    return any(
        fraction(column, lambda cell: " " not in cell.strip()) >= _REGULAR for column in cells
    )


def _records(found: Input) -> Iterator[tuple[int, dict[str, str]]]:
    """Each data row's line number, and its cells by column name."""
    sample = found.sample()
    dialect = sample.dialect(TableKind.TEXT)
    columns = TextColumns.of(sample_rows(sample.text, dialect))
    if columns is None:
        raise found.error("has no rows of cells. If it is plain text, pass --format text.")
    rows = read_rows(found.source, found.options.encoding, dialect)
    names, number = columns.names, 0
    try:
        for index, (number, row) in enumerate(rows):
            if index < columns.n_titles and not row[0].lower().startswith("sep="):
                found.skip("title rows")
            # Files that were concatenated repeat their header.
            is_repeated_header = columns.has_header and row == names
            if index < columns.n_titles + columns.has_header or is_repeated_header:
                continue
            has_extra_cells = any(map(str.strip, row[len(names) :]))
            if has_extra_cells or len(row) < len(names) - 1:
                problem = (
                    f"{len(row)} cells, and the table has {len(names)} columns. Put quotes around "
                    "a cell that holds the delimiter, or pass --format text."
                )
                found.reject(found.error(problem, number))
                continue
            yield number, dict(zip(names, [*row, ""], strict=False))
    except csv.Error as error:
        raise found.error(
            f"the row after this one cannot be read ({error}). Close its quotes, and write a quote "
            'mark inside a cell as "".',
            number or 1,
        ) from error


FORMAT = Format(
    name="csv",
    title="a table of texts",
    gives=Gives.TEXT,
    fit=_fit,
    documents=lambda found: read_documents(found, _records(found)),
    unit="document",
    has_fields=True,
)
