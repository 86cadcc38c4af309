"""A file's first lines split into cells, and the traits by which formats recognise their tables.

Any file can be previewed, so the traits also say whether it is a table at all.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from wsdcluster.io.delimited.dialect import Dialect, Quoting
from wsdcluster.io.delimited.header import Columns, find_header
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.heuristics import METADATA_NAMES, TEXT_NAMES, USUAL_RELATIONS, fraction

_SENTENCE_END = re.compile(r"(^|[a-z]{2})[.!?]$")
_MAX_CELLS, _MAX_HEADER_CELLS, _MAX_WORDS_IN_CELL = 6, 11, 3


class TablePreview:
    """`rows` leaves out rows of one cell, which are titles, unless there are no others."""

    def __init__(self, lines: Sequence[str], dialect: Dialect, suffix: str) -> None:
        self.dialect = dialect
        self._lines = lines
        self._has_table_suffix = suffix in (".tsv", ".csv")
        # A header may be quoted even where the data is not.
        rows = [row for row in map(replace(dialect, quoting=Quoting.ALL).split, lines) if row]
        self.rows = [row for row in rows if len(row) > 1] or rows

    def most(self, test: Callable[[list[str]], object]) -> bool:
        """Whether at least half of the rows pass the test."""
        return fraction(self.rows, test) >= 0.5

    def named_columns(self, columns: Columns) -> set[str]:
        """Those of these columns that a header names."""
        header = find_header(self.rows, columns, lambda h: len(h.cells) <= _MAX_HEADER_CELLS)
        return set(header.positions) if header else set()

    @cached_property
    def record_header(self) -> list[str]:
        """The first row in lower case, if it names the fields of records, as `id,year,text` does."""
        if not self.has_delimiter or self.has_usual_triples or not self.rows:
            return []
        first, *below = self.rows
        is_data = any(
            is_number(cell) or (cell and [cell] == row[at : at + 1] and row != first)
            for at, cell in enumerate(first)
            for row in below
        )
        names = [cell.lower() for cell in first]
        kinds = [re.split("[ _.]", name)[-1] for name in names]
        is_telling = (
            sum(kind in METADATA_NAMES for kind in kinds) > 1
            or not {"id", "year", "date"}.isdisjoint(kinds)
            or not set(TEXT_NAMES).isdisjoint(names)
        )
        return names if is_telling and not is_data and len(first) >= len(self.rows[-1]) else []

    @cached_property
    def is_narrow(self) -> bool:
        """Most rows have a few cells of a few words."""
        return self.most(
            lambda row: (
                len(row) <= _MAX_CELLS and all(c.count(" ") < _MAX_WORDS_IN_CELL for c in row)
            )
        )

    @cached_property
    def is_regular(self) -> bool:
        """Nearly all rows have the same number of cells, from three to six."""
        widths = [len(row) for row in self.rows]
        return max(map(widths.count, range(3, _MAX_CELLS + 1))) >= 0.8 * len(widths)

    @cached_property
    def has_delimiter(self) -> bool:
        """There is one other than spaces, and no space follows it as it would follow punctuation."""
        delimiter = self.dialect.delimiter
        if delimiter is None:
            return False
        is_punctuation = fraction(self._lines, lambda line: f"{delimiter} " in line) > 0.5
        return self._has_table_suffix or delimiter == "\t" or not is_punctuation

    @cached_property
    def is_delimited(self) -> bool:
        """The file is named .csv or .tsv, or is laid out as a table of words."""
        return self._has_table_suffix or (self.has_delimiter and self.is_narrow and self.is_regular)

    @cached_property
    def has_sentences(self) -> bool:
        """Most rows end as a sentence does."""
        return self.most(lambda row: _SENTENCE_END.search(row[-1]))

    @cached_property
    def has_counted_triples(self) -> bool:
        """Nearly all rows are three words and a number."""
        counted = sum(len(r) == 4 and is_triple(r) and not is_quadruple(r) for r in self.rows)
        return counted > max(1, 0.9 * len(self.rows))

    @cached_property
    def has_usual_triples(self) -> bool:
        """Most rows are triples with a well-known relation, such as `obj` or `with`."""
        related = self.most(lambda row: len(row) > 2 and row[1].lower() in USUAL_RELATIONS)
        return related and self.is_regular and self.most(is_triple)


def is_triple(row: list[str]) -> bool:
    """Whether the row could be `head relation dependent [count]`."""
    return len(row) == 3 or (len(row) == 4 and is_number(row[3]))


def is_quadruple(row: list[str]) -> bool:
    """Whether the row could be `[id] verb noun1 preposition noun2`, without a label."""
    has_four_words = len(row) == 5 or (len(row) == 4 and not is_number(row[0]))
    return has_four_words and row[-2].lower() in USUAL_RELATIONS
