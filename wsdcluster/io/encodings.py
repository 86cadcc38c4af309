"""Bytes to clean text: the one place that decodes files, and deals with line ends and accents.

`encoding_guesses` says which encoding a file has. Text comes at two levels of cleaning:

- decoded (`decoded`, `chunks`, `raw_lines`, `head`): LF line ends, and no control characters;
- normalised (`normalized`, `lines`): also in Unicode's NFC, and with ASCII white space only.

Which encoding a file has.

It comes from a byte-order mark, or else is detected: UTF-16 by its zero bytes, then UTF-8, and then what
--encoding names, or without it Windows-1252. So the flag does no harm to the Unicode files among a
command's inputs.
"""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.records import reject
from wsdcluster.io.sources import DAMAGED_ARCHIVE, Source

CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\v\f\r")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def first_encoding(start: bytes, named: str | None) -> str | None:
    """The encoding that a file's start shows, or None if UTF-8 is to be tried first."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    if named is None or _extends_ascii(named):
        return _unmarked_utf16(start)
    is_wide = codecs.lookup(named).name.startswith(("utf-16", "utf-32"))
    is_narrow_text = (
        b"\0" not in start and b" " in start and "\ufffd" not in start.decode(errors="replace")[:-1]
    )
    return "utf-8" if is_wide and is_narrow_text else named


def _extends_ascii(name: str) -> bool:
    """Whether it is a code page that agrees with ASCII, so that its other letters are invalid as UTF-8."""
    sample = b"a+b~c\\u0041 \x1b$B"  # With the escapes of encodings that keep to seven bits.
    try:
        "".encode(name)  # Also refuses codecs that are not text encodings.
        return sample.decode(name) == sample.decode() and not is_same_family(name, "utf-8")
    except LookupError as error:
        raise SettingError(f"unknown encoding {name!r}. Try utf-8, cp1252 or latin-1.") from error
    except UnicodeError:
        return False


def is_same_family(first: str, second: str) -> bool:
    """Whether two encodings differ at most in their byte order or its mark."""
    try:
        names = {re.sub("-(le|be|sig)$", "", codecs.lookup(name).name) for name in (first, second)}
    except LookupError:
        return False
    return len(names) == 1


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark: in Latin script every other byte is zero."""
    even, odd = start[0:2000:2], start[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
            return name
    return None


def is_mostly_utf8(data: bytes) -> bool:
    high_bytes = sum(map(len, re.findall(rb"[\x80-\xff]+", data)))
    in_utf8 = sum(len(c.encode()) for c in data.decode(errors="ignore") if not c.isascii())
    return in_utf8 > high_bytes / 3 and bool(re.search(rb"\xc3[\x80-\xbf]|\xe2\x80", data))


def legacy_encoding(data: bytes, source: Source, line: int) -> str:
    """Accept Windows-1252, which includes Latin-1, only where the bytes look like it."""
    if b"\0" in data or len(data.translate(None, CONTROLS)) < 0.98 * len(data) - 3:
        raise binary_error(source, None)
    runs = re.findall(rb"[\x80-\xff]+", data)
    high_bytes = sum(map(len, runs))
    if is_mostly_utf8(data):
        problem = "mixes UTF-8 with another encoding. Save the whole file as UTF-8."
        reject(InputError(problem, source.name, line), None)
    # Western accents stand alone among ASCII letters; other scripts make whole words of high
    # bytes, and Central European letters fall on symbols, which no word holds.
    is_other_code_page = sum(
        len(run) for run in runs if len(run) > 3
    ) > high_bytes / 4 or re.search(
        rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xaf\xb1\xb3\xb6\xb9\xbc\xbe\xbf][a-z]", data
    )
    if not is_other_code_page:
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(data).best()
    hint = f" It may be --encoding {guess.encoding}." if guess else ""
    raise InputError(
        f"is neither UTF-8 nor Windows-1252. Name its encoding with --encoding.{hint}",
        source.name,
        line,
    )


def binary_error(source: Source, line: int | None) -> InputError:
    return InputError(
        "this is binary data, not text. Save or unpack it as plain text, TSV or CSV.",
        source.name,
        line,
    )


