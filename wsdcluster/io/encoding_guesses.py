"""Which encoding a file has.

It comes from a byte-order mark, or else is detected: UTF-16 by its zero bytes, then UTF-8, and then what
--encoding names, or without it Windows-1252. So the flag does no harm to the Unicode files among a
command's inputs.
"""

import codecs
import re

from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.bad_records import reject
from wsdcluster.io.sources import Source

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
