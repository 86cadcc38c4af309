"""Subtitles in SubRip's and WebVTT's layout. Each cue's text is a line.

    1
    00:00:01,000 --> 00:00:03,500
    <i>The pilot turned back.</i>

Numbers, time codes, notes and styles are left out.
"""

import re
from collections.abc import Iterator
from itertools import chain

from wsdcluster.io.encodings import as_decoded
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, in_pieces
from wsdcluster.io.markup import unescaped

_TIME = r"(?:\d{1,3}:)?\d{1,2}:\d{1,2}(?:[,.:]\d{1,3})?"
_TIME_CODES = re.compile(rf"\s*{_TIME} *--> *{_TIME}")
# HTML's tags, the times of single words, and the styles of SubStation Alpha.
_STYLE = re.compile(rf"</?[A-Za-z][^<>]*+>|<{_TIME}>|\{{\\[^{{}}]*+\}}")
_LINE_BREAK = re.compile(r"(?i:</?br\s*/?>)|\\N")
_WORD_TIME = re.compile(rf"<{_TIME}>")
_VTT_BLOCK = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)\b")


def _fit(sample: Sample) -> Fit:
    is_vtt = sample.lines[0].split()[:1] == ["WEBVTT"]
    return Fit.CERTAIN if is_vtt or any(map(_TIME_CODES.match, sample.lines[:3])) else Fit.NONE


def _cues(found: Input) -> Iterator[list[str]]:
    """The lines of each cue. A file may have blank lines inside a cue, or none between two."""
    lines: list[str] = []
    is_in_cue, last_block = False, 0  # Where the lines after the latest blank one start.
    for _, line in chain(found.lines(), [(0, None)]):
        if line is None or _TIME_CODES.match(line):
            # The line before the time codes is the next cue's number or name.
            has_no_blank_line = lines and last_block < len(lines) and lines[-1].strip().isdecimal()
            is_name = has_no_blank_line or 0 < last_block == len(lines) - 1
            if is_in_cue:
                yield lines[:-1] if is_name and line else lines
            lines, is_in_cue, last_block = [], True, 0
        elif not line.strip():
            last_block = len(lines)
        elif 0 < last_block == len(lines) and _VTT_BLOCK.match(line):
            if is_in_cue:
                yield lines
            lines, is_in_cue, last_block = [], False, 0
        else:
            lines.append(line)


def _texts(found: Input) -> Iterator[str]:
    # Automatic captions time each word, and show each line again while the next one builds up.
    is_rolling, previous = bool(_WORD_TIME.search(found.sample().text)), ""
    for cue in _cues(found):
        found.records += 1
        kept = []
        for line in cue:
            text = " ".join(unescaped(_STYLE.sub("", _LINE_BREAK.sub(" ", line))).split())
            if text and not (is_rolling and text == previous):
                kept.append(text)
                previous = text
        yield as_decoded(" ".join(kept)) + "\n"


FORMAT = Format(
    name="subtitles",
    title="subtitles",
    gives=Gives.TEXT,
    fit=_fit,
    read=lambda found: in_pieces(_texts(found)),
    unit="cue",
)
