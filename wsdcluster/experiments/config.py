"""The keys of a config: their types, their defaults and, for those that are also flags, their help.

YAML files and command-line flags both end up as a `Config`. docs/cli.md explains each key. `--help`
imports this module, so pydantic is imported only once there is a value to check.
"""

import re

# ruff: noqa: RUF009 (`option` makes a dataclass field)
import typing
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Annotated, Any, Literal

from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.io.read_options import ReadOptions, option

# The path `from:NAME` stands for the file that the earlier experiment NAME made.
REFERENCE = "from:"
MAX_THREADS = 4096

Task = Literal["pp", "compound", "count", "cluster", "thesaurus", "vectors", "terms", "tag", "wsd"]
NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Config:
    """The top-level keys. `settings`, `read` and `normalize` are checked by `config_file.checked`."""

    name: str | None = None
    task: Task | None = option(
        None,
        "pp to attach prepositional phrases, compound to bracket noun compounds, or wsd to give words "
        "their WordNet senses. By default pp or compound is inferred from the labels.",
    )
    methods: list[str] = option(
        [], flag="--method", flag_type=str
    )  # Each command has its own help.
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    train: list[str] = option([])
    corpus: list[str] = option(
        [],
        "Unlabelled text, trees, triples or saved counts to learn from as well.",
        metavar="INPUT",
    )
    test: list[str] = option([])
    read: dict[str, Any] = field(default_factory=dict)
    wordnet: str | None = option(
        None,
        "A WordNet folder or zip file, an Open Multilingual Wordnet tab file, or `none`. By default "
        "NLTK's WordNet, or else Debian's.",
        metavar="PATH",
    )
    encoder: str | None = option(
        None,
        "A Hugging Face encoder, as a folder or a name on the Hub. The method combined and the task wsd "
        "fine-tune it, and senses describes each occurrence with it.",
        metavar="PATH_OR_NAME",
    )
    large: bool = option(
        False,
        "From a treebank, learn a larger parser. It is more accurate, takes three times as long to "
        "train on a CPU, and parses at half the speed there.",
    )
    tables: list[str] = option(
        [],
        "Word classes, a thesaurus or vectors for the methods to use, as a saved model or another "
        "tool's file. It is an error if none uses it.",
        flag="--table",
        metavar="FILE",
    )
    labels: list[str] = option(
        [],
        "Labels for some occurrences: rows such as `bank#3 river`, a sheet from --suggest, or "
        "sense-tagged text.",
        metavar="FILE",
    )
    against: str | None = option(
        None,
        "Counts of general text, such as news. Terms whose words are rare there rank higher. By default "
        "the input alone decides.",
        metavar="COUNTS",
    )
    compounds: str | None = option(
        None,
        "A model from `train --task compound`, to bracket the terms of three nouns or more. By default "
        "the counts of their parts decide.",
        metavar="MODEL",
    )

    normalize: dict[str, Any] = field(default_factory=dict)
    normalized: bool = option(
        False,
        "Count words as `train` does: as lemmas, with verbs marked as in buy/V, and with <num> and "
        "<name> for numbers and names. Off by default, unless --wordnet names the lemmas' source.",
    )
    compound_model: Literal["dependency", "adjacency"] | None = option(
        None,
        "How to bracket a compound A B C: dependency (the default) compares the pair A B with A C, "
        "and adjacency compares it with B C.",
    )
    share: float = option(1.0, bounds={"ge": 0, "le": 1})
    exclude: list[str] = option(
        [],
        "Leave out the cases with this preposition, or with any of several that are joined by "
        "commas. By default all cases are scored.",
        metavar="PREPOSITION",
    )
    folds: int | None = option(None, bounds={"ge": 2, "le": 1000})
    compare: Literal["best", "first"] = "best"
    grid: dict[str, list[Any]] = field(default_factory=dict)
    optional: bool = False
    reuse: bool = True
    experiments: list[dict[str, Any]] = option([])

    seed: int = option(0, "The random seed.", bounds={"ge": 0, "lt": 2**32})
    device: str = option(
        "auto",
        "Where to compute: cpu, cuda, cuda:N or mps. The default, auto, takes a GPU if there is one.",
    )
    threads: int | None = option(
        None,
        "The number of CPU threads. The default is all the job's cores.",
        bounds={"ge": 1, "le": MAX_THREADS},
    )
    memory: str = option(
        DEFAULT_MEMORY,
        "The most memory that the process may use, such as 4GB. By default, most of what is free.",
    )

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Config":
        """Validate a mapping. A null means the default, and the first mistake is a `KeyProblem`."""
        content = dict(content)
        # A block whose lines are all commented out means the defaults.
        if isinstance(blocks := content.get("settings"), dict):
            content["settings"] = {k: {} if v is None else v for k, v in blocks.items()}
        if isinstance(grid := content.get("grid"), dict):
            content["grid"] = {k: [v] if isinstance(v, str) else v or [] for k, v in grid.items()}
        return cls(**typed_settings(cls, content))

    def as_dict(self, *without: str) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in without}

    def as_json(self, *without: str) -> dict[str, Any]:
        """The same in the types of JSON, for a file."""
        from pydantic_core import to_jsonable_python

        return to_jsonable_python(self.as_dict(*without))

    @property
    def reading(self) -> dict[str, Any]:
        """The `read` keys that were given, with the device."""
        return {"device": self.device, **self.read}

    @property
    def reading_of_tests(self) -> dict[str, Any]:
        """Without the keys that describe the training input, and not the test files."""
        of_training = {"where": None, "deduplicate": False, "parser": None, "context": None}
        return {**self.reading, "format": None, "ignore_trees": False, **of_training}

    @property
    def options(self) -> ReadOptions:
        return ReadOptions(**self.reading)

    @property
    def tags_senses(self) -> bool:
        """Whether this is `tag` with `senses`. Without `methods`, `settings` may name the other method."""
        is_default = "occurrences" not in self.settings
        return self.task == "tag" and (self.methods == ["senses"] if self.methods else is_default)

    @property
    def disambiguates(self) -> bool:
        """Whether the task is `pp` or `compound`. Without a task, the labels choose between them."""
        return self.task in (None, "pp", "compound")

    @property
    def takes_tables(self) -> bool:
        return self.disambiguates or self.tags_senses or self.task == "wsd"

    @property
    def method(self) -> str | None:
        """The only method, or None for the task's default. Several are an error."""
        if len(self.methods) > 1:
            raise SettingError(
                f"the config lists {len(self.methods)} methods. Pick one with --method."
            )
        return self.methods[0] if self.methods else None


