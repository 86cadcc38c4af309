"""What every learner shares: scikit-learn's conventions, saving, and display in a notebook."""

import dataclasses
import html
from typing import TYPE_CHECKING, Any, Self

from wsdcluster.errors import NotFittedError, require_choice
from wsdcluster.runtime.display import html_table
from wsdcluster.runtime.storage import BEFORE, Storable


def learned() -> Any:
    """Declares a field that `fit` sets and the model file keeps."""
    return dataclasses.field(init=False, repr=False)


def learned_since() -> Any:
    """Declares a learned field that older model files lack. They open with None."""
    return dataclasses.field(init=False, repr=False, metadata={BEFORE: None})


def added(default: Any, *, before: Any) -> Any:
    """Declares a setting that older model files lack. They open with the value `before`."""
    return dataclasses.field(default=default, kw_only=True, metadata={BEFORE: before})


class Estimator(Storable):
    """A dataclass whose constructor only stores settings and whose learned values end in `_`."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            require_choice(f"setting of {type(self).__name__}", name, self.get_params())
            setattr(self, name, value)
        return self

    def _deciding_params(self) -> dict[str, Any]:
        """The settings that name a run. One at its `before` is left out, as in older checkpoints."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if field.init and {BEFORE: getattr(self, field.name)} != field.metadata
        }

    def _forget(self) -> None:
        """Drop what `cached_property` derived from an earlier fit."""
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
    """An estimator that users save, load and look at."""

    # The resolved config of the command or run that made the model.
    config_: dict[str, Any] | None = dataclasses.field(default=None, init=False, repr=False)

    def summary(self) -> dict[str, Any]:
        """Sizes and fit scores."""
        raise NotImplementedError

    def rows(self) -> list[dict[str, Any]]:
        """What was learned, as rows that `pandas.DataFrame` takes."""
        raise NotImplementedError

    def _description(self) -> dict[str, Any]:
        return self.summary()

    def _preview(self) -> list[dict[str, Any]]:
        return self.rows()

    def _repr_html_(self) -> str:
        title = f"<code>{html.escape(repr(self))}</code>"
        if not self._is_fitted():
            return title
        return title + html_table([self.summary()]) + html_table(self._preview())
