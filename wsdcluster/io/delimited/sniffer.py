"""Detecting the dialect (delimiter and quoting) of a table from the start of its file.

`csv.Sniffer` does not serve: in tables of words, commas and quote marks are often words themselves.
"""

import re
from collections.abc import Sequence

from wsdcluster.io.delimited.dialect import SEP_DECLARATION, Dialect, Quoting, TableKind
from wsdcluster.io.delimited.header import TextColumns
from wsdcluster.io.delimited.reader import quoting_is_broken, sample_rows
from wsdcluster.io.heuristics import fraction

_CLASS_EXPORT_HEADER = "word,class,path,count"
_WORDS_THEN_NUMBER = re.compile(r" *[^ ]+( +[^ ]+)? +\d+ *")
_DELIMITER_THEN_SPACE = re.compile(r"[^ ]+[,;] ")
_QUOTED_WORD = re.compile(r'(^|.*[ \t])"[^"]+"[ \t]')
_COMMON_ENTITY = re.compile(r"&(?:amp|apos|quot|lt|gt|nbsp|#\w+);")
_SAMPLE_LINES = 300


def detect_dialect(text: str, lines: Sequence[str], kind: TableKind) -> Dialect:
    """The dialect of a table of this kind.

    `text` is the file's start as written, and `lines` are its non-blank lines, normalised.
    A list that was asked for `VERBATIM` but has been through a spreadsheet is read as `WORDS`.
    """
    declaration = SEP_DECLARATION.fullmatch(lines[0])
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


def _has_open_quote(text: str, unquoted: Dialect) -> bool:
    return any(quoting_is_broken(cells) for _, cells in sample_rows(text, unquoted))


def _text_dialect(text: str, declared: str | None) -> Dialect:
    """Prose is full of commas, so counting them tells nothing: each dialect is tried instead."""
    has_quoted_tsv_cell = text.startswith('"') or '\t"' in text or '\n"' in text
    candidates = []
    for delimiter in (
        declared or [each for each in "\t,;|" if each in _without_entities(text)] or ","
    ):
        if delimiter != "\t" or has_quoted_tsv_cell:
            candidates.append(Dialect(delimiter, Quoting.MINIMAL, TableKind.TEXT))
        if delimiter == "\t":
            candidates.append(Dialect(delimiter, Quoting.NONE, TableKind.TEXT))

    def rank(dialect: Dialect) -> tuple[float, ...]:
        columns = TextColumns.of(sample_rows(text, dialect))
        if columns is None:
            return ()
        has_several_columns = len(columns.names) > 1
        # Quote marks that would join whole rows are part of the text.
        splits_into_full_rows = (
            dialect.quoting is Quoting.NONE and has_several_columns and columns.regularity == 1
        )
        is_better_unquoted = splits_into_full_rows and _has_open_quote(text, dialect)
        return columns.has_text_name, has_several_columns, columns.regularity, is_better_unquoted

    return max(candidates, key=rank) if len(candidates) > 1 else candidates[0]
