"""The files inside zip and tar archives, and the sheets of Excel workbooks, as sources.

Nothing is unpacked to disk. A sheet becomes CSV, so that every reader of tables reads it too.
"""

import csv
import io
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from typing import IO, Any

from wsdcluster.core.memory import require_memory
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.io.sources import (
    CANDIDATE_PARTS,
    ByteRange,
    Inputs,
    Opener,
    Source,
    is_data,
    read_errors,
    resolve,
)

MAX_NESTING = 3
MAX_MEMBERS = 1_000_000
_OPEN_ARCHIVES = 8  # Many archives must not exhaust the file handles.
_KEPT_BYTES = 4 << 20  # Of the start of a tar's member: more than detection reads.
_BYTES_PER_BYTE = 4  # In memory, for each byte of a workbook's XML.
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_SIGNATURE = slice(257, 262)
_WORKBOOK_MEMBER = "xl/workbook.xml"
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}

# The name, size and opener of each file in an archive.
Members = Iterator[tuple[str, int, Opener]]


def unpacked(sources: Iterable[Source]) -> list[Source]:
    """The sources, with each archive's data files in its place."""
    found = []
    opened = lru_cache(_OPEN_ARCHIVES)(_Archive)
    for source in sources:
        for count, member in enumerate(_data_files(source, opened, MAX_NESTING)):
            if count == MAX_MEMBERS:
                raise InputError(
                    f"holds more than {MAX_MEMBERS:,} files. Join them into fewer.", source.name
                )
            found.append(member)
    return found


def single_source(path: Inputs) -> Source:
    """The one file that the input names. More or fewer are an error."""
    sources = unpacked(resolve(path))
    if len(sources) != 1:
        raise InputError(f"names {len(sources)} files, and one is needed.", path)
    return sources[0]


class _Archive:
    """An open zip or tar file. It is closed when nothing refers to it any more."""

    def __init__(self, source: Source, is_zip: bool) -> None:
        self._name, self._closing = source.name, ExitStack()
        stream = self._closing.enter_context(source.open())
        try:
            self.file: Any = zipfile.ZipFile(stream) if is_zip else tarfile.TarFile(fileobj=stream)
        except ValueError as error:  # Such as a name that is not the UTF-8 that it claims to be.
            raise zipfile.BadZipFile(error) from error
        self._member: tarfile.TarInfo | None = None

    @contextmanager
    def open(self, member: Any) -> Iterator[IO[bytes]]:
        """The archive stays open for as long as the member does."""
        is_tar = isinstance(member, tarfile.TarInfo)
        with (self._open_tar if is_tar else self._open_zip)(member) as stream:
            yield stream

    def _open_zip(self, member: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return self.file.open(member)
        except RuntimeError as error:  # A password, or a method that Python lacks.
            raise InputError(f"cannot be opened ({error}). Unpack it.", self._name) from error
        except ValueError as error:  # Its offset or its name.
            raise zipfile.BadZipFile(error) from error

    def _open_tar(self, member: tarfile.TarInfo) -> IO[bytes]:
        """Detection rereads a member's start, and seeking back would decompress the archive again.

        So the member is opened once, and its readers share a buffer.
        """
        if member is not self._member:
            stream, is_small = self.file.extractfile(member), member.size <= _KEPT_BYTES
            self._shared = (
                io.BytesIO(stream.read()) if is_small else io.BufferedReader(stream, _KEPT_BYTES)
            )
            self._member = member
        return io.BufferedReader(ByteRange(self._shared, 0, member.size))


def _data_files(source: Source, opened: Callable[..., _Archive], levels: int) -> Iterator[Source]:
    """The source itself, or if it is an archive, its data files down to so many levels."""
    start = b"" if source.texts else source.first_bytes(_TAR_SIGNATURE.stop + 1)
    is_zip = start.startswith(_ZIP_SIGNATURES)
    if not (is_zip or (start[_TAR_SIGNATURE] == b"ustar" and b"\0" in start)):
        yield source
        return
    if not levels:
        raise InputError(
            f"archives nest deeper than {MAX_NESTING} levels. Unpack the outer ones.", source.name
        )
    is_empty = True
    with read_errors(source):
        listed = opened(source, is_zip)  # It must stay open while the archives in it are listed.
        members = _members(source, listed.file, partial(opened, source, is_zip))
        if members is None:
            yield source
            return
        for name, size, opener in members:
            if name.endswith(CANDIDATE_PARTS[0]):
                raise InputError("holds parallel files of candidates. Unpack it.", source.name)
            if is_data(part for part in name.split("/") if part != "."):
                is_empty = False
                member = Source(
                    f"{source.name}/{name}",
                    opener,
                    encoding=source.encoding,
                    known_size=size,
                    archive_mtime=source.stamp[1],
                    container=source.container or source.name,
                )
                yield from _data_files(member, opened, levels - 1)
    if is_empty:
        raise InputError("the archive holds no data files. Check the path.", source.name)


def _members(source: Source, file: Any, archive: Callable[[], _Archive]) -> Members | None:
    """None for Office documents and numpy's arrays, which are zip files too."""

    def opener(member: Any) -> Opener:
        return lambda: archive().open(member)

    if isinstance(
        file, tarfile.TarFile
    ):  # In its own order: a compressed one is only read forward.
        return ((x.name, x.size, opener(x)) for x in file if x.isreg() and not x.issparse())
    names = file.namelist()
    if _WORKBOOK_MEMBER in names:
        return _sheets(source, sum(x.file_size for x in file.infolist()))
    if _OFFICE_MEMBERS.intersection(names) or (names and all(x.endswith(".npy") for x in names)):
        return None
    entries = sorted(file.infolist(), key=lambda x: x.filename)
    return ((x.filename, x.file_size, opener(x)) for x in entries if not x.filename.endswith("/"))


def _sheets(source: Source, book_bytes: int) -> Members:
    """Each visible sheet that has a cell, as CSV. A formula gives its saved value."""
    try:
        import openpyxl
    except ImportError as error:
        raise ResourceError(
            f"{source.name} is an Excel workbook, which needs the package openpyxl. Save it as CSV, or "
            "in wsdcluster's folder run `pip install '.[excel]'`."
        ) from error
    with source.open() as stream, warnings.catch_warnings():
        require_memory(_BYTES_PER_BYTE * book_bytes, f"reading {source.name}", "save it as CSV")
        warnings.simplefilter("ignore")  # Of styles and extensions, which do not matter here.
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            found = [
                (each.title, _as_csv(each))
                for each in book.worksheets
                if each.sheet_state == "visible"
            ]
        except MemoryError:
            raise
        except Exception as error:  # openpyxl has no error class of its own for a damaged file.
            raise InputError(
                f"the workbook is damaged ({error}). Save it again.", source.name
            ) from error
    for title, content in found:
        if content:
            yield f"{title}.csv", len(content), partial(io.BytesIO, content)


def _as_csv(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = [["" if value is None else str(value) for value in row] for row in sheet.values]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    if not width:
        return b""
    text = io.StringIO()
    # Empty rows stay, so that a line number in a message is the sheet's row.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
        row and row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode(errors="replace")
