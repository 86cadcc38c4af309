"""Lists of terms: the table that `terms` writes, also after a spreadsheet, or a term on each line.

    term       forms                   count  documents  score  acronym  bracketing  example
    stem cell  stem cells | stem cell  57     12         9.1    SC                   Stem cells divide.

Only the column `term` is needed. A form is one of the ways in which a text spells the term.
"""

import csv
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse, islice
from typing import Any

from wsdcluster.core import storage
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import Terms
from wsdcluster.errors import InputError
from wsdcluster.io import encodings, row_writers
from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited import (
    TOP_ROWS,
    Columns,
    Dialect,
    Header,
    Quoting,
    TableKind,
    find_header,
    is_number,
    needs_apostrophe,
    split_rows,
)
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.sources import Source

TERM_COLUMNS = "term", "forms", "count", "documents", "score", "acronym", "bracketing", "example"
MAX_WORDS = 20  # In a term.
TermRow = dict[str, Any]

_HEADER: Columns = {"term": ("terms", "phrase", "phrases", "keyword", "keywords", "item")}
_BETWEEN_FORMS = " | "
_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 200
_JSON_START = re.compile(r'\s*\[\s*[{"\]]')
_LIST_MARK = re.compile(r"^ *(?:[-*•]|\d+[.)]) +", re.MULTILINE)
_COMMENTS = "# ", "```"


def listed_terms(given: Any, encoding: str | None = None) -> Terms:
    """Of a file, a fitted `TermExtractor`, its rows, or strings. Their order makes no difference."""
    if given is None or (isinstance(given, tuple | list) and not given):
        return ()
    entries: Iterable[Any] = given.rows() if hasattr(given, "rows") else given
    name = None
    if isinstance(given, str | os.PathLike):
        source = single_source(given)
        name, entries = source.name, _entries(source, encoding, TERM_COLUMNS[:2])
    elif hasattr(given, "to_dict") and hasattr(given, "columns"):
        entries = given.to_dict("records")
    lines = [entry if isinstance(entry, str) else _line(entry, name) for entry in entries]
    # One call cleans them all, as a list may have a million.
    text = re.sub("  +", " ", encodings.normalized("\0".join(lines)).replace("\n", " "))
    terms = sorted(set(map(str.strip, text.split("\0"))) - {""})
    if not terms:
        raise InputError("the list has no term. Write one on each line.", name)
    for line in (line for line in terms if line.count(" ") >= MAX_WORDS):
        if long := next((form for form in line.split("\t") if form.count(" ") >= MAX_WORDS), None):
            raise InputError(
                f"{long[:60]!r} has over {MAX_WORDS} words, too many for a term. Write one term on "
                "each line, or name their column `term`.",
                name,
                encodings.line_of(long[:30], source, encoding) if name else None,
            )
    if name:
        log.info("%s: %s term%s", name, f"{len(terms):,}", "s" * (len(terms) > 1))
    return tuple(terms)


def read_term_rows(source: Source, encoding: str | None = None) -> list[TermRow]:
    """A row with all the TERM_COLUMNS for each term, in the file's order. What it lacks is None."""
    return whole_rows(_entries(source, encoding, TERM_COLUMNS), source.name)


def whole_rows(entries: Iterable[Any], file: str | None = None) -> list[TermRow]:
    """As `read_term_rows` gives them, from terms or from rows with some of the columns."""
    rows = []
    for entry in ({"term": x} if isinstance(x, str) else x for x in entries):
        term, *forms = _spellings(entry, file)
        if term:
            row = {name: entry.get(name) or None for name in TERM_COLUMNS}
            numbers = {
                name: _number(entry.get(name), name) for name in ("count", "documents", "score")
            }
            rows.append(row | {"term": term, "forms": forms or [term], **numbers})
    return rows


def names_terms(source: Source, encoding: str | None = None) -> bool:
    """Whether a text file is a table with a column `term`, or the JSON of one."""
    start = encodings.head(source, encoding)
    if _JSON_START.match(start):
        return bool(re.match(r'\s*\[\s*\{[^{}]*"term"\s*:', start))
    return _header(start.split("\n")) is not None


def term_table(rows: Sequence[TermRow], delimiter: str) -> Iterator[str]:
    """The rows under their header, for a spreadsheet."""
    cells = (row | {"forms": _BETWEEN_FORMS.join(row["forms"])} for row in rows)
    return row_writers.delimited(cells, delimiter, TERM_COLUMNS)


def _spellings(row: Any, file: str | None) -> list[str]:
    """The term, and then its forms."""
    if not isinstance(row, dict | Mapping) or not isinstance(row.get("term"), str):
        raise InputError(f"expected a term, or a row with a `term`, and got {row!r:.60}.", file)
    forms = row.get("forms")
    forms = forms.split("|") if isinstance(forms, str) else forms if isinstance(forms, list) else []
    term, *forms = [" ".join(str(each).split()) for each in (row["term"], *forms)]
    return [term, *filter(None, forms)]


def _line(row: Any, file: str | None) -> str:
    """As `Terms` has it. A row whose term was erased is left out."""
    term, *forms = _spellings(row, file)
    return term and "\t".join([term, *sorted(set(forms) - {term})])


