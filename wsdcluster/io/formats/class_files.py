"""Files that give each word a class: wcluster's paths, ClusterCat's and mkcls's lists, our exports.

    0010  tea   57        or        tea   4
    0010  milk  31                  milk  4

A path is the bit string that leads to the word's class in a binary tree of classes. Tools write
words as they found them, so these tables are read verbatim: nothing is normalised or unquoted.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress

from wsdcluster.data.word_classes import WordClasses
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited.bad_rows import BadRows
from wsdcluster.io.delimited.dialect import TableKind
from wsdcluster.io.delimited.header import Columns, Header, find_header, skip_titles, warn_of_titles
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.delimited.reader import read_rows
from wsdcluster.io.input_format import Sample
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Source
from wsdcluster.runtime.progress import log

_BITS = re.compile("[01]+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.' ]\d{3})+")
_COLUMNS: Columns = {
    "word": ("token",),
    "class": ("cluster", "label", "tag"),
    "path": ("bits",),
    "count": ("freq", "frequency"),
}
# The orders of columns in a file without a header. Of two that fit equally many rows, the earlier is taken.
_LAYOUTS = (
    ("path", "word", "count"),
    ("word", "path", "count"),
    ("word", "class", "path", "count"),
    ("word", "class", "count"),
    ("word", "class"),
)
_JSON_EXPORT_START = '{"words": [{"word": '


def read_classes(path: Inputs, encoding: str | None = None) -> dict[str, str]:
    """Each word's path, or without a tree its class, as the file names it."""
    return {word: name for word, (name, _) in _entries(path, encoding).items()}


def read_word_classes(path: Inputs, encoding: str | None = None) -> WordClasses:
    """The classes with the words' counts, and with their tree if the file has paths."""
    entries = _entries(path, encoding)
    classes = {word: name for word, (name, _) in entries.items()}
    counts = _counts({word: row["count"] for word, (_, row) in entries.items() if "count" in row})
    names = set(classes.values())
    has_path_column = any("path" in row for _, row in entries.values())
    are_bit_strings = len(names) > 2 and all(map(_BITS.fullmatch, names))
    return WordClasses.of_names(classes, counts, has_path_column or are_bit_strings)


def _counts(cells: dict[str, str]) -> dict[str, float]:
    """Counts are nearly always whole, so `1,900` has a thousands separator unless others have fractions."""
    are_whole = all(cell.isdecimal() or _THOUSANDS.fullmatch(cell) for cell in cells.values())
    counts = {}
    for word, cell in cells.items():
        with suppress(ValueError):  # Such a word counts once, as one without a count does.
            counts[word] = abs(
                float(re.sub(r"\D", "", cell) if are_whole else cell.replace(",", "."))
            )
    return counts


def _entries(path: Inputs, encoding: str | None) -> dict[str, tuple[str, dict[str, str]]]:
    """For each word, the name of its class and its whole row."""
    source = single_source(path)
    entries: dict[str, tuple[str, dict[str, str]]] = {}
    bad_rows = BadRows(source)
    for line, row in _records(source, encoding, bad_rows):
        word, name = unicodedata.normalize("NFC", row["word"]), row.get("path") or row["class"]
        if word in entries and entries[word][0] != name:
            bad_rows.add(
                f"{word!r} is in two classes. Keep one row, or if the columns are swapped, put the "
                "word first.",
                line,
            )
        else:
            entries[word] = name, row
    bad_rows.raise_or_warn(len(entries))
    if not entries:
        raise InputError("the table has no data rows. Check the file.", source.name)
    sizes = len(entries), len({name for name, _ in entries.values()})
    log.info("%s: %s words in %s classes", source.name, *(f"{size:,}" for size in sizes))
    return entries


def _records(
    source: Source, encoding: str | None, bad_rows: BadRows
) -> Iterator[tuple[int | None, dict[str, str]]]:
    """Each row's line number, and its cells by column name."""
    sample = Sample(source, ReadOptions(encoding=encoding))
    if sample.text.startswith(_JSON_EXPORT_START):
        yield from _exported_json(source, encoding)
        return
    rows = list(read_rows(source, encoding, sample.dialect(TableKind.VERBATIM)))
    header = find_header((row for _, row in rows), _COLUMNS, _names_word_and_class)
    if header:
        warn_of_titles(source, rows[: header.index])
        names = {at: name for name, at in header.positions.items()}
        layout = tuple(names.get(at, "") for at in range(len(header.cells)))
        rows = [(line, row) for line, row in rows[header.index + 1 :] if row != header.cells]
        is_csv_export = header.cells == list(_COLUMNS)
        if is_csv_export:  # It has an apostrophe before cells that a spreadsheet would change.
            rows = [(line, [cell.removeprefix("'") for cell in row]) for line, row in rows]
    else:
        layout = max(_LAYOUTS, key=lambda names: sum(_fits(names, row) for _, row in rows[:1000]))
    titles, data = skip_titles(
        rows, lambda row: not _fits(layout, row) and not is_number(row[-1]), at_most=1
    )
    warn_of_titles(source, titles)
    for line, row in data:
        if _fits(layout, row):
            yield line, dict(zip(layout, row, strict=True))
        else:
            expected = " ".join(filter(None, layout))
            bad_rows.add(f"expected `{expected}`, found {' | '.join(row)[:80]}. Fix the row.", line)


def _names_word_and_class(header: Header) -> bool:
    return "word" in header.positions and bool(header.positions.keys() & {"class", "path"})


def _fits(layout: tuple[str, ...], row: list[str]) -> bool:
    """Whether the row has these columns. One named "" is ignored, and may hold anything."""
    checks: dict[str, Callable[[str], object]] = {
        "path": _BITS.fullmatch,
        "count": is_number,
        "": lambda _: True,
    }
    pairs = zip(layout, row, strict=False)
    return len(row) == len(layout) and all(checks.get(name, bool)(cell) for name, cell in pairs)


def _exported_json(source: Source, encoding: str | None) -> Iterator[tuple[None, dict[str, str]]]:
    try:
        rows = json.loads("".join(encodings.decoded(source, encoding)))["words"]
        records = [{name: str(row[name]) for name in _COLUMNS} for row in rows]
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"is damaged ({error}). Export it again.", source.name) from error
    return ((None, record) for record in records)
