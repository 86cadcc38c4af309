"""Dependency trees in CoNLL-U, CoNLL-U Plus, CoNLL-X, CoNLL-2009 and CoreNLP's columns.

    1  Crews  crew   NOUN  NNS  _  2  nsubj  _  _
    2  slept  sleep  VERB  VBD  _  0  root   _  _

Each line is a word, and a blank line ends a sentence. The variants differ in their columns.
"""

import re
from collections.abc import Iterator

from wsdcluster.data.sentence import Multiword, Sentence, Span
from wsdcluster.data.tagsets import detect_tagset, kinds_of
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.conll_blocks import (
    DECLARED,
    DEPREL,
    FORM,
    HEAD,
    ID,
    LEMMA,
    MIN_COLUMNS,
    MISC,
    NOT_A_WORD,
    UNIVERSAL,
    Block,
    Layout,
    blocks,
    cells_of,
)
from wsdcluster.io.dependency_schemes import as_universal, without_words
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted

_LINE = re.compile(r"\d+([-.]\d+)?(\t[^\t]+){5}\t(\d+|_)\t|\d+( +\S+){5} +(\d+|_)( +\S+){3}$")
_NEW_DOCUMENT = re.compile(r"#\s*newdoc(?:\s+id\s*=\s*(.*))?")
_OFFSETS = re.compile(r"start_char=(\d{1,18})\|end_char=(\d{1,18})")
_RELATIONS_OF_ATTACH = {"case", "obl", "nmod", "compound"}


def _fit(sample: Sample) -> Fit:
    has_conllu_suffix = sample.source.suffix in (".conllu", ".conllup")
    has_conllu_comment = sample.lines[0].startswith(("# newdoc", "# sent_id", "# text ="))
    if (
        has_conllu_suffix
        or (has_conllu_comment and any(map(_LINE.match, sample.body)))
        or DECLARED.match(sample.lines[0])
        or fraction(sample.body, _LINE.match) >= 0.5
    ):
        return Fit.CERTAIN
    rows = [row for row in map(cells_of, sample.body) if not NOT_A_WORD.fullmatch(row[0])]
    numbers = [int(row[0]) if row[0].isdecimal() and len(row[0]) < 6 else -1 for row in rows]
    in_sequence = sum(
        now in (1, before + 1) for before, now in zip([0, *numbers], numbers, strict=False)
    )
    is_wide = fraction(rows, lambda row: len(row) >= MIN_COLUMNS and " " not in "".join(row)) >= 0.9
    # A table's rows may be numbered too, but its numbers do not start again.
    is_sentences = (
        numbers.count(1) > 1
        or any("_" in row[2:] for row in rows)
        or ".conll" in sample.source.suffix
    )
    return Fit.CERTAIN if is_wide and is_sentences and in_sequence >= 0.9 * len(rows) else Fit.NONE


def _tag_column(layout: Layout, sample: Sample) -> tuple[str, str | None]:
    """The column to take tags from, and their tagset if it is a known one."""
    rows = list(filter(layout.fits, map(cells_of, sample.body)))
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
    for block in blocks(found, layout):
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


FORMAT = Format(
    name="conllu",
    title="CoNLL dependencies",
    gives=Gives.TREES,
    fit=_fit,
    read=lambda found: counted(found, _sentences(found)),
    unit="sentence",
)