def _number(cell: Any, column: str) -> float | None:
    """Counts are whole, and a score is below 1,000, so no separator is ambiguous."""
    if not isinstance(cell, str):
        return cell
    if column == "score":
        found = re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?", cell)
        return float(cell.replace(",", ".")) if found else None
    whole = re.sub(r"[.,]0{1,2}$|[,.' ]", "", cell)
    return int(whole) if whole.isdecimal() else None


def _entries(source: Source, encoding: str | None, wanted: Sequence[str]) -> list[Any]:
    """A string for each line of a plain list, or else a dict with the `wanted` cells of each row."""
    if is_model_file(source):
        file = ModelFile.read(source.path or source.name)
        file.require_kind("TermExtractor")
        return storage.record(file).terms_
    encodings.head(source, encoding)  # It refuses an empty or a binary file.
    text = "".join(encodings.decoded(source, encoding))
    try:
        return (
            json.loads(encodings.normalized(text))
            if _JSON_START.match(text)
            else _table_entries(text, source, wanted)
        )
    except (json.JSONDecodeError, RecursionError, csv.Error) as error:
        raise InputError(f"is damaged ({error}). Check its quote marks.", source.name) from error


def _table_entries(text: str, source: Source, wanted: Sequence[str]) -> list[Any]:
    lines = [line for line in text.split("\n") if not line.startswith(_COMMENTS)]
    top = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
    delimiter, header = _header(top) or (_delimiter(top), None)
    if not delimiter:
        text = encodings.normalized("\n".join(lines))
        lines = _LIST_MARK.sub("", text).replace("\t", " ").split("\n")
        return list(map(_plain, lines)) if re.search("""^ *["']""", text, re.MULTILINE) else lines
    dialect = Dialect(delimiter, Quoting.MINIMAL, TableKind.TEXT)
    rows: Iterator[list[str]] = (x for _, x in split_rows(lines, dialect, mends_quotes=True))
    rows = filterfalse(_is_total, rows)
    if header:
        names = [cell.strip().lower() for cell in header.cells]
        names[header.positions["term"]] = "term"
        # Above a single column's header, a title cannot be told from a term.
        titles = header.index if sum(map(bool, names)) > 1 else 0
        rows = filter(header.cells.__ne__, islice(rows, titles, None))
    elif list(map(is_number, _top_rows(top, delimiter)[0][:5])) == [False, False, True, True, True]:
        names = list(TERM_COLUMNS)
    else:
        return _first_words(list(rows), delimiter, source)
    places = [(name, names.index(name)) for name in wanted if name in names]
    return [{name: _unescaped(x[at]) if at < len(x) else "" for name, at in places} for x in rows]


def _is_total(cells: list[str]) -> bool:
    """Whether the row has a spreadsheet's sums."""
    return cells[0] in ("Total", "TOTAL") and any(cells[1:]) and not any(map(_has_words, cells[1:]))


def _top_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """It takes any quoting, since the delimiter may be wrong and the text cut short."""
    rows = csv.reader((x[:10_000] for x in lines), delimiter=delimiter, skipinitialspace=True)
    return [cells for cells in rows if any(map(str.strip, cells)) and "sep=" not in cells[0]]


def _header(lines: list[str]) -> tuple[str, Header] | None:
    """With its delimiter: the one that gives it most cells."""
    found = [
        (delimiter, header)
        for delimiter in _DELIMITERS
        if (header := find_header(_top_rows(lines[: 4 * TOP_ROWS], delimiter), _HEADER))
    ]
    return max(found, key=lambda pair: len(pair[1].cells), default=None)


def _delimiter(lines: list[str]) -> str | None:
    """That of a table without a header. A comma in a few lines is part of their terms."""
    lines = [re.sub(r"^\d+(,\d+)+-", "", line) for line in lines]  # As in "1,2-diol".
    for delimiter in _DELIMITERS:
        rows = _top_rows(lines, delimiter)
        if fraction(rows, lambda cells: len(cells) > 1) > (0 if delimiter == "\t" else 0.8):
            return delimiter
    return None


def _first_words(rows: list[list[str]], delimiter: str, source: Source) -> list[str]:
    """Of a table without a header. After a comma, further words could be a term's own, or other terms."""
    worded = [list(filter(_has_words, cells)) for cells in rows]
    if wide := next((cells for cells in worded if cells[1:]), None):
        if delimiter != "\t" or len(rows) == 1:
            raise InputError(
                f"has several cells of words in a row, as in {' | '.join(wide)[:60]!r}. Write one term "
                "on each line, or add a header that names their column `term`.",
                source.name,
            )
        log.warning("%s has no header, so its first column of words has the terms.", source.name)
    return [_unescaped(cells[0]) for cells in worded if cells]


def _has_words(cell: str) -> bool:
    return bool(cell.strip()) and not is_number(cell.strip())


def _plain(line: str) -> str:
    """A spreadsheet puts quotes around a cell with a comma, even in a single column."""
    cell = line.strip()
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return _unescaped(cell[1:-1].replace('""', '"') if is_quoted else cell)


def _unescaped(cell: str) -> str:
    cell = encodings.normalized(cell).strip()
    return cell[1:] if cell[:1] == "'" and needs_apostrophe(cell[1:]) else cell
