"""What a file gives is kept word by word, and what it leaves out is not learned."""

from pathlib import Path

import pytest
from samples import treebank

from wsdcluster import DependencyParser, evaluate
from wsdcluster.io.sources import text_source
from wsdcluster.parser.batches import MAX_SENTENCE_LENGTH

SIZES = {"word_size": 24, "state_size": 24, "hidden_size": 24, "epochs": 8}
LEMMA, RELATION = 2, 7


def without(block, column):
    rows = [line.split("\t") for line in block.splitlines()]
    return (
        "".join("\t".join([*row[:column], "_", *row[column + 1 :]]) + "\n" for row in rows) + "\n"
    )


def rows(*words):
    """From each word's form, lemma and tag."""
    cells = enumerate(map(str.split, words), 1)
    return "".join("\t".join([str(at), *own, *"______"]) + "\n" for at, own in cells) + "\n"


def parsed(parser, text, write):
    return list(parser.parse(Path(write("text.conllu", text))))


@pytest.fixture(scope="module")
def parser():
    """Two in three sentences lack their lemmas and their relations, and some words their tags."""
    blocks = treebank(150).replace("\tolive\tolive", "\tolives\tolive").split("\n\n")[:-1]
    text = "".join(
        without(without(block, LEMMA).strip(), RELATION) if at % 3 else block + "\n\n"
        for at, block in enumerate(blocks)
    )
    text = text.replace("\tthe\t_\tDET", "\tthe\t_\t_")
    return DependencyParser("xx", "none", **SIZES).fit(text_source(text))


def test_what_a_treebank_leaves_out_is_not_learned(parser):
    (sentence,) = parser.parse("We eat the pizza of her olives.")
    assert sentence.lemmas == "we eat the pizza of her olive .".split()
    assert sentence.relations == "nsubj root det obj case nmod:poss nmod punct".split()
    assert sentence.tags[2] == "DET" and len(sentence.pps()) == 1
    assert "_" not in [*parser.networks_.relations, *parser.networks_.inventory.tags]


def test_a_treebank_without_relations_gives_the_unspecified_one():
    text = "".join(without(block, RELATION) for block in treebank(20).split("\n\n")[:-1])
    parser = DependencyParser("xx", "none", **SIZES).fit(text_source(text))
    assert set(next(parser.parse("We eat the pizza.")).relations) == {"root", "dep"}


@pytest.mark.parametrize("times", [1, MAX_SENTENCE_LENGTH // 5])
def test_given_lemmas_and_tags_are_kept_and_the_others_are_predicted(parser, write, times):
    words = "We _ _", "eat dine VERB", "the _ _", "bread _ PROPN", "of _ _", "her _ _", "olives _ _"
    (sentence,) = parsed(parser, rows(*words * times), write)
    assert sentence.lemmas == "we dine the bread of her olive".split() * times
    assert sentence.tags[3::7] == ["PROPN"] * times and sentence.tags[6::7] == ["NOUN"] * times


def test_given_lemmas_are_kept_when_they_equal_their_words(parser, write):
    (sentence,) = parsed(parser, rows("We We PRON", "eat eat VERB", "olives olives NOUN"), write)
    assert sentence.lemmas == sentence.words


def test_only_given_lemmas_are_scored(parser):
    blocks = treebank(10).split("\n\n")[:-1]
    text = blocks[0] + "\n\n" + "".join(without(block, LEMMA) for block in blocks[1:])
    assert evaluate(parser, text_source(text))["lemma_accuracy"] == 1
