"""The SKOS export, as rdflib reads it."""

from pathlib import Path

import pytest
from hypothesis import given, strategies
from rdflib import RDF, SKOS, Graph, Literal
from samples import counted, planted_text

from wsdcluster import (
    BrownClustering,
    LinThesaurus,
    PmiVectors,
    SettingError,
    TwoDClustering,
    export_model,
)

SPELLED = {"c0w0": "stem cell", "c0w1": "stem cells", "c1w0": "dna", "c1w1": '"> . <a> <b> <c> .'}
TERMS = [
    {"term": "stem cell", "forms": ["stem cell", "stem cells"], "acronym": "SC", "example": "Hi."},
    {"term": "DNA", "forms": None},
    {"term": "in no table"},
]


@pytest.fixture(scope="module")
def counts():
    return counted(planted_text(), window=2).renamed(lambda word: SPELLED.get(word, word))


def read(text):
    """By label, the properties of the concepts and the members of the collections."""
    graph = Graph().parse(data=text, format="turtle")
    (scheme,) = graph.subjects(RDF.type, SKOS.ConceptScheme)

    def shown(node):
        (label,) = [node] if isinstance(node, Literal) else graph.objects(node, SKOS.prefLabel)
        return str(label)

    def described(kind, *names):
        nodes = list(graph.subjects(RDF.type, kind))
        assert all((node, SKOS.inScheme, scheme) in graph for node in nodes)
        return {
            shown(node): {name: set(map(shown, graph.objects(node, SKOS[name]))) for name in names}
            for node in nodes
        }

    groups = {label: x["member"] for label, x in described(SKOS.Collection, "member").items()}
    return described(SKOS.Concept, "altLabel", "example", "related"), groups


def test_without_terms_every_word_is_a_concept(counts):
    classes, thesaurus = BrownClustering(5).fit(counts), LinThesaurus(12).fit(counts)
    vectors = PmiVectors(4).fit(counts)
    concepts, groups = read(export_model([classes, thesaurus, vectors], "skos"))
    assert set(concepts) == set(counts.words)
    assert groups == {", ".join(own[:3]): set(own) for own in classes.classes_.members()}
    for word, concept in concepts.items():
        near = thesaurus.similar(word, 10) + vectors.similar(word, 10)
        assert concept["related"] == {other for other, _ in near}
    assert len(read(export_model([classes, vectors], "skos", n_classes=2))[1]) == 2


def test_terms_stand_for_their_spellings_and_bring_their_neighbours(counts):
    classes, thesaurus = BrownClustering(5).fit(counts), LinThesaurus(7).fit(counts)
    concepts, groups = read(export_model([TERMS, classes, thesaurus], "skos"))
    near = {word: {other for other, _ in thesaurus.similar(word)} for word in ("stem cell", "dna")}
    assert near["stem cell"] > {"stem cells"}
    related = near["stem cell"] - {"stem cells"}
    assert concepts["stem cell"] == {
        "altLabel": {"stem cells", "SC"},
        "example": {"Hi."},
        "related": related,
    }
    assert concepts["DNA"]["related"] == near["dna"]
    assert set(concepts) == groups.pop("Terms") | related | near["dna"] > {"in no table"}
    assert set(map(frozenset, groups.values())) == {
        frozenset({"stem cell", *related}),
        frozenset({"DNA", *near["dna"]}),
    }


@given(
    strategies.lists(
        strategies.text(min_size=1) | strategies.text('"\\u041.~%#<>^@\n', min_size=1),
        min_size=1,
        unique=True,
    )
)
def test_any_text_stays_text(words):
    words = sorted({" ".join(word.split()) for word in words} - {""}) or ["."]
    rows = [{"term": word, "example": f"{word}\r\n\\"} for word in words]
    concepts, _ = read(export_model(rows, "skos"))
    assert {x: own["example"] for x, own in concepts.items()} == {
        x["term"]: {x["example"]} for x in rows
    }


def test_the_command_takes_the_files_of_a_report(counts, cli):
    classes = TwoDClustering().fit(counts)
    classes.save("classes"), counts.save("counts")
    export_model(LinThesaurus(3).fit(counts), "tsv", "thesaurus.tsv")
    done = cli("export classes counts thesaurus.tsv --format skos --side head -o out.ttl")
    assert "Left out" in done.stderr and len(Graph().parse("out.ttl")) > 200
    assert Path("out.ttl").read_text() == export_model(
        [classes, "thesaurus.tsv"], "skos", side="head"
    )
    refused = {
        "counts --format skos": "needs terms, classes",
        "classes counts --format tsv": "only `skos`",
        "classes --format skos -o out.rdf": "ends in .ttl",
        "classes counts --format skos -o counts": "also an input",
        "classes --format skos --relation of": "per-preposition",
        "classes --format skoss": "'skos'",
    }
    for command, message in refused.items():
        assert message in cli(f"export {command}", 2).stderr
    with pytest.raises(SettingError, match="only `skos`"):
        export_model(TERMS, "paths")
