"""Common Crawl's WET files: the plain text of web pages, each under the headers of a WARC record.

    WARC/1.0
    WARC-Type: conversion
    WARC-Target-URI: https://example.org/tea

    Tea is a drink.

A record ends where the next begins, since its Content-Length does not survive an editor. The text is
UTF-8, in which a crawl has a few invalid bytes.
"""

import re
from collections.abc import Iterator
from itertools import chain, pairwise

from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input

_VERSION = re.compile(r"\ufeff?WARC/\d\.\d+\s*")
_HEADER = re.compile(r"(?i)(WARC|Content)-[\w-]+:")
_START = re.compile(rb"(\xef\xbb\xbf)?\s*WARC/\d\.\d+\s*\n(?i:WARC|Content)-")
_LONG_TOKEN = re.compile(rf"(?<!\S)\S{{{encodings.MAX_TOKEN_LENGTH + 1},}}")


def _lines(found: Input) -> Iterator[str]:
    with encodings.read_errors(found.source), found.source.open() as stream:
        while line := stream.readline(encodings.MAX_RECORD_LENGTH):
            yield line.decode(errors="replace")


def _records(found: Input) -> Iterator[tuple[int, dict[str, str], str]]:
    """Each record's first line number, its headers by their names in lower case, and its content."""
    headers: dict[str, str] = {}
    content: list[str] = []
    start, is_in_headers = 1, False
    for number, (line, following) in enumerate(pairwise(chain(_lines(found), [""])), 1):
        if _VERSION.fullmatch(line) and _HEADER.match(following):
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


def _documents(found: Input) -> Iterator[Document]:
    for line, headers, content in _records(found):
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


FORMAT = Format(
    name="wet",
    title="Common Crawl's WET",
    gives=Gives.TEXT,
    fit=lambda sample: Fit.CERTAIN if _START.match(sample.start) else Fit.NONE,
    documents=_documents,
    unit="document",
    has_encoding=False,
)
