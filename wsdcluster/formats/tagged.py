"""Readers for tagged text: `word/TAG` tokens, and columns with one word a line."""

from collections.abc import Iterator, Sequence

from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import Source
from wsdcluster.formats.tagsets import detect_tagset, kinds_of


def inline_tagging(sample: Sequence[str]) -> tuple[str, str | None]:
    """The character that joins words to tags, and the tagset if it is a known one."""
    tokens = " ".join(sample[:60]).split()[:1000]
    joiner = max("/_", key=lambda mark: sum(mark in token for token in tokens))
    tags = (token.rpartition(joiner)[2] if joiner in token else "?" for token in tokens)
    return joiner, detect_tagset(tags)


def column_tagset(sample: Sequence[str]) -> str | None:
    rows = [line.split() for line in sample]
    return detect_tagset(row[1] if 2 <= len(row) <= 4 else "?" for row in rows)


def read_tagged(source: Source, encoding: str | None) -> Iterator[Sentence]:
    joiner, tagset = inline_tagging(decoding.preview(source, encoding))
    for number, line in decoding.lines(source, encoding):
        parts = [token.rpartition(joiner) for token in line.split()]
        for word, mark, tag in parts:
            if not word or not tag:
                raise InputError(
                    f"{word + mark + tag!r} is not `word{joiner}TAG`. Tag it, or pass --format text.",
                    source.name,
                    number,
                )
        if parts:
            yield _sentence([part[0] for part in parts], [part[2] for part in parts], tagset)


def read_columns(source: Source, encoding: str | None) -> Iterator[Sentence]:
    """CoNLL 2000 to 2003: the word, its tag and further columns; a blank line ends a sentence."""
    tagset = column_tagset(decoding.preview(source, encoding))
    words: list[str] = []
    tags: list[str] = []
    for number, line in decoding.lines(source, encoding):
        cells = line.split()
        if len(cells) == 1:
            raise InputError(f"{cells[0]!r} has no tag. Write `word TAG`.", source.name, number)
        if cells and cells[0] != "-DOCSTART-":
            words.append(cells[0])
            tags.append(cells[1])
        elif words:
            yield _sentence(words, tags, tagset)
            words, tags = [], []
    if words:
        yield _sentence(words, tags, tagset)


def _sentence(words: list[str], tags: list[str], tagset: str | None) -> Sentence:
    """Tags of an unknown tagset can still score clusters, but they give no kinds to extract by."""
    kinds = kinds_of(words, tags, tagset) if tagset else ""
    return Sentence(words, tags, kinds, nouns_lead=tagset == "eagles")
