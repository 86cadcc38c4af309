"""Writing a parser's tree into a sentence's rows of CoNLL-U, so that they are valid as a whole.

A sentence that was read from CoNLL keeps its comments, multiword tokens, own tags, features and notes.
It loses what belonged to its earlier tree: enhanced dependencies and empty nodes.
"""

import re
from collections.abc import Sequence

from wsdcluster.data.sentence import Sentence
from wsdcluster.io.conll_blocks import DEPREL, DEPS, FORM, HEAD, ID, LEMMA, MISC, UPOS, XPOS
from wsdcluster.io.export.conllu_writer import (
    LINK_NOTES,
    add_rows,
    are_universal,
    composed,
    set_note,
    text_of_rows,
)

_TEXT = re.compile(r"#\s*text\s*=(.*)")
_SENTENCE_ID = re.compile(r"#\s*sent_id\s*=\s*\S")


def write_tree(sentence: Sentence, tags: Sequence[str], number: int) -> None:
    """`tags` are the universal ones, and `number` is the sentence's id if it has none."""
    if not sentence.rows:
        add_rows(sentence, number)
        if not are_universal(sentence.tags):
            for row, tag in zip(sentence.word_rows, tags, strict=True):
                row[UPOS] = tag
        return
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
