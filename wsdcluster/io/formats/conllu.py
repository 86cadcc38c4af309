"""Dependency trees in CoNLL-U, CoNLL-U Plus, CoNLL-X, CoNLL-2009 and CoreNLP's columns.

    1  Crews  crew   NOUN  NNS  _  2  nsubj  _  _
    2  slept  sleep  VERB  VBD  _  0  root   _  _

Each line is a word, and a blank line ends a sentence. The variants differ in their columns. All are
read into CoNLL-U's ten. A block is one sentence's lines: its comments, and a row of cells for each token.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

from wsdcluster.core.sentence import Multiword, Sentence, Span, detect_tagset, kinds_of
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.formats.dependency_schemes import as_universal, without_words
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample

UNIVERSAL = "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC".split()
ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(len(UNIVERSAL))
_CORENLP = "ID FORM LEMMA XPOS NER HEAD DEPREL".split()
# PLEMMA, PHEAD and the like hold predicted values, used where the gold column is empty.
_CONLL_2009 = "ID FORM LEMMA PLEMMA XPOS PXPOS FEATS PFEATS HEAD PHEAD DEPREL PDEPREL".split()
_MIN_COLUMNS = 6
_DECLARED = re.compile(r"#\s*global\.columns\s*=(.*)")
_NOT_A_WORD = re.compile(r"\d+[-.]\d+")  # Multiword tokens and empty nodes.
_BROKEN_AT_FORM = re.compile(r"\d+\t\s*")
_MAX_LINES_OF_A_TOKEN = 200

_LINE = re.compile(r"\d+([-.]\d+)?(\t[^\t]+){5}\t(\d+|_)\t|\d+( +\S+){5} +(\d+|_)( +\S+){3}$")
_NEW_DOCUMENT = re.compile(r"#\s*newdoc(?:\s+id\s*=\s*(.*))?")
_OFFSETS = re.compile(r"start_char=(\d{1,18})\|end_char=(\d{1,18})")
_RELATIONS_OF_ATTACH = {"case", "obl", "nmod", "compound"}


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
        rows = [_cells(line) for line in sample.body]
        is_broken = any(map(_BROKEN_AT_FORM.fullmatch, sample.body))
        width = len(UNIVERSAL) if is_broken else Counter(map(len, rows)).most_common(1)[0][0]

        def has_heads_in(columns: slice) -> bool:
            return fraction(rows, lambda row: "".join(row[columns]).strip("_").isdecimal()) > 0.5

        if width >= len(_CONLL_2009) and has_heads_in(slice(8, 10)):
            return cls("CoNLL-2009", _CONLL_2009, None)
        if width == len(_CORENLP) and has_heads_in(slice(5, 6)):
            return cls("CoreNLP's columns", _CORENLP, width)
        if width < _MIN_COLUMNS or width == len(UNIVERSAL):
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


def _cells(line: str) -> list[str]:
    line = line.strip()
    return [cell.strip() for cell in line.split("\t" if "\t" in line else None)]


@dataclass
class Block:
    """`rows` have CoNLL-U's ten cells as they were written, and `numbers` are their lines' numbers."""

    comments: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)


def _blocks(found: Input, layout: Layout) -> Iterator[Block]:
    """Each sentence's block. One with a row of a wrong width or a wrong number is a bad record."""
    block, words, is_bad = Block(), 0, False
    comments: list[str] = []  # They belong to the row after them.
    place = layout.names.index("ID") if "ID" in layout.names else None
    for number, line in _mended_lines(found, layout):
        cleaned = encodings.normalized(line).strip()
        if cleaned.startswith("#"):
            comments += [] if "global.columns" in line else [line.strip("\ufeff \t")]
            continue
        cells = _cells(line if "\t" in cleaned else cleaned) if cleaned else []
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
        if not _NOT_A_WORD.fullmatch(identifier):
            words += 1
            if identifier and identifier != str(words) and not problem:
                problem = f"expected word {words}, found {identifier!r}. Restore the line."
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
    lines = encodings.lines(found.source, found.options.encoding, as_written=True)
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


def _fit(sample: Sample) -> Fit:
    has_conllu_suffix = sample.source.suffix in (".conllu", ".conllup")
    has_conllu_comment = sample.lines[0].startswith(("# newdoc", "# sent_id", "# text ="))
    if (
        has_conllu_suffix
        or (has_conllu_comment and any(map(_LINE.match, sample.body)))
        or _DECLARED.match(sample.lines[0])
        or fraction(sample.body, _LINE.match) >= 0.5
    ):
        return Fit.CERTAIN
    rows = [row for row in map(_cells, sample.body) if not _NOT_A_WORD.fullmatch(row[0])]
    numbers = [int(row[0]) if row[0].isdecimal() and len(row[0]) < 6 else -1 for row in rows]
    in_sequence = sum(now in (1, before + 1) for before, now in pairwise([0, *numbers]))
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


