"""CSV and TSV with a document in each row, and a column of running text.

    id,label,text
    1,news,"The pilot turned back, and the crew slept."

Without a header, columns are named by their numbers. `text_fields` chooses the column to read.
"""

import csv
from collections.abc import Iterator

from wsdcluster.io.delimited.dialect import TableKind
from wsdcluster.io.delimited.header import (
    TextColumns,
)
from wsdcluster.io.delimited.reader import read_rows, sample_rows
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import MIN_TEXT_WORDS, mean_words, read_documents


def _fit(sample: Sample) -> Fit:
    dialect = sample.dialect(TableKind.TEXT)
    columns = TextColumns.of(sample_rows(sample.text, dialect))
    if columns is None:
        return Fit.NONE
    has_table_suffix = sample.source.suffix in (".csv", ".tsv")
    lengths = mean_words([dict(zip(columns.names, row, strict=False)) for row in columns.data])
    if not lengths:
        return Fit.CLEAR if columns.has_text_name and has_table_suffix else Fit.NONE
    if columns.has_header and sample.options.text_field in columns.names:
        return Fit.CERTAIN
    has_several_columns = len(columns.names) > 1
    has_text = max(lengths.values()) >= MIN_TEXT_WORDS
    if columns.has_text_name and (has_table_suffix or (has_several_columns and has_text)):
        return Fit.CLEAR if has_text or len(columns.names) < 3 else Fit.POSSIBLE
    if not has_text or columns.regularity < 0.9:
        return Fit.NONE
    if has_table_suffix:
        return Fit.CLEAR
    # Prose has commas too. A table has a column of ids or labels beside its text.
    has_labels = min(lengths.values()) <= 1 and len(sample.lines) > 1
    has_delimiter = dialect.delimiter == "\t" or sample.table.has_delimiter
    return Fit.LIKELY if has_several_columns and has_labels and has_delimiter else Fit.NONE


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
                raise found.error(
                    f"{len(row)} cells, and the table has {len(names)} columns. Put quotes around "
                    "a cell that holds the delimiter, or pass --format text.",
                    number,
                )
            yield number, dict(zip(names, row, strict=False))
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
)
