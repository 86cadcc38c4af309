"""Output files, whose failure never damages the one that was there, and hashes of input files."""

import errno
import glob
import hashlib
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, BinaryIO

import psutil

from wsdcluster.errors import ResourceError, SettingError

PathLike = str | os.PathLike[str]

_NO_ROOM = errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)
_CLOCK_TICK_SECONDS = 2  # Of the coarsest file systems.


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    target = Path(path)
    if target.is_dir():
        raise SettingError(f"the output {path} is a folder. Give a file name.")
    if is_stream(target):
        return
    for source in inputs:
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise SettingError(f"the output {path} is also an input. Choose another name.")
    with write_errors_reported(path):
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    remove_leftovers(path)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary stream to a temporary file, which replaces `path` once it is complete.

    A pipe or a device is written to directly.
    """
    if is_stream(path):
        with write_errors_reported(path), open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    temporary = target.with_name(f"{_temporary_prefix(target)}{os.getpid()}.tmp")
    try:
        with write_errors_reported(path):
            with temporary.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)
    finally:
        if temporary.exists():
            temporary.unlink()


def remove_leftovers(path: PathLike) -> None:
    """Delete what a process left that was killed while it wrote `path`."""
    target = Path(path).resolve()
    prefix = _temporary_prefix(target)
    for file in target.parent.glob(f"{glob.escape(prefix)}*.tmp"):
        writer = file.stem.removeprefix(prefix)
        if writer.isdecimal() and not psutil.pid_exists(int(writer)):
            with suppress(OSError):
                file.unlink()


def _temporary_prefix(target: Path) -> str:
    return f".{target.name[:100]}."  # Shortened, so that the additions fit the file system's limit.


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as stream:
        stream.write(text.encode())


def is_stream(path: PathLike) -> bool:
    """A pipe or a device such as /dev/null, which a rename would destroy."""
    place = Path(path)
    return place.exists() and not place.is_file() and not place.is_dir()


def is_regular_file(output: PathLike) -> bool:
    """Whether other files can be kept beside it."""
    return not (is_stream(output) or str(output).startswith(("/dev/fd/", "/dev/std")))


def beside(output: PathLike, suffix: str) -> Path:
    """A file that belongs to an output. A link and its target have the same."""
    return Path(f"{os.path.realpath(output) if os.path.islink(output) else output}{suffix}")


def file_stamps(place: PathLike) -> list[str]:
    """A hash of the content of a file, or of each in a folder. Empty if it is missing."""
    stamps = []
    for file in files_in(place):
        known = file.stat()
        # No program can set ctime back, but two changes in one tick of the clock have the same.
        is_settled = time.time() - known.st_ctime > _CLOCK_TICK_SECONDS
        version = known.st_ino, known.st_size, known.st_mtime_ns, known.st_ctime_ns
        stamp = _remembered_hash if is_settled else _remembered_hash.__wrapped__
        stamps.append(stamp(file.absolute(), version))
    return stamps


@lru_cache(maxsize=100_000)
def _remembered_hash(file: Path, version: tuple[int, ...]) -> str:
    with file.open("rb") as stream:
        return content_hash(stream)


def content_hash(stream: IO[bytes]) -> str:
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def files_in(place: PathLike) -> list[Path]:
    """The files at any depth of a folder, or a file itself, or none if it is missing."""
    found = sorted(Path(place).rglob("*")) if Path(place).is_dir() else [Path(place)]
    return [path for path in found if path.is_file()]


@contextmanager
def write_errors_reported(path: PathLike, moved_by: str = "-o") -> Iterator[None]:
    """Turn a failure to write `path` into a `ResourceError`. `moved_by` is what chooses its folder."""
    try:
        yield
    except BrokenPipeError:  # The reader has stopped, as `head` does. The path is not at fault.
        raise
    except OSError as error:
        fix = f"Give {moved_by} a folder that exists and that you can write to."
        if error.errno in _NO_ROOM:
            folder = Path(path).absolute().parent
            fix = (
                f"There is no room in {folder}. Free some, or choose another disk with {moved_by}."
            )
        raise ResourceError(f"cannot write {path}: {error.strerror or error}. {fix}") from error
