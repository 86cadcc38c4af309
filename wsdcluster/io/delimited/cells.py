"""Cells as people save them: any common delimiter, quotes, headers and local numbers."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence

from wsdcluster.errors import InputError

Row = tuple[int, list[str]]
Blame = Callable[[int, str], InputError]
Columns = Mapping[str, Sequence[str]]

LABEL_NAMES = ("attachment", "attach", "class", "gold", "answer", "bracketing", "bracket", "site")
DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d[\d,.' ]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*")


def delimiter_of(sample: Sequence[str]) -> str | None:
    """The delimiter that gives most lines the same number of cells; None for white space."""
    declared = DECLARED.fullmatch(sample[0])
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


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def header_of(cells: Sequence[str], columns: Columns) -> dict[str, int] | None:
    """Where each named column stands, if these cells are a header."""
    names = [re.sub(r"[\W_]+", "", cell.lower()) for cell in cells]
    if len(cells) > 2 and is_number(cells[-1]):
        return None  # Words such as "verb" and "noun" can be counted too.
    found = {}
    for column, aliases in columns.items():
        places = [i for i, name in enumerate(names) if name == column or name in aliases]
        if places:
            found[column] = places[0]
    distinct = len(set(found.values()))
    return found if distinct >= min(3, max(2, len(cells) - 1), len(columns)) else None


def numbers(
    column: Sequence[tuple[int, str]], what: str, delimiter: str | None, error: Blame
) -> list[float]:
    """Read a column of numbers, with the decimal mark that its unambiguous cells show."""
    marks = {
        max(".,", key=cell.rfind)
        for _, cell in column
        if re.search("[.,]", cell) and not _GROUPED.fullmatch(cell)
    }
    decimal = marks.pop() if len(marks) == 1 else None
    return [_number(line, cell, what, decimal, delimiter, error) for line, cell in column]


def _number(
    line: int, cell: str, what: str, decimal: str | None, delimiter: str | None, error: Blame
) -> float:
    plain = cell
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] in ".," and not grouped[2] and decimal is None:
        if grouped[1] == "," or delimiter == ";":
            raise error(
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
        raise error(
            line,
            f"the {what} {cell!r} is not a finite number. Fix the cell, or check the order of "
            "the columns.",
        )
    return value


def with_quotes_kept(word: str) -> str:
    """How to write a word in TSV so that `split` does not take its own quote marks for quoting."""
    return '"' + word.replace('"', '""') + '"' if _unquoted(word, quoting=True) != word else word


def needs_apostrophe(word: str) -> bool:
    """Whether a spreadsheet would run a word, or read 0010 as 10."""
    return word[:1] in tuple("=+-@\t\r'") or word[:1].isdigit()
