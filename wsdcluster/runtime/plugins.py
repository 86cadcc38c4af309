"""Loading the methods that other packages offer in the entry point group `wsdcluster.methods`."""

from importlib import metadata
from typing import Any

from wsdcluster.runtime.progress import log

GROUP = "wsdcluster.methods"


def load_plugins() -> list[Any]:
    """Import and return every entry point. A broken one is skipped with a warning."""
    loaded = []
    for entry in metadata.entry_points(group=GROUP):
        try:
            loaded.append(entry.load())
        except Exception as error:
            log.warning("The method %s (%s) cannot be loaded: %r", entry.name, entry.value, error)
    return loaded
