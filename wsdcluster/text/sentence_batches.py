"""The sentences of any input, in batches that are ready to be parsed, or to have their PPs attached."""

from collections.abc import Iterator, Sequence

from wsdcluster.data.sentence import Sentence
from wsdcluster.io.detection import detected
from wsdcluster.io.export.conllu_writer import new_document
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime.progress import log
from wsdcluster.text.annotation import Annotator, has_tags, require_kinds, require_tagger
from wsdcluster.text.document_sentences import document_sentences
from wsdcluster.text.model_tagger import ModelTagger

_WORDS_AT_ONCE = 100_000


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
    found: Sequence[Input], options: ReadOptions, own_tagger: ModelTagger | None
) -> Iterator[list[Sentence]]:
    """All the sentences in order, each with its document.

    Those without tags are tagged by the option `tagger`. Otherwise they are left to the model if it has
    its `own_tagger`, and else go to the English one.
    """
    if options.ignore_lines and all(each.format.gives != Gives.TEXT for each in found):
        log.warning("--ignore-lines has no effect: the input is already split into sentences.")
    annotator = Annotator.of(found, options)
    tagger = annotator.model_tagger or own_tagger

    def finished(batch: list[Sentence]) -> list[Sentence]:
        untagged = [sentence for sentence in batch if not sentence.kinds]
        if untagged and (annotator.model_tagger or not own_tagger):
            annotator.tag(untagged)
        return batch

    batch, size = [], 0
    for sentence in (each for one in found for each in _sentences(one, options, tagger)):
        batch.append(sentence)
        size += len(sentence.words)
        if size >= _WORDS_AT_ONCE:
            yield finished(batch)
            batch, size = [], 0
    if batch:
        yield finished(batch)
    annotator.warn_if_tagger_unused()


def _sentences(
    found: Input, options: ReadOptions, tagger: ModelTagger | None
) -> Iterator[Sentence]:
    is_raw = found.format.gives == Gives.TEXT
    read = document_sentences(found, options.ignore_lines) if is_raw else found.read()
    for number, sentence in enumerate(read):
        if not sentence.document:
            sentence.document = found.source.name
            sentence.comments = () if number else [new_document(sentence.document)]
        if options.ignore_trees:
            sentence.heads, sentence.relations = [], []
        sentence.nouns_lead |= options.nouns_lead
        if has_tags(sentence):
            require_kinds(sentence, found)
        else:
            sentence.tags, sentence.kinds = [], ""
            if not tagger:
                require_tagger(found, options)
            elif is_raw:
                tagger.words.split_contractions(sentence)
        yield sentence
