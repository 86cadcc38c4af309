"""Triples and ambiguities from tags alone.

A triple is counted only where one head is possible (Calvo et al. 2005). Elsewhere every competing
head is kept (Sekine et al. 1992): the clause's verb and each noun phrase since.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from wsdcluster.ambiguity import MAX_CANDIDATES, Ambiguity, marked
from wsdcluster.formats.sentence import Sentence

SUBJECT, OBJECT = "subj", "obj"

# Patterns over the letters of `tagsets`. Repeats are bounded to keep matching linear.
_INSIDE_NOUN_PHRASE = re.compile(r"(?<=[DAG])B|(?<=P)B(?=N)|R(?=A{1,5}[NM])|(?<=A)C(?=A)")
_VERB_GROUP = (
    r"(?P<verb>(?:[XVB]R{0,3}){0,6}(?P<v>[XVB]))[RT]{0,4}|(?P<preposition>P)|(?P<pronoun>O)"
)
_NOUN_LAST = re.compile(
    r"(?P<noun>D{0,3}(?:[AQ$]{0,8}[NM]{1,8}G){0,2}[AQ$]{0,12}(?P<run>[NM]+)(?:(?<=M)Q(?![NQ]))?"
    rf"|D{{0,3}}[A$]{{0,8}}(?P<number>Q+))|{_VERB_GROUP}|."
)
_NOUN_FIRST = re.compile(
    r"(?P<noun>[DQA]{0,8}(?P<run>[NM]+)(?:R?[AB]){0,6}|D{0,3}(?P<number>Q+))|" + _VERB_GROUP + "|."
)


@dataclass
class Extraction:
    """What one sentence holds. Verbs carry their mark; `heads` lists every possible governor."""

    triples: list[tuple[str, str, str]] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)


def extract(sentence: Sentence) -> Extraction:
    found = Extraction()
    terms = sentence.terms()
    sites: list[tuple[int, str]] = []  # Where the next PP could attach.
    subject: int | None = None
    previous, before_previous, preposition = "", "", ""
    for role, head, run in _phrases(sentence):
        if role == "verb":
            if subject is not None and previous == "noun":
                found.triples.append((marked(terms[head], "V"), SUBJECT, terms[subject]))
            sites, subject = [(head, "V")], None
            found.heads.append(marked(terms[head], "V"))
        elif role == "preposition":
            preposition = terms[head]
            if previous == "preposition":
                sites = []
        elif role == "noun":
            if previous == "preposition":
                if sites:
                    _add(found, _prepositional(sentence, terms, sites, preposition, head))
            elif previous == "verb":
                found.triples.append((marked(terms[sites[0][0]], "V"), OBJECT, terms[head]))
            elif not (previous == "and" and before_previous == "noun"):
                is_second_object = previous in ("noun", "pronoun") and sites[:1] != []
                sites = [site for site in sites if is_second_object and site[1] == "V"]
                subject = head
            sites.append((head, "N"))
            found.heads.append(terms[head])
            if not sentence.nouns_lead and "N" in sentence.kinds[run]:
                _compounds(found, terms[run])
        elif role == "pronoun":
            if previous not in ("verb", "preposition"):
                sites, subject = [], None
        elif not (role == "and" and previous == "noun"):
            sites, subject = [], None
        if previous == "and" and role == "preposition":
            sites = []
        previous, before_previous = role, previous
    return found


def _phrases(sentence: Sentence) -> Iterator[tuple[str, int, slice]]:
    """Each phrase's role, its head's position, and its run of nouns."""
    kinds = (
        _INSIDE_NOUN_PHRASE.sub("A", sentence.kinds) if not sentence.nouns_lead else sentence.kinds
    )
    for match in (_NOUN_FIRST if sentence.nouns_lead else _NOUN_LAST).finditer(kinds):
        if match["noun"]:
            start, stop = match.span("run" if match["run"] else "number")
            yield "noun", start if sentence.nouns_lead else stop - 1, slice(start, stop)
        elif match["verb"]:
            yield "verb", match.start("v"), slice(0)
        else:
            yield (
                match.lastgroup or ("and" if match[0] == "C" else "other"),
                match.start(),
                slice(0),
            )


def _prepositional(
    sentence: Sentence, terms: list[str], sites: list[tuple[int, str]], preposition: str, noun: int
) -> Ambiguity:
    sites = sites[-MAX_CANDIDATES:]
    heads, kinds = tuple(terms[at] for at, _ in sites), "".join(kind for _, kind in sites)
    following = tuple(sentence.tags[at + 1] for at, _ in sites)
    return Ambiguity(heads, kinds, preposition, terms[noun], None, following)


def _compounds(found: Extraction, nouns: list[str]) -> None:
    """Each noun modifies one of the later ones. A run past the limit is a list, not a compound."""
    if len(nouns) <= MAX_CANDIDATES + 1:
        for start in range(len(nouns) - 1):
            _add(found, Ambiguity.compound(nouns[start:]))


def _add(found: Extraction, item: Ambiguity) -> None:
    if len(item.heads) == 1:
        found.triples.append(item.triple(0))
    else:
        found.ambiguities.append(item)
