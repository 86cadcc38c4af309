"""The settings that name files, in configs and estimators alike.

A file that people pass on says nothing of its maker's folders, so an absolute path is saved as its last
part. Paths are known by their keys, since a word such as `/s` looks like one.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

INPUT_KEYS = (
    "train", "corpus", "test", "wordnet", "vectors", "paths", "tables", "labels", "distances",
    "tagger", "parser",
)  # fmt: skip
PATH_KEYS = (*INPUT_KEYS, "encoder")  # An encoder may also be a name on the Hugging Face Hub.


def with_paths_changed(
    value: Any, change: Callable[[str], Any], keys: Sequence[str] = PATH_KEYS, key: str = ""
) -> Any:
    """Apply `change` to the paths under any of `keys`, at any depth. `key` is `value`'s own."""
    if isinstance(value, Mapping):
        return {
            k: with_paths_changed(v, change, keys, str(k).rpartition(".")[2])
            for k, v in value.items()
        }
    if isinstance(value, list | tuple):
        item_key = "" if key == "distances" else key  # A list of distances holds words, not paths.
        items = [with_paths_changed(item, change, keys, item_key) for item in value]
        return items if isinstance(value, list) else tuple(items)
    is_path = key in keys and isinstance(value, str | os.PathLike)
    return change(os.fspath(value)) if is_path else value


def without_folders(value: Any, key: str = "") -> Any:
    """A copy of settings, or of a model's list of its tables, that has no absolute path."""

    def last_part(path: str) -> str:
        return PurePath(path).name if os.path.isabs(path) else path

    return with_paths_changed(value, last_part, (*PATH_KEYS, "table"), key)
