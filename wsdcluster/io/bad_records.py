"""Records that cannot be read: an error each, or with `--skip-bad-records` a list at the end.

A record is a line, a row, a sentence or a document. Where a file cannot be read any further, the rest of it
counts as one.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from wsdcluster.errors import InputError
from wsdcluster.runtime.progress import log

T = TypeVar("T")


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
