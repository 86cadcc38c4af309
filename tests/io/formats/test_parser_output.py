"""CoNLL-U as parsers, taggers and `attach` itself write it."""

import pytest
from samples import conllu

from wsdcluster import Disambiguator, InputError, read_ambiguities, read_counts
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text.sentence_reader import read_sentences

WORDS = "Ann eats pizza with forks".split()
TAGS = "PROPN VERB NOUN ADP NOUN".split()


@pytest.fixture(scope="module")
def model():
    rows = ["eats pizza with forks", "eats pizza with cheese", "is cook in town"]
    return Disambiguator("words+default", wordnet="none").fit(rows * 3, "VNN" * 3)


def sentences(text):
    return list(read_sentences(text_source(text), ReadOptions()))


def test_stanzas_dummy_heads_are_no_tree(model):
    text = conllu(zip(WORDS, TAGS, range(5), "_____", strict=True))
    links = [(row["dependent"], row["head"]) for row in model.attach(text_source(text)).rows()]
    assert links == [("with", "forks"), ("forks", "eats")]


def test_what_attach_writes_is_read_as_tagged_text(model):
    written = model.attach(list(zip(WORDS, TAGS, strict=True))).conllu()
    assert model.attach(text_source(written)).conllu() == written
    assert [case.gold for case in read_ambiguities(text_source(written))] == [None]
    assert read_counts(text_source(written), window=1).total == 4


def test_a_tree_that_has_lost_a_head_is_still_refused():
    text = conllu(
        zip(WORDS, TAGS, [2, 0, "_", 5, 2], "nsubj root obj case obl".split(), strict=True)
    )
    with pytest.raises(InputError, match="head '_'"):
        sentences(text)


@pytest.mark.parametrize("token", ["\n", "\n\n", " \n "])
@pytest.mark.parametrize("saved", [str, lambda text: text.replace("\n", "\r\n")])
def test_a_line_break_that_spacy_made_a_token_is_left_out(model, token, saved):
    rows = [("Ann", "PROPN", 3, "nsubj"), (token, "SPACE", 1, "dep"), ("eats", "VERB", 0, "ROOT")]
    text = saved(f"# text = Ann{token}eats\n{conllu(rows)}" * 2)
    assert [(each.words, each.heads) for each in sentences(text)] == [
        (["Ann", "eats"], [1, -1])
    ] * 2
    written = model.attach(text_source(text))[1].conllu().splitlines()
    assert written[0].split() == "# text = Ann eats".split()
    assert [line.count("\t") for line in written[1:-1]] == [9] * 3
