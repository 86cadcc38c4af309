"""Files with a document in each record: JSON, JSON Lines, CSV, TSV, Parquet and Arrow. All are streamed.

    {"id": 1, "text": "The crew slept."}        id,text
                                                1,The crew slept.

`text_fields` chooses the field to read. Without a header, a table's columns go by their numbers. Of Parquet
and Arrow only the wanted columns are decoded: any other may be huge, or of a type that Python cannot hold.
"""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import IO, Any

from wsdcluster.core.memory import require_memory
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited import TableKind, TextColumns, read_rows, sample_rows
from wsdcluster.io.heuristics import are_row_numbers, fraction
from wsdcluster.io.input_format import Document, Fit, Format, Input, Sample
from wsdcluster.io.text_fields import (
    MAX_DEPTH,
    MIN_SENTENCE_WORDS,
    MIN_TEXT_WORDS,
    asked_fields,
    id_field,
    may_name_records,
    mean_words,
    read_documents,
    text_fields,
)

_JSON_OPENING = re.compile(r'\s*(\[\s*)*(\{\s*"(\\.|[^"\\])*"\s*:|\[\s*"(\\.|[^"\\])*"\s*[,\]])')
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_DECODER = json.JSONDecoder(strict=False)
_TOO_DEEP = f"the JSON nests deeper than {MAX_DEPTH} levels. Flatten it."
_LINES_SUFFIXES = (".jsonl", ".ndjson", ".jsonlines")

_REGULAR = 0.9  # The share of the rows that must agree.
_BATCH_ROWS, _BUFFER_BYTES = 256, 1 << 20
_ARROW_FILE, _ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
# A table's schema, and a function from the names of some columns to batches that have at least those.
Opened = tuple[Any, Callable[[list[str]], Iterator[Any]]]


def _fit_json_lines(sample: Sample) -> Fit:
    first, _, rest = sample.text.lstrip().partition("\n")
    if sample.source.suffix in _LINES_SUFFIXES:
        return Fit.NONE if first.strip() in ("{", "[") else Fit.CERTAIN
    if not (_JSON_OPENING.match(first) and rest.strip() and first.rstrip().endswith(("}", "]"))):
        return Fit.NONE
    return Fit.CERTAIN if _JSON_OPENING.match(rest) else Fit.NONE


def _fit_json(sample: Sample) -> Fit:
    if sample.source.suffix in (".json", *_LINES_SUFFIXES):
        return Fit.CERTAIN if sample.text.lstrip().startswith(("{", "[")) else Fit.NONE
    return Fit.CERTAIN if _JSON_OPENING.match(sample.text) else Fit.NONE


def _json_lines(found: Input) -> Iterator[tuple[int, Any]]:
    for number, line in found.raw_lines():
        if line := line.strip(" \t\ufeff"):
            try:
                record = _depth_checked(_DECODER.decode(line), found, number)
            except (ValueError, RecursionError) as error:
                found.reject(_invalid(found, error, number))
            else:
                yield number, record


def _json_values(found: Input) -> Iterator[tuple[int, Any]]:
    """The items of a top-level list, or else the top-level values, each with its line number."""
    pieces = encodings.decoded(found.source, found.options.encoding)
    text, at, line = "", 0, 1
    in_list, is_start = False, True

    def read_more() -> bool:
        """Double the buffer, so that a long value is parsed only a few times. False at the end."""
        nonlocal text, at
        more, wanted = [text[at:]], max(1, len(text) - at)
        if wanted > encodings.MAX_RECORD_LENGTH:
            raise encodings.record_too_long(found.source.name, line)
        while wanted > 0 and (piece := next(pieces, None)) is not None:
            more.append(piece)
            wanted -= len(piece)
        text, at = "".join(more), 0
        return len(more) > 1

    while True:
        start = _BETWEEN_VALUES.match(text, at).end()  # type: ignore[union-attr]
        line, at = line + text.count("\n", at, start), start
        if at == len(text):
            if read_more():
                continue
            if in_list:
                raise found.error("the JSON list is never closed. Get a whole copy.", line)
            return
        if (is_start and text[at] == "[") or (in_list and text[at] == "]"):
            in_list, is_start, at = not in_list, in_list, at + 1
            continue
        try:
            value, end = _DECODER.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            position = getattr(error, "pos", at)
            may_be_cut_short = len(text) - position < 10 or "Unterminated" in str(error)
            error_line = line + text.count("\n", at, position)
            if may_be_cut_short and read_more():
                continue
            raise _invalid(found, error, error_line) from error
        records = [value] if in_list else _documents_in(value)
        yield from ((line, _depth_checked(record, found, line)) for record in records)
        line, at, is_start = line + text.count("\n", at, end), end, False


