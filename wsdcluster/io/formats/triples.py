"""Tables of dependency triples with their counts: `head relation dependent [count]`.

eat  obj   rice  12
eat  with  fork  3
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wsdcluster.io.delimited.header import (
    Columns,
)
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.delimited.preview import is_triple
from wsdcluster.io.delimited.table import DelimitedTable
from wsdcluster.io.heuristics import PREPOSITIONS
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


def names_triples(sample: Sample) -> bool:
    return bool(sample.table.named_columns(_COLUMNS))


def _fit(sample: Sample) -> Fit:
    table = sample.table
    if {"head", "relation", "dependent"} <= table.named_columns(_COLUMNS):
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


def _read(found: Input) -> Iterator[Counts]:
    from wsdcluster.data.counts import Counts

    table = DelimitedTable.read(found.source, found.options.encoding, _COLUMNS)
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
    uncounted_lines = [line for line, cells in rows if has_counts and len(cells) == 3]
    if uncounted_lines:
        log.warning(
            "%s, line %d: %d rows have no count, and count once",
            found.source.name,
            uncounted_lines[0],
            len(uncounted_lines),
        )
    counts = table.numbers([(line, [*cells, "1"][3]) for line, cells in rows], "count")
    for (line, cells), count in zip(rows, counts, strict=True):
        if count < 0:
            raise table.error(f"the count {cells[3]} is negative. Counts are 0 or more.", line)
    found.records = len(rows)
    yield Counts.from_triples((*c[:3], count) for (_, c), count in zip(rows, counts, strict=True))


FORMAT = Format(name="triples", title="triples", gives=Gives.COUNTS, fit=_fit, read=_read)
