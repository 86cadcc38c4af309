"""The `parse` pipeline: read any running text, and give each sentence its lemmas, tags and tree.

Input streams through a batch of sentences at a time.
"""

from collections.abc import Iterator
from itertools import count

from wsdcluster.attachment.parsed import ParsedSentence
from wsdcluster.attachment.parser_pass import ParserPass
from wsdcluster.io.detection import announce
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime.progress import log, progress
from wsdcluster.text.model_tagger import ModelTagger
from wsdcluster.text.sentence_batches import running_text, sentence_batches


def parsed(
    run: ParserPass, tagger: ModelTagger | None, inputs: Inputs, options: ReadOptions
) -> Iterator[ParsedSentence]:
    """Each sentence of the inputs, in order. Given tags and lemmas are kept, and trees are replaced."""
    found, numbers, replaced = running_text(inputs, options, "parse"), count(1), 0
    number = 0
    with progress("Parsing", unit="sentences") as advance:
        for sentences in sentence_batches(found, options, tagger):
            replaced += sum(bool(sentence.heads) for sentence in sentences)
            for sentence, analysis in zip(sentences, run.parse(sentences), strict=True):
                number = next(numbers)
                yield ParsedSentence.of(sentence, analysis, number)
            advance(number)
    announce(found)
    if replaced:
        log.info("Replaced the trees of %d sentences. `attach` revises only their PPs.", replaced)
