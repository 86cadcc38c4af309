"""Reading a text file that stands in for a model, and detecting which kind it is.

    0010  tea   57         word classes: here a path in the class tree, a word and its count
    tea   milk  0.31       a thesaurus: a word, a neighbour and their similarity
    tea   0.12  -0.7 ...   word vectors

A file of distances has the layout of a thesaurus. Its header or the order of its scores tells which.
"""

import json
import re
from itertools import groupby, pairwise

from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.delimited.header import (
    header_names,
)
from wsdcluster.io.delimited.numbers import is_number
from wsdcluster.io.formats.class_files import read_word_classes
from wsdcluster.io.formats.ratings import read_ratings
from wsdcluster.io.formats.vector_files import looks_like_vectors, read_vectors
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Sample
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source

_EXPORTED_JSON = re.compile(r'\[\{"word": ".*?", "neighbour": ')
# Exports that are not read back: how each starts, what it holds, and what to give instead.
_UNREAD_EXPORTS = (
    (r'\(".*" \(desc ', "a thesaurus in Lin's layout", "its `tsv` export"),
    (
        r'word,d1[,\n]|\w*[,;]"?(0"?[,;]"?1|V1"?[,;]"?V2)\b|"",\s*"V1"|\[\{"word": ".*?", "d1": ',
        "vectors as CSV or JSON",
        "their `word2vec` export: on each line a word and its numbers, with spaces between",
    ),
    (
        r'[^\t\n]+\t(dependent|head)\t[^\t\n]+\t\d+\t[01]+\t|relation,side,word,|\[\{"relation": ',
        "the classes of several prepositions",
        "one preposition's, from `export --relation`",
    ),
)
_SCORE = re.compile(r"[01]([.,]\d+)?|[.,]\d+|\d([.,]\d+)?[eE]-\d+")
_MIN_RANKED_WORDS = 3


def read_table_file(
    source: Source, encoding: str | None = None
) -> WordClasses | Thesaurus | WordVectors:
    """Another tool's paths, class or vector file, or one of our exports."""
    if holds_classes(source, encoding):
        return read_word_classes(source, encoding)
    if looks_like_vectors(source, encoding):
        return read_vectors(source, encoding)
    sample = Sample(source, ReadOptions(encoding=encoding))
    for start, content, other_form in _UNREAD_EXPORTS:
        if re.match(start, sample.text):
            problem = f"holds {content}, which is not read. Give the saved model, or {other_form}."
            raise InputError(problem, source.name)
    if _EXPORTED_JSON.match(sample.text):
        return _exported_thesaurus(source, encoding)
    rows = read_ratings(source, encoding)
    if _header_says_distances(sample) or _scores_rise(rows):
        raise InputError(
            "holds distances, and a thesaurus has similarities. For `relaxation`, pass "
            "--set settings.relaxation.distances=FILE.",
            source.name,
        )
    return Thesaurus.of_rows(rows)


def holds_classes(source: Source, encoding: str | None = None) -> bool:
    """True unless the file is vectors or a thesaurus, so unknown files get the class reader's errors."""
    if looks_like_vectors(source, encoding):
        return False
    sample = Sample(source, ReadOptions(encoding=encoding))
    starts = _EXPORTED_JSON.pattern, *(start for start, _, _ in _UNREAD_EXPORTS)
    is_export = any(re.match(start, sample.text) for start in starts)
    return not (is_export or _has_scored_pairs(sample))


def read_distances(source: Source) -> list[tuple[str, str, float]] | Thesaurus:
    """The (word, word, distance) rows, or a `Thesaurus` if the file holds similarities."""
    sample = Sample(source, ReadOptions())
    if _EXPORTED_JSON.match(sample.text):
        return _exported_thesaurus(source, None)
    rows = read_ratings(source)
    if _header_says_distances(sample):
        return rows
    has_similarity_header = bool(
        header_names(sample.table.rows) & {"similarity", "sim", "neighbour"}
    )
    return Thesaurus.of_rows(rows) if has_similarity_header or _is_ranked(rows) else rows


def _header_says_distances(sample: Sample) -> bool:
    return "distance" in header_names(sample.table.rows)


def _has_scored_pairs(sample: Sample) -> bool:
    """Whether the rows are `word word score`, and not `word class count` or `path word count`."""
    rows = sample.table.rows[bool(header_names(sample.table.rows)) :]
    scored = [row for row in rows if len(row) == 3 and _SCORE.fullmatch(row[2])]
    starts_with_paths = fraction(scored, lambda row: is_number(row[0])) > 0.9
    if len(scored) <= 0.9 * len(rows) or starts_with_paths:
        return False
    has_fractions = any(not row[2].isdecimal() for row in scored)
    return has_fractions or fraction(scored, lambda row: is_number(row[1])) < 0.5


def _is_ranked(rows: list[tuple[str, str, float]]) -> bool:
    """Whether each word's rows stand together with falling scores, as a thesaurus is exported."""
    runs = [[score for *_, score in run] for _, run in groupby(rows, lambda row: row[0])]
    words = {row[0] for row in rows}
    never_rise = all(a >= b for run in runs for a, b in pairwise(run))
    neighbours_have_entries = fraction(rows, lambda row: row[1] in words) > 0.9
    has_enough_words = len(words) >= _MIN_RANKED_WORDS
    return len(runs) == len(words) and has_enough_words and never_rise and neighbours_have_entries


def _scores_rise(rows: list[tuple[str, str, float]]) -> bool:
    """Whether the scores only rise, as in the export of distances."""
    scores = [score for *_, score in rows]
    return len(set(scores)) > _MIN_RANKED_WORDS and scores == sorted(scores)


def _exported_thesaurus(source: Source, encoding: str | None) -> Thesaurus:
    try:
        rows = json.loads("".join(encodings.decoded(source, encoding)))
        return Thesaurus.of_rows([(r["word"], r["neighbour"], float(r["score"])) for r in rows])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"is damaged ({error}). Export it again.", source.name) from error
