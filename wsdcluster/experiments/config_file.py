"""Loading a config file, and applying overrides such as `key.sub=value`.

A config has shared keys and a list of experiments, each of which changes some of those keys. Without
the list, the whole config is one experiment.

YAML's guessing of types would turn the words `no` and `on` into booleans. So every scalar is kept as a
string, and the schema gives it its type. No tag can make anything but a string, a list or a mapping.
"""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from wsdcluster.core.files import PathLike
from wsdcluster.core.migrations import migrated_config
from wsdcluster.core.progress import log
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.errors import InputError, SettingError, did_you_mean
from wsdcluster.experiments.config import NULLS, Config, KeyProblem, typed_settings
from wsdcluster.experiments.input_paths import (
    UnsetVariable,
    references,
    with_absolute_paths,
    with_variables_expanded,
)
from wsdcluster.io import encodings
from wsdcluster.io.detection import require_format
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import file_source

_OF_ONE_EXPERIMENT = re.compile(r"experiments(?:\.([^.]+)|\[([^\]]+)\])\.(.+)")
# A run writes every key. In a config that a person wrote, a removed key is an error.
_KEYS_OF_AN_EARLIER_RUN = {"paths", "vectors", "normalize", "compound_model", "experiments"}
_PACKAGE = Path(__file__).parent.parent
MAX_VALUES = 100_000
MAX_DEPTH = 50
_TOO_LARGE = (
    f"holds more than {MAX_VALUES:,} values once its aliases are expanded, or nests deeper than "
    f"{MAX_DEPTH} levels. Use fewer aliases."
)
_BACKSLASH = (
    "a backslash in double quotes starts an escape, such as \\n for a line break. Put the value in "
    "single quotes, or write / in a path."
)
# A quoted string, or tabs that do not indent anything: after text, or before a comment or a line's end.
_QUOTED_OR_TABS = re.compile(
    r"""(?<![^\s\[{,])(?:"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    r"""|(?<=\S)(?P<after> *\t[ \t]*+)|^(?P<alone>[ \t]++)(?=#|$)""",
    re.MULTILINE,
)
# From the path of keys that leads to a value, to the number of its line.
Lines = dict[tuple[str, ...], int]


def checked(config: Config) -> Config:
    """Check the keys that depend on the task and the methods, and convert their values' types."""
    typed: dict[str, Any] = {}
    other_settings = config.settings.keys() - {"count"}
    if config.task == "count" and (config.methods or other_settings or config.test or config.folds):
        raise SettingError(
            "the task count takes no `methods`, `test` or `folds`, and no `settings` but `count`."
        )
    if config.normalized and config.task not in ("cluster", "thesaurus", "vectors"):
        raise KeyProblem(("normalized",), "applies to the tasks cluster, thesaurus and vectors.")
    if config.labels and config.task != "tag":
        raise KeyProblem(("labels",), "applies to the task tag. Labelled cases go in `train`.")
    for key in ("against", "compounds"):
        if getattr(config, key) and config.task != "terms":
            raise KeyProblem((key,), "applies to the task terms.")
    if config.task == "terms" and (config.test or config.read.get("terms")):
        raise SettingError("the task terms takes no `test` and no `read.terms`.")
    if config.task == "count" and config.settings:
        pruning = typed_settings(Pruning, config.settings["count"], "settings", "count")
        typed = {"settings": {"count": vars(Pruning(**pruning))}}
    elif config.methods or config.settings or config.normalize:
        from wsdcluster.experiments.fitting import typed_methods

        typed = typed_methods(config)
    read = typed_settings(ReadOptions, config.read, "read")
    require_format(ReadOptions(**read).format)
    return replace(config, **{**typed, "read": read})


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
            return cls(merged({}, source or {}))
        path = _find_config(Path(source))
        content, lines = parse_yaml(
            encodings.normalized("".join(encodings.decoded(file_source(path)))), str(path)
        )
        if not isinstance(content, dict):
            raise InputError("is empty, or is not `key: value` lines. See docs/cli.md.", path)
        if content.keys() >= _KEYS_OF_AN_EARLIER_RUN:
            content = migrated_config(content)
        content = with_absolute_paths(content, path.resolve().parent)
        return cls(merged({"name": path.stem}, content), path, lines)

    def override(self, overrides: Sequence[str] | Mapping[str, Any]) -> "ConfigFile":
        """A copy with `key.sub=value` strings, or a mapping, applied to every experiment.

        A key such as `experiments.0.seed` or `experiments.NAME.seed` changes only one.
        """
        changes = (
            overrides if isinstance(overrides, Mapping) else dict(map(_parsed_override, overrides))
        )
        of_one = {key: match for key in changes if (match := _OF_ONE_EXPERIMENT.fullmatch(key))}
        given, changes = changes, {key: changes[key] for key in changes if key not in of_one}
        content = _overridden(self.content, changes)
        experiments = content.get("experiments")
        if isinstance(experiments, list) and "experiments" not in changes:
            shared = {key: value for key, value in changes.items() if key != "name"}
            content["experiments"] = [
                _overridden(entry, shared) if isinstance(entry, dict) else entry
                for entry in experiments
            ]
        changed = set(changes)
        for key, match in of_one.items():
            number = _experiment_number(content.get("experiments"), match[1] or match[2], key)
            entries = content["experiments"]
            entries[number] = _overridden(entries[number], {match[3]: given[key]})
            changed |= {f"experiments.{number}.{match[3]}", match[3]}
        # An error in an overridden value must not point at a line of the file.
        lines = {path: line for path, line in self.lines.items() if ".".join(path) not in changed}
        return ConfigFile(content, self.path, lines)

    def config(self) -> Config:
        """The shared keys, validated. The experiments are left as written."""
        with self.locating_errors():
            # An optional experiment may name an unset variable, so its paths are expanded later.
            shared = with_variables_expanded({**self.content, "experiments": []})
            return Config.of({**shared, "experiments": self.content.get("experiments")})

    def experiments(self, warns: bool = True) -> Iterator[tuple[int, str, dict[str, Any], Config]]:
        """Each one's number, its name, and its keys as written and as a config, unless it is skipped."""
        shared = {key: value for key, value in self.content.items() if key != "experiments"}
        skipped: list[str] = []
        for number, changes in enumerate(self.config().experiments or [{}]):
            name, content = changes.get("name") or "", merged(shared, changes)
            with self.locating_errors("experiments", str(number)):
                try:
                    experiment = _experiment_config(content, skipped)
                except UnsetVariable as error:
                    if not Config.of(content).optional:
                        raise
                    if warns:
                        log.warning("Skipping %s: %s", name or "an experiment", error)
                    skipped.append(name)
                    continue
            yield number, name, content, experiment

    @contextmanager
    def locating_errors(self, *within: str) -> Iterator[None]:
        """Add the file and the line to an error about a key.

        The key is looked for under the keys `within`, such as an experiment's, and then at the top.
        """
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


def _experiment_config(content: dict[str, Any], skipped: list[str]) -> Config:
    """An experiment that reads a skipped one lacks the same variable, and fails the same way."""
    config = Config.of(with_variables_expanded(content))
    for name in set(skipped) & set(references(config)):
        raise UnsetVariable(f"it needs the experiment {name!r}, which was skipped.")
    return config


def _find_config(path: Path) -> Path:
    """The path if it exists, and otherwise the shipped config of that name."""
    if path.exists() and not path.is_dir():  # A run's folder may have its config's name.
        return path
    # A wheel has the configs inside the package, and a checkout beside it.
    folder = next(
        (f for f in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if f.is_dir()), _PACKAGE
    )
    shipped = {config.stem: config for config in sorted(folder.glob("*.yaml"))}
    if path.stem in shipped and str(path.parent) in (".", "configs"):
        return shipped[path.stem]
    raise InputError(f"no such file or shipped config.{did_you_mean(path.stem, shipped)}", path)


def _experiment_number(experiments: Any, wanted: str, override: str) -> int:
    entries = experiments if isinstance(experiments, list) else []
    known = {
        str(key): number
        for number, entry in enumerate(entries)
        if isinstance(entry, dict)
        for key in (entry.get("name") or number, number)
    }
    if wanted not in known:
        raise SettingError(
            f"the override {override} names no experiment of the config.{did_you_mean(wanted, known)}"
        )
    return known[wanted]


def _parsed_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise SettingError(f"cannot read the override {text!r}. Write it as key.sub=value.")
    if value.startswith(("[", "{", '"', "'")):
        return key, parse_yaml(value, f"the override {key}")[0]
    return key, None if value in NULLS else value


def _overridden(content: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge in the changes. A key that is given one value is also taken out of the grid."""
    result = merged(content, changes)
    if isinstance(result.get("grid"), dict):
        result["grid"] = {key: v for key, v in result["grid"].items() if key not in changes}
    return result


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `base` in which mappings are merged with the changes, and other values replaced.

    A dotted key such as `read.window` reaches into nested mappings. The keys of `grid` stay dotted.
    """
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
            result[first] = merged(
                old if isinstance(old, dict) else {}, {rest: value} if rest else value
            )
        else:
            result[first] = value
    return result


def parse_yaml(text: str, file: str) -> tuple[Any, Lines]:
    """The content, and the line of each key."""
    lines: Lines = {}
    values_seen = 0

    def convert(node: yaml.Node, path: tuple[str, ...], nullable: bool) -> Any:
        nonlocal values_seen
        values_seen += 1
        line = node.start_mark.line + 1
        if values_seen > MAX_VALUES or len(path) > MAX_DEPTH:
            raise InputError(_TOO_LARGE, file, line)
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"the tag {node.tag} is not allowed. Write plain values.", file, line)
        if isinstance(node, yaml.ScalarNode):
            if node.style == '"' and _has_windows_path(
                text[node.start_mark.index : node.end_mark.index]
            ):
                raise InputError(_BACKSLASH, file, line)
            # In quotes or in a list, `null` is a word.
            is_null = nullable and node.style is None and node.value in NULLS
            return None if is_null else node.value
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*path, str(i)), False) for i, item in enumerate(node.value)]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode) or key.value in own:
                raise InputError("this key is repeated, or is not a word. Keep one.", file, line)
            lines[*path, key.value] = line
            content = convert(value, (*path, key.value), True)
            merged = content if isinstance(content, list) else [content]
            if key.value == "<<" and all(isinstance(each, dict) for each in merged):
                for each in merged:  # YAML's merge key. The first that has a key wins.
                    inherited = each | inherited
            else:
                own[key.value] = content
        return inherited | own

    try:
        text = _with_spaces_for_tabs(text)
        _check_depth(text, file)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if "escape" in str(getattr(error, "problem", "")):
            raise InputError(_BACKSLASH, file, mark.line + 1 if mark else None) from error
        raise InputError(
            f"is not valid YAML: {getattr(error, 'problem', error)}. Check the quotes, and indent "
            "with spaces.",
            file,
            mark.line + 1 if mark else None,
        ) from error
    return None if root is None else convert(root, (), True), lines


def _with_spaces_for_tabs(text: str) -> str:
    """YAML allows a tab wherever it does not indent, but PyYAML does not."""
    return _QUOTED_OR_TABS.sub(
        lambda x: " " * len(x[0]) if x["after"] or x["alone"] else x[0], text
    )


def _has_windows_path(quoted: str) -> bool:
    """Whether an escape for a control character stands between other characters, as in "texts\\news"."""
    return bool(re.search(r"[\w:.]\\[abefnrtv0NLP_][\w.]", quoted))


def _check_depth(text: str, file: str) -> None:
    """`yaml.compose` recurses, so deep nesting is refused first, from the flat stream of events."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(_TOO_LARGE, file)
