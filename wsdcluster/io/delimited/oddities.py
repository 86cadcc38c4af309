"""Rows of a word list that cannot be read. A few never reject a large file."""

from wsdcluster.errors import InputError
from wsdcluster.io.sources import Source
from wsdcluster.runtime.progress import log

_LARGE, _SHARE = 10, 0.01


class Oddities:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._first: InputError | None = None
        self.count = 0

    def note(self, line: int | None, problem: str) -> None:
        self._first = self._first or InputError(problem, self._source.name, line)
        self.count += 1

    def settle(self, good_rows: int) -> None:
        """Raise the first problem, or if the rows are few among many, say that they are left out."""
        if self._first is None:
            return
        if good_rows < _LARGE or self.count > max(1, _SHARE * good_rows):
            raise self._first
        log.warning("Left out %d of %d rows. %s", self.count, self.count + good_rows, self._first)
