"""Rows of a word list that cannot be read. A few of them never reject a large file."""

from wsdcluster.errors import InputError
from wsdcluster.io.sources import Source
from wsdcluster.runtime.progress import log

_MIN_GOOD_ROWS, _MAX_BAD_FRACTION = 10, 0.01


class BadRows:
    """Counts a file's bad rows while it is read. Call `raise_or_warn` at the end."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._first: InputError | None = None
        self._count = 0

    def add(self, problem: str, line: int | None) -> None:
        self._first = self._first or InputError(problem, self._source.name, line)
        self._count += 1

    def raise_or_warn(self, good_rows: int) -> None:
        """Raise the first problem, or only warn if the bad rows are few among many."""
        if self._first is None:
            return
        if good_rows < _MIN_GOOD_ROWS or self._count > max(1, _MAX_BAD_FRACTION * good_rows):
            raise self._first
        log.warning("Left out %d of %d rows. %s", self._count, self._count + good_rows, self._first)
