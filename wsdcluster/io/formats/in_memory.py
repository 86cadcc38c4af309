"""The formats of `Texts`, which is text in memory. Its first items decide which applies.

["The crew slept.", {"text": "It rained."}]     documents: strings or records
[["It", "rained"], [("Go", "VB")]]              sentences: tokens or (token, tag) pairs
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from wsdcluster.core.sentence import Sentence, detect_tagset, tagged_sentence
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample, counted
from wsdcluster.io.text_fields import is_list, is_missing, read_documents

_SAMPLE_SENTENCES = 100


def _fit_documents(sample: Sample) -> Fit:
    texts = sample.source.texts
    return Fit.CERTAIN if texts and not _has_token_lists(texts.first()) else Fit.NONE


def _has_token_lists(first: list[Any]) -> bool:
    return is_list(next((item for item in first if not is_missing(item)), None))


def _documents(found: Input) -> Iterator[Document]:
    return read_documents(found, enumerate(found.source.texts or (), 1))


def _sentences(found: Input) -> Iterator[Sentence]:
    items: Iterator[Any] = iter(found.source.texts or ())
    first = list(islice(items, _SAMPLE_SENTENCES))
    tags = [str(token[1]) for item in first if is_list(item) for token in item if _is_tagged(token)]
    tagset, found.has_tags = detect_tagset(tags), bool(tags)
    for number, item in enumerate(chain(first, items), 1):
        if is_missing(item):
            found.skip("missing values")
        elif is_list(item) and all(isinstance(token, str) for token in item):
            if words := [word for word in map(_word, item) if word]:
                yield Sentence(words)
        elif is_list(item) and all(map(_is_tagged, item)):
            if pairs := [(_word(token[0]), str(token[1])) for token in item if _word(token[0])]:
                yield tagged_sentence([w for w, _ in pairs], [tag for _, tag in pairs], tagset)
        else:
            raise found.error(
                f"item {number} is not a list of words, or of (word, tag) pairs, as the first is."
            )


def _is_tagged(token: Any) -> bool:
    return is_list(token) and len(token) == 2 and isinstance(token[0], str)


def _word(token: str) -> str:
    """The token, cleaned as it would be if it were read from a file."""
    is_plain = token.isascii() and token.isalnum()
    return (
        token if is_plain else " ".join(encodings.normalized(encodings.as_decoded(token)).split())
    )


DOCUMENTS = Format(
    name="",
    title="texts",
    gives=Gives.TEXT,
    fit=_fit_documents,
    documents=_documents,
    unit="document",
    has_fields=True,
    has_encoding=False,
)
SENTENCES = Format(
    name="",
    title="lists of tokens",
    gives=Gives.SENTENCES,
    fit=lambda sample: Fit.CERTAIN if sample.source.texts else Fit.NONE,
    read=lambda found: counted(found, _sentences(found)),
    unit="sentence",
    has_encoding=False,
)
