"""CoNLL-U as parsers, taggers and `attach` itself write it."""

import pytest
from samples import conllu

from wsdcluster import Disambiguator, InputError, read_ambiguities, read_counts
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text.reader import read_sentences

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


def tree(text):
    """From `word/TAG/head/relation` for each word."""
    return conllu(token.split("/") for token in text.split())


def revised(model, text):
    rows = (line.split("\t") for line in model.attach(text_source(text)).conllu().splitlines())
    return conllu((row[1], row[3], row[6], row[7]) for row in rows if len(row) > 1)


SCHEMES = {
    "SUD": "eats/VERB/0/root pizza/NOUN/1/comp:obj with/ADP/{}/{} the/DET/5/det forks/NOUN/3/comp:obj",
    "TIGER": "eats/VERB/0/ROOT pizza/NOUN/1/oa with/ADP/{}/{} the/DET/3/nk forks/NOUN/3/nk",
}


@pytest.mark.parametrize(
    ("scheme", "old", "new"), [("SUD", "mod@x", "udep"), ("TIGER", "mnr", "mo")]
)
def test_other_schemes_are_read_and_revised_in_their_own_terms(
    model, monkeypatch, scheme, old, new
):
    monkeypatch.setattr("wsdcluster.disambiguation.linking._PARSER_ODDS", 0.1)
    text = tree(SCHEMES[scheme].format(2, old))
    (case,) = read_ambiguities(text_source(text))
    assert (case.words, case.gold) == (("eats", "pizza", "with", "forks"), 1)
    assert revised(model, text) == tree(SCHEMES[scheme].format(1, new))


@pytest.mark.parametrize(
    "text",
    [
        "is/AUX/0/ROOT cook/NOUN/1/attr in/ADP/1/prep town/NOUN/3/pobj",
        "is/AUX/0/root cook/NOUN/1/comp:pred in/ADP/1/udep town/NOUN/3/comp:obj",
        "has/AUX/0/ROOT eaten/VERB/1/oc in/ADP/1/mo town/NOUN/3/nk",
        "eats/VERB/0/ROOT in/ADP/1/prep town/NOUN/2/pobj and/CCONJ/2/cc with/ADP/2/conj forks/NOUN/5/pobj",
    ],
    ids=["spaCy's copula", "SUD's copula", "TIGER's auxiliary", "coordination"],
)
def test_what_is_right_in_the_parsers_own_scheme_stays(model, monkeypatch, text):
    monkeypatch.setattr("wsdcluster.disambiguation.linking._PARSER_ODDS", 0.1)
    assert revised(model, tree(text)) == tree(text)
