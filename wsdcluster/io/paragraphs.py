"""A text's paragraphs: its lines, or in hard-wrapped text whatever stands between blank lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

SAMPLE_CHARACTERS = 100_000
PAGE_NUMBER = r"(?:[-–—] ?)?(?:[Pp]age )?\d{1,4}(?: ?(?:/|of) ?\d{1,4})?(?: ?[-–—])?"

_LINE_END = re.compile(r"\n")
_BLANK_LINE = re.compile(r"\n[ \t\r]*\n")
_LONGEST_PARAGRAPH = 1 << 20  # In characters. A longer one is cut where a piece of text ends.
_ENDS_A_SENTENCE = re.compile(r"""[.!?।॥\u061f\u06d4\u0589።]["'”’“»«)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘„«»(\[¿¡]*(\w)""")
_ATTACHED_PUNCTUATION = re.compile(r"[^\W\d_]{3}[,.;:!?]$")


def paragraphs(pieces: Iterable[str], joins_lines: bool) -> Iterator[str]:
    """Each with the line ends after it, so that together they are the text."""
    end, held = _BLANK_LINE if joins_lines else _LINE_END, ""
    for piece in pieces:
        text, start = held + piece, 0
        for match in end.finditer(text):
            yield text[start : match.end()]
            start = match.end()
        held = text[start:]
        if len(held) > _LONGEST_PARAGRAPH:
            yield held
            held = ""
    if held:
        yield held


def sample_lines(text: str) -> list[str]:
    """The first lines that are not blank, from which to judge a file's layout."""
    return [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()][:300]


def is_wrapped(sample: Sequence[str]) -> bool:
    """Whether lines were broken at a margin, as in mail and in books saved as text."""
    sample = [line for line in sample if not re.fullmatch(PAGE_NUMBER, line.strip())]
    full = [line.rstrip() for line in sample if 55 <= len(line) <= 100]
    unfinished = sum(line.removesuffix("-")[-1:].isalpha() for line in full)
    is_likely = unfinished > len(sample) / 2 or _breaks_within_sentences(sample)
    return is_likely and _looks_untokenized(sample)


def _breaks_within_sentences(sample: Sequence[str]) -> bool:
    """Whether many lines end in the middle of a sentence, and all of those are near one margin."""
    lines = [line.strip() for line in sample]
    broken = [
        a for a, b in pairwise(lines) if b[0].islower() and not _ENDS_A_SENTENCE.search(a[-10:])
    ]
    margin = max(map(len, lines), default=0)
    has_margin = (
        30 <= margin <= 100 and sum(len(line) < 0.6 * margin for line in broken) <= len(broken) / 20
    )
    first = _FIRST_WORD.match(lines[0]) if lines else None
    return has_margin and len(broken) >= len(lines) / 3 and bool(first and first[1].isupper())


def _looks_untokenized(sample: Sequence[str]) -> bool:
    """Whether punctuation in these lines is often attached to words, and less often stands alone."""
    tokens = " ".join(sample)[:50_000].split()
    attached = sum(bool(_ATTACHED_PUNCTUATION.search(token)) for token in tokens)
    return attached > len(tokens) / 50 and attached > sum(token in ",." for token in tokens)
