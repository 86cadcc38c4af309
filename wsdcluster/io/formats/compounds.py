"""Tables of noun compounds: `noun noun noun [L|R]`, or more nouns without a label.

    data   base  system  L
    state  gas   tax     R

The label is the bracketing: L for [[data base] system], R for [state [gas tax]].
"""

from collections.abc import Iterator

from wsdcluster.data.ambiguity import MAX_CANDIDATES, Ambiguity
from wsdcluster.io.delimited.header import (
    Columns,
)
from wsdcluster.io.delimited.preview import is_triple
from wsdcluster.io.delimited.table import DelimitedTable
from wsdcluster.io.heuristics import LABEL_NAMES
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted

_COLUMNS: Columns = {
    **{f"noun{i}": (f"n{i}", f"word{i}", f"w{i}") for i in (1, 2, 3)},
    "label": LABEL_NAMES,
}
_LABELS = {"l": "L", "r": "R", "left": "L", "right": "R"}


def _is_label_letter(cell: str) -> bool:
    return cell.upper() in ("L", "R")


def _ends_in_label(row: list[str]) -> bool:
    return len(row) == 4 and row[-1].lower() in _LABELS


def _fit(sample: Sample) -> Fit:
    table = sample.table
    has_header = {"noun1", "noun2", "noun3"} <= table.named_columns(_COLUMNS)
    if has_header or table.most(lambda row: len(row) == 4 and _is_label_letter(row[-1])):
        return Fit.CERTAIN
    if len(table.rows) > 1 and all(map(_ends_in_label, table.rows[1:])):
        return Fit.CLEAR
    if sample.expected != "compounds" or table.has_counted_triples or table.has_usual_triples:
        return Fit.NONE
    is_table = table.is_delimited and not table.most(is_triple)
    return Fit.CLEAR if table.is_narrow and (is_table or not table.has_sentences) else Fit.NONE


def _read(found: Input) -> Iterator[Ambiguity]:
    table = DelimitedTable.read(found.source, found.options.encoding, _COLUMNS)
    layout = f"noun noun noun [L|R]`, or up to {MAX_CANDIDATES + 1} nouns and no label: `noun ..."
    rows = [cells for _, cells in table.rows]
    if 2 * sum(any(map(_is_label_letter, cells[:-1])) for cells in rows) > len(rows):
        raise table.error(
            "the L or R label must be the last cell. Move it, or add a header.", table.rows[0][0]
        )
    # "right" is also a noun, so it is a label only where the rows around it have labels.
    with_label = sum(_is_label_letter(cells[-1]) or _ends_in_label(cells) for cells in rows)
    labelled = table.has_header or 2 * with_label >= len(rows)
    for line, cells in table.checked_rows(range(2, MAX_CANDIDATES + 2), layout):
        label = None
        if _is_label_letter(cells[-1]) or (labelled and len(cells) == 4):
            *cells, label = cells
            if len(cells) != 3:
                raise table.error(
                    f"a label needs three nouns, not {len(cells)}. Fix the row.", line
                )
        with found.at_line(line):
            item = Ambiguity.compound(cells, label and _LABELS.get(label.lower(), label))
        yield item


FORMAT = Format(
    name="compounds",
    title="compounds",
    gives=Gives.AMBIGUITIES,
    fit=_fit,
    read=lambda found: counted(found, _read(found)),
)
