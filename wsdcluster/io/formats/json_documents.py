"""JSON Lines, and JSON with one document, a list of them, or such a list under a key.

    {"id": 1, "text": "The pilot turned back."}
    {"id": 2, "text": "The crew slept."}

Both are streamed. `text_fields` chooses the field to read.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import MAX_DEPTH, read_documents

_OPENING = re.compile(r'\s*(\[\s*)*(\{\s*"(\\.|[^"\\])*"\s*:|\[\s*"(\\.|[^"\\])*"\s*[,\]])')
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_DECODER = json.JSONDecoder(strict=False)
_TOO_DEEP = f"the JSON nests deeper than {MAX_DEPTH} levels. Flatten it."
_LINES_SUFFIXES = (".jsonl", ".ndjson", ".jsonlines")


def _fit_lines(sample: Sample) -> Fit:
    if sample.source.suffix in _LINES_SUFFIXES:
        first = sample.text.lstrip().partition("\n")[0].strip()
        return Fit.NONE if first in ("{", "[") else Fit.CERTAIN
    first, _, rest = sample.text.lstrip().partition("\n")
    if not (_OPENING.match(first) and rest.strip() and first.rstrip().endswith(("}", "]"))):
        return Fit.NONE
    return Fit.CERTAIN if _OPENING.match(rest) else Fit.NONE


def _fit_whole(sample: Sample) -> Fit:
    has_json_suffix = sample.source.suffix in (".json", *_LINES_SUFFIXES)
    starts_as_json = (
        sample.text.lstrip().startswith(("{", "["))
        if has_json_suffix
        else _OPENING.match(sample.text)
    )
    return Fit.CERTAIN if starts_as_json else Fit.NONE


def _by_line(found: Input) -> Iterator[tuple[int, Any]]:
    for number, line in encodings.raw_lines(found.source, found.options.encoding):
        if line := line.strip(" \t\ufeff"):
            try:
                record = _depth_checked(_DECODER.decode(line), found, number)
            except RecursionError:
                found.reject(found.error(_TOO_DEEP, number))
            except ValueError as error:
                found.reject(_invalid(found, error, number))
            else:
                yield number, record


def _by_value(found: Input) -> Iterator[tuple[int, Any]]:
    """The items of a top-level list, or else the top-level values, each with its line number."""
    pieces = encodings.decoded(found.source, found.options.encoding)
    text, at, line = "", 0, 1
    in_list, is_start = False, True

    def read_more() -> bool:
        """Double the buffer, so that a long value is parsed only a few times. False at the end."""
        nonlocal text, at
        more, wanted = [text[at:]], max(1, len(text) - at)
        if wanted > encodings.MAX_RECORD_LENGTH:
            raise encodings.record_too_long(found.source.name, line)
        while wanted > 0 and (piece := next(pieces, None)) is not None:
            more.append(piece)
            wanted -= len(piece)
        text, at = "".join(more), 0
        return len(more) > 1

    while True:
        start = _BETWEEN_VALUES.match(text, at).end()  # type: ignore[union-attr]
        line, at = line + text.count("\n", at, start), start
        if at == len(text):
            if read_more():
                continue
            if in_list:
                raise found.error("the JSON list is never closed. Get a whole copy.", line)
            return
        if (is_start and text[at] == "[") or (in_list and text[at] == "]"):
            in_list, is_start, at = not in_list, in_list, at + 1
            continue
        try:
            value, end = _DECODER.raw_decode(text, at)
        except RecursionError as error:
            raise found.error(_TOO_DEEP, line) from error
        except ValueError as error:
            position = getattr(error, "pos", at)
            may_be_cut_short = len(text) - position < 10 or "Unterminated" in str(error)
            error_line = line + text.count("\n", at, position)
            if may_be_cut_short and read_more():
                continue
            raise _invalid(found, error, error_line) from error
        records = [value] if in_list else _documents_in(value)
        yield from ((line, _depth_checked(record, found, line)) for record in records)
        line, at, is_start = line + text.count("\n", at, end), end, False


def _documents_in(value: Any) -> list[Any]:
    """The documents of `{"data": [...]}`, where that list is nearly all that the object holds."""
    if isinstance(value, dict):
        lists = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        has_own_text = any(isinstance(v, str) and v.count(" ") > 20 for v in value.values())
        if len(lists) == 1 and not has_own_text and value.keys().isdisjoint(("text", "content")):
            return lists[0]
    return [value]


def _depth_checked(value: Any, found: Input, line: int) -> Any:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return value
        level = [
            part for item in level for part in (item.values() if isinstance(item, dict) else item)
        ]
    raise found.error(_TOO_DEEP, line)


def _invalid(found: Input, error: ValueError, line: int) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = str(getattr(error, "msg", error)).removesuffix(" at").removesuffix(" starting")
    return found.error(f"this is not valid JSON ({cause}). Fix it, or get a whole copy.", line)


JSON_LINES = Format(
    name="jsonl",
    title="JSON Lines",
    gives=Gives.TEXT,
    fit=_fit_lines,
    documents=lambda found: read_documents(found, _by_line(found)),
    unit="document",
    has_fields=True,
)
JSON = Format(
    name="json",
    title="JSON",
    gives=Gives.TEXT,
    fit=_fit_whole,
    documents=lambda found: read_documents(found, _by_value(found)),
    unit="document",
    has_fields=True,
)
