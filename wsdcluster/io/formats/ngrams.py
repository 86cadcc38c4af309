"""Counted word pairs and n-grams, with the count first or last, or in Google Books' layouts.

    red wine     1200
    dry red wine 7

Google Books has `n-gram year count books`, or an n-gram and a `year,count,books` cell for each year.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wsdcluster.io.delimited.header import (
    skip_titles,
)
from wsdcluster.io.delimited.numbers import is_number, parse_numbers
from wsdcluster.io.delimited.reader import read_rows
from wsdcluster.io.heuristics import USUAL_RELATIONS, are_row_numbers, fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample

if TYPE_CHECKING:  # Detection imports every format, and must not need torch.
    from wsdcluster.data.counts import Counts

_MAX_ORDER, _ROWS_FOR_LIKELY = 5, 20
_COUNT_NAMES = {"count", "counts", "freq", "frequency", "n", "weight", "value", "occurrences"}
_YEAR = re.compile(r"1[4-9]\d\d|20\d\d")
_YEAR_WITH_COUNTS = re.compile(r"\d{4},\d+,\d+")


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


def _fit(sample: Sample) -> Fit:
    table = sample.table
    layout, fitting = _layout(table.rows)
    read = [parts for row in table.rows if (parts := layout.split(row))]
    lengths = Counter(len(words) for words, _ in read)
    enough_rows_fit = len(read) >= 2 and fitting >= (0.7 if table.has_delimiter else 0.9)
    if not enough_rows_fit or not 2 <= max(lengths) <= _MAX_ORDER:
        return Fit.NONE
    is_google_books = layout.count not in (0, -1)
    if is_google_books:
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
    if all(_YEAR.fullmatch(count) for _, (count,) in read):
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
    for (number, count, words), value in zip(deferred, values, strict=True):
        if value < 0:
            raise found.error(f"the count {count} is negative. Counts are 0 or more.", number)
        yield words, value


def _read(found: Input) -> Iterator[Counts]:
    """Each n-gram counts for its first word only, and each distance comes from one order.

    Otherwise a pair would count once for every n-gram that covers it.
    """
    from wsdcluster.data.counts import Counts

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


FORMAT = Format(name="ngrams", title="counted n-grams", gives=Gives.COUNTS, fit=_fit, read=_read)
