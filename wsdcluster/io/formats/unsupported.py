"""Formats that would pass for text, and are recognised only to say why they are not read.

<p>The crew slept.</p>                              HTML or XML
nsubj(slept-3, crew-2)                              Stanford's typed dependencies
slept  crew/NN/nsubj/2 slept/VBD/ROOT/0  12         Google's syntactic n-grams
"""

import re

from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Sample

_PAGE = re.compile(r"\s*<(!doctype html|html|head|body)\b", re.IGNORECASE)
_XML = re.compile(r"\s*<\?xml\b")
_CLOSING_TAG = re.compile(r"</(?!s>)[A-Za-z][\w:.-]*>")
_TYPED_DEPENDENCY = re.compile(r"[\w:]+\(.+-\d+'*, .+-\d+'*\)\s*$")
_SYNTACTIC_NGRAM = re.compile(r"[^\t]+\t(\S+/\S+/[\w:]+/\d+ ?)+\t\d+(\t|$)")
_AS_TEXT = "To count it as it stands, pass --format text."


def _markup(sample: Sample) -> Fit:
    if _PAGE.match(sample.text):
        return Fit.CERTAIN
    starts_with_tag = sample.text.lstrip().startswith("<")
    is_marked_up = starts_with_tag and fraction(sample.lines, _closes_tag_inline) >= 0.3
    return Fit.LIKELY if is_marked_up or _XML.match(sample.text) else Fit.NONE


def _closes_tag_inline(line: str) -> bool:
    """Vertical files have closing tags too, but on lines of their own."""
    return not line.lstrip().startswith("</") and bool(_CLOSING_TAG.search(line))


def _lines_like(pattern: re.Pattern[str], sample: Sample) -> Fit:
    return Fit.CERTAIN if fraction(sample.lines, pattern.match) >= 0.8 else Fit.NONE


FORMATS = (
    Format(
        name="markup",
        title="HTML or XML markup",
        gives=Gives.TEXT,
        fit=_markup,
        refusal=f"Its tags and entities would count as words, so take the text out first. {_AS_TEXT}",
    ),
    Format(
        name="stanford",
        title="Stanford's typed dependencies",
        gives=Gives.TREES,
        fit=lambda sample: _lines_like(_TYPED_DEPENDENCY, sample),
        refusal="They have no tags. Ask the parser for CoNLL-U (-outputFormat conllu).",
    ),
    Format(
        name="syntactic-ngrams",
        title="Google's syntactic n-grams",
        gives=Gives.COUNTS,
        fit=lambda sample: _lines_like(_SYNTACTIC_NGRAM, sample),
        refusal="Turn them into rows of `head relation dependent count` first.",
    ),
)
