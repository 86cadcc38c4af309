"""Tables of `[id] verb noun1 preposition noun2 [V|N]`."""

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.io.delimited.cells import LABEL_NAMES, Columns, is_number
from wsdcluster.io.delimited.grid import is_quadruple, is_triple
from wsdcluster.io.delimited.sheet import Sheet, located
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


def _is_letter(cell: str) -> bool:
    return cell.upper() in ("V", "N")


def _is_id(cell: str) -> bool:
    return any(character.isdigit() for character in cell)


def _could_be_one(row: list[str]) -> bool:
    has_id_or_label = is_number(row[0]) or len(row[-1]) == 1
    return len(row) == 4 or (len(row) in (5, 6) and has_id_or_label)


def _fit(sample: Sample) -> Fit:
    grid, header = sample.grid, sample.grid.header(_COLUMNS)
    # A triple's columns may be verb, preposition and noun, and a compound's noun1 and noun2.
    is_of_triples = header.keys() <= {"verb", "preposition", "noun1"}
    if not is_of_triples and not header.keys().isdisjoint(("verb", "preposition")):
        return Fit.CERTAIN
    if grid.most(lambda row: len(row) in (5, 6) and _is_label(row[-1])):
        return Fit.CERTAIN if grid.is_narrow else Fit.NONE
    if grid.has_counted_triples or grid.has_usual_triples or sample.asked == "compounds":
        return Fit.NONE
    if sample.asked:
        is_table = grid.is_delimited and grid.is_narrow and not grid.most(is_triple)
        fits = is_table or (grid.is_narrow and not grid.has_sentences and grid.most(_could_be_one))
    else:
        fits = (
            grid.is_delimited
            and grid.is_narrow
            and not grid.has_sentences
            and grid.most(is_quadruple)
        )
    return Fit.CLEAR if fits else Fit.NONE


def _read(found: Input) -> list[Ambiguity]:
    sheet = Sheet.read(found.source, found.options.encoding, _COLUMNS)
    layout = "[id] verb noun1 preposition noun2 [V|N]"
    # The whole file decides whether rows start with an id, so a lost cell cannot shift the rest.
    with_id = sum(
        len(cells) == 6 or (len(cells) == 5 and not _is_label(cells[4]) and _is_id(cells[0]))
        for _, cells in sheet.rows
    )
    skip = int(with_id * 2 >= len(sheet.rows) and not sheet.has_header)
    labelled = sum(len(cells) == 5 + skip for _, cells in sheet.rows)
    items = []
    for line, cells in sheet.checked((4 + skip, 5 + skip), layout):
        if labelled and len(cells) == 4 + skip and _is_letter(cells[-1]):
            raise sheet.error(line, f"expected `{layout}`; a cell is missing. Add it.")
        with located(found.source.name, line):
            verb, noun, preposition, dependent, *labels = cells[skip:]
            label = _LABELS.get(labels[0].lower(), labels[0]) if labels else None
            items.append(Ambiguity.quadruple(verb, noun, preposition, dependent, label))
    sheet.check_order([list(item.words) for item in items], 2, layout)
    return items


FORMAT = Format(
    "quadruples", "quadruples", Gives.QUESTIONS, _fit, lambda found: counted(found, _read(found))
)
