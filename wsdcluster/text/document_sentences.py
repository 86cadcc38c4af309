"""Splitting raw text into sentences whose words lead back to their places in their documents.

The sentences and words are those that counting gets from `passages`, which is faster and keeps no
places. Offsets count the characters of the document as it was written. A run is a string between white
space, such as `said,"`.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple
from unicodedata import normalize

from wsdcluster.data.sentence import Sentence, Span
from wsdcluster.io import encodings
from wsdcluster.io.export.conllu_writer import new_document
from wsdcluster.io.input_format import Document, Input
from wsdcluster.io.markup import ENTITY
from wsdcluster.io.paragraphs import SAMPLE_CHARACTERS, is_wrapped, paragraphs, sample_lines
from wsdcluster.text import tokenizer
from wsdcluster.text.vocabulary_checks import check_segmented

_SEPARATORS = encodings.SPACES + "".join(map(chr, range(32)))
# White space and the run after it. A byte-order mark at a run's start is no part of it.
_GAP_AND_RUN = re.compile(f"([{_SEPARATORS}\ufeff]*+)([^{_SEPARATORS}]+)")
_CACHED_RUNS = 1 << 17
_MAX_RUNS = 5000  # In one sentence, so that text without any stop need not be held whole.
_VISIBLE = re.compile("[^\\s\x00-\x1f\xad\u200b-\u200f\u2060\ufeff]")


class _Run(NamedTuple):
    """A run's words, their spans in it, and what `tokenizer` says of it as a sentence's edge."""

    text: str
    words: list[str]
    spans: list[Span]
    can_start: bool
    can_end: bool
    depends_on_position: bool


class Paragraph(NamedTuple):
    """A part of a document that no sentence reaches out of.

    Attributes:
        offset: Where its text starts in the document.
        joins_lines: Whether its sentences go on across line ends.
        is_first: Whether it is the first of its document.
    """

    found: Input
    document: str
    offset: int
    text: str
    joins_lines: bool
    is_first: bool

    def sentences(self, split: Callable[[str], _Run] | None = None) -> list[Sentence]:
        breaks_to_end = 2 if self.joins_lines else 1
        sentences = list(_sentences([self.text], breaks_to_end, self.found, self.offset, split))
        for sentence in sentences:
            sentence.document = self.document
        if sentences and self.is_first:
            sentences[0].comments = [new_document(self.document)]
        return sentences


def document_paragraphs(found: Input, joins_lines: bool | None) -> Iterator[Paragraph]:
    """The paragraphs of an input that gives text. By default, lines are joined if they look wrapped."""
    start, documents = _with_start(found.documents())
    if found.is_first or len(start) >= SAMPLE_CHARACTERS:  # Not each of many small files.
        check_segmented(found, start)
    joins_lines = is_wrapped(sample_lines(start)) if joins_lines is None else joins_lines
    for document in documents:
        name, offset, is_first = encodings.without_surrogates(document.name), 0, True
        for text in paragraphs(document.pieces, joins_lines):
            if _VISIBLE.search(text):
                yield Paragraph(found, name, offset, text, joins_lines, is_first)
                is_first = False
            offset += len(text)


def document_sentences(found: Input, joins_lines: bool) -> Iterator[Sentence]:
    """A line break ends a sentence. In hard-wrapped text, or with `joins_lines`, only a blank line does."""
    return (x for each in document_paragraphs(found, joins_lines or None) for x in each.sentences())


def sentences_near(found: Input, words: Collection[str]) -> Iterator[Sentence]:
    """The sentences that hold any of the words, and some others, split as the input's options say.

    Lines without any of the words are passed over unsplit, which is many times faster.
    """
    tokenize, lowercase = found.options.tokenize, found.options.lowercase
    cleaned = tokenizer.plain_prose if tokenize else encodings.normalized
    for paragraph in document_paragraphs(found, None if tokenize else False):
        text = cleaned(paragraph.text)
        if any(map((text.lower() if lowercase else text).__contains__, words)):
            yield from paragraph.sentences(_split if tokenize else _unsplit)


def _with_start(documents: Iterable[Document]) -> tuple[str, Iterator[Document]]:
    """The start of the text, to judge its layout by, and all the documents."""
    remaining, seen, start = iter(documents), [], ""
    while len(start) < SAMPLE_CHARACTERS and (document := next(remaining, None)):
        pieces = iter(document.pieces)
        first = next(pieces, "")
        seen.append(Document(document.name, chain([first], pieces)))
        start += encodings.as_decoded(first[:SAMPLE_CHARACTERS]) + "\n\n"
    return start, chain(seen, remaining)


def _sentences(
    pieces: Iterable[str],
    breaks_to_end: int,
    found: Input,
    offset: int = 0,
    split: Callable[[str], _Run] | None = None,
) -> Iterator[Sentence]:
    """`breaks_to_end` is the number of line breaks between two runs that ends a sentence."""
    runs: list[_Run] = []  # Of the open sentence.
    gaps: list[str] = []  # Before each of them.
    split, can_end, skipped = split or _split, False, ""
    for gap, text in chain.from_iterable(_gaps_and_runs(pieces)):
        if len(text) > encodings.MAX_TOKEN_LENGTH:
            raise encodings.token_too_long(text, found.source.name, None)
        run, gap = split(text), skipped + gap
        if not run.words:  # Such as a lone soft hyphen.
            skipped = gap + text
            continue
        skipped = ""
        has_break = gap != " " and encodings.as_decoded(gap).count("\n") >= breaks_to_end
        if runs and (has_break or (can_end and run.can_start) or len(runs) == _MAX_RUNS):
            sentence = _sentence(runs, gaps, offset)
            offset, runs, gaps = sentence.spans[-1][1], [], []
            yield sentence
        runs.append(run)
        gaps.append(gap)
        can_end = run.can_end
    if runs:
        yield _sentence(runs, gaps, offset)


def _gaps_and_runs(pieces: Iterable[str]) -> Iterator[list[tuple[str, str]]]:
    """For each piece, its runs with the white space before each."""
    last_gap = ""
    for piece in map(encodings.without_surrogates, pieces):
        # Without its last gap, since the search would start anew at each character of that.
        text = piece.rstrip(_SEPARATORS + "\ufeff")
        if text:
            yield _GAP_AND_RUN.findall(last_gap + text)
            last_gap = ""
        last_gap += piece[len(text) :]


def _sentence(runs: list[_Run], gaps: list[str], offset: int) -> Sentence:
    """`gaps` stand before the runs, and the first starts at `offset`."""
    for at in {0, len(runs) - 1}:
        if runs[at].depends_on_position:
            runs[at] = _split(runs[at].text, is_first=at == 0, is_last=at == len(runs) - 1)
    words: list[str] = []
    spans: list[Span] = []
    parts: list[str] = []
    for gap, (text, own_words, own_spans, _, _, _) in zip(gaps, runs, strict=True):
        offset += len(gap)
        words += own_words
        parts += gap, text
        for start, end in own_spans:
            spans.append((offset + start, offset + end))
        offset += len(text)
    return Sentence(words, text="".join(parts[1:]), spans=spans)


@lru_cache(_CACHED_RUNS)
def _split(run: str, is_first: bool = False, is_last: bool = False) -> _Run:
    plain = tokenizer.plain_prose(run).strip()
    words = tokenizer.split_run(plain, is_first, is_last)
    edges = [0]
    for word in words:
        edges.append(_end_of(word, run, edges[-1]))
    edges[-1] = len(run)
    return _Run(
        run,
        words,
        list(pairwise(edges)),
        tokenizer.can_start_sentence(plain),
        tokenizer.can_end_sentence(plain),
        tokenizer.depends_on_position(plain),
    )


@lru_cache(_CACHED_RUNS)
def _unsplit(run: str) -> _Run:
    """The run as one word, for text that is already tokenised."""
    return _Run(run, encodings.normalized(run).split(), [(0, len(run))], False, False, False)


def _end_of(word: str, run: str, start: int) -> int:
    """Where a word that begins at `start` ends in the run, which may spell it otherwise."""
    if run.startswith(word, start) and not ENTITY.match(run, start + len(word) - 1):
        return start + len(word)
    missing, end = len(normalize("NFD", word)), start
    while missing > 0 and end < len(run):
        entity = ENTITY.match(run, end)
        written = (
            entity[0] if entity and tokenizer.plain_prose(entity[0]) != entity[0] else run[end]
        )
        missing -= len(normalize("NFD", tokenizer.plain_prose(written).strip()))
        end += len(written)
    return end
