"""The errors that a user can cause, and checks that raise them.

The command line prints these errors without a traceback, and exits with status 2.
"""

from collections.abc import Iterable
from difflib import get_close_matches


class WsdclusterError(Exception):
    """Base of every error that wsdcluster raises on purpose."""


class InputError(WsdclusterError, ValueError):
    """Data that cannot be read. The message gives the file, the line, the cause and the fix.

    Parameters:
        problem: The cause and the fix.
        file: The path or the name of the input, if it is known.
        line: The line number, from 1, if it is known.

    Attributes:
        file: `file` as a string, or None.
        line: The line number, or None.
    """

    def __init__(self, problem: str, file: object = None, line: int | None = None) -> None:
        self.file = None if file is None else str(file)
        self.line = line
        place = f"{file}, line {line}" if line else self.file
        super().__init__(f"{place}: {problem}" if place else problem)


class SettingError(WsdclusterError, ValueError):
    """An option or a config key that is unknown or out of range."""


class OtherWork(SettingError):
    """The checkpoint at `path` belongs to another run."""

    def __init__(self, path: object) -> None:
        self.problem = f"{path} belongs to a run with other input or settings, or another release"
        super().__init__(f"{self.problem}. Repeat that run's command, or leave out --resume.")


class ResourceError(WsdclusterError, RuntimeError):
    """Something the machine lacks: a device, memory, a data set, a writable place, a worker."""


class NotFittedError(WsdclusterError, AttributeError):
    """A learned value was asked for before `fit`."""


def did_you_mean(wrong: str, known: Iterable[str]) -> str:
    """A sentence to append to an error: the nearest spellings, or all choices if they are few."""
    choices = list(known)
    near = get_close_matches(wrong, choices, n=3)
    if near:
        return f" Did you mean {' or '.join(map(repr, near))}?"
    return f" Choose from: {', '.join(choices)}." if 0 < len(choices) <= 30 else ""


def unknown_word(word: str, known: Iterable[str], holder: str = "model") -> InputError:
    """The error for a word that a model lacks, with the nearest spellings among `known`."""
    return InputError(f"the word {word!r} is not in the {holder}.{did_you_mean(word, known)}")


def require_choice(setting: str, value: str, known: Iterable[str]) -> None:
    """Raise `SettingError` unless `value` is in `known`. `setting` names it in the message."""
    choices = list(known)
    if value not in choices:
        raise SettingError(f"unknown {setting} {value!r}.{did_you_mean(str(value), choices)}")


def require_at_least(minimum: float, **settings: float | None) -> None:
    """Raise `SettingError` if a setting is below `minimum`. None means "automatic", and passes."""
    for name, value in settings.items():
        if value is not None and not value >= minimum:  # Written so that NaN fails too.
            raise SettingError(f"{name} must be at least {minimum}, got {value}.")


def require_share(**settings: float) -> None:
    """Raise `SettingError` unless each setting is a fraction from 0 to 1."""
    for name, value in settings.items():
        if not 0 <= value <= 1:
            raise SettingError(f"{name} must lie between 0 and 1, got {value}.")
