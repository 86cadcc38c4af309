"""Any format that holds running text, as sentences or as plain pieces of text."""

from collections.abc import Iterator

import torch

from wsdcluster.corpus import prose, tagger
from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.conllu import read_conllu
from wsdcluster.formats.detection import detect_format
from wsdcluster.formats.options import SENTENCE_FORMATS, ReadOptions
from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import Inputs, Source, resolve
from wsdcluster.formats.tagged import read_columns, read_tagged
from wsdcluster.formats.trees import read_trees
from wsdcluster.runtime.progress import log

_READERS = {
    "tagged": read_tagged,
    "columns": read_columns,
    "conllu": read_conllu,
    "trees": read_trees,
}


def read_sentences(inputs: Inputs, options: ReadOptions) -> Iterator[Sentence]:
    """Sentences with the annotation that their files have."""
    for source in resolve(inputs):
        format = detect_format(source, options)
        if format not in SENTENCE_FORMATS:
            raise InputError(
                f"holds {format}, and this needs running text. If it is text, pass --format text.",
                source.name,
            )
        for sentence in _sentences(source, format, options):
            if options.lowercase:
                sentence.words = [word.lower() for word in sentence.words]
            yield sentence


def tagged_sentences(source: Source, format: str, options: ReadOptions) -> Iterator[Sentence]:
    """Sentences ready for extraction. Raw text is split and tagged first."""
    if format == "text":
        if not options.is_english:
            raise InputError(
                f"raw text can be tagged only in English, and the language is {options.language}. "
                "Give tagged text or CoNLL-U.",
                source.name,
            )
        yield from tagger.tag(_tokenized(source, options), torch.get_num_threads())
        return
    for sentence in _READERS[format](source, options.encoding):
        if not sentence.kinds:
            raise InputError(
                "its tags are not Penn, Brown, universal or EAGLES tags. Convert them to one of these.",
                source.name,
            )
        sentence.nouns_lead |= options.nouns_lead
        yield sentence


def text_pieces(source: Source, format: str, options: ReadOptions) -> Iterator[str]:
    """The words of a source, a sentence a line, in pieces that end between words."""
    if format == "text" and not options.tokenize:
        _hint_at_tokenizing(source, options)
        yield from decoding.chunks(source, options.encoding)
        yield "\n"
    else:
        yield from joined_lines(s.words for s in _sentences(source, format, options))


def joined_lines(sentences: Iterator[list[str]]) -> Iterator[str]:
    piece: list[str] = []
    for words in sentences:
        piece.append(" ".join(word.replace(" ", "_") for word in words) + "\n")
        if len(piece) == 5000:
            yield "".join(piece)
            piece = []
    yield "".join(piece)


def _sentences(source: Source, format: str, options: ReadOptions) -> Iterator[Sentence]:
    if format != "text":
        return _READERS[format](source, options.encoding)
    if options.tokenize:
        return map(Sentence, _tokenized(source, options))
    _hint_at_tokenizing(source, options)
    lines = decoding.lines(source, options.encoding)
    return (Sentence(words) for _, line in lines if (words := line.split()))


def _tokenized(source: Source, options: ReadOptions) -> Iterator[list[str]]:
    """A line end closes a sentence, unless the text is wrapped: then only a blank line does."""
    paragraph: list[str] = []
    wrapped = _is_wrapped(decoding.preview(source, options.encoding))
    for _, line in decoding.lines(source, options.encoding):
        if not (wrapped and line.strip()):
            yield from prose.tokenize(" ".join(paragraph))
            paragraph = []
        paragraph.append(line)
    yield from prose.tokenize(" ".join(paragraph))


def _is_wrapped(sample: list[str]) -> bool:
    """Whether lines were broken at a margin, as in mail and in books saved as text."""
    full = [line for line in sample if 55 <= len(line) <= 100]
    unfinished = sum(line.rstrip()[-1].isalpha() for line in full)
    return prose.looks_untokenized(sample) and unfinished > len(sample) / 2


def _hint_at_tokenizing(source: Source, options: ReadOptions) -> None:
    if prose.looks_untokenized(decoding.preview(source, options.encoding)):
        log.warning(
            "%s looks like raw prose: punctuation will stay attached to words. "
            "Pass --tokenize to split it off.",
            source.name,
        )
