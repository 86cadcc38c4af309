"""wikiextractor's output: plain text between `<doc ...>` and `</doc>` lines.

<doc id="12" title="Tea">
Tea is a drink.
</doc>
"""

import re
from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import in_pieces

_OPENING = re.compile(r"\s*<doc( [^>]*|\s.*\")?>\s*")
_ESCAPES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&#x27;": "'", "&amp;": "&"}
_ESCAPE = re.compile("|".join(_ESCAPES))


def _fit(sample: Sample) -> Fit:
    if not _OPENING.fullmatch(sample.lines[0]):
        return Fit.NONE
    inside = [line for line in sample.lines if not line.lstrip().startswith(("<doc", "</doc>"))]
    # Vertical files have the same opening line, and then more tags or a word on each line.
    is_vertical = fraction(inside, lambda line: "\t" in line or line.startswith("<")) > 0.2
    return Fit.NONE if is_vertical else Fit.CERTAIN


def _lines(found: Input) -> Iterator[str]:
    for _, line in encodings.raw_lines(found.source, found.options.encoding):
        if _OPENING.fullmatch(line):
            found.records += 1
        elif line.strip() == "</doc>":
            yield "\n"
        else:
            yield _ESCAPE.sub(lambda escape: _ESCAPES[escape[0]], line) + "\n"


def _read(found: Input) -> Iterator[str]:
    return in_pieces(_lines(found))


FORMAT = Format(
    name="wiki",
    title="wikiextractor's output",
    gives=Gives.TEXT,
    fit=_fit,
    read=_read,
    unit="document",
)
