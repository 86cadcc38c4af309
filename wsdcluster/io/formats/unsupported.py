"""Formats that would pass for text or counts, and are recognised only to say why they are not read."""

import re
from collections.abc import Callable

from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Sample

_PAGE = re.compile(r"\s*<(!doctype html|html|head|body)\b", re.IGNORECASE)
# Vertical files have closing tags too, but on lines of their own.
_CLOSES_A_TAG = re.compile(r"(?!\s*</).*</(?!s>)[A-Za-z][\w:.-]*>")
_TYPED_DEPENDENCY = re.compile(r"[\w:]+\(.+-\d+'*, .+-\d+'*\)\s*$")  # nsubj(slept-3, crew-2)
_SYNTACTIC_NGRAM = re.compile(r"[^\t]+\t(\S+/\S+/[\w:]+/\d+ ?)+\t\d+(\t|$)")  # crew/NN/nsubj/2
_WORD_COLUMNS = {"token", "word", "form", "text"}
_POSITION_COLUMNS = {"token_id", "tid", "word_id", "token_num", "head_token_id", "tid_source", "i"}
_ANNOTATION_COLUMNS = {"lemma", "pos", "upos", "xpos", "tag", "dep", "deprel", "dep_rel"}


def _fit_markup(sample: Sample) -> Fit:
    if _PAGE.match(sample.text):
        return Fit.CERTAIN
    start = sample.text.lstrip()
    is_marked_up = start.startswith("<") and fraction(sample.lines, _CLOSES_A_TAG.match) >= 0.3
    return Fit.LIKELY if is_marked_up or start.startswith("<?xml") else Fit.NONE


def _header(sample: Sample) -> set[str]:
    names = re.split("[,;\t|]", sample.lines[0].lower())
    return {name.strip(' "') for name in names} - {""} if len(sample.lines) > 1 else set()


def _has_word_rows(sample: Sample) -> object:
    names = _header(sample)
    has_positions = names & _POSITION_COLUMNS or {"sentence_id", "token"} <= names
    return names & _WORD_COLUMNS and has_positions and names & _ANNOTATION_COLUMNS


def _has_collocations(sample: Sample) -> object:
    names = _header(sample)
    has_scores = len(names) > 2 and "year" not in names and not any(" " in name for name in names)
    has_phrases = names & {"collocation", "ngram", "keyword", "feature", "bigram"}
    has_counts = names & {"count", "freq", "frequency"}
    return has_scores and has_phrases and has_counts and " " in sample.lines[1].strip()


def _refused(
    title: str, is_it: Callable[[Sample], object], refusal: str, gives: Gives = Gives.TEXT
) -> Format:
    return Format(
        "", title, gives, lambda x: Fit.CERTAIN if is_it(x) else Fit.NONE, refusal=refusal
    )


FORMATS = (
    _refused(
        "RTF",
        lambda sample: sample.text.lstrip().startswith("{\\rtf"),
        "Its markup would count as words. Open it in a word processor, and save it as plain text.",
    ),
    _refused(
        "a parser's table with a row for each word, as from udpipe or spacyr",
        _has_word_rows,
        "Write it as CoNLL-U, as with udpipe's as_conllu(). Or keep only the word's and the "
        "tag's columns, named token and pos, and pass --format columns.",
    ),
    _refused(
        "a table of collocations with their scores, as from quanteda",
        _has_collocations,
        "Keep only two columns: the words, and their count.",
        Gives.COUNTS,
    ),
    Format(
        "",
        "HTML or XML markup",
        Gives.TEXT,
        _fit_markup,
        refusal="Its tags and entities would count as words, so take the text out first. To count it "
        "as it stands, pass --format text.",
    ),
    _refused(
        "Stanford's typed dependencies",
        lambda sample: fraction(sample.lines, _TYPED_DEPENDENCY.match) >= 0.8,
        "They have no tags. Ask the parser for CoNLL-U (-outputFormat conllu).",
    ),
    _refused(
        "Google's syntactic n-grams",
        lambda sample: fraction(sample.lines, _SYNTACTIC_NGRAM.match) >= 0.8,
        "Turn them into rows of `head relation dependent count` first.",
        Gives.COUNTS,
    ),
)
