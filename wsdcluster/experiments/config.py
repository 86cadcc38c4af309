"""The keys of a config, their types and their defaults. docs/cli.md explains each key.

YAML files and command-line flags both end up as a `Config`.
"""

import dataclasses
import re
import typing
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.errors import SettingError, did_you_mean


def _listed(value: Any) -> Any:
    """A key that takes a list also takes one string, or nothing."""
    return [] if value is None else [value] if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    """1e4 is 10,000."""
    is_exponent = isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", value)
    return float(value) if is_exponent else value


def _filled(blocks: Any) -> Any:
    """A block whose lines are all commented out means the defaults."""
    return (
        {k: {} if v is None else v for k, v in blocks.items()}
        if isinstance(blocks, dict)
        else blocks
    )


# The path `from:NAME` stands for the file that the earlier experiment NAME made.
REFERENCE = "from:"

Names = Annotated[list[str], BeforeValidator(_listed)]


class KeyProblem(SettingError):
    """A wrong key or value, with the path of keys that leads to it."""

    def __init__(self, path: tuple[str, ...], problem: str) -> None:
        super().__init__(f"{'.'.join(path)}: {problem}")
        self.path = path


class Config(BaseModel):
    """The top-level keys. `settings`, `read` and `normalize` are checked by `typed_settings`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str | None = None
    task: Literal["pp", "compound", "count", "cluster", "thesaurus", "vectors", "tag"] | None = None
    methods: Names = []
    settings: Annotated[dict[str, dict[str, Any]], BeforeValidator(_filled)] = {}

    train: Names = []
    corpus: Names = []
    test: Names = []
    read: dict[str, Any] = {}
    wordnet: str | None = None
    vectors: str | None = None
    paths: str | None = None
    encoder: str | None = None
    tables: Names = []
    labels: Names = []

    normalize: dict[str, Any] = {}
    normalized: bool = False
    compound_model: Literal["dependency", "adjacency"] = "dependency"
    share: float = Field(1.0, ge=0, le=1)
    exclude: Names = []
    folds: Annotated[int | None, BeforeValidator(_whole)] = Field(None, ge=2, le=1000)
    compare: Literal["best", "first"] = "best"
    grid: dict[str, Annotated[list[Any], BeforeValidator(_listed)]] = {}
    optional: bool = False
    reuse: bool = True
    experiments: list[dict[str, Any]] = []

    seed: Annotated[int, BeforeValidator(_whole)] = Field(0, ge=0, lt=2**32)
    device: str = "auto"
    threads: int | None = Field(None, ge=1, le=4096)
    memory: str = DEFAULT_MEMORY

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Config":
        """Validate a mapping. A null means the default, and the first mistake is a `KeyProblem`."""
        try:
            return cls.model_validate(
                {k: v for k, v in content.items() if v is not None or k not in cls.model_fields}
            )
        except ValidationError as error:
            first = error.errors()[0]
            path = tuple(map(str, first["loc"]))
            if first["type"] == "extra_forbidden":
                raise KeyProblem(
                    path, f"unknown key.{did_you_mean(path[-1], cls.model_fields)}"
                ) from error
            raise KeyProblem(path, f"{first['msg']}, got {first['input']!r}.") from error

    @property
    def reading(self) -> dict[str, Any]:
        """The `read` keys, with the device."""
        return {"device": self.device, **self.read}

    @property
    def disambiguates(self) -> bool:
        """Whether the task is `pp` or `compound`. Without a task, the labels choose between them."""
        return self.task in (None, "pp", "compound")

    @property
    def tags_senses(self) -> bool:
        """Whether this is `tag` with the method `senses`, its default given a table or an encoder."""
        has_its_input = bool(self.tables or self.encoder) and "occurrences" not in self.settings
        is_default = has_its_input or list(self.settings) == ["senses"]
        return self.task == "tag" and (self.methods == ["senses"] if self.methods else is_default)

    @property
    def takes_tables(self) -> bool:
        return self.disambiguates or self.tags_senses

    @property
    def method(self) -> str | None:
        """The only method, or None for the task's default. Several are an error."""
        if len(self.methods) > 1:
            raise SettingError(
                f"the config lists {len(self.methods)} methods. Pick one with --method."
            )
        return self.methods[0] if self.methods else None


def typed_settings(cls: Any, values: Mapping[str, Any], *section: str) -> dict[str, Any]:
    """Check values against the constructor of a dataclass, and convert them to its types.

    `section` is the keys under which the values stand in the config, for error messages.
    """
    names = [field.name for field in dataclasses.fields(cls) if field.init]
    hints = typing.get_type_hints(cls) if values else {}
    typed: dict[str, Any] = {}
    for key, value in values.items():
        if key not in names:
            raise KeyProblem((*section, key), f"unknown key.{did_you_mean(key, names)}")
        try:
            typed.update((key, x) for x in _converted(TypeAdapter(hints[key]), value))
        except ValidationError as error:
            raise KeyProblem(
                (*section, key), f"{error.errors()[0]['msg']}, got {value!r}."
            ) from error
    return typed


def _converted(adapter: TypeAdapter[Any], value: Any) -> list[Any]:
    """The value in a list, or none for a null that stands for the default. One word may stand for a list."""
    try:
        return [adapter.validate_python(value)]
    except ValidationError:
        if value is None:
            return []
        for other in (_whole(value), _listed(value)) if isinstance(value, str) else ():
            with suppress(ValidationError):
                return [adapter.validate_python(other)]
        raise