def _documents_in(value: Any) -> list[Any]:
    """The documents of `{"data": [...]}`, where that list is nearly all that the object holds."""
    if isinstance(value, dict):
        lists = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        has_own_text = any(isinstance(v, str) and v.count(" ") > 20 for v in value.values())
        if len(lists) == 1 and not has_own_text and value.keys().isdisjoint(("text", "content")):
            return lists[0]
    return [value]


def _depth_checked(value: Any, found: Input, line: int) -> Any:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return value
        level = [
            part for item in level for part in (item.values() if isinstance(item, dict) else item)
        ]
    raise found.error(_TOO_DEEP, line)


def _invalid(found: Input, error: Exception, line: int) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, RecursionError):
        return found.error(_TOO_DEEP, line)
    cause = str(getattr(error, "msg", error)).removesuffix(" at").removesuffix(" starting")
    return found.error(f"this is not valid JSON ({cause}). Fix it, or get a whole copy.", line)


def _fit_csv(sample: Sample) -> Fit:
    dialect = sample.dialect(TableKind.TEXT)
    columns = TextColumns.of(sample_rows(sample.text, dialect))
    if columns is None:
        return Fit.NONE
    has_table_suffix = sample.source.suffix in (".csv", ".tsv")
    lengths = mean_words([dict(zip(columns.names, row, strict=False)) for row in columns.data])
    if not lengths:
        return Fit.CLEAR if columns.has_text_name and has_table_suffix else Fit.NONE
    has_several_columns, asked = len(columns.names) > 1, sample.options.text_field
    is_table = columns.has_header or (has_several_columns and columns.regularity >= _REGULAR)
    if asked and is_table and set(asked_fields(asked, columns.names)) <= set(columns.names):
        return Fit.CERTAIN
    has_ids = len(columns.names) == 2 and are_row_numbers([row[0] for row in columns.data])
    has_short_sentences = max(lengths.values()) >= MIN_SENTENCE_WORDS and (
        has_ids or sample.table.has_sentences
    )
    has_text = max(lengths.values()) >= MIN_TEXT_WORDS or has_short_sentences
    if columns.has_text_name and (has_table_suffix or (has_several_columns and has_text)):
        return Fit.CLEAR if has_text or len(columns.names) < 3 else Fit.POSSIBLE
    if columns.has_text_name and sample.table.record_header and columns.regularity >= _REGULAR:
        return Fit.LIKELY
    if not has_text or columns.regularity < _REGULAR:
        return Fit.NONE
    if has_table_suffix:
        return Fit.CLEAR
    if not has_several_columns:
        return Fit.NONE
    if dialect.delimiter == "\t":
        return Fit.LIKELY if len(sample.lines) > 1 or _has_labels(columns) else Fit.NONE
    # Prose has commas too. A table has a column of ids or labels beside its text.
    has_labels = _has_labels(columns) and len(sample.lines) > 1
    return Fit.LIKELY if has_labels and (sample.table.has_delimiter or has_ids) else Fit.NONE


