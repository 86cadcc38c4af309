"""`preposition`, `association` and the joint formula, on cases small enough to work out."""

import pytest

from wsdcluster import Ambiguity, Counts, Disambiguator, read_ambiguities, read_corpus
from wsdcluster.io.sources import text_source

TAGS = {"V": "VBD", "P": "IN", "N": "NN"}


def tagged(*lines):
    """Each line has its letters, and then its words."""
    rows = (zip(line.split()[1:], line.split()[0], strict=True) for line in lines)
    return text_source("".join(" ".join(f"{w}/{TAGS[k]}" for w, k in row) + "\n" for row in rows))


def test_preposition_counts_who_won():
    cases = ["a b to c"] * 4 + ["a b of c"] * 3
    model = Disambiguator("preposition", wordnet="none").fit(cases, "VVVNNNN")
    assert model.predict(["x y to z", "x y of z", "x y unseen z"]) == ["V", "N", "N"]
    verb, noun = model.decide(["x y to z"])[0].scores
    assert verb / noun == pytest.approx((3 + 4 / 9) / (1 + 5 / 9))
    assert model.predict([Ambiguity(("x", "y", "w"), "VNN", "of", "z")]) == ["3"]


def test_preposition_learns_without_labels():
    text = tagged(*["VPN went to town"] * 3, *["NPN cup of tea"] * 3, "NPN road to town")
    model = Disambiguator("preposition", wordnet="none").fit(read_corpus(text))
    assert model.predict(["x y to z", "x y of z"]) == ["V", "N"]


@pytest.mark.parametrize(("labels", "expected"), [("LLLR", "L"), ("RRRL", "R")])
def test_for_compounds_it_is_the_commoner_bracketing(labels, expected):
    model = Disambiguator("preposition", "compound", wordnet="none").fit(["a b c"] * 4, labels)
    assert model.predict(["x y z"]) == [expected]


@pytest.mark.parametrize(
    "method", ["words", "mdl", "tree-cut", "mdl-tree-cut", "wordnet-backoff", "lin-backoff"]
)
def test_the_joint_formula_weighs_how_often_a_head_takes_the_preposition(wordnet, method):
    rows = [
        ("eat", "with", "spoon", 6), ("eat", "with", "knife", 6), ("eat", "in", "pizza", 4),
        ("pizza", "with", "spoon", 1), ("pizza", "in", "cheese", 19),
    ]  # fmt: skip

    def scores(**settings):
        model = Disambiguator(method, settings={method: settings}, wordnet=wordnet)
        return model.fit(Counts.from_triples(rows)).decide(["eat pizza with spoon"])[0].scores

    verb, noun = scores(formula="conditional")
    assert scores() == pytest.approx((verb * 12 / 16, noun * 1 / 20))
    assert scores()[0] > scores()[1] > 0


def test_a_stray_verb_does_not_take_a_preposition_that_verbs_never_take():
    cases = [f"v{n} n{n} of x" for n in range(30)] + ["be a of x", "be a in y", "be b in y"]
    model = Disambiguator("words", wordnet="none").fit([*cases, "accuse a of x"], "N" * 30 + "VVVV")
    assert model.predict(["be new of x", "accuse new of x"]) == ["V", "V"]
    model.fit([*cases[:30], *cases, "accuse a of x"], "N" * 60 + "VVVV")
    assert model.predict(["be new of x", "accuse new of x"]) == [None, "V"]


def test_association_hears_the_prepositions_noun():
    lines = [f"VPN v{n} in march" for n in range(40)] + [f"NPN n{n} in firm" for n in range(40)]
    corpus, questions = read_corpus(tagged(*lines)), ["x y in march", "x y in firm"]

    def predicted(**settings):
        model = Disambiguator("association", settings={"association": settings}, wordnet="none")
        return model.fit(corpus).predict(questions)

    assert predicted() == ["V", "N"]
    assert len(set(predicted(dependents=False))) == 1


def test_a_corpus_offers_no_verb_for_of_after_a_noun_and_a_question_does():
    text = tagged("VNPN sold shares of bank", "VNPN sold shares to bank", "VPN died of flu")
    corpus = read_corpus(text)
    found = {(row["head"], row["relation"]) for row in corpus.counts().rows()}
    assert found == {("sold", "obj"), ("shares", "of"), ("died", "of")}
    assert len(corpus.cases) == 1
    assert [item.relation for item in read_ambiguities(text)] == ["of", "to"]


def test_an_ambiguous_case_is_no_evidence_for_itself():
    """Its share must stay where the priors put it, however many rounds count it again."""

    def taken(iterations):
        settings = {"association": {"iterations": iterations, "smoothing": 0.01}}
        model = Disambiguator("association", settings=settings, wordnet="none")
        certain = [("cut", "with", "axe", 5000), ("cut", "on", "board", 5000)]
        corpus = Counts.from_triples(certain)
        rates = model.fit(["eat pizza with fork"], corpus=corpus).methods_[0].rates_
        return float(rates.taken[rates.words.id("pizza"), rates.prepositions.id("with")])

    assert 0.5 < taken(1) < 0.9
    assert taken(8) == pytest.approx(taken(1), abs=0.02)
