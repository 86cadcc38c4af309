"""Label sheets, tables and concordances as people's tools save them. No label is lost in silence."""

from pathlib import Path

import openpyxl
import pytest
from samples import ROOT

import wsdcluster as wc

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
    assert [row["id"] for row in rows] == ["bank#3", "bank#1", "bank#4", "bank#2"]
    assert rows[1]["context"] == "her bank . the [bank] , then ."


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


def test_all_words_xml_is_refused_by_name(write):
    write(
        "a.xml",
        '<corpus>\n<sentence id="s">\nThe\n<instance id="t" lemma="bank">bank</instance>\n</sentence>\n',
    )
    with pytest.raises(wc.InputError, match="all-words"):
        wc.read_counts("a.xml")


def test_repeated_words_add_up_and_outputs_may_be_in_the_home_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    printed = cli(f"{TAG} --words debt --suggest=~/sheet.csv --output=~/model").stdout
    assert "bank#1" in printed and "debt#1" in printed
    assert Path("sheet.csv").exists() and Path("model").exists()


def test_a_documents_id_cannot_break_a_row(cli, write):
    write("docs.jsonl", '{"id": "a\\tb\\nc", "text": "The bank would lend to the bank today."}\n')
    lines = cli(TAG.replace("text", "docs.jsonl", 1)).stdout.splitlines()
    assert [line.count("\t") for line in lines] == [8, 8]
