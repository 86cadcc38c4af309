"""Text with a part-of-speech tag on each word, in any tagset.

    The/DT crew/NN slept/VBD        or        Crews  NNS  crew
                                              slept  VBD  sleep

The first may also join them by `_` or `|`. The second is CoNLL 2000 to 2003, and the vertical files of
TreeTagger and corpus managers. There a blank line ends a sentence, and so does markup such as `</s>`.
"""

import re
from collections.abc import Iterator
from itertools import chain, groupby

from wsdcluster.core.sentence import (
    Sentence,
    detect_tagset,
    look_like_codes,
    look_like_tags,
    tagged_sentence,
)
from wsdcluster.io.delimited import Quoting, TablePreview, is_number
from wsdcluster.io.heuristics import USUAL_RELATIONS, fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample

_MARKUP = re.compile(r"\s*</?([A-Za-z?][\w:.-]*)(\s[^\t]*)?/?>\s*")
_ENDS_SENTENCE = {"s", "sentence", "p", "doc", "text", "head", "div"}
_COMMENT = re.compile(r"#\s*\w[\w .]*\s?[=:]")
_HEADERS = [[word, tag] for word in ("word", "token", "form") for tag in ("tag", "pos")]
_MAX_COLUMNS = 12


def _joining(sample: Sample) -> tuple[list[str], str, str | None]:
    """The first tokens, the character that joins words to tags, and the tagset if it is known."""
    tokens = " ".join(sample.lines[:60]).split()[:1000]
    mark = max("/_|", key=lambda mark: sum(mark in token for token in tokens))
    return tokens, mark, detect_tagset(_split(x, mark)[1] if mark in x else "?" for x in tokens)


def _split(token: str, separator: str) -> tuple[str, str]:
    """The word and the tag. In Moses's factored text, further `|` fields may follow the tag."""
    word, _, tag = token.rpartition(separator)
    if separator == "|" and "|" in word[1:]:
        word, tag = token.split("|")[:2]
    return word, tag


def _fit_tagged(sample: Sample) -> Fit:
    tokens, separator, tagset = _joining(sample)
    joined = fraction(tokens, lambda token: separator in token)
    if joined >= 0.5 and tagset:
        return Fit.CERTAIN
    has_several_per_line = len(tokens) > 1.5 * min(60, len(sample.lines))
    tags = [_split(token, separator)[1] for token in tokens]
    is_tagged = joined >= 0.95 and has_several_per_line and look_like_tags(tags)
    return Fit.CLEAR if is_tagged else Fit.NONE


def _tagged_sentences(found: Input) -> Iterator[Sentence]:
    _, separator, tagset = _joining(found.sample())
    found.details = f"{tagset or 'unknown'} tags"
    for number, line in found.lines():
        pairs = [_split(token, separator) for token in line.split()]
        untagged = [x for x, pair in zip(line.split(), pairs, strict=True) if not all(pair)]
        if untagged:
            problem = f"{untagged[0]!r} is not `word{separator}TAG`. Tag it, or pass --format text."
            found.reject(found.error(problem, number))
        elif pairs:
            yield tagged_sentence([word for word, _ in pairs], [tag for _, tag in pairs], tagset)


def _cells(line: str, table: TablePreview) -> list[str]:
    """Taggers separate by tabs or spaces, and never quote. Other files are split as tables."""
    is_csv = table.has_delimiter and table.dialect.delimiter != "\t"
    if is_csv or table.dialect.quoting is Quoting.ALL:
        return table.dialect.split(line)
    return [cell.strip() for cell in line.rstrip().split("\t")] if "\t" in line else line.split()


def _rows(sample: Sample) -> list[list[str]]:
    lines = (x for x in sample.lines if not (_MARKUP.fullmatch(x) or _COMMENT.match(x)))
    rows = (_cells(line, sample.table) for line in lines)
    return [row for row in rows if row and not _is_heading(row)]


def _is_heading(row: list[str]) -> bool:
    is_header = [cell.lower() for cell in row[:2]] in _HEADERS
    return is_header or row[0] == "-DOCSTART-"


def _tag_column(rows: list[list[str]]) -> tuple[int, str | None]:
    """The index of the tags' column (1, or 2 after a lemma), and the tagset if it is known."""
    lemmas = fraction(rows, lambda row: len(row) > 2 and row[0][:2].lower() == row[1][:2].lower())
    at = 2 if lemmas > 0.6 else 1
    return at, detect_tagset([row[at] if at < len(row) <= _MAX_COLUMNS else "?" for row in rows])


def _has_sentence_breaks(sample: Sample) -> bool:
    """Whether blank lines or markup divide the rows into sentences, and do not just follow each."""
    runs = groupby(sample.all_lines, lambda x: bool(x.strip()) and not _MARKUP.fullmatch(x))
    lengths = [len(list(lines)) for is_row, lines in runs if is_row]
    return len(lengths) > 1 and sum(lengths) > 2 * len(lengths)