MAX_TOKEN_LENGTH = 10_000
MAX_RECORD_LENGTH = 100_000_000
CHUNK_BYTES = 1 << 19

_HEAD_CHARACTERS = 100_000
_OTHER_SPACES = "\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200C))
)
SPACES = " \t\n\v\f\r" + _OTHER_SPACES
_INVISIBLE = "\ufeff\xad\u2060"  # A byte-order mark, a soft hyphen and a word joiner.
_CONTROL = re.compile(f"[{re.escape(CONTROLS.decode())}]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_DAMAGED_LINE = "it has bytes that are no text in the file's encoding."
_MAX_DAMAGED_LINES = 3  # If more of a block are, and most of its lines too, the file is no text.
_AS_NUL = "wsdcluster.nul"
codecs.register_error(_AS_NUL, lambda error: ("\0", error.end))


def normalized(text: str) -> str:
    """In NFC, without soft hyphens, and with only ASCII's white space, so that bytes split alike."""
    if text.isascii():
        return text
    for space in _OTHER_SPACES:
        if space in text:
            text = text.replace(space, " ")
    for invisible in _INVISIBLE:
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFC", text)


def with_plain_spaces(text: str) -> str:
    """As long as the text, but with LF line ends, and with spaces for controls and other white space."""
    if "\r" in text:
        text = text.replace("\r\r\n", "  \n").replace("\r\n", " \n").replace("\r", "\n")
    codes = np.frombuffer(text.encode("utf-16-le", "surrogatepass"), np.uint16)
    unusual = codes[(codes - np.uint16(ord(" "))) > ord("~") - ord(" ")]  # Few, and quickly found.
    for character in map(chr, np.flatnonzero(np.bincount(unusual)).tolist()):
        if character in _OTHER_SPACES or _CONTROL.match(character):
            text = text.replace(character, " ")
    return text


def without_surrogates(text: str) -> str:
    """JSON can spell half of a character, which cannot be written out. The length stays the same."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def as_decoded(text: str) -> str:
    """Clean a string from JSON or from a program, as `decoded` cleans a file's text."""
    return _CONTROL.sub(" ", _with_line_feeds(without_surrogates(text)))


def decoded(source: Source, encoding: str | None = None, quiet: bool = False) -> Iterator[str]:
    """The text in pieces of any size, with LF as its only line end and no control characters."""
    pending, line, is_start = "", 1, True
    pieces = _decoded_blocks(source, encoding or source.encoding, quiet, lambda: line)
    if source.skipped:
        pieces = _without_damaged_lines(pieces, source)
    for piece, plain_line_ends in chain(pieces, [(None, None)]):
        if piece and plain_line_ends is not None and not (pending or is_start):
            # The fast path: there is nothing to clean.
            line += plain_line_ends
            yield piece
            continue
        text = pending + (piece or "")
        if is_start and text:
            text, is_start = text.removeprefix("\ufeff"), False
        ready = text if piece is None else text.rstrip("\r")  # It may be half of a CRLF.
        pending = text[len(ready) :][-2:]
        if ready:
            ready, line_ends = _without_controls(_with_line_feeds(ready), source, line)
            line += line_ends
            yield ready


def chunks(source: Source, encoding: str | None = None, quiet: bool = False) -> Iterator[str]:
    """The decoded text in pieces that end between words."""
    pending = ""
    for text in decoded(source, encoding, quiet):
        pending += text
        cut = (
            pending.rfind("\n") + 1
            or max(pending.rfind(space) for space in " \t\u3000\xa0\u200b") + 1
        )
        ready, pending = pending[:cut], pending[cut:]
        if ready:
            yield ready
        if len(pending) > max(MAX_TOKEN_LENGTH, CHUNK_BYTES):
            raise token_too_long(pending, source.name, line_of(pending[:100], source, encoding))
    if pending:
        yield pending


def line_of(text: str, source: Source, encoding: str | None) -> int | None:
    """The first line with this text, for an error. Rereading is cheaper than tracking lines."""
    before, line = "", 1
    for piece in decoded(source, encoding, quiet=True):
        if text in before + piece:
            return line + piece.count("\n", 0, max(0, (before + piece).index(text) - len(before)))
        before, line = (before + piece)[-len(text) :], line + piece.count("\n")
    return None


def raw_lines(source: Source, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Every line as written, with its number, counted from 1."""
    return _numbered_lines(decoded(source, encoding), source)


def lines(source: Source, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Every line `normalized`, with its number. A token that is too long is an error."""
    for number, line in _numbered_lines(map(normalized, chunks(source, encoding)), source):
        _require_short_tokens(line, source.name, number)
        yield number, line


def checked_raw_lines(source: Source, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Like `raw_lines`, but a token that is too long is an error."""
    for number, line in _numbered_lines(chunks(source, encoding), source):
        _require_short_tokens(line, source.name, number)
        yield number, line


def too_long_token(text: str) -> str | None:
    if len(text) <= MAX_TOKEN_LENGTH:
        return None
    longest = max(normalized(text).split(), key=len, default="")
    return longest if len(longest) > MAX_TOKEN_LENGTH else None


def _require_short_tokens(text: str, file: str, line: int | None) -> None:
    if token := too_long_token(text):
        raise token_too_long(token, file, line)


def _numbered_lines(pieces: Iterator[str], source: Source) -> Iterator[tuple[int, str]]:
    number = 0
    partial_line: list[str] = []
    for piece in chain(pieces, ["\n"]):
        *whole, rest = piece.split("\n")
        if whole:
            whole[0], partial_line = "".join([*partial_line, whole[0]]), []
        yield from enumerate(whole, number + 1)
        number += len(whole)
        partial_line.append(rest)
        if sum(map(len, partial_line)) > MAX_RECORD_LENGTH:
            raise record_too_long(source.name, number + 1)


def head(source: Source, encoding: str | None = None) -> str:
    """The start of the text in whole lines, without leading blank ones. An empty file is an error."""
    start = ""
    for piece in decoded(source, encoding, quiet=True):
        start = (start + piece).lstrip(" \n")
        if len(start) > _HEAD_CHARACTERS:
            start = start[: start.rfind("\n", 0, _HEAD_CHARACTERS) + 1 or _HEAD_CHARACTERS]
            break
    if not start.strip(_OTHER_SPACES + " \t\n\v\f\ufeff"):
        raise InputError(
            "the file is empty. Check the path, or the step that wrote it.", source.name
        )
    return start


def first_bytes(source: Source, count: int) -> bytes:
    with read_errors(source), source.open() as stream:
        return stream.read(count)


@contextmanager
def read_errors(source: Source) -> Iterator[None]:
    """Turn errors from reading or unpacking the file into an `InputError`."""
    try:
        yield
    except (OSError, *DAMAGED_ARCHIVE) as error:
        if isinstance(error, OSError) and error.errno:
            problem = f"cannot be read: {error.strerror}. Check the path and its permissions."
        else:
            problem = (
                f"is binary data, or an archive that is damaged or cut short ({error}). "
                "Get a whole copy."
            )
        raise InputError(problem, source.name) from error


def record_too_long(file: str, line: int) -> InputError:
    return InputError(
        f"a line or record is longer than {MAX_RECORD_LENGTH:,} characters. Split it.", file, line
    )


def token_too_long(token: str, file: str, line: int | None) -> InputError:
    return InputError(
        f"a token is longer than {MAX_TOKEN_LENGTH:,} characters ({token[:20]!r}...). "
        "Words must be separated by white space.",
        file,
        line,
    )


def _with_line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _without_controls(text: str, source: Source, line: int) -> tuple[str, int]:
    """The text with spaces for control characters, and its number of line ends."""
    octets = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
    low = np.bincount(octets[octets < 32], minlength=32)
    controls = low[list(CONTROLS)].sum()
    if "\0" in text or controls > max(3, len(text) // 50):
        error = binary_error(source, line + text.count("\n", 0, max(0, text.find("\0"))))
        if 0 < controls <= len(text) // 50:
            reject(error, None)
        raise error
    return _CONTROL.sub(" ", text) if controls else text, int(low[ord("\n")])


def _without_damaged_lines(
    blocks: Iterable[tuple[str, int | None]], source: Source
) -> Iterator[tuple[str, None]]:
    """A line with a NUL becomes spaces, so that offsets still hold. Invalid bytes are NULs by now."""
    pending, number = "", 1
    for block, _ in chain(blocks, [(None, None)]):
        text = pending + (block or "")
        is_whole = block is None or len(text) > MAX_RECORD_LENGTH
        cut = len(text) if is_whole else max(text.rfind("\n"), text.rfind("\r")) + 1
        text, pending = text[:cut], text[cut:]
        if "\0" in text:
            lines = text.split("\n")
            damaged = [at for at, line in enumerate(lines) if "\0" in line]
            if len(damaged) > max(_MAX_DAMAGED_LINES, len(lines) / 2):
                raise binary_error(source, number + damaged[0])
            for at in damaged:
                reject(InputError(_DAMAGED_LINE, source.name, number + at), source.skipped)
                lines[at] = " " * len(lines[at])
            text = "\n".join(lines)
        number += text.count("\n")
        yield text, None


def _blocks(source: Source) -> Iterator[bytes]:
    with read_errors(source), source.open() as stream:
        while block := stream.read(CHUNK_BYTES):
            yield block


def _decoded_blocks(
    source: Source, encoding: str | None, quiet: bool, line: Callable[[], int]
) -> Iterator[tuple[str, int | None]]:
    """Each block's text, and its number of line feeds if it has no other control character.

    `line` gives the current line number, for errors. While all is ASCII the encoding may still change.
    """
    blocks = _blocks(source)
    first = next(blocks, b"")
    is_zip_pdf_or_office = first.startswith((b"PK\x03\x04", b"%PDF-", b"\xd0\xcf\x11\xe0"))
    if is_zip_pdf_or_office:
        raise binary_error(source, None)
    known = first_encoding(first, encoding)
    may_be_legacy, name = known is None, known or "utf-8"
    if encoding and not (quiet or may_be_legacy) and not is_same_family(name, encoding):
        _warn_of_unused_encoding(source, name)
    decoder = codecs.getincrementaldecoder(name)()

    def decoded_block(block: bytes, is_last: bool) -> str:
        nonlocal name, decoder, may_be_legacy
        try:
            return decoder.decode(block, final=is_last)
        except UnicodeDecodeError as error:
            data = bytes(error.object)
            line_of_error = line() + data[: error.start].decode(name, "replace").count("\n")
            if source.skipped and (not may_be_legacy or is_mostly_utf8(data)):
                decoder, may_be_legacy = codecs.getincrementaldecoder(name)(_AS_NUL), False
                return decoded_block(data, is_last)
            if not may_be_legacy:
                reject(_invalid_byte(data[error.start], name, source, line_of_error), None)
        except UnicodeError as error:
            raise InputError(f"is not {name} ({error}). Check --encoding.", source.name) from error
        name = encoding or legacy_encoding(data, source, line_of_error)
        if not (quiet or encoding):
            log.warning(
                "%s is not UTF-8 and is read as Windows-1252. If that is wrong, pass --encoding.",
                source.name,
            )
        decoder, may_be_legacy = codecs.getincrementaldecoder(name)(), False
        return decoded_block(data, is_last)

    for block in chain([first], blocks, [b""]):
        text = decoded_block(block, is_last=not block)
        if may_be_legacy and not text.isascii():
            may_be_legacy = False
            if encoding and not quiet:
                _warn_of_unused_encoding(source, name)
        octets = np.frombuffer(block, np.uint8)
        line_feeds = int(np.count_nonzero(octets == ord("\n")))
        is_plain = name == "utf-8" and np.count_nonzero(octets < 32) == line_feeds
        yield text, line_feeds if is_plain else None


def _warn_of_unused_encoding(source: Source, name: str) -> None:
    log.warning("%s is in %s, so --encoding has no effect on it.", source.name, name.upper())


def _invalid_byte(byte: int, name: str, source: Source, line: int) -> InputError:
    return InputError(
        f"byte 0x{byte:02X} is not valid {name}. Save the whole file in one encoding, or name the "
        "right one with --encoding.",
        source.name,
        line,
    )
