"""Reading the rows of a delimited table whose dialect is known."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from operator import itemgetter

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited.dialect import SEP_DECLARATION, Dialect, Quoting, TableKind
from wsdcluster.io.sources import Source

Row = tuple[int, list[str]]  # The line on which the row starts, counted from 1, and its cells.

_SAMPLE_ROWS = 200
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')


def read_rows(
    source: Source, encoding: str | None, dialect: Dialect, check_quotes: bool = False
) -> Iterator[Row]:
    """Stream the rows of a file, as `split_rows` gives them.

    With `check_quotes`, a quoted cell that does not end on its line is an error.
    """
    read_lines = encodings.lines if dialect.kind is TableKind.WORDS else encodings.raw_lines
    lines = read_lines(source, encoding)
    if check_quotes and dialect.delimiter not in (None, "\t"):
        lines = _with_closed_quotes(lines, dialect, source)
    return split_rows(map(itemgetter(1), lines), dialect, mends_quotes=True)


def split_rows(lines: Iterable[str], dialect: Dialect, mends_quotes: bool = False) -> Iterator[Row]:
    """The rows of some lines, without empty rows and `sep=` declarations.

    In a table of `TEXT`, broken quoting raises `csv.Error`, unless `mends_quotes` can tell that the
    quote marks of a TSV are text.
    """
    if dialect.kind is TableKind.TEXT:
        yield from _multiline_rows(lines, dialect, mends_quotes)
        return
    for number, line in enumerate(lines, 1):
        cells = dialect.split(line)
        if any(cells) and not ("=" in line and SEP_DECLARATION.fullmatch(line)):
            yield number, cells


def sample_rows(text: str, dialect: Dialect) -> list[Row]:
    """The first rows in the start of a file, as far as their quoting is sound."""
    rows: list[Row] = []
    try:
        for row in split_rows(text.split("\n"), dialect):
            rows.append(row)
            if len(rows) == _SAMPLE_ROWS:
                break
    except csv.Error as error:
        is_cut_short = "end of data" in str(error)
        if dialect.delimiter == "\t" and not is_cut_short:
            return []  # Tools write TSV without quoting, so this is the wrong dialect.
    return rows


def quoting_is_broken(cells: list[str]) -> bool:
    """Whether some of a line's cells, split as written, open with a quote mark, and none is well quoted."""
    opened = [cell for cell in cells if cell.startswith('"')]
    return bool(opened) and not any(map(_QUOTED.fullmatch, opened))


def _multiline_rows(lines: Iterable[str], dialect: Dialect, mends_quotes: bool) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), encodings.MAX_RECORD_LENGTH))
    delimiter = dialect.delimiter or " "
    is_quoted_tsv = delimiter == "\t" and dialect.quoting is not Quoting.NONE and mends_quotes
    number, is_first, width = 1, True, 0

    def requoted(lines: Iterable[str]) -> Iterator[str]:
        """A TSV's first rows may look quoted by chance. A later full row keeps its stray quote marks."""
        for at, (line, following) in enumerate(pairwise(chain(lines, [None])), 1):
            assert line is not None
            if '"' in line and at == number and width > 1:
                cells = line.split("\t")
                is_next_a_row = following is None or following.count("\t") == width - 1
                if len(cells) == width and is_next_a_row and quoting_is_broken(cells):
                    line = "\t".join('"' + cell.replace('"', '""') + '"' for cell in cells)
            yield line

    reader = csv.reader(
        (line + "\n" for line in (requoted(lines) if is_quoted_tsv else lines)),
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if dialect.quoting is Quoting.NONE else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=True,
    )
    for cells in reader:
        if any(map(str.strip, cells)):
            if not (is_first and SEP_DECLARATION.fullmatch(delimiter.join(cells))):
                yield number, cells
            is_first, width = False, len(cells)
        number = reader.line_num + 1


def _with_closed_quotes(
    lines: Iterable[tuple[int, str]], dialect: Dialect, source: Source
) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if line.count('"') % 2 and any(
            cell.strip().startswith('"') for cell in line.split(dialect.delimiter)
        ):
            raise InputError(
                'a quoted cell does not end on its line. Close it, or write a quote mark as """".',
                source.name,
                number,
            )
        yield number, line
