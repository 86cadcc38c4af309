from dataclasses import replace

import pytest
from samples import conllu, treebank, triples

from wsdcluster import Disambiguator, read_corpus
from wsdcluster.disambiguation.leakage import without_answers
from wsdcluster.experiments.config_file import ConfigFile
from wsdcluster.experiments.fitting import InputCache
from wsdcluster.text.annotation import read_treebank

TREES = (
    treebank(30)
    .replace("her\tPRON", "the\tDET")
    .replace("pizza", "Ford")
    .replace("ford\tNOUN", "Ford\tPROPN")
)
OTHER = conllu([("Sell", "VERB", 0, "root"), ("at", "ADP", 3, "case"), ("noon", "NOUN", 1, "obl")])


def contents(corpus):
    cases = corpus.cases.groups()
    open_triples = triples(cases.counts(cases.mask.double()))
    return triples(corpus.triples), triples(corpus.heads), triples(corpus.contexts), open_triples


def corpus_for(**keys):
    return InputCache().training(ConfigFile.read(keys).config())[1]


@pytest.mark.parametrize("task", ["pp", "compound"])
@pytest.mark.parametrize("lowercase", ["", "--lowercase"])
def test_training_trees_count_by_their_tags_under_any_name(cli, write, task, lowercase):
    write("train.conllu", TREES), write("other.conllu", OTHER), write("both.conllu", TREES + OTHER)
    cli(f"count both.conllu --extract {lowercase} -o counted")
    cli(f"count train.conllu --extract --ignore-trees {lowercase} -o tags")
    expected = contents(read_corpus(["tags", "other.conllu"], lowercase=bool(lowercase)))
    assert contents(read_corpus("counted")) != expected and all(expected)
    for corpus in ("counted", "both.conllu"):
        read = {"lowercase": bool(lowercase)}
        found = corpus_for(train="train.conllu", corpus=corpus, task=task, read=read)
        assert contents(found) == expected


def test_the_python_api_has_the_same_guard(write):
    path = write("train.conllu", TREES)
    leaky, clean = read_corpus(path), read_corpus(path, ignore_trees=True)
    models = [
        Disambiguator("words", wordnet="none").fit(corpus=c, treebank=path) for c in (leaky, clean)
    ]
    assert triples(models[0].methods_[0].counts_) == triples(models[1].methods_[0].counts_)


def test_a_corpus_of_an_earlier_format_is_told_by_its_triples(write):
    trees = read_treebank(write("train.conllu", TREES), "en")
    same, other = (
        replace(read_corpus(write("corpus.conllu", text)), tree_hashes=None)
        for text in (TREES, OTHER)
    )
    expected = contents(read_corpus("train.conllu", ignore_trees=True))
    assert contents(without_answers(same, trees, "en")) == expected
    assert without_answers(other, trees, "en") is other


@pytest.mark.parametrize(("flag", "warns"), [("", True), ("--extract", False)])
def test_counts_of_the_labelled_rows_get_a_warning(cli, flag, warns):
    cli(f"count example:pp-train {flag} -o counts")
    notices = cli(
        "train example:pp-train --corpus counts --method words --wordnet none -o m"
    ).stderr
    assert ("seems to hold the answers" in notices) == warns
