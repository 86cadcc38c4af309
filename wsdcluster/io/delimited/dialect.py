"""The dialect of a delimited table: its delimiter and quoting, and how they split a line."""

import csv
import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from wsdcluster.io.delimited.numbers import is_number

# Excel's way to declare the delimiter, on a line above the table: `sep=;`.
SEP_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


class TableKind(Enum):
    """What the cells hold, which decides how much of their spelling is kept."""

    WORDS = auto()  # Words and numbers. Cells are trimmed, and their Unicode is normalised.
    VERBATIM = auto()  # A tool's word list, in which even a no-break space can be a word.
    TEXT = auto()  # Running text. A quoted cell may span lines.


class Quoting(Enum):
    """Which cells the file's writer put in quotes, as in the `csv` module."""

    NONE = auto()  # Quote marks are ordinary characters.
    MINIMAL = auto()  # Those that need it. So between tabs or spaces, `"yes"` keeps its quotes.
    ALL = auto()


@dataclass(frozen=True)
class Dialect:
    """How a table is written. A `delimiter` of None stands for runs of white space."""

    delimiter: str | None
    quoting: Quoting
    kind: TableKind = TableKind.WORDS

    @cached_property
    def _is_verbatim(self) -> bool:  # Asked for every line, and looking up an enum member is slow.
        return self.kind is TableKind.VERBATIM

    def split(self, line: str) -> list[str]:
        """The cells of one line. Rows of `TEXT` may span lines, and need `reader.split_rows`."""
        delimiter = self.delimiter
        if self._is_verbatim:
            return self._split_verbatim(line)
        if '"' not in line:
            cells = line.split(delimiter)
        elif delimiter in (None, "\t"):
            # Not the csv module, since in tools' output a lone quote mark is a word.
            cells = [_unquoted(cell.strip(), self.quoting) for cell in line.split(delimiter)]
        else:
            cells = self._split_csv(line)
        if delimiter is not None:
            cells = [" ".join(cell.split()) for cell in cells]
            while cells and not cells[-1]:  # Spreadsheets pad short rows with empty cells.
                cells.pop()
        return cells

    def _split_verbatim(self, line: str) -> list[str]:
        if self.quoting is not Quoting.NONE:
            return self._split_csv(line)
        if self.delimiter is None:
            return [cell for cell in line.split(" ") if cell]
        return [cell.strip(" ") or cell for cell in line.rstrip(" \t").split(self.delimiter)]

    def _split_csv(self, line: str) -> list[str]:
        trims = self.kind is TableKind.WORDS
        try:
            return next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=trims))
        except csv.Error:
            return [line]


def _unquoted(cell: str, quoting: Quoting) -> str:
    inside = cell[1:-1]
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"' and '"' not in inside.replace('""', "")
    if not is_quoted:
        return cell
    # A spreadsheet quotes what holds a quote mark or a comma, whatever it does with other cells.
    needed_quotes = '""' in inside or inside == "," or is_number(inside)
    return inside.replace('""', '"') if quoting is Quoting.ALL or needed_quotes else cell


def escaped_for_tsv(word: str) -> str:
    """The word, quoted if a reader would otherwise take its own quote marks for quoting."""
    return '"' + word.replace('"', '""') + '"' if _unquoted(word, Quoting.ALL) != word else word


def needs_apostrophe(word: str) -> bool:
    """Whether a spreadsheet would run the word as a formula, or read 0010 as 10."""
    return word[:1] in tuple("=+-@\t\r'") or word[:1].isdigit()
