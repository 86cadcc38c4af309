"""The records that a reading leaves out: those that `where` does not match, and bad ones.

A record is a line, a row, a sentence or a document. One that cannot be read is an error, or with
`--skip-bad-records` is listed at the end. Where a file cannot be read any further, its rest counts as one.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, SettingError, did_you_mean

Where = str | Sequence[str] | Mapping[str, Any] | None
_VALUES_SHOWN = 20

T = TypeVar("T")


def value_text(value: Any) -> str:
    """A field's value as a user would type it. pandas turns whole numbers beside a gap into floats."""
    if isinstance(value, bool) or value in ("True", "False", "TRUE", "FALSE"):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def canonical_value(value: Any) -> str:
    """The one form of values that `where` and `count --by` take for the same.

    They differ only in case, width, spacing, a closing stop, or the `.0` that pandas gives a whole number.
    """
    text = " ".join(unicodedata.normalize("NFKC", value_text(value)).casefold().split())
    return re.sub(r"^(-?\d+)\.0$", r"\1", text.rstrip(" .,;:!") or text)


def plainly_spelled(name: str) -> str:
    """The same for names that differ only in case, width or outer punctuation."""
    return unicodedata.normalize("NFKC", name).casefold().strip(" .,;:!")


def wanted_values(where: Where) -> dict[str, set[str]]:
    """For each field, the canonical values that it may have."""
    if isinstance(where, Mapping):
        listed = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        return {field: set(map(canonical_value, values)) for field, values in listed.items()}
    wanted: dict[str, set[str]] = {}
    for condition in [where] if isinstance(where, str) else where or ():
        field, equals, value = condition.partition("=")
        if not (equals and field.strip()):
            raise SettingError(f"--where takes FIELD=VALUE, such as bias=left, got {condition!r}.")
        wanted.setdefault(field.strip(), set()).add(canonical_value(value))
    return wanted


class RecordFilter:
    """The conditions on the records of some inputs, and what those records have shown so far."""

    def __init__(self, where: Where) -> None:
        self.wanted = wanted_values(where)
        self.fields_seen: set[str] = set()
        self._values_seen: dict[str, set[str]] = {field: set() for field in self.wanted}
        self._has_matched = False

    def accepts(self, values_of: Callable[[str], Collection[str]]) -> bool:
        """A field that holds a list matches if any of its items does."""
        matches = True
        for field, wanted in self.wanted.items():
            values = values_of(field)
            matches &= not wanted.isdisjoint(map(canonical_value, values))
            if len(self._values_seen[field]) < _VALUES_SHOWN:
                self._values_seen[field].update(values)
        self._has_matched |= matches
        return matches

    def require_a_match(self) -> None:
        if self._has_matched:
            return
        for field, seen in self._values_seen.items():
            if not seen:
                advice = did_you_mean(field, sorted(self.fields_seen))
                raise SettingError(f"--where: no record has the field {field!r}.{advice}")
        described = (f"{k} has {', '.join(sorted(v))}" for k, v in self._values_seen.items())
        raise SettingError(f"--where matches no record. Among its values, {'; '.join(described)}.")


class BadRecords:
    """Those that one reading has left out. An input may be read twice, and each is listed once."""

    def __init__(self) -> None:
        self._problems: dict[str, None] = {}

    def add(self, problem: str) -> None:
        self._problems[problem] = None

    def until_error(self, items: Iterable[T]) -> Iterator[T]:
        try:
            yield from items
        except InputError as error:
            self.add(f"{error} The rest of this file is left out.")

    def report(self) -> None:
        if size := len(self._problems):
            title = f"Left out {size:,} bad record{'s' * (size > 1)}:"
            log.warning("%s", "\n  ".join([title, *self._problems]))
        self._problems.clear()


def reject(error: InputError, skipped: BadRecords | None) -> None:
    """Raise the error of one record, unless bad records are `skipped`."""
    if skipped is None:
        vars(error)["is_in_a_record"] = True  # For the command's advice.
        raise error
    skipped.add(str(error))
