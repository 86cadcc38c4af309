import pytest

from wsdcluster.corpus import pps
from wsdcluster.formats.sentence import Sentence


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
