"""Atomic file writes: a failure never damages the file that was already there."""

import errno
import glob
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from wsdcluster.errors import ResourceError, SettingError

PathLike = str | os.PathLike[str]

_NO_ROOM = errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)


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


def file_stamps(place: PathLike) -> list[tuple[int, int]]:
    """The size and modification time of a file, or of all in a folder. Empty if it is missing."""
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files_in(place)]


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
