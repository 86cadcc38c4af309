"""The interface between the input formats and format detection.

A `Format` has two functions. `fit` looks at a `Sample`, the start of a file, and returns a `Fit`:
how sure it is that the file has this format. `read` takes an `Input`, a file with the format chosen
for it, and yields its content. `Gives` says of which type that content is.

To add a format:

1. Add `Format(name, title, gives, fit, read)` to its family in `formats/`. Its `fit` sees files of every
   kind, and must not raise. Its `read` reports bad data with `Input.error`.
2. List it in `detection.py`, where the order breaks ties.
3. Add a row to the table in docs/formats.md, and a writer to tests/layouts.py.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from functools import cached_property, partial
from typing import Any

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited import Dialect, TableKind, TablePreview, detect_dialect
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import RecordFilter, reject
from wsdcluster.io.repeats import Repeats, without_repeats
from wsdcluster.io.sources import Source

_SAMPLE_BYTES, _SAMPLE_LINES = 4096, 300
PIECE_CHARACTERS = 1 << 19


class Fit(IntEnum):
    """How sure a format is that a file is its own. The surest format reads the file."""

    NONE = 0
    FALLBACK = auto()  # Any file could be this.
    POSSIBLE = auto()  # If it wins, a warning names the runner-up.
    LIKELY = auto()
    CLEAR = auto()
    CERTAIN = auto()  # The file has the format's signature. No further format is tried.


class Gives(Enum):
    """What a format's `read` yields."""

    TEXT = auto()  # Strings that end between words, not yet `encodings.normalized`.
    SENTENCES = auto()  # `Sentence`, with tags where the file has them.
    TREES = auto()  # `Sentence`, with heads where the file has them.
    COUNTS = auto()  # `Counts`
    AMBIGUITIES = auto()  # `Ambiguity`: a PP to attach, or a compound to bracket.
    SAVED = auto()  # Nothing: the caller loads the file as a saved model.


@dataclass(frozen=True)
class Document:
    """A text that positions can refer to: a record, or else a whole file.

    Attributes:
        name: The record's id, or the file's name with the record's number, or the file's name.
        pieces: Its text as it was written, in strings that end between words.
        parts: The values of its input's `part_field`.
    """

    name: str
    pieces: Iterable[str]
    parts: Collection[str] = ()


@dataclass(frozen=True)
class Format:
    """An input format.

    Attributes:
        name: The value of --format. Empty if the format cannot be asked for.
        title: What messages call it.
        gives: What `read` yields.
        fit: How well the start of a file matches.
        read: Yields the file's content.
        documents: In place of `read`, for a format whose text comes in records.
        unit: What one record is called, as in "1,204 documents". `Input.read` counts sentences and
            ambiguities, and the other readers count their own records.
        has_fields: Whether --text-field chooses what is read.
        refusal: If set, the format is only recognised, and this says why it is not read.
    """

    name: str
    title: str
    gives: Gives
    fit: Callable[[Sample], Fit]
    read: Callable[[Input], Iterable[Any]] = lambda _: ()
    unit: str = "row"
    refusal: str = ""
    documents: Callable[[Input], Iterable[Document]] | None = None
    has_fields: bool = False

    @classmethod
    def of_records(
        cls,
        name: str,
        title: str,
        fit: Callable[[Sample], Fit],
        documents: Callable[[Input], Iterable[Document]],
    ) -> Format:
        """A format with a document in each record, and fields to choose its text from."""
        return cls(
            name, title, Gives.TEXT, fit, unit="document", documents=documents, has_fields=True
        )

    @property
    def has_words_in_order(self) -> bool:
        return self.gives in (Gives.TEXT, Gives.SENTENCES, Gives.TREES)


@dataclass
class Sample:
    """The start of a file, in several views that are computed once and shared by all formats.

    `expected` is "quadruples" or "compounds" if the caller wants cases to disambiguate. It settles
    tables that could be either, or could be counts.
    """

    source: Source
    options: ReadOptions
    expected: str | None = None

    @classmethod
    def of(cls, source: Source, encoding: str | None = None) -> Sample:
        return cls(source, ReadOptions(encoding=encoding))

    @cached_property
    def start(self) -> bytes:
        """The first bytes, decompressed but not decoded."""
        return self.source.first_bytes(_SAMPLE_BYTES)

    @cached_property
    def text(self) -> str:
        """The first lines as written, but with LF line ends. An empty or binary file is an error."""
        return encodings.head(self.source, self.options.encoding)

    @cached_property
    def all_lines(self) -> list[str]:
        """The first lines, normalised, with the blank ones."""
        return encodings.normalized(self.text).split("\n")[: 2 * _SAMPLE_LINES]

    @cached_property
    def lines(self) -> list[str]:
        """The first lines, normalised, without the blank ones."""
        return [line for line in self.all_lines if line.strip()][:_SAMPLE_LINES] or [self.text]

    @cached_property
    def body(self) -> list[str]:
        """`lines` without the comment lines of treebanks."""
        return [line for line in self.lines if not line.startswith(("#", "*x*"))] or self.lines

    @cached_property
    def table(self) -> TablePreview:
        """`lines` split into cells, as if the file were a table of words."""
        return TablePreview(self.lines, self.dialect(TableKind.WORDS), self.source.suffix)

    def dialect(self, kind: TableKind) -> Dialect:
        """The delimiter and quoting, if the file is a table of this kind."""
        return detect_dialect(self.text, self.lines, kind)


