"""Counted pairs and n-grams, with the number first or last, or with Google's years and counts."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from wsdcluster.io.delimited import cells
from wsdcluster.io.delimited.grid import USUAL_RELATIONS, Grid
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, share

if TYPE_CHECKING:  # Detection imports every format, and must not need torch.
    from wsdcluster.data.counts import Counts

_LONGEST, _ROWS_THAT_CONVINCE = 5, 20
_COUNT_NAMES = {"count", "counts", "freq", "frequency", "n", "weight", "value", "occurrences"}
_YEAR = re.compile(r"1[4-9]\d\d|20\d\d")
_YEAR_WITH_COUNTS = re.compile(r"\d{4},\d+,\d+")


@dataclass(frozen=True)
class _CountLayout:
    """`count` is the number's cell, from either end. None stands for Google's `year,count,books`."""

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
        return (words, [row[self.count]]) if cells.is_number(row[self.count]) else None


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


def _is_title(row: list[str], grid: Grid) -> bool:
    return not _is_header(row) and len(row) != len(grid.rows[-1])


def _layout(rows: Sequence[list[str]]) -> tuple[_CountLayout, float]:
    """The one that fits most rows, and their share."""
    body = rows[_is_header(rows[0]) :] if rows else []
    return max(((each, share(body, each.split)) for each in _LAYOUTS), key=lambda pair: pair[1])


def _fit(sample: Sample) -> Fit:
    grid = sample.grid
    layout, fitting = _layout(grid.rows)
    read = [parts for row in grid.rows if (parts := layout.split(row))]
    lengths = Counter(len(words) for words, _ in read)
    if (
        fitting < (0.7 if grid.has_delimiter else 0.9)
        or len(read) < 2
        or not 2 <= max(lengths) <= _LONGEST
    ):
        return Fit.NONE
    if layout.count not in (0, -1):
        return Fit.CERTAIN
    counts = [float(count) for _, (count,) in read if count.isdecimal()]
    are_ids = len(counts) > 2 and all(b == a + 1 for a, b in pairwise(counts))
    is_one_cell = grid.most(lambda row: len(row) == 2)
    has_one_length = max(lengths.values()) >= 0.95 * len(read)
    has_text = grid.has_sentences or not (is_one_cell or grid.is_narrow)
    if are_ids or has_text or not (has_one_length or is_one_cell):
        return Fit.NONE
    if grid.has_delimiter and (is_one_cell or max(lengths) == 2):
        return Fit.CLEAR
    are_triples = share(read, lambda parts: {*parts[0][1:2]} <= USUAL_RELATIONS) >= 0.5
    if sample.asked or (max(lengths) > 2 and (are_triples or grid.has_delimiter)):
        return Fit.NONE
    return (
        Fit.LIKELY if len(read) >= _ROWS_THAT_CONVINCE or grid.has_counted_triples else Fit.POSSIBLE
    )


def _counted_rows(found: Input) -> Iterator[tuple[list[str], float]]:
    grid = found.sample().grid
    layout, _ = _layout(grid.rows)
    # A count such as 1,234 can be read only in the light of the whole column.
    unclear: list[tuple[int, str, list[str]]] = []
    for number, line in found.lines():
        row = grid.split(line)
        if parts := layout.split(row):
            found.records += 1
            words, counts = parts
            for count in counts:
                if count.isdecimal() and len(count) < 19:
                    yield words, int(count)
                else:
                    unclear.append((number, count, words))
        elif row and not found.records and number <= 5 and _is_title(row, grid):
            found.skip("title rows")
        elif row and not _is_header(row):
            raise found.error(
                f"expected words and a count, found {line.strip()[:60]!r}. Fix the row, or name the "
                "right --format.",
                number,
            )
    column = [(number, count) for number, count, _ in unclear]
    values = cells.numbers(column, "count", grid.delimiter, lambda n, text: found.error(text, n))
    for (number, count, words), value in zip(unclear, values, strict=True):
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
    lowest = dict(sorted(by_order, reverse=True))  # For each distance, the order that comes last.
    yield Counts.of_pairs(
        Counts.from_triples(
            (first, f"+{distance}", second, count)
            for distance, order in lowest.items()
            for (first, second), count in by_order[distance, order].items()
        )
    )


FORMAT = Format("ngrams", "counted n-grams", Gives.COUNTS, _fit, _read)
