"""Undoing a text's layout: lines that were broken at a margin, and page breaks with their numbers.

The result is as long as the text, so an offset into one holds for the other. In it, a line feed ends a
paragraph, and a vertical tab is a line end inside one. All other white space is ASCII's.
"""

import re
from collections.abc import Iterable, Iterator

from wsdcluster.core.threads import prefetch_map
from wsdcluster.io import encodings
from wsdcluster.io.paragraphs import PAGE_NUMBER

SOFT_LINE_END = "\v"

# A line end with text before it and no blank line after it.
_WRAPPED_LINE_END = re.compile(r"(?<=\S)([ \t]*)\n(?![ \t]*(?:\n|\Z))")
_AROUND_A_FORM_FEED = (
    rf"(?:[ \t]*\n\s*{PAGE_NUMBER}(?=\s))?[ \t\n]*\f\s*(?:{PAGE_NUMBER}[ \t]*\n\s*)?"
)
_NUMBER_IN_A_SENTENCE = rf"(?<=[^\W\d]|[,;-])[ \t]*\n\s*{PAGE_NUMBER}[ \t]*\n\s*(?=[a-zß-ÿ])"
_PAGE_BREAK = re.compile(rf"(?<=\S){_AROUND_A_FORM_FEED}")
_PAGE_BREAK_IF_WRAPPED = re.compile(rf"(?<=\S){_AROUND_A_FORM_FEED}|{_NUMBER_IN_A_SENTENCE}")
# Two words in a row on one line. No page break or line end reaches across the space between them.
_LAST_SAFE_CUT = re.compile(r".*[^\W\d]{2}[^\s\w]? (?=[^\W\d]{3})", re.DOTALL)
_MAX_HELD = 1 << 16


def without_layout(
    pieces: Iterable[str], joins_lines: bool, mends_pages: bool, in_threads: bool = False
) -> Iterator[tuple[str, str]]:
    """Consecutive parts of a text, each as written and without its layout. They end between words."""

    def both(part: str) -> tuple[str, str]:
        return part, _mended(part, joins_lines, mends_pages)

    return prefetch_map(both, _parts(pieces)) if in_threads else map(both, _parts(pieces))


def _parts(pieces: Iterable[str]) -> Iterator[str]:
    held = ""
    for piece in pieces:
        text = held + piece
        safe = _LAST_SAFE_CUT.match(text, max(0, len(text) - _MAX_HELD))
        cut = safe.end() if safe else len(text) if len(text) > _MAX_HELD else 0
        if cut:
            yield text[:cut]
        held = text[cut:]
    if held:
        yield held


def _mended(text: str, joins_lines: bool, mends_pages: bool) -> str:
    text = encodings.with_plain_spaces(text).replace(SOFT_LINE_END, " ")
    if mends_pages and (joins_lines or "\f" in text):
        text = (_PAGE_BREAK_IF_WRAPPED if joins_lines else _PAGE_BREAK).sub(_page_break, text)
    return _WRAPPED_LINE_END.sub(rf"\1{SOFT_LINE_END}", text) if joins_lines else text


def _page_break(match: re.Match[str]) -> str:
    """The sentence goes on over it if it stops at a word, and the next page has no heading."""
    before, after = match.string[match.start() - 1], match.string[match.end() : match.end() + 200]
    next_line = after.partition("\n")[0]
    is_heading = not after[:1].islower() and len(next_line) < min(40, len(after))
    goes_on = (before.isalnum() or before in ",;-\xad" or after[:1].islower()) and not is_heading
    return (SOFT_LINE_END if goes_on else "\n\n"[: len(match[0])]).ljust(len(match[0]))
