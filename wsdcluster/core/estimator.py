"""Base classes of the learners: scikit-learn's conventions, saving, and display in a notebook.

An estimator is a dataclass with two sorts of field. Settings are the constructor's parameters.
Learned fields end in `_`, and are set by `fit`. The model file keeps both.
"""

import dataclasses
import html
import re
from copy import copy
from typing import TYPE_CHECKING, Any, Self

from wsdcluster.core.display import html_table
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import are_strings
from wsdcluster.core.storage import Storable, without_folders
from wsdcluster.errors import NotFittedError, require_choice
from wsdcluster.version import TOKENIZER

# In an encoder's config, transformers notes the folder that it came from.
_ENCODER_FOLDER = re.compile(r'(?<="_name_or_path": ")(?:/|\w:|\\)[^\n]*(?=")')


def learned() -> Any:
    """Declare a dataclass field that `fit` sets and the model file keeps.

    For example, `counts_: Counts = learned()`. It is no parameter of the constructor, and reading
    it before `fit` raises `NotFittedError`.
    """
    return dataclasses.field(init=False, repr=False)


class Estimator(Storable):
    """A dataclass whose constructor only stores settings and whose learned values end in `_`."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings by name. `deep` is accepted for scikit-learn, and has no effect."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}

    def set_params(self, **params: Any) -> Self:
        """Change settings and return the estimator. An unknown name raises `SettingError`."""
        for name, value in params.items():
            require_choice(f"setting of {type(self).__name__}", name, self.get_params())
            setattr(self, name, value)
        return self

    def check_settings(self) -> None:
        """Raise `SettingError` for a value that no data could make right. `fit` calls this first."""

    def _clear_cached(self) -> None:
        """Clear the values that `cached_property` derived from an earlier fit."""
        for name in set(vars(self)) - {field.name for field in dataclasses.fields(self)}:
            del vars(self)[name]

    if not TYPE_CHECKING:  # Hidden from type checkers, which would then accept any attribute.

        def __getattr__(self, name: str) -> Any:
            if name.endswith("_") and not name.startswith("_") and not self._is_fitted():
                raise NotFittedError(f"this {type(self).__name__} is not fitted. Call fit first.")
            return object.__getattribute__(self, name)

    def _is_fitted(self) -> bool:
        return any(not f.init and f.name in vars(self) for f in dataclasses.fields(self))


@dataclasses.dataclass(eq=False)
class Model(Estimator):
    """An estimator that users save, load and inspect.

    Attributes:
        config_: The resolved config of the command or run that made the model, or None.
        input_hashes_: Of the files from which a command or run learned this table, or None.
        tokenizer_: The version of the rules by which it splits raw text.
    """

    config_: dict[str, Any] | None = dataclasses.field(default=None, init=False, repr=False)
    input_hashes_: list[str] | None = dataclasses.field(default=None, init=False, repr=False)
    tokenizer_: int = dataclasses.field(default=TOKENIZER, init=False, repr=False)

    def save(self, path: PathLike) -> None:
        """Write to one safetensors file, replacing `path` only when the new file is complete.

        Of each absolute path among its settings, the file keeps only the last part.
        """
        Storable.save(_portable(self, {}), path)

    def summary(self) -> dict[str, Any]:
        """Sizes and fit scores."""
        raise NotImplementedError

    def rows(self) -> list[dict[str, Any]]:
        """What was learned, as rows that `pandas.DataFrame` takes."""
        raise NotImplementedError

    def header_summary(self) -> dict[str, Any]:
        return self.summary()

    def _preview(self) -> list[dict[str, Any]]:
        """The rows that a notebook shows under the summary."""
        return self.rows()

    def _repr_html_(self) -> str:
        title = f"<code>{html.escape(repr(self))}</code>"
        if not self._is_fitted():
            return title
        return title + html_table([self.summary()]) + html_table(self._preview())


def _portable(value: Any, copies: dict[int, Any]) -> Any:
    """A copy without absolute paths in any of its parts. Arrays and lists of words are shared."""
    if isinstance(value, dict):
        return {key: _portable(part, copies) for key, part in value.items()}
    if isinstance(value, list | tuple) and not are_strings(value):
        parts = [_portable(part, copies) for part in value]
        return parts if type(value) is list else getattr(value, "_make", tuple)(parts)
    if not isinstance(value, Storable):
        return value
    if id(value) not in copies:
        copies[id(value)] = twin = copy(value)
        for field in dataclasses.fields(value):
            part = getattr(value, field.name)
            if isinstance(value, Estimator) and (
                field.init or field.name in ("config_", "tables_")
            ):
                part = without_folders(part, field.name)
            elif isinstance(part, str):
                part = _ENCODER_FOLDER.sub("", part)
            vars(twin)[field.name] = _portable(part, copies)
    return copies[id(value)]
