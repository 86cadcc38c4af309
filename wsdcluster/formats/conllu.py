"""Reader for CoNLL-U, the format of Universal Dependencies."""

import re
from collections.abc import Iterator

from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import Source
from wsdcluster.formats.tagsets import detect_tagset, kinds_of

_NOT_A_WORD = re.compile(r"\d+[-.]\d+")  # Multi-word tokens and empty nodes.


def read_conllu(source: Source, encoding: str | None) -> Iterator[Sentence]:
    rows: list[tuple[int, list[str]]] = []
    for number, line in decoding.lines(source, encoding):
        line = line.strip()
        if line.startswith("#"):
            continue
        cells = [cell.strip() for cell in line.split("\t" if "\t" in line else None)]
        if line and len(cells) != 10:
            raise InputError(
                f"a CoNLL-U line has 10 tab-separated fields, and this has {len(cells)}. Fix it.",
                source.name,
                number,
            )
        if rows and (not line or cells[0] == "1"):
            yield _sentence(rows, source.name)
            rows = []
        if line and not _NOT_A_WORD.fullmatch(cells[0]):
            rows.append((number, cells))
    if rows:
        yield _sentence(rows, source.name)


def _sentence(rows: list[tuple[int, list[str]]], file: str) -> Sentence:
    parsed = any(cells[6] != "_" for _, cells in rows)
    numbers = {str(position): position - 1 for position in range(len(rows) + 1)}
    for position, (line, cells) in enumerate(rows, 1):
        if cells[0] != str(position) or not cells[1]:
            raise InputError(
                f"expected word {position}, found {cells[0]!r} {cells[1]!r}. Restore the line.",
                file,
                line,
            )
        if parsed and (cells[6] not in numbers or cells[6] == cells[0]):
            raise InputError(
                f"the head {cells[6]!r} is no other word of this sentence of {len(rows)}. Fix it, "
                "or check that the file is whole.",
                file,
                line,
            )
    _, words, lemmas, tags, own_tags, _, heads, relations, _, _ = (
        list(column) for column in zip(*(cells for _, cells in rows), strict=True)
    )
    tagset = "universal"
    if set(tags) == {"_"}:
        tags, tagset = own_tags, detect_tagset(own_tags) or tagset
    return Sentence(
        words,
        tags,
        kinds_of(words, tags, tagset),
        [word if lemma in ("_", "") else lemma for word, lemma in zip(words, lemmas, strict=True)],
        [numbers[head] for head in heads] if parsed else [],
        relations if parsed else [],
    )
