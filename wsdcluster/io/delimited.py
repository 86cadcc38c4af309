"""Delimited tables: their dialect (delimiter and quoting), rows, titles, header and numbers.

    Exported on Monday          a title, which is skipped
    head;relation;count         the header, which names the columns
    eat;obj;1.200,5             data, with numbers as people write them

Where a format knows the names of its columns, `find_header` looks for them. The columns of a table of
texts may have any names, so `TextColumns` tells a header by how it differs from the rows below.

The sniffers of `csv` and DuckDB do not serve. In tables of words, commas and quote marks are often words
themselves, and cells may be divided by runs of spaces.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import chain, islice, pairwise, takewhile
from operator import itemgetter
from typing import Self

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.heuristics import METADATA_NAMES, TEXT_NAMES, USUAL_RELATIONS, fraction
from wsdcluster.io.sources import Source

_NUMBER = re.compile(r"[-+]?(\d[\d,.' ]*|[.,]\d+)([eE][-+]?\d+)?")
# Digits in groups of three. Group 1 is the separator, and group 2 is set if it occurs again.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*")
_PLAIN_NUMBERS = "Write numbers without a thousands separator, with a decimal point."

# Excel's way to declare the delimiter, on a line above the table: `sep=;`.
_SEP_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
Row = tuple[int, list[str]]  # The line on which the row starts, counted from 1, and its cells.
_SAMPLE_ROWS = 200
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_CLASS_EXPORT_HEADER = "word,class,path,count"
_WORDS_THEN_NUMBER = re.compile(r" *[^ ]+( +[^ ]+)? +\d+ *")
_DELIMITER_THEN_SPACE = re.compile(r"[^ ]+[,;] ")
_QUOTED_WORD = re.compile(r'(^|.*[ \t])"[^"]+"[ \t]')
_COMMON_ENTITY = re.compile(r"&(?:amp|apos|quot|lt|gt|nbsp|#\w+);")
_SAMPLE_LINES = 300
# A format's columns in their usual order, each with the other names that a header may give it.
Columns = Mapping[str, Sequence[str]]
TOP_ROWS = 5  # Titles and headers are looked for in this many rows.
_SHORT_NAME = re.compile(r"[^\s.!?,]*(\.\w+)*( [^\s.!?,]+){0,3}")
_SENTENCE_END = re.compile(r"(^|[a-z]{2})[.!?]$")
_MAX_CELLS, _MAX_HEADER_CELLS = 6, 11


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def parse_numbers(
    column: Sequence[tuple[int, str]],
    what: str,
    delimiter: str | None,
    error: Callable[[str, int], InputError],
) -> list[float]:
    """Parse a column of (line, cell) pairs, with the decimal mark that its unambiguous cells show.

    `what` names the column, and a "count" is never negative. `error` takes a problem and a line.
    """
    marks = {
        _last_mark(cell)
        for _, cell in column
        if re.search("[.,]", cell) and not _GROUPED.fullmatch(cell)
    }
    decimal_mark = marks.pop() if len(marks) == 1 else None
    values = []
    for line, cell in column:
        plain = _in_python_syntax(cell, decimal_mark, delimiter)
        if plain is None:
            problem = (
                f"the {what} {cell!r} is ambiguous: the mark may be decimal or stand for thousands."
            )
            raise error(f"{problem} {_PLAIN_NUMBERS}", line)
        try:
            value = float(plain) if is_number(cell) else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            problem = f"the {what} {cell!r} is not a finite number."
            raise error(f"{problem} Fix the cell, or check the order of the columns.", line)
        if value < 0 and what == "count":
            raise error(f"the count {cell} is negative. Counts are 0 or more.", line)
        values.append(value)
    return values


def _last_mark(cell: str) -> str:
    return max(".,", key=cell.rfind)


def _in_python_syntax(cell: str, decimal_mark: str | None, delimiter: str | None) -> str | None:
    """The number with a decimal point and no thousands separators, or None if it is ambiguous."""
    if grouped := _GROUPED.fullmatch(cell):
        separator, is_repeated = grouped.groups()
        if separator in ".," and not is_repeated and decimal_mark is None:
            # 1.234 is a decimal, except between semicolons, which go with decimal commas.
            return cell if separator == "." and delimiter != ";" else None
        if is_repeated or separator != decimal_mark:
            return cell.replace(separator, "")
    if "," not in cell:
        return cell
    whole, _, decimals = cell.rpartition(_last_mark(cell))
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D(?=\d{3})", "", whole)
    return f"{whole}.{decimals}"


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
        """The cells of one line. Rows of `TEXT` may span lines, and need `split_rows`."""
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


def read_rows(source: Source, encoding: str | None, dialect: Dialect) -> Iterator[Row]:
    """Stream the rows of a file, as `split_rows` gives them."""
    read_lines = encodings.lines if dialect.kind is TableKind.WORDS else encodings.raw_lines
    return split_rows(map(itemgetter(1), read_lines(source, encoding)), dialect, mends_quotes=True)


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
        if any(cells) and not ("=" in line and _SEP_DECLARATION.fullmatch(line)):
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


def _quoting_is_broken(cells: list[str]) -> bool:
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
                if len(cells) == width and is_next_a_row and _quoting_is_broken(cells):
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
            if not (is_first and _SEP_DECLARATION.fullmatch(delimiter.join(cells))):
                yield number, cells
            is_first, width = False, len(cells)
        number = reader.line_num + 1


def detect_dialect(text: str, lines: Sequence[str], kind: TableKind) -> Dialect:
    """The dialect of a table of this kind.

    `text` is the file's start as written, and `lines` are its non-blank lines, normalised.
    A list that was asked for `VERBATIM` but has been through a spreadsheet is read as `WORDS`.
    """
    declaration = _SEP_DECLARATION.fullmatch(lines[0])
    declared = declaration[1] if declaration else None
    if kind is TableKind.TEXT:
        return _text_dialect(text, declared)
    if kind is TableKind.VERBATIM and (dialect := _verbatim_dialect(text)):
        return dialect
    quotes_all = kind is TableKind.VERBATIM or fraction(lines, lambda x: x.count('"') > 1) > 0.7
    return Dialect(declared or _delimiter(lines), Quoting.ALL if quotes_all else Quoting.MINIMAL)


def _delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter that splits at least half of the lines, or else None, for white space."""
    lines = list(map(_without_entities, lines))
    best, best_count = None, len(lines) / 2 - 0.1
    if sum("\t" in line.strip() for line in lines) > best_count:
        return "\t"
    for delimiter in ";,|":
        dialect = Dialect(delimiter, Quoting.ALL)
        count = sum(_is_split_by(dialect, line) for line in lines)
        # Semicolon files have decimal commas, so a later delimiter must do clearly better.
        margin = len(lines) / 10 if best else 0
        if count > best_count + margin:
            best, best_count = delimiter, count
    return best


