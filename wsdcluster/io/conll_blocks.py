"""The lines of a CoNLL file, grouped by sentence, with the columns of any variant as CoNLL-U's ten.

A block is one sentence's lines: its comments, and a row of cells for each token.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from wsdcluster.io import encodings
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Input, Sample

UNIVERSAL = "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC".split()
ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(len(UNIVERSAL))
_CORENLP = "ID FORM LEMMA XPOS NER HEAD DEPREL".split()
# PLEMMA, PHEAD and the like hold predicted values, used where the gold column is empty.
_CONLL_2009 = "ID FORM LEMMA PLEMMA XPOS PXPOS FEATS PFEATS HEAD PHEAD DEPREL PDEPREL".split()
MIN_COLUMNS = 6
DECLARED = re.compile(r"#\s*global\.columns\s*=(.*)")
NOT_A_WORD = re.compile(r"\d+[-.]\d+")  # Multiword tokens and empty nodes.
_BROKEN_AT_FORM = re.compile(r"\d+\t\s*")
_MAX_LINES_OF_A_TOKEN = 200


@dataclass(frozen=True)
class Layout:
    """The columns of a CoNLL variant. `width` is None if further columns may follow the named."""

    title: str
    names: list[str]
    width: int | None

    @classmethod
    def of(cls, sample: Sample) -> "Layout":
        if declared := DECLARED.match(sample.lines[0].strip()):
            names = declared[1].upper().split()
            return cls("CoNLL-U Plus", names, len(names))
        rows = [cells_of(line) for line in sample.body]
        is_broken = any(map(_BROKEN_AT_FORM.fullmatch, sample.body))
        width = len(UNIVERSAL) if is_broken else Counter(map(len, rows)).most_common(1)[0][0]

        def has_heads_in(columns: slice) -> bool:
            return fraction(rows, lambda row: "".join(row[columns]).strip("_").isdecimal()) > 0.5

        if width >= len(_CONLL_2009) and has_heads_in(slice(8, 10)):
            return cls("CoNLL-2009", _CONLL_2009, None)
        if width == len(_CORENLP) and has_heads_in(slice(5, 6)):
            return cls("CoreNLP's columns", _CORENLP, width)
        if width < MIN_COLUMNS or width == len(UNIVERSAL):
            return cls("", UNIVERSAL, len(UNIVERSAL))
        return cls(f"{width} columns", UNIVERSAL[:width], width)

    def fits(self, cells: list[str]) -> bool:
        return len(cells) == self.width if self.width else len(cells) >= len(self.names)

    def column(self, rows: list[list[str]], name: str) -> list[str]:
        """The named column, or its predicted twin if it is empty, or else `_` for each row."""
        for source in (name, f"P{name}"):
            if source in self.names:
                at = self.names.index(source)
                values = [row[at] if at < len(row) else "_" for row in rows]
                if set(values) - {"_"}:
                    return values
        return ["_"] * len(rows)


def cells_of(line: str) -> list[str]:
    line = line.strip()
    return [cell.strip() for cell in line.split("\t" if "\t" in line else None)]


@dataclass
class Block:
    """`rows` have CoNLL-U's ten cells as they were written, and `numbers` are their lines' numbers."""

    comments: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)


def blocks(found: Input, layout: Layout) -> Iterator[Block]:
    """Each sentence's block. One with a row of a wrong width or a wrong number is a bad record."""
    block, words, is_bad = Block(), 0, False
    comments: list[str] = []  # They belong to the row after them.
    place = layout.names.index("ID") if "ID" in layout.names else None
    for number, line in _mended_lines(found, layout):
        cleaned = encodings.normalized(line).strip()
        if cleaned.startswith("#"):
            comments += [] if "global.columns" in line else [line.strip("\ufeff \t")]
            continue
        cells = cells_of(line if "\t" in cleaned else cleaned) if cleaned else []
        problem = None
        if cells and not layout.fits(cells):
            width = layout.width or len(layout.names)
            problem = f"a CoNLL-U line has {width} tab-separated fields, and this has {len(cells)}. Fix it."
        has_identifier = place is not None and place < len(cells)
        identifier = cells[place or 0].lstrip("\ufeff") if has_identifier else ""
        starts_sentence = identifier in ("1", "0.1") or identifier.startswith("1-")
        if words and (not cells or starts_sentence):
            yield from [] if is_bad else [_with_ten_columns(block, layout)]
            block, words, is_bad = Block(), 0, False
        if not cells:
            continue
        if not NOT_A_WORD.fullmatch(identifier):
            words += 1
            if identifier and identifier != str(words):
                problem = (
                    problem or f"expected word {words}, found {identifier!r}. Restore the line."
                )
        if problem and not is_bad:
            found.reject(found.error(problem, number))
            is_bad = True
        if has_identifier:
            cells[place or 0] = identifier
        block.comments, comments = block.comments + comments, []
        block.rows.append(cells)
        block.numbers.append(number)
    if words and not is_bad:
        yield _with_ten_columns(block, layout)


def _with_ten_columns(block: Block, layout: Layout) -> Block:
    if layout.names != UNIVERSAL:
        columns = [layout.column(block.rows, name) for name in UNIVERSAL]
        if "ID" not in layout.names:
            columns[ID] = [str(at) for at in range(1, len(block.rows) + 1)]
        block.rows = list(map(list, zip(*columns, strict=True)))
    return block


def _is_row(line: str, layout: Layout) -> bool:
    is_numbered = line.lstrip().startswith(("0", "1")) or layout.names[0] != "ID"
    return "\t" in line or (is_numbered and layout.fits(line.split()))


def _mended_lines(found: Input, layout: Layout) -> Iterator[tuple[int, str]]:
    """The numbered lines, with those joined that a line break in a token has split.

    spaCy makes a token of a line break, and its writers put that into the row and into `# text`.
    """
    lines = encodings.checked_raw_lines(found.source, found.options.encoding)
    text: tuple[int, str] | None = None  # The comment `# text`, until it is known to be whole.
    for number, line in lines:
        if text and not (line.lstrip().startswith("#") or _is_row(line, layout)):
            text = text[0], f"{text[1]} {line}".rstrip()
            continue
        if text:
            yield text
        text = (number, line) if line.startswith("# text =") else None
        if layout.width and _BROKEN_AT_FORM.fullmatch(line):
            for _, more in islice(lines, _MAX_LINES_OF_A_TOKEN):
                line += more
                if line.count("\t") >= layout.width - 1:
                    break
        if not text:
            yield number, line
