"""Data that is compiled once from its source files, and then opened quickly."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from wsdcluster.errors import InputError, ResourceError
from wsdcluster.runtime import storage
from wsdcluster.runtime.progress import log
from wsdcluster.version import __version__

S = TypeVar("S", bound=storage.Storable)


def cached(kind: type[S], place: Path, compile: Callable[[], S]) -> S:
    """`place` is the file or folder that it is compiled from."""
    files = sorted(place.rglob("*")) or [place]
    stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    key = hashlib.sha256(repr((__version__, str(place.resolve()), stamps)).encode()).hexdigest()
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    path = Path(home, "wsdcluster", f"{kind.__name__.lower()}-{key[:16]}.safetensors")
    with suppress(InputError):
        return storage.load(path, kind)
    log.info("Compiling %s, once", place)
    compiled = compile()
    with suppress(OSError, ResourceError):  # Without a cache it is only slower.
        path.parent.mkdir(parents=True, exist_ok=True)
        compiled.save(path)
    return compiled
