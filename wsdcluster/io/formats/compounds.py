"""Tables of `noun noun noun [L|R]`, or of more nouns without a label."""

from collections.abc import Iterator

from wsdcluster.data.ambiguity import MAX_CANDIDATES, Ambiguity
from wsdcluster.io.delimited.cells import LABEL_NAMES, Columns
from wsdcluster.io.delimited.grid import is_triple
from wsdcluster.io.delimited.sheet import Sheet, located
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted

_COLUMNS: Columns = {
    **{f"noun{i}": (f"n{i}", f"word{i}", f"w{i}") for i in (1, 2, 3)},
    "label": LABEL_NAMES,
}
_LABELS = {"l": "L", "r": "R", "left": "L", "right": "R"}


def _is_letter(cell: str) -> bool:
    return cell.upper() in ("L", "R")


def _ends_in_label(row: list[str]) -> bool:
    return len(row) == 4 and row[-1].lower() in _LABELS


def _fit(sample: Sample) -> Fit:
    grid = sample.grid
    header = grid.header(_COLUMNS)
    if {"noun1", "noun2", "noun3"} <= header.keys() or grid.most(
        lambda row: len(row) == 4 and _is_letter(row[-1])
    ):
        return Fit.CERTAIN
    if len(grid.rows) > 1 and all(map(_ends_in_label, grid.rows[1:])):
        return Fit.CLEAR
    if sample.asked != "compounds" or grid.has_counted_triples or grid.has_usual_triples:
        return Fit.NONE
    is_table = grid.is_delimited and not grid.most(is_triple)
    return Fit.CLEAR if grid.is_narrow and (is_table or not grid.has_sentences) else Fit.NONE


def _read(found: Input) -> Iterator[Ambiguity]:
    sheet = Sheet.read(found.source, found.options.encoding, _COLUMNS)
    layout = f"noun noun noun [L|R]`, or up to {MAX_CANDIDATES + 1} nouns and no label: `noun ..."
    rows = [cells for _, cells in sheet.rows]
    if 2 * sum(any(map(_is_letter, cells[:-1])) for cells in rows) > len(rows):
        raise sheet.error(
            sheet.rows[0][0], "the L or R label must be the last cell. Move it, or add a header."
        )
    # "right" is also a noun, so it is a label only where the rows around it have labels.
    with_label = sum(_is_letter(cells[-1]) or _ends_in_label(cells) for cells in rows)
    labelled = sheet.has_header or 2 * with_label >= len(rows)
    for line, cells in sheet.checked(range(2, MAX_CANDIDATES + 2), layout):
        label = None
        if _is_letter(cells[-1]) or (labelled and len(cells) == 4):
            *cells, label = cells
            if len(cells) != 3:
                raise sheet.error(
                    line, f"a label needs three nouns, not {len(cells)}. Fix the row."
                )
        with located(found.source.name, line):
            item = Ambiguity.compound(cells, label and _LABELS.get(label.lower(), label))
        yield item


FORMAT = Format(
    "compounds", "compounds", Gives.QUESTIONS, _fit, lambda found: counted(found, _read(found))
)
