"""Readers for tables of triples, quadruples, compounds and candidate heads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wsdcluster.ambiguity import MAX_CANDIDATES, Ambiguity
from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.cells import Columns, Sheet, is_number
from wsdcluster.formats.sources import Source, file_source
from wsdcluster.runtime.progress import log

_LABEL = ("attachment", "attach", "class", "gold", "answer", "bracketing", "bracket", "site")
TRIPLE_COLUMNS: Columns = {
    "head": ("verb", "governor", "word1", "w1", "predicate"),
    "relation": ("rel", "deprel", "preposition", "prep", "slot"),
    "dependent": ("dep", "noun", "word2", "w2", "argument", "arg", "object"),
    "count": ("counts", "freq", "frequency", "n", "weight", "value"),
}
QUADRUPLE_COLUMNS: Columns = {
    "verb": ("v",),
    "noun1": ("n1", "object", "noun"),
    "preposition": ("p", "prep", "pr"),
    "noun2": ("n2", "pobj"),
    "label": _LABEL,
}
COMPOUND_COLUMNS: Columns = {
    **{f"noun{i}": (f"n{i}", f"word{i}", f"w{i}") for i in (1, 2, 3)},
    "label": _LABEL,
}

# Only for noticing swapped columns and telling formats apart. Any string can be a relation.
USUAL_RELATIONS = frozenset(
    "of in to for on with from at by as into about over without after under between through "
    "de en con por para sin sobre obj subj nsubj dobj amod nmod compound +1 +2".split()
)


def read_triples(source: Source, encoding: str | None) -> list[tuple[str, str, str, float]]:
    sheet = Sheet.read(source, encoding, TRIPLE_COLUMNS)
    layout = "head relation dependent [count]"
    # Once rows have counts, a row without one has more likely lost a word than its count.
    counted = any(len(cells) == 4 for _, cells in sheet.rows)
    rows = list(sheet.checked((3, 4), layout))
    for line, cells in rows:
        if counted and len(cells) == 3 and is_number(cells[2]):
            raise sheet.error(line, f"expected `{layout}`; a cell is missing. Add it, or a count.")
    if not counted and not sheet.has_header and all(is_number(cells[2]) for _, cells in rows):
        raise sheet.error(
            rows[0][0], f"the third column holds only numbers. Expected `{layout}`: add a relation."
        )
    _check_order(sheet, [cells[:3] for _, cells in rows], 1, layout)
    bare = [line for line, cells in rows if counted and len(cells) == 3]
    if bare:
        log.warning(
            "%s, line %d: %d rows have no count, and count once", source.name, bare[0], len(bare)
        )
    counts = sheet.numbers([(line, [*cells, "1"][3]) for line, cells in rows], "count")
    for (line, cells), count in zip(rows, counts, strict=True):
        if count < 0:
            raise sheet.error(line, f"the count {cells[3]} is negative. Counts are 0 or more.")
    return [(c[0], c[1], c[2], count) for (_, c), count in zip(rows, counts, strict=True)]


def read_quadruples(source: Source, encoding: str | None) -> list[Ambiguity]:
    sheet = Sheet.read(source, encoding, QUADRUPLE_COLUMNS)
    layout = "[id] verb noun1 preposition noun2 [V|N]"
    # The whole file decides whether rows start with an id, so a lost cell cannot shift the rest.
    with_id = sum(
        len(cells) == 6 or (len(cells) == 5 and not is_label(cells[4], "VN") and _is_id(cells[0]))
        for _, cells in sheet.rows
    )
    skip = int(with_id * 2 >= len(sheet.rows) and not sheet.has_header)
    labelled = sum(len(cells) == 5 + skip for _, cells in sheet.rows)
    items = []
    for line, cells in sheet.checked((4 + skip, 5 + skip), layout):
        if labelled and len(cells) == 4 + skip and is_label(cells[-1], "VN"):
            raise sheet.error(line, f"expected `{layout}`; a cell is missing. Add it.")
        with located(source.name, line):
            items.append(Ambiguity.quadruple(*cells[skip:]))
    _check_order(sheet, [list(item.words) for item in items], 2, layout)
    return items


def read_compounds(source: Source, encoding: str | None) -> list[Ambiguity]:
    sheet = Sheet.read(source, encoding, COMPOUND_COLUMNS)
    layout = f"noun noun noun [L|R]`, or up to {MAX_CANDIDATES + 1} nouns and no label: `noun ..."
    labelled = sum(is_label(cells[-1], "LR") for _, cells in sheet.rows) * 2 >= len(sheet.rows)
    if sum(any(is_label(c, "LR") for c in cells[:-1]) for _, cells in sheet.rows) * 2 > len(
        sheet.rows
    ):
        raise sheet.error(
            sheet.rows[0][0], "the L or R label must be the last cell. Move it, or add a header."
        )
    items = []
    for line, cells in sheet.checked(range(2, MAX_CANDIDATES + 2), layout):
        has_label = is_label(cells[-1], "LR") or (labelled and len(cells) == 4)
        if has_label and len(cells) != 4:
            raise sheet.error(
                line, f"a label needs three nouns, not {len(cells) - 1}. Fix the row."
            )
        with located(source.name, line):
            items.append(Ambiguity.compound(*((cells[:3], cells[3]) if has_label else (cells,))))
    return items


def read_candidates(source: Source, encoding: str | None) -> list[Ambiguity]:
    """Belinkov et al.'s format: parallel files, with a PP and its possible heads on each line."""

    def column(part: str, optional: bool = False) -> list[list[str]]:
        path = source.name + part
        if optional and not Path(path).exists():
            return []
        rows = [line.split() for _, line in decoding.lines(file_source(path), encoding)]
        while rows and not rows[-1]:
            rows.pop()
        return rows

    decoding.preview(source, encoding)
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
        with located(source.name, row + 1):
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


def is_label(cell: str, labels: str) -> bool:
    return cell.upper() in tuple(labels)


def _is_id(cell: str) -> bool:
    return any(character.isdigit() for character in cell)


@contextmanager
def located(file: str, line: int) -> Iterator[None]:
    """Add the place to errors from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), file, line) from error


def _check_order(sheet: Sheet, rows: list[list[str]], expected: int, layout: str) -> None:
    shares = [
        sum(cell.lower() in USUAL_RELATIONS for cell in column) / len(rows)
        for column in zip(*rows, strict=True)
    ]
    if not sheet.has_header and len(rows) > 1 and max(shares) > 0.7 and shares[expected] < 0.1:
        raise sheet.error(
            sheet.rows[0][0],
            f"the columns look swapped: the relations are in column {shares.index(max(shares)) + 1}"
            f". Order them `{layout}`, or add a header that names them.",
        )
