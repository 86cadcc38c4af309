"""Reading running text of any format (raw, tagged or parsed) as `Sentence` objects.

This is for code that looks at one sentence at a time. Counting uses the arrays of `passages` instead.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import Any

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.text.annotation import require_kinds
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.passages import passages
from wsdcluster.text.prose_rules import case_folding, rules_for
from wsdcluster.text.splitter import tokenize
from wsdcluster.version import TOKENIZER


def read_sentences(inputs: Inputs, options: ReadOptions) -> Iterator[Sentence]:
    """Detect the inputs' formats, yield their sentences, and at the end log what was read."""
    found = detected(inputs, options)
    yield from sentences_in(found)
    announce(found)


def sentences_in(found: Sequence[Input]) -> Iterator[Sentence]:
    """Sentences with the annotation that their files have."""
    rules = rules_for(found, found[0].options) if any(map(splits_prose, found)) else None
    for each in found:
        require_running_text(each)
        is_raw = each.format.gives == Gives.TEXT
        own_rules = rules if splits_prose(each) else None
        for sentence in _sentences_of_text(each, own_rules) if is_raw else each.read():
            yield as_asked(sentence, each)


def require_running_text(found: Input) -> None:
    if not found.format.has_words_in_order:
        raise found.error(
            f"holds {found.format.title}, and this needs running text. If it is text, pass "
            "--format text."
        )


def as_asked(sentence: Sentence, found: Input) -> Sentence:
    """With its document, and in lower case if the input's options say so."""
    sentence.document = sentence.document or found.source.name
    if tokenizes(sentence, found):
        _tokenize(sentence, found.options.tokenizer or TOKENIZER)
    if found.options.lowercase:
        sentence.words = list(map(case_folding(found.options), sentence.words))
    return sentence


def tokenizes(sentence: Sentence, found: Input) -> bool:
    """Senseval's original contexts are raw prose. Version 1 of the tokeniser leaves them alone."""
    is_raw = found.format.name == "senseval" and not sentence.tags
    return is_raw and splits_prose(found) and found.options.tokenizer != 1


def _tokenize(sentence: Sentence, tokenizer: int) -> None:
    """A word with a sense stays whole."""
    senses = dict(sentence.senses or {})
    moved: dict[int, str] = {}
    words: list[str] = []
    for has_sense, places in groupby(range(len(sentence.words)), senses.__contains__):
        own = list(places)
        if has_sense:
            moved |= {len(words) + number: senses[at] for number, at in enumerate(own)}
        text = " ".join(sentence.words[own[0] : own[-1] + 1])
        words += text.split() if has_sense else chain.from_iterable(tokenize(text, tokenizer))
    sentence.words, sentence.senses = words, moved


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


def _sentences_of_text(found: Input, rules: FirstRules | None) -> Iterator[Sentence]:
    """The lines of plain text, or with `rules` its sentences.

    A sentence may continue from one passage (a batch of tokens) into the next.
    """
    words = Numbering()
    unfinished: list[str] = []
    for passage in passages([found], words, rules):
        sentences = passage.sentences(words.items_)
        if sentences:
            sentences[0].words[:0] = unfinished
            unfinished = [] if passage.ends[-1] else sentences.pop().words
        yield from sentences
