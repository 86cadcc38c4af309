"""Writing CoNLL-U, with a few cells changed and the rest as it was read.

A block is the lines of one sentence: its comments, then a row of ten cells for each token.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.io.formats.conllu import UNIVERSAL, Layout, cells_of
from wsdcluster.io.input_format import Input

ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(len(UNIVERSAL))
_UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)


@dataclass(slots=True)
class Block:
    """One sentence's lines.

    `rows` include multi-word tokens and empty nodes. `words` holds the same lists, for the words only.
    """

    comments: list[str]
    rows: list[list[str]]
    words: list[list[str]]

    @classmethod
    def of(cls, sentence: Sentence, number: int) -> "Block":
        """A new block, for a sentence that was not read from CoNLL."""
        empty = ["_"] * len(sentence.words)
        is_universal = _UNIVERSAL_TAGS.issuperset(sentence.tags)
        tags = (sentence.tags, empty) if is_universal else (empty, sentence.tags)
        identifiers = map(str, range(1, len(empty) + 1))
        heads = [str(head + 1) for head in sentence.heads] or empty
        tree = empty, heads, sentence.relations or empty, empty, empty
        columns = identifiers, sentence.words, sentence.lemmas or empty, *tags, *tree
        rows = list(map(list, zip(*columns, strict=True)))
        return cls([f"# sent_id = {number}", f"# text = {' '.join(sentence.words)}"], rows, rows)

    def note(self, word: int, key: str, value: str | None) -> None:
        """Set `key=value` in a word's MISC column, or remove the key if the value is None."""
        row = self.words[word]
        entries = [] if row[MISC] == "_" else row[MISC].split("|")
        kept = [each for each in entries if each.partition("=")[0] != key]
        row[MISC] = "|".join(kept + ([f"{key}={value}"] if value else [])) or "_"

    def __str__(self) -> str:
        return "\n".join([*self.comments, *map("\t".join, self.rows), "", ""])


class Blocks:
    """Reads a CoNLL file a second time, to give each sentence's lines as they were written.

    Call `of` with the file's sentences in their order.
    """

    def __init__(self, found: Input) -> None:
        self._layout = Layout.of(found.sample())
        self._lines: Iterator[tuple[int, str]] = encodings.raw_lines(
            found.source, found.options.encoding
        )
        self._next = next(self._lines, None)

    def of(self, sentence: Sentence) -> Block:
        comments, numbers, rows = [], [], []
        while self._next and self._belongs(*self._next, last=sentence.lines[-1]):
            number, line = self._next[0], self._next[1].strip()
            if not line.startswith("#") and encodings.normalized(line).strip():
                numbers.append(number)
                rows.append(cells_of(line if "\t" in line else encodings.normalized(line)))
            elif line.startswith("#") and "global.columns" not in line:
                comments.append(line)
            self._next = next(self._lines, None)
        columns = [self._layout.column(rows, name) for name in UNIVERSAL]
        if "ID" not in self._layout.names:
            columns[ID] = [str(at) for at in range(1, len(rows) + 1)]
        rows = [[cell or "_" for cell in row] for row in zip(*columns, strict=True)]
        on_line = dict(zip(numbers, rows, strict=True))
        return Block(comments, rows, [on_line[number] for number in sentence.lines])

    @staticmethod
    def _belongs(number: int, line: str, last: int) -> bool:
        """Whether the line is this sentence's. Empty nodes or blank tokens may follow its last word."""
        first_cell = "".join(line.split()[:1])
        continues_numbering = first_cell.replace(".", "", 1).isdecimal() and first_cell not in (
            "1",
            "0.1",
        )
        return number <= last or continues_numbering
