"""Each format is read back by a real reader of that format."""

import csv
import io
import json
from pathlib import Path

import nltk
import numpy as np
import pytest
from Bio import Phylo
from gensim.models import KeyedVectors
from nltk.corpus.reader import LinThesaurusCorpusReader
from samples import counted, partition, planted_text, triples
from scipy.cluster import hierarchy

from wsdcluster import (
    BrownClustering,
    ContextClustering,
    Counts,
    LinThesaurus,
    SettingError,
    TwoDClustering,
    export_model,
    read_counts,  # fmt: skip
)

AWKWARD = {"c0w0": "=1+1", "c1w0": "it's", "c2w0": "(a:b);", "c3w0": "x_y,é", "c4w0": '"'}
TEXT = planted_text()
for plain, awkward in AWKWARD.items():
    TEXT = TEXT.replace(plain, awkward)


@pytest.fixture(scope="module", params=[TwoDClustering, BrownClustering, ContextClustering])
def model(request):
    return request.param(n_classes=5).fit(counted(TEXT, window=2))


@pytest.fixture(scope="module")
def thesaurus():
    return LinThesaurus(5).fit(counted(TEXT, window=2))


def classes_in(model, **options):
    return dict(line.split("\t") for line in export_model(model, "classes", **options).splitlines())


def test_paths_and_classes_agree(model):
    rows, classes = (
        [line.split("\t") for line in export_model(model, "paths").splitlines()],
        classes_in(model),
    )
    assert all(len(row) == 3 and set(row[0]) <= set("01") and int(row[2]) > 0 for row in rows)
    assert sorted(set(classes.values())) == list("12345")
    assert partition(classes, classes.values()) == partition(
        [r[1] for r in rows], ["1" + r[0] for r in rows]
    )
    assert set(classes_in(model, n_classes=2).values()) == {"1", "2"}


def test_paths_keep_three_fields_and_whole_counts():
    counts = Counts.from_triples([("see", "obj", "New York", 0.4), ("eat", "obj", "rice", 2.6)])
    assert (
        export_model(TwoDClustering().fit(counts), "paths", n_classes=1)
        == "0\trice\t3\n0\tNew_York\t1\n"
    )
    assert list(classes_in(TwoDClustering().fit(counts), side="head")) == ["eat", "see"]


def test_newick(model):
    tree, classes = (
        Phylo.read(io.StringIO(export_model(model, "newick")), "newick"),
        classes_in(model),
    )
    assert sorted(leaf.name for leaf in tree.get_terminals()) == sorted(classes)
    clades = {
        frozenset(leaf.name for leaf in clade.get_terminals()) for clade in tree.find_clades()
    }
    assert partition(classes, classes.values()) <= clades


def test_linkage_and_json(model):
    linkage, content = (
        np.loadtxt(io.StringIO(export_model(model, "linkage"))),
        json.loads(export_model(model, "json")),
    )
    assert hierarchy.is_valid_linkage(linkage) and hierarchy.is_monotonic(linkage)
    cut, classes = hierarchy.fcluster(linkage, 5, "maxclust"), classes_in(model)
    assert {row["word"]: str(row["class"]) for row in content["words"]} == classes
    assert partition(classes, [cut[row["leaf"]] for row in content["words"]]) == partition(
        classes, classes.values()
    )


def test_word2vec(model, thesaurus):
    for source in (model, thesaurus):
        export_model(source, "word2vec", "vectors.txt")
        vectors = KeyedVectors.load_word2vec_format("vectors.txt")
        assert len(vectors) == 40
        assert vectors.similarity("=1+1", "c0w1") > vectors.similarity("=1+1", "c2w1")


def test_lsp_is_read_by_nltk(thesaurus, monkeypatch):
    monkeypatch.setattr(nltk.data, "path", [str(Path.cwd())])
    export_model(thesaurus, "lsp", "simN.lsp")
    reader = LinThesaurusCorpusReader(str(Path.cwd()))
    for word in ("c0w1", "=1+1", "it's", "(a:b);", "x_y,é"):
        expected = {other: score for other, score in thesaurus.similar(word) if other != '"'}
        read = {other: score for other, score in reader.scored_synonyms(word, "simN.lsp") if other}
        assert read == pytest.approx(expected, rel=1e-5)


def test_a_spreadsheet_gets_no_formula_and_tsv_gets_the_word(model, thesaurus):
    for source in (model, thesaurus):
        export_model(source, "csv", "sheet.csv")
        with open("sheet.csv", encoding="utf-8-sig", newline="") as file:
            words = {row["word"] for row in csv.DictReader(file)}
        assert {"'=1+1", "x_y,é", '"'} <= words
        assert "\n=1+1\t" in "\n" + export_model(source, "tsv")


def test_exported_counts_are_read_back_exactly():
    counts = Counts.from_triples(
        [("eat", "obj", "rice", 1234567.125), ("a", "obj", "b", 2**40 + 1), ("c", "of", "d", 1.125)]
    )
    export_model(counts, "tsv", "counts.tsv")
    assert triples(read_counts("counts.tsv")) == triples(counts)


def test_a_format_that_does_not_fit_names_those_that_do(thesaurus):
    with pytest.raises(SettingError, match=r"'paths'.*lsp"):
        export_model(thesaurus, "paths")
