"""Files that give the senses of single occurrences of words: labels, and Senseval's lexical samples.

    bank#3  river         or        id,label,guess,context
    bank#7  money                   bank#3,river,money,on the [bank] of

With a header, the label may be empty, and other columns are ignored. Senseval's answer keys have rows of
`item instance sense`, and label the head of an instance such as this:

    <instance id="bank.1">
    <answer instance="bank.1" senseid="shore"/>
    <context> We sat on the <head>bank</head> . </context>
    </instance>

In NLTK's version each word stands in `<wf pos="NN">...</wf>`. The original files are not well-formed
XML, so no XML parser reads them. Of several answers, the first is taken. Without any, the sense is "".
"""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from wsdcluster.core.sentence import Sentence, detect_tagset, tagged_sentence
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.archives import unpacked
from wsdcluster.io.delimited import TOP_ROWS, TableKind, needs_apostrophe, read_rows, sample_rows
from wsdcluster.io.encodings import normalized
from wsdcluster.io.formats.word_lists import read_classes
from wsdcluster.io.heuristics import TAG, attribute, unescaped
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.sources import Source

SHEET_COLUMNS = ["id", "label", "guess", "context", "document", "start", "end"]
_LABEL_COLUMNS = ("label", "labels", "sense", "senses", "answer", "meaning")
_ID = re.compile(r".+#\d+")
_KEY_ROW = re.compile(r"([^\s#]+\.[a-z]|[^\s#]+-[a-z]) +([^\s#]+) +(\S+).*")

Rows = list[tuple[int, list[str]]]

_UNCLOSED = "this <instance> has no </instance>. Get a whole copy."
_LEXICAL_SAMPLE = re.compile(r"<lexelt\b[^<>]*>\s*<instance\b")


class GivenLabel(NamedTuple):
    """`context` is what the row shows of the occurrence, if anything. `file` and `line` are for errors.

    With `is_instance`, the id is that of a Senseval instance. `start` is the offset in `document`.
    """

    id: str
    label: str
    context: str = ""
    file: str | None = None
    line: int | None = None
    is_instance: bool = False
    document: str = ""
    start: int | None = None


def read_label_file(source: Source, encoding: str | None) -> list[GivenLabel]:
    """The rows that have a label."""
    sample = Sample.of(source, encoding)
    if table := _table(sample):
        return list(_labelled(*table, source))
    if all(map(_KEY_ROW.fullmatch, sample.lines)):
        return list(_of_key(source, encoding))
    rows = read_classes(source, encoding).items()
    return [GivenLabel(name, label, file=source.name) for name, label in rows]


def has_ids(source: Source, encoding: str | None) -> bool:
    """Whether it has a column `id` or any id, as a sheet that only explains the senses does not."""
    return bool(re.search(r"(?i)\bid\b|\w#\d", encodings.head(source, encoding)))


def is_empty_sheet(source: Source) -> bool:
    """Whether it is known to hold nothing but what `--suggest` wrote, so that it may be replaced."""
    if not source.size:
        return True
    try:
        (only,) = unpacked([source])
        table = _table(Sample.of(only)) if only is source else None
    except (InputError, ValueError):
        return False
    if not table or table[0] not in (
        SHEET_COLUMNS,
        SHEET_COLUMNS[:4],
    ):  # Earlier sheets lack places.
        return False
    return all(
        _ID.fullmatch(cells[0].strip("'")) and len(cells) == len(table[0]) and not cells[1].strip()
        for _, cells in table[1]
    )


def _table(sample: Sample) -> tuple[list[str], Rows] | None:
    """The names of the columns in lower case and the rows below them, if some row names a column `id`."""
    source, dialect = sample.source, sample.dialect(TableKind.TEXT)
    if packed := re.match(r'"?id,label,[\w,]*"?([;\t])', sample.lines[0].lower()):
        return _opened_as_one_column(sample, packed[1])
    for line, cells in sample_rows(sample.text, dialect)[:TOP_ROWS]:
        names = [cell.strip().lower() for cell in _unpacked(cells)]
        if "id" in names and len(names) > 1:
            rows = read_rows(source, sample.options.encoding, dialect)
            try:
                return names, [(at, _unpacked(cells)) for at, cells in rows if at > line]
            except csv.Error as error:
                problem = f"its quoting is broken ({error}). Save it again."
                raise InputError(problem, source.name) from error
    return None


def _unpacked(cells: list[str]) -> list[str]:
    """Where Excel expects semicolons, it keeps a whole row of our CSV in its first cell."""
    is_packed = "," in cells[0] and not any(map(str.strip, cells[1:]))
    return next(csv.reader(cells[:1])) if is_packed else cells


