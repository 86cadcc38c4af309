"""Files of counts: triples, n-grams, matrices, and what `wsdcluster count` saved.

    eat  obj  rice  12      a triple, whose count may be left out
    dry red wine    7       an n-gram, with its count first or last

Google Books has `n-gram year count books`, or an n-gram and a `year,count,books` cell for each year. The
words of a matrix, in Matrix Market or numpy's `.npz`, are its indices from 0. Saved counts are only
recognised here, and `counting` loads them.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.core.memory import require_memory
from wsdcluster.core.model_file import is_saved
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError
from wsdcluster.io.column_tables import DelimitedTable
from wsdcluster.io.delimited import (
    Columns,
    is_number,
    is_triple,
    parse_numbers,
    read_rows,
    skip_titles,
)
from wsdcluster.io.heuristics import PREPOSITIONS, USUAL_RELATIONS, are_row_numbers, fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.sources import Source

if TYPE_CHECKING:
    from wsdcluster.core.counts import Counts


_TRIPLE_COLUMNS: Columns = {
    "head": ("verb", "governor", "word1", "w1", "predicate"),
    "relation": ("rel", "deprel", "preposition", "prep", "slot"),
    "dependent": ("dep", "noun", "word2", "w2", "argument", "arg", "object"),
    "count": ("counts", "freq", "frequency", "n", "weight", "value"),
}

_MAX_ORDER, _ROWS_FOR_LIKELY = 5, 20
_COUNT_NAMES = {"count", "counts", "freq", "frequency", "n", "weight", "value", "occurrences"}
_YEAR = re.compile(r"1[4-9]\d\d|20\d\d")
_YEAR_WITH_COUNTS = re.compile(r"\d{4},\d+,\d+")
_BYTES_PER_CELL, _BYTES_PER_WORD = 150, 200


def names_triples(sample: Sample) -> bool:
    return bool(sample.table.named_columns(_TRIPLE_COLUMNS))


def _fit_triples(sample: Sample) -> Fit:
    table = sample.table
    if {"head", "relation", "dependent"} <= table.named_columns(_TRIPLE_COLUMNS):
        return Fit.CERTAIN
    if table.has_usual_triples:
        # Without counts or a delimiter, "bag of flour" may just as well be a line of text.
        could_be_text = table.most(lambda row: len(row) == 3 and row[1].lower() in PREPOSITIONS)
        return Fit.POSSIBLE if could_be_text and not table.is_delimited else Fit.CLEAR
    if table.has_counted_triples:
        return Fit.CLEAR if table.is_delimited else Fit.LIKELY
    if table.is_delimited:
        return Fit.LIKELY if table.is_narrow and table.most(is_triple) else Fit.POSSIBLE
    return Fit.NONE


def _read_triples(found: Input) -> Iterator[Counts]:
    from wsdcluster.core.counts import Counts

    table = DelimitedTable.read(found.sample(), _TRIPLE_COLUMNS)
    layout = "head relation dependent [count]"
    # Once rows have counts, a row without one has more likely lost a word than its count.
    has_counts = any(len(cells) == 4 for _, cells in table.rows)
    rows = list(table.checked_rows((3, 4), layout))
    for line, cells in rows:
        if has_counts and len(cells) == 3 and is_number(cells[2]):
            raise table.error(f"expected `{layout}`; a cell is missing. Add it, or a count.", line)
    if not has_counts and not table.has_header and all(is_number(cells[2]) for _, cells in rows):
        raise table.error(
            f"the third column holds only numbers. Expected `{layout}`: add a relation, "
            "or pass --format ngrams.",
            rows[0][0],
        )
    table.check_relation_column([cells[:3] for _, cells in rows], 1, layout)
    if uncounted := [line for line, cells in rows if has_counts and len(cells) == 3]:
        notice = "%s, line %d: %d rows have no count, and count once"
        log.warning(notice, found.source.name, uncounted[0], len(uncounted))
    counts = table.numbers([(line, [*cells, "1"][3]) for line, cells in rows], "count")
    found.records = len(rows)
    yield Counts.from_triples((*c[:3], count) for (_, c), count in zip(rows, counts, strict=True))


@dataclass(frozen=True)
class _CountLayout:
    """Which cells of a row hold the words, and which the count.

    `count` is an index into the row. None stands for Google's cells of `year,count,books`.
    """

    count: int | None
    words: slice

    def split(self, row: list[str]) -> tuple[list[str], list[str]] | None:
        """The words and the counts of a row, if it has this layout."""
        if self.count is None:
            has_years = len(row) > 1 and all(map(_YEAR_WITH_COUNTS.fullmatch, row[1:]))
            return (row[0].split(), [c.split(",")[1] for c in row[1:]]) if has_years else None
        word_cells = row[self.words]
        if not word_cells or not all(word_cells) or (self.count == 2 and not _has_year(row)):
            return None
        # With a cell for each word, a word may hold a space.
        words = word_cells[0].split() if len(word_cells) == 1 else word_cells
        return (words, [row[self.count]]) if is_number(row[self.count]) else None


_LAYOUTS = (
    _CountLayout(None, slice(1)),
    _CountLayout(2, slice(1)),  # n-gram, year, count, and further columns.
    _CountLayout(-1, slice(-1)),
    _CountLayout(0, slice(1, None)),
)


def _has_year(row: list[str]) -> bool:
    return len(row) > 3 and bool(_YEAR.fullmatch(row[1])) and all(map(str.isdecimal, row[2:]))


def _is_header(row: list[str]) -> bool:
    return not _COUNT_NAMES.isdisjoint((row[0].lower(), row[-1].lower()))


def names_ngrams(header: list[str]) -> bool:
    """Whether it is such as `words,count`, in spite of a usual name for text."""
    return len(header) == 2 and _is_header(header)


def _layout(rows: Sequence[list[str]]) -> tuple[_CountLayout, float]:
    """The layout that fits most rows, and the fraction that it fits."""
    body = rows[_is_header(rows[0]) :] if rows else []
    return max(((each, fraction(body, each.split)) for each in _LAYOUTS), key=lambda pair: pair[1])


def _fit_ngrams(sample: Sample) -> Fit:
    table = sample.table
    layout, fitting = _layout(table.rows)
    read = [parts for row in table.rows if (parts := layout.split(row))]
    lengths = Counter(len(words) for words, _ in read)
    enough_rows_fit = len(read) >= 2 and fitting >= (0.7 if table.has_delimiter else 0.9)
    if not enough_rows_fit or not 2 <= max(lengths) <= _MAX_ORDER:
        return Fit.NONE
    if layout.count not in (0, -1):  # Google Books
        return Fit.CERTAIN
    cells = [count for _, (count,) in read]
    counts = [float(count) for count in cells if count.isdecimal()]
    has_ngram_in_one_cell = table.most(lambda row: len(row) == 2)
    has_one_length = max(lengths.values()) >= 0.95 * len(read)
    has_text = table.has_sentences or not (has_ngram_in_one_cell or table.is_narrow)
    are_ids = are_row_numbers(cells) and (len(cells) > 2 or max(lengths) > 3)
    if are_ids or has_text or not (has_one_length or has_ngram_in_one_cell):
        return Fit.NONE
    if table.has_delimiter and (has_ngram_in_one_cell or max(lengths) == 2):
        return Fit.CLEAR
    are_triples = fraction(read, lambda parts: {*parts[0][1:2]} <= USUAL_RELATIONS) >= 0.5
    if sample.expected or (max(lengths) > 2 and (are_triples or table.has_delimiter)):
        return Fit.NONE
    if all(map(_YEAR.fullmatch, cells)):
        return Fit.NONE
    # Lines of text may end in numbers too, but those do not come sorted.
    is_sorted = counts == sorted(counts, reverse=True) or read == sorted(read)
    is_likely = (len(read) >= _ROWS_FOR_LIKELY and is_sorted) or table.has_counted_triples
    return Fit.LIKELY if is_likely else Fit.POSSIBLE


def _counted_rows(found: Input) -> Iterator[tuple[list[str], float]]:
    """The words of each n-gram with its count. The file is streamed, since it may be huge."""
    table = found.sample().table
    layout, _ = _layout(table.rows)
    width = len(table.rows[-1]) if table.rows else 0

    def is_title(row: list[str]) -> bool:
        """A row of names may be longer than those below it, whose last cells are empty."""
        has_names = table.has_delimiter and not any(" " in cell for cell in row)
        return len(row) < width or (len(row) > width and not has_names)

    above_data, rows = skip_titles(
        read_rows(found.source, found.options.encoding, table.dialect),
        lambda row: not layout.split(row) and (_is_header(row) or is_title(row)),
    )
    for _, row in above_data:
        if not _is_header(row):
            found.skip("title rows")
    # What a count such as 1,234 means depends on the whole column, so those wait for the end.
    deferred: list[tuple[int, str, list[str]]] = []
    for number, row in rows:
        if parts := layout.split(row):
            found.records += 1
            words, counts = parts
            for count in counts:
                if count.isdecimal() and len(count) < 19:
                    yield words, int(count)
                else:
                    deferred.append((number, count, words))
        elif not _is_header(row):  # Files that were concatenated repeat their header.
            line = (table.dialect.delimiter or " ").join(row)
            raise found.error(
                f"expected words and a count, found {line[:60]!r}. Fix the row, or name the "
                "right --format."
                + (" If it is a header, call the counts `count`." if not found.records else ""),
                number,
            )
    column = [(number, count) for number, count, _ in deferred]
    values = parse_numbers(column, "count", table.dialect.delimiter, found.error)
    yield from zip((words for *_, words in deferred), values, strict=True)


def _read_ngrams(found: Input) -> Iterator[Counts]:
    """Each n-gram counts for its first word only, and each distance comes from one order.

    Otherwise a pair would count once for every n-gram that covers it.
    """
    from wsdcluster.core.counts import Counts

    window = found.options.window or 1
    by_order: defaultdict[tuple[int, int], Counter[tuple[str, str]]] = defaultdict(Counter)
    for words, count in _counted_rows(found):
        for distance in range(1, min(window + 1, len(words))):
            by_order[distance, len(words)][words[0], words[distance]] += count  # type: ignore[assignment]
    if not by_order:
        raise found.error("holds counts of single words. Give pairs or longer n-grams.")
    lowest = dict(sorted(by_order, reverse=True))  # For each distance, its lowest order.
    yield Counts.of_pairs(
        Counts.from_triples(
            (first, f"+{distance}", second, count)
            for distance, order in lowest.items()
            for (first, second), count in by_order[distance, order].items()
        )
    )


def _fit_market(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.text.lstrip().lower().startswith("%%matrixmarket") else Fit.NONE


def _read_market(found: Input) -> Iterator[Counts]:
    from scipy.io import mminfo, mmread

    try:
        lines = (line.strip() for _, line in found.lines())
        content = "".join(f"{line}\n" for line in lines if line).encode()
        rows, columns, cells, *_ = mminfo(io.BytesIO(content))
        _require_memory_for(found, cells, rows + columns)
        matrix = mmread(io.BytesIO(content))
    except InputError:
        raise
    except (ValueError, OverflowError, IndexError) as error:
        raise found.error(f"is not a whole Matrix Market file ({error}). Fix it.") from error
    yield _matrix_counts(found, matrix)


def _fit_npz(sample: Sample) -> Fit:
    is_numpy = sample.start.startswith(b"PK\x03\x04") and b".npy" in sample.start[:300]
    return Fit.CERTAIN if is_numpy else Fit.NONE


def _read_npz(found: Input) -> Iterator[Counts]:
    from scipy.sparse import load_npz

    with found.source.open() as stream:
        members = zipfile.ZipFile(stream).infolist()
        _require_memory_for(found, sum(member.file_size for member in members) // 12, 0)
        try:
            stream.seek(0)
            if "format.npy" in (member.filename for member in members):
                matrix = load_npz(stream)
                getattr(matrix, "check_format", lambda: None)()
            else:
                [matrix] = np.load(stream, allow_pickle=False).values()
        except (ValueError, KeyError, TypeError, NotImplementedError) as error:
            raise found.error(
                f"does not hold one matrix of numbers ({error}). Save it with scipy's save_npz."
            ) from error
    yield _matrix_counts(found, matrix)


def _require_memory_for(found: Input, cells: int, words: int) -> None:
    needed = _BYTES_PER_CELL * cells + _BYTES_PER_WORD * words
    require_memory(needed, f"reading {found.source.name}", "give a smaller matrix")


def _matrix_counts(found: Input, matrix: Any) -> Counts:
    from wsdcluster.core.counts import Counts
    from wsdcluster.core.sparse_table import Table

    _require_memory_for(found, 0, sum(matrix.shape))
    try:
        if np.iscomplexobj(matrix):
            raise InputError("counts cannot be complex numbers.")
        table = Table.from_matrix(matrix)
    except InputError as error:
        raise found.error(str(error)) from error
    found.details, found.records = "{:,} x {:,}".format(*table.shape), len(table.values)
    return Counts.of_table(table)


def _fit_saved_counts(sample: Sample) -> Fit:
    """Any safetensors file on disk fits. Loading it checks what kind of object it holds."""
    return Fit.CERTAIN if sample.source.path and is_saved(sample.source.path) else Fit.NONE


def is_model_file(source: Source) -> bool:
    """Whether the source is a saved model or saved counts, judged by its first bytes or its suffix.

    The suffix is enough, so that a damaged file is reported as such and not parsed as text.
    """
    return bool(source.path and (is_saved(source.path) or source.suffix == ".safetensors"))


TRIPLES = Format("triples", "triples", Gives.COUNTS, _fit_triples, _read_triples)
NGRAMS = Format("ngrams", "counted n-grams", Gives.COUNTS, _fit_ngrams, _read_ngrams)
MATRIX_MARKET = Format("mtx", "Matrix Market", Gives.COUNTS, _fit_market, _read_market, unit="cell")
NPZ = Format("npz", "a numpy or scipy matrix", Gives.COUNTS, _fit_npz, _read_npz, unit="cell")
SAVED_COUNTS = Format("counts", "saved counts", Gives.SAVED, _fit_saved_counts)
