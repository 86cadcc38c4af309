"""Tables of cases to disambiguate: PPs to attach, and compounds to bracket.

    eat   rice  with    fork  V     a quadruple, whose PP attaches to the verb (V) or the first noun (N)
    data  base  system  L           a compound: L for [[data base] system], R for [state [gas tax]]

Belinkov et al.'s PPs have many candidate heads. They are parallel files, with a line for each PP:

    train.preps.words       with             the preposition
    train.children.words    fork             its noun
    train.heads.words       said ate rice    the candidate heads
    train.heads.pos         1 1 -1           1 for a verb, -1 for a noun
    train.heads.next.pos    PRP NN IN        optional: the tag after each candidate
    train.labels            2                optional: the right head, counted from 1
"""

from collections.abc import Iterator
from pathlib import Path

from wsdcluster.core.ambiguity import MAX_CANDIDATES, Ambiguity
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.column_tables import DelimitedTable
from wsdcluster.io.delimited import Columns, is_number, is_quadruple, is_triple
from wsdcluster.io.heuristics import LABEL_NAMES
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.sources import file_source

_QUADRUPLE_COLUMNS: Columns = {
    "verb": ("v",),
    "noun1": ("n1", "object", "noun"),
    "preposition": ("p", "prep", "pr"),
    "noun2": ("n2", "pobj"),
    "label": LABEL_NAMES,
}
_ATTACHMENTS = {"v": "V", "n": "N", "verb": "V", "noun": "N"}

_COMPOUND_COLUMNS: Columns = {
    **{f"noun{i}": (f"n{i}", f"word{i}", f"w{i}") for i in (1, 2, 3)},
    "label": LABEL_NAMES,
}
_BRACKETINGS = {"l": "L", "r": "R", "left": "L", "right": "R"}


def _is_attachment(cell: str) -> bool:
    return cell.lower() in _ATTACHMENTS


def _could_be_quadruple(row: list[str]) -> bool:
    has_id_or_label = is_number(row[0]) or len(row[-1]) == 1
    return len(row) == 4 or (len(row) in (5, 6) and has_id_or_label)


def _fit_quadruples(sample: Sample) -> Fit:
    table = sample.table
    named = table.named_columns(_QUADRUPLE_COLUMNS)
    # A triple's columns may be verb, preposition and noun, and a compound's noun1 and noun2.
    could_name_triples = named <= {"verb", "preposition", "noun1"}
    if not could_name_triples and named & {"verb", "preposition"}:
        return Fit.CERTAIN
    if table.most(lambda row: len(row) in (5, 6) and _is_attachment(row[-1])):
        return Fit.CERTAIN if table.is_narrow else Fit.NONE
    if table.has_triples or sample.expected == "compounds" or not table.is_narrow:
        return Fit.NONE
    if sample.expected:
        is_other_table = table.is_delimited and not table.most(is_triple)
        fits = is_other_table or (not table.has_sentences and table.most(_could_be_quadruple))
    else:
        fits = table.is_delimited and not table.has_sentences and table.most(is_quadruple)
    return Fit.CLEAR if fits else Fit.NONE


def _read_quadruples(found: Input) -> list[Ambiguity]:
    table = DelimitedTable.read(found.sample(), _QUADRUPLE_COLUMNS)
    layout = "[id] verb noun1 preposition noun2 [V|N]"
    # The whole file decides whether rows start with an id, so a lost cell cannot shift the rest.
    with_id = sum(
        len(cells) == 6
        or (len(cells) == 5 and not _is_attachment(cells[4]) and any(map(str.isdigit, cells[0])))
        for _, cells in table.rows
    )
    id_cells = int(with_id * 2 >= len(table.rows) and not table.has_header)
    has_labels = any(len(cells) == 5 + id_cells for _, cells in table.rows)
    items = []
    for line, cells in table.checked_rows((4 + id_cells, 5 + id_cells), layout):
        if has_labels and len(cells) == 4 + id_cells and cells[-1].upper() in ("V", "N"):
            raise table.error(f"expected `{layout}`; a cell is missing. Add it.", line)
        with found.at_line(line):
            verb, noun, preposition, dependent, *labels = cells[id_cells:]
            label = _ATTACHMENTS.get(labels[0].lower(), labels[0]) if labels else None
            items.append(Ambiguity.quadruple(verb, noun, preposition, dependent, label))
    table.check_relation_column([list(item.words) for item in items], 2, layout)
    return items