def _opened_as_one_column(sample: Sample, delimiter: str) -> tuple[list[str], Rows]:
    """Such a sheet with labels typed into the next column, which becomes one more column of labels."""
    numbered = encodings.raw_lines(sample.source, sample.options.encoding)
    rows = [
        (number, next(csv.reader([line], delimiter=delimiter))) for number, line in numbered if line
    ]
    names, width = rows[0][1][0].lower().split(","), len(rows[0][1][0].split(","))
    filled = [
        (n, (next(csv.reader(cells[:1])) + [""] * width)[:width] + cells[1:2])
        for n, cells in rows[1:]
    ]
    return [*names, "label"], filled


def _labelled(names: list[str], rows: Rows, source: Source) -> Iterator[GivenLabel]:
    column = next((name for name in _LABEL_COLUMNS if name in names), None)
    if not column:
        problem = f"has no column `label`, only {', '.join(names)}. Rename one."
        raise InputError(problem, source.name)
    for line, cells in rows:
        cleaned = list(map(_cleaned, cells))
        row = dict(zip(names, cleaned, strict=False))
        typed = (cell for name, cell in zip(names, cleaned, strict=False) if name == column)
        labels = list(dict.fromkeys(filter(None, typed)))
        if len(labels) > 1:
            problem = f"its two columns of labels differ: {labels[0]!r} and {labels[1]!r}."
            raise InputError(f"{problem} Keep one.", source.name, line)
        is_repeated_header = row.get("id", "").lower() == "id"
        if labels and not is_repeated_header:
            # A spreadsheet may show the offset as 1,234 or as 1234.00.
            digits = re.sub(r"[.,]00?$|[^0-9]", "", row.get("start", ""))[:18]
            shown = row.get("id", ""), labels[0], row.get("context", ""), source.name, line
            start = int(digits) if digits else None
            yield GivenLabel(*shown, document=row.get("document", ""), start=start)


def _of_key(source: Source, encoding: str | None) -> Iterator[GivenLabel]:
    """Of several answers the first is taken, without its weight."""
    for number, line in encodings.lines(source, encoding):
        if row := _KEY_ROW.fullmatch(line.strip()):
            sense = row[3].partition("/")[0]
            yield GivenLabel(row[2], sense, "", source.name, number, is_instance=True)
        elif line.strip():
            raise InputError("expected `item instance sense`. Fix the row.", source.name, number)


def _cleaned(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from reading the cell as a formula."""
    text = " ".join(encodings.normalized(cell).split())
    return text[1:] if text[:1] == "'" and needs_apostrophe(text[1:]) else text


def _fit(sample: Sample) -> Fit:
    is_marked_up = sample.text.lstrip().startswith("<")
    return Fit.CERTAIN if is_marked_up and _LEXICAL_SAMPLE.search(sample.text) else Fit.NONE


class _Instance:
    """Collects one instance from its tags and the text between them."""

    def __init__(self, name: str, line: int) -> None:
        self.name, self.line = name, line
        self.words: list[str] = []
        self.tags: list[str] = []
        self.heads: list[int] = []
        self.sense = self.tag = ""
        self.is_in_context = False

    def open(self, name: str, attributes: str) -> None:
        if name == "answer":
            self.sense = self.sense or attribute(attributes, "senseid")
        elif name == "wf":
            self.tag = attribute(attributes, "pos")
        elif name == "head":
            self.heads.append(len(self.words))
        elif name == "context":
            self.is_in_context = True

    def add_text(self, text: str) -> None:
        if self.is_in_context:
            words = normalized(unescaped(text)).split()
            self.words += words
            self.tags += [self.tag] * len(words)

    def sentence(self, tagset: str | None) -> Sentence:
        sentence = tagged_sentence(self.words, self.tags if all(self.tags) else [], tagset)
        sentence.document = self.name
        heads = (at for at in self.heads if at < len(self.words))
        sentence.senses = dict.fromkeys(heads, self.sense)
        return sentence


def _sentences(found: Input) -> Iterator[Sentence]:
    tags = [attribute(tag[3], "pos") for tag in TAG.finditer(found.sample().text) if tag[2] == "wf"]
    found.has_tags = any(tags)
    tagset, instance = detect_tagset(filter(None, tags)) if found.has_tags else None, None
    for number, line in found.lines():
        text, *parts = TAG.split(line)
        if instance:
            instance.add_text(text)
        for at in range(0, len(parts), 4):
            slash, name, attributes, text = parts[at : at + 4]
            if name == "instance" and not slash:
                if instance:
                    raise found.error(_UNCLOSED, instance.line)
                instance = _Instance(attribute(attributes, "id"), number)
            elif instance and not slash:
                instance.open(name, attributes)
            elif instance and name == "context":
                instance.is_in_context = False
            elif instance and name == "instance":
                if instance.words:
                    yield instance.sentence(tagset)
                instance = None
            if instance:
                instance.add_text(text)
    if instance:
        raise found.error(_UNCLOSED, instance.line)


FORMAT = Format(
    "senseval", "Senseval's sense-tagged text", Gives.SENTENCES, _fit, _sentences, unit="instance"
)
