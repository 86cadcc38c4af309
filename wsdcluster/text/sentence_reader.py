"""Reading running text of any format (raw, tagged or parsed) as `Sentence` objects.

This is for code that looks at one sentence at a time. Counting uses the arrays of `passages` instead.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.text.annotation import require_kinds
from wsdcluster.text.document_sentences import sentences_near
from wsdcluster.text.numbering import Numbering
from wsdcluster.text.passages import passages


def read_sentences(inputs: Inputs, options: ReadOptions) -> Iterator[Sentence]:
    """Detect the inputs' formats, yield their sentences, and at the end log what was read."""
    found = detected(inputs, options)
    yield from sentences_in(found)
    announce(found)


def sentences_in(found: Iterable[Input], near: Collection[str] | None = None) -> Iterator[Sentence]:
    """Sentences with the annotation that their files have.

    With `near`, those of plain text have their documents and offsets, and may be left out if they hold
    none of these words.
    """
    for each in found:
        if not each.format.has_words_in_order:
            raise each.error(
                f"holds {each.format.title}, and this needs running text. If it is text, pass "
                "--format text."
            )
        if each.format.gives != Gives.TEXT:
            sentences = each.read()
        else:
            sentences = _sentences_of_text(each) if near is None else sentences_near(each, near)
        for sentence in sentences:
            sentence.document = sentence.document or each.source.name
            if each.options.lowercase:
                sentence.words = [word.lower() for word in sentence.words]
            yield sentence


def read_treebank(treebank: Any, language: str) -> list[Sentence]:
    """The parsed sentences of files with trees. A list of sentences is taken as it is."""
    if isinstance(treebank, list | tuple) and all(isinstance(x, Sentence) for x in treebank):
        return list(treebank)
    found = detected(treebank, ReadOptions(language=language))
    for each in found:
        if each.format.gives != Gives.TREES:
            raise each.error(
                f"holds {each.format.title}, and no trees. Give CoNLL-U or Penn trees."
            )
    return parsed_sentences(found)


def parsed_sentences(found: Iterable[Input]) -> list[Sentence]:
    """The sentences that come with a dependency tree. Other sentences and inputs are skipped."""
    trees = []
    for each in (each for each in found if each.format.gives == Gives.TREES):
        for sentence in (sentence for sentence in each.read() if sentence.heads):
            require_kinds(sentence, each)
            sentence.nouns_lead |= each.options.nouns_lead
            trees.append(sentence)
    return trees


def _sentences_of_text(found: Input) -> Iterator[Sentence]:
    """The lines of plain text, or with the `tokenize` option its sentences.

    A sentence may continue from one passage (a batch of tokens) into the next.
    """
    words = Numbering()
    unfinished: list[str] = []
    for passage in passages([found], words, found.options.tokenize):
        sentences = passage.sentences(words.items_)
        if sentences:
            sentences[0].words[:0] = unfinished
            unfinished = [] if passage.ends[-1] else sentences.pop().words
        yield from sentences
