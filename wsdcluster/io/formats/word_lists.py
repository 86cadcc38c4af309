"""Text files that stand in for a model, and which kind each is.

    0010  tea   57         word classes: here a path in the class tree, a word and its count
    tea   milk  0.31       a thesaurus, distances, or ratings as in SimLex-999
    tea   0.12  -0.7 ...   word vectors, as word2vec and GloVe write them

Tools write the words of class files as they found them, so nothing there is normalised or unquoted.
word2vec starts with the numbers of words and dimensions. In its binary format, each word and a space are
followed by little-endian float32. A header, or the order of the scores, tells distances from a thesaurus.
"""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby, pairwise, takewhile
from typing import Any

import numpy as np

from wsdcluster.core.memory import require_memory
from wsdcluster.core.progress import log
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.archives import single_source
from wsdcluster.io.column_tables import BadRows, DelimitedTable
from wsdcluster.io.delimited import (
    Columns,
    Header,
    TableKind,
    find_header,
    is_number,
    read_rows,
    skip_titles,
    warn_of_titles,
)
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Sample
from wsdcluster.io.sources import Inputs, Source

_BITS = re.compile("[01]+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.' ]\d{3})+")
_CLASS_COLUMNS: Columns = {
    "word": ("token",),
    "class": ("cluster", "label", "tag"),
    "path": ("bits",),
    "count": ("freq", "frequency"),
}
# The orders of columns in a file without a header. Of two that fit equally many rows, the earlier is taken.
_CLASS_LAYOUTS = (
    ("path", "word", "count"),
    ("word", "path", "count"),
    ("word", "class", "path", "count"),
    ("word", "class", "count"),
    ("word", "class"),
)
_EXPORTED_CLASSES = '{"words": [{"word": '

