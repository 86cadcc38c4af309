"""Text whose SGML tags stand on lines of their own, as in Europarl and Gigaword.

    <SPEAKER ID=1 NAME="President">
    The sitting is open.
    <P>

Such a line is read as a blank one of the same length, so offsets are those of the file.
"""

import re
from collections.abc import Iterator

from wsdcluster.io import encodings
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, in_pieces

# In capitals or with an attribute, since `<unk>` alone on a line is a word.
_TAG_LINE = re.compile(r"\s*</?(?:(?!UNK>)[A-Z]++\b[^<>]*+|[a-z]++ [^<>=]*+=[^<>]*+)>\s*")
_ANY_TAG_LINE = re.compile(r"\s*</?(?!(?i:unk)>)[A-Za-z][^<>]*+>\s*")
_MIN_TAG_LINES = 2  # Unless the file starts with one.


def _fit(sample: Sample) -> Fit:
    tags = sum(bool(_TAG_LINE.fullmatch(line)) for line in sample.lines)
    has_tags = tags >= _MIN_TAG_LINES or _TAG_LINE.fullmatch(sample.lines[0])
    others = [line for line in sample.lines if not _ANY_TAG_LINE.fullmatch(line)]
    has_text = fraction(others, lambda line: " " in line.strip() and "\t" not in line) >= 0.5
    return Fit.LIKELY if has_tags and has_text else Fit.NONE


def _lines(found: Input) -> Iterator[str]:
    for _, line in encodings.checked_raw_lines(found.source, found.options.encoding):
        is_tag = "<" in line and _ANY_TAG_LINE.fullmatch(line)
        found.records += bool(line.strip()) and not is_tag
        yield (" " * len(line) if is_tag else line) + "\n"


FORMAT = Format(
    name="sgml",
    title="text between lines of tags",
    gives=Gives.TEXT,
    fit=_fit,
    read=lambda found: in_pieces(_lines(found)),
    unit="line",
)