def _has_labels(columns: TextColumns) -> bool:
    """Whether some column has at most one word in nearly every row."""
    rows = (row + [""] * len(columns.names) for row in columns.data)
    cells = islice(zip(*rows, strict=False), len(columns.names))
    return any(
        fraction(column, lambda cell: " " not in cell.strip()) >= _REGULAR for column in cells
    )


def _csv_records(found: Input) -> Iterator[tuple[int, dict[str, str]]]:
    """Each data row's line number, and its cells by column name."""
    sample = found.sample()
    dialect = sample.dialect(TableKind.TEXT)
    columns = TextColumns.of(sample_rows(sample.text, dialect))
    if columns is None:
        raise found.error("has no rows of cells. If it is plain text, pass --format text.")
    rows = read_rows(found.source, found.options.encoding, dialect)
    names, number = columns.names, 0
    try:
        for index, (number, row) in enumerate(rows):
            if index < columns.n_titles and not row[0].lower().startswith("sep="):
                found.skip("title rows")
            # Files that were concatenated repeat their header.
            is_repeated_header = columns.has_header and row == names
            if index < columns.n_titles + columns.has_header or is_repeated_header:
                continue
            has_extra_cells = any(map(str.strip, row[len(names) :]))
            if has_extra_cells or len(row) < len(names) - 1:
                problem = (
                    f"{len(row)} cells, and the table has {len(names)} columns. Put quotes around "
                    "a cell that holds the delimiter, or pass --format text."
                )
                found.reject(found.error(problem, number))
                continue
            yield number, dict(zip(names, [*row, ""], strict=False))
    except csv.Error as error:
        raise found.error(
            f"the row after this one cannot be read ({error}). Close its quotes, and write a quote "
            'mark inside a cell as "".',
            number or 1,
        ) from error


def _fit_parquet(sample: Sample) -> Fit:
    is_binary = min(sample.start[4:40], default=32) < 9
    return Fit.CERTAIN if sample.start.startswith(b"PAR1") and is_binary else Fit.NONE


def _fit_arrow(sample: Sample) -> Fit:
    is_stream = sample.start.startswith(_ARROW_STREAM) and sample.start[7:8] == b"\0"
    return Fit.CERTAIN if is_stream or sample.start.startswith(_ARROW_FILE) else Fit.NONE


