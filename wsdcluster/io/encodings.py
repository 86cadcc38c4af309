"""Bytes to clean text: the one place that decodes files, and deals with line ends and accents.

Text comes at two levels of cleaning:

- decoded (`decoded`, `chunks`, `raw_lines`, `head`): LF line ends, and no control characters;
- normalised (`normalized`, `lines`): also in Unicode's NFC, and with ASCII white space only.
"""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

import numpy as np

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.records import reject
from wsdcluster.io.sources import Source

MAX_TOKEN_LENGTH = 10_000
MAX_RECORD_LENGTH = 100_000_000
CHUNK_BYTES = 1 << 19

_JUDGED_BYTES = 1 << 20  # A file's encoding is chosen from this much of its start.
_HEAD_CHARACTERS = 100_000
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_ZIP_PDF_OR_OFFICE = (b"PK\x03\x04", b"%PDF-", b"\xd0\xcf\x11\xe0")
_BINARY = "this is binary data, not text. Save or unpack it as plain text, TSV or CSV."
_OTHER_SPACES = "\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200C))
)
INVISIBLE = "\ufeff\xad\u2060"  # A byte-order mark, a soft hyphen and a word joiner.
_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\v\f\r")
_CONTROL = re.compile(f"[{re.escape(_CONTROLS.decode())}]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_MAX_DAMAGED_LINES = 3  # If more of a piece are, and most of its lines too, none can be left out.
# A byte that does not fit is decoded as a character that no text has, so that its line can be found.
_MISFIT, _MARKING = "\udfff", "wsdcluster.misfit"
codecs.register_error(_MARKING, lambda error: (_MISFIT, error.end))


def decoded(source: Source, encoding: str | None = None, quiet: bool = False) -> Iterator[str]:
    """The text in pieces of any size, with LF as its only line end and no control characters."""
    named = encoding or source.encoding
    if named not in source.encodings:
        source.encodings[named] = _chosen_encoding(source, named)
    name, line = source.encodings[named], 1
    if name == "cp1252" and not (named or quiet):
        log.warning(
            "%s is not UTF-8 and is read as Windows-1252. If that is wrong, pass --encoding.",
            source.name,
        )
    elif encoding and not quiet and _family(name) != _family(encoding):
        log.warning("%s is in %s, so --encoding has no effect on it.", source.name, name.upper())
    with source.open() as stream, io.TextIOWrapper(stream, name, _MARKING, newline="") as file:
        try:
            text = file.read(1 + CHUNK_BYTES).removeprefix("\ufeff")
            while text:
                if source.skipped:  # A damaged line is left out as a whole.
                    text += file.readline(MAX_RECORD_LENGTH)
                while text.endswith("\r") and (more := file.read(1)):  # It may be half of a CRLF.
                    text += more
                text, line_ends = _cleaned(_with_line_feeds(text), source, name, line)
                yield text if _family(name) == "utf-8" else without_surrogates(text)
                text, line = file.read(CHUNK_BYTES), line + line_ends
        except UnicodeError as error:
            raise InputError(f"is not {name} ({error}). Check --encoding.", source.name) from error


def _chosen_encoding(source: Source, named: str | None) -> str:
    """`named` is for the files that are not Unicode, so it does no harm to the others in a folder."""
    try:
        extends_ascii = named and "a".encode(named) == b"a"
    except LookupError as error:
        raise SettingError(f"unknown encoding {named!r}. Try utf-8, cp1252 or latin-1.") from error
    start = source.first_bytes(_JUDGED_BYTES)
    if start.startswith(_ZIP_PDF_OR_OFFICE):
        raise InputError(_BINARY, source.name)
    if b"\0" not in start:
        if named and extends_ascii and start.isascii():
            return codecs.lookup(named).name
        text, length = codecs.utf_8_decode(start, "ignore", len(start) < _JUDGED_BYTES)
        valid = len(text.encode())
        misfits, beyond_ascii = length - valid, valid - len(text.encode("ascii", "ignore"))
        # UTF-8 with stray bytes is still UTF-8: as Windows-1252 its own accents would be garbled.
        if not misfits or (not named and misfits < 2 * beyond_ascii):
            return "utf-8"
    from charset_normalizer import from_bytes

    candidates = _UNICODE if b"\0" in start or named else ["cp1252"]
    guess = from_bytes(
        start, cp_isolation=candidates, threshold=0.5, preemptive_behaviour=False
    ).best()
    is_shown = guess and (guess.bom or not named)
    return codecs.lookup(guess.encoding if guess and is_shown else named or "utf-8").name


def _family(encoding: str) -> str:
    """The same for encodings that differ only in their byte order or its mark."""
    return re.sub("-(le|be|sig)$", "", codecs.lookup(encoding).name)


def _cleaned(text: str, source: Source, encoding: str, line: int) -> tuple[str, int]:
    """A piece that starts on `line`, with spaces for control characters, and its number of line ends.

    A line with a NUL or a misfit is a bad record. It becomes spaces, so that offsets still hold.
    """
    octets = np.frombuffer(text.encode("latin-1", "ignore"), np.uint8)
    low = np.bincount(octets[octets < 32], minlength=32)
    controls = low[list(_CONTROLS)].sum()
    if controls > max(3, len(text) // 50):
        raise InputError(_BINARY, source.name, line + text.count("\n", 0, max(0, text.find("\0"))))
    if low[0] or _MISFIT in text:
        rows = text.split("\n")
        damaged = [at for at, row in enumerate(rows) if "\0" in row or _MISFIT in row]
        problem = _misfit_problem(rows[damaged[0]], source, encoding)
        if len(damaged) > max(_MAX_DAMAGED_LINES, len(rows) / 2):
            raise InputError(problem, source.name, line + damaged[0])
        for at in damaged:
            reject(InputError(problem, source.name, line + at), source.skipped)
            rows[at] = " " * len(rows[at])
        text = "\n".join(rows)
    return _CONTROL.sub(" ", text) if controls else text, int(low[ord("\n")])


def _misfit_problem(row: str, source: Source, encoding: str) -> str:
    if _MISFIT not in row:
        return _BINARY
    from charset_normalizer import from_bytes

    guess = from_bytes(source.first_bytes(_JUDGED_BYTES)).best()
    # A start that fits says nothing of the rest.
    is_other = guess and codecs.lookup(guess.encoding).name not in (encoding, "ascii")
    hint = f"It may be --encoding {guess.encoding}." if guess and is_other else ""
    return (
        f"a byte is not valid {encoding.upper()}. Save the whole file in one encoding, or name the "
        f"right one with --encoding. {hint}"
    ).strip()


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


def raw_lines(source: Source, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Every line as written, with its number, counted from 1."""
    return _numbered_lines(decoded(source, encoding), source)


def lines(
    source: Source, encoding: str | None = None, as_written: bool = False
) -> Iterator[tuple[int, str]]:
    """Every line with its number, `normalized` or as written. A token that is too long is an error."""
    pieces = chunks(source, encoding)
    for number, line in _numbered_lines(pieces if as_written else map(normalized, pieces), source):
        if token := too_long_token(line):
            raise token_too_long(token, source.name, number)
        yield number, line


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


def line_of(text: str, source: Source, encoding: str | None) -> int | None:
    """The first line with this text, for an error. Rereading is cheaper than tracking lines."""
    before, line = "", 1
    for piece in decoded(source, encoding, quiet=True):
        if text in before + piece:
            return line + piece.count("\n", 0, max(0, (before + piece).index(text) - len(before)))
        before, line = (before + piece)[-len(text) :], line + piece.count("\n")
    return None


def normalized(text: str) -> str:
    """In NFC, without soft hyphens, and with only ASCII's white space, so that bytes split alike."""
    if text.isascii():
        return text
    for space in _OTHER_SPACES:
        if space in text:
            text = text.replace(space, " ")
    for invisible in INVISIBLE:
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
    """JSON and UTF-7 can spell half of a character, which cannot be written out. The length is kept."""
    try:
        text.encode()  # Several times as fast as the search.
    except UnicodeEncodeError:
        return _SURROGATE.sub("\ufffd", text)
    return text


def as_decoded(text: str) -> str:
    """Clean a string from JSON or from a program, as `decoded` cleans a file's text."""
    return _CONTROL.sub(" ", _with_line_feeds(without_surrogates(text)))


def _with_line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def too_long_token(text: str) -> str | None:
    if len(text) <= MAX_TOKEN_LENGTH:
        return None
    longest = max(normalized(text).split(), key=len, default="")
    return longest if len(longest) > MAX_TOKEN_LENGTH else None


def token_too_long(token: str, file: str, line: int | None) -> InputError:
    return InputError(
        f"a token is longer than {MAX_TOKEN_LENGTH:,} characters ({token[:20]!r}...). "
        "Words must be separated by white space.",
        file,
        line,
    )


def record_too_long(file: str, line: int) -> InputError:
    return InputError(
        f"a line or record is longer than {MAX_RECORD_LENGTH:,} characters. Split it.", file, line
    )
