"""Bytes to clean text: the one place that deals with encodings, line ends and accents."""

import codecs
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from wsdcluster.errors import InputError, SettingError
from wsdcluster.formats.sources import Source
from wsdcluster.runtime.progress import log

MAX_TOKEN_LENGTH = 10_000
CHUNK_BYTES = 1 << 19

_PREVIEW_CHARACTERS, _PREVIEW_LINES = 100_000, 300
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SPACES = "\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)
_INVISIBLE = "\ufeff\u200b"
_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\v\f\r")
_CONTROL = re.compile(f"[{re.escape(_CONTROLS.decode())}]")
_DAMAGED_ARCHIVE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def chunks(source: Source, encoding: str | None = None, quiet: bool = False) -> Iterator[str]:
    """The text in pieces that end between words, in NFC, with LF as its only line end.

    The only white space left is ASCII's, so that bytes and strings split alike.
    """
    held, line = "", 1
    pieces = _decoded(source, encoding or source.encoding, quiet, lambda: line)
    for text in chain(pieces, [None]):
        if text is None:
            ready, held = held, ""
        else:
            held += text
            end = len(held) - held.endswith("\r")  # It may be half of a CRLF.
            cut = held.rfind("\n") + 1 or max(held.rfind(s, 0, end) for s in "\r \t\u3000\xa0") + 1
            ready, held = held[:cut], held[cut:]
        if ready:
            ready, line_ends = _cleaned(ready, source, line)
            line += line_ends
            yield ready
        if len(held) > max(MAX_TOKEN_LENGTH, CHUNK_BYTES):
            raise token_too_long(held, source.name, line)


def lines(source: Source, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Every line with its number, counted from 1."""
    number = 0
    begun: list[str] = []
    for chunk in chain(chunks(source, encoding), ["\n"]):
        *whole, rest = chunk.split("\n")
        if whole:
            whole[0], begun = "".join([*begun, whole[0]]), []
        for line in whole:
            number += 1
            if len(line) > MAX_TOKEN_LENGTH:
                longest = max(line.split(), key=len, default="")
                if len(longest) > MAX_TOKEN_LENGTH:
                    raise token_too_long(longest, source.name, number)
            yield number, line
        begun.append(rest)


def preview(source: Source, encoding: str | None = None) -> list[str]:
    """The first lines that hold anything. A file without one is an error."""
    start = ""
    for chunk in chunks(source, encoding, quiet=True):
        start = (start + chunk).lstrip(" \n")
        if len(start) >= _PREVIEW_CHARACTERS:
            break
    if not start[:_PREVIEW_CHARACTERS].strip():
        raise InputError(
            "the file is empty. Check the path, or the step that wrote it.", source.name
        )
    return [line for line in start[:_PREVIEW_CHARACTERS].split("\n") if line.strip()][
        :_PREVIEW_LINES
    ]


def token_too_long(token: str, file: str, line: int | None) -> InputError:
    return InputError(
        f"a token is longer than {MAX_TOKEN_LENGTH:,} characters ({token[:20]!r}...). "
        "Words must be separated by white space.",
        file,
        line,
    )


def _cleaned(text: str, source: Source, line: int) -> tuple[str, int]:
    """The text in its one spelling, and the number of its line ends."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for character in _OTHER_SPACES + _INVISIBLE:
            if character in text:
                text = text.replace(character, "" if character in _INVISIBLE else " ")
        text = unicodedata.normalize("NFC", text)
    octets = np.frombuffer(text.encode(), dtype=np.uint8)
    low = np.bincount(octets[octets < 32], minlength=32)
    controls = low[list(_CONTROLS)].sum()
    if "\0" in text or controls > max(3, len(text) // 50):
        raise _binary(source, line + text.count("\n", 0, max(0, text.find("\0"))))
    return _CONTROL.sub(" ", text) if controls else text, int(low[ord("\n")])


def _blocks(source: Source) -> Iterator[bytes]:
    try:
        with source.open() as stream:
            while block := stream.read(CHUNK_BYTES):
                yield block
    except (OSError, *_DAMAGED_ARCHIVE) as error:
        if isinstance(error, OSError) and error.errno:
            problem = f"cannot be read: {error.strerror}. Check the path and its permissions."
        else:
            problem = f"the archive is damaged or cut short ({error}). Get a whole copy."
        raise InputError(problem, source.name) from error


def _decoded(
    source: Source, encoding: str | None, quiet: bool, line: Callable[[], int]
) -> Iterator[str]:
    blocks = _blocks(source)
    first = next(blocks, b"")
    if first.startswith((b"PK\x03\x04", b"%PDF-", b"\xd0\xcf\x11\xe0")):
        raise _binary(source, None)
    marked = next((name for mark, name in _MARKS if first.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(first)
    undecided, name = name is None, name or "utf-8"
    try:
        "".encode(name)  # Also refuses codecs that are not text encodings.
    except LookupError as error:
        raise SettingError(f"unknown encoding {name!r}. Try utf-8, cp1252 or latin-1.") from error
    decoder = codecs.getincrementaldecoder(name)()
    for block in chain([first], blocks, [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            if not isinstance(error, UnicodeDecodeError):
                raise InputError(
                    f"is not {name} ({error}). Check --encoding.", source.name
                ) from error
            data = bytes(error.object)
            line_of_error = line() + data[: error.start].decode(name, "replace").count("\n")
            if not undecided:
                raise InputError(
                    f"byte 0x{data[error.start]:02X} is not valid {name}. Save the whole file in "
                    "one encoding, or name the right one with --encoding.",
                    source.name,
                    line_of_error,
                ) from error
            name = _legacy_encoding(data, source, line_of_error)
            if not quiet:
                log.warning(
                    "%s is not UTF-8 and is read as Windows-1252. If that is wrong, pass --encoding.",
                    source.name,
                )
            decoder = codecs.getincrementaldecoder(name)()
            text = decoder.decode(data)
        undecided = undecided and text.isascii()
        yield text


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0:2000:2], start[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
            return name
    return None


def _legacy_encoding(data: bytes, source: Source, line: int) -> str:
    """Accept Windows-1252, which includes Latin-1, only where the bytes look like it."""
    if b"\0" in data or len(data.translate(None, _CONTROLS)) < 0.98 * len(data) - 3:
        raise _binary(source, None)
    runs = re.findall(rb"[\x80-\xff]+", data)
    high = sum(map(len, runs))
    in_utf8 = sum(len(c.encode()) for c in data.decode(errors="ignore") if not c.isascii())
    if in_utf8 > high / 3 and re.search(rb"\xc3[\x80-\xbf]|\xe2\x80", data):
        raise InputError(
            "mixes UTF-8 with another encoding. Save the whole file as UTF-8.", source.name, line
        )
    # Western accents stand alone among ASCII letters; other scripts make whole words of high
    # bytes, and Central European letters fall on symbols, which no word holds.
    foreign = sum(len(run) for run in runs if len(run) > 3) > high / 4 or re.search(
        rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xaf\xb1\xb3\xb6\xb9\xbc\xbe\xbf][a-z]", data
    )
    if not foreign:
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(data).best()
    hint = f" It may be --encoding {guess.encoding}." if guess else ""
    raise InputError(
        f"is neither UTF-8 nor Windows-1252. Name its encoding with --encoding.{hint}",
        source.name,
        line,
    )


def _binary(source: Source, line: int | None) -> InputError:
    return InputError(
        "this is binary data, not text. Save or unpack it as plain text, TSV or CSV.",
        source.name,
        line,
    )
