"""Tables of `head relation dependent [count]`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wsdcluster.io.delimited.cells import Columns, is_number
from wsdcluster.io.delimited.grid import PREPOSITIONS, is_triple
from wsdcluster.io.delimited.sheet import Sheet
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.runtime.progress import log

if TYPE_CHECKING:  # Detection imports every format, and must not need torch.
    from wsdcluster.data.counts import Counts

_COLUMNS: Columns = {
    "head": ("verb", "governor", "word1", "w1", "predicate"),
    "relation": ("rel", "deprel", "preposition", "prep", "slot"),
    "dependent": ("dep", "noun", "word2", "w2", "argument", "arg", "object"),
    "count": ("counts", "freq", "frequency", "n", "weight", "value"),
}


def _fit(sample: Sample) -> Fit:
    grid = sample.grid
    if {"head", "relation", "dependent"} <= grid.header(_COLUMNS).keys():
        return Fit.CERTAIN
    if grid.has_usual_triples:
        # Without counts or a delimiter, "bag of flour" may just as well be a line of text.
        could_be_text = grid.most(lambda row: len(row) == 3 and row[1].lower() in PREPOSITIONS)
        return Fit.POSSIBLE if could_be_text and not grid.is_delimited else Fit.CLEAR
    if grid.has_counted_triples:
        return Fit.CLEAR if grid.is_delimited else Fit.LIKELY
    if grid.is_delimited:
        return Fit.LIKELY if grid.is_narrow and grid.most(is_triple) else Fit.POSSIBLE
    return Fit.NONE


def _read(found: Input) -> Iterator[Counts]:
    from wsdcluster.data.counts import Counts

    sheet = Sheet.read(found.source, found.options.encoding, _COLUMNS)
    layout = "head relation dependent [count]"
    # Once rows have counts, a row without one has more likely lost a word than its count.
    has_counts = any(len(cells) == 4 for _, cells in sheet.rows)
    rows = list(sheet.checked((3, 4), layout))
    for line, cells in rows:
        if has_counts and len(cells) == 3 and is_number(cells[2]):
            raise sheet.error(line, f"expected `{layout}`; a cell is missing. Add it, or a count.")
    if not has_counts and not sheet.has_header and all(is_number(cells[2]) for _, cells in rows):
        raise sheet.error(
            rows[0][0],
            f"the third column holds only numbers. Expected `{layout}`: add a relation, "
            "or pass --format ngrams.",
        )
    sheet.check_order([cells[:3] for _, cells in rows], 1, layout)
    bare = [line for line, cells in rows if has_counts and len(cells) == 3]
    if bare:
        log.warning(
            "%s, line %d: %d rows have no count, and count once",
            found.source.name,
            bare[0],
            len(bare),
        )
    counts = sheet.numbers([(line, [*cells, "1"][3]) for line, cells in rows], "count")
    for (line, cells), count in zip(rows, counts, strict=True):
        if count < 0:
            raise sheet.error(line, f"the count {cells[3]} is negative. Counts are 0 or more.")
    found.records = len(rows)
    yield Counts.from_triples((*c[:3], count) for (_, c), count in zip(rows, counts, strict=True))


FORMAT = Format("triples", "triples", Gives.COUNTS, _fit, _read)
