"""The errors a user can cause. The command line prints them and exits with status 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class WsdclusterError(Exception):
    """Base of every error that wsdcluster raises on purpose."""


class InputError(WsdclusterError, ValueError):
    """Data that cannot be read. The message gives the file, the line, the cause and the fix."""

    def __init__(self, problem: str, file: object = None, line: int | None = None) -> None:
        self.file = None if file is None else str(file)
        self.line = line
        place = f"{file}, line {line}" if line else self.file
        super().__init__(f"{place}: {problem}" if place else problem)


class SettingError(WsdclusterError, ValueError):
    """An option or a config key that is unknown or out of range."""


class ResourceError(WsdclusterError, RuntimeError):
    """Something the machine lacks: a device, memory, a data set, a writable place, a worker."""


class NotFittedError(WsdclusterError, AttributeError):
    """A learned value was asked for before `fit`."""


def did_you_mean(wrong: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest spellings, or the choices when they are few."""
    choices = list(known)
    near = get_close_matches(wrong, choices, n=3)
    if near:
        return f" Did you mean {' or '.join(map(repr, near))}?"
    return f" Choose from: {', '.join(choices)}." if 0 < len(choices) <= 30 else ""


def unknown_word(word: str, known: Iterable[str]) -> InputError:
    return InputError(f"the word {word!r} is not in the model.{did_you_mean(word, known)}")


def require_choice(setting: str, value: str, known: Iterable[str]) -> None:
    choices = list(known)
    if value not in choices:
        raise SettingError(f"unknown {setting} {value!r}.{did_you_mean(str(value), choices)}")


def require_at_least(minimum: float, **settings: float | None) -> None:
    """Check numeric settings. None stands for "choose for me" and passes."""
    for name, value in settings.items():
        if value is not None and not value >= minimum:
            raise SettingError(f"{name} must be at least {minimum}, got {value}.")


def require_share(**settings: float) -> None:
    for name, value in settings.items():
        if not 0 <= value <= 1:
            raise SettingError(f"{name} must lie between 0 and 1, got {value}.")
