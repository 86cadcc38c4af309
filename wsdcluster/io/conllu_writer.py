"""Writing a parser's tree into the rows of a `Sentence`, and those as CoNLL-U.

A sentence that was read from CoNLL keeps its comments, multiword tokens, own tags, features and notes.
With a new tree it loses what belonged to the old one: enhanced dependencies and empty nodes.
"""

import re
import sys
from collections.abc import Sequence
from unicodedata import normalize

from wsdcluster.core.sentence import UNIVERSAL_TAGS, Sentence
from wsdcluster.io.formats.conllu import (
    DEPREL,
    DEPS,
    FORM,
    HEAD,
    ID,
    LEMMA,
    MISC,
    UPOS,
    XPOS,
)

LINK_NOTES = ("PPProb", "PPWas", "CompoundProb")  # What we write in the MISC column.
_BREAKS_A_LINE = re.compile("[\x00-\x08\n-\x1f\x85\u2028\u2029]")

_TEXT = re.compile(r"#\s*text\s*=(.*)")
_SENTENCE_ID = re.compile(r"#\s*sent_id\s*=\s*\S")


def are_universal(tags: list[str]) -> bool:
    """Whether the tags belong in the column UPOS, and not in XPOS."""
    return UNIVERSAL_TAGS.issuperset(tags)


def new_document(name: str) -> str:
    """The comment that opens a document."""
    return f"# newdoc id = {on_one_line(name)}"


def text_of_rows(rows: Sequence[list[str]], first: int = 1, last: int = sys.maxsize) -> str:
    """The tokens that hold the words with the ids from `first` to `last`, spaced as in their text."""
    parts: list[str] = []
    for row in (row for row in rows if "." not in row[ID]):
        own_first, own_last = int(row[ID].partition("-")[0]), int(row[ID].rpartition("-")[2])
        if own_last >= first and own_first <= last:
            parts += row[FORM], "" if "SpaceAfter=No" in row[MISC] else " "
            first = own_last + 1
    return "".join(parts[:-1])


def composed(text: str) -> str:
    """In Unicode's NFC, which CoNLL-U requires. Offsets still count the characters as written."""
    return normalize("NFC", text)


def on_one_line(text: str) -> str:
    return composed(_BREAKS_A_LINE.sub(" ", text))


def set_note(row: list[str], key: str, value: str | None) -> None:
    """Set `key=value` in a row's MISC column, or remove the key if the value is None."""
    entries = [] if row[MISC] in ("_", "") else row[MISC].split("|")
    kept = [each for each in entries if each.partition("=")[0] != key]
    row[MISC] = "|".join(kept + ([f"{key}={value}"] if value else [])) or "_"


def as_conllu(sentence: Sentence) -> str:
    """The text of a sentence that has rows. An empty cell is written as `_`."""
    rows = (row if all(row) else [cell or "_" for cell in row] for row in sentence.rows)
    return "\n".join([*sentence.comments, *map("\t".join, rows), "", ""])


def write_tree(sentence: Sentence, tags: Sequence[str], number: int) -> None:
    """`tags` are the universal ones, and `number` is the sentence's id if it has none."""
    _renumber(sentence)
    columns = sentence.word_rows, sentence.lemmas, tags, sentence.heads, sentence.relations
    for row, lemma, tag, head, relation in zip(*columns, strict=True):
        if row[XPOS] == "_" and not are_universal([row[UPOS]]):
            row[XPOS] = row[UPOS]
        row[LEMMA], row[UPOS] = lemma, tag
        row[HEAD], row[DEPREL], row[DEPS] = str(head + 1), relation, "_"
        for key in LINK_NOTES if "PP" in row[MISC] or "Prob" in row[MISC] else ():
            set_note(row, key, None)
    sentence.comments = _comments(sentence, number)


def _renumber(sentence: Sentence) -> None:
    """Keep the rows of the words and of their multiword tokens, which are numbered from 1 again."""
    new_ids = {row[ID]: str(at) for at, row in enumerate(sentence.word_rows, 1)}
    rows = []
    for row in sentence.rows:
        ends = row[ID].split("-")
        if all(end in new_ids for end in ends):
            row[ID] = "-".join(map(new_ids.__getitem__, ends))
            row[FORM] = composed(row[FORM].strip())
            rows.append(row)
    sentence.rows = rows


def _comments(sentence: Sentence, number: int) -> list[str]:
    """The sentence's own, with an id, and with a text that agrees with its tokens."""
    text, comments = text_of_rows(sentence.rows), list(map(composed, sentence.comments))
    if not any(map(_SENTENCE_ID.match, comments)):
        comments.append(f"# sent_id = {number}")
    written = [match[1].split() for match in map(_TEXT.match, comments) if match]
    if written != [text.split()]:
        comments = [line for line in comments if not _TEXT.match(line)] + [f"# text = {text}"]
    return comments
