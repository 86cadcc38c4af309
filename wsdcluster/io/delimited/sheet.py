"""A whole table of words, with its titles and its header understood."""

import codecs
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited.cells import (
    DECLARED,
    Columns,
    Row,
    header_of,
    needs_apostrophe,
    numbers,
    split,
)
from wsdcluster.io.delimited.grid import USUAL_RELATIONS
from wsdcluster.io.input_format import Sample, share
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source
from wsdcluster.runtime.progress import log

_OPTIONAL = ("count", "label")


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
        sample = Sample(source, ReadOptions(encoding=encoding))
        delimiter = sample.grid.delimiter
        rows = list(_rows(source, encoding, delimiter, sample.grid.has_quoting))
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
            sheet._arrange(*rows[start - 1], header)
            if sample.start.startswith(codecs.BOM_UTF8) and delimiter == ",":
                sheet._unescape()
        if not sheet.rows:
            raise InputError("the table has no data rows. Check the file.", source.name)
        return sheet

    def _arrange(self, line: int, names: list[str], header: dict[str, int]) -> None:
        """The header is believed. Columns that it does not name can only be the others, in order."""
        others = [at for at, name in enumerate(names) if at not in header.values()]
        others = [at for at in others if names[at].lower() not in ("", "id")]
        missing = [column for column in self.columns if column not in header]
        needed = [column for column in missing if column not in _OPTIONAL]
        if needed and len(others) not in (len(needed), len(missing)):
            raise InputError(
                f"the header has no column {needed[0]}. Add it, or name it so: the columns are "
                f"{', '.join(self.columns)}.",
                self.source.name,
                line,
            )
        is_last = others == [len(names) - 1]
        for column in missing[: len(others)] if needed or is_last else ():
            header[column] = others.pop(0)
            log.warning(
                "%s: reading the column %r as the %s",
                self.source.name,
                names[header[column]],
                column,
            )
        if others:
            ignored = ", ".join(repr(names[at]) for at in others)
            log.warning("%s: ignoring the column %s", self.source.name, ignored)
        places = [header[column] for column in self.columns if column in header]
        arranged = []
        for number, cells in self.rows:
            if len(cells) > len(names):
                raise self.error(number, f"{len(cells)} cells, and the header has {len(names)}.")
            if cells != names:  # Files that were joined repeat their header.
                padded = cells + [""] * len(names)
                picked = [padded[place] for place in places]
                while picked and not picked[-1]:
                    picked.pop()
                arranged.append((number, picked))
        self.rows = arranged

    def _unescape(self) -> None:
        """Take off the apostrophes of our CSV export, if every word that needs one has one."""
        words = [cell for _, cells in self.rows for cell in cells[:-1]]
        if not any(
            needs_apostrophe(w) and not (w[0] == "'" and needs_apostrophe(w[1:])) for w in words
        ):
            self.rows = [
                (line, [cell.removeprefix("'") for cell in row]) for line, row in self.rows
            ]

    def check_order(self, rows: list[list[str]], expected: int, layout: str) -> None:
        """Notice relations that stand in another column than the `expected`."""
        shares = [
            share(column, lambda cell: cell.lower() in USUAL_RELATIONS)
            for column in zip(*rows, strict=True)
        ]
        if not self.has_header and len(rows) > 1 and max(shares) > 0.7 and shares[expected] < 0.1:
            raise self.error(
                self.rows[0][0],
                "the columns look swapped: the relations are in column "
                f"{shares.index(max(shares)) + 1}. Order them `{layout}`, or add a header that names "
                "them.",
            )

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
        return numbers(column, what, self.delimiter, self.error)


def _rows(
    source: Source, encoding: str | None, delimiter: str | None, quoting: bool
) -> Iterator[Row]:
    for number, line in encodings.lines(source, encoding):
        if number == 1 and DECLARED.fullmatch(line):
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


@contextmanager
def located(file: str, line: int) -> Iterator[None]:
    """Add the place to errors from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), file, line) from error
