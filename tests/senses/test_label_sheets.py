"""Label sheets, tables and concordances as people's tools save them. No label is lost in silence."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest
from samples import ROOT

import wsdcluster as wc
from wsdcluster.senses import earlier_sheets

VECTORS = ROOT / "tests/fixtures/format-4/sheet/bank.vec"
TAG = f"tag text --tokenize --words bank --table {VECTORS}"
TEXT = "The bank would lend. Reeds hid the bank, by the river. The bank held the debt.\n"
HEADER = "id,label,guess,context"
PACKED = '"bank#2,{},,""Reeds hid the [bank] , by the river ."""'
SHEETS = {
    "sense": "id,sense\nbank#1,money\nbank#2,river\n",
    "packed": f"{HEADER}\nbank#1,money,,\n{PACKED.format('river')}\n",
    "beside": f"{HEADER};\nbank#1,,,;money\n{PACKED.format('')};river\n",
    "two columns": f"{HEADER},Label\nbank#1,money,,,\nbank#2,river,,,river\n",
    "no header": "bank#1 money\nbank#2 river\n",
}


@pytest.fixture(autouse=True)
def text(scratch_folder_and_one_thread, write):
    write("text", TEXT)


def workbook(name):
    book = openpyxl.Workbook()
    for row in (["id", "label"], ["bank#1", "money"], ["bank#2", "river"]):
        book.active.append(row)
    book.create_sheet("key").append(["sense", "what it means"])
    book.save(name)
    return name


def labelled(labels, source="text", **options):
    tagger = wc.SenseTagger(["bank"], tables=[VECTORS]).fit(
        source, labels, tokenize=True, **options
    )
    return [
        row["label"]
        for row, is_given in zip(tagger.rows(), tagger.is_labelled_, strict=True)
        if is_given
    ]


@pytest.mark.parametrize("name", [*SHEETS, "workbook"])
def test_a_filled_sheet_is_read_and_never_replaced(cli, write, name):
    path = write("sheet.csv", SHEETS[name]) if name in SHEETS else workbook("sheet.xlsx")
    content = Path(path).read_bytes()
    assert labelled(path) == ["money", "river"]
    for flag in ("--suggest", "--output"):
        assert "would be lost" in cli(f"{TAG} {flag} {path}", 2).stderr
    assert Path(path).read_bytes() == content


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_new_sheet_survives_a_spreadsheet(cli, write, monkeypatch, delimiter):
    """The documents are alike, and only their mangled names, the ids and the offsets tell rows apart."""
    text = "Nothing here. " * 80 + TEXT
    write(
        "docs.jsonl",
        "".join(json.dumps({"id": name, "text": text}) + "\n" for name in ("007", "3-4")),
    )
    cli(f"{TAG.replace('text', 'docs.jsonl', 1)} --suggest sheet.csv")
    rows = list(csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    kept = sorted(rows, key=lambda row: row["id"], reverse=True)[::2]
    with Path("saved.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, sorted(rows[0]), delimiter=delimiter)
        writer.writeheader()
        for row in kept:
            mangled = {
                "document": "7" if "7" in row["document"] else "4 Mar",
                "start": f"{int(row['start']):,}",
            }
            writer.writerow(row | mangled | {"label": f"of {row['id']}"})
    monkeypatch.setattr(earlier_sheets, "FirstRules", None)
    assert labelled("saved.csv", "docs.jsonl") == ["of bank#2", "of bank#4", "of bank#6"]


def test_offsets_find_an_occurrence_whose_id_has_changed(write):
    sheet = write("sheet.csv", f"{HEADER},document,start,end\nbank#2,river,,,text,35,39\n")
    tagger = wc.SenseTagger(["bank"], tables=[VECTORS])
    tagger.fit([write("more", "A bank failed, they said.\n"), "text"], sheet)
    assert tagger.is_labelled_.tolist() == [False, False, True, False]
    moved = write(
        "moved.csv", f"{HEADER},document,start,end\nbank#2,river,,a [bank] failed,text,35,39\n"
    )
    with pytest.raises(wc.InputError, match="bank#2 is now"):
        tagger.fit("text", moved)


def test_an_empty_sheet_and_a_model_are_replaced(cli):
    for count in (1, 2):
        cli(f"{TAG} --suggest sheet.csv --suggestions {count} -o model")
    assert Path("sheet.csv").read_text().count("\n") == 3
    assert ".csv" in cli(f"{TAG} --suggest new.xlsx", 2).stderr


def test_labels_that_disagree_or_only_seem_to_differ_are_named(write, caplog):
    with pytest.raises(wc.InputError, match="'money' and 'river'"):
        labelled(write("sheet.csv", "id,label,Label\nbank#1,money,river\n"))
    labelled({"bank#1": "money", "bank#3": "Money."})
    assert "'money' and 'Money.'" in caplog.text


def test_raw_senseval_is_tokenised_and_takes_its_key(write):
    instance = '<instance id="bank.{}"><context>Her bank. The <head>bank</head>, then.</context></instance>\n'
    write("raw.xml", f'<lexelt item="bank.n">\n{instance.format(1)}{instance.format(2)}</lexelt>\n')
    key = write("answers.key", "bank.n bank.1 money\nbank.n bank.2 river\n")
    assert labelled(key, "raw.xml") == ["money", "river"]
    tagger = wc.SenseTagger(["bank"], tables=[VECTORS]).fit("raw.xml", key, tokenize=True)
    rows = tagger.rows()
    assert [row["id"] for row in rows] == ["bank#1", "bank#2", "bank#3", "bank#4"]
    assert rows[1]["context"] == "her bank . the [bank] , then ."
    old = write("old.csv", 'id,label,context\nbank#2,river,"Her bank. The [bank] , then."\n')
    earlier = tagger.fit("raw.xml", old, tokenize=True).concordance_.earlier_ids
    assert earlier == ["bank#3", "bank#1", "bank#4", "bank#2"]


def test_a_concordance_keeps_its_keyword_between_its_contexts(write):
    rows = "".join(f"d{n},3,3,Reeds hid the old,bank,by the wide river,bank\n" for n in range(3))
    write("kwic.csv", f"docname,from,to,pre,keyword,post,pattern\n{rows}")
    found = wc.SenseTagger(["bank"], tables=[VECTORS]).fit("kwic.csv").rows()
    assert [row["context"] for row in found] == ["reeds hid the old [bank] by the wide river"] * 3


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("/c/en/the 0.1 0.2\n/c/en/lend 0.3 0.1\n", "table: knows none.*/c/en/the"),
        ("0.5\t0.1\t0.2\n-0.4\t0.3\t0.1\n", "no column of words"),
        (",0,1\nthe,0.1,0.2\nlend,0.3,0.1\n", "vectors as CSV"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(write, content, named):
    with pytest.raises(wc.InputError, match=named):
        wc.SenseTagger(["bank"], tables=[write("table", content)]).fit("text")


def test_repeated_words_add_up_and_outputs_may_be_in_the_home_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    printed = cli(f"{TAG} --words debt --suggest=~/sheet.csv --output=~/model").stdout
    assert "bank#1" in printed and "debt#1" in printed
    assert Path("sheet.csv").exists() and Path("model").exists()


def test_a_documents_id_cannot_break_a_row(cli, write):
    write("docs.jsonl", '{"id": "a\\tb\\nc", "text": "The bank would lend to the bank today."}\n')
    lines = cli(TAG.replace("text", "docs.jsonl", 1)).stdout.splitlines()
    assert [line.count("\t") for line in lines] == [8, 8]
