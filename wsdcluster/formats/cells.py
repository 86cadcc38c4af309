"""Delimited text as people save it: any common delimiter, quotes, titles, headers, local numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.sources import Source
from wsdcluster.runtime.progress import log

Row = tuple[int, list[str]]
Columns = Mapping[str, Sequence[str]]

_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d[\d,.' ]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*")


def delimiter_of(sample: Sequence[str]) -> str | None:
    """The delimiter that gives most lines the same number of cells; None for white space."""
    declared = _DECLARED.fullmatch(sample[0])
    if declared:
        return declared[1]
    best, best_rows = None, len(sample) / 2 - 0.1
    if sum("\t" in line.strip() for line in sample) > best_rows:
        return "\t"
    for delimiter in ";,|":
        rows = [split(line, delimiter) for line in sample]
        # A comma inside a number does not make a line of words into a CSV row.
        agreeing = sum(
            len(row) > 1 and (len(row) > 2 or len(line.split()) < 3 or '"' in line)
            for row, line in zip(rows, sample, strict=True)
        )
        if agreeing > best_rows + len(sample) / 10 * (best is not None):
            best, best_rows = delimiter, agreeing
    return best


def split(line: str, delimiter: str | None, quoting: bool = True) -> list[str]:
    """The cells of one line, trimmed, without the empty ones at its end.

    `quoting` says that the file puts quotes around words. In others, "yes" is a token of its own.
    """
    if delimiter is None:
        return [_unquoted(cell, quoting) for cell in line.split()] if '"' in line else line.split()
    if '"' not in line:
        cells = line.split(delimiter)
    elif delimiter == "\t":  # In tools' TSV a lone quote mark is a word, not the start of a cell.
        cells = [_unquoted(cell.strip(), quoting) for cell in line.split("\t")]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [" ".join(cell.split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquoted(cell: str, quoting: bool) -> str:
    # A spreadsheet quotes what holds a quote mark or a comma, whatever it does with other cells.
    if not (quoting or '""' in cell[1:-1] or is_number(cell[1:-1]) or cell == '","'):
        return cell
    quoted = (
        len(cell) > 2 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    )
    return cell[1:-1].replace('""', '"') if quoted else cell


def sample_rows(sample: Sequence[str]) -> list[list[str]]:
    """A preview as rows of cells, without its titles."""
    delimiter = delimiter_of(sample)
    rows = [row for line in sample if (row := split(line, delimiter))]
    return [row for row in rows if len(row) > 1] or rows


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def header_of(cells: Sequence[str], columns: Columns) -> dict[str, int] | None:
    """Where each named column stands, if these cells are a header."""
    names = [re.sub(r"[\W_]+", "", cell.lower()) for cell in cells]
    found = {}
    for column, aliases in columns.items():
        places = [i for i, name in enumerate(names) if name == column or name in aliases]
        if places:
            found[column] = places[0]
    distinct = len(set(found.values()))
    return found if distinct >= min(3, max(2, len(cells) - 1), len(columns)) else None


@dataclass
class Sheet:
    """The data rows of a table, with their line numbers."""

    source: Source
    delimiter: str | None
    rows: list[Row]
    has_header: bool
    columns: Columns

    @classmethod
    def read(cls, source: Source, encoding: str | None, columns: Columns) -> "Sheet":
        """Read a table. With a header, its cells are put in the order of `columns`."""
        sample = decoding.preview(source, encoding)
        delimiter = delimiter_of(sample)
        quoting = sum(line.count('"') > 1 for line in sample) > 0.7 * len(sample)
        rows = list(_rows(source, encoding, delimiter, quoting))
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
        start, header = 0, None
        for index, (_, cells) in enumerate(rows[:5]):
            header = header_of(cells, columns)
            if header:
                start = index + 1
                break
        else:
            while start < min(5, len(rows) - 1) and _is_title(rows[start][1], width):
                start += 1
        for number, cells in rows[: start - bool(header)]:
            if header and delimiter and len(cells) == width:
                raise InputError(
                    "a row stands above the header. Move it down.", source.name, number
                )
            log.warning("%s, line %d: skipped as a title: %s", source.name, number, " ".join(cells))
        sheet = cls(source, delimiter, rows[start:], header is not None, columns)
        if header:
            sheet._arrange(rows[start - 1][1], header)
        if not sheet.rows:
            raise InputError("the table has no data rows. Check the file.", source.name)
        return sheet

    def _arrange(self, names: list[str], header: dict[str, int]) -> None:
        columns = self.columns
        places = [header[column] for column in columns if column in header]
        # With a name missing from the front of the list, only the position tells a column.
        by_name = list(header) == list(columns)[: len(header)]
        ignored = [repr(n) for i, n in enumerate(names) if by_name and n and i not in places]
        if ignored and len(header) < len(columns) and max(places) == len(names) - 2:
            places.append(len(names) - 1)
            meaning = list(columns)[len(header)]
            log.warning(
                "%s: reading the column %s as the %s", self.source.name, ignored.pop(), meaning
            )
        if set(ignored) - {"'id'"}:
            log.warning("%s: ignoring the column %s", self.source.name, ", ".join(ignored))
        arranged = []
        for number, cells in self.rows:
            if len(cells) > len(names):
                raise self.error(number, f"{len(cells)} cells, and the header has {len(names)}.")
            if cells != names:  # Files that were joined repeat their header.
                padded = cells + [""] * len(names)
                picked = [padded[place] for place in places] if by_name else cells
                while picked and not picked[-1]:
                    picked.pop()
                arranged.append((number, picked))
        self.rows, self.has_header = arranged, by_name

    def error(self, line: int | None, problem: str) -> InputError:
        if self.rows and line == self.rows[0][0] and not self.has_header and len(self.rows) > 1:
            problem += f" If this row is a header, use the names {', '.join(self.columns)}."
        return InputError(problem, self.source.name, line)

    def checked(self, widths: Iterable[int], layout: str) -> Iterator[Row]:
        """The rows, each of an allowed width and without an empty cell."""
        allowed = set(widths)
        for number, cells in self.rows:
            if len(cells) not in allowed:
                raise self.error(
                    number,
                    f"expected `{layout}`, found {len(cells)} cells: {' | '.join(cells)[:80]}. "
                    "Fix the row, or name the right --format.",
                )
            if "" in cells:
                raise self.error(number, f"cell {cells.index('') + 1} is empty. Fill it in.")
            yield number, cells

    def numbers(self, column: Sequence[tuple[int, str]], what: str) -> list[float]:
        """Read a column of numbers, with the decimal mark that its unambiguous cells show."""
        marks = {
            max(".,", key=cell.rfind)
            for _, cell in column
            if re.search("[.,]", cell) and not _GROUPED.fullmatch(cell)
        }
        decimal = marks.pop() if len(marks) == 1 else None
        return [self._number(line, cell, what, decimal) for line, cell in column]

    def _number(self, line: int, cell: str, what: str, decimal: str | None) -> float:
        plain = cell
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] in ".," and not grouped[2] and decimal is None:
            if grouped[1] == "," or self.delimiter == ";":
                raise self.error(
                    line,
                    f"the {what} {cell!r} is ambiguous: the mark may be decimal or stand for "
                    "thousands. Write numbers without a thousands separator, with a decimal point.",
                )
        elif grouped and (grouped[2] or grouped[1] != decimal):
            plain = cell.replace(grouped[1], "")
        elif "," in cell:
            whole, _, fraction = cell.rpartition(max(".,", key=cell.rfind))
            plain = re.sub(r"\D(?=\d{3})", "", whole) if _GROUPED.fullmatch(whole) else whole
            plain += f".{fraction}"
        try:
            value = float(plain) if is_number(cell) else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(
                line,
                f"the {what} {cell!r} is not a finite number. Fix the cell, or check the order of "
                "the columns.",
            )
        return value


def _rows(
    source: Source, encoding: str | None, delimiter: str | None, quoting: bool
) -> Iterator[Row]:
    for number, line in decoding.lines(source, encoding):
        if number == 1 and _DECLARED.fullmatch(line):
            continue
        cells = split(line, delimiter, quoting)
        if delimiter not in (None, "\t") and line.count('"') % 2 and _opens_quote(line, delimiter):
            raise InputError(
                'a quoted cell does not end on its line. Close it, or write a quote mark as """".',
                source.name,
                number,
            )
        if cells:
            yield number, cells


def _opens_quote(line: str, delimiter: str | None) -> bool:
    return any(cell.strip().startswith('"') for cell in line.split(delimiter))


def _is_title(cells: list[str], width: int) -> bool:
    if cells[0].startswith('"'):  # The start of a cell that runs over a line end.
        return False
    return len(cells) == 1 < width or (cells[0].startswith("#") and len(cells) != width)
