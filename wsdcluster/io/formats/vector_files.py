"""Word vectors in word2vec's text and binary formats, and in GloVe's.

    2 3                     the numbers of words and dimensions, which GloVe leaves out
    tea  0.12 -0.70 0.05
    milk 0.09 -0.61 0.33

In the binary format, each word and a space are followed by its numbers as little-endian float32.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

import numpy as np

from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.archives import single_source
from wsdcluster.io.delimited.bad_rows import BadRows
from wsdcluster.io.sources import Inputs, Source
from wsdcluster.runtime.memory import require_memory
from wsdcluster.runtime.progress import log

_SIZES = re.compile(r"\s*(\d{1,12})[ \t]+(\d{1,6})\s*")
_SEPARATOR = re.compile(r"[ \t]+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_BINARY_START = re.compile(rb"(\d{1,12}) (\d{1,6})\n")
_MAX_MAGNITUDE = 1e30
_MAX_NUMBERS_IN_CLASS_ROW = 3  # Numbers after the word, in `word class path count`.

# Each vector's line number (None in a binary file), word and values.
Entries = Iterator[tuple[int | None, str, np.ndarray]]


def looks_like_vectors(source: Source, encoding: str | None = None) -> bool:
    """Whether it holds vectors and not classes, whose rows end in at most three whole numbers."""
    if _open_binary(source):
        return True
    lines = [line for line in encodings.head(source, encoding).split("\n") if line.strip()][:100]
    sizes = _SIZES.fullmatch(lines[0]) if len(lines) > 1 else None
    rows = lines[1:] if sizes else lines
    width = Counter(map(_numbers_at_end, rows)).most_common(1)[0][0]
    if width > _MAX_NUMBERS_IN_CLASS_ROW or (sizes and int(sizes[2]) == width > 1):
        return True
    after_one_word = [cells[1] for cells in map(_cells, rows) if len(cells) == width + 1 > 1]
    return sum(not number.isdecimal() for number in after_one_word) > len(rows) / 2


def read_vectors(path: Inputs, encoding: str | None = None) -> WordVectors:
    source = single_source(path)
    declared, width, entries = _open_binary(source) or _open_text(source, encoding)
    require_memory(8 * (declared or 0) * width, f"reading {source.name}", "give fewer vectors")
    rows: dict[str, np.ndarray] = {}
    bad_rows, seen = BadRows(source), 0
    for line, word, vector in entries:
        seen += 1
        is_complete = word and 0 < len(vector) == width
        if is_complete and (np.abs(vector) < _MAX_MAGNITUDE).all():
            rows.setdefault(unicodedata.normalize("NFC", word), vector.astype(np.float32))
        else:
            bad_rows.add(
                f"expected a word and {width or 'its'} finite numbers. Fix the line.", line
            )
    bad_rows.raise_or_warn(len(rows))
    if not seen or declared not in (None, seen):
        problem = f"holds {seen} vectors, and its first line promises {declared}. Get a whole copy."
        raise InputError(problem, source.name)
    if all(_NUMBER.fullmatch(word) and not word.isdecimal() for word in rows):
        raise InputError("has no column of words. Put each word before its numbers.", source.name)
    log.info("%s: %s vectors of %d dimensions", source.name, f"{len(rows):,}", width)
    return WordVectors(Vocabulary(list(rows)), np.stack(list(rows.values())))


def _open_binary(source: Source) -> tuple[int, int, Entries] | None:
    """The declared number of vectors, their length and the entries. None if it is not binary."""
    start = encodings.first_bytes(source, 1 << 16)
    sizes = _BINARY_START.match(start)
    if not sizes:
        return None
    count, width = int(sizes[1]), int(sizes[2])
    first_vector = start[sizes.end() :].partition(b" ")[2][: 4 * width]
    first_line = start[sizes.end() :].lstrip().partition(b"\n")[0]
    is_text = len(first_line.split()) > width and _NUMBER.fullmatch(
        first_line.split()[-1].decode("latin-1")
    )
    if is_text or not re.search(rb"[\x00-\x08\x0e-\x1f\x80-\xff]", first_vector):
        return None
    return count, width, _binary_entries(source, sizes.end(), width)


def _binary_entries(source: Source, offset: int, width: int) -> Entries:
    with encodings.read_errors(source), source.open() as stream:
        stream.read(offset)
        data, at = b"", 0
        while True:
            space = data.find(b" ", at)
            if 0 <= space < len(data) - 4 * width:
                # The original tool cuts long words short, even inside a character.
                word = data[at:space].lstrip(b"\n").decode(errors="replace")
                yield None, word, np.frombuffer(data, "<f4", width, space + 1)
                at = space + 1 + 4 * width
            elif len(data) - at < encodings.MAX_TOKEN_LENGTH + 4 * width and (
                more := stream.read(1 << 20)
            ):
                data, at = data[at:] + more, 0
            else:
                return


def _open_text(source: Source, encoding: str | None) -> tuple[int | None, int, Entries]:
    """The declared number of vectors if there is one, their length and the entries."""
    lines = [line for line in encodings.head(source, encoding).split("\n") if line.strip()]
    sizes = _SIZES.fullmatch(lines[0])
    widths = Counter(_numbers_at_end(line) for line in lines[:100])
    width = int(sizes[2]) if sizes else widths.most_common(1)[0][0]

    def entries() -> Entries:
        rows = encodings.raw_lines(source, encoding)
        filled = ((number, _cells(line)) for number, line in rows if line.strip())
        if sizes:
            next(filled)
        for number, cells in filled:
            # GloVe has words with spaces, but a further number means a vector that is too long.
            word, values = cells[: len(cells) - width], cells[-width:]
            try:
                vector = np.array([value.replace(",", ".") for value in values], dtype=np.float64)
            except ValueError:
                vector = np.zeros(0)
            is_too_long = len(word) > 1 and _NUMBER.fullmatch(word[-1])
            yield number, "" if is_too_long or len(cells) <= width else " ".join(word), vector

    return int(sizes[1]) if sizes else None, width, entries()


def _cells(line: str) -> list[str]:
    cells = _SEPARATOR.split(line.strip(" \t"))
    return cells if len(cells) > 1 else line.split()


def _numbers_at_end(line: str) -> int:
    _, *cells = _cells(line)
    return next(
        (n for n, cell in enumerate(cells[::-1]) if not _NUMBER.fullmatch(cell)), len(cells)
    )
