"""Files that give each word a class: wcluster's paths, ClusterCat's and mkcls's lists, our exports.

Tools write words as they found them, so between tabs or spaces nothing is trimmed or unquoted.
"""

import csv
import json
import re
import unicodedata
from collections.abc import Callable, Iterator

from wsdcluster.data.word_classes import WordClasses
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited import cells
from wsdcluster.io.delimited.oddities import Oddities
from wsdcluster.io.input_format import Sample, share
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Source
from wsdcluster.runtime.progress import log

_BITS = re.compile("[01]+")
_COLUMNS: cells.Columns = {
    "word": ("token",),
    "class": ("cluster", "label", "tag"),
    "path": ("bits",),
    "count": ("freq", "frequency"),
}
# Of two that fit equally many rows, the earlier is taken.
_LAYOUTS = (
    ("path", "word", "count"),
    ("word", "path", "count"),
    ("word", "class", "path", "count"),
    ("word", "class", "count"),
    ("word", "class"),
)
_OUR_JSON = '{"words": [{"word": '


def read_classes(path: Inputs, encoding: str | None = None) -> dict[str, str]:
    """Each word's path, or without a tree its class, as the file names it."""
    return {word: name for word, (name, _) in _entries(path, encoding).items()}


def read_word_classes(path: Inputs, encoding: str | None = None) -> WordClasses:
    entries = _entries(path, encoding)
    classes = {word: name for word, (name, _) in entries.items()}
    counts = {
        word: float(row["count"])
        for word, (_, row) in entries.items()
        if re.fullmatch(r"\d+(\.\d+)?", row.get("count", ""))
    }
    names = set(classes.values())
    has_path_column = any("path" in row for _, row in entries.values())
    are_bit_strings = len(names) > 2 and all(map(_BITS.fullmatch, names))
    return WordClasses.of_names(classes, counts, has_path_column or are_bit_strings)


def _entries(path: Inputs, encoding: str | None) -> dict[str, tuple[str, dict[str, str]]]:
    """For each word, the name of its class and its whole row."""
    source = single_source(path)
    entries: dict[str, tuple[str, dict[str, str]]] = {}
    odd = Oddities(source)
    for line, row in _records(source, encoding, odd):
        word, name = unicodedata.normalize("NFC", row["word"]), row.get("path") or row["class"]
        if word in entries and entries[word][0] != name:
            odd.note(
                line,
                f"{word!r} is in two classes. Keep one row, or if the columns are swapped, put the "
                "word first.",
            )
        else:
            entries[word] = name, row
    odd.settle(len(entries))
    if not entries:
        raise InputError("the table has no data rows. Check the file.", source.name)
    sizes = len(entries), len({name for name, _ in entries.values()})
    log.info("%s: %s words in %s classes", source.name, *(f"{size:,}" for size in sizes))
    return entries


def _records(
    source: Source, encoding: str | None, odd: Oddities
) -> Iterator[tuple[int | None, dict[str, str]]]:
    sample = Sample(source, ReadOptions(encoding=encoding))
    if sample.text.startswith(_OUR_JSON):
        yield from _exported_json(source, encoding)
        return
    rows = list(_rows(sample))
    layout = max(_LAYOUTS, key=lambda names: sum(_fits(names, row) for _, row in rows[:1000]))
    is_our_sheet = False
    for index, (_, row) in enumerate(rows[:5]):
        header = cells.header_of(row, _COLUMNS) or {}
        if "word" in header and header.keys() & {"class", "path"}:
            names = {at: name for name, at in header.items()}
            layout = tuple(names.get(at, "") for at in range(len(row)))
            is_our_sheet = row == list(_COLUMNS)
            rows = [(line, other) for line, other in rows[index + 1 :] if other != row]
            break
    for index, (line, row) in enumerate(rows):
        row = [cell.removeprefix("'") for cell in row] if is_our_sheet else row
        if _fits(layout, row):
            yield line, dict(zip(layout, row, strict=True))
        elif index == 0 and len(rows) > 1 and not cells.is_number(row[-1]):
            log.warning("%s, line %d: skipped as a title: %s", source.name, line, " ".join(row))
        else:
            expected = " ".join(filter(None, layout))
            odd.note(line, f"expected `{expected}`, found {' | '.join(row)[:80]}. Fix the row.")


def _fits(layout: tuple[str, ...], row: list[str]) -> bool:
    checks: dict[str, Callable[[str], object]] = {
        "path": _BITS.fullmatch,
        "count": cells.is_number,
        "": lambda _: True,
    }
    pairs = zip(layout, row, strict=False)
    return len(row) == len(layout) and all(checks.get(name, bool)(cell) for name, cell in pairs)


def _rows(sample: Sample) -> Iterator[cells.Row]:
    lines = [line for line in sample.text.split("\n") if line.strip(" \t")][:300]
    is_tabbed = share(lines, lambda line: "\t" in line.strip(" \t")) > 0.5
    is_spaced = share(lines, re.compile(r" *[^ ]+( +[^ ]+)? +\d+ *").fullmatch) > 0.5
    has_comma_space = share(lines, re.compile(r"[^ ]+[,;] ").match) > 0.8 and len(lines) > 3
    # A spreadsheet quotes its numbers or all its words, and a tool at most a word here and there.
    is_quoted = share(lines, lambda line: line.endswith('"')) > 0.7 or (
        len(lines) > 3 and share(lines, re.compile(r'(^|.*[ \t])"[^"]+"[ \t]').match) > 0.9
    )
    is_our_sheet = lines[0] == ",".join(_COLUMNS)
    for number, line in encodings.raw_lines(sample.source, sample.options.encoding):
        if is_our_sheet:
            row = next(csv.reader([line[: encodings.MAX_TOKEN_LENGTH * 3]]), [])
        elif is_quoted or not (is_tabbed or (is_spaced and not has_comma_space)):
            row = cells.split(encodings.normalized(line), sample.grid.delimiter)
        elif is_tabbed:
            row = [cell.strip(" ") or cell for cell in line.rstrip(" \t").split("\t")]
        else:
            row = [cell for cell in line.split(" ") if cell]
        if any(row) and not cells.DECLARED.fullmatch(line):
            yield number, row


def _exported_json(source: Source, encoding: str | None) -> Iterator[tuple[None, dict[str, str]]]:
    try:
        rows = json.loads("".join(encodings.decoded(source, encoding)))["words"]
        records = [{name: str(row[name]) for name in _COLUMNS} for row in rows]
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"is damaged ({error}). Export it again.", source.name) from error
    return ((None, record) for record in records)
