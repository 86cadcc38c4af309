"""Plain text, with a sentence or a paragraph on each line. The fallback when no other format fits.

The pilot turned back .
The crew slept .
"""

from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input


def _read(found: Input) -> Iterator[str]:
    ends_mid_line = False
    for chunk in encodings.chunks(found.source, found.options.encoding):
        found.records += chunk.count("\n")
        ends_mid_line = not chunk.endswith("\n")
        yield chunk
    found.records += ends_mid_line


FORMAT = Format(
    name="text",
    title="plain text",
    gives=Gives.TEXT,
    fit=lambda _: Fit.FALLBACK,
    read=_read,
    unit="line",
)
