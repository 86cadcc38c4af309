"""The ambiguities of sentences, one by one, each with its place."""

from collections.abc import Iterator, Sequence

import numpy as np

from wsdcluster.ambiguity import COMPOUND, Ambiguity, Place
from wsdcluster.corpus import treebank
from wsdcluster.corpus.annotation import Annotated, Annotator, Job
from wsdcluster.corpus.patterns import IN_COMPOUND
from wsdcluster.formats.base import Input
from wsdcluster.formats.options import ReadOptions
from wsdcluster.runtime.threads import in_order


def find_ambiguities(found: Sequence[Input], options: ReadOptions, task: str) -> list[Ambiguity]:
    """In text order."""
    annotator = Annotator.of(found, options)

    def by_sentence(job: Job) -> list[list[Ambiguity]]:
        passage = job()
        if passage.has_trees:
            return [treebank.extract(sentence).ambiguities for sentence in passage.sentences]
        return _from_tags(passage, annotator)

    jobs = (job for inputs in annotator.stages(found) for job in annotator.jobs(inputs))
    passages = in_order(by_sentence, jobs, annotator.device)
    items = []
    for number, own in enumerate(sentence for passage in passages for sentence in passage):
        for item in own:
            if item.place and item.is_compound == (task == "compound"):
                item.place.sentence = number
                items.append(item)
    return items


def _from_tags(passage: Annotated, annotator: Annotator) -> list[list[Ambiguity]]:
    sentences = annotator.sentences(passage)
    starts = np.cumsum([0, *(len(sentence.words) for sentence in sentences)])
    terms = [annotator.words.items_[term] for term in passage.terms.tolist()]
    items: list[list[Ambiguity]] = [[] for _ in sentences]
    for dependent, relation, heads, kinds in _open_links(passage, annotator):
        number = int(starts.searchsorted(dependent, "right")) - 1
        sentence, start, is_pp = sentences[number], int(starts[number]), relation != IN_COMPOUND
        own = tuple(head - start for head in heads)
        items[number].append(
            Ambiguity(
                tuple(terms[head] for head in heads),
                kinds,
                terms[relation] if is_pp else COMPOUND,
                terms[dependent],
                following=tuple(sentence.tags[head + 1] for head in own) if is_pp else (),
                place=Place(
                    sentence.words,
                    sentence.kinds,
                    own,
                    relation - start if is_pp else None,
                    dependent - start,
                ),
            )
        )
    return items


def _open_links(
    passage: Annotated, annotator: Annotator
) -> Iterator[tuple[int, int, list[int], str]]:
    """The dependent, the relation, the heads and their kinds, where there are several heads."""
    links = annotator.links(passage)
    stops, heads = np.cumsum(links.sizes), links.heads.tolist()
    kinds = np.where(links.is_verb, b"V", b"N").tobytes().decode()
    for row in np.flatnonzero(links.sizes > 1).tolist():
        own = slice(stops[row] - links.sizes[row], stops[row])
        yield int(links.dependent[row]), int(links.relation[row]), heads[own], kinds[own]
