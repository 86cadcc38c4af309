"""Dividing the input among processes, so that each reads only its own part, its share.

Plain text is split into byte ranges, and other files go to a process whole. A large file that cannot
be split, such as a compressed one, is interleaved: every process decodes it, and keeps every n-th
piece. A process's rank is its number, from 0.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from wsdcluster.core import processes
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.input_format import Input
from wsdcluster.io.sources import ByteRange, Position

_SEARCHED_BYTES = 1 << 20


def my_share(found: Sequence[Input]) -> list[Input]:
    """This process's inputs. Read interleaved ones through `my_lines` or `my_sentences`."""
    size = processes.world()[1]
    if size == 1:
        return list(found)
    options = found[0].options if found else None
    if options and (options.deduplicate or options.where):
        # Each process must see all of the input.
        for each in found:
            each.is_interleaved = not options.needs_whole_documents
        if options.needs_whole_documents and not processes.is_leader():
            return []
        return list(found)
    one_share = sum(each.source.size for each in found) / size
    for each in found:
        lines_are_independent = not each.options.needs_whole_documents
        each.is_interleaved = (
            lines_are_independent and each.source.size > one_share and not _can_be_split(each)
        )
    interleaved = [each for each in found if each.is_interleaved]
    return interleaved + _split_evenly([each for each in found if not each.is_interleaved])


def my_lines(found: Input, pieces: Iterable[str]) -> Iterator[str]:
    """This process's part of a file's text. Of an interleaved file, every n-th run of whole lines."""
    rank, size = processes.world() if found.is_interleaved else (0, 1)
    turn = 0
    for piece in pieces:
        if size > 1 and (end := piece.rfind("\n") + 1):
            if turn == rank:
                yield piece[:end]
            turn, piece = (turn + 1) % size, piece[end:]
        if turn == rank:
            yield piece


def my_sentences(found: Input) -> Iterable[Sentence]:
    """This process's sentences. Of an interleaved file, every n-th."""
    rank, size = processes.world()
    return islice(found.read(), rank, None, size) if found.is_interleaved else found.read()


def _split_evenly(found: Sequence[Input]) -> list[Input]:
    """Lay the files end to end, and take this process's equal range of the bytes.

    A file that cannot be split goes to the process whose range holds its middle.
    """
    rank, size = processes.world()
    sizes = [max(1, each.source.size) for each in found]
    low, high = (sum(sizes) * edge // size for edge in (rank, rank + 1))
    share, start = [], 0
    for each, length in zip(found, sizes, strict=True):
        is_inside = low <= start and start + length <= high
        overlaps = start < high and low < start + length
        if overlaps and not is_inside and _can_be_split(each):
            share += _part(each, low - start, high - start)
        elif low <= start + length // 2 < high:
            share.append(each)
        start += length
    return share


def _can_be_split(found: Input) -> bool:
    """Whether it is uncompressed text, not in UTF-16 or UTF-32, whose word pairs stay in a line."""
    source, options = found.source, found.options
    if found.format.name != "text" or source.path is None or options.needs_whole_documents:
        return False
    start = source.first_bytes(4096)
    with open(source.path, "rb") as file:
        return file.read(4096) == start and b"\0" not in start and b"\n" in start


def _part(found: Input, low: int, high: int) -> list[Input]:
    """The input narrowed to a byte range, with both ends moved to line boundaries."""
    path = Path(found.source.path or "")
    start, stop = _boundary_after(path, low), _boundary_after(path, high)
    if start == stop:
        return []
    found.source = replace(
        found.source,
        name=found.source.name + (f" (from byte {start:,})" if start else ""),
        opener=lambda: io.BufferedReader(
            ByteRange(path.open("rb"), start, stop - start, owns=True)
        ),
        known_size=stop - start,
        position=Position(),
    )
    return [found]


def _boundary_after(path: Path, position: int) -> int:
    """The offset after the next blank line, or if none is near, after the next line.

    In hard-wrapped text a line end may fall inside a sentence, and a blank line does not.
    """
    size = path.stat().st_size
    if not 0 < position < size:
        return min(max(position, 0), size)
    with path.open("rb") as file:
        file.seek(position)
        ahead = file.read(_SEARCHED_BYTES)
        blank = [ahead.find(mark) + len(mark) for mark in (b"\n\n", b"\n\r\n") if mark in ahead]
        file.seek(position)
        return position + min(blank, default=0) if blank else position + len(file.readline())
