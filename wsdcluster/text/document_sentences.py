"""Raw text as sentences whose words lead back to their places in their documents.

Offsets count the characters of the document as it was written.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.io import encodings
from wsdcluster.io.conllu_writer import new_document
from wsdcluster.io.input_format import Document, Input
from wsdcluster.io.paragraphs import SAMPLE_CHARACTERS, is_wrapped, sample_lines
from wsdcluster.io.records import reject
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.splitter import SOFT_LINE_END, Splitter, without_layout
from wsdcluster.text.vocabulary_checks import check_segmented

_VISIBLE = re.compile("[^\\s\xad\u200b-\u200f\u2060\ufeff]")
_RUN = re.compile(r"\S+")
_TOO_LONG = re.compile(rf"(?<!\S)\S{{{encodings.MAX_TOKEN_LENGTH + 1}}}")
_LAST_STOP = re.compile(r".*[^\W\d]{5}[.!?] (?=\w)", re.DOTALL)
_LONGEST_PARAGRAPH = 1 << 20  # In characters. A longer one is cut, if possible after a sentence.
# Then the splitter starts again, so that memory does not grow with the text.
_MAX_CACHED_RUNS = 300_000


class Paragraph(NamedTuple):
    """A part of a document that no sentence reaches out of.

    Attributes:
        offset: Where it starts in the document.
        written: Its text as it was written.
        text: The same without its layout.
        is_first: Whether it is the first of its document.
    """

    document: str
    offset: int
    written: str
    text: str
    is_first: bool


class ParagraphSplitter:
    """Splits batches of paragraphs, and keeps what it has learned of their words for the next."""

    def __init__(self, rules: FirstRules) -> None:
        self._splitter = Splitter(rules, Numbering())

    def __call__(self, paragraphs: Sequence[Paragraph]) -> list[list[Sentence]]:
        """The sentences of each."""
        if not paragraphs:
            return []
        if len(self._splitter.table.numbering) > _MAX_CACHED_RUNS:
            self._splitter = Splitter(self._splitter.rules, Numbering())
        passage, places = self._splitter.with_spans(
            "".join(f"{each.text}\n" for each in paragraphs)
        )
        starts = np.array([0, *accumulate(len(each.text) + 1 for each in paragraphs)])
        owner = starts.searchsorted(places[:, 0], "right") - 1
        places += (np.array([each.offset for each in paragraphs]) - starts[:-1])[owner, None]
        spans, owners = list(zip(*places.T.tolist(), strict=True)), owner.tolist()
        found: list[list[Sentence]] = [[] for _ in paragraphs]
        first = 0
        for sentence in passage.sentences(self._splitter.words.items_):
            sentence.spans = spans[first : first + len(sentence.words)]
            _place(sentence, paragraphs[owners[first]], found[owners[first]])
            first += len(sentence.words)
        return found


def _place(sentence: Sentence, paragraph: Paragraph, earlier: list[Sentence]) -> None:
    """Give a sentence its text and its document, and add it to its paragraph's."""
    start, stop = sentence.spans[0][0], sentence.spans[-1][1]
    sentence.text = paragraph.written[start - paragraph.offset : stop - paragraph.offset]
    sentence.document = paragraph.document
    if paragraph.is_first and not earlier:
        sentence.comments = [new_document(paragraph.document)]
    earlier.append(sentence)


def split_at_spaces(paragraph: Paragraph) -> list[Sentence]:
    """For text that is already tokenised, with a sentence on each line."""
    runs = [(encodings.normalized(run[0]), run.span()) for run in _RUN.finditer(paragraph.text)]
    spans = [
        (paragraph.offset + start, paragraph.offset + end) for word, (start, end) in runs if word
    ]
    found: list[Sentence] = []
    if spans:
        _place(Sentence([word for word, _ in runs if word], spans=spans), paragraph, found)
    return found


def document_paragraphs(
    found: Input, joins_lines: bool | None, mends_pages: bool
) -> Iterator[Paragraph]:
    """The paragraphs of an input that gives text. By default, lines are joined if they look wrapped."""
    start, documents = with_start(found.documents())
    if found.is_first or len(start) >= SAMPLE_CHARACTERS:  # Not each of many small files.
        check_segmented(found, start)
    joins_lines = is_wrapped(sample_lines(start)) if joins_lines is None else joins_lines
    for document in documents:
        name, offset, is_first = encodings.without_surrogates(document.name), 0, True
        pieces = map(encodings.without_surrogates, document.pieces)
        for written, text in _lines(without_layout(pieces, joins_lines, mends_pages)):
            if len(text) > encodings.MAX_TOKEN_LENGTH and (run := _TOO_LONG.search(text)):
                reject(encodings.token_too_long(run[0], found.source.name, None), None)
            if _VISIBLE.search(text):
                yield Paragraph(name, offset, written, text, is_first)
                is_first = False
            offset += len(text)


def _lines(parts: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """Each line of a text without layout, as written and as it is now."""
    written = text = ""
    for more_written, more in parts:
        written, text = written + more_written, text + more
        edges = [0, *(end.end() for end in re.finditer("\n", text))]
        if len(text) - edges[-1] > _LONGEST_PARAGRAPH:
            stop = _LAST_STOP.match(text, edges[-1])
            edges.append(stop.end() if stop else len(text))
        yield from ((written[start:stop], text[start:stop]) for start, stop in pairwise(edges))
        written, text = written[edges[-1] :], text[edges[-1] :]
    if text:
        yield written, text


def paragraphs_near(
    paragraphs: Iterable[Paragraph],
    words: Collection[str],
    rules: FirstRules | None,
    fold: Callable[[str], str],
) -> Iterator[Paragraph]:
    """Those that may hold any of the words, once their case is folded.

    The others are passed over unsplit, which is many times faster.
    """
    cleaned = rules.plain if rules else encodings.normalized
    for paragraph in paragraphs:
        text = paragraph.text
        if SOFT_LINE_END in text:
            text += re.sub("[-\xad\u2010]? *\v *", "", text)
        if any(map(fold(cleaned(text.replace("\n", " "))).__contains__, words)):
            yield paragraph


def with_start(documents: Iterable[Document]) -> tuple[str, Iterator[Document]]:
    """The start of the text, to judge its layout by, and all the documents."""
    remaining, seen, start = iter(documents), [], ""
    while len(start) < SAMPLE_CHARACTERS and (document := next(remaining, None)):
        pieces = iter(document.pieces)
        first = next(pieces, "")
        seen.append(Document(document.name, chain([first], pieces)))
        start += encodings.as_decoded(first[:SAMPLE_CHARACTERS]) + "\n\n"
    return start, chain(seen, remaining)
