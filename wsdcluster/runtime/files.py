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
    if _is_stream(target):
        return
    for source in inputs:
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise SettingError(f"the output {path} is also an input. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary stream to a temporary file, which replaces `path` once it is complete.

    A pipe or a device is written to directly.
    """
    target = Path(path)
    temporary = None
    try:
        if _is_stream(target):
            with target.open("wb") as stream:
                yield stream
            return
        target = target.resolve()
        # The name is shortened so that the additions fit the file system's limit.
        temporary = target.with_name(f".{target.name[:100]}.{os.getpid()}.tmp")
        with temporary.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    except BrokenPipeError:  # The reader has stopped, as `head` does. The path is not at fault.
        raise
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if temporary and temporary.exists():
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as stream:
        stream.write(text.encode())


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/null, which a rename would destroy."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _unwritable(path: PathLike, error: OSError) -> ResourceError:
    return ResourceError(
        f"cannot write {path}: {error.strerror}. Choose a folder that exists and that you can "
        "write to."
    )
