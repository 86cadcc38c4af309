"""CSV and TSV with a column of running text. Without a header, columns go by their numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from wsdcluster.io import encodings
from wsdcluster.io.delimited import cells
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, share
from wsdcluster.io.text_fields import LEAST_WORDS, TEXT_NAMES, mean_words, read_documents

_DELIMITERS = "\t,;|"
_SAMPLE_ROWS, _MOST_TITLES = 200, 5
_NAME = re.compile(r"[^\s.!?,]*(\.\w+)*( [^\s.!?,]+){0,3}")


@dataclass(frozen=True)
class _Layout:
    """`start` is the first row of data. Tools' TSV has no quoting, and its quote marks are text."""

    delimiter: str
    has_quoting: bool
    names: list[str]
    start: int
    has_header: bool
    regularity: float
    words: dict[str, float]

    @classmethod
    def of(cls, sample: Sample) -> "_Layout | None":
        lines = sample.text.split("\n")
        declared = cells.DECLARED.fullmatch(lines[0])
        delimiters = declared[1] if declared else [d for d in _DELIMITERS if d in sample.text]
        tried = (
            cls._tried(lines, delimiter, has_quoting, bool(declared))
            for delimiter in delimiters or ","
            for has_quoting in ((True, False) if delimiter == "\t" else (True,))
        )
        return max(filter(None, tried), key=lambda layout: layout.merit, default=None)

    @classmethod
    def _tried(
        cls, lines: list[str], delimiter: str, has_quoting: bool, is_declared: bool
    ) -> "_Layout | None":
        rows: list[list[str]] = []
        try:
            rows += (row for _, row in islice(_rows(lines, delimiter, has_quoting), _SAMPLE_ROWS))
        except csv.Error as error:
            if (
                "end of data" not in str(error) and delimiter == "\t"
            ):  # The sample may be cut short.
                return None
        if not rows or (
            delimiter == "\t" and has_quoting and not any('\t"' in f"\t{x}" for x in lines)
        ):
            return None
        width = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1])[0]
        top = int(is_declared)
        while width > 1 and top < min(_MOST_TITLES, len(rows) - 1) and not any(rows[top][1:]):
            top += 1
        if top == len(rows):
            return None
        has_header = _is_header(rows[top], rows[top + 1 :])
        given = [cell.strip() for cell in rows[top]] if has_header else [""] * width
        names = [
            name if name and given.count(name) == 1 else str(number)
            for number, name in enumerate(given, 1)
        ]
        body = rows[top + has_header :]
        regularity = share(
            body,
            lambda row: (
                len(row) == len(names) or (len(row) > len(names) and not any(row[len(names) :]))
            ),
        )
        words = mean_words([dict(zip(names, row, strict=False)) for row in body])
        return cls(delimiter, has_quoting, names, top + has_header, has_header, regularity, words)

    @property
    def names_its_text(self) -> bool:
        return self.has_header and any(name.lower() in TEXT_NAMES for name in self.names)

    @property
    def merit(self) -> tuple[bool, bool, float]:
        return self.names_its_text, len(self.names) > 1, self.regularity


def _rows(
    lines: Iterable[str], delimiter: str, has_quoting: bool
) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the line on which it starts."""
    csv.field_size_limit(max(csv.field_size_limit(), encodings.MAX_RECORD_LENGTH))
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if has_quoting else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    line = 1
    for row in reader:
        if any(map(str.strip, row)):
            yield line, row
        line = reader.line_num + 1


def _is_header(row: list[str], below: list[list[str]]) -> bool:
    """Short names, none of which comes again as a value of its column."""
    names = [cell.strip() for cell in row]
    if not all(_NAME.fullmatch(name) and not cells.is_number(name) for name in names):
        return False
    if any(name.lower() in TEXT_NAMES for name in names):
        return True
    columns = [[other[at] for other in below if at < len(other)] for at in range(len(names))]
    differs = (
        all(map(cells.is_number, column))
        or (" " not in name and share(column, lambda c: " " in c) > 0.9)
        for name, column in zip(names, columns, strict=True)
        if column
    )
    return any(differs) and not any(n and n in c for n, c in zip(names, columns, strict=True))


def _fit(sample: Sample) -> Fit:
    is_named_so = sample.source.suffix in (".csv", ".tsv")
    layout = _Layout.of(sample)
    if layout is None or not layout.words:
        return Fit.CLEAR if layout and layout.names_its_text and is_named_so else Fit.NONE
    is_wide = len(layout.names) > 1
    if layout.has_header and sample.options.text_field in layout.names:
        return Fit.CERTAIN
    has_text = max(layout.words.values()) >= LEAST_WORDS
    if layout.names_its_text and (is_named_so or (is_wide and has_text)):
        return Fit.CLEAR if has_text or len(layout.names) < 3 else Fit.POSSIBLE
    if not has_text or layout.regularity < 0.9:
        return Fit.NONE
    if is_named_so:
        return Fit.CLEAR
    # Prose has commas too. A table has a column of ids or labels beside its text.
    has_labels = min(layout.words.values()) <= 1 and len(sample.lines) > 1
    stands_apart = layout.delimiter == "\t" or sample.grid.has_delimiter
    return Fit.LIKELY if is_wide and has_labels and stands_apart else Fit.NONE


def _records(found: Input) -> Iterator[tuple[int, dict[str, str]]]:
    layout = _Layout.of(found.sample())
    if layout is None:
        raise found.error("has no rows of cells. If it is plain text, pass --format text.")
    lines = (line for _, line in encodings.raw_lines(found.source, found.options.encoding))
    names, number = layout.names, 0
    try:
        for index, (number, row) in enumerate(_rows(lines, layout.delimiter, layout.has_quoting)):
            if index < layout.start - layout.has_header and not row[0].lower().startswith("sep="):
                found.skip("title rows")
            if index < layout.start or (layout.has_header and row == names):
                continue  # Files that were joined repeat their header.
            if any(map(str.strip, row[len(names) :])) or len(row) < len(names) - 1:
                raise found.error(
                    f"{len(row)} cells, and the table has {len(names)} columns. Put quotes around "
                    "a cell that holds the delimiter, or pass --format text.",
                    number,
                )
            yield number, dict(zip(names, row, strict=False))
    except csv.Error as error:
        raise found.error(
            f"the row after this one cannot be read ({error}). Close its quotes, and write a quote "
            'mark inside a cell as "".',
            number or 1,
        ) from error


FORMAT = Format(
    "csv",
    "a table of texts",
    Gives.TEXT,
    _fit,
    lambda found: read_documents(found, _records(found)),
    "document",
)
