"""A disk cache for data that is slow to parse, such as WordNet and the tagger's weights.

Entries are model files under `$XDG_CACHE_HOME/wsdcluster`, by default `~/.cache/wsdcluster`. They
can be deleted at any time.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from wsdcluster.errors import InputError, ResourceError
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import file_stamps, files_in
from wsdcluster.runtime.progress import log
from wsdcluster.version import __version__

S = TypeVar("S", bound=storage.Storable)


def cached(kind: type[S], place: Path, compile: Callable[[], S]) -> S:
    """Load a `kind` from the cache, or call `compile` and cache its result.

    `place` is the source file or folder. The cache key covers its path, the content of its files,
    and the package version.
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
