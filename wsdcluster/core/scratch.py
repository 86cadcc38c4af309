"""Files that can be deleted: temporary ones for what does not fit in memory, and a cache.

A command keeps temporary files beside its output, or in `--temp-dir`. Their names follow from the
output's, so the same command deletes those that a killed process left. Without a command they go to
the system's folder.
"""

import glob
import hashlib
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wsdcluster.core import processes, storage
from wsdcluster.core.files import PathLike, file_stamps, files_in, write_errors_reported
from wsdcluster.core.host_arrays import LazyArray, in_file
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.version import __version__

S = TypeVar("S", bound=storage.Storable)
_FLAG, _VARIABLE = "--temp-dir", "the variable TMPDIR"


@dataclass(frozen=True)
class _Place:
    """A folder, the start of the names of our files in it, and what the user can choose it by."""

    folder: Path
    prefix: str
    moved_by: str
    is_chosen: bool = False


_place: ContextVar[_Place | None] = ContextVar("place", default=None)


@contextmanager
def for_output(output: PathLike | None, temp_dir: PathLike | None) -> Iterator[None]:
    """Within the block, temporary files belong to this output file. A pipe's is None."""
    if output is None:
        place = _Place(Path(temp_dir or tempfile.gettempdir()), "wsdcluster-", _FLAG, True)
    else:
        output = Path(output).resolve()
        # Outputs of one name in different folders may share a --temp-dir.
        owner = hashlib.sha256(bytes(output)).hexdigest()[:8]
        prefix = f".{output.name[:100]}.{owner}."  # Hidden, or a folder would have them as input.
        place = _Place(Path(temp_dir or output.parent), prefix, _FLAG, temp_dir is not None)
    with write_errors_reported(place.folder / f"{place.prefix}tmp", _FLAG):
        tempfile.TemporaryFile(dir=place.folder).close()
    token = _place.set(place)
    try:
        if output is not None:
            remove(f"{processes.world()[0]}.*.tmp")
        yield
    finally:
        if output is not None:
            remove(f"{processes.world()[0]}.*.tmp")
        _place.reset(token)


def folder_for_pipes() -> tuple[Path, str]:
    """Where piped input is copied to, and what the user can choose that by."""
    place = _current()
    return (place.folder if place.is_chosen else Path(tempfile.gettempdir())), place.moved_by


def kept_path(name: str) -> Path:
    """For a file that outlives the process, because a checkpoint refers to it."""
    return _current().folder / f"{_current().prefix}{name}"


def remove(pattern: str) -> None:
    """Delete the files whose names, as given to `kept_path`, match."""
    for file in _current().folder.glob(glob.escape(_current().prefix) + pattern):
        _delete(file)


class ScratchFile:
    """A file to append to. Without a `path` to keep it at, it is deleted along with this object."""

    def __init__(self, path: Path | None = None) -> None:
        place = _current()
        self._moved_by = place.moved_by
        if path is None:
            with write_errors_reported(place.folder / f"{place.prefix}tmp", place.moved_by):
                prefix = f"{place.prefix}{processes.world()[0]}."
                descriptor, name = tempfile.mkstemp(".tmp", prefix, place.folder)
            os.close(descriptor)
            path = Path(name)
            weakref.finalize(self, _delete, path)
        else:
            path.unlink(missing_ok=True)
        self.path = path

    def __fspath__(self) -> str:
        return str(self.path)

    def append(self, blocks: Iterable[Any]) -> None:
        with write_errors_reported(self.path, self._moved_by), self.path.open("ab") as file:
            file.writelines(blocks)

    def sync(self) -> None:
        """Wait until it is on the disk, where it survives the loss of the machine."""
        with write_errors_reported(self.path, self._moved_by), self.path.open("ab") as file:
            os.fsync(file.fileno())

    def as_array(self, dtype: Any) -> LazyArray:
        """Its content. The file stays for as long as the array does."""
        return in_file(self, 0, dtype, self.path.stat().st_size // np.dtype(dtype).itemsize)


def _current() -> _Place:
    return _place.get() or _Place(Path(tempfile.gettempdir()), "wsdcluster-", _VARIABLE)


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def cached(kind: type[S], place: Path, compile: Callable[[], S]) -> S:
    """Load a `kind` from the cache, or call `compile` and cache its result.

    `place` is the source file or folder. The cache key covers its path, the content of its files,
    and the package version. Entries are model files under `$XDG_CACHE_HOME/wsdcluster`.
    """
    stamps = [(path.name, file_stamps(path)) for path in files_in(place)]
    key = hashlib.sha256(repr((__version__, str(place.resolve()), stamps)).encode()).hexdigest()
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    path = Path(home, "wsdcluster", f"{kind.__name__.lower()}-{key[:16]}.safetensors")
    with suppress(InputError):  # A missing or damaged entry is compiled again.
        return storage.load(path, kind)
    log.info("Compiling %s, once", place)
    compiled = compile()
    with suppress(OSError, ResourceError):  # Without a cache it is only slower.
        path.parent.mkdir(parents=True, exist_ok=True)
        compiled.save(path)
    return compiled
