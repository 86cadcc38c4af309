"""The `attach` pipeline: read any input, tag it, link its PPs and compounds, and write the links.

Input streams through a passage at a time. Each sentence comes out as an `Attached`, whose block
holds its lines of CoNLL-U.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, groupby
from typing import Any

from wsdcluster.attachment import revision
from wsdcluster.attachment.attached import Attached, Link
from wsdcluster.attachment.linking import Linker
from wsdcluster.data.ambiguity import COMPOUND
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.export.conllu_blocks import DEPREL, DEPS, HEAD, ID, UPOS, XPOS, Block, Blocks
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.runtime.progress import progress
from wsdcluster.text.annotation import Annotator


def as_inputs(text: Any) -> Inputs:
    """The argument of `Disambiguator.attach` as inputs to read.

    A string is text and not a path, and a flat list of words is the tokens of one sentence.
    """
    if isinstance(text, str):
        return Texts([text])
    if not isinstance(text, list | tuple) or not text:
        return text
    first = text[0]
    is_tagged_token = isinstance(first, tuple) and len(first) == 2 and isinstance(first[0], str)
    if is_tagged_token or (isinstance(first, str) and all(" " not in word for word in text)):
        return Texts([text])
    return Texts(text) if isinstance(first, str) or is_list(first) else text


def attached(linker: Linker, inputs: Inputs, options: ReadOptions) -> Iterator[Attached]:
    """Each sentence of the inputs with its links, in order."""
    found, numbers = detected(inputs, options), count(1)
    for each in found:
        if not each.format.has_words_in_order:
            raise each.error(
                f"holds {each.format.title}, and `attach` needs sentences. `predict` takes rows. "
                "If it is text, pass --format text."
            )
    annotator = Annotator.of(found, options)
    with progress("Attaching", unit="sentences") as advance:
        for run in _runs(found):
            blocks = Blocks(run[0]) if run[0].format.name == "conllu" else None
            for job in annotator.jobs(run):
                sentences = annotator.sentences(job())
                if options.ignore_trees:
                    sentences = [replace(each, heads=[], relations=[]) for each in sentences]
                if linker.score_pps is None and any(sentence.heads for sentence in sentences):
                    raise run[0].error(
                        "has trees, in which only PPs are revised, and this model brackets "
                        "compounds. Give a PP model, or pass --ignore-trees."
                    )
                for sentence, links in zip(sentences, linker(sentences), strict=True):
                    number = next(numbers)
                    block = blocks.of(sentence) if blocks else Block.of(sentence, number)
                    yield Attached(sentence.words, _written(block, sentence, links), block)
                    if not number % 1000:
                        advance(number)
    announce(found)


def _runs(found: list[Input]) -> Iterator[list[Input]]:
    """The inputs in lists to annotate together. Raw text files may be many and small, so they join."""
    for is_raw, run in groupby(found, lambda each: each.format.gives == Gives.TEXT):
        inputs = list(run)
        yield from [inputs] if is_raw else ([each] for each in inputs)


def _written(block: Block, sentence: Sentence, links: list[Link]) -> list[Link]:
    """Write the links into the block, and return them.

    In a parsed sentence, the parser's links from those nouns' prepositions are returned as well.
    """
    if sentence.heads:
        for link in links:
            revision.rewrite(block, sentence, link.dependent, link.head, link.probability or 0)
        nouns = {link.dependent for link in links}
        tree = enumerate(zip(sentence.heads, sentence.relations, strict=True))
        cases = [
            Link(at, head, name) for at, (head, name) in tree if name == "case" and head in nouns
        ]
        return sorted(cases + links, key=lambda link: link.dependent)
    if sentence.lines:
        _clear(block, sentence)
    for link in links:
        row = block.words[link.dependent]
        row[HEAD], row[DEPREL] = block.words[link.head][ID], link.relation
        if link.probability is not None:
            key = "CompoundProb" if link.relation == COMPOUND else "PPProb"
            block.note(link.dependent, key, f"{link.probability:.3f}")
    return links


def _clear(block: Block, sentence: Sentence) -> None:
    """Remove the file's own tree and earlier notes, and give untagged words the tagger's tags."""
    for row in block.rows:
        row[HEAD] = row[DEPREL] = row[DEPS] = "_"
    for at, (row, tag) in enumerate(zip(block.words, sentence.tags, strict=True)):
        if row[UPOS] == row[XPOS] == "_":
            row[XPOS] = tag
        for key in ("PPProb", "PPWas", "CompoundProb"):
            block.note(at, key, None)
