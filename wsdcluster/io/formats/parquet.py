"""Parquet with a document in each row, read in batches. `text_fields` chooses the column of text."""

from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import id_field, read_documents, text_fields
from wsdcluster.runtime.memory import require_memory

_BATCH_ROWS, _BUFFER_BYTES = 256, 1 << 20


def _fit(sample: Sample) -> Fit:
    is_binary = min(sample.start[4:40], default=32) < 9
    return Fit.CERTAIN if sample.start.startswith(b"PAR1") and is_binary else Fit.NONE


def _documents(found: Input) -> Iterator[Document]:
    import pyarrow
    from pyarrow import parquet

    with encodings.read_errors(found.source), found.source.open() as stream:
        try:
            file = parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            row_bytes = max((g.total_byte_size // max(1, g.num_rows) for g in groups), default=0)
            needed = 3 * row_bytes * min(_BATCH_ROWS, file.metadata.num_rows)
            require_memory(needed, f"reading {found.source.name}", "give shorter documents")
            first = next(file.iter_batches(_BATCH_ROWS, use_threads=False), None)
            if first is None:
                raise found.error("the table has no rows. Check the step that wrote it.")
            sample = first.to_pylist()
            fields = text_fields(found, sample)
            wanted = [*fields, *filter(None, [id_field(sample)])]
            names = file.schema_arrow.names
            columns = [n for n in names if any(f == n or f.startswith(f"{n}.") for f in wanted)]
            batches = file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False)
            records = ((None, record) for batch in batches for record in batch.to_pylist())
            yield from read_documents(found, records, fields)
        except pyarrow.ArrowException as error:
            problem = f"the Parquet file is damaged or cut short ({error}). Get a whole copy."
            raise found.error(problem) from error


FORMAT = Format(
    name="parquet",
    title="Parquet",
    gives=Gives.TEXT,
    fit=_fit,
    documents=_documents,
    unit="document",
)
