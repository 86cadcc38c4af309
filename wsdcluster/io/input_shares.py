"""Dividing the input among processes, so that each reads only its own part."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Input
from wsdcluster.io.sources import Position
from wsdcluster.runtime import processes

_SEARCHED_BYTES = 1 << 20


def my_share(found: Sequence[Input]) -> list[Input]:
    """Files laid end to end are cut evenly. One that cannot be cut goes to where its middle lies.

    If such a file is more than a share, every process gets it, to keep `my_lines` or `my_sentences`.
    """
    size = processes.world()[1]
    if size == 1:
        return list(found)
    one_share = sum(each.source.size for each in found) / size
    for each in found:
        has_free_lines = not each.options.ignore_lines
        each.is_interleaved = (
            has_free_lines and each.source.size > one_share and not _can_be_cut(each)
        )
    dealt = [each for each in found if each.is_interleaved]
    return dealt + _cut_evenly([each for each in found if not each.is_interleaved])


def my_lines(found: Input, pieces: Iterable[str]) -> Iterator[str]:
    """The processes take turns at a dealt file, and a turn ends with the last line end of a piece."""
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
    rank, size = processes.world()
    return islice(found.read(), rank, None, size) if found.is_interleaved else found.read()


def _cut_evenly(found: Sequence[Input]) -> list[Input]:
    rank, size = processes.world()
    sizes = [max(1, each.source.size) for each in found]
    low, high = (sum(sizes) * edge // size for edge in (rank, rank + 1))
    share, start = [], 0
    for each, length in zip(found, sizes, strict=True):
        is_inside = low <= start and start + length <= high
        if not is_inside and start < high and low < start + length and _can_be_cut(each):
            share += _part(each, low - start, high - start)
        elif low <= start + length // 2 < high:
            share.append(each)
        start += length
    return share


def _can_be_cut(found: Input) -> bool:
    """Uncompressed lines in an encoding that keeps ASCII, where no pair reaches past a line."""
    source, options = found.source, found.options
    if found.format.name != "text" or source.path is None or options.ignore_lines:
        return False
    start = encodings.first_bytes(source, 4096)
    with open(source.path, "rb") as file:
        return file.read(4096) == start and b"\0" not in start and b"\n" in start


def _part(found: Input, low: int, high: int) -> list[Input]:
    path = Path(found.source.path or "")
    start, stop = _break_after(path, low), _break_after(path, high)
    if start == stop:
        return []
    source = replace(
        found.source,
        name=found.source.name + (f" (from byte {start:,})" if start else ""),
        opener=lambda: io.BufferedReader(_Window(path, start, stop)),
        known_size=stop - start,
        position=Position(),
    )
    found.source = source
    return [found]


def _break_after(path: Path, position: int) -> int:
    """After the next blank line, since wrapped text has no other breaks, or else the next line."""
    size = path.stat().st_size
    if not 0 < position < size:
        return min(max(position, 0), size)
    with path.open("rb") as file:
        file.seek(position)
        ahead = file.read(_SEARCHED_BYTES)
        blank = [ahead.find(mark) + len(mark) for mark in (b"\n\n", b"\n\r\n") if mark in ahead]
        file.seek(position)
        return position + min(blank, default=0) if blank else position + len(file.readline())


class _Window(io.RawIOBase):
    def __init__(self, path: Path, start: int, stop: int) -> None:
        self._file, self._start, self._stop = path.open("rb", buffering=0), start, stop
        self.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = self._start if whence == io.SEEK_SET else 0
        return self._file.seek(origin + offset, whence) - self._start

    def readinto(self, buffer: Any) -> int:
        return (
            self._file.readinto(memoryview(buffer)[: max(0, self._stop - self._file.tell())]) or 0
        )

    def close(self) -> None:
        self._file.close()
        super().close()
