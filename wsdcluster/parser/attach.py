"""The `attach` pipeline: read any input, tag it, link its PPs and compounds, and write the links.

Input streams through a batch of sentences at a time. Each sentence comes out as an `Attached`.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from wsdcluster.core.ambiguity import COMPOUND
from wsdcluster.core.progress import log, progress
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError
from wsdcluster.io.conllu_writer import LINK_NOTES, add_rows, are_universal, set_note
from wsdcluster.io.detection import announce
from wsdcluster.io.formats.conllu import DEPREL, DEPS, HEAD, ID, UPOS, XPOS
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.parser import linking
from wsdcluster.parser.linking import Linker
from wsdcluster.parser.parsed import Attached, Link, SentenceBatch
from wsdcluster.text.pps import PPCensus
from wsdcluster.text.sentence_batches import IsWanted, running_text, sentence_batches


def as_inputs(text: Any) -> Inputs:
    """The argument of `attach` or `parse` as inputs to read.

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


def attached(
    linker: Linker, inputs: Inputs, options: ReadOptions, is_wanted: IsWanted | None = None
) -> Iterator[SentenceBatch[Attached]]:
    """The sentences of the inputs with their links, in order."""
    found, census = running_text(inputs, options, "attach"), PPCensus()

    def numbered(linked: list[tuple[Sentence, list[Link]]], first: int) -> Iterator[Attached]:
        for number, (sentence, links) in enumerate(linked, first):
            yield Attached(sentence, _written(sentence, links, number), linker.lemmas_of)

    with progress("Attaching", unit="sentences") as advance:
        for sentences in sentence_batches(found, options, linker.tagger, is_wanted):
            parsed = next((sentence for sentence in sentences if sentence.heads), None)
            if linker.score_pps is None and parsed:
                raise InputError(
                    "has trees, in which only PPs are revised, and this model brackets compounds. "
                    "Give a PP model, or pass --ignore-trees.",
                    parsed.document,
                )
            linked = list(zip(sentences, linker(sentences), strict=True))
            for sentence, links in linked:
                census.add(sentence, sum(link.phrase is not None for link in links))
            yield SentenceBatch(len(linked), partial(numbered, linked))
            advance(census.sentences)
    announce(found)
    if linker.score_pps and (problem := census.problem()):
        log.warning("%s", problem)


def _written(sentence: Sentence, links: list[Link], number: int) -> list[Link]:
    """Write the links into the sentence's rows, and return them. `number` is its id, if it has none.

    In a parsed sentence, the parser's links from those nouns' prepositions are returned as well.
    """
    if not sentence.rows:
        add_rows(sentence, number)
    elif not sentence.heads:
        _clear(sentence)
    if sentence.heads:
        for link in links:
            linking.rewrite(sentence, link.dependent, link.head, link.probability or 0)
        nouns = {link.dependent for link in links}
        tree = enumerate(zip(sentence.heads, sentence.relations, strict=True))
        cases = [
            Link(at, head, name) for at, (head, name) in tree if name == "case" and head in nouns
        ]
        return sorted(cases + links, key=lambda link: link.dependent)
    for link in links:
        row = sentence.word_rows[link.dependent]
        row[HEAD], row[DEPREL] = sentence.word_rows[link.head][ID], link.relation
        if link.probability is not None:
            key = "CompoundProb" if link.relation == COMPOUND else "PPProb"
            set_note(row, key, f"{link.probability:.3f}")
    return links


def _clear(sentence: Sentence) -> None:
    """Remove the file's own tree and earlier notes, and give untagged words the tagger's tags."""
    for row in sentence.rows:
        row[HEAD] = row[DEPREL] = row[DEPS] = "_"
    tag_column = UPOS if are_universal(sentence.tags) else XPOS
    for row, tag in zip(sentence.word_rows, sentence.tags, strict=True):
        if row[UPOS] == row[XPOS] == "_":
            row[tag_column] = tag
        for key in LINK_NOTES:
            set_note(row, key, None)
