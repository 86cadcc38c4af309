"""Floors on the public data. They use development sets, so that no test set steers a change."""

import gzip

import pytest
import torch

from wsdcluster import (
    BrownClustering,
    Disambiguator,
    evaluate,
    read_ambiguities,
    read_corpus,
    read_counts,
    run,
)
from wsdcluster.formats.sources import text_source

pytestmark = pytest.mark.data


@pytest.fixture(scope="module")
def rrr():
    return read_ambiguities("nltk:ppattach/training"), read_ambiguities("nltk:ppattach/devset")


def test_the_papers_methods_keep_their_order(rrr):
    assert list(map(len, rrr)) == [20_801, 4_039]
    chains = (
        "default",
        "words+default",
        "mdl+default",
        "mdl+tree-cut+default",
        "similarity-class+default",
        "collins-brooks",
    )
    accuracies = [Disambiguator(chain).fit(rrr[0]).score(rrr[1]) for chain in chains]
    assert accuracies == sorted(set(accuracies))
    assert accuracies[-1] > 0.84


def test_combined_beats_collins_and_brooks_without_a_corpus(rrr):
    torch.set_num_threads(2)
    figures = evaluate(Disambiguator().fit(rrr[0]), rrr[1])
    assert figures["accuracy"] > 0.86
    assert figures["calibration_error"] < 0.03


def test_a_tenth_of_reuters_teaches_attachment_without_labels(rrr, data_folder):
    torch.set_num_threads(2)
    text = gzip.decompress((data_folder / "text/reuters.txt.gz").read_bytes()).decode()[:1_500_000]
    model = Disambiguator().fit(read_corpus(text_source(text)))
    assert model.score(rrr[1]) > 0.78
    sentence = text_source("The company sold its stake in the bank to investors. It rained.")
    assert [d.head for d in model.decide(read_ambiguities(sentence))] == ["stake", "sold"]


def test_brown_classes_reach_wclusters_information(data_folder):
    counts = read_counts(data_folder / "text/brown.tok.txt.gz", ignore_lines=True)
    assert (len(counts.words), counts.frequencies.sum()) == (49_815, 1_161_192)
    assert BrownClustering(100).fit(counts).mutual_information_ > 1.305


def test_belinkovs_training_set_is_read(data_folder):
    cases = read_ambiguities(data_folder / "belinkov/wsj.2-21.txt.dep.pp")
    assert len(cases) == 35_359
    assert Disambiguator("collins-brooks").fit(cases[:30_000]).score(cases[30_000:]) > 0.8


def test_the_spanish_and_japanese_experiments_run():
    spanish = run(
        "calvo-2005-spanish",
        {
            "corpus": "nltk:conll2002/esp.testa",
            "test": "${WSDCLUSTER_DATA}/ud/es_gsd-ud-dev.conllu.gz",
        },
    )
    coverage = {row["method"]: row["coverage"] for row in spanish.rows()}
    assert coverage["words"] < min(coverage["wordnet-backoff"], coverage["lin-backoff"])
    assert all(row["coverage"] > 0 for row in run("sekine-1992").rows())