def _open_parquet(found: Input, stream: IO[bytes]) -> Opened:
    from pyarrow import parquet

    file = parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    row_bytes = max((g.total_byte_size // max(1, g.num_rows) for g in groups), default=0)
    needed = 3 * row_bytes * min(_BATCH_ROWS, file.metadata.num_rows)
    require_memory(needed, f"reading {found.source.name}", "give shorter documents")
    return file.schema_arrow, lambda names: file.iter_batches(
        _BATCH_ROWS, columns=names, use_threads=False
    )


def _open_arrow(found: Input, stream: IO[bytes]) -> Opened:
    from pyarrow import ipc

    def reader() -> Any:
        # Arrow's file format is its stream format between a signature and an index.
        stream.seek(0)
        stream.seek(len(_ARROW_FILE) if stream.read(len(_ARROW_FILE)) == _ARROW_FILE else 0)
        return ipc.open_stream(stream)

    def batches(names: list[str]) -> Iterator[Any]:
        for batch in reader():
            batch.validate()
            yield from (batch.slice(at, _BATCH_ROWS) for at in range(0, len(batch), _BATCH_ROWS))

    return reader().schema, batches


def _decodable(kind: Any, name: str, is_wanted: Callable[[str], bool], depth: int = 0) -> Any:
    """The type with only its wanted strings and numbers, or None if it has none. `name` is dotted."""
    import pyarrow
    from pyarrow import types

    if depth > MAX_DEPTH:
        return None
    if types.is_struct(kind):
        parts = [
            (each.name, _decodable(each.type, f"{name}.{each.name}", is_wanted, depth + 1))
            for each in kind
        ]
        parts = [part for part in parts if part[1] is not None]
        return pyarrow.struct(parts) if parts else None
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        item = _decodable(kind.value_type, name, is_wanted, depth + 1)
        if item is None:
            return None
        return kind if item == kind.value_type else pyarrow.large_list(item)
    stored = kind.value_type if types.is_dictionary(kind) else kind
    tests = types.is_integer, types.is_floating, types.is_boolean, types.is_null
    is_plain = "string" in str(stored) or any(test(stored) for test in tests)
    return kind if is_plain and not types.is_nested(stored) and is_wanted(name) else None


def _record_batches(
    table: Opened, is_wanted: Callable[[str], bool]
) -> Iterator[list[dict[str, Any]]]:
    """Batches of records, each with the fields that are wanted and can be decoded."""
    schema, batches = table
    kinds = {column.name: _decodable(column.type, column.name, is_wanted) for column in schema}
    names = [name for name in kinds if kinds[name] is not None]
    for batch in batches(names):
        columns = [batch.column(batch.schema.names.index(name)) for name in names]
        for column in columns:  # Arrow trusts a file's offsets, and bad ones would crash it.
            column.validate(full=True)
        values = (
            column.cast(kinds[name]).to_pylist()
            for name, column in zip(names, columns, strict=True)
        )
        yield [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


def _is_among(fields: Sequence[str], name: str) -> bool:
    return any(name == field or name.startswith(f"{field}.") for field in fields)


def _first_records(found: Input, table: Opened) -> list[dict[str, Any]]:
    """The first records, with the fields among which the text and the id are to be chosen."""
    schema, asked = table[0], found.options.text_field
    fields = asked_fields(asked, schema.names) if asked else []
    for column in (column for column in schema if column.name in fields):
        if _decodable(column.type, "", lambda name: True) is None:
            raise found.error(
                f"the column {column.name!r} holds {column.type}. Name another with --text-field."
            )
    roots = [field if field in schema.names else field.partition(".")[0] for field in fields]
    are_known = roots and set(roots) <= set(schema.names)
    batches = _record_batches(
        table, lambda name: not are_known or _is_among(roots, name) or may_name_records(name)
    )
    sample = next(batches, None)
    if not sample:
        raise found.error("the table has no rows of text. Check the step that wrote it.")
    return sample


def _columnar_documents(
    open_table: Callable[[Input, IO[bytes]], Opened], found: Input
) -> Iterator[Document]:
    import pyarrow

    with found.source.open() as stream:
        try:
            table = open_table(found, stream)
            sample = _first_records(found, table)
            fields = text_fields(found, sample)
            wanted = [*fields, *filter(None, [id_field(sample), found.part_field])]
            if found.record_filter:
                wanted += found.record_filter.wanted
                found.record_filter.fields_seen.update(table[0].names)
            batches = _record_batches(table, partial(_is_among, wanted))
            records = ((None, row) for rows in batches for row in rows)
            yield from read_documents(found, records, fields)
        except (pyarrow.ArrowException, UnicodeDecodeError) as error:
            problem = f"the {found.format.title} file is damaged or cut short ({error}). Get a whole copy."
            raise found.error(problem) from error


JSON_LINES = Format.of_records(
    "jsonl", "JSON Lines", _fit_json_lines, lambda found: read_documents(found, _json_lines(found))
)
JSON = Format.of_records(
    "json", "JSON", _fit_json, lambda found: read_documents(found, _json_values(found))
)
CSV = Format.of_records(
    "csv", "a table of texts", _fit_csv, lambda found: read_documents(found, _csv_records(found))
)
PARQUET = Format.of_records(
    "parquet", "Parquet", _fit_parquet, partial(_columnar_documents, _open_parquet)
)
ARROW = Format.of_records("arrow", "Arrow", _fit_arrow, partial(_columnar_documents, _open_arrow))
