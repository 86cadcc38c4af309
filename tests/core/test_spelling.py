import pytest
from samples import conllu

from wsdcluster import BrownClustering, LinThesaurus, TwoDClustering, load, read_counts
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_table import Spelling
from wsdcluster.text.normalize import Normalization, Normalizer

STEMS = Normalizer(Normalization())


@pytest.mark.parametrize(
    ("spelling", "words", "expected"),
    [
        (Spelling(), "ford Ford saw see", {"Ford": "Ford", "FORD": "ford", "saw\tV": "saw"}),
        (Spelling("/V"), "saw saw/V cut", {"saw": "saw", "Saw\tV": "saw/V", "cut\tV": None}),
        (Spelling(lemmas={"saw\tV": "see"}), "saw see", {"saw": "saw", "saw\tV": "see"}),
        (
            Spelling("/V", normalizer=STEMS),
            "<name> <num> ford rais/V",
            {"Ford": "<name>", "fords": "ford", "3.5": "<num>", "raised\tV": "rais/V"},
        ),
    ],
)
def test_a_table_is_asked_in_its_own_spelling(spelling, words, expected):
    words = Vocabulary(words.split())
    found = spelling.find(words, list(expected)).tolist()
    assert [words[at] if at >= 0 else None for at in found] == list(expected.values())


def test_the_callers_normalised_word_comes_last():
    words = Vocabulary(["fork", "forks", "knife"])
    assert Spelling().find(words, ["Forks", "knives"], ["fork", "knife"]).tolist() == [1, 2]


def test_a_chance_ending_is_no_verb_mark():
    assert Spelling.inferred(["eat/V", "fork"]).verb_mark == "/V"
    assert Spelling.inferred(["A/V", *map(str, range(200))]).verb_mark == ""


def test_tables_of_a_treebank_remember_its_lemmas(write):
    tree = conllu(
        [("We", "PRON", 2, "nsubj"), ("saw", "VERB", 0, "root"), ("mice", "NOUN", 2, "obj")]
    )
    tree = tree.replace("saw\tsaw", "saw\tsee").replace("mice\tmice", "mice\tmouse")
    read_counts(write("tree.conllu", tree)).save("counts")
    counts = read_counts("counts")
    for learner, table in ((TwoDClustering(), "heads_"), (BrownClustering(1), "classes_")):
        given = counts if table == "heads_" else counts.renamed(relation=lambda _: "+1")
        learner.fit(given).save("model")
        classes = getattr(load("model"), table)
        assert classes.words[classes.known_spelling().find(classes.words, ["saw\tV"])[0]] == "see"
    assert LinThesaurus().fit(counts).spelling_.lemmas["mice"] == "mouse"
