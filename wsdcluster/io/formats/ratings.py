"""Word pairs with a similarity rating, and any further columns."""

from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited.cells import Columns, is_number
from wsdcluster.io.delimited.oddities import Oddities
from wsdcluster.io.delimited.sheet import Sheet
from wsdcluster.io.input_format import Fit, Format, Gives, Sample, share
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
        if share([row[at : at + 1] for row in rows], lambda cell: is_number("".join(cell))) > 0.5
    )
    return next(numeric, None)


def _fit(sample: Sample) -> Fit:
    grid = sample.grid
    if len(grid.header(_COLUMNS)) == len(_COLUMNS):
        return Fit.CERTAIN
    at = _rating_column(grid.rows)
    if at is None or sample.asked or grid.has_counted_triples or grid.has_usual_triples:
        return Fit.NONE
    values = [row[at] for row in grid.rows if len(row) > at and " " not in row[0] + row[1]]
    # Counts are whole, and scales of similarity end at 50.
    are_ratings = (
        share(values, lambda cell: 0 < cell.replace(",", ".").find(".") < 3 and len(cell) < 20)
        > 0.7
    )
    is_table = len({len(row) for row in grid.rows}) == 1 and len(values) == len(grid.rows) > 1
    return Fit.CLEAR if are_ratings and is_table and not grid.has_sentences else Fit.NONE


def read_ratings(path: Inputs, encoding: str | None = None) -> list[tuple[str, str, float]]:
    sheet = Sheet.read(single_source(path), encoding, _COLUMNS)
    at = _rating_column([cells for _, cells in sheet.rows]) or 2
    odd, rows = Oddities(sheet.source), []
    for line, cells in sheet.rows:
        if len(cells) > at and cells[0] and cells[1] and is_number(cells[at]):
            rows.append((line, cells))
        else:
            odd.note(
                line, f"expected `word word rating`, found {' | '.join(cells)[:80]}. Fix the row."
            )
    odd.settle(len(rows))
    ratings = sheet.numbers([(line, cells[at]) for line, cells in rows], "rating")
    log.info("%s: word pairs with a rating, %s rows", sheet.source.name, f"{len(rows):,}")
    return [(c[0], c[1], rating) for (_, c), rating in zip(rows, ratings, strict=True)]


FORMAT = Format(
    "ratings",
    "word pairs with similarity ratings",
    Gives.COUNTS,
    _fit,
    refusal="Ratings need a thesaurus: `evaluate THESAURUS FILE`. If they are counts, pass --format ngrams.",
)
