"""Terms, classes and neighbours as a SKOS thesaurus, in Turtle.

A word or a term is a concept, and its neighbours are related to it. A class is a collection and not a
broader concept, since its words are used alike and need not be kinds of one thing.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any
from urllib.parse import quote

from wsdcluster.core.word_classes import WordClasses
from wsdcluster.io.glossary import Glossary

_RELATED = 10  # From each thesaurus or set of vectors.
_WORDS_IN_A_LABEL = 3
# Names are relative to the file's own address, so that two thesauri do not share any by accident.
_START = """@prefix : <#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .

:scheme a skos:ConceptScheme .
"""
_literal = json.JSONEncoder(ensure_ascii=False).encode  # JSON's escapes are all Turtle's too.


def skos(glossary: Glossary, tables: Sequence[Any]) -> Iterator[str]:
    """With terms, the concepts are those and their neighbours. Otherwise they are all the words."""
    terms, name_of = glossary.terms, cache(_name)
    clusterings = [table for table in tables if isinstance(table, WordClasses)]
    related: dict[str, list[str]] = {term: [] for term in terms}
    for table in (table for table in tables if table not in clusterings):
        for concept, others in _neighbours(glossary, table):
            related.setdefault(concept, []).extend(others)
    words = () if terms else (word for table in tables for word in table.words)
    concepts = dict.fromkeys(chain(related, *related.values(), words))
    yield _START
    for concept in concepts:
        row = terms.get(concept, {})
        labels = filter(None, [*row.get("forms", ()), row.get("acronym")])
        yield _resource(
            name_of(concept),
            "Concept",
            prefLabel=[_literal(concept)],
            altLabel=(_literal(label) for label in labels if label != concept),
            example=map(_literal, filter(None, [row.get("example")])),
            related=map(name_of, related.get(concept, ())),
        )
    if terms:
        yield _resource(":terms", "Collection", prefLabel=['"Terms"'], member=map(name_of, terms))
    for number, classes in enumerate(clusterings, 1):
        term_of = {word: term for term, word in reversed(glossary.terms_in(classes.words).items())}
        for label, (path, own) in enumerate(
            zip(classes.paths(), classes.members(), strict=True), 1
        ):
            named = (x for word in own for x in (word, term_of.get(word, word)))
            members = [concept for concept in dict.fromkeys(named) if concept in concepts]
            if members:
                yield _resource(
                    f":class-{number}-{label}",
                    "Collection",
                    prefLabel=[_literal(", ".join(members[:_WORDS_IN_A_LABEL]))],
                    notation=[_literal(path if classes.has_tree else str(label))],
                    member=map(name_of, members),
                )


def _neighbours(glossary: Glossary, table: Any) -> Iterator[tuple[str, list[str]]]:
    """Each concept that the table has, with its neighbours. A term stands for all its spellings."""
    thesaurus, terms = glossary.neighbours(table, _RELATED), glossary.terms
    concept_of = {x: term for term, row in reversed(terms.items()) for x in row["spellings"]}
    concept_of |= {term: term for term in terms}
    words = thesaurus.words
    asked = glossary.terms_in(words) if terms else {word: word for word in words}
    for concept, word in asked.items():
        rows = thesaurus.neighbours[words.id(word), :_RELATED].tolist()
        others = (concept_of.get(words[row], words[row]) for row in rows if row >= 0)
        yield concept, [other for other in others if other != concept]


def _name(word: str) -> str:
    """`quote` leaves the two characters that Turtle does not take everywhere in a name."""
    return ":word-" + quote(word, safe="").replace(".", "%2E").replace("~", "%7E")


def _resource(name: str, kind: str, **properties: Iterable[str]) -> str:
    listed = ((key, ", ".join(dict.fromkeys(values))) for key, values in properties.items())
    lines = (f" ;\n  skos:{key} {values}" for key, values in listed if values)
    return f"\n{name} a skos:{kind} ;\n  skos:inScheme :scheme{''.join(lines)} .\n"
