"""Dependency trees in CoNLL-U, CoNLL-U Plus, CoNLL-X, CoNLL-2009 and CoreNLP's columns.

    1  Crews  crew   NOUN  NNS  _  2  nsubj  _  _
    2  slept  sleep  VERB  VBD  _  0  root   _  _

Each line is a word, and a blank line ends a sentence. The variants differ in their columns.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from wsdcluster.data.sentence import Sentence
from wsdcluster.data.tagsets import detect_tagset, kinds_of
from wsdcluster.io.dependency_schemes import as_universal, without_words
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted

_LINE = re.compile(r"\d+([-.]\d+)?(\t[^\t]+){5}\t(\d+|_)\t|\d+( +\S+){5} +(\d+|_)( +\S+){3}$")
_NOT_A_WORD = re.compile(r"\d+[-.]\d+")  # Multi-word tokens and empty nodes.
_DECLARED = re.compile(r"#\s*global\.columns\s*=(.*)")
UNIVERSAL = "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC".split()
_CORENLP = "ID FORM LEMMA XPOS NER HEAD DEPREL".split()
# PLEMMA, PHEAD and the like hold predicted values, used where the gold column is empty.
_CONLL_2009 = "ID FORM LEMMA PLEMMA XPOS PXPOS FEATS PFEATS HEAD PHEAD DEPREL PDEPREL".split()
_MIN_COLUMNS = 6

Row = tuple[int, list[str]]  # A line's number and its cells.


@dataclass(frozen=True)
class Layout:
    """The columns of a CoNLL variant. `width` is None if further columns may follow the named."""

    title: str
    names: list[str]
    width: int | None

    @classmethod
    def of(cls, sample: Sample) -> "Layout":
        if declared := _DECLARED.match(sample.lines[0].strip()):
            names = declared[1].upper().split()
            return cls("CoNLL-U Plus", names, len(names))
        rows = [cells_of(line) for line in sample.body]
        width = Counter(map(len, rows)).most_common(1)[0][0]

        def has_heads_in(columns: slice) -> bool:
            return fraction(rows, lambda row: "".join(row[columns]).strip("_").isdecimal()) > 0.5

        if width >= len(_CONLL_2009) and has_heads_in(slice(8, 10)):
            return cls("CoNLL-2009", _CONLL_2009, None)
        if width == len(_CORENLP) and has_heads_in(slice(5, 6)):
            return cls("CoreNLP's columns", _CORENLP, width)
        if width < _MIN_COLUMNS or width == len(UNIVERSAL):
            return cls("", UNIVERSAL, len(UNIVERSAL))
        return cls(f"{width} columns", UNIVERSAL[:width], width)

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


def _fit(sample: Sample) -> Fit:
    has_conllu_suffix = sample.source.suffix in (".conllu", ".conllup")
    if (
        has_conllu_suffix
        or _DECLARED.match(sample.lines[0])
        or fraction(sample.body, _LINE.match) >= 0.5
    ):
        return Fit.CERTAIN
    rows = [row for row in map(cells_of, sample.body) if not _NOT_A_WORD.fullmatch(row[0])]
    numbers = [int(row[0]) if row[0].isdecimal() and len(row[0]) < 6 else -1 for row in rows]
    in_sequence = sum(
        now in (1, before + 1) for before, now in zip([0, *numbers], numbers, strict=False)
    )
    is_wide = (
        fraction(rows, lambda row: len(row) >= _MIN_COLUMNS and " " not in "".join(row)) >= 0.9
    )
    # A table's rows may be numbered too, but its numbers do not start again.
    is_sentences = (
        numbers.count(1) > 1
        or any("_" in row[2:] for row in rows)
        or ".conll" in sample.source.suffix
    )
    return Fit.CERTAIN if is_wide and is_sentences and in_sequence >= 0.9 * len(rows) else Fit.NONE


def _blocks(found: Input, layout: Layout) -> Iterator[list[Row]]:
    """The rows of each sentence's words, with their line numbers."""
    rows: list[Row] = []
    place = layout.names.index("ID") if "ID" in layout.names else None
    for number, line in found.lines():
        if line.lstrip().startswith("#"):
            continue
        cells = cells_of(line)
        has_all_columns = (
            len(cells) == layout.width if layout.width else len(cells) >= len(layout.names)
        )
        if cells and not has_all_columns:
            raise found.error(
                f"a CoNLL-U line has {layout.width or len(layout.names)} tab-separated fields, and "
                f"this has {len(cells)}. Fix it.",
                number,
            )
        identifier = cells[place] if cells and place is not None else ""
        if rows and (not cells or identifier == "1"):
            yield rows
            rows = []
        if cells and not _NOT_A_WORD.fullmatch(identifier):
            if identifier and identifier != str(len(rows) + 1):
                problem = f"expected word {len(rows) + 1}, found {identifier!r}. Restore the line."
                raise found.error(problem, number)
            rows.append((number, cells))
    if rows:
        yield rows


