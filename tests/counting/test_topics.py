"""Counts by paragraph and document, and the vectors that they give."""

import json
import random
from collections import Counter, defaultdict
from itertools import chain

import pytest

import wsdcluster as wc
from wsdcluster.counting import word_pairs
from wsdcluster.io import encodings, input_format
from wsdcluster.text import reader

TOPICS = [[f"{topic}{letter}" for letter in "abcdefgh"] for topic in ("sea", "law", "art")]


def documents(count=60):
    """Each is some paragraphs of two sentences, all about one topic."""
    draw = random.Random(0)
    return [
        [
            [draw.choices(topic, k=draw.randint(2, 9)) for _ in "12"]
            for _ in range(draw.randint(1, 5))
        ]
        for topic in draw.choices(TOPICS, k=count)
    ]


def as_records(texts):
    paragraphs = ([" ".join(" ".join(x) + " !" for x in each) for each in text] for text in texts)
    return "".join(json.dumps({"text": "\n\n".join(own)}) + "\n" for own in paragraphs)


def bags(counts):
    found = defaultdict(Counter)
    for row in counts.rows():
        found[row["dependent"]][row["head"]] = row["count"]
    return sorted(sorted(bag.items()) for bag in found.values())


@pytest.mark.parametrize("tokenize", [False, True])
@pytest.mark.parametrize("context", ["paragraph", "document"])
def test_each_word_is_counted_in_its_own_context(write, monkeypatch, context, tokenize):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 200)
    monkeypatch.setattr(input_format, "PIECE_CHARACTERS", 100)
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 300)
    monkeypatch.setattr(word_pairs, "MAX_CONTEXT", 30)
    texts = [[[*a, "!", *b, "!"] for a, b in text] for text in documents()]
    units = [list(chain(*text)) for text in texts] if context == "document" else list(chain(*texts))
    parts = Counter(tuple(sorted(x[at : at + 30])) for x in units for at in range(0, len(x), 30))
    expected = sorted(sorted(Counter(part * times).items()) for part, times in parts.items())
    counts = wc.read_counts(
        write("in.jsonl", as_records(documents())), context=context, tokenize=tokenize
    )
    assert bags(counts) == expected and counts.summary()["words"] == 25


def test_topical_vectors_put_the_words_of_a_topic_together(cli, write):
    write("in.jsonl", as_records(documents()))
    cli("count in.jsonl --context paragraph -o counts")
    cli("vectors counts --dimensions 3 -o vectors")
    table = wc.load("vectors").table_
    assert table.is_topical and len(table.words) == 25
    assert {word for word, _ in table.similar("lawa", 7)} == set(TOPICS[1][1:])
    cli("vectors in.jsonl --context paragraph --dimensions 3 -o at-once")
    assert (wc.load("at-once").table_.vectors == table.vectors).all()
    for command in ("thesaurus counts -o x", "sketch counts lawa", "train --corpus counts -o x"):
        assert "only for `vectors`" in cli(command, 2).stderr
    assert "does not go with" in cli("count in.jsonl --context document --window 2 -o x", 2).stderr
