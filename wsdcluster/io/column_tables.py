"""A whole table of words in memory, for the formats with named columns, such as triples.

Titles are skipped. If there is a header, the cells are put in the order that the format expects.
"""

import codecs
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited import (
    Columns,
    Dialect,
    Header,
    Row,
    TableKind,
    find_header,
    needs_apostrophe,
    parse_numbers,
    skip_titles,
    split_rows,
    warn_of_titles,
)
from wsdcluster.io.heuristics import METADATA_NAMES, USUAL_RELATIONS, fraction
from wsdcluster.io.input_format import Sample
from wsdcluster.io.sources import Source

_OPEN_QUOTE = 'a quoted cell does not end on its line. Close it, or write a quote mark as """".'
_OPTIONAL_COLUMNS = ("count", "label")
_NO_COUNTS = METADATA_NAMES - {"label", "type", "category"}  # Those may name a label.

_MIN_GOOD_ROWS, _MAX_BAD_FRACTION = 10, 0.01


@dataclass
class DelimitedTable:
    """The data rows of a table, each as its line number and its cells."""

    source: Source
    dialect: Dialect
    columns: Columns
    has_header: bool
    rows: list[Row]

    @classmethod
    def read(cls, sample: Sample, columns: Columns) -> Self:
        source, dialect = sample.source, sample.dialect(TableKind.WORDS)
        rows = list(split_rows(_with_closed_quotes(sample, dialect.delimiter), dialect))
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
        header = find_header((cells for _, cells in rows), columns)
        if header:
            for line, cells in rows[: header.index]:
                if dialect.delimiter and len(cells) == width:
                    problem = "a row stands above the header. Move it down."
                    raise InputError(problem, source.name, line)
                warn_of_titles(source, [(line, cells)])
            table = cls(source, dialect, columns, True, rows[header.index + 1 :])
            table._reorder(header, rows[header.index][0])
            could_be_export = sample.start.startswith(codecs.BOM_UTF8) and dialect.delimiter == ","
            if could_be_export:
                table._remove_apostrophes()
        else:
            titles, rest = skip_titles(rows, lambda cells: _is_title(cells, width))
            warn_of_titles(source, titles)
            table = cls(source, dialect, columns, False, list(rest))
        if not table.rows:
            raise InputError("the table has no data rows. Check the file.", source.name)
        return table

    def _positions(self, header: Header, line: int) -> list[int]:
        """Where each column stands. Those that the header lacks take its unknown names, in order."""
        names, positions = header.cells, dict(header.positions)
        unknown = [at for at in range(len(names)) if at not in positions.values()]
        unknown = [at for at in unknown if names[at].lower() not in ("", "id")]
        missing = [column for column in self.columns if column not in positions]
        required = [column for column in missing if column not in _OPTIONAL_COLUMNS]
        if required and len(unknown) not in (len(required), len(missing)):
            raise self.error(
                f"the header has no column {required[0]}. Add it, or name it so: the columns are "
                f"{', '.join(self.columns)}.",
                line,
            )
        only_last_is_unknown = unknown == [len(names) - 1] and names[-1].lower() not in _NO_COUNTS
        if required or only_last_is_unknown:
            for column in missing[: len(unknown)]:
                at = positions[column] = unknown.pop(0)
                log.warning(
                    "%s: reading the column %r as the %s", self.source.name, names[at], column
                )
        if unknown:
            ignored = ", ".join(repr(names[at]) for at in unknown)
            log.warning("%s: ignoring the column %s", self.source.name, ignored)
        return [positions[column] for column in self.columns if column in positions]

    def _reorder(self, header: Header, header_line: int) -> None:
        names, positions = header.cells, self._positions(header, header_line)
        reordered = []
        for line, cells in self.rows:
            if len(cells) > len(names):
                raise self.error(f"{len(cells)} cells, and the header has {len(names)}.", line)
            if cells != names:  # Files that were concatenated repeat their header.
                padded = cells + [""] * len(names)
                picked = [padded[at] for at in positions]
                while picked and not picked[-1]:
                    picked.pop()
                reordered.append((line, picked))
        self.rows = reordered

    def _remove_apostrophes(self) -> None:
        """Undo the escaping of our CSV export, if every word that needs an apostrophe has one."""
        words = (cell for _, cells in self.rows for cell in cells[:-1])
        if all(w[0] == "'" and needs_apostrophe(w[1:]) for w in words if needs_apostrophe(w)):
            self.rows = [
                (line, [cell.removeprefix("'") for cell in cells]) for line, cells in self.rows
            ]

    def checked_rows(self, widths: Iterable[int], layout: str) -> Iterator[Row]:
        """The rows, each of an allowed width and without an empty cell. `layout` is for messages."""
        allowed = set(widths)
        for line, cells in self.rows:
            if len(cells) not in allowed:
                raise self.error(
                    f"expected `{layout}`, found {len(cells)} cells: {' | '.join(cells)[:80]}. "
                    "Fix the row, or name the right --format.",
                    line,
                )
            if "" in cells:
                raise self.error(f"cell {cells.index('') + 1} is empty. Fill it in.", line)
            yield line, cells

    def check_relation_column(self, rows: list[list[str]], expected: int, layout: str) -> None:
        """Refuse a table without a header whose relations are not in the `expected` column."""
        if self.has_header or len(rows) < 2:
            return
        fractions = [
            fraction(column, lambda cell: cell.lower() in USUAL_RELATIONS)
            for column in zip(*rows, strict=True)
        ]
        if max(fractions) > 0.7 and fractions[expected] < 0.1:
            raise self.error(
                "the columns look swapped: the relations are in column "
                f"{fractions.index(max(fractions)) + 1}. Order them `{layout}`, or add a header "
                "that names them.",
                self.rows[0][0],
            )

    def numbers(self, column: Sequence[tuple[int, str]], what: str) -> list[float]:
        return parse_numbers(column, what, self.dialect.delimiter, self.error)

    def error(self, problem: str, line: int) -> InputError:
        could_be_header = not self.has_header and len(self.rows) > 1 and line == self.rows[0][0]
        if could_be_header:
            problem += f" If this row is a header, use the names {', '.join(self.columns)}."
        return InputError(problem, self.source.name, line)


def _with_closed_quotes(sample: Sample, delimiter: str | None) -> Iterator[str]:
    for number, line in encodings.lines(sample.source, sample.options.encoding):
        may_be_open = line.count('"') % 2 and delimiter not in (None, "\t")
        if may_be_open and any(cell.strip().startswith('"') for cell in line.split(delimiter)):
            raise InputError(_OPEN_QUOTE, sample.source.name, number)
        yield line


def _is_title(cells: list[str], width: int) -> bool:
    if cells[0].startswith('"'):  # The start of a cell that runs over a line end.
        return False
    return len(cells) != width and (len(cells) == 1 or cells[0].startswith("#"))


class BadRows:
    """Counts a file's bad rows while it is read. A few never reject a large word list."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._first: InputError | None = None
        self._count = 0

    def add(self, problem: str, line: int | None) -> None:
        self._first = self._first or InputError(problem, self._source.name, line)
        self._count += 1

    def raise_or_warn(self, good_rows: int) -> None:
        """Raise the first problem, or only warn if the bad rows are few among many."""
        if self._first is None:
            return
        if good_rows < _MIN_GOOD_ROWS or self._count > max(1, _MAX_BAD_FRACTION * good_rows):
            raise self._first
        log.warning("Left out %d of %d rows. %s", self._count, self._count + good_rows, self._first)
