"""Lemmas that are learned from a treebank."""

import pytest

from wsdcluster.core.sentence import Sentence
from wsdcluster.text.treebank_words import Lemmatizer

SEEN = (
    "saw/V/see saw/N/saw saw/V/see saw/V/saw cities/N/city parties/N/party cats/N/cat dogs/N/dog "
    "walked/V/walk talked/V/talk went/V/go Wales/M/Wales Paris/M/Paris"
)


@pytest.fixture(scope="module")
def lemmatizer():
    words, kinds, lemmas = zip(*(each.split("/") for each in SEEN.split()), strict=True)
    return Lemmatizer.learn([Sentence(list(words), kinds="".join(kinds), lemmas=list(lemmas))])


@pytest.mark.parametrize(
    ("word", "kind", "lemma"),
    [
        ("saw", "V", "see"),
        ("saw", "N", "saw"),
        ("Went", "V", "go"),
        ("ladies", "N", "lady"),
        ("frogs", "N", "frog"),
        ("stalked", "B", "stalk"),
        ("Cats", "M", "Cats"),
        ("spent", "V", "spent"),
        ("s", "N", "s"),
    ],
)
def test_known_words_keep_their_lemmas_and_others_follow_their_suffix(
    lemmatizer, word, kind, lemma
):
    assert lemmatizer(Sentence([word], kinds=kind)) == [lemma]
