import pytest

from wsdcluster import read_ambiguities
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.sources import text_source
from wsdcluster.text import pps


def found(text, kinds, nouns_lead=False):
    words = text.split()
    sentence = Sentence(words, kinds=kinds, nouns_lead=nouns_lead)
    return [
        (words[pp.noun], [words[at] for at in pps.candidates(sentence, pp.preposition)])
        for pp in pps.by_rule(sentence)
    ]


@pytest.mark.parametrize(
    ("text", "kinds", "expected"),
    [
        ("call me on my cell phone", "VOPONN", [("phone", ["call"])]),
        ("information from her relatives", "NPON", [("relatives", ["information"])]),
        ("gave it up to him", "VOTPO", [("him", ["gave"])]),
        ("saw a man , with Ann 's dog", "VDN.PMGN", [("dog", ["saw", "man"])]),
        ("sold the used car in 1990", "VDBNPQ", [("1990", ["sold", "car"])]),
        ("sat in a wheel - chair", "VPDN.N", [("chair", ["sat"])]),
        ("In March it fell", "PMOV", [("March", [])]),
    ],
)
def test_phrases_and_their_candidates(text, kinds, expected):
    assert found(text, kinds) == expected


def test_where_nouns_lead():
    assert found("vio casas rojas con techo solar", "VNAPNN", True) == [("techo", ["vio", "casas"])]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("got/VERB news/NOUN from/ADP her/PRON aunt/NOUN", ["got news from aunt"]),
        ("saw/VERB men/NOUN ,/PUNCT with/ADP dogs/NOUN", ["saw men with dogs"]),
        ("gave/VBD toys/NNS away/RP to/TO children/NNS", ["gave toys to children"]),
        (
            "ate/VERB soup/NOUN in/ADP town/NOUN with/ADP her/PRON aunt/NOUN",
            ["ate soup in town", "ate soup town with aunt"],
        ),
        ("call/VERB me/PRON on/ADP my/PRON phone/NOUN", []),
    ],
)
def test_every_pp_with_a_choice_is_a_question_once(text, expected):
    questions = read_ambiguities(text_source(text, format="tagged"))
    assert [" ".join(question.words) for question in questions] == expected


def test_a_noun_has_one_pp_with_its_nearest_preposition():
    tree = Sentence("ran out of Ann 's barn and to town".split(), kinds="VPPMGNCPN")
    tree.heads = [-1, 5, 5, 5, 3, 0, 8, 8, 5]
    tree.relations = "root case case nmod:poss case obl cc case conj".split()
    assert pps.of_tree(tree) == [pps.PP(2, 5, 0)]


def test_a_postposition_has_its_candidates_after_it():
    tree = Sentence("fork with big pizza eats".split(), kinds="NPANV", heads=[4, 0, 3, 4, -1])
    tree.relations = "obl case amod obj root".split()
    (case,) = pps.cases(tree)
    assert (case.heads, case.kinds, case.dependent, case.gold) == (
        ("eats", "pizza"),
        "VN",
        "fork",
        0,
    )
