"""Finding the title rows and the header at the top of a delimited table.

    Exported on Monday      a title: a row above the table, which is skipped
    head,relation,dependent the header, which names the columns
    eat,obj,rice            data

Where a format knows the names of its columns, `find_header` looks for them. The columns of a table
of texts may have any names, so `TextColumns` tells a header by how it differs from the rows below.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from typing import Self

from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.delimited.reader import Row
from wsdcluster.io.heuristics import TEXT_NAMES, fraction
from wsdcluster.io.sources import Source
from wsdcluster.runtime.progress import log

# A format's columns in their usual order, each with the other names that a header may give it.
Columns = Mapping[str, Sequence[str]]

TOP_ROWS = 5  # Titles and headers are looked for in this many rows.
_SHORT_NAME = re.compile(r"[^\s.!?,]*(\.\w+)*( [^\s.!?,]+){0,3}")


def skip_titles(
    rows: Iterable[Row], is_title: Callable[[list[str]], bool], at_most: int = TOP_ROWS
) -> tuple[list[Row], Iterator[Row]]:
    """The leading rows that are titles, and the rest. A table's last row is never a title."""
    rest = iter(rows)
    top = list(islice(rest, at_most + 1))
    titles = list(takewhile(lambda row: is_title(row[1]), top[:-1]))
    return titles, chain(top[len(titles) :], rest)


def warn_of_titles(source: Source, titles: Iterable[Row]) -> None:
    for line, cells in titles:
        log.warning("%s, line %d: skipped as a title: %s", source.name, line, " ".join(cells))


@dataclass(frozen=True)
class Header:
    """A row that names a format's columns. The rows above it are titles."""

    index: int  # Among the rows, from 0.
    cells: list[str]
    positions: dict[str, int]  # For each column that it names, the index of the cell.


def find_header(
    rows: Iterable[list[str]],
    columns: Columns,
    accept: Callable[[Header], bool] = lambda _: True,
) -> Header | None:
    """The first of the top rows that names enough of the columns, and that `accept` allows."""
    for index, cells in enumerate(islice(rows, TOP_ROWS)):
        if len(cells) > 2 and is_number(cells[-1]):
            continue  # A data row: words such as "verb" and "noun" can be counted too.
        names = [re.sub(r"[\W_]+", "", cell.lower()) for cell in cells]
        positions: dict[str, int] = {}
        for column, aliases in columns.items():
            for at, name in enumerate(names):
                if name == column or name in aliases:
                    positions.setdefault(column, at)
        header = Header(index, cells, positions)
        enough = min(2 if len(cells) <= 3 else 3, len(columns))
        if len(set(positions.values())) >= enough and accept(header):
            return header
    return None


def header_names(rows: Sequence[list[str]]) -> set[str]:
    """In a table whose data rows all hold a number: the first row in lower case, if it has none."""
    first = rows[0] if rows else []
    return set() if any(map(is_number, first)) else {name.lower() for name in first}


@dataclass(frozen=True)
class TextColumns:
    """The columns of a table of texts, as the first rows of its file show them."""

    names: list[str]  # A column without a name of its own goes by its number, from 1.
    n_titles: int
    has_header: bool
    data: list[list[str]]  # The sampled rows below the header.

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self | None:
        if not rows:
            return None
        widths = Counter(len(cells) for _, cells in rows)
        width = max(widths, key=lambda width: (widths[width], width))
        titles, rest = skip_titles(rows, lambda cells: width > 1 and not any(cells[1:]))
        first, *below = (cells for _, cells in rest)
        has_header = _differs_as_header(first, below)
        given = [cell.strip() for cell in first] if has_header else [""] * width
        names = [
            name if name and given.count(name) == 1 else str(number)
            for number, name in enumerate(given, 1)
        ]
        return cls(names, len(titles), has_header, below if has_header else [first, *below])

    @property
    def has_text_name(self) -> bool:
        """Whether the header has a usual name for text, such as `text` or `body`."""
        return any(name.lower() in TEXT_NAMES for name in self.names)

    @property
    def regularity(self) -> float:
        """The fraction of the data rows that have a cell for each column, and none filled beyond."""
        width = len(self.names)
        return fraction(self.data, lambda cells: len(cells) >= width and not any(cells[width:]))


def _differs_as_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether these are short names, unlike the values below them and not among those values."""
    names = [cell.strip() for cell in cells]
    if not all(_SHORT_NAME.fullmatch(name) and not is_number(name) for name in names):
        return False
    if any(name.lower() in TEXT_NAMES for name in names):
        return True
    differs = False
    for at, name in enumerate(names):
        values = [row[at] for row in below if at < len(row)]
        if name and name in values:
            return False
        is_above_numbers = bool(values) and all(map(is_number, values))
        is_word_above_phrases = " " not in name and fraction(values, lambda v: " " in v) > 0.9
        differs = differs or is_above_numbers or is_word_above_phrases
    return differs
