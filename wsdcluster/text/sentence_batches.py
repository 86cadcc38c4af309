"""The sentences of any input, in batches that are ready to be parsed, or to have their PPs attached."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.conllu_writer import new_document
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.text.annotation import Annotator, Splitting, has_tags, require_kinds, require_tagger
from wsdcluster.text.document_sentences import (
    Paragraph,
    ParagraphSplitter,
    document_paragraphs,
    split_at_spaces,
)
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.model_tagger import ModelTagger
from wsdcluster.text.vocabulary_checks import warn_of_prefixes

# A killed command repeats its last batch, so one should take only a few seconds on a CPU.
_WORDS_AT_ONCE = 100_000
_WORDS_WITH_AN_ENCODER = 15_000
_CHARACTERS_PER_WORD = 5

IsWanted = Callable[[list[Paragraph | Sentence]], bool]
Parts = list[tuple[Input, Paragraph | Sentence]]


def running_text(inputs: Inputs, options: ReadOptions, command: str) -> list[Input]:
    """The detected inputs, which must all have sentences."""
    found = detected(inputs, options)
    for each in found:
        if not each.format.has_words_in_order:
            raise each.error(
                f"holds {each.format.title}, and `{command}` needs sentences. `predict` takes rows. "
                "If it is text, pass --format text."
            )
    return found


def sentence_batches(
    found: Sequence[Input],
    options: ReadOptions,
    own_tagger: ModelTagger | None,
    is_wanted: IsWanted | None = None,
    splitting: Splitting | None = None,
) -> Iterator[list[Sentence]]:
    """All the sentences in order, each with its document.

    Those without tags are tagged by the option `tagger`. Otherwise they are left to the model if it has
    its `own_tagger`, and else go to the English one. `is_wanted` is asked about each batch in turn, and
    one that is not wanted is passed over without being split into words.
    """
    if options.ignore_lines and all(each.format.gives != Gives.TEXT for each in found):
        log.warning("--ignore-lines has no effect: the input is already split into sentences.")
    splitting = splitting or Splitting.of(found, options, own_tagger)
    annotator, tagger = Annotator.of(found, options, splitting=splitting), splitting.tagger
    rules = None if options.tokenize is False else splitting.rules
    split: Callable[[list[Paragraph]], Iterable[list[Sentence]]]
    split = ParagraphSplitter(rules) if rules else partial(map, split_at_spaces)
    parts_of = partial(_parts, options=options, rules=rules)
    words = _WORDS_WITH_AN_ENCODER if tagger and tagger.has_encoder else _WORDS_AT_ONCE
    for number, parts in enumerate(in_batches(found, parts_of, words)):
        if is_wanted and not is_wanted([part for _, part in parts]):
            continue
        first_input, first = parts[0]
        if not number and isinstance(first, Paragraph) and not (tagger and tagger.words.prefixes):
            warn_of_prefixes(first_input, first.text)
        batch = []
        of_paragraphs = iter(split([part for _, part in parts if isinstance(part, Paragraph)]))
        for each, part in parts:
            for sentence in next(of_paragraphs) if isinstance(part, Paragraph) else [part]:
                batch.append(_prepared(sentence, each, options, tagger))
        untagged = [sentence for sentence in batch if not sentence.kinds]
        if untagged and (annotator.model_tagger or not own_tagger):
            annotator.tag(untagged)
        yield batch
    annotator.warn_if_tagger_unused()


def in_batches(
    found: Sequence[Input], parts_of: Callable[[Input], Iterable[Paragraph | Sentence]], words: int
) -> Iterator[Parts]:
    """The parts of all the inputs, in batches of about so many words."""
    batch: Parts = []
    size = 0.0
    for each in found:
        for part in parts_of(each):
            batch.append((each, part))
            if isinstance(part, Paragraph):
                size += len(part.text) / _CHARACTERS_PER_WORD
            else:
                size += len(part.words)
            if size >= words:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def _parts(found: Input, options: ReadOptions, rules: FirstRules | None) -> Iterator[Any]:
    """The paragraphs of raw text, or else the sentences."""
    if found.format.gives == Gives.TEXT:
        joins_lines = options.ignore_lines or (None if rules else False)
        yield from document_paragraphs(found, joins_lines, bool(rules and rules.mends_pages))
        return
    for number, sentence in enumerate(found.read()):
        if not sentence.document:
            sentence.document = found.source.name
            sentence.comments = () if number else [new_document(sentence.document)]
        yield sentence


def _prepared(
    sentence: Sentence, found: Input, options: ReadOptions, tagger: ModelTagger | None
) -> Sentence:
    if options.ignore_trees:
        sentence.heads, sentence.relations = [], []
    sentence.nouns_lead |= options.nouns_lead
    if has_tags(sentence):
        require_kinds(sentence, found)
        return sentence
    sentence.tags, sentence.kinds = [], ""
    if not tagger:
        require_tagger(found, options)
    elif found.format.gives == Gives.TEXT and options.tokenize is not False:
        tagger.words.split_contractions(sentence)
    return sentence
