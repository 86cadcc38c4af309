"""Atomic file writes: a failure never damages the file that was already there."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wsdcluster.errors import ResourceError, SettingError

PathLike = str | os.PathLike[str]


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
    with _write_errors_reported(path):
        tempfile.TemporaryFile(dir=target.resolve().parent).close()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary stream to a temporary file, which replaces `path` once it is complete.

    A pipe or a device is written to directly.
    """
    if is_stream(path):
        with _write_errors_reported(path), open(path, "wb") as stream:
            yield stream
    else:
        with atomic_path(path) as temporary, temporary.open("wb") as stream:
            yield stream


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield the path of a temporary file to write, which then replaces the regular file `path`."""
    target = Path(path).resolve()
    # The name is shortened so that the additions fit the file system's limit.
    temporary = target.with_name(f".{target.name[:100]}.{os.getpid()}.tmp")
    try:
        with _write_errors_reported(path):
            temporary.touch()
            usual_mode = temporary.stat().st_mode
            yield temporary
            if temporary.stat().st_mode != usual_mode:  # safetensors makes its files private.
                temporary.chmod(usual_mode)
            with temporary.open("r+b") as stream:
                os.fsync(stream.fileno())
            temporary.replace(target)
    finally:
        if temporary.exists():
            temporary.unlink()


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
def _write_errors_reported(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # The reader has stopped, as `head` does. The path is not at fault.
        raise
    except OSError as error:
        raise ResourceError(
            f"cannot write {path}: {error.strerror or error}. Choose a folder that exists and that "
            "you can write to."
        ) from error
