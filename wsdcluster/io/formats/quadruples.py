"""Tables of PP attachment cases: `[id] verb noun1 preposition noun2 [V|N]`.

    eat  rice  with  fork   V
    eat  rice  with  beans  N

The label says whether the PP attaches to the verb or to the first noun.
"""

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.io.delimited.header import Columns
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.delimited.preview import is_quadruple, is_triple
from wsdcluster.io.delimited.table import DelimitedTable
from wsdcluster.io.heuristics import LABEL_NAMES
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted

_COLUMNS: Columns = {
    "verb": ("v",),
    "noun1": ("n1", "object", "noun"),
    "preposition": ("p", "prep", "pr"),
    "noun2": ("n2", "pobj"),
    "label": LABEL_NAMES,
}
_LABELS = {"v": "V", "n": "N", "verb": "V", "noun": "N"}


def _is_label(cell: str) -> bool:
    return cell.lower() in _LABELS


def _is_label_letter(cell: str) -> bool:
    return cell.upper() in ("V", "N")


def _is_id(cell: str) -> bool:
    return any(character.isdigit() for character in cell)


def _could_be_quadruple(row: list[str]) -> bool:
    has_id_or_label = is_number(row[0]) or len(row[-1]) == 1
    return len(row) == 4 or (len(row) in (5, 6) and has_id_or_label)


def _fit(sample: Sample) -> Fit:
    table = sample.table
    named = table.named_columns(_COLUMNS)
    # A triple's columns may be verb, preposition and noun, and a compound's noun1 and noun2.
    could_name_triples = named <= {"verb", "preposition", "noun1"}
    if not could_name_triples and named & {"verb", "preposition"}:
        return Fit.CERTAIN
    if table.most(lambda row: len(row) in (5, 6) and _is_label(row[-1])):
        return Fit.CERTAIN if table.is_narrow else Fit.NONE
    if table.has_counted_triples or table.has_usual_triples or sample.expected == "compounds":
        return Fit.NONE
    if not table.is_narrow:
        return Fit.NONE
    if sample.expected:
        is_other_table = table.is_delimited and not table.most(is_triple)
        fits = is_other_table or (not table.has_sentences and table.most(_could_be_quadruple))
    else:
        fits = table.is_delimited and not table.has_sentences and table.most(is_quadruple)
    return Fit.CLEAR if fits else Fit.NONE


def _read(found: Input) -> list[Ambiguity]:
    table = DelimitedTable.read(found.source, found.options.encoding, _COLUMNS)
    layout = "[id] verb noun1 preposition noun2 [V|N]"
    # The whole file decides whether rows start with an id, so a lost cell cannot shift the rest.
    with_id = sum(
        len(cells) == 6 or (len(cells) == 5 and not _is_label(cells[4]) and _is_id(cells[0]))
        for _, cells in table.rows
    )
    id_cells = int(with_id * 2 >= len(table.rows) and not table.has_header)
    has_labels = any(len(cells) == 5 + id_cells for _, cells in table.rows)
    items = []
    for line, cells in table.checked_rows((4 + id_cells, 5 + id_cells), layout):
        if has_labels and len(cells) == 4 + id_cells and _is_label_letter(cells[-1]):
            raise table.error(f"expected `{layout}`; a cell is missing. Add it.", line)
        with found.at_line(line):
            verb, noun, preposition, dependent, *labels = cells[id_cells:]
            label = _LABELS.get(labels[0].lower(), labels[0]) if labels else None
            items.append(Ambiguity.quadruple(verb, noun, preposition, dependent, label))
    table.check_relation_column([list(item.words) for item in items], 2, layout)
    return items


FORMAT = Format(
    name="quadruples",
    title="quadruples",
    gives=Gives.AMBIGUITIES,
    fit=_fit,
    read=lambda found: counted(found, _read(found)),
)
