"""The ambiguous attachments in sentences, each as an `Ambiguity` that records where it stands.

An ambiguity is a prepositional phrase (PP), or a noun in a compound, that has several possible heads.
With a tree of Universal Dependencies, the right head is known. Otherwise the candidates come from the
tags alone. A word's kind is a one-letter coarse tag of `core/sentence.py`.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsdcluster.core.ambiguity import COMPOUND, MAX_CANDIDATES, OBJECT, Ambiguity, Place
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.threads import prefetch_map
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text import pps
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import Annotator, Job
from wsdcluster.text.tag_patterns import IN_COMPOUND

_NOMINAL = "NMQ$"
_RELATIONS = {"obj": OBJECT, "dobj": OBJECT, "compound": COMPOUND, "nn": COMPOUND}


def find_ambiguities(found: Sequence[Input], options: ReadOptions, task: str) -> list[Ambiguity]:
    """The ambiguities of a task ("pp" or "compound") in text order, with their sentence numbers."""
    annotator = Annotator.of(found, options)

    def by_sentence(job: Job) -> list[list[Ambiguity]]:
        return ambiguities_of(job(), annotator, task)

    passages = prefetch_map(by_sentence, annotator.jobs(found), annotator.device)
    items = []
    for number, of_sentence in enumerate(sentence for passage in passages for sentence in passage):
        for item in of_sentence:
            assert item.place is not None
            item.place.sentence = number
        items += of_sentence
    return items


def ambiguities_of(passage: Annotated, annotator: Annotator, task: str) -> list[list[Ambiguity]]:
    """The ambiguities of a task in each sentence of a tagged passage."""
    if passage.heads is not None:
        found = list(map(tree_ambiguities, passage.sentences))
    else:
        found = _from_tags(passage, annotator, task)
    return [[item for item in own if item.is_compound == (task == "compound")] for own in found]


def tree_ambiguities(sentence: Sentence) -> list[Ambiguity]:
    """The quadruples and the compounds that the tree settles."""
    terms = sentence.terms()
    # For each word: V, N or "" for neither, and its dependency label without the subtype.
    kinds = ["V" if k in "VBX" else "N" if k in _NOMINAL else "" for k in sentence.kinds]
    labels = [relation.partition(":")[0] for relation in sentence.relations]
    found = []
    for pp in pps.of_tree(sentence):
        if sentence.kinds[pp.preposition] == "P" and kinds[pp.noun] == "N":
            found += _quadruple(sentence, terms, kinds, labels, pp.preposition, pp.noun)
    return found + _compounds(sentence, terms, labels)


def _quadruple(
    sentence: Sentence, terms: list[str], kinds: list[str], labels: list[str], case: int, noun: int
) -> list[Ambiguity]:
    """The ambiguity (verb, object, preposition, noun), in a list that is empty if there is none.

    The PP, with its preposition at `case`, must follow a verb's object and attach to one of the two.
    """
    heads = sentence.heads
    obj = case - 1
    # Step back over adjectives and parts of names that follow their noun.
    while obj > 0 and labels[obj] in ("amod", "flat") and heads[obj] < obj:
        obj -= 1
    follows_object = obj >= 0 and _RELATIONS.get(labels[obj]) == OBJECT and kinds[obj] == "N"
    is_postposition = case > noun
    if not follows_object or is_postposition:
        return []
    verb = heads[obj]
    object_follows_verb = 0 <= verb < obj and kinds[verb] == "V"
    if not object_follows_verb or heads[noun] not in (verb, obj):
        return []
    answer = "V" if heads[noun] == verb else "N"
    item = Ambiguity.quadruple(terms[verb], terms[obj], terms[case], terms[noun], answer)
    return [replace(item, place=Place(sentence, (verb, obj), case, noun))]


def _compounds(sentence: Sentence, terms: list[str], labels: list[str]) -> list[Ambiguity]:
    """In each compound of three or more nouns, an ambiguity for each noun that has a choice of head."""
    items = []
    for run in re.finditer(r"[NM]{3,}", sentence.kinds):
        start, stop = run.span()
        is_one_compound = all(
            _RELATIONS.get(labels[at]) == COMPOUND and at < sentence.heads[at] < stop
            for at in range(start, stop - 1)
        )
        if is_one_compound and "N" in run[0] and stop - start <= MAX_CANDIDATES + 1:
            for at in range(start, stop - 2):
                heads, gold = tuple(terms[at + 1 : stop]), sentence.heads[at] - at - 1
                place = Place(sentence, tuple(range(at + 1, stop)), None, at)
                items.append(
                    Ambiguity(heads, "N" * len(heads), COMPOUND, terms[at], gold, place=place)
                )
    return items


def _from_tags(passage: Annotated, annotator: Annotator, task: str) -> list[list[Ambiguity]]:
    """The unlabelled ambiguities of each sentence of a passage."""
    sentences, links = passage.sentences, annotator.links(passage)
    starts, terms = passage.edges.tolist(), passage.strings.spelled(passage.terms)
    stops, all_heads = np.cumsum(links.sizes), links.heads.tolist()
    all_kinds = np.where(links.is_verb, b"V", b"N").tobytes().decode()
    found: list[list[Ambiguity]] = [[] for _ in sentences]

    def add(number: int, noun: int, case: int | None, heads: list[int], kinds: str) -> None:
        """Positions are within the sentence. A compound has no preposition at `case`."""
        sentence, start = sentences[number], starts[number]
        item = Ambiguity(
            tuple(terms[start + head] for head in heads),
            kinds,
            COMPOUND if case is None else terms[start + case],
            terms[start + noun],
            following=() if case is None else tuple(sentence.tags[at + 1] for at in heads),
            place=Place(sentence, tuple(heads), case, noun),
        )
        found[number].append(item)

    for row in np.flatnonzero(links.sizes > 1).tolist():
        noun, relation = int(links.dependent[row]), int(links.relation[row])
        number, own = (
            bisect_right(starts, noun) - 1,
            slice(stops[row] - links.sizes[row], stops[row]),
        )
        start = starts[number]
        case = None if relation == IN_COMPOUND else relation - start
        add(number, noun - start, case, [head - start for head in all_heads[own]], all_kinds[own])
    # `tag_patterns` skips the PPs that are too doubtful to count, such as those after a comma.
    for number, sentence in enumerate(sentences if task == "pp" else ()):
        known = {item.place.preposition for item in found[number] if item.place}
        for pp in (pp for pp in pps.by_rule(sentence) if pp.preposition not in known):
            if len(heads := pps.candidates(sentence, pp.preposition)) > 1:
                add(number, pp.noun, pp.preposition, heads, pps.head_kinds(sentence, heads))
        found[number].sort(key=lambda item: item.place.dependent if item.place else 0)
    return found
