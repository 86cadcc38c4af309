"""Reading the tokens of many inputs as passages, on all cores.

A passage is a batch of a few megabytes of consecutive text, held as an array of word ids and an array
that marks the ends of lines and files. Text gets there in three steps:

1. Each input is decoded into pieces (strings), and the pieces are collected into batches.
2. Worker threads split each batch into runs: the strings between white space.
3. The calling thread turns runs into word ids, in order, so ids do not depend on the thread count.

Checks for input that was probably read in the wrong way, with advice on what to change.

They notice text without spaces between its words, and vocabularies that are full of part-of-speech
tags, markup or whole sentences.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, groupby, islice

from wsdcluster.core import processes
from wsdcluster.core.threads import prefetch_map
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Gives, Input, in_pieces
from wsdcluster.io.input_shares import my_lines, my_sentences
from wsdcluster.io.paragraphs import is_wrapped, sample_lines
from wsdcluster.io.prose import splits_prose
from wsdcluster.text.document_sentences import with_start
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.prose_rules import rules_for
from wsdcluster.text.splitter import Splitter, without_layout
from wsdcluster.text.token_arrays import FILE_END, Lexer, Passage, Runs, RunTable
from wsdcluster.text.vocabulary_checks import check_segmented, warn_of_prefixes

BATCH_CHARACTERS = 1 << 22
_PROSE_BATCH_FACTOR = 0.5  # Tokenising takes several times the work and memory for each character.
_MAX_BATCH_DIVISOR = 4  # Batches shrink with the number of processes, up to this factor.
_PROSE_STOP = re.compile(r"[^\W\d]{5}[.!?] (?=\w)")
# In characters. Of many small files, only the first is checked for a script without spaces.
_SMALL_FILE = 50_000
_SENTENCES_PER_PIECE = 2000


@dataclass
class TextBatch:
    """Pieces of text, each with the input that it came from, and the rules that split them.

    They are UTF-8 bytes, because in one joined Python string a single emoji would make every
    character take four bytes.
    """

    pieces: list[tuple[bytes, Input]]
    rules: FirstRules | None = None

    def runs(self, table: RunTable) -> Runs:
        """Split the batch at white space. A token that is too long raises an `InputError`."""
        runs = table.cut([piece for piece, _ in self.pieces])
        if max(map(len, runs.distinct), default=0) > encodings.MAX_TOKEN_LENGTH:
            words = (word for run in runs.distinct for word in encodings.normalized(run).split())
            for word in (word for word in words if len(word) > encodings.MAX_TOKEN_LENGTH):
                raise encodings.token_too_long(word, *self._file_and_line(word[:100]))
        return runs

    def _file_and_line(self, word: str) -> tuple[str, int | None]:
        """Where a word occurs, for an error message. The line is known only for plain text."""
        found = next((x for piece, x in self.pieces if word.encode() in piece), self.pieces[0][1])
        line = None
        if found.format.name == "text":
            line = encodings.line_of(word, found.source, found.options.encoding)
        return found.source.name, line


def passages(
    found: Sequence[Input], words: Numbering, rules: FirstRules | None, skip: int = 0
) -> Iterator[Passage]:
    """The inputs' tokens in order, without any annotation that the files have.

    New words are added to `words`. `rules` are as for `batches`. The first `skip` passages are left
    out, to resume from a checkpoint.
    """
    return passages_of(islice(batches(found, rules), skip, None), words)


def passages_of(text: Iterable[TextBatch], words: Numbering) -> Iterator[Passage]:
    """A passage for each batch. The tables of the text's distinct strings last as long as the iterator."""

    @cache
    def lexer_for(rules: FirstRules | None) -> Lexer | Splitter:
        return Splitter(rules, words) if rules else Lexer(words)

    jobs = ((lexer_for(batch.rules), batch) for batch in text)
    for lexer, runs in prefetch_map(lambda job: (job[0], job[1].runs(job[0].table)), jobs):
        yield lexer(runs)


def batches(found: Sequence[Input], rules: FirstRules | None = None) -> Iterator[TextBatch]:
    """Batches of about equal length. No word is cut, and where possible no line.

    `rules` split every input. Without them, prose is split, and other text only at white space.
    """
    own_rules = cache(lambda: rules_for(found[0].all_prose, found[0].options, learns=False))
    for is_prose, inputs in groupby(
        found, lambda x: x.format.gives == Gives.TEXT and splits_prose(x)
    ):
        yield from _batches(inputs, rules or (own_rules() if is_prose else None))


def _batches(found: Iterable[Input], rules: FirstRules | None) -> Iterator[TextBatch]:
    pieces: list[tuple[bytes, Input]] = []
    # Several processes on a host together take the working memory of one.
    _, n_processes = processes.world()
    factor = (_PROSE_BATCH_FACTOR if rules else 1) / min(n_processes, _MAX_BATCH_DIVISOR)
    length, batch_length = 0, BATCH_CHARACTERS * factor
    for each in found:
        for piece in chain(_pieces(each, rules), [FILE_END]):
            if length >= batch_length and (cut := _first_boundary(piece, bool(rules))):
                yield TextBatch([*pieces, (piece[:cut].encode(), each)], rules)
                pieces, length, piece = [], 0, piece[cut:]
            pieces.append((piece.encode(), each))
            length += len(piece)
    if pieces:
        yield TextBatch(pieces, rules)


def _first_boundary(piece: str, tokenize: bool) -> int:
    """The first offset at which a batch may start: a line, or else a sentence, or else a word.

    It is 0 if the piece should not be cut.
    """
    if line := re.search(rf"\n(?=[ \t]*[^\s{FILE_END}])", piece):
        return line.end()
    if piece.endswith("\n"):
        return 0
    if tokenize and (stop := _PROSE_STOP.search(piece)):
        return stop.end()
    runs = list(islice(re.finditer(r"\S+", piece), 2))
    return runs[1].start() if len(runs) > 1 else 0


def _pieces(found: Input, rules: FirstRules | None) -> Iterator[str]:
    """This process's part of one input as text. It warns if the start of the text looks wrong."""
    if found.format.gives != Gives.TEXT:
        yield from _joined_lines(sentence.words for sentence in my_sentences(found))
        return
    start, documents = with_start(found.documents())
    if found.is_first or len(start) > _SMALL_FILE:
        check_segmented(found, start)
    if rules and not found.options.tagger:
        warn_of_prefixes(found, start)
    joins_lines = bool(rules) and (found.options.ignore_lines or is_wrapped(sample_lines(start)))

    def text_of(document: Document) -> Iterator[str]:
        pieces = (
            map(encodings.as_decoded, document.pieces)
            if found.format.documents
            else document.pieces
        )
        if rules:
            pieces = (text for _, text in without_layout(pieces, joins_lines, rules.mends_pages))
        yield from pieces
        yield f"{FILE_END}\n" if found.format.documents else ""

    texts = chain.from_iterable(map(text_of, documents))
    yield from my_lines(found, in_pieces(texts) if found.format.documents else filter(None, texts))


def _joined_lines(sentences: Iterable[Sequence[str]]) -> Iterator[str]:
    """Pieces of text with a sentence on each line. A space within a token becomes an underscore."""
    remaining = iter(sentences)
    while some := list(islice(remaining, _SENTENCES_PER_PIECE)):
        yield "".join(" ".join(word.replace(" ", "_") for word in words) + "\n" for words in some)
