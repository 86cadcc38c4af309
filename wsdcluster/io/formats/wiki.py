"""wikiextractor's output: plain text between `<doc ...>` and `</doc>` lines.

<doc id="12" title="Tea">
Tea is a drink.
</doc>
"""

import re
from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample

_OPENING = re.compile(r"\s*<doc( [^>]*|\s.*\")?>\s*")
_ID = re.compile(r' id="([^"]+)"')
_ESCAPES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&#x27;": "'", "&amp;": "&"}
_ESCAPE = re.compile("|".join(_ESCAPES))


def _fit(sample: Sample) -> Fit:
    if not _OPENING.fullmatch(sample.lines[0]):
        return Fit.NONE
    inside = [line for line in sample.lines if not line.lstrip().startswith(("<doc", "</doc>"))]
    # Vertical files have the same opening line, and then more tags or a word on each line.
    is_vertical = fraction(inside, lambda line: "\t" in line or line.startswith("<")) > 0.2
    return Fit.NONE if is_vertical else Fit.CERTAIN


def _documents(found: Input) -> Iterator[Document]:
    name = found.source.name
    lines: list[str] = []
    for _, line in encodings.raw_lines(found.source, found.options.encoding):
        is_opening = _OPENING.fullmatch(line)
        if not (is_opening or line.strip() == "</doc>"):
            lines.append(_ESCAPE.sub(lambda escape: _ESCAPES[escape[0]], line))
            continue
        if any(lines):
            yield Document(name, ["\n".join(lines)])
        lines = []
        if is_opening:
            found.records += 1
            own_id = _ID.search(line)
            name = own_id[1] if own_id else f"{found.source.name}:{found.records}"
    if any(lines):
        yield Document(name, ["\n".join(lines)])


FORMAT = Format(
    name="wiki",
    title="wikiextractor's output",
    gives=Gives.TEXT,
    fit=_fit,
    documents=_documents,
    unit="document",
)
