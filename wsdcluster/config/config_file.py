"""Loading a config file, applying dotted overrides, and unfolding it into single trials."""

import copy
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from wsdcluster.config.schema import REFERENCE, Config, KeyProblem, typed_settings
from wsdcluster.config.yaml_files import NULLS, Lines, parse_yaml
from wsdcluster.errors import InputError, SettingError, did_you_mean
from wsdcluster.io import encodings
from wsdcluster.io.detection import require_format
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import file_source, is_scheme, resolve
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import log

MAX_TRIALS = 10_000
_PACKAGE = Path(__file__).parent.parent
_PATH_KEYS = ("train", "corpus", "test", "wordnet", "vectors", "paths", "tables", "distances")


def checked(config: Config) -> Config:
    """The config with its method names checked, and with types on all its settings."""
    typed: dict[str, Any] = {}
    if config.task == "count" and (
        config.methods or config.settings or config.test or config.folds
    ):
        raise SettingError("the task count takes no `methods`, `settings`, `test` or `folds`.")
    if config.normalized and config.task not in ("cluster", "thesaurus", "vectors"):
        raise KeyProblem(("normalized",), "applies to the tasks cluster, thesaurus and vectors.")
    if config.methods or config.settings or config.normalize:
        from wsdcluster.config.learners import typed_methods  # This imports torch.

        typed = typed_methods(config)
    read = typed_settings(ReadOptions, config.read, "read")
    require_format(ReadOptions(**read).format)
    return config.model_copy(update={**typed, "read": read})


class _UnsetVariable(SettingError):
    """A path names an environment variable that is missing."""


@dataclass(frozen=True)
class Trial:
    """One method with one value of each grid key, and the names that tell it from the others."""

    config: Config
    experiment: str
    point: dict[str, Any]


@dataclass
class ConfigFile:
    """A config as written, with the lines of its keys for error messages."""

    content: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    lines: Lines = field(default_factory=dict)

    @classmethod
    def read(cls, source: PathLike | Mapping[str, Any] | None) -> "ConfigFile":
        """From a file, the name of a shipped config, or a mapping."""
        if source is None or isinstance(source, Mapping):
            return cls(_merged({}, source or {}))
        path = _located(Path(source))
        content, lines = parse_yaml(
            encodings.normalized("".join(encodings.decoded(file_source(path)))), str(path)
        )
        if not isinstance(content, dict):
            raise InputError("is empty, or is not `key: value` lines. See docs/cli.md.", path)
        return cls(
            _merged({"name": path.stem}, _anchored(content, path.resolve().parent)), path, lines
        )

    def override(self, overrides: Sequence[str] | Mapping[str, Any]) -> "ConfigFile":
        """Apply `key.sub=value` strings, or a mapping from dotted keys."""
        changes = (
            overrides if isinstance(overrides, Mapping) else dict(map(_parsed_override, overrides))
        )
        content = _overridden(self.content, changes)
        experiments = content.get("experiments")
        if isinstance(experiments, list) and "experiments" not in changes:
            shared = {key: value for key, value in changes.items() if key != "name"}
            content["experiments"] = [
                _overridden(entry, shared) if isinstance(entry, dict) else entry
                for entry in experiments
            ]
        lines = {path: line for path, line in self.lines.items() if ".".join(path) not in changes}
        return ConfigFile(content, self.path, lines)

    def config(self) -> Config:
        with self.blamed():
            shared = _expanded({**self.content, "experiments": []})  # Theirs may be optional.
            return Config.of({**shared, "experiments": self.content.get("experiments")})

    def trials(self) -> list[Trial]:
        """Every experiment, grid point and method, each checked before any is run."""
        trials: list[Trial] = []
        shared = {key: value for key, value in self.content.items() if key != "experiments"}
        skipped: list[str] = []
        for number, changes in enumerate(self.config().experiments or [{}]):
            with self.blamed("experiments", str(number)):
                content = _merged(shared, changes)
                try:
                    config = Config.of(_expanded(content))
                    for name in set(skipped) & set(references(config)):
                        raise _UnsetVariable(
                            f"it needs the experiment {name!r}, which was skipped."
                        )
                except _UnsetVariable as error:
                    if not Config.of(content).optional:
                        raise
                    log.warning("Skipping %s: %s", changes.get("name", "an experiment"), error)
                    skipped.append(changes.get("name", ""))
                    continue
                if config.experiments or not all(config.grid.values()):
                    raise SettingError("experiments cannot nest, and each grid key needs a value.")
                size = math.prod(map(len, config.grid.values())) * max(1, len(config.methods))
                if len(trials) + size > MAX_TRIALS:
                    raise SettingError(
                        f"the config asks for more than {MAX_TRIALS:,} trials. Use a smaller grid."
                    )
                for values in product(*config.grid.values()):
                    point = {
                        key: None if v in NULLS else v
                        for key, v in zip(config.grid, values, strict=True)
                    }
                    whole = Config.of(_expanded(_merged({**content, "grid": {}}, point)))
                    for methods in [[method] for method in whole.methods] or [[]]:
                        single = checked(whole.model_copy(update={"methods": methods}))
                        _check_references(single, trials)
                        trials.append(Trial(single, changes.get("name", ""), point))
        if not trials:
            raise SettingError("every experiment was skipped. Set the variables that they name.")
        return trials

    @staticmethod
    def absolute(content: dict[str, Any]) -> dict[str, Any]:
        return _anchored(content, Path.cwd())

    @contextmanager
    def blamed(self, *within: str) -> Iterator[None]:
        """Add the file and the line to an error about a key."""
        try:
            yield
        except KeyProblem as error:
            dotted = {".".join(path): line for path, line in self.lines.items()}
            key = ".".join(error.path)
            places = (
                ".".join((*start, key)) for start in (within, (*within, "grid"), (), ("grid",))
            )
            line = next((dotted[place] for place in places if place in dotted), None)
            raise SettingError(
                f"{self.path}, line {line}: {error}" if line else str(error)
            ) from error


