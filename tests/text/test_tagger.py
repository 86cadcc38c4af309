"""The tensor tagger against NLTK's own loop, with the same weights."""

import gzip
import random

import numpy as np
import pytest
import torch
from nltk.tag import PerceptronTagger
from samples import TAGGER_WORDS

from wsdcluster.core.sentence import is_punctuation
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.text import english_tagger
from wsdcluster.text.reader import tokenize
from wsdcluster.text.splitter import SENTENCE, Passage


def tensor_tags(sentences):
    words = Numbering()
    ids = words.of(word for sentence in sentences for word in sentence)
    ends = np.zeros(len(ids), np.uint8)
    ends[np.cumsum(list(map(len, sentences))) - 1] = SENTENCE
    model = english_tagger.Tagger(words, torch.device("cpu"))
    return [model.tags[tag] for tag in model(Passage(ids, ends))]


def nltk_tags(model, sentences):
    return [tag for sentence in sentences for _, tag in model.tag(sentence)]


@pytest.mark.parametrize("at_once", [50, 1 << 18])
def test_tags_equal_nltks_at_any_batch_size(small_tagger, monkeypatch, at_once):
    monkeypatch.setattr(english_tagger, "TOKENS_AT_ONCE", at_once)
    draw = random.Random(1)
    sentences = [draw.choices([*TAGGER_WORDS, "unseen"], k=draw.randint(1, 30)) for _ in range(200)]
    assert small_tagger.tagdict == {"the": "DT"}
    assert tensor_tags(sentences) == nltk_tags(small_tagger, sentences)


@pytest.mark.data
def test_tags_equal_nltks_on_news(data_folder):
    with gzip.open(data_folder / "text/reuters.txt.gz", "rt") as file:
        sentences = [s for line in file.readlines(150_000) for s in tokenize(line)]
    theirs = PerceptronTagger()
    marks = sorted({word for words in sentences for word in words if is_punctuation(word)} - {"'"})
    theirs.tagdict |= {mark: tensor_tags([[mark]])[0] for mark in marks}
    assert tensor_tags(sentences) == nltk_tags(theirs, sentences)


@pytest.mark.data
def test_punctuation_never_gets_the_tag_of_a_word(data_folder):
    words = 'He called “ it ” a " bus " … [ or ] — so'.split()
    tags = [
        tag for word, tag in zip(words, tensor_tags([words]), strict=True) if not word.isalpha()
    ]
    assert tags == ["``", "''", "''", "''", ":", "(", ")", ":"]
