"""The paths in a config: finding them, making them absolute, and filling in their variables.

A path may hold `${VARIABLE}`, from the environment. It may also be a reference, `from:NAME`, which
stands for the file that the config's earlier experiment NAME made.
"""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from wsdcluster.config.schema import REFERENCE, Config
from wsdcluster.config.yaml_files import NULLS
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.sources import Source, is_scheme, resolve
from wsdcluster.runtime.files import PathLike, files_in

_PATH_KEYS = (
    "train",
    "corpus",
    "test",
    "wordnet",
    "vectors",
    "paths",
    "tables",
    "labels",
    "distances",
    "tagger",
    "parser",
)


class UnsetVariable(SettingError):
    """A path needs an environment variable that is not set."""


def references(config: Config) -> list[str]:
    """The names of the experiments whose results a config reads."""
    paths: list[str] = []
    map_paths(config, paths.append)
    return [path.removeprefix(REFERENCE) for path in paths if path.startswith(REFERENCE)]


def input_files(config: Config) -> list[PathLike]:
    """Every file that a config reads, so that no output replaces one."""
    tables = config.tables if config.takes_tables else []
    paths = [*config.train, *config.corpus, *config.test, *config.labels, *tables]
    sources = resolve(path for path in paths if not path.startswith(REFERENCE))
    named = [
        config.wordnet,
        config.vectors,
        config.paths,
        config.read.get("tagger"),
        config.read.get("parser"),
        config.settings.get("relaxation", {}).get("distances"),
    ]
    return [
        *(path for source in sources for path in source.files),
        *(path for path in named if isinstance(path, str)),
        *(files_in(config.encoder) if config.encoder else []),
    ]


def content_hash(source: Source) -> str:
    """Of its bytes as they are stored. A file's size and time may stay as they were when it changes."""
    digest = hashlib.sha256()
    parts = [partial(path.open, "rb") for path in source.files if path.is_file()]
    for opener in parts or [source.opener]:
        try:
            with opener() as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())  # type: ignore[arg-type]
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.", source.name) from error
    return digest.hexdigest()[:24]


def map_paths(config: Config, change: Callable[[str], Any]) -> dict[str, Any]:
    """A config's keys and values, with `change` applied to each path that its task reads."""
    unread = {"experiments"} if config.disambiguates else {"experiments", "tables", "corpus"}
    unread -= {"tables"} if config.takes_tables else set()
    return _map_values(config.model_dump(exclude=unread), change, _PATH_KEYS)


def with_absolute_paths(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of a config's content in which relative paths start from `folder`."""

    def absolute(path: str) -> str:
        is_special = is_scheme(path) or path.startswith(("${", "~", REFERENCE))
        names_no_file = path in ("none", *NULLS)
        if is_special or names_no_file:
            return path
        is_pattern = glob.has_magic(path) and not (folder / path).exists()
        return os.path.normpath(
            os.path.join(glob.escape(str(folder)) if is_pattern else folder, path)
        )

    def absolute_encoder(name: str) -> str:
        # A model's name on the Hugging Face Hub looks like a relative path.
        return absolute(name) if (folder / name).exists() else name

    content = _map_values(content, absolute, _PATH_KEYS)
    return _map_values(content, absolute_encoder, ("encoder",))


def with_variables_expanded(content: dict[str, Any]) -> dict[str, Any]:
    """A copy of a config's content in which each `${VARIABLE}` of a path has its value."""

    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise UnsetVariable(
                f"the config uses ${{{match[1]}}}, which is not set. Export it, or override the key."
            )
        return os.environ[match[1]]

    return _map_values(
        content, lambda path: re.sub(r"\$\{(\w+)\}", variable, path), (*_PATH_KEYS, "encoder")
    )


def _map_values(
    value: Any, change: Callable[[str], Any], keys: Sequence[str], key: str = ""
) -> Any:
    """Apply `change` to the strings under any of `keys`, at any depth. `key` is `value`'s own."""
    if isinstance(value, Mapping):
        return {k: _map_values(v, change, keys, k.rpartition(".")[2]) for k, v in value.items()}
    if isinstance(value, list):
        item_key = "" if key == "distances" else key  # A list of distances holds words, not paths.
        return [_map_values(item, change, keys, item_key) for item in value]
    is_path = key in keys and isinstance(value, str | os.PathLike)
    return change(os.fspath(value)) if is_path else value