@dataclass
class Input:
    """A file with its detected format. Reading fills in the statistics that are logged afterwards.

    Attributes:
        is_first: Whether it is the first input of its format. Hints are given for that one alone.
        has_tags: True until reading shows that its sentences have no part-of-speech tags.
        needs_text: Whether it is an error if it has records, and none has text.
        is_prose: Whether its start is prose. It is looked at only if the option `tokenize` is None.
        all_prose: The inputs of this reading that are split as prose, whole, to learn the rules from.
        is_interleaved: Whether several processes decode it, and each keeps a part.
        details: What the reader decided, for the log, such as "field text".
        records: How many records have been read, in the format's `unit`.
        repeated: How many paragraphs were left out as repeats.
        skipped: How many items were left out, by their description.
        part_field: The field by which its records are to be divided, if any.
        record_filter: For the option `where`. All the inputs of one reading share it.
        repeats: Likewise for `deduplicate`.
        terms: The list that the option `terms` names.
        counted_with: Of saved counts, the options with which their text was read.
    """

    source: Source
    format: Format
    options: ReadOptions
    is_first: bool = True
    has_tags: bool = True
    needs_text: bool = False
    is_prose: bool = False
    all_prose: list[Input] = field(default_factory=list, repr=False, compare=False)
    is_interleaved: bool = False
    details: str = ""
    records: int = 0
    repeated: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    part_field: str | None = None
    record_filter: RecordFilter | None = None
    repeats: Repeats | None = None
    terms: tuple[str, ...] = field(default=(), repr=False)
    counted_with: dict[str, Any] = field(default_factory=dict)

    def read(self) -> Iterable[Any]:
        """The content, of the type that the format `gives`. Documents have a blank line after each."""
        if self.format.documents:
            texts = (encodings.as_decoded("".join(each.pieces)) for each in self.documents())
            return in_pieces(f"{text}\n\n" for text in texts)
        self.records, self.skipped = 0, {}
        content = self.format.read(self)
        if self.format.gives in (Gives.SENTENCES, Gives.TREES, Gives.AMBIGUITIES):
            content = self._counted(content)
        if self.source.skipped and self.format.has_words_in_order:
            content = self.source.skipped.until_error(content)
            if self.format.gives == Gives.TEXT:
                content = (self._without_long_tokens(piece, self.source.name) for piece in content)
        if not (self.repeats and self.format.has_words_in_order):
            return content
        is_repeat = self._test_of_repeats(self.repeats)
        if self.format.gives == Gives.TEXT:
            return in_pieces(without_repeats(content, is_repeat))
        return (sentence for sentence in content if not is_repeat(" ".join(sentence.words)))

    def documents(self) -> Iterable[Document]:
        """The text of a format that gives text. A file without records is one document."""
        if not self.format.documents:
            return [Document(self.source.name, self.read())]
        self.records, self.skipped = 0, {}
        documents = self.format.documents(self)
        if self.source.skipped:
            documents = (
                replace(x, pieces=map(partial(self._without_long_tokens, name=x.name), x.pieces))
                for x in self.source.skipped.until_error(documents)
            )
        if not self.repeats:
            return documents
        is_repeat = self._test_of_repeats(self.repeats)
        return (
            replace(x, pieces=["".join(without_repeats(x.pieces, is_repeat))]) for x in documents
        )

    def _without_long_tokens(self, text: str, name: str) -> str:
        """Their lines become spaces, so that offsets still hold."""
        if len(text) <= encodings.MAX_TOKEN_LENGTH:
            return text
        lines = text.split("\n")
        for at, line in enumerate(lines):
            if token := encodings.too_long_token(line):
                self.reject(encodings.token_too_long(token, name, None))
                lines[at] = " " * len(line)
        return "\n".join(lines)

    def _counted(self, records: Iterable[Any]) -> Iterator[Any]:
        for record in records:
            self.records += 1
            yield record

    def _test_of_repeats(self, repeats: Repeats) -> Callable[[str], bool]:
        is_repeat, self.repeated = repeats.test(self.source), 0

        def counted_if_repeat(paragraph: str) -> bool:
            self.repeated += (answer := is_repeat(paragraph))
            return answer

        return counted_if_repeat

    def sample(self) -> Sample:
        return Sample(self.source, self.options)

    def lines(self) -> Iterable[tuple[int, str]]:
        return encodings.lines(self.source, self.options.encoding)

    def raw_lines(self) -> Iterator[tuple[int, str]]:
        return encodings.raw_lines(self.source, self.options.encoding)

    def skip(self, what: str) -> None:
        self.skipped[what] = self.skipped.get(what, 0) + 1

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(problem, self.source.name, line)

    def reject(self, error: InputError) -> None:
        """For a record that cannot be read. If this returns, the caller leaves the record out."""
        reject(error, self.source.skipped)

    @contextmanager
    def at_line(self, line: int) -> Iterator[None]:
        """Add the file and line to an `InputError` from code that does not know them."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), line) from error


def in_pieces(texts: Iterable[str]) -> Iterator[str]:
    """Join short texts into long pieces, which are faster to tokenise."""
    piece, length = [], 0
    for text in texts:
        piece.append(text)
        length += len(text)
        if length >= PIECE_CHARACTERS:
            yield "".join(piece)
            piece, length = [], 0
    yield "".join(piece)
