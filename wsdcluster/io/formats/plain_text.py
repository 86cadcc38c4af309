"""Plain text, a sentence or a paragraph a line. It is what a file is when it is nothing else."""

from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input


def _read(found: Input) -> Iterator[str]:
    is_open = False
    for chunk in encodings.chunks(found.source, found.options.encoding):
        found.records += chunk.count("\n")
        is_open = not chunk.endswith("\n")
        yield chunk
    found.records += is_open


FORMAT = Format("text", "plain text", Gives.TEXT, lambda _: Fit.FALLBACK, _read, "line")
