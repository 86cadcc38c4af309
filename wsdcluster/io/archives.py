"""The files inside zip and tar archives, and the sheets of workbooks, as sources.

Nothing is unpacked to disk.

The sheets of an Excel workbook as CSV files, so that every reader of tables reads them too.
"""

import csv
import io
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from wsdcluster.core.memory import require_memory
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.io import encodings
from wsdcluster.io.sources import CANDIDATE_PARTS, Inputs, Source, is_data, resolve

WORKBOOK_MEMBER = "xl/workbook.xml"
_BYTES_PER_BYTE = 4  # In memory, for each byte of the workbook's XML.


def sheets(source: Source) -> Iterator[tuple[str, bytes]]:
    """The name and the CSV of each visible sheet that has a cell. A formula gives its saved value."""
    try:
        import openpyxl
    except ImportError as error:
        raise ResourceError(
            f"{source.name} is an Excel workbook, which needs the package openpyxl. Save it as CSV, or "
            "in wsdcluster's folder run `pip install '.[excel]'`."
        ) from error
    with source.open() as stream, warnings.catch_warnings():
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        require_memory(_BYTES_PER_BYTE * size, f"reading {source.name}", "save it as CSV")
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
    yield from ((title, content) for title, content in found if content)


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


MAX_NESTING = 3
MAX_MEMBERS = 1_000_000
_CACHED_BYTES = 4 << 20
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_SIGNATURE = slice(257, 262)
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}

# The name, size and opener of each file in an archive.
Members = Iterator[tuple[str, int, Callable[[], IO[bytes]]]]


def unpacked(sources: Iterable[Source]) -> list[Source]:
    """The sources, with each archive's data files in its place."""
    found = []
    current = _OpenArchive(MAX_NESTING)
    for source in sources:
        for count, member in enumerate(_data_files(source, current)):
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


def _data_files(source: Source, current: "_OpenArchive | None") -> Iterator[Source]:
    """The source itself, or if it is an archive, its data files at any depth."""
    start = b"" if source.texts else encodings.first_bytes(source, _TAR_SIGNATURE.stop + 1)
    is_zip = start.startswith(_ZIP_SIGNATURES)
    is_tar = start[_TAR_SIGNATURE] == b"ustar" and b"\0" in start
    if not (is_zip or is_tar):
        yield source
        return
    if current is None:
        raise InputError(
            f"archives nest deeper than {MAX_NESTING} levels. Unpack the outer ones.", source.name
        )
    is_empty = True
    with encodings.read_errors(source):
        names = current.opened(source, _opened_zip).namelist() if is_zip else []
        if WORKBOOK_MEMBER in names:
            members = _sheets(source)
        elif _is_single_document(names):
            yield source
            return
        else:
            members = (_zip_members if is_zip else _tar_members)(source, current)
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
                yield from _data_files(member, current.inner)
    if is_empty:
        raise InputError("the archive holds no data files. Check the path.", source.name)


def _is_single_document(names: list[str]) -> bool:
    """Office documents and numpy's arrays are zip files too."""
    is_numpy = bool(names) and all(name.endswith(".npy") for name in names)
    return is_numpy or not _OFFICE_MEMBERS.isdisjoint(names)


def _sheets(source: Source) -> Members:
    for title, content in sheets(source):
        yield f"{title}.csv", len(content), partial(io.BytesIO, content)


def _opened_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(stream)
    except ValueError as error:  # Such as a name that is not the UTF-8 that it claims to be.
        raise zipfile.BadZipFile(error) from error


def _zip_members(source: Source, current: "_OpenArchive") -> Members:
    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        archive = current.opened(source, _opened_zip)
        try:
            return archive.open(member)
        except RuntimeError as error:  # A password, or a method that Python lacks.
            raise InputError(f"cannot be opened ({error}). Unpack it.", source.name) from error
        except ValueError as error:  # Its offset or its name.
            raise zipfile.BadZipFile(error) from error

    members = current.opened(source, _opened_zip).infolist()
    for member in sorted(members, key=lambda member: member.filename):
        if not member.filename.endswith("/"):
            yield member.filename, member.file_size, partial(opened, member)


def _tar_members(source: Source, current: "_OpenArchive") -> Members:
    """In the archive's own order, since a compressed one can only be read forward."""

    def opened(member: tarfile.TarInfo) -> IO[bytes]:
        return io.BufferedReader(_TarMember(current.opened(source, _Tar), member))

    for member in current.opened(source, _Tar).file:
        if member.isreg() and not member.issparse():
            yield member.name, member.size, partial(opened, member)


class _OpenArchive:
    """Keeps only the archive in use open, so that many archives do not exhaust file handles.

    `inner` does the same for archives inside it, and is None at the deepest level allowed.
    """

    def __init__(self, levels: int) -> None:
        self.inner = _OpenArchive(levels - 1) if levels > 1 else None
        self._closing = ExitStack()
        self._source: Source | None = None
        self._archive: Any = None

    def opened(self, source: Source, kind: Callable[[IO[bytes]], Any]) -> Any:
        if source is not self._source:
            self._close()
            self._archive = kind(self._closing.enter_context(source.open()))
            self._source = source
        return self._archive

    def _close(self) -> None:
        if self.inner:
            self.inner._close()
        self._source = None
        self._closing.close()

    def __del__(self) -> None:
        self._close()


class _Tar:
    """An open tar file, which caches the start of the member in use.

    Format detection rereads that start, and seeking back would decompress the archive all over again.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self.file = tarfile.TarFile(fileobj=stream)
        self._stream = stream
        self._cached_offset, self._cache = -1, bytearray()

    def read(self, member: tarfile.TarInfo, position: int, size: int) -> bytes:
        size = min(size, member.size - position)
        if member.offset_data != self._cached_offset:
            self._cached_offset, self._cache = member.offset_data, bytearray()
        if size <= 0 or position < len(self._cache):
            return bytes(self._cache[position : position + max(0, size)])
        self._stream.seek(member.offset_data + position)
        data = self._stream.read(size)
        if not data:
            raise EOFError(f"it ends inside {member.name}")
        if position == len(self._cache) < _CACHED_BYTES:
            self._cache += data
        return data


class _TarMember(io.RawIOBase):
    """One file in a tar archive, as a seekable stream."""

    def __init__(self, archive: _Tar, member: tarfile.TarInfo) -> None:
        self._archive, self._member, self._position = archive, member, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._member.size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._archive.read(self._member, self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
