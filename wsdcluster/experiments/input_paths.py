"""The paths in a config: finding them, making them absolute or relative, and filling in their variables.

A path may hold `${VARIABLE}`, from the environment. It may also be a reference, `from:NAME`, which
stands for the file that the config's earlier experiment NAME made.
"""

import glob
import os
import re
from collections.abc import Callable
from functools import partial
from itertools import count, groupby, takewhile
from pathlib import Path
from typing import Any

from wsdcluster.core.files import PathLike, content_hash, file_stamps, files_in
from wsdcluster.core.storage import INPUT_KEYS, with_paths_changed
from wsdcluster.errors import InputError, SettingError
from wsdcluster.experiments.config import NULLS, REFERENCE, Config
from wsdcluster.io.sources import is_scheme, resolve

_VARIABLE = re.compile(r"\$\{(\w+)\}")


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
        config.against,
        config.compounds,
        config.read.get("tagger"),
        config.read.get("parser"),
        config.read.get("terms"),
        config.settings.get("relaxation", {}).get("distances"),
    ]
    return [
        *(path for source in sources for path in source.files),
        *(path for path in named if isinstance(path, str)),
        *(files_in(config.encoder) if config.encoder else []),
    ]


def content_hashes(paths: list[str]) -> list[str]:
    """Of each file's bytes as they are stored. Its size and time may stay when it changes."""
    hashes = []
    for source in resolve(paths):
        try:
            hashes += [stamp for path in source.files for stamp in file_stamps(path)]
            if not source.files:
                with source.opener() as stream:
                    hashes.append(content_hash(stream))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.", source.name) from error
    return hashes


def map_paths(config: Config, change: Callable[[str], Any]) -> dict[str, Any]:
    """A config's keys and values, with `change` applied to each path that its task reads."""
    unread = {"experiments"} if config.disambiguates else {"experiments", "tables", "corpus"}
    unread -= {"tables"} if config.takes_tables else set()
    return with_paths_changed(config.as_dict(*unread), change, INPUT_KEYS)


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

    content = with_paths_changed(content, absolute, INPUT_KEYS)
    return with_paths_changed(content, absolute_encoder, ("encoder",))


def with_variables_expanded(content: dict[str, Any]) -> dict[str, Any]:
    """A copy of a config's content in which each `${VARIABLE}` of a path has its value."""

    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise UnsetVariable(
                f"the config uses ${{{match[1]}}}, which is not set. Export it, or override the key."
            )
        return os.environ[match[1]]

    return with_paths_changed(content, partial(_VARIABLE.sub, variable))


def with_relative_paths(
    content: dict[str, Any], folder: Path, written: Any
) -> tuple[dict[str, Any], dict[str, str]]:
    """A config to be saved in `folder`, which has no absolute path, and the new variables that it needs.

    A way that leads through the root would spell one out. Such a path starts instead from `${HOME}`, or
    from a variable of the config as it was `written`. Failing those, each top-level folder gets a new
    variable, which stands for the folder that its inputs share.
    """
    content = with_absolute_paths(content, Path.cwd())
    roots = {x: Path(os.environ.get(x, "")) for x in (*_VARIABLE.findall(repr(written)), "HOME")}

    def is_far(path: str) -> bool:
        return os.path.isabs(path) and Path(path).parts[:2] != folder.parts[:2]

    def variable_of(path: str) -> str | None:
        return next(
            (x for x in roots if roots[x].name and Path(path).is_relative_to(roots[x])), None
        )

    def relative(path: str) -> str:
        if is_far(path) and (name := variable_of(path)):
            return (f"${{{name}}}" / Path(path).relative_to(roots[name])).as_posix()
        if not os.path.isabs(path):
            return path
        way = Path(os.path.relpath(path, folder)).as_posix()
        return way if way.startswith("../") else f"./{way}"

    paths: set[str] = set()
    with_paths_changed(content, paths.add)
    unnamed = sorted(Path(path) for path in paths if is_far(path) and not variable_of(path))
    names = (f"WSDCLUSTER_INPUTS_{number}" for number in count(1))
    new = {}
    for _, group in groupby(unnamed, lambda place: place.parts[:2]):
        name = next(name for name in names if name not in roots)
        new[name] = os.path.commonpath([x.parent if x.parent.name else x for x in group])
        roots[name] = Path(new[name])
    return with_paths_changed(content, relative), new


def without_common_folder(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Grid points in which absolute paths start where they part, and so stay distinct."""
    paths: set[str] = set()
    with_paths_changed(points, paths.add)
    parts = {path: Path(path).parts[1:] for path in paths if os.path.isabs(path)}
    levels = zip(*(each[:-1] for each in parts.values()), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))

    def short(path: str) -> str:
        if path not in parts:
            return path
        own, others = parts[path], [each for each in parts.values() if each != parts[path]]
        # With no folder in common, the end that tells it from the others is enough.
        endings = (n for n in range(1, len(own)) if all(x[-n:] != own[-n:] for x in others))
        return os.path.join(*own[shared or -next(endings, 0) :])

    return with_paths_changed(points, short)
