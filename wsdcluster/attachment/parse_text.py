"""The `parse` pipeline: read any running text, and give each sentence its lemmas, tags and tree.

Input streams through a batch of sentences at a time.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count

from wsdcluster.attachment.parsed import ParsedSentence
from wsdcluster.attachment.parser_pass import Analysis, ParserPass
from wsdcluster.attachment.sentence_batch import SentenceBatch
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.detection import announce
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime.progress import log, progress
from wsdcluster.text.model_tagger import ModelTagger
from wsdcluster.text.sentence_batches import IsWanted, running_text, sentence_batches


def parsed(
    run: ParserPass,
    tagger: ModelTagger | None,
    inputs: Inputs,
    options: ReadOptions,
    is_wanted: IsWanted | None = None,
) -> Iterator[SentenceBatch[ParsedSentence]]:
    """The sentences of the inputs, in order. Given tags and lemmas are kept, and trees are replaced."""
    found, done, replaced = running_text(inputs, options, "parse"), 0, 0
    with progress("Parsing", unit="sentences") as advance:
        for sentences in sentence_batches(found, options, tagger, is_wanted):
            replaced += sum(bool(sentence.heads) for sentence in sentences)
            yield SentenceBatch(len(sentences), partial(_numbered, sentences, run.parse(sentences)))
            advance(done := done + len(sentences))
    announce(found)
    if replaced:
        log.info("Replaced the trees of %d sentences. `attach` revises only their PPs.", replaced)


def _numbered(
    sentences: Sequence[Sentence], analyses: Sequence[Analysis], first: int
) -> Iterator[ParsedSentence]:
    return map(ParsedSentence.of, sentences, analyses, count(first))