class KeyProblem(SettingError):
    """A wrong key or value, with the path of keys that leads to it."""

    def __init__(self, path: tuple[str, ...], problem: str) -> None:
        super().__init__(f"{'.'.join(path)}: {problem}")
        self.path = path


def typed_settings(cls: Any, values: Mapping[str, Any], *section: str) -> dict[str, Any]:
    """Check values against the constructor of a dataclass, and convert them to its types.

    `section` is the keys under which the values stand in the config, for error messages.
    """
    from pydantic import ValidationError

    names = [each.name for each in fields(cls) if each.init]
    typed: dict[str, Any] = {}
    for key, value in values.items():
        if key not in names:
            raise KeyProblem((*section, key), f"unknown key.{did_you_mean(key, names)}")
        try:
            typed[key] = _adapter(cls, key).validate_python(value)
        except ValidationError as error:
            for other in _other_readings(value):
                with suppress(ValidationError):
                    typed.setdefault(key, _adapter(cls, key).validate_python(other))
            if key not in typed and value is not None:  # A null stands for the default.
                first = error.errors()[0]
                # In a section, pydantic's path may name the members of a union.
                path = (*section, key) if section else (key, *map(str, first["loc"]))
                wrong = value if section else first["input"]
                raise KeyProblem(path, f"{first['msg']}, got {wrong!r}.") from error
    return typed


@cache
def _adapter(cls: Any, key: str) -> Any:
    from pydantic import Field, TypeAdapter

    bounds = cls.__dataclass_fields__[key].metadata.get("bounds", {})
    hint: Any = Annotated[typing.get_type_hints(cls)[key], Field(**bounds)]
    return TypeAdapter(hint)


def _other_readings(value: Any) -> list[Any]:
    """1e4 may stand for a whole number, and one word for a list."""
    if not isinstance(value, str):
        return []
    is_exponent = re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", value)
    return [float(value), [value]] if is_exponent else [[value]]
