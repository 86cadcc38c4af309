"""Formats that would pass for text, and are recognised only to say why they are not read.

<p>The crew slept.</p>                              HTML or XML
nsubj(slept-3, crew-2)                              Stanford's typed dependencies
slept  crew/NN/nsubj/2 slept/VBD/ROOT/0  12         Google's syntactic n-grams
{\\rtf1 The crew slept.}                            RTF
doc_id,token_id,token,lemma,pos                     a parser's table, with a row for each word
collocation,count,length,z                          a table of collocations with their scores
"""

import re

from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Sample

_PAGE = re.compile(r"\s*<(!doctype html|html|head|body)\b", re.IGNORECASE)
_XML = re.compile(r"\s*<\?xml\b")
_CLOSING_TAG = re.compile(r"</(?!s>)[A-Za-z][\w:.-]*>")
_TYPED_DEPENDENCY = re.compile(r"[\w:]+\(.+-\d+'*, .+-\d+'*\)\s*$")
_SYNTACTIC_NGRAM = re.compile(r"[^\t]+\t(\S+/\S+/[\w:]+/\d+ ?)+\t\d+(\t|$)")
_WORD_COLUMNS = {"token", "word", "form", "text"}
_POSITION_COLUMNS = {"token_id", "tid", "word_id", "token_num", "head_token_id", "tid_source", "i"}
_ANNOTATION_COLUMNS = {"lemma", "pos", "upos", "xpos", "tag", "dep", "deprel", "dep_rel"}
_PHRASE_COLUMNS = {"collocation", "ngram", "keyword", "feature", "bigram"}
_COUNT_COLUMNS = {"count", "freq", "frequency"}
_ALL_WORDS = re.compile(r"<instance\b[^<>]*\blemma=[^<>]*>[^<>]+</instance>")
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


def _header(sample: Sample) -> set[str]:
    names = re.split("[,;\t|]", sample.lines[0].lower())
    return {name.strip(' "') for name in names} if len(sample.lines) > 1 else set()


def _word_rows(sample: Sample) -> Fit:
    names = _header(sample)
    has_positions = names & _POSITION_COLUMNS or {"sentence_id", "token"} <= names
    is_parsed = names & _WORD_COLUMNS and has_positions and names & _ANNOTATION_COLUMNS
    return Fit.CERTAIN if is_parsed else Fit.NONE


def _collocations(sample: Sample) -> Fit:
    names = _header(sample)
    has_phrases = len(sample.lines) > 1 and " " in sample.lines[1].strip()
    has_scores = len(names - {""}) > 2 and not any(" " in name for name in names)
    is_scored = has_phrases and has_scores and names & _PHRASE_COLUMNS and names & _COUNT_COLUMNS
    return Fit.CERTAIN if is_scored and "year" not in names else Fit.NONE


FORMATS = (
    Format(
        name="all-words",
        title="the XML of an all-words task on senses",
        gives=Gives.TEXT,
        fit=lambda sample: Fit.CERTAIN if _ALL_WORDS.search(sample.text) else Fit.NONE,
        refusal="Only Senseval's lexical samples are read. Take its text out, a sentence on each line.",
    ),
    Format(
        name="rtf",
        title="RTF",
        gives=Gives.TEXT,
        fit=lambda sample: Fit.CERTAIN if sample.text.lstrip().startswith("{\\rtf") else Fit.NONE,
        refusal="Its markup would count as words. Open it in a word processor, and save it as plain text.",
    ),
    Format(
        name="word-rows",
        title="a parser's table with a row for each word, as from udpipe or spacyr",
        gives=Gives.TREES,
        fit=_word_rows,
        refusal="Write it as CoNLL-U, as with udpipe's as_conllu(). Or keep only the word's and the "
        "tag's columns, named token and pos, and pass --format columns.",
    ),
    Format(
        name="collocations",
        title="a table of collocations with their scores, as from quanteda",
        gives=Gives.COUNTS,
        fit=_collocations,
        refusal="Keep only two columns: the words, and their count.",
    ),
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
