"""Running text without fields: plain, or in a layout from which the text is taken.

plain       The crew slept .
parallel    the crew slept . ||| l' équipage dormait .
subtitles   00:00:01,000 --> 00:00:03,500    above each cue, in SubRip and WebVTT
sgml        <SPEAKER ID=1>                   on a line of its own, as in Europarl and Gigaword
wiki        <doc id="12" title="Tea">        before each of wikiextractor's documents
wet         WARC/1.0                         and headers, before each of Common Crawl's pages
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

from wsdcluster.core.progress import log
from wsdcluster.io import encodings
from wsdcluster.io.encodings import as_decoded
from wsdcluster.io.heuristics import fraction, unescaped
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample, in_pieces
from wsdcluster.io.text_fields import read_documents

_BETWEEN_SIDES = re.compile(r"(?<!\|)\|\|\|(?!\|)")
_TIME = r"(?:\d{1,3}:)?\d{1,2}:\d{1,2}(?:[,.:]\d{1,3})?"
_TIME_CODES = re.compile(rf"\s*{_TIME} *--> *{_TIME}")
# HTML's tags, the times of single words, and the styles of SubStation Alpha.
_STYLE = re.compile(rf"</?[A-Za-z][^<>]*+>|<{_TIME}>|\{{\\[^{{}}]*+\}}")
_LINE_BREAK = re.compile(r"(?i:</?br\s*/?>)|\\N")
_WORD_TIME = re.compile(rf"<{_TIME}>")
_VTT_BLOCK = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)\b")
# In capitals or with an attribute, since `<unk>` alone on a line is a word.
_TAG_LINE = re.compile(r"\s*</?(?:(?!UNK>)[A-Z]++\b[^<>]*+|[a-z]++ [^<>=]*+=[^<>]*+)>\s*")
_ANY_TAG_LINE = re.compile(r"\s*</?(?!(?i:unk)>)[A-Za-z][^<>]*+>\s*")
_MIN_TAG_LINES = 2  # Unless the file starts with one.
_WIKI_OPENING = re.compile(r"\s*<doc( [^>]*|\s.*\")?>\s*")
_WIKI_ID = re.compile(r' id="([^"]+)"')
_ESCAPES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&#x27;": "'", "&amp;": "&"}
_ESCAPE = re.compile("|".join(_ESCAPES))
_WARC_VERSION = re.compile(r"\ufeff?WARC/\d\.\d+\s*")
_WARC_HEADER = re.compile(r"(?i)(WARC|Content)-[\w-]+:")
_WARC_START = re.compile(rb"(\xef\xbb\xbf)?\s*WARC/\d\.\d+\s*\n(?i:WARC|Content)-")
_LONG_TOKEN = re.compile(rf"(?<!\S)\S{{{encodings.MAX_TOKEN_LENGTH + 1},}}")


def _plain_text(found: Input) -> Iterator[str]:
    ends_mid_line = False
    for chunk in encodings.chunks(found.source, found.options.encoding):
        found.records += chunk.count("\n")
        ends_mid_line = not chunk.endswith("\n")
        yield chunk
    found.records += ends_mid_line


def _fit_parallel(sample: Sample) -> Fit:
    return Fit.CERTAIN if fraction(sample.lines, _BETWEEN_SIDES.search) >= 0.8 else Fit.NONE


def _sides(found: Input) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in found.raw_lines():
        sides = _BETWEEN_SIDES.split(line)
        if len(sides) > 1:
            yield number, {str(at): side.strip() for at, side in enumerate(sides, 1)}
        elif line.strip():
            found.reject(
                found.error("this line has no `|||`. Add it, or pass --format text.", number)
            )


def _parallel_documents(found: Input) -> Iterator[Document]:
    """The sides are the fields 1, 2 and so on. They differ in language, so by default one is read."""
    if found.options.text_field:
        return read_documents(found, _sides(found))
    if found.is_first:
        log.warning(
            "%s: reading only the text before `|||`. For the other, pass --text-field 2.",
            found.source.name,
        )
    found.details = "field 1"
    return read_documents(found, _sides(found), ["1"])


def _fit_subtitles(sample: Sample) -> Fit:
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


def _subtitles(found: Input) -> Iterator[str]:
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


def _fit_tag_lines(sample: Sample) -> Fit:
    tags = sum(bool(_TAG_LINE.fullmatch(line)) for line in sample.lines)
    has_tags = tags >= _MIN_TAG_LINES or _TAG_LINE.fullmatch(sample.lines[0])
    others = [line for line in sample.lines if not _ANY_TAG_LINE.fullmatch(line)]
    has_text = fraction(others, lambda line: " " in line.strip() and "\t" not in line) >= 0.5
    return Fit.LIKELY if has_tags and has_text else Fit.NONE


def _without_tag_lines(found: Input) -> Iterator[str]:
    """Such a line becomes a blank one of the same length, so offsets are those of the file."""
    for _, line in encodings.lines(found.source, found.options.encoding, as_written=True):
        is_tag = "<" in line and _ANY_TAG_LINE.fullmatch(line)
        found.records += bool(line.strip()) and not is_tag
        yield (" " * len(line) if is_tag else line) + "\n"


def _fit_wiki(sample: Sample) -> Fit:
    if not _WIKI_OPENING.fullmatch(sample.lines[0]):
        return Fit.NONE
    inside = [line for line in sample.lines if not line.lstrip().startswith(("<doc", "</doc>"))]
    # Vertical files have the same opening line, and then more tags or a word on each line.
    is_vertical = fraction(inside, lambda line: "\t" in line or line.startswith("<")) > 0.2
    return Fit.NONE if is_vertical else Fit.CERTAIN


def _wiki_documents(found: Input) -> Iterator[Document]:
    name = found.source.name
    lines: list[str] = []
    for _, line in chain(found.raw_lines(), [(0, "</doc>")]):
        is_opening = _WIKI_OPENING.fullmatch(line)
        if not (is_opening or line.strip() == "</doc>"):
            lines.append(_ESCAPE.sub(lambda escape: _ESCAPES[escape[0]], line))
            continue
        if any(lines):
            yield Document(name, ["\n".join(lines)])
        lines = []
        if is_opening:
            found.records += 1
            own_id = _WIKI_ID.search(line)
            name = own_id[1] if own_id else f"{found.source.name}:{found.records}"


def _fit_wet(sample: Sample) -> Fit:
    return Fit.CERTAIN if _WARC_START.match(sample.start) else Fit.NONE


def _warc_lines(found: Input) -> Iterator[str]:
    """The text is UTF-8, in which a crawl has a few invalid bytes."""
    with found.source.open() as stream:
        while line := stream.readline(encodings.MAX_RECORD_LENGTH):
            yield line.decode(errors="replace")


def _warc_records(found: Input) -> Iterator[tuple[int, dict[str, str], str]]:
    """Each record's first line number, its headers by their names in lower case, and its content.

    A record ends where the next begins, since its Content-Length does not survive an editor.
    """
    headers: dict[str, str] = {}
    content: list[str] = []
    start, is_in_headers = 1, False
    for number, (line, following) in enumerate(pairwise(chain(_warc_lines(found), [""])), 1):
        if _WARC_VERSION.fullmatch(line) and _WARC_HEADER.match(following):
            yield start, headers, "".join(content)
            start, headers, content, is_in_headers = number, {}, [], True
        elif not is_in_headers:
            content.append(line)
        elif line.strip():
            name, _, value = line.partition(":")
            headers[name.lower()] = value.strip()
        else:
            is_in_headers = False
    yield start, headers, "".join(content)


def _wet_documents(found: Input) -> Iterator[Document]:
    for line, headers, content in _warc_records(found):
        kind = headers.get("warc-type")
        if kind == "response":
            raise found.error(
                "holds whole web pages. Give the WET file, which has their text.", line
            )
        if kind != "conversion":
            continue
        text, long_tokens = _LONG_TOKEN.subn(lambda token: " " * len(token[0]), content.rstrip())
        for _ in range(long_tokens):
            found.skip("overlong tokens")
        found.records += 1
        yield Document(
            headers.get("warc-target-uri") or f"{found.source.name}:{found.records}", [text]
        )


PLAIN_TEXT = Format(
    "text", "plain text", Gives.TEXT, lambda _: Fit.FALLBACK, _plain_text, unit="line"
)
PARALLEL_TEXT = replace(
    Format.of_records("parallel", "parallel text", _fit_parallel, _parallel_documents), unit="row"
)
SUBTITLES = Format(
    "subtitles",
    "subtitles",
    Gives.TEXT,
    _fit_subtitles,
    lambda found: in_pieces(_subtitles(found)),
    unit="cue",
)
TAG_LINES = Format(
    "sgml",
    "text between lines of tags",
    Gives.TEXT,
    _fit_tag_lines,
    lambda found: in_pieces(_without_tag_lines(found)),
    unit="line",
)
WIKI = Format(
    "wiki",
    "wikiextractor's output",
    Gives.TEXT,
    _fit_wiki,
    documents=_wiki_documents,
    unit="document",
)
WET = Format(
    "wet", "Common Crawl's WET", Gives.TEXT, _fit_wet, documents=_wet_documents, unit="document"
)