_SIZES = re.compile(r"\s*(\d{1,12})[ \t]+(\d{1,6})\s*")
_SEPARATOR = re.compile(r"[ \t]+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_BINARY_START = re.compile(rb"(\d{1,12}) (\d{1,6})\n")
_MAX_MAGNITUDE = 1e30
_MAX_NUMBERS_IN_CLASS_ROW = 3  # Numbers after the word, in `word class path count`.
# Each vector's line number (None in a binary file), word and values.
Vectors = Iterator[tuple[int | None, str, np.ndarray]]
_RATINGS_COLUMNS: Columns = {
    "word1": ("w1", "first", "worda", "word"),
    "word2": ("w2", "second", "wordb", "neighbour"),
    "rating": ("score", "similarity", "sim", "simlex999", "humanmean", "mean", "distance"),
}
_EXPORTED_THESAURUS = re.compile(r'\[\{"word": ".*?", "neighbour": ')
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
    sample = Sample.of(source, encoding)
    if _holds_vectors(sample):
        return read_vectors(source, encoding)
    if holds_classes(source, encoding):
        return read_word_classes(source, encoding)
    for start, content, other_form in _UNREAD_EXPORTS:
        if re.match(start, sample.text):
            problem = f"holds {content}, which is not read. Give the saved model, or {other_form}."
            raise InputError(problem, source.name)
    if _EXPORTED_THESAURUS.match(sample.text):
        return _exported_thesaurus(sample)
    rows = read_ratings(source, encoding)
    if "distance" in sample.table.header_names or _scores_rise(rows):
        raise InputError(
            "holds distances, and a thesaurus has similarities. For `relaxation`, pass "
            "--set settings.relaxation.distances=FILE.",
            source.name,
        )
    return Thesaurus.of_rows(rows)


def holds_classes(source: Source, encoding: str | None = None) -> bool:
    """True unless the file is vectors or a thesaurus, so unknown files get the class reader's errors."""
    sample = Sample.of(source, encoding)
    starts = _EXPORTED_THESAURUS.pattern, *(start for start, _, _ in _UNREAD_EXPORTS)
    if _holds_vectors(sample) or any(re.match(start, sample.text) for start in starts):
        return False
    return not _has_scored_pairs(sample)


def read_distances(source: Source) -> list[tuple[str, str, float]] | Thesaurus:
    """The (word, word, distance) rows, or a `Thesaurus` if the file holds similarities."""
    sample = Sample.of(source)
    if _EXPORTED_THESAURUS.match(sample.text):
        return _exported_thesaurus(sample)
    rows, names = read_ratings(source), sample.table.header_names
    has_similarities = names & {"similarity", "sim", "neighbour"} or _is_ranked(rows)
    return Thesaurus.of_rows(rows) if has_similarities and "distance" not in names else rows


def read_classes(path: Inputs, encoding: str | None = None) -> dict[str, str]:
    """Each word's path, or without a tree its class, as the file names it."""
    return {word: name for word, (name, _) in _class_entries(path, encoding).items()}


def read_word_classes(path: Inputs, encoding: str | None = None) -> WordClasses:
    """The classes with the words' counts, and with their tree if the file has paths."""
    entries = _class_entries(path, encoding)
    classes = {word: name for word, (name, _) in entries.items()}
    counts = _word_counts(
        {word: row["count"] for word, (_, row) in entries.items() if "count" in row}
    )
    names = set(classes.values())
    has_path_column = any("path" in row for _, row in entries.values())
    are_bit_strings = len(names) > 2 and all(map(_BITS.fullmatch, names))
    return WordClasses.of_names(classes, counts, has_path_column or are_bit_strings)


def _word_counts(cells: dict[str, str]) -> dict[str, float]:
    """Counts are nearly always whole, so `1,900` has a thousands separator unless others have fractions."""
    are_whole = all(cell.isdecimal() or _THOUSANDS.fullmatch(cell) for cell in cells.values())
    counts = {}
    for word, cell in cells.items():
        plain = re.sub(r"\D", "", cell) if are_whole else cell.replace(",", ".")
        with suppress(ValueError):  # Such a word counts once, as one without a count does.
            counts[word] = abs(float(plain))
    return counts


def _class_entries(path: Inputs, encoding: str | None) -> dict[str, tuple[str, dict[str, str]]]:
    """For each word, the name of its class and its whole row."""
    source = single_source(path)
    entries: dict[str, tuple[str, dict[str, str]]] = {}
    bad_rows = BadRows(source)
    for line, row in _class_rows(source, encoding, bad_rows):
        word, name = unicodedata.normalize("NFC", row["word"]), row.get("path") or row["class"]
        if word in entries and entries[word][0] != name:
            bad_rows.add(
                f"{word!r} is in two classes. Keep one row, or if the columns are swapped, put the "
                "word first.",
                line,
            )
        else:
            entries[word] = name, row
    bad_rows.raise_or_warn(len(entries))
    if not entries:
        raise InputError("the table has no data rows. Check the file.", source.name)
    sizes = len(entries), len({name for name, _ in entries.values()})
    log.info("%s: %s words in %s classes", source.name, *(f"{size:,}" for size in sizes))
    return entries


def _class_rows(
    source: Source, encoding: str | None, bad_rows: BadRows
) -> Iterator[tuple[int | None, dict[str, str]]]:
    """Each row's line number, and its cells by column name."""
    sample = Sample.of(source, encoding)
    if sample.text.startswith(_EXPORTED_CLASSES):
        with _exported_json(sample) as content:
            records = [
                {name: str(row[name]) for name in _CLASS_COLUMNS} for row in content["words"]
            ]
        yield from ((None, record) for record in records)
        return
    rows = list(read_rows(source, encoding, sample.dialect(TableKind.VERBATIM)))
    header = find_header((row for _, row in rows), _CLASS_COLUMNS, _names_word_and_class)
    if header:
        warn_of_titles(source, rows[: header.index])
        names = {at: name for name, at in header.positions.items()}
        layout = tuple(names.get(at, "") for at in range(len(header.cells)))
        rows = [(line, row) for line, row in rows[header.index + 1 :] if row != header.cells]
        is_csv_export = header.cells == list(_CLASS_COLUMNS)
        if is_csv_export:  # It has an apostrophe before cells that a spreadsheet would change.
            rows = [(line, [cell.removeprefix("'") for cell in row]) for line, row in rows]
    else:
        layout = max(
            _CLASS_LAYOUTS, key=lambda names: sum(_fits(names, row) for _, row in rows[:1000])
        )
    titles, data = skip_titles(
        rows, lambda row: not _fits(layout, row) and not is_number(row[-1]), at_most=1
    )
    warn_of_titles(source, titles)
    for line, row in data:
        if _fits(layout, row):
            yield line, dict(zip(layout, row, strict=True))
        else:
            expected = " ".join(filter(None, layout))
            bad_rows.add(f"expected `{expected}`, found {' | '.join(row)[:80]}. Fix the row.", line)


def _names_word_and_class(header: Header) -> bool:
    return "word" in header.positions and bool(header.positions.keys() & {"class", "path"})


def _fits(layout: tuple[str, ...], row: list[str]) -> bool:
    """Whether the row has these columns. One named "" is ignored, and may hold anything."""
    checks: dict[str, Any] = {"path": _BITS.fullmatch, "count": is_number, "": lambda _: True}
    pairs = zip(layout, row, strict=False)
    return len(row) == len(layout) and all(checks.get(name, bool)(cell) for name, cell in pairs)


def _holds_vectors(sample: Sample) -> bool:
    """Whether it holds vectors and not classes, whose rows end in at most three whole numbers."""
    if _open_binary(sample.source):
        return True
    lines = [line for line in sample.text.split("\n") if line.strip()][:100]
    sizes = _SIZES.fullmatch(lines[0]) if len(lines) > 1 else None
    rows = lines[1:] if sizes else lines
    width = Counter(map(_numbers_at_end, rows)).most_common(1)[0][0]
    if width > _MAX_NUMBERS_IN_CLASS_ROW or (sizes and int(sizes[2]) == width > 1):
        return True
    after_one_word = [cells[1] for cells in map(_cells, rows) if len(cells) == width + 1 > 1]
    return sum(not number.isdecimal() for number in after_one_word) > len(rows) / 2


def read_vectors(path: Inputs, encoding: str | None = None) -> WordVectors:
    source = single_source(path)
    declared, width, entries = _open_binary(source) or _open_text(source, encoding)
    require_memory(8 * (declared or 0) * width, f"reading {source.name}", "give fewer vectors")
    rows: dict[str, np.ndarray] = {}
    bad_rows, seen = BadRows(source), 0
    for line, word, vector in entries:
        seen += 1
        is_complete = word and 0 < len(vector) == width
        if is_complete and (np.abs(vector) < _MAX_MAGNITUDE).all():
            rows.setdefault(unicodedata.normalize("NFC", word), vector.astype(np.float32))
        else:
            bad_rows.add(f"expected a word and {width or 'its'} finite numbers. Fix it.", line)
    bad_rows.raise_or_warn(len(rows))
    if not seen or declared not in (None, seen):
        problem = f"holds {seen} vectors, and its first line promises {declared}. Get a whole copy."
        raise InputError(problem, source.name)
    if all(_NUMBER.fullmatch(word) and not word.isdecimal() for word in rows):
        raise InputError("has no column of words. Put each word before its numbers.", source.name)
    log.info("%s: %s vectors of %d dimensions", source.name, f"{len(rows):,}", width)
    return WordVectors(Vocabulary(list(rows)), np.stack(list(rows.values())))


def _open_binary(source: Source) -> tuple[int, int, Vectors] | None:
    """The declared number of vectors, their length and the entries. None if it is not binary."""
    start = source.first_bytes(1 << 16)
    sizes = _BINARY_START.match(start)
    if not sizes:
        return None
    count, width = int(sizes[1]), int(sizes[2])
    first_vector = start[sizes.end() :].partition(b" ")[2][: 4 * width]
    cells = start[sizes.end() :].lstrip().partition(b"\n")[0].split()
    is_text = len(cells) > width and _NUMBER.fullmatch(cells[-1].decode("latin-1"))
    if is_text or not re.search(rb"[\x00-\x08\x0e-\x1f\x80-\xff]", first_vector):
        return None
    return count, width, _binary_entries(source, sizes.end(), width)


def _binary_entries(source: Source, offset: int, width: int) -> Vectors:
    with source.open() as stream:
        stream.read(offset)
        data, at = b"", 0
        while True:
            space = data.find(b" ", at)
            if 0 <= space < len(data) - 4 * width:
                # The original tool cuts long words short, even inside a character.
                word = data[at:space].lstrip(b"\n").decode(errors="replace")
                yield None, word, np.frombuffer(data, "<f4", width, space + 1)
                at = space + 1 + 4 * width
            elif len(data) - at < encodings.MAX_TOKEN_LENGTH + 4 * width and (
                more := stream.read(1 << 20)
            ):
                data, at = data[at:] + more, 0
            else:
                return


def _open_text(source: Source, encoding: str | None) -> tuple[int | None, int, Vectors]:
    """The declared number of vectors if there is one, their length and the entries."""
    lines = [line for line in encodings.head(source, encoding).split("\n") if line.strip()]
    sizes = _SIZES.fullmatch(lines[0])
    widths = Counter(_numbers_at_end(line) for line in lines[:100])
    width = int(sizes[2]) if sizes else widths.most_common(1)[0][0]

    def entries() -> Vectors:
        rows = encodings.raw_lines(source, encoding)
        filled = ((number, _cells(line)) for number, line in rows if line.strip())
        if sizes:
            next(filled)
        for number, cells in filled:
            # GloVe has words with spaces, but a further number means a vector that is too long.
            word, values = cells[: len(cells) - width], cells[-width:]
            try:
                vector = np.array([value.replace(",", ".") for value in values], dtype=np.float64)
            except ValueError:
                vector = np.zeros(0)
            is_too_long = len(word) > 1 and _NUMBER.fullmatch(word[-1])
            yield number, "" if is_too_long or len(cells) <= width else " ".join(word), vector

    return int(sizes[1]) if sizes else None, width, entries()


def _cells(line: str) -> list[str]:
    cells = _SEPARATOR.split(line.strip(" \t"))
    return cells if len(cells) > 1 else line.split()


def _numbers_at_end(line: str) -> int:
    _, *cells = _cells(line)
    return len(list(takewhile(_NUMBER.fullmatch, reversed(cells))))


def _rating_column(rows: list[list[str]]) -> int | None:
    """The first column of numbers after the two words."""
    for at in range(2, 6):
        if fraction([row[at] if at < len(row) else "" for row in rows], is_number) > 0.5:
            return at
    return None


def _looks_like_rating(cell: str) -> bool:
    """One or two digits and decimals. Counts are whole, and scales of similarity end at 50."""
    return 0 < cell.replace(",", ".").rstrip(".").find(".") < 3 and len(cell) < 20


def _fit_ratings(sample: Sample) -> Fit:
    table = sample.table
    if table.named_columns(_RATINGS_COLUMNS) == set(_RATINGS_COLUMNS):
        return Fit.CERTAIN
    at = None if "count" in table.header_names else _rating_column(table.rows)
    if at is None or sample.expected or table.has_triples:
        return Fit.NONE
    values = [row[at] for row in table.rows if len(row) > at and " " not in row[0] + row[1]]
    are_ratings = fraction(values, _looks_like_rating) > 0.7
    is_table = len({len(row) for row in table.rows}) == 1 and len(values) == len(table.rows) > 1
    return Fit.CLEAR if are_ratings and is_table and not table.has_sentences else Fit.NONE


def read_ratings(path: Inputs, encoding: str | None = None) -> list[tuple[str, str, float]]:
    """The (word, word, rating) rows of a file."""
    table = DelimitedTable.read(Sample.of(single_source(path), encoding), _RATINGS_COLUMNS)
    at = _rating_column([cells for _, cells in table.rows]) or 2
    bad_rows, rows = BadRows(table.source), []
    for line, cells in table.rows:
        if len(cells) > at and cells[0] and cells[1] and is_number(cells[at]):
            rows.append((line, cells))
        else:
            bad_rows.add(
                f"expected `word word rating`, found {' | '.join(cells)[:80]}. Fix the row.", line
            )
    bad_rows.raise_or_warn(len(rows))
    ratings = table.numbers([(line, cells[at]) for line, cells in rows], "rating")
    log.info("%s: word pairs with a rating, %s rows", table.source.name, f"{len(rows):,}")
    return [(c[0], c[1], rating) for (_, c), rating in zip(rows, ratings, strict=True)]


def _has_scored_pairs(sample: Sample) -> bool:
    """Whether the rows are `word word score`, and not `word class count` or `path word count`."""
    rows = sample.table.rows[bool(sample.table.header_names) :]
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


def _exported_thesaurus(sample: Sample) -> Thesaurus:
    with _exported_json(sample) as rows:
        return Thesaurus.of_rows([(r["word"], r["neighbour"], float(r["score"])) for r in rows])


@contextmanager
def _exported_json(sample: Sample) -> Iterator[Any]:
    """The file's content. If it lacks what the block expects, the file is damaged."""
    text = "".join(encodings.decoded(sample.source, sample.options.encoding))
    try:
        yield json.loads(text)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"is damaged ({error}). Export it again.", sample.source.name) from error


RATINGS = Format(
    "ratings",
    "word pairs with similarity ratings",
    Gives.COUNTS,
    _fit_ratings,
    refusal="Ratings need a thesaurus: `evaluate THESAURUS FILE`. If they are counts, pass --format ngrams.",
)
