"""Any format that holds running text, as sentences or as plain pieces of text."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby

import torch

from wsdcluster.corpus import prose, tagger
from wsdcluster.corpus.plausibility import check_segmented
from wsdcluster.formats import decoding
from wsdcluster.formats.base import Gives, Input
from wsdcluster.formats.detection import announce, detected
from wsdcluster.formats.options import ReadOptions
from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import Inputs
from wsdcluster.runtime.progress import log


def read_sentences(inputs: Inputs, options: ReadOptions) -> Iterator[Sentence]:
    found = detected(inputs, options)
    yield from sentences_in(found)
    announce(found)


def sentences_in(found: Iterable[Input]) -> Iterator[Sentence]:
    """Sentences with the annotation that their files have."""
    for each in found:
        if not each.format.has_words_in_order:
            raise each.error(
                f"holds {each.format.title}, and this needs running text. If it is text, pass "
                "--format text."
            )
        for sentence in _sentences(each, each.options.tokenize):
            if each.options.lowercase:
                sentence.words = [word.lower() for word in sentence.words]
            yield sentence


def tagged_sentences(found: Input) -> Iterator[Sentence]:
    """Sentences ready for extraction. Raw text is split and tagged first."""
    for has_tags, sentences in groupby(_sentences(found, True), lambda s: bool(s.tags)):
        if has_tags:
            yield from (_with_known_tags(sentence, found) for sentence in sentences)
        elif found.options.is_english:
            yield from tagger.tag((s.words for s in sentences), torch.get_num_threads())
        else:
            raise found.error(
                "raw text can be tagged only in English, and the language is "
                f"{found.options.language}. Give tagged text or CoNLL-U."
            )


def text_pieces(found: Input) -> Iterator[str]:
    """The words of a source, a sentence a line, in pieces that end between words."""
    if found.format.gives == Gives.TEXT and not found.options.tokenize:
        yield from _text(found, tokenize=False)[1]
        yield "\n"
    else:
        yield from joined_lines(s.words for s in _sentences(found, found.options.tokenize))


def joined_lines(sentences: Iterator[list[str]]) -> Iterator[str]:
    piece: list[str] = []
    for words in sentences:
        piece.append(" ".join(word.replace(" ", "_") for word in words) + "\n")
        if len(piece) == 5000:
            yield "".join(piece)
            piece = []
    yield "".join(piece)


def _with_known_tags(sentence: Sentence, found: Input) -> Sentence:
    if not sentence.kinds and set(sentence.tags) == {"_"}:
        raise found.error(
            "its words have no part-of-speech tags, which finding phrases needs. Tag it, give the "
            "plain text, or pass --ignore-trees to count its words in order."
        )
    if not sentence.kinds:
        raise found.error(
            f"its tagset ({' '.join(dict.fromkeys(sentence.tags[:8]))}) is not known. Finding phrases "
            "needs Penn, TreeTagger, Brown, universal or EAGLES tags: convert to one of these."
        )
    sentence.nouns_lead |= found.options.nouns_lead
    return sentence


def _text(found: Input, tokenize: bool) -> tuple[list[str], Iterator[str]]:
    """The first lines, and all the text in pieces."""
    pieces = map(decoding.normalized, found.read())
    first = next(pieces, "")
    check_segmented(found, first)
    sample = [line for line in first[:100_000].split("\n") if line.strip()][:300]
    if not tokenize and found.is_first and prose.looks_untokenized(sample):
        log.warning(
            "%s looks like raw prose: punctuation will stay attached to words. "
            "Pass --tokenize to split it off.",
            found.source.name,
        )
    return sample, chain([first], pieces)


def _sentences(found: Input, tokenize: bool) -> Iterator[Sentence]:
    if found.format.gives != Gives.TEXT:
        return iter(found.read())
    sample, pieces = _text(found, tokenize)
    lines = (line for _, line in decoding.lines_of(pieces, found.source))
    if tokenize:
        return map(Sentence, _tokenized(lines, _is_wrapped(sample)))
    return (Sentence(words) for line in lines if (words := line.split()))


def _tokenized(lines: Iterator[str], is_wrapped: bool) -> Iterator[list[str]]:
    """A line end closes a sentence, unless the text is wrapped: then only a blank line does."""
    paragraph: list[str] = []
    for line in lines:
        if not (is_wrapped and line.strip()):
            yield from prose.tokenize(" ".join(paragraph))
            paragraph = []
        paragraph.append(line)
    yield from prose.tokenize(" ".join(paragraph))


def _is_wrapped(sample: list[str]) -> bool:
    """Whether lines were broken at a margin, as in mail and in books saved as text."""
    full = [line for line in sample if 55 <= len(line) <= 100]
    unfinished = sum(line.rstrip()[-1].isalpha() for line in full)
    return unfinished > len(sample) / 2 and prose.looks_untokenized(sample)
