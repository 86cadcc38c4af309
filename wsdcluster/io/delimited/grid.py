"""A file's first lines seen as a table, and the traits by which table formats tell themselves apart."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from wsdcluster.io.delimited import cells

# Only for noticing swapped columns and telling formats apart. Any string can be a relation.
PREPOSITIONS = frozenset(
    "of in to for on with from at by as into about over without after under between through "
    "de en con por para sin sobre".split()
)
USUAL_RELATIONS = PREPOSITIONS | set("obj subj nsubj dobj amod nmod compound +1 +2".split())
_SENTENCE_END = re.compile(r"(^|[a-z]{2})[.!?]$")
_WIDEST, _WIDEST_HEADER, _LONGEST_CELL = 6, 11, 3


class Grid:
    def __init__(self, lines: Sequence[str], suffix: str) -> None:
        self._lines, self._suffix = lines, suffix
        self.delimiter = cells.delimiter_of(lines)
        rows = [row for line in lines if (row := cells.split(line, self.delimiter))]
        self.rows = [row for row in rows if len(row) > 1] or rows  # Less the titles.

    def split(self, line: str) -> list[str]:
        return cells.split(line, self.delimiter, self.has_quoting)

    def most(self, test: Callable[[list[str]], object]) -> bool:
        return bool(self.rows) and 2 * sum(bool(test(row)) for row in self.rows) >= len(self.rows)

    def header(self, columns: cells.Columns) -> dict[str, int]:
        """Where each of these columns stands, if a header names them."""
        near_top = (row for row in self.rows[:5] if len(row) <= _WIDEST_HEADER)
        return next(filter(None, (cells.header_of(row, columns) for row in near_top)), {})

    @cached_property
    def has_quoting(self) -> bool:
        """Quotes stand around the words of most rows. In other files `"yes"` is a word."""
        return sum(line.count('"') > 1 for line in self._lines) > 0.7 * len(self._lines)

    @cached_property
    def is_narrow(self) -> bool:
        """Rows have a few cells of a few words."""
        return self.most(
            lambda row: len(row) <= _WIDEST and all(c.count(" ") < _LONGEST_CELL for c in row)
        )

    @cached_property
    def is_regular(self) -> bool:
        """Nearly all rows have one width."""
        widths = [len(row) for row in self.rows]
        return max(map(widths.count, range(3, _WIDEST + 1))) >= 0.8 * len(widths)

    @cached_property
    def has_delimiter(self) -> bool:
        """There is one, and it does not stand as punctuation does."""
        if self.delimiter is None:
            return False
        before_space = sum(f"{self.delimiter} " in line for line in self._lines)
        is_named_so = self._suffix in (".tsv", ".csv")
        return is_named_so or self.delimiter == "\t" or 2 * before_space <= len(self._lines)

    @cached_property
    def is_delimited(self) -> bool:
        """The file is named as a table is, or is laid out as one of words."""
        laid_out_so = self.has_delimiter and self.is_narrow and self.is_regular
        return self._suffix in (".tsv", ".csv") or laid_out_so

    @cached_property
    def has_sentences(self) -> bool:
        return self.most(lambda row: _SENTENCE_END.search(row[-1]))

    @cached_property
    def has_counted_triples(self) -> bool:
        counted = sum(len(r) == 4 and is_triple(r) and not is_quadruple(r) for r in self.rows)
        return counted > max(1, 0.9 * len(self.rows))

    @cached_property
    def has_usual_triples(self) -> bool:
        related = self.most(lambda row: len(row) > 2 and row[1].lower() in USUAL_RELATIONS)
        return related and self.is_regular and self.most(is_triple)


def is_triple(row: list[str]) -> bool:
    return len(row) == 3 or (len(row) == 4 and cells.is_number(row[3]))


def is_quadruple(row: list[str]) -> bool:
    """Without a label, by its preposition."""
    fits = len(row) == 5 or (len(row) == 4 and not cells.is_number(row[0]))
    return fits and row[-2].lower() in USUAL_RELATIONS