def references(config: Config) -> list[str]:
    """The names of the experiments whose results a config reads."""
    paths: list[str] = []
    with_paths(config, lambda path: paths.append(path) or path)  # type: ignore[func-returns-value]
    return [path.removeprefix(REFERENCE) for path in paths if path.startswith(REFERENCE)]


def input_files(config: Config) -> list[PathLike]:
    """Every file that a config reads, so that no output replaces one."""
    tables = config.tables if config.disambiguates else []
    paths = [*config.train, *config.corpus, *config.test, *tables]
    sources = resolve(path for path in paths if not path.startswith(REFERENCE))
    named = [
        config.wordnet,
        config.vectors,
        config.paths,
        config.settings.get("relaxation", {}).get("distances"),
    ]
    return [
        *(path for source in sources for path in source.files),
        *(path for path in named if isinstance(path, str)),
    ]


def with_paths(config: Config, change: Callable[[str], Any]) -> dict[str, Any]:
    """A config's keys, with `change` applied to each path that it reads."""
    unread = {"experiments"} if config.disambiguates else {"experiments", "tables", "corpus"}
    return _with_paths(config.model_dump(exclude=unread), change)


def _check_references(config: Config, earlier: list[Trial]) -> None:
    names = [trial.experiment for trial in earlier]
    for name in references(config):
        if name not in names:
            known = dict.fromkeys(filter(None, names))
            raise SettingError(
                f"{REFERENCE}{name} names no earlier experiment.{did_you_mean(name, known)}"
            )
        if names.count(name) > 1:
            raise SettingError(
                f"{REFERENCE}{name} could mean any of {names.count(name)} trials. Give each that is "
                "needed an experiment and a name of its own."
            )


def _located(path: Path) -> Path:
    if path.exists():
        return path
    # A wheel has the configs inside the package, and a checkout beside it.
    folder = next(
        (f for f in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if f.is_dir()), _PACKAGE
    )
    shipped = {config.stem: config for config in sorted(folder.glob("*.yaml"))}
    if path.stem in shipped and str(path.parent) in (".", "configs"):
        return shipped[path.stem]
    raise InputError(f"no such file or shipped config.{did_you_mean(path.stem, shipped)}", path)


def _parsed_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise SettingError(f"cannot read the override {text!r}. Write it as key.sub=value.")
    if value.startswith(("[", "{", '"', "'")):
        return key, parse_yaml(value, f"the override {key}")[0]
    return key, None if value in NULLS else value


def _overridden(content: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A key that is fixed also leaves the grid."""
    result = _merged(content, changes)
    if isinstance(result.get("grid"), dict):
        result["grid"] = {key: v for key, v in result["grid"].items() if key not in changes}
    return result


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge and anything else replaces. A grid's own keys stay dotted."""
    result = copy.deepcopy(dict(base))
    for key, value in changes.items():
        first, _, rest = key.partition(".")
        if first == "grid":
            old = result.get("grid")
            result[first] = (
                {**(old if isinstance(old, dict) else {}), rest: value} if rest else value
            )
        elif rest or isinstance(value, Mapping):
            old = result.get(first)
            result[first] = _merged(
                old if isinstance(old, dict) else {}, {rest: value} if rest else value
            )
        else:
            result[first] = value
    return result


def _with_paths(value: Any, change: Any, keys: Sequence[str] = _PATH_KEYS, key: str = "") -> Any:
    if isinstance(value, Mapping):
        return {k: _with_paths(v, change, keys, k.rpartition(".")[2]) for k, v in value.items()}
    if isinstance(value, list):  # A list of distances holds words, not paths.
        return [
            _with_paths(item, change, keys, "" if key == "distances" else key) for item in value
        ]
    return (
        change(os.fspath(value)) if key in keys and isinstance(value, str | os.PathLike) else value
    )


def _anchored(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(path: str) -> str:
        fixed = (
            is_scheme(path) or path.startswith(("${", "~", REFERENCE)) or path in ("none", *NULLS)
        )
        return path if fixed else os.path.normpath(folder / path)

    def anchor_encoder(name: str) -> str:
        """A name on the Hub looks like a relative path."""
        return anchor(name) if (folder / name).exists() else name

    return _with_paths(_with_paths(content, anchor), anchor_encoder, ("encoder",))


def _expanded(content: dict[str, Any]) -> dict[str, Any]:
    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise _UnsetVariable(
                f"the config uses ${{{match[1]}}}, which is not set. Export it, or override the key."
            )
        return os.environ[match[1]]

    return _with_paths(
        content, lambda path: re.sub(r"\$\{(\w+)\}", variable, path), (*_PATH_KEYS, "encoder")
    )