def _tag_column(layout: Layout, sample: Sample) -> tuple[str, str | None]:
    """The column to take tags from, and their tagset if it is a known one."""
    rows = [cells_of(line) for line in sample.body]
    filled = {name: [t for t in layout.column(rows, name) if t != "_"] for name in ("UPOS", "XPOS")}
    known = {name: detect_tagset(tags, needs_noun=False) for name, tags in filled.items() if tags}
    if known.get("UPOS") == "universal":
        return "UPOS", "universal"
    # CoNLL-X has coarse tags where CoNLL-U has universal ones.
    name = next((name for name in ("XPOS", "UPOS") if known.get(name)), next(iter(known), "UPOS"))
    return name, known.get(name)


def _sentences(found: Input) -> Iterator[Sentence]:
    sample = found.sample()
    layout = Layout.of(sample)
    if "FORM" not in layout.names:
        raise found.error("global.columns names no FORM column. Add the words.", 1)
    tag_column, tagset = _tag_column(layout, sample)
    tags = f"{tagset or 'unknown'} tags" if tagset != "universal" else ""
    found.details = ", ".join(filter(None, (layout.title, tags)))
    for block in _blocks(found, layout):
        sentence = _sentence(found, layout, block, tag_column, tagset)
        blank = [at for at, word in enumerate(sentence.words) if not word]
        for _ in blank:
            found.skip("blank tokens")
        if len(blank) < len(sentence.words):
            yield as_universal(without_words(sentence, blank) if blank else sentence)


def _sentence(
    found: Input, layout: Layout, block: list[Row], tag_column: str, tagset: str | None
) -> Sentence:
    rows = [cells for _, cells in block]
    words, lemmas, tags, heads, relations = (
        layout.column(rows, name) for name in ("FORM", "LEMMA", tag_column, "HEAD", "DEPREL")
    )
    is_parsed = set(heads) != {"_"}
    positions = {str(position): position - 1 for position in range(len(rows) + 1)}
    for at, head in enumerate(heads if is_parsed else ()):
        if positions.get(head, at) == at:
            raise found.error(
                f"the head {head!r} is no other word of this sentence of {len(rows)}. Fix it, or "
                "check that the file is whole.",
                block[at][0],
            )
    return Sentence(
        words,
        tags,
        kinds_of(words, tags, tagset) if tagset else "",
        [word if lemma in ("_", "") else lemma for word, lemma in zip(words, lemmas, strict=True)],
        [positions[head] for head in heads] if is_parsed else [],
        relations if is_parsed else [],
        lines=[number for number, _ in block],
    )


FORMAT = Format(
    name="conllu",
    title="CoNLL dependencies",
    gives=Gives.TREES,
    fit=_fit,
    read=lambda found: counted(found, _sentences(found)),
    unit="sentence",
)
