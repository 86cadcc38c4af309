"""Parquet and Arrow with a document in each row, read in batches. `text_fields` chooses the column.

Hugging Face saves its data sets as Arrow. Only the text and the id are decoded: any other column may be
huge, or of a type that Python cannot hold.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import (
    MAX_DEPTH,
    asked_fields,
    id_field,
    may_name_records,
    read_documents,
    text_fields,
)
from wsdcluster.runtime.memory import require_memory

_BATCH_ROWS, _BUFFER_BYTES = 256, 1 << 20
_ARROW_FILE, _ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"

# A table's schema, and a function from the names of some columns to batches that have at least those.
Opened = tuple[Any, Callable[[list[str]], Iterator[Any]]]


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
        return (
            None if item is None else kind if item == kind.value_type else pyarrow.large_list(item)
        )
    stored = kind.value_type if types.is_dictionary(kind) else kind
    is_plain = (
        "string" in str(stored)
        or types.is_integer(stored)
        or types.is_floating(stored)
        or types.is_boolean(stored)
        or types.is_null(stored)
    )
    return kind if is_plain and not types.is_nested(stored) and is_wanted(name) else None


def _rows(table: Opened, is_wanted: Callable[[str], bool]) -> Iterator[list[dict[str, Any]]]:
    """Batches of records, each with the fields that are wanted and can be decoded."""
    schema, batches = table
    kinds = {column.name: _decodable(column.type, column.name, is_wanted) for column in schema}
    names = [name for name in kinds if kinds[name] is not None]
    for batch in batches(names):
        columns = [batch.column(batch.schema.names.index(name)) for name in names]
        for column in columns:
            column.validate(
                full=True
            )  # Arrow trusts a file's offsets, and bad ones would crash it.
        values = (
            column.cast(kinds[name]).to_pylist()
            for name, column in zip(names, columns, strict=True)
        )
        yield [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


def _is_among(fields: Sequence[str], name: str) -> bool:
    return any(name == field or name.startswith(f"{field}.") for field in fields)


def _sample(found: Input, table: Opened) -> list[dict[str, Any]]:
    """The first records, with the fields among which the text and the id are to be chosen."""
    schema, asked = table[0], found.options.text_field
    fields = asked_fields(asked, schema.names) if asked else []
    for column in (column for column in schema if column.name in fields):
        if _decodable(column.type, "", lambda name: True) is None:
            raise found.error(
                f"the column {column.name!r} holds {column.type}. Name another with --text-field."
            )
    are_known = fields and all(
        field.partition(".")[0] in schema.names or field in schema.names for field in fields
    )
    roots = [field if field in schema.names else field.partition(".")[0] for field in fields]
    sample = next(
        _rows(
            table, lambda name: not are_known or _is_among(roots, name) or may_name_records(name)
        ),
        None,
    )
    if not sample:
        raise found.error("the table has no rows of text. Check the step that wrote it.")
    return sample


def _documents(
    open_table: Callable[[Input, IO[bytes]], Opened], found: Input
) -> Iterator[Document]:
    import pyarrow

    with encodings.read_errors(found.source), found.source.open() as stream:
        try:
            table = open_table(found, stream)
            sample = _sample(found, table)
            fields = text_fields(found, sample)
            wanted = [*fields, *filter(None, [id_field(sample), found.part_field])]
            if found.record_filter:
                wanted += found.record_filter.wanted
                found.record_filter.fields_seen.update(table[0].names)
            batches = _rows(table, partial(_is_among, wanted))
            yield from read_documents(
                found, ((None, row) for rows in batches for row in rows), fields
            )
        except (pyarrow.ArrowException, UnicodeDecodeError) as error:
            problem = f"the {found.format.title} file is damaged or cut short ({error}). Get a whole copy."
            raise found.error(problem) from error


PARQUET = Format(
    name="parquet",
    title="Parquet",
    gives=Gives.TEXT,
    fit=_fit_parquet,
    documents=partial(_documents, _open_parquet),
    unit="document",
    has_fields=True,
    has_encoding=False,
)
ARROW = replace(
    PARQUET, name="arrow", title="Arrow", fit=_fit_arrow, documents=partial(_documents, _open_arrow)
)
