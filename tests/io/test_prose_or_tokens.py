"""Prose is split by default, and text that is already tokenised is left as it is."""

import csv
import json
from pathlib import Path

import pytest

from wsdcluster import Texts, load, read_corpus, read_counts
from wsdcluster.io.detection import detected
from wsdcluster.io.prose import is_prose, splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.model_tagger import parser_of
from wsdcluster.text.reader import read_sentences

PROSE = [
    "We sat by the mill.",
    "I met Bob.",
    "It closed in 2019.",
    "Is it far?",
    "well, maybe not",
    "it rained. we stayed in",
    "I saw it. Then he left",
    'She said "stop" twice',
    "Vraiment ? Oui, il pleut ! Il dit : « non ».",
    "वह घर गया।",
    "ذهب إلى البيت، ثم نام",
    "They moved to the U.S., then left",
    "The mill is John's.",
    "Wait... what",
    "It rained (again).",
    "he said &quot;no&quot; twice",
]
TOKENISED = [
    "We sat by the mill .",
    "Mr. Ode does n't live in the U.S. , he said .",
    "he lives in the U.S.",
    "Dr. Ode met Gen. Pike",
    "mr. <unk> is chairman of <unk> n.v. the dutch group",
    "`` It 's 3.5 % , '' said Acme Corp. Monday .",
    "he said &quot; no &quot; and left",
    "the cat sat on the mat",
    "I don't know , he's gone .",
    "am 3. Mai kam er an .",
    "{laughs} see [3] and f(x)",
    "c++ and/or <num> :)",
]


@pytest.mark.parametrize("text", PROSE + TOKENISED)
def test_one_sentence_is_enough_to_decide(text):
    assert is_prose(text) == (text in PROSE)


@pytest.mark.parametrize("text", TOKENISED)
def test_tokenised_text_keeps_its_tokens(text):
    assert set(read_counts(Texts([text])).words) == set(text.split())


def written(kind, lines, folder):
    path = folder / f"corpus.{kind}"
    if kind == "generator":
        return Texts(iter(lines))
    with path.open("w", newline="") as file:
        if kind == "csv":
            csv.writer(file).writerows([("id", "text"), *enumerate(lines)])
        else:
            file.writelines(f"{json.dumps({'text': x}) if kind == 'jsonl' else x}\n" for x in lines)
    return path


@pytest.mark.parametrize("kind", ["txt", "jsonl", "csv", "generator"])
@pytest.mark.parametrize("tokenize", [None, True, False])
def test_prose_is_split_unless_that_is_turned_off(kind, tokenize, tmp_path, caplog):
    lines = ["The miller left the mill, and slept.", "We sat by the mill."]
    words = set(read_counts(written(kind, lines, tmp_path), tokenize=tokenize).words)
    expected = {"mill,", "mill."} if tokenize is False else {"mill"}
    assert {word for word in words if word.rstrip(",.") == "mill"} == expected
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_each_source_is_decided_by_itself():
    sources = [Texts(["It is n't and/or ."]), Texts([["a,", "b."]]), Texts(["Go home, now."])]
    assert list(map(splits_prose, detected(sources, ReadOptions()))) == [False, False, True]
    assert [each.words for each in read_sentences(sources, ReadOptions())] == [
        ["It", "is", "n't", "and/or", "."],
        ["a,", "b."],
        ["Go", "home", ",", "now", "."],
    ]


def test_a_filter_does_not_change_the_decision():
    records = [{"k": "a", "text": "Go home, now."}, {"k": "b", "text": "no marks here"}]
    [found] = detected(Texts(records), ReadOptions(where={"k": "b"}))
    assert splits_prose(found)


def test_prose_and_tokens_together_count_as_they_do_apart():
    texts = [Texts(["It is n't and/or ."]), Texts(["Go home, now."]), Texts(["a <unk> b"])]
    apart = {word for each in texts for word in read_counts(each).words}
    assert set(read_counts(texts).words) == apart >= {"and/or", "home", "<unk>"}


FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-5"


def test_classes_split_prose_unless_their_file_is_from_a_release_that_did_not(cli, write):
    def tokens(model):
        return json.loads(cli(["evaluate", str(model), "prose", "--json"]).stdout)["n"]

    words = " ".join(load(FIXTURES / "brown.safetensors").classes_.words.items[:6])
    write("tokens", f"{words} , .\n")
    write("prose", f"{words} mill, mill.\n")
    cli("cluster tokens --method brown --classes 2 -o new")
    assert tokens("new") == tokens(FIXTURES / "brown.safetensors") + 2


def test_a_parser_keeps_the_given_tokens_if_asked(write):
    parser = parser_of(load(FIXTURES / "parser.safetensors"), "parser")
    write("prose", "The cook didn't eat rice, sadly.\n")
    [sentence] = parser.parse(Path("prose"), tokenize=False)
    assert len(sentence.words) == 6
    tagger = str(FIXTURES / "parser.safetensors")
    for options in ({"parser": tagger}, {"tagger": tagger, "extract": True}):
        words = read_corpus("prose", tokenize=False, **options).contexts.words
        assert "rice," in words and "," not in words
