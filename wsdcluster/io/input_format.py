"""What a format is: something that says how well a sample fits it, and reads it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import Any

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited.grid import Grid
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source

_SAMPLE_BYTES, _SAMPLE_LINES = 4096, 300


class Fit(IntEnum):
    NONE = 0
    FALLBACK = auto()  # Anything could be this.
    POSSIBLE = auto()  # Taken with a warning that names the next best.
    LIKELY = auto()
    CLEAR = auto()
    CERTAIN = auto()  # A signature. No other format is asked.


class Gives(Enum):
    TEXT = auto()  # Pieces that end between words, not yet `decoding.normalized`.
    SENTENCES = auto()  # `Sentence`
    TREES = auto()  # `Sentence`, with heads where the file has them.
    COUNTS = auto()  # `Counts`
    QUESTIONS = auto()  # `Ambiguity`
    SAVED = auto()  # Nothing: the file is opened with `storage`.


@dataclass(frozen=True)
class Format:
    """`name` is for --format. One with a `refusal` is recognised only to say why it is not read."""

    name: str
    title: str
    gives: Gives
    fit: Callable[[Sample], Fit]
    read: Callable[[Input], Iterable[Any]] = lambda _: ()
    unit: str = "row"
    refusal: str = ""

    @property
    def has_words_in_order(self) -> bool:
        return self.gives in (Gives.TEXT, Gives.SENTENCES, Gives.TREES)


@dataclass
class Sample:
    """The start of a file. `asked` is the table format of the task's own questions, if any."""

    source: Source
    options: ReadOptions
    asked: str | None = None

    @cached_property
    def start(self) -> bytes:
        return encodings.first_bytes(self.source, _SAMPLE_BYTES)

    @cached_property
    def text(self) -> str:
        """As written, but for its line ends."""
        return encodings.head(self.source, self.options.encoding)

    @cached_property
    def all_lines(self) -> list[str]:
        return encodings.normalized(self.text).split("\n")[: 2 * _SAMPLE_LINES]

    @cached_property
    def lines(self) -> list[str]:
        """Those that hold anything."""
        return [line for line in self.all_lines if line.strip()][:_SAMPLE_LINES] or [self.text]

    @cached_property
    def body(self) -> list[str]:
        """Without the comments of treebanks."""
        return [line for line in self.lines if not line.startswith(("#", "*x*"))] or self.lines

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.lines, self.source.suffix)


@dataclass
class Input:
    """A source with its format. Reading notes what was found, for the notice afterwards."""

    source: Source
    format: Format
    options: ReadOptions
    is_first: bool = True  # Of its format. Hints are given for that one alone.
    has_tags: bool = True  # Until reading shows that its sentences have none.
    is_interleaved: bool = False  # Several processes decode it, and each keeps a part.
    details: str = ""
    records: int = 0
    skipped: dict[str, int] = field(default_factory=dict)

    def read(self) -> Iterable[Any]:
        self.records, self.skipped = 0, {}
        return self.format.read(self)

    def sample(self) -> Sample:
        return Sample(self.source, self.options)

    def lines(self) -> Iterable[tuple[int, str]]:
        return encodings.lines(self.source, self.options.encoding)

    def skip(self, what: str) -> None:
        self.skipped[what] = self.skipped.get(what, 0) + 1

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(problem, self.source.name, line)


def counted(found: Input, records: Iterable[Any]) -> Iterable[Any]:
    for record in records:
        found.records += 1
        yield record


def share(items: Sequence[Any], test: Callable[[Any], object]) -> float:
    return sum(bool(test(item)) for item in items) / len(items) if items else 0.0