def _without_entities(text: str) -> str:
    """The semicolon of `&quot;` is no delimiter."""
    return _COMMON_ENTITY.sub("&", text)


def _is_split_by(dialect: Dialect, line: str) -> bool:
    width = len(dialect.split(line))
    # The comma in `deduct 30,180 of losses` does not make a row of two cells.
    return width > 2 or (width == 2 and (len(line.split()) < 3 or '"' in line))


def _verbatim_dialect(text: str) -> Dialect | None:
    """The dialect of a word list as a program wrote it, or None if a spreadsheet saved it."""
    lines = [line for line in text.split("\n") if line.strip(" \t")][:_SAMPLE_LINES]
    if lines[0] == _CLASS_EXPORT_HEADER:
        return Dialect(",", Quoting.MINIMAL, TableKind.VERBATIM)
    has_enough_lines = len(lines) > 3
    # A spreadsheet quotes its numbers or all its words, and a tool at most a word here and there.
    quotes_numbers = fraction(lines, lambda line: line.endswith('"')) > 0.7
    quotes_words = has_enough_lines and fraction(lines, _QUOTED_WORD.match) > 0.9
    if quotes_numbers or quotes_words:
        return None
    if fraction(lines, lambda line: "\t" in line.strip(" \t")) > 0.5:
        return Dialect("\t", Quoting.NONE, TableKind.VERBATIM)
    is_padded_csv = has_enough_lines and fraction(lines, _DELIMITER_THEN_SPACE.match) > 0.8
    if fraction(lines, _WORDS_THEN_NUMBER.fullmatch) > 0.5 and not is_padded_csv:
        return Dialect(None, Quoting.NONE, TableKind.VERBATIM)
    return None


def _text_dialect(text: str, declared: str | None) -> Dialect:
    """Prose is full of commas, so counting them tells nothing: each dialect is tried instead."""
    has_quoted_tsv_cell = text.startswith('"') or '\t"' in text or '\n"' in text
    candidates = []
    present = [each for each in "\t,;|" if each in _without_entities(text)]
    for delimiter in declared or present or ",":
        if delimiter != "\t" or has_quoted_tsv_cell:
            candidates.append(Dialect(delimiter, Quoting.MINIMAL, TableKind.TEXT))
        if delimiter == "\t":
            candidates.append(Dialect(delimiter, Quoting.NONE, TableKind.TEXT))

    def rank(dialect: Dialect) -> tuple[float, ...]:
        rows = sample_rows(text, dialect)
        columns = TextColumns.of(rows)
        if columns is None:
            return ()
        has_several_columns = len(columns.names) > 1
        # Quote marks that would join whole rows are part of the text.
        splits_into_full_rows = (
            dialect.quoting is Quoting.NONE and has_several_columns and columns.regularity == 1
        )
        is_better_unquoted = splits_into_full_rows and any(_quoting_is_broken(x) for _, x in rows)
        return columns.has_text_name, has_several_columns, columns.regularity, is_better_unquoted

    return max(candidates, key=rank) if len(candidates) > 1 else candidates[0]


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


class TablePreview:
    """A file's first lines split into cells, and the traits by which formats recognise their tables.

    Any file can be previewed. `rows` leaves out titles, which have one cell, unless there are no others.
    """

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

    @property
    def header_names(self) -> set[str]:
        """In a table whose data rows all hold a number: the first row in lower case, if it has none."""
        first = self.rows[0] if self.rows else []
        return set() if any(map(is_number, first)) else {name.lower() for name in first}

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
        """Most rows have a few cells of up to three words."""
        return self.most(lambda row: len(row) <= _MAX_CELLS and all(x.count(" ") < 3 for x in row))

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

    @property
    def has_triples(self) -> bool:
        return self.has_counted_triples or self.has_usual_triples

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
