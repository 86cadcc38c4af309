"""Word pairs with a similarity rating, as in SimLex-999, and any further columns.

    sun   moon  7.35
    coat  fork  0.5

They are for evaluating a thesaurus. As a corpus they are only recognised, to be refused.
"""

from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited.bad_rows import BadRows
from wsdcluster.io.delimited.header import (
    Columns,
    header_names,
)
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.delimited.table import DelimitedTable
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Sample
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime.progress import log

_COLUMNS: Columns = {
    "word1": ("w1", "first", "worda", "word"),
    "word2": ("w2", "second", "wordb", "neighbour"),
    "rating": ("score", "similarity", "sim", "simlex999", "humanmean", "mean", "distance"),
}


def _rating_column(rows: list[list[str]]) -> int | None:
    """The first column of numbers after the two words."""
    numeric = (
        at
        for at in range(2, 6)
        if fraction([row[at : at + 1] for row in rows], lambda cell: is_number("".join(cell))) > 0.5
    )
    return next(numeric, None)


def _looks_like_rating(cell: str) -> bool:
    """One or two digits and decimals. Counts are whole, and scales of similarity end at 50."""
    return 0 < cell.replace(",", ".").rstrip(".").find(".") < 3 and len(cell) < 20


def _fit(sample: Sample) -> Fit:
    table = sample.table
    if table.named_columns(_COLUMNS) == set(_COLUMNS):
        return Fit.CERTAIN
    at = None if "count" in header_names(table.rows) else _rating_column(table.rows)
    if at is None or sample.expected or table.has_counted_triples or table.has_usual_triples:
        return Fit.NONE
    values = [row[at] for row in table.rows if len(row) > at and " " not in row[0] + row[1]]
    are_ratings = fraction(values, _looks_like_rating) > 0.7
    is_table = len({len(row) for row in table.rows}) == 1 and len(values) == len(table.rows) > 1
    return Fit.CLEAR if are_ratings and is_table and not table.has_sentences else Fit.NONE


def read_ratings(path: Inputs, encoding: str | None = None) -> list[tuple[str, str, float]]:
    """The (word, word, rating) rows of a file."""
    table = DelimitedTable.read(single_source(path), encoding, _COLUMNS)
    at = _rating_column([cells for _, cells in table.rows]) or 2
    bad_rows, rows = BadRows(table.source), []
    for line, cells in table.rows:
        if len(cells) > at and cells[0] and cells[1] and is_number(cells[at]):
            rows.append((line, cells))
        else:
            bad_rows.add(
                f"expected `word word rating`, found {' | '.join(cells)[:80]}. Fix the row.", line
            )
    bad_rows.raise_or_warn(len(rows))
    ratings = table.numbers([(line, cells[at]) for line, cells in rows], "rating")
    log.info("%s: word pairs with a rating, %s rows", table.source.name, f"{len(rows):,}")
    return [(c[0], c[1], rating) for (_, c), rating in zip(rows, ratings, strict=True)]


FORMAT = Format(
    name="ratings",
    title="word pairs with similarity ratings",
    gives=Gives.COUNTS,
    fit=_fit,
    refusal="Ratings need a thesaurus: `evaluate THESAURUS FILE`. If they are counts, pass --format ngrams.",
)
