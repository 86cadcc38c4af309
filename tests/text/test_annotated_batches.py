"""The flat form of sentences, and what is computed on it, against a sentence at a time."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Strings
from wsdcluster.text import pps, writing
from wsdcluster.text.annotated import NONE, Annotated

WORDS = ["of", "'s", "pan", "é", 'a"b', "\\", "東"]
RELATIONS = ["case", "case:x", "obl", "nmod:poss", "obj", "flat"]


def random_trees(seed, nouns_lead=False):
    draw, trees = random.Random(seed), []
    for size in [draw.randint(1, 14) for _ in range(150)] + [400]:
        kinds = "".join(draw.choices("NNMVBPPDAG." if size < 99 else "N" + 60 * "P", k=size))
        words, heads = draw.choices(WORDS, k=size), [draw.randrange(-1, at) for at in range(size)]
        columns = list(kinds), kinds, [word.upper() for word in words], heads
        trees.append(Sentence(words, *columns, draw.choices(RELATIONS, k=size), nouns_lead))
    return trees


def test_the_views_are_the_sentences_that_it_was_made_of():
    trees = random_trees(0)
    mixed = [Sentence(tree.words) if at % 3 else tree for at, tree in enumerate(trees)]
    assert (
        Annotated.of(trees).sentences == replace(Annotated.of(trees), given=()).sentences == trees
    )
    assert Annotated.of(mixed).sentences == [replace(x, heads=[], relations=[]) for x in mixed]
    passage = Annotated.of(trees)
    assert passage.spelled(passage.terms) == [tree.terms() for tree in trees]


@pytest.mark.parametrize("nouns_lead", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_pps_and_their_candidates_are_those_of_each_sentence(seed, nouns_lead):
    passage = Annotated.of(trees := random_trees(seed, nouns_lead))
    phrases = [
        (tree, start, pp)
        for tree, start in zip(trees, passage.edges.tolist(), strict=False)
        for pp in pps.case_markers(tree)
    ]
    prepositions, nouns, heads = pps.marked_nouns(passage)
    assert np.column_stack([prepositions, nouns, heads]).tolist() == [
        [start + pp.preposition, start + pp.noun, start + (pp.noun if pp.head is None else pp.head)]
        for _, start, pp in phrases
    ]
    for ends, swap in (((prepositions, nouns), False), ((nouns, prepositions), True)):
        found = [
            [at for at in row if at != NONE] for row in pps.usual_heads(passage, *ends).tolist()
        ]
        assert found == [
            [
                start + at
                for at in pps.candidates_of(tree, pps.PP(pp.noun, pp.preposition) if swap else pp)
            ]
            for tree, start, pp in phrases
        ]


def test_the_columns_are_joined_as_one_would_write_each_line():
    passage = Annotated.of(trees := random_trees(1))
    rows, texts = [], []
    for number, tree in enumerate(trees, 7):
        lines = [f"# sent_id = {number}", f"# text = {' '.join(tree.words)}"]
        columns = tree.words, tree.lemmas, tree.tags, tree.heads, tree.relations
        for at, (word, lemma, tag, head, relation) in enumerate(zip(*columns, strict=True), 1):
            lines.append(f"{at}\t{word}\t{lemma}\t_\t{tag}\t_\t{head + 1}\t{relation}\t_\t_")
            values = "", number, at, word, lemma, tag, head + 1, relation, None, None
            names = "document sentence id word lemma tag head relation start end".split()
            rows.append(json.dumps(dict(zip(names, values, strict=True)), ensure_ascii=False))
        texts.append("\n".join(lines) + "\n\n")
    assert writing.conllu(passage, 7).to_pylist() == texts
    assert writing.word_rows(passage, 7, passage.tags).decode() == ",\n".join(rows)


def test_a_function_sees_each_string_once_and_only_if_it_is_asked_about():
    strings, seen = Strings(["a-b", "c", "never"]), []

    def parts(word):
        seen.append(word)
        return word.split("-")

    for ids in ([1, 0, 1], [0, strings["d-e-a"]]):
        found, sizes = strings.expanded(parts, np.array(ids))
    assert (strings.spelled(found), sizes.tolist()) == (list("abdea"), [2, 3])
    assert seen == ["a-b", "c", "d-e-a"]