def _is_l_or_r(cell: str) -> bool:
    return cell.upper() in ("L", "R")


def _ends_in_bracketing(row: list[str]) -> bool:
    return len(row) == 4 and row[-1].lower() in _BRACKETINGS


def _fit_compounds(sample: Sample) -> Fit:
    table = sample.table
    has_header = {"noun1", "noun2", "noun3"} <= table.named_columns(_COMPOUND_COLUMNS)
    if has_header or table.most(lambda row: len(row) == 4 and _is_l_or_r(row[-1])):
        return Fit.CERTAIN
    if len(table.rows) > 1 and all(map(_ends_in_bracketing, table.rows[1:])):
        return Fit.CLEAR
    if sample.expected != "compounds" or table.has_triples:
        return Fit.NONE
    is_table = table.is_delimited and not table.most(is_triple)
    return Fit.CLEAR if table.is_narrow and (is_table or not table.has_sentences) else Fit.NONE


def _read_compounds(found: Input) -> Iterator[Ambiguity]:
    table = DelimitedTable.read(found.sample(), _COMPOUND_COLUMNS)
    layout = f"noun noun noun [L|R]`, or up to {MAX_CANDIDATES + 1} nouns and no label: `noun ..."
    rows = [cells for _, cells in table.rows]
    if 2 * sum(any(map(_is_l_or_r, cells[:-1])) for cells in rows) > len(rows):
        raise table.error(
            "the L or R label must be the last cell. Move it, or add a header.", table.rows[0][0]
        )
    # "right" is also a noun, so it is a label only where the rows around it have labels.
    with_label = sum(_is_l_or_r(cells[-1]) or _ends_in_bracketing(cells) for cells in rows)
    labelled = table.has_header or 2 * with_label >= len(rows)
    for line, cells in table.checked_rows(range(2, MAX_CANDIDATES + 2), layout):
        label = None
        if _is_l_or_r(cells[-1]) or (labelled and len(cells) == 4):
            *cells, label = cells
            if len(cells) != 3:
                problem = f"a label needs three nouns, not {len(cells)}. Fix the row."
                raise table.error(problem, line)
        with found.at_line(line):
            item = Ambiguity.compound(cells, label and _BRACKETINGS.get(label.lower(), label))
        yield item


def _fit_belinkov(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.format == "candidates" else Fit.NONE


def _read_belinkov(found: Input) -> list[Ambiguity]:
    source, encoding = found.source, found.options.encoding

    def column(part: str, optional: bool = False) -> list[list[str]]:
        path = source.name + part
        if optional and not Path(path).exists():
            return []
        rows = [line.split() for _, line in encodings.lines(file_source(path), encoding)]
        while rows and not rows[-1]:
            rows.pop()
        return rows

    encodings.head(source, encoding)  # Refuses an empty or a binary file.
    prepositions, following = column(".preps.words"), column(".heads.next.pos", optional=True)
    parts = {part: column(part) for part in (".children.words", ".heads.words", ".heads.pos")}
    labels = column(".labels", optional=True)
    for part, rows in {**parts, ".labels": labels or prepositions}.items():
        if len(rows) != len(prepositions):
            raise InputError(
                f"has {len(rows)} lines for {len(prepositions)} prepositions. Get a whole copy.",
                source.name + part,
            )
    items = []
    for row, (preposition, child, heads, kinds) in enumerate(
        zip(prepositions, *parts.values(), strict=True)
    ):
        with found.at_line(row + 1):
            label = "".join(labels[row]) if labels else None
            if not preposition or not child or not (label is None or label.isdecimal()):
                raise InputError("a word or the head's number is missing. Fill it in.")
            item = Ambiguity(
                tuple(heads),
                "".join({"1": "V", "-1": "N"}.get(kind, "?") for kind in kinds),
                " ".join(preposition),
                " ".join(child),
                None if label is None else int(label) - 1,
                tuple(following[row][: len(heads)]) if row < len(following) else (),
            )
        items.append(item)
    return items


QUADRUPLES = Format(
    "quadruples", "quadruples", Gives.AMBIGUITIES, _fit_quadruples, _read_quadruples
)
COMPOUNDS = Format("compounds", "compounds", Gives.AMBIGUITIES, _fit_compounds, _read_compounds)
BELINKOV = Format(
    "candidates", "PPs with their candidate heads", Gives.AMBIGUITIES, _fit_belinkov, _read_belinkov
)