def _tag_column(layout: Layout, sample: Sample) -> tuple[str, str | None]:
    """The column to take tags from, and their tagset if it is a known one."""
    rows = list(filter(layout.fits, map(_cells, sample.body)))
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
    document = found.source.name
    for block in _blocks(found, layout):
        for opening in filter(None, map(_NEW_DOCUMENT.fullmatch, block.comments)):
            document = opening[1] or found.source.name
        try:
            sentence = _sentence(found, block, UNIVERSAL.index(tag_column), tagset)
        except InputError as error:
            found.reject(error)
            continue
        sentence.document = document
        blank = [at for at, word in enumerate(sentence.words) if not word]
        for _ in blank:
            found.skip("blank tokens")
        if len(blank) < len(sentence.words):
            yield as_universal(without_words(sentence, blank) if blank else sentence)


def _sentence(found: Input, block: Block, tag_column: int, tagset: str | None) -> Sentence:
    numbered = zip(block.numbers, block.rows, strict=True)
    numbers, rows = zip(*((n, row) for n, row in numbered if row[ID].isdecimal()), strict=True)
    words, lemmas, tags, heads, relations = (
        [_cleaned(row[column]) for row in rows]
        for column in (FORM, LEMMA, tag_column, HEAD, DEPREL)
    )
    is_parsed = _is_tree(heads, relations)
    positions = {str(position): position - 1 for position in range(len(rows) + 1)}
    for at, head in enumerate(heads if is_parsed else ()):
        if positions.get(head, at) == at:
            raise found.error(
                f"the head {head!r} is no other word of this sentence of {len(rows)}. Fix it, or "
                "check that the file is whole.",
                numbers[at],
            )
    multiwords, spans = _tokens(block.rows, len(words))
    return Sentence(
        words,
        tags,
        kinds_of(words, tags, tagset) if tagset else "",
        [word if lemma in ("_", "") else lemma for word, lemma in zip(words, lemmas, strict=True)],
        [positions[head] for head in heads] if is_parsed else [],
        relations if is_parsed else [],
        multiwords=multiwords,
        spans=spans,
        comments=block.comments,
        rows=block.rows,
        word_rows=rows,
    )


def given_lemmas(sentence: Sentence) -> list[str]:
    """Each word's lemma, or "" if its file has none. In `Sentence.lemmas`, the word stands in for that."""
    if not (sentence.lemmas and sentence.word_rows):
        return sentence.lemmas or [""] * len(sentence.words)
    pairs = zip(sentence.lemmas, sentence.word_rows, strict=True)
    return ["" if row[LEMMA] in ("_", "") and row[FORM] != "_" else x for x, row in pairs]


def marked_words(sentence: Sentence, feature: str) -> set[int]:
    """The positions of the words that have a feature such as Typo."""
    mark = f"{feature}=Yes"
    return {at for at, row in enumerate(sentence.word_rows) if mark in row[FEATS]}


def _cleaned(cell: str) -> str:
    return cell if cell.isascii() else encodings.normalized(cell).strip()


def _is_tree(heads: list[str], relations: list[str]) -> bool:
    """False without heads, for the few links that `attach` writes, and for Stanza's dummy heads."""
    linked = {relation for head, relation in zip(heads, relations, strict=True) if head != "_"}
    is_from_attach = "_" in heads and "0" not in heads and linked <= _RELATIONS_OF_ATTACH
    each_follows_its_head = linked == {"_"} and heads == list(map(str, range(len(heads))))
    return not (is_from_attach or each_follows_its_head)


def _tokens(rows: list[list[str]], size: int) -> tuple[list[Multiword], list[Span]]:
    """The multiword tokens, and the spans if each of the `size` words has one in the MISC column."""
    multiwords = []
    spans: dict[int, Span] = {}
    for row in rows:
        first, dash, last = row[ID].partition("-")
        if not first.isdecimal() or not 0 < int(first) <= int(last or first) <= size:
            continue
        words = range(int(first) - 1, int(last or first))
        if dash:
            multiwords.append(Multiword(words[0], words[-1], _cleaned(row[FORM])))
        if offsets := _OFFSETS.search(row[MISC]):
            spans |= dict.fromkeys(words, (int(offsets[1]), int(offsets[2])))
    return multiwords, [spans[at] for at in range(size)] if len(spans) == size else []


FORMAT = Format("conllu", "CoNLL dependencies", Gives.TREES, _fit, _sentences, unit="sentence")
