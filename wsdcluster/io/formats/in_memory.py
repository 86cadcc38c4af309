"""The formats of `Texts`, which is text in memory. Its first items decide which applies.

["The crew slept.", {"text": "It rained."}]     documents: strings or records
[["It", "rained"], [("Go", "VB")]]              sentences: tokens or (token, tag) pairs
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from wsdcluster.core.sentence import Sentence, detect_tagset, tagged_sentence
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Document, Fit, Format, Gives, Input, Sample
from wsdcluster.io.text_fields import is_list, is_missing, read_documents

_SAMPLE_SENTENCES = 100


def _fit_documents(sample: Sample) -> Fit:
    texts = sample.source.texts
    first = next((item for item in texts.first() if not is_missing(item)), None) if texts else None
    return Fit.CERTAIN if texts and not is_list(first) else Fit.NONE


def _fit_sentences(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.texts else Fit.NONE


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
    if token.isascii() and token.isalnum():
        return token
    return " ".join(encodings.normalized(encodings.as_decoded(token)).split())


DOCUMENTS = Format.of_records("", "texts", _fit_documents, _documents)
SENTENCES = Format(
    "", "lists of tokens", Gives.SENTENCES, _fit_sentences, _sentences, unit="sentence"
)
