"""Numbers as people write them in tables: `1200`, `1,200`, `1 200`, `2.5`, `2,5` and `1.2e3`."""

import math
import re
from collections.abc import Callable, Sequence

from wsdcluster.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d[\d,.' ]*|[.,]\d+)([eE][-+]?\d+)?")
# Digits in groups of three. Group 1 is the separator, and group 2 is set if it occurs again.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def parse_numbers(
    column: Sequence[tuple[int, str]],
    what: str,
    delimiter: str | None,
    error: Callable[[str, int], InputError],
) -> list[float]:
    """Parse a column of (line, cell) pairs, with the decimal mark that its unambiguous cells show.

    `what` names the column in messages, and `error` makes the exception from a problem and a line.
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
            raise error(
                f"the {what} {cell!r} is ambiguous: the mark may be decimal or stand for "
                "thousands. Write numbers without a thousands separator, with a decimal point.",
                line,
            )
        try:
            value = float(plain) if is_number(cell) else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise error(
                f"the {what} {cell!r} is not a finite number. Fix the cell, or check the order of "
                "the columns.",
                line,
            )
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
