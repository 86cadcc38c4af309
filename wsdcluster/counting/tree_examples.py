"""Gathering example sentences for the triples of parsed passages."""

import re
from collections.abc import Sequence

import numpy as np

from wsdcluster.data.examples import ExampleSentences, triple_keys
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.export.conllu_writer import text_of_rows
from wsdcluster.text.annotation import Annotated
from wsdcluster.text.tag_patterns import AS_HEAD, Links

_TEXT_COMMENT = re.compile(r"#\s*text\s*=\s*(.*)")


def examples_in(
    passage: Annotated, links: Links, relation: np.ndarray, hashes: np.ndarray
) -> ExampleSentences:
    """Every triple of the passage in its sentence. `relation` [links] has word ids, as `hashes` [words]."""
    is_triple = links.relation != AS_HEAD
    head, dependent = links.heads[is_triple], links.dependent[is_triple]
    parts = passage.terms[head], relation[is_triple], passage.terms[dependent]
    sentence = np.flatnonzero(passage.ends).searchsorted(head)
    keys = triple_keys(*(hashes[part] for part in parts))
    return ExampleSentences.of(keys, sentence, _places(passage.sentences))


def _places(sentences: Sequence[Sentence]) -> list[tuple[str, int | None, str]]:
    return [
        (each.document, each.spans[0][0] if each.spans else None, each.text or _text(each))
        for each in sentences
    ]


def _text(sentence: Sentence) -> str:
    """Of a sentence that came already split into words."""
    for comment in filter(None, map(_TEXT_COMMENT.match, sentence.comments)):
        return comment[1]
    return text_of_rows(sentence.rows) or " ".join(sentence.words)
