"""Parallel text as word aligners take it: a sentence and its translation, with `|||` between.

    the crew slept . ||| l' équipage dormait .

The sides are the fields 1, 2 and so on. They are different languages, so only one is read by default.
"""

import re
from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import read_documents
from wsdcluster.runtime.progress import log

_SEPARATOR = re.compile(r"(?<!\|)\|\|\|(?!\|)")


def _fit(sample: Sample) -> Fit:
    return Fit.CERTAIN if fraction(sample.lines, _SEPARATOR.search) >= 0.8 else Fit.NONE


def _records(found: Input) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in encodings.raw_lines(found.source, found.options.encoding):
        sides = _SEPARATOR.split(line)
        if len(sides) > 1:
            yield number, {str(at): side.strip() for at, side in enumerate(sides, 1)}
        elif line.strip():
            found.reject(
                found.error("this line has no `|||`. Add it, or pass --format text.", number)
            )


def _documents(found: Input) -> Iterator[Document]:
    if found.options.text_field:
        return read_documents(found, _records(found))
    if found.is_first:
        log.warning(
            "%s: reading only the text before `|||`. For the other, pass --text-field 2.",
            found.source.name,
        )
    found.details = "field 1"
    return read_documents(found, _records(found), ["1"])


FORMAT = Format(
    name="parallel",
    title="parallel text",
    gives=Gives.TEXT,
    fit=_fit,
    documents=_documents,
    unit="row",
    has_fields=True,
)