def _could_be_sentences(sample: Sample, rows: list[list[str]], tags: list[str]) -> bool:
    """Sentences from a template also have one length, and few words in their second place.

    Unlike them, annotated rows have more words than tags, and beside the tag a lemma or a code.
    """
    are_words = fraction(tags, lambda tag: tag.isalpha() and not tag.isupper()) > 0.5
    if sample.table.has_delimiter or "\t" in sample.text or not are_words:
        return False
    has_few_words = len({row[0] for row in rows}) <= len(set(tags))
    if has_few_words or fraction(rows, lambda row: row[-1].endswith((".", "!", "?"))) > 0.5:
        return True
    has_codes = look_like_codes([row[-1] for row in rows])
    return len(rows[0]) > 2 and not (has_codes or _has_lemmas(rows))


def _has_lemmas(rows: list[list[str]]) -> bool:
    """Whether most rows have a later cell that starts as their word does."""
    return fraction(rows, lambda row: row[0][:2].lower() in (c[:2].lower() for c in row[1:])) > 0.6


def _fit_columns(sample: Sample) -> Fit:
    rows = _rows(sample)
    has_markup = any(_MARKUP.fullmatch(line) for line in sample.lines)
    if has_markup and fraction(rows, lambda row: len(row) == 1 and "<" not in row[0]) > 0.9:
        return Fit.CLEAR
    column, tagset = _tag_column(rows)
    widths = [len(row) for row in rows]
    width = max(set(widths), key=widths.count, default=0)
    if not 2 <= width <= _MAX_COLUMNS or fraction(rows, lambda row: " " in row[0]) > 0.3:
        return Fit.NONE
    tags = [row[column] for row in rows if len(row) > column]
    # In lower case, relations such as nn and pp would pass for tags.
    has_capitals, table = fraction(tags, lambda tag: tag[:1].isupper()) >= 0.5, sample.table
    could_be_triples = table.is_delimited or table.has_triples
    if tagset and (width <= 4 or has_capitals) and (has_capitals or not could_be_triples):
        return Fit.CERTAIN if has_capitals else Fit.CLEAR
    is_regular = widths.count(width) >= 0.9 * len(rows)
    are_relations = fraction(tags, lambda tag: tag.lower() in USUAL_RELATIONS) >= 0.5
    is_counted = fraction(rows, lambda row: is_number(row[-1])) >= 0.9
    if not is_regular or are_relations or not look_like_tags(tags):
        return Fit.NONE
    if _could_be_sentences(sample, rows, tags):
        return Fit.NONE
    if has_markup or _has_sentence_breaks(sample) or (_has_lemmas(rows) and width > 2):
        return Fit.CLEAR
    only_tags_are_capitals = fraction(rows, lambda row: not row[0].isupper()) > 0.5 and has_capitals
    return Fit.LIKELY if width == 2 and only_tags_are_capitals and not is_counted else Fit.NONE


def _column_sentences(found: Input) -> Iterator[Sentence]:
    sample = found.sample()
    rows = _rows(sample)
    column, tagset = _tag_column(rows)
    has_tags = fraction(rows, lambda row: len(row) > 1) >= 0.5
    # TreeTagger marks a sentence's end by its tag alone. The German one is also that of a colon.
    final_tags = ("SENT", "FS") if _has_sentence_breaks(sample) else ("SENT", "FS", "$.")
    found.details = f"{tagset or 'unknown'} tags" if has_tags else ""
    words: list[str] = []
    tags: list[str] = []
    for number, line in chain(found.lines(), [(0, "")]):
        row, markup = _cells(line, sample.table), _MARKUP.fullmatch(line)
        if markup or not row or _is_heading(row):
            ends = not markup or markup[1].lower() in _ENDS_SENTENCE
        elif not words and _COMMENT.match(line):
            continue
        elif not row[0] or (has_tags and len(row) == 1 and line[0] == " "):
            found.skip("blank tokens")
            continue
        elif has_tags and not "".join(row[column : column + 1]):
            found.reject(found.error(f"{row[0]!r} has no tag. Write `word TAG`.", number))
            continue
        else:
            words.append(row[0] if has_tags else " ".join(row))
            tags += row[column : column + has_tags]
            ends = has_tags and tags[-1] in final_tags
        if ends and words:
            yield tagged_sentence(words, tags, tagset)
            words, tags = [], []


TAGGED_TEXT = Format(
    "tagged", "tagged text", Gives.SENTENCES, _fit_tagged, _tagged_sentences, unit="sentence"
)
TOKEN_COLUMNS = Format(
    "columns",
    "a word on each line",
    Gives.SENTENCES,
    _fit_columns,
    _column_sentences,
    unit="sentence",
)
