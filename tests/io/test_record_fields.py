"""Records in every format: which are the same to `where`, and what happens when they have no text."""

import json

import pandas as pd
import pytest

from wsdcluster import InputError, Texts, read_counts
from wsdcluster.io.records import canonical_value

KINDS = ["csv", "tsv", "jsonl", "json", "parquet", "xlsx", "frame"]


def saved(kind, columns, folder):
    frame, path = pd.DataFrame(columns), folder / f"records.{kind}"
    if kind == "frame":
        return Texts(frame)
    if kind in ("csv", "tsv"):
        frame.to_csv(path, index=False, sep="," if kind == "csv" else "\t")
    elif kind in ("json", "jsonl"):
        frame.to_json(path, orient="records", lines=kind == "jsonl")
    else:
        (frame.to_parquet if kind == "parquet" else frame.to_excel)(path, index=False)
    return path


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("where", ["room=back hall", {"room": "Back Hall"}, "year=1990"])
def test_where_takes_every_spelling_of_a_value(kind, where, tmp_path):
    columns = {
        "room": ["BACK HALL", "attic", " back  hall", "Back hall.", "back halls"],
        "year": [1990, None, 1990, 1990, 1991],
        "text": [f"we saw the {x} there" for x in ("cat", "dog", "hen", "fox", "owl")],
    }
    words = set(read_counts(saved(kind, columns, tmp_path), where=where).words)
    assert words == {"we", "saw", "the", "there", "cat", "hen", "fox"}


def test_values_that_mean_different_things_stay_apart():
    values = ["C", "C++", "C#", ".5", "5", "-5", "1.1", "1.10", "!", ".", "café", "cafe"]
    assert len(set(map(canonical_value, values))) == len(values)
    assert canonical_value("CAFE\u0301") == canonical_value("café")
    assert canonical_value("STRASSE") == canonical_value("Straße")


METADATA = {
    "id": [1, 2, 3, 4],
    "room": ["attic", "hall", "attic", "hall"],
    "year": [1990, 1993, 1991, 1990],
    "title": [f"a long title for number {n}" for n in "abcd"],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("blank", ["", " ", None, "NA"])
@pytest.mark.parametrize("others", ["id room year", "room year", "id", "room", "id title"])
def test_a_column_of_text_that_is_empty_is_refused(kind, blank, others, tmp_path):
    columns = {name: METADATA[name] for name in others.split()} | {"text": [blank] * 4}
    with pytest.raises(InputError, match="the column `text` is empty"):
        read_counts(saved(kind, columns, tmp_path), where="room=hall" if others == "room" else None)


@pytest.mark.parametrize("kind", KINDS)
def test_text_that_begins_late_is_read(kind, tmp_path):
    columns = {"room": ["back hall"] * 400, "text": [None] * 399 + ["we went home"]}
    assert set(read_counts(saved(kind, columns, tmp_path)).words) == {"we", "went", "home"}


@pytest.mark.parametrize("first", [{"room": "back hall"}, {"content": "we went"}])
def test_records_need_not_all_have_the_same_fields(first, write):
    records = [first] * 150 + [{"text": "we went home"}]
    write("a.jsonl", "".join(json.dumps(each) + "\n" for each in records))
    assert set(read_counts("a.jsonl").words) == {"we", "went", "home"}


def test_one_empty_document_does_not_reject_its_folder(write):
    write("corpus/a.json", '{"text": "we went home"}')
    write("corpus/b.json", '{"text": ""}')
    assert read_counts("corpus").total == read_counts("corpus/*.json").total == 2


@pytest.mark.parametrize(
    "content",
    [
        "id,room,year\n1,attic,1990\n2,hall,1993\n",
        "id,room,year,notes\n1,attic,1990,\n2,hall,1993,\n",
        "id,phrase,count\n7,red wine,12\n3,dry gin,30\n",
        "id,room,year\n",
        "name,city,job\nann,rome,cook\nbo,oslo,vet\n",
        "room,wall,size,notes\n" + "attic,red,12,\nhall,blue,30,\n" * 9,
    ],
)
def test_records_are_not_taken_for_counts_against_their_header(content, write):
    with pytest.raises(InputError, match=r"table of records|If it is a header"):
        read_counts(write("a.csv", content))


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("text,stars\ngood film,5\nbad plot,4\n", 2),
        ("text,label,year\ngood film,pos,1990\nbad plot,neg,1993\n", 2),
        ("words,count\nred wine,12\ndry gin,30\n", 42),
        ("w1,w2,count\nred,wine,12.0\ndry,gin,30.0\n", 42),
        ("read,ARG1,text\nsing,ARG1,song\neat,ARG1,rice\n", 3),
        ("head,relation,dependent,year\neat,obj,rice,1990\neat,obj,fig,1993\n", 2),
    ],
)
def test_the_header_says_whether_a_number_is_a_count(content, total, write):
    assert read_counts(write("a.csv", content)).total == total
