"""The tensor tagger against NLTK's own loop, with the same weights."""

import gzip
import json
import random

import nltk
import numpy as np
import pytest
import torch
from nltk.tag import PerceptronTagger

from wsdcluster.corpus import prose, tagger
from wsdcluster.corpus.tokens import LINE, Numbering, Passage

WORDS = "the a dog Dog runs run well-known -x 1999 12 3rd of in and , . -START- é".split()
NAME = "averaged_perceptron_tagger_eng"


def tensor_tags(sentences):
    words = Numbering()
    ids = words.of(word for sentence in sentences for word in sentence)
    ends = np.zeros(len(ids), np.uint8)
    ends[np.cumsum(list(map(len, sentences))) - 1] = LINE
    model = tagger.Tagger(words, torch.device("cpu"))
    return [model.tags[tag] for tag in model(Passage(ids, ends))]


def nltk_tags(model, sentences):
    return [tag for sentence in sentences for _, tag in model.tag(sentence)]


@pytest.fixture
def small_tagger(tmp_path, monkeypatch):
    """Trained on random tags, so that every feature matters."""
    draw, model = random.Random(0), PerceptronTagger(load=False)
    tags = "NN VB IN JJ DT".split()
    training = [
        [(w, "DT" if w == "the" else draw.choice(tags)) for w in draw.choices(WORDS, k=8)]
        for _ in range(80)
    ]
    random.seed(0)
    model.train(training, nr_iter=2)
    for weights in model.model.weights.values():  # Eighths add exactly, and make ties.
        weights.update({tag: round(8 * weight) / 8 for tag, weight in weights.items()})
    folder = tmp_path / "nltk_data/taggers" / NAME
    folder.mkdir(parents=True)
    parts = {"weights": model.model.weights, "tagdict": model.tagdict, "classes": tags}
    for part, content in parts.items():
        (folder / f"{NAME}.{part}.json").write_text(json.dumps(content))
    monkeypatch.setattr(nltk.data, "path", [str(tmp_path / "nltk_data")])
    monkeypatch.setenv("NLTK_DATA", str(tmp_path / "nltk_data"))
    return model


@pytest.mark.parametrize("at_once", [50, 1 << 18])
def test_tags_equal_nltks_at_any_batch_size(small_tagger, monkeypatch, at_once):
    monkeypatch.setattr(tagger, "_TOKENS_AT_ONCE", at_once)
    draw = random.Random(1)
    sentences = [draw.choices([*WORDS, "unseen"], k=draw.randint(1, 30)) for _ in range(200)]
    assert small_tagger.tagdict == {"the": "DT"}
    assert tensor_tags(sentences) == nltk_tags(small_tagger, sentences)


@pytest.mark.data
def test_tags_equal_nltks_on_news(data_folder):
    with gzip.open(data_folder / "text/reuters.txt.gz", "rt") as file:
        sentences = [s for line in file.readlines(150_000) for s in prose.tokenize(line)]
    assert tensor_tags(sentences) == nltk_tags(PerceptronTagger(), sentences)
