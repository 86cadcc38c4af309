"""`predict` on sentences: a `Decision` for each PP, or for each ambiguous compound.

The PPs are those of a sentence's tree, or else those that `attach` links. A tree also gives the right
heads, which the model does not see. The head that is chosen is the one that `attach` writes for the
sentence without its tree.

In a model that has learned no tagger, the methods themselves answer the questions of
`read_ambiguities`, so that they can abstain and give their reasons. Only its other PPs follow `attach`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wsdcluster.core.ambiguity import MAX_CANDIDATES, Ambiguity, Decision, Place
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.parser.links import Link
from wsdcluster.parser.parsed import Attached
from wsdcluster.text import pps
from wsdcluster.text.ambiguities import ambiguities_of
from wsdcluster.text.annotation import Annotator
from wsdcluster.text.pps import PPCensus

_LIKELY = 0.05  # A head with this probability is listed as a candidate, wherever it stands.


def decide_sentences(
    model: Disambiguator, found: Sequence[Input], options: ReadOptions, explain: bool
) -> list[Decision]:
    """The decisions in text order. Their sentences are numbered through all the inputs."""
    linker, census = model.linker(explain=explain), PPCensus()
    decisions: list[Decision] = []
    annotator = Annotator.of(found, options, linker.tagger)
    for passage in annotator.passages(found):
        first = census.sentences
        links: Sequence[list[Link]] = [[] for _ in passage.lengths]
        if model.task == "pp":
            linked = linker(passage.without_trees())
            passage = replace(linked.passage, heads=passage.heads, relations=passage.relations)
            links = linked.links
        questions, nouns = ambiguities_of(passage, annotator, model.task), []
        asked = [] if linker.tagger else [item for own in questions for item in own]
        answers = iter(model.decide(asked, explain))
        columns = zip(passage.sentences, links, questions, strict=True)
        for number, (sentence, own_links, own_questions) in enumerate(columns):
            own = [] if linker.tagger else [next(answers) for _ in own_questions]
            if model.task == "pp":
                answered = {_place(each.ambiguity).preposition for each in own}
                others = _linked(model, Attached(sentence, own_links), own_questions, explain)
                own += [x for x in others if _place(x.ambiguity).preposition not in answered]
                own.sort(key=lambda each: _place(each.ambiguity).dependent)
            for decision in own:
                _place(decision.ambiguity).sentence = first + number
                nouns.append(passage.edges[number] + _place(decision.ambiguity).dependent)
            decisions += own
        census.add(passage, np.array(nouns, int))
    if model.task == "pp" and (problem := census.problem()):
        log.warning("%s", problem)
    return decisions


def _place(item: Ambiguity) -> Place:
    assert item.place is not None
    return item.place


def _linked(
    model: Disambiguator, attached: Attached, questions: list[Ambiguity], explain: bool
) -> Iterator[Decision]:
    """A decision for each PP, from its link. One that got no link is an abstention."""
    sentence, link_of = attached.sentence, _links_by_preposition(attached)
    asked = {_place(item).preposition: item for item in questions}
    if sentence.heads:
        phrases = pps.of_tree(sentence)
    else:
        phrases = [pps.PP(at, link.dependent) for at, link in attached.pp_links()]
        listed = {pp.preposition for pp in phrases}
        unlisted = (place for place in map(_place, questions) if place.preposition not in listed)
        phrases += [pps.PP(place.preposition or 0, place.dependent) for place in unlisted]
    # A later method has had its say on what `combined` left open, unless the model has no parser.
    last = model.methods_[-1] if model.parser_ else model.methods_[0]
    threshold = last.get_params()["threshold"] if last.name == "combined" else 0
    for pp in phrases:
        link = link_of.get(pp.preposition)
        item = _question(sentence, pp, link, asked.get(pp.preposition))
        heads = _place(item).heads
        if link is None or link.phrase is None:
            yield Decision(item, None, None, (0.0,) * len(heads))
            continue
        probabilities = {**link.phrase.heads, link.head: link.probability or 0.0}
        scores = tuple(probabilities.get(head, 0.0) for head in heads)
        method: str | None = "combined" if link.phrase.logits else model.chain
        if decision := link.phrase.decision:
            method, reason = decision.method, decision.explanation
        else:
            method = None if probabilities[link.head] < threshold else method
            reason = _explanation(link.phrase, link.head) if explain else ""
        yield Decision(item, heads.index(link.head) if method else None, method, scores, reason)


def _links_by_preposition(attached: Attached) -> dict[int, Link]:
    """For every word that is linked as a preposition, the link of its noun."""
    of_noun = {link.dependent: link for link in attached.links if link.phrase}
    cases = (link for link in attached.links if link.relation == "case")
    return {case.dependent: of_noun[case.head] for case in cases if case.head in of_noun}


def _question(
    sentence: Sentence, pp: pps.PP, link: Link | None, asked: Ambiguity | None
) -> Ambiguity:
    """The PP among its candidates: those of the question `asked` if there is one, and the chosen head.

    Without a question they are the usual candidates, the likely heads and the right one.
    """
    if asked:
        heads = set(_place(asked).heads[1 - MAX_CANDIDATES :])  # With room for the chosen one.
    else:
        likely = link.phrase.heads if link and link.phrase else {}
        heads = {*pps.candidates_of(sentence, pp), *(h for h, p in likely.items() if p >= _LIKELY)}
        heads = (heads | {pp.head} if pp.head is not None else heads) - {pp.noun}
    right = pp.head
    if link:
        # A name is one candidate, and the word of it that was chosen stands for it.
        same = {head for head in heads if pps.are_one_name(sentence, head, link.head)}
        heads = (heads - same) | {link.head}
        right = link.head if right in same else right
    ordered = sorted(heads)
    item = pps.question(sentence, pp, ordered, ordered.index(right) if right in heads else None)
    return replace(item, place=Place(sentence, tuple(ordered), pp.preposition, pp.noun))


def _explanation(phrase: pps.ScoredPP, head: int) -> str:
    """How far each source's logits favour the head over its strongest rival."""
    rivals = [other for other in phrase.heads if other != head]
    if not rivals:
        return "no other head is likely"
    rival = max(rivals, key=phrase.heads.__getitem__)
    advantages = {
        source: logits[head] - logits[rival]
        for source, logits in phrase.logits.items()
        if head in logits
    }
    terms = sorted(advantages.items(), key=lambda term: -abs(term[1]))
    reasons = [f"{source} {advantage:+.2f}" for source, advantage in terms if advantage]
    if phrase.heads[rival] > phrase.heads.get(head, 0):
        reasons.insert(0, "a likelier head does not fit the other links")
    return "; ".join(reasons)
