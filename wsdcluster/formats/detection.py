"""Telling a file's format from its first lines."""

import re
from collections.abc import Callable, Sequence

from wsdcluster.formats import cells, decoding, tables, tagged
from wsdcluster.formats.options import ReadOptions
from wsdcluster.formats.sources import Source
from wsdcluster.runtime.model_file import is_saved

_CONLLU_LINE = re.compile(
    r"\d+([-.]\d+)?(\t[^\t]+){5}\t(\d+|_)\t|\d+( +\S+){5} +(\d+|_)( +\S+){3}$"
)
_TREE_START = re.compile(r"\s*\(\s*(\(|[^\s()]+\s*\()")


def detect_format(source: Source, options: ReadOptions, asked: str | None = None) -> str:
    """The format of a source. `asked` is the table format of the task's own questions, if any."""
    if source.path and is_saved(source.path):
        return "counts"
    if source.format == "candidates":
        return source.format
    sample = decoding.preview(source, options.encoding)
    if options.format or source.format:
        return options.format or source.format or ""
    body = [line for line in sample if not line.startswith(("#", "*x*"))] or sample
    if source.suffix == ".conllu" or _most(body, _CONLLU_LINE.match):
        return "conllu"
    if source.suffix in (".mrg", ".tbf") or _is_trees(" ".join(body)):
        return "trees"
    if tagged.inline_tagging(sample)[1]:
        return "tagged"
    table = _table_format(sample, source.suffix, asked)
    # In lower case, relations such as nn and pp would pass for tags.
    has_capital_tags = _most(sample, lambda line: "".join(line.split()[1:2])[:1].isupper())
    if (table is None or (table == "triples" and has_capital_tags)) and tagged.column_tagset(
        sample
    ):
        return "columns"
    return table or "text"


def _is_trees(text: str) -> bool:
    return bool(_TREE_START.match(text)) and text.count("(") > len(text.split()) / 3


def _table_format(sample: Sequence[str], suffix: str, asked: str | None) -> str | None:
    rows = cells.sample_rows(sample)
    for name, columns in (
        ("compounds", tables.COMPOUND_COLUMNS),
        ("quadruples", tables.QUADRUPLE_COLUMNS),
        ("triples", tables.TRIPLE_COLUMNS),
    ):
        headers = (cells.header_of(row, columns) for row in rows[:5] if len(row) < 12)
        if any(header and set(list(columns)[:-1]) <= set(header) for header in headers):
            return name
    if _most(rows, lambda row: len(row) in (5, 6) and tables.is_label(row[-1], "VN")):
        return "quadruples"
    if _most(rows, lambda row: len(row) == 4 and tables.is_label(row[-1], "LR")):
        return "compounds"

    delimiter = cells.delimiter_of(sample)
    narrow = _most(rows, lambda row: len(row) <= 6 and all(c.count(" ") < 3 for c in row))
    regular = max(sum(len(row) == width for row in rows) for width in range(3, 7)) >= 0.8 * len(
        rows
    )
    delimited = suffix in (".tsv", ".csv") or bool(
        delimiter and narrow and regular and (delimiter == "\t" or _tight(sample, delimiter))
    )
    has_relation = _most(
        rows, lambda row: len(row) > 2 and row[1].lower() in tables.USUAL_RELATIONS
    )
    counted = sum(len(r) == 4 and _is_triple(r) and not _is_quadruple(r) for r in rows) > max(
        1, 0.9 * len(rows)
    )
    if counted or (has_relation and regular and _most(rows, _is_triple)):
        return "triples"
    if not _most(rows, _ends_sentence):
        if asked == "compounds" and (delimited or narrow):
            return asked
        if (asked or delimited) and _most(rows, _is_quadruple if not asked else _fits_quadruple):
            return "quadruples"
    if asked and delimited and not _most(rows, _is_triple):
        return asked
    return "triples" if delimited else None


def _tight(sample: Sequence[str], delimiter: str) -> bool:
    """Whether the delimiter stands as in a CSV file, rather than as punctuation."""
    return _most(sample, lambda line: f"{delimiter} " not in line)


def _is_triple(row: list[str]) -> bool:
    return len(row) == 3 or (len(row) == 4 and cells.is_number(row[3]))


def _fits_quadruple(row: list[str]) -> bool:
    return len(row) in (4, 5, 6) and (len(row) == 4 or cells.is_number(row[0]) or len(row[-1]) == 1)


def _is_quadruple(row: list[str]) -> bool:
    fits = len(row) == 5 or (len(row) == 4 and not cells.is_number(row[0]))
    return fits and row[-2].lower() in tables.USUAL_RELATIONS


def _ends_sentence(row: list[str]) -> bool:
    return bool(re.search(r"(^|[a-z]{2})[.!?]$", row[-1]))


def _most(items: Sequence, test: Callable[..., object]) -> bool:
    return bool(items) and sum(bool(test(item)) for item in items) * 2 >= len(items)
