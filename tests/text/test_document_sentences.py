"""Sentences of raw text that lead back to their documents."""

import json
import random
import unicodedata

import pytest
from samples import document_sentences

from wsdcluster import Texts
from wsdcluster.io import encodings
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text import reader
from wsdcluster.text.reader import read_sentences

RUNS = [
    *"The cat didn’t 's sat. Mr. U.S. A. (so) “Yes,” $4.50 end! www.a.org/b, e\u0301te\u0301,".split(),
    *"한글. 🙂 l’eau It’s ... a\ufeffb".split(),
]
GAPS = [" "] * 12 + ["  ", "\t", "\n", "\n\n", "\xa0", " \u200b"]


def sentences(inputs, joins_lines=False):
    found = detected(inputs, ReadOptions())
    return [sentence for each in found for sentence in document_sentences(each, joins_lines)]


@pytest.mark.parametrize("seed", range(10))
def test_the_words_are_those_of_counting_and_each_span_holds_its_word(seed, monkeypatch):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 64)
    draw = random.Random(seed)
    text = "".join(draw.choice(GAPS) + draw.choice(RUNS) for _ in range(300))
    source = text_source(text, format="text")
    found = sentences(source)
    counted = read_sentences(source, ReadOptions(tokenize=True))
    assert [each.words for each in found] == [each.words for each in counted]
    for sentence in found:
        assert text[sentence.spans[0][0] : sentence.spans[-1][1]] == sentence.text
        for word, (start, end) in zip(sentence.words, sentence.spans, strict=True):
            written = text[start:end].replace("’", "'").replace("\ufeff", "")
            assert unicodedata.normalize("NFC", written) == word


def test_a_very_long_line_is_cut_between_sentences_and_keeps_its_offsets(monkeypatch):
    text = "The river would flood, they feared. " * 40
    source, at_spaces = text_source(text, format="text"), ReadOptions(tokenize=False)
    whole = sentences(source)
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 200)
    monkeypatch.setattr(reader, "LONGEST_LINE", 100)
    assert len(list(reader.Reader().batches(detected(source, at_spaces)))) > 3
    assert sentences(source) == whole
    assert [each.words for each in read_sentences(source, at_spaces)] == [text.split()]


def test_offsets_in_a_record_count_its_own_characters():
    text = "One two.\r\n\r\nThree\x0b four"
    _, second = sentences(Texts([text]))
    assert [text[start:end] for start, end in second.spans] == ["Three", "four"]


RECORDS = [{"id": "a", "text": "It is here. So it is."}, {"id": 7, "text": ""}, {"text": "Go."}]


@pytest.mark.parametrize(
    ("name", "content", "documents"),
    [
        ("t.txt", "It is here. So it is.\nGo.", ["t.txt"] * 3),
        ("t.jsonl", "\n".join(map(json.dumps, RECORDS)), ["a", "a", "t.jsonl:3"]),
        ("t.csv", "user_id,post_id,text\nu,4,It is here now\nu,5,So it is now\n", ["4", "5"]),
        ("t.csv", "label,text\nx,It is here now\ny,So it is now\n", ["t.csv:1", "t.csv:2"]),
        (
            "wiki",
            '<doc id="12" title="T">\nTea.\n</doc>\n<doc id="15">\nGo.\n</doc>\n',
            ["12", "15"],
        ),
    ],
)
def test_a_document_is_named_by_its_id_or_its_file(write, name, content, documents):
    write(name, content)
    found = sentences(name)
    assert [each.document for each in found] == documents
    opened = [comment for each in found for comment in each.comments]
    assert opened == [f"# newdoc id = {each}" for each in dict.fromkeys(documents)]


def test_a_short_wrapped_text_is_joined_and_a_chat_is_not():
    wrapped = (
        "A cook carried the large pot from the yard\nto the stove, and later she filled it with\n"
        "a jug. Then she sat down by the window in the hall.\n\nA Heading\n\nWe ate.\n"
    )
    assert [len(each.words) for each in sentences(text_source(wrapped))] == [22, 11, 2, 3]
    chat = "Hello, are you there\nyes\nok, so what did they say about the new plan, then\nnothing\n"
    assert len(sentences(text_source(chat))) == 4
    assert len(sentences(text_source(chat), joins_lines=True)) == 1


@pytest.mark.parametrize(
    "text", ["वह आया। हम गए।", "هل جاء؟ نعم جاء.", "הוא בא. היא הלכה.", "Er kam. „Gut“, sagte sie."]
)
def test_sentences_end_in_scripts_without_capitals_too(text):
    assert len(sentences(text_source(text))) == 2
