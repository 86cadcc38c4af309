"""What is learned of a treebank's words: their lemmas, and which tokens to split."""

import pytest
import torch

from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import built, content
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.io.sources import text_source
from wsdcluster.text.annotation import read_treebank
from wsdcluster.text.lemmatizer import KnownWords, Lemmatizer
from wsdcluster.text.normalize import Lexicon
from wsdcluster.text.treebank_words import TreebankWords

SEEN = (
    "saw/V/see saw/N/saw saw/V/see saw/V/saw cities/N/city parties/N/party cats/N/cat dogs/N/dog "
    "walked/V/walk talked/V/talk went/V/go go/V/go Wales/M/Wales Paris/M/Paris mailed/V/mail "
    "sailed/V/sail filed/V/file piled/V/pile baked/V/bake hoped/V/hope jumped/V/jump "
    "stopped/V/stop patted/V/pat grabbed/V/grab Ann/M/ann@example.com teh/D/the"
)


def tagged(text):
    words, kinds, lemmas = zip(*(each.split("/") for each in text.split()), strict=True)
    return Sentence(list(words), kinds="".join(kinds), lemmas=list(lemmas))


def tree(*rows):
    """From each row's id, form, lemma, tag, features and relation. All words hang on the first."""
    lines = []
    for number, form, lemma, tag, features, relation in map(str.split, rows):
        head = "_" if "-" in number else int(number != "1")
        lines.append(f"{number}\t{form}\t{lemma}\t{tag}\t_\t{features}\t{head}\t{relation}\t_\t_\n")
    return "".join(lines) + "\n"


def learned(text):
    return TreebankWords.learn(read_treebank(text_source(text), "en"))


@pytest.fixture(scope="module")
def lemmatizer():
    return Lemmatizer.learn([tagged(SEEN)])


@pytest.mark.parametrize(
    ("word", "kind", "lemma"),
    [
        ("saw", "V", "see"),
        ("saw", "N", "saw"),
        ("Went", "V", "go"),
        ("ladies", "N", "lady"),
        ("frogs", "N", "frog"),
        ("stalked", "B", "stalk"),
        ("smiled", "V", "smile"),
        ("nailed", "V", "nail"),
        ("hummed", "V", "hum"),
        ("Cats", "M", "Cats"),
        ("spent", "V", "spent"),
        ("s", "N", "s"),
        ("\ud800\0", "N", "\ud800\0"),
        ("Ann", "M", "Ann"),
        ("teh", "D", "teh"),
    ],
)
def test_known_words_keep_their_lemmas_and_others_follow_their_letters(
    lemmatizer, word, kind, lemma
):
    assert lemmatizer([word], kind) == [lemma]


def test_a_word_gets_the_same_lemma_in_any_batch_and_from_a_saved_model(lemmatizer):
    words, kinds = "smiled ladies saw smiled saw Hummed".split(), "VNNBVV"
    together = lemmatizer(words, kinds)
    saved = built(ModelFile.of_bytes(b"".join(content(lemmatizer))))
    assert [saved([word], kind)[0] for word, kind in zip(words, kinds, strict=True)] == together
    assert saved([], "") == []


@pytest.mark.parametrize("source", ["wordnet", "table"])
@pytest.mark.parametrize("lemma", ["glorb", "glorbe"])
def test_a_result_that_is_a_known_word_is_preferred(source, lemma):
    # The letters say nothing here: of two stems that end alike, one has an e.
    stems = [a + b for a in "bcdfghjk" for b in ("orb", "alt", "und")]
    lemmas = [stem + "e" * (at % 2) for at, stem in enumerate(stems)]
    seen = tagged(" ".join(f"{stem}ed/V/{x}" for stem, x in zip(stems, lemmas, strict=True)))
    words = Vocabulary([*lemmas, lemma])
    known = KnownWords({"V": words}) if source == "wordnet" else KnownWords(tables=[words])
    assert Lemmatizer.learn([seen], known)(["glorbed"], "V") == [lemma]


def test_wordnet_gives_the_irregular_forms_that_the_treebank_lacks():
    irregular = {"fled": ["flee"], "went": ["go"], "saw": ["see"]}
    words = Vocabulary.of(["flee", *tagged(SEEN).lemmas])
    lexicon = Lexicon(words, torch.ones(len(words)), irregular)
    known = KnownWords({"V": words}, {"V": lexicon})
    assert Lemmatizer.learn([tagged(SEEN)], known)(["fled"], "V") == ["flee"]


def test_missing_lemmas_abbreviations_and_broken_words_are_not_learned():
    text = tree("1 knives knife NOUN _ root") * 2 + tree("1 knives _ NOUN _ root") * 5
    text += tree("1 Jan Jan PROPN _ root") + tree("1 Jan January PROPN Abbr=Yes root") * 3
    text += tree("1 Kay KayLee@work PROPN Typo=Yes root", "2 Lee@work _ X _ goeswith") * 3
    text += tree("1 thier their PRON Typo=Yes root") * 2
    lemmas = learned(text).lemmatizer(["knives", "Jan", "Kay", "thier"], "NMMO")
    assert lemmas == ["knife", "Jan", "Kay", "their"]


def test_a_split_needs_evidence():
    def split(first, last, features="_"):
        words = f"1 {first} _ NOUN _ root", f"2 {last} _ PART {features} dep"
        return tree(f"1-2 {first}{last} _ _ _ _", *words)

    text = split("baker", "s") + split("can", "not") * 2 + split("ver", "lo") + split("dar", "lo")
    text += split("do", "nt", "Typo=Yes") * 3 + split("mare", "s", "Typo=Yes") * 2
    text += split("let", "s", "Typo=Yes") * 5 + tree("1 lets let VERB _ root")
    assert list(learned(text).contractions) == ["cannot", "darlo", "dont", "verlo"]
