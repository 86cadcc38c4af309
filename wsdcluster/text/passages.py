"""The words of many inputs in large passages, made on all cores."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.input_shares import my_lines, my_sentences
from wsdcluster.runtime import processes
from wsdcluster.runtime.progress import log
from wsdcluster.runtime.threads import in_order
from wsdcluster.text import tokenizer
from wsdcluster.text.numbering import Numbering
from wsdcluster.text.token_arrays import FILE_END, Lexer, Passage
from wsdcluster.text.vocabulary_checks import check_segmented
from wsdcluster.text.whitespace_split import Runs, RunTable

# Prose takes several times the work and the memory for each character.
BATCH_CHARACTERS, _PROSE_SHARE = 1 << 22, 0.5
_WRAPPED_LINE_END = re.compile(r"(?<=\S)[ \t]*\n(?![ \t]*(\n|\Z))")
_SMALL_FILE = 50_000  # Of many small files, only the first is checked.
_SENTENCES_PER_PIECE, _MOST_SHARING = 2000, 4


@dataclass
class _Batch:
    """Pieces of UTF-8, each with its input. Joined as a string, one emoji would widen them all."""

    pieces: list[tuple[bytes, Input]]

    def runs(self, table: RunTable) -> Runs:
        runs = table.cut([piece for piece, _ in self.pieces])
        if max(map(len, runs.distinct), default=0) > encodings.MAX_TOKEN_LENGTH:
            words = (word for run in runs.distinct for word in encodings.normalized(run).split())
            for word in (word for word in words if len(word) > encodings.MAX_TOKEN_LENGTH):
                raise encodings.token_too_long(word, *self._place(word[:100]))
        return runs

    def _place(self, word: str) -> tuple[str, int | None]:
        found = next((x for piece, x in self.pieces if word.encode() in piece), self.pieces[0][1])
        line = None
        if found.format.name == "text":
            line = encodings.line_of(word, found.source, found.options.encoding)
        return found.source.name, line


def passages(
    found: Sequence[Input], words: Numbering, tokenize: bool, skip: int = 0
) -> Iterator[Passage]:
    """The inputs' words in order, less the first `skip` passages. Annotation is left out."""
    lexer = Lexer(words, tokenize)
    batches = islice(_batches(found, tokenize), skip, None)
    return map(lexer, in_order(lambda batch: batch.runs(lexer.table), batches))


def _batches(found: Sequence[Input], tokenize: bool) -> Iterator[_Batch]:
    """Each begins with a word, and where the text has line ends, at the start of a line."""
    pieces: list[tuple[bytes, Input]] = []
    # Several processes on a host together take the working memory of one.
    share = (_PROSE_SHARE if tokenize else 1) / min(processes.world()[1], _MOST_SHARING)
    length, enough = 0, BATCH_CHARACTERS * share
    for each in found:
        for piece in chain(_pieces(each, tokenize), [FILE_END]):
            if length >= enough and (cut := _first_start(piece, tokenize)):
                yield _Batch([*pieces, (piece[:cut].encode(), each)])
                pieces, length, piece = [], 0, piece[cut:]
            pieces.append((piece.encode(), each))
            length += len(piece)
    if pieces:
        yield _Batch(pieces)


def _first_start(piece: str, tokenize: bool) -> int:
    """Where a line starts, or failing that a sentence or a word. 0 if nowhere."""
    if line := re.search(r"\n(?=[ \t]*\S)", piece):
        return line.end()
    if piece.endswith("\n"):
        return 0
    runs = list(islice(re.finditer(r"\S+", piece), 5000 if tokenize else 2))
    starts = (b.start() for a, b in pairwise(runs) if tokenizer.is_sentence_end(a[0], b[0]))
    return next(starts, runs[1].start() if len(runs) > 1 else 0)


def _pieces(found: Input, tokenize: bool) -> Iterator[str]:
    if found.format.gives != Gives.TEXT:
        yield from joined_lines(sentence.words for sentence in my_sentences(found))
        return
    pieces = iter(found.read())
    first = next(pieces, "")
    if found.is_first or len(first) > _SMALL_FILE:
        check_segmented(found, first)
    sample = [line for line in first[:100_000].split("\n") if line.strip()][:300]
    if not tokenize:
        if found.is_first and tokenizer.looks_untokenized(sample):
            log.warning(
                "%s looks like raw prose: punctuation will stay attached to words. "
                "Pass --tokenize to split it off.",
                found.source.name,
            )
        yield from my_lines(found, chain([first], pieces))
        return
    plain = (tokenizer.plain(encodings.normalized(piece)) for piece in chain([first], pieces))
    yield from my_lines(found, _unwrapped(plain) if tokenizer.is_wrapped(sample) else plain)


def _unwrapped(pieces: Iterator[str]) -> Iterator[str]:
    """Only a blank line ends a paragraph of wrapped text."""
    held = ""
    for piece in pieces:
        text = _WRAPPED_LINE_END.sub(" ", held + piece)
        cut = max(text.rstrip().rfind(" "), text.rstrip().rfind("\n")) + 1
        ready, held = text[:cut], text[cut:]  # The last line end depends on what follows it.
        yield ready
    yield held


def joined_lines(sentences: Iterable[Sequence[str]]) -> Iterator[str]:
    remaining = iter(sentences)
    while some := list(islice(remaining, _SENTENCES_PER_PIECE)):
        yield "".join(" ".join(word.replace(" ", "_") for word in words) + "\n" for words in some)
