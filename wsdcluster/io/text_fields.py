"""Choosing and reading the text field of records, for JSON, CSV, Parquet and data frames.

    {"id": 1, "post": {"body": "The pilot turned back."}}

A record is one document, as a mapping from field names to values. Nested fields have dotted names,
so the text field here is `post.body`.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

from wsdcluster.errors import InputError, did_you_mean
from wsdcluster.io.heuristics import MAIN_TEXT_NAMES, TEXT_NAMES
from wsdcluster.io.input_format import Document, Input
from wsdcluster.io.records import value_text

MIN_TEXT_WORDS = 3.5  # A field with this many words on average holds running text.
MIN_SENTENCE_WORDS = 2  # Or this many, if nothing else in the record could be the text.
MAX_DEPTH = 100
_SAMPLE_RECORDS, _MOST_SAMPLE_RECORDS = 100, 10_000
_MARKS_OF_MISSING = {"", "NA", "N/A", "#N/A", "NULL", "null", "None", "NaN", "nan", "\\N"}
# Fields that may name a record, the likeliest first: `id`, then such as `doc_id`, then an address.
_ID_NAMES = (r"(?i)_?id", r"(?i)(.*[._ -]|doc|uu?|gu)id", r".*[a-z]I[dD]", r"(?i)url")
# The columns of a keyword in its context, which together are one line.
_CONCORDANCES = [
    (before, keyword, after)
    for before, after in (("pre", "post"), ("left", "right"), ("left context", "right context"))
    for keyword in ("keyword", "kwic", "node", "hit", "match")
]

Record = Mapping[str, Any]


def read_documents(
    found: Input, records: Iterable[tuple[int | None, Any]], known: Sequence[str] = ()
) -> Iterator[Document]:
    """A document for each of the (line, record) pairs that has text. A record may be text itself.

    `known` are the text fields, if they have been chosen already. Several are joined by line breaks.
    """
    remaining = iter(records)
    first = list(islice(remaining, _SAMPLE_RECORDS))
    mappings = [record for _, record in first if isinstance(record, Mapping)]
    naming_field = id_field(mappings)
    if mappings and not known and max(mean_words(mappings).values(), default=0) < MIN_TEXT_WORDS:
        first += islice(remaining, _MOST_SAMPLE_RECORDS)  # The text may only begin later.
        mappings = [record for _, record in first if isinstance(record, Mapping)]
    fields = known or (text_fields(found, mappings) if mappings else [])
    has_records = has_text = False
    if record_filter := found.record_filter:
        record_filter.fields_seen.update(
            name for each in mappings for name, _ in _flattened(each, "")
        )
    for number, (line, record) in enumerate(chain(first, remaining), 1):
        if record_filter and not record_filter.accepts(partial(_values, record)):
            continue
        is_mapping, has_records = isinstance(record, Mapping), True
        values = [_field(record, name) for name in fields] if is_mapping else [record]
        if is_mapping and not found.options.text_field and record.keys().isdisjoint(fields):
            # Files that were joined may each have had their own name for the text.
            others = (record[name] for name in MAIN_TEXT_NAMES if isinstance(record.get(name), str))
            values = values if any(map(_words_in, values)) else list(islice(others, 1))
        try:
            lines = [text for value in values for text in _lines_of(value, found, line)]
        except InputError as error:
            found.reject(error)
            continue
        lines = [" ".join(lines)] if _is_concordance(fields) else lines
        if not any(map(str.strip, lines)):
            found.skip("documents without text")
            continue
        found.records += 1
        has_text = has_text or not (fields and _MARKS_OF_MISSING.issuperset(lines))
        own_id = _field(record, naming_field) if is_mapping and naming_field else None
        name = "" if is_missing(own_id) else str(own_id).strip()
        parts = _values(record, found.part_field) if found.part_field else ()
        yield Document(name or f"{found.source.name}:{number}", ["\n".join(lines)], parts)
    if fields and found.needs_text and has_records and not has_text:
        problem = f"the column `{'`, `'.join(fields)}` is empty in every record that is read."
        raise found.error(
            f"{problem} Check the step that wrote it, or name another with --text-field."
        )


def _values(record: Any, name: str) -> list[str]:
    """The distinct values of a field, as text. A list has several, and a missing value none."""
    value = _field(record, name)
    texts = (value_text(x) for x in (value if is_list(value) else [value]) if not is_missing(x))
    return list(dict.fromkeys(filter(None, texts)))


def id_field(records: Sequence[Record]) -> str | None:
    """The field that names each record. Any but `id` itself must differ from record to record."""
    names = dict.fromkeys(name for record in records for name, _ in _flattened(record, ""))
    for pattern in _ID_NAMES:
        for name in filter(re.compile(pattern).fullmatch, names):
            values = [_field(record, name) for record in records]
            is_distinct = len(set(map(str, values))) == len(values)
            if not any(map(is_list, values)) and (is_distinct or pattern == _ID_NAMES[0]):
                return name
    return None


def may_name_records(field: str) -> bool:
    return any(re.fullmatch(pattern, field) for pattern in _ID_NAMES)


def asked_fields(text_field: str, known: Collection[str]) -> list[str]:
    """The names in --text-field. Commas divide them, unless a known name has one."""
    return [text_field] if text_field in known else [name.strip() for name in text_field.split(",")]


def text_fields(found: Input, records: Sequence[Record]) -> list[str]:
    """The fields to read: those of --text-field, one with a usual name, or all with running text."""
    words = mean_words(records)
    if wanted := found.options.text_field:
        chosen = asked_fields(wanted, words)
        for name in (name for name in chosen if name not in words):
            raise found.error(f"has no field {name!r}.{did_you_mean(name, words)}")
        others = []
    else:
        chosen = _guess_text_fields(found, words, records)
        least = max(MIN_TEXT_WORDS, words[chosen[0]] / 2)
        others = [name for name in words if name not in chosen and words[name] >= least]
    found.details = f"field{'s' * (len(chosen) > 1)} {' and '.join(chosen)}"
    if others:
        found.details += f" (--text-field can name {' or '.join(others)})"
    return chosen


def mean_words(records: Sequence[Record]) -> dict[str, float]:
    """The mean number of words in each field."""
    totals: dict[str, int] = {}
    for record in records:
        for name, value in _flattened(record, ""):
            totals[name] = totals.get(name, 0) + _words_in(value)
    return {name: total / len(records) for name, total in totals.items()}


def _is_concordance(fields: Sequence[str]) -> bool:
    return tuple(name.lower() for name in fields) in _CONCORDANCES


def _guess_text_fields(
    found: Input, words: dict[str, float], records: Sequence[Record]
) -> list[str]:
    by_lower_case = {name.lower(): name for name in words}
    for parts in (parts for parts in _CONCORDANCES if set(parts) <= set(by_lower_case)):
        return [by_lower_case[part] for part in parts]
    most = max(words.values(), default=0)
    by_usual_name = (
        name
        for usual in TEXT_NAMES
        for name in words
        if name.rpartition(".")[2].lower() == usual and words[name] > most / 5
    )
    if named := next(by_usual_name, None):
        return [named]
    with_text = [name for name in words if words[name]]
    long = [name for name in with_text if words[name] >= max(MIN_TEXT_WORDS, most / 10)]
    # A field of text that is empty, or mostly so, is not made up for by a title or a label.
    for name in filter(None, map(by_lower_case.get, MAIN_TEXT_NAMES if long else TEXT_NAMES)):
        values = (record.get(name) for record in records)
        filled = [
            x for x in values if not is_missing(x) and str(x).strip() not in _MARKS_OF_MISSING
        ]
        if not filled or sum(map(_words_in, filled)) / len(filled) > most / 5:
            return [name]
    if long or len(with_text) == 1:
        return long or with_text
    with_phrases = [name for name in with_text if words[name] > 1]
    if len(with_phrases) == 1 and most >= MIN_SENTENCE_WORDS:
        return with_phrases
    fields = ", ".join(islice(words, 30)) or "none"
    raise found.error(f"no field clearly holds the text. Name it with --text-field: {fields}.")


def _flattened(record: Record, prefix: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, Mapping) and depth < MAX_DEPTH:
            yield from _flattened(value, f"{prefix}{key}.", depth + 1)
        elif is_list(value) and len(value) and isinstance(value[0], Mapping) and depth < MAX_DEPTH:
            for item in (item for item in value if isinstance(item, Mapping)):
                yield from _flattened(item, f"{prefix}{key}.", depth + 1)
        else:
            yield f"{prefix}{key}", value


def _field(record: Any, name: str) -> Any:
    """The value at a dotted name. Where the path leads through a list, the values of all its items."""
    if is_list(record):
        return _RecordValues(_field(item, name) for item in record)
    if not isinstance(record, Mapping):
        return None
    if name in record or "." not in name:
        return record.get(name)
    first, _, rest = name.partition(".")
    return _field(record.get(first), rest)


class _RecordValues(list[Any]):
    """Values of different records, which are never the tokens of one sentence."""


def is_list(value: Any) -> bool:
    """A list, a tuple or a one-dimensional array."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


def is_missing(value: Any) -> bool:
    """None, or one of pandas's marks for a missing value."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


def _words_in(value: Any, depth: int = 0) -> int:
    if isinstance(value, str):
        # A script without spaces has about a word for every two or three characters.
        extra_bytes = len(value.encode(errors="ignore")) - len(value)
        return max(value.count(" ") + 1, extra_bytes // 6) if value.strip() else 0
    if is_list(value) and depth < MAX_DEPTH:
        return sum(_words_in(item, depth + 1) for item in value)
    return 0


def _lines_of(value: Any, found: Input, line: int | None, depth: int = 0) -> Iterator[str]:
    """A list of single words is a sentence, and any other list has a line for each item."""
    if is_missing(value):
        return
    if isinstance(value, bytes | Mapping) or depth > MAX_DEPTH:
        what = "nests too deeply" if depth > MAX_DEPTH else f"holds a {type(value).__name__}"
        raise found.error(f"the text field {what}. Name another with --text-field.", line)
    if not is_list(value):
        yield str(value)
    elif not isinstance(value, _RecordValues) and all(
        isinstance(v, str) and " " not in v.strip() for v in value
    ):
        yield " ".join(value)
    else:
        for item in value:
            yield from _lines_of(item, found, line, depth + 1)
