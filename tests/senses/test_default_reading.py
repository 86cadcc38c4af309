"""Without flags, `tag` splits prose and spells words as its tables do. Released sheets still fit."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from samples import ROOT

import wsdcluster as wc
from wsdcluster.text.languages import language_named, lower_case
from wsdcluster.text.prose_rules import LearnedRules

FOLDER = ROOT / "tests/fixtures/format-5/sheet"
TEXT, VECTORS = FOLDER / "bank.txt", FOLDER / "bank.vec"
TAG = f"tag {TEXT} --table {VECTORS}"


def tagger(words="bank", tables=(VECTORS,)):
    return wc.SenseTagger(words, tables=tables)


def labelled(model):
    return [row for row, is_given in zip(model.rows(), model.is_labelled_, strict=True) if is_given]


def test_flags_the_api_and_configs_find_every_use(cli):
    rows = tagger().fit(TEXT, tokenize=True, lowercase=True).rows()
    assert [row["id"] for row in rows] == [f"bank#{number}" for number in range(1, 11)]
    assert tagger().fit(TEXT).rows() == rows
    assert json.loads(cli(f"{TAG} --words Bank --json -o model").stdout)["rows"] == rows
    assert cli(f"predict model {TEXT}").stdout.count("\n") == 10
    config = {"task": "tag", "train": str(TEXT), "tables": [str(VECTORS)]}
    Path("config.yaml").write_text(
        json.dumps(config | {"settings": {"senses": {"words": ["Bank"]}}})
    )
    assert json.loads(cli("tag --config config.yaml --json").stdout)["rows"] == rows


@pytest.mark.parametrize(
    ("flags", "count"), [("--no-lowercase", 8), ("--no-lowercase --no-tokenize", 6)]
)
def test_flags_overrule_the_text_and_the_table(cli, flags, count):
    assert cli(f"{TAG} --words bank {flags} -o model").stdout.count("\n") == count
    assert cli(f"predict model {TEXT}").stdout.count("\n") == count


@pytest.mark.parametrize(("word", "count"), [("<UNK>", 10), ("NUM", 10), ("Reeds", 8)])
def test_case_is_folded_as_the_tables_is(write, word, count):
    table = write("other.vec", VECTORS.read_text().replace("reeds", word))
    assert len(tagger(tables=[table]).fit(TEXT).rows()) == count


def test_each_input_is_split_as_it_needs(write):
    tokenised = write("tokenised.txt", "the bank 's loan , and a bank-side willow .\n")
    assert tagger().fit([TEXT, tokenised]).rows()[-1]["context"] == (
        "the [bank] 's loan , and a bank-side willow ."
    )


@pytest.mark.parametrize(
    ("sheet", "options", "numbers"),
    [
        ("spaces", {}, [2, 4, 6, 7, 8, 10]),
        ("cased", {"tokenize": True}, [1, 2, 3, 4, 6, 7, 8, 10]),
        ("folded", {"tokenize": True, "lowercase": True}, range(1, 11)),
        ("folded", {}, range(1, 11)),
    ],
)
def test_a_released_sheet_labels_what_it_showed(sheet, options, numbers):
    path = FOLDER / f"{sheet}.csv"
    given = [row["label"] for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())]
    tagger().fit(TEXT, **options).save("model")
    for model in (tagger().fit(TEXT, path, **options), wc.load("model").relabel(path)):
        found = [(row["id"], row["label"]) for row in labelled(model)]
        assert found == [(f"bank#{n}", label) for n, label in zip(numbers, given, strict=True)]


@pytest.mark.parametrize(
    ("text", "word", "row", "start"),
    [
        ("Bank shares fell as the bank did.", "bank", "bank#1,x,Bank shares fell as the [bank] did.", 24),
        ("The bank, then a Bank loan.", "Bank", 'Bank#1,x,"The bank, then a [Bank] loan."', 17),
        ("The Bank lent.\nThe bank lent.", "bank", "bank#1,x,The [bank] lent.", 19),
        ("A mud bank, the end.\nA mud bank fell.", "mud bank", "mud bank#1,x,A [mud bank] fell.", 23),
        ("Это банк, the end.\nТот банк упал, the end.", "банк", 'банк#1,x,"Тот [банк] упал, the end."', 23),
    ],
)  # fmt: skip
def test_an_earlier_id_is_not_taken_for_a_like_occurrence(write, text, word, row, start):
    model = tagger(word).fit(write("text", text), write("sheet.csv", f"id,label,context\n{row}\n"))
    assert [row["start"] for row in labelled(model)] == [start]


@pytest.mark.parametrize(
    "written", ["Bank", "b&#97;nk", "ba\xadnk", "ba- \nnk", "ba\xad\nnk", "ba\u2010\nnk", "(bank's"]
)
@pytest.mark.parametrize("word", ["bank", "bankų"])
def test_no_spelling_is_passed_over_with_the_lines_that_lack_the_word(monkeypatch, written, word):
    written = written.replace("nk", word[2:])
    monkeypatch.setattr("wsdcluster.senses.reading.MAX_CACHED_RUNS", 1)
    monkeypatch.setattr("wsdcluster.senses.reading.WORDS_AT_ONCE", 5)
    text = f"Nothing is here, they said.\n\nThe {written} lent.\n\n" * 2
    rows = tagger(word).fit(wc.Texts([text]), tokenize=True, ignore_lines=True).rows()
    found = [text[row["start"] : row["end"]] for row in rows]
    assert found == [written.removeprefix("(").removesuffix("'s")] * 2


@pytest.mark.parametrize("ending", ["", "é"])
def test_no_character_that_is_read_as_letters_or_as_nothing_hides_a_word(ending):
    rules, fold = LearnedRules(language_named("en")), lower_case("en")
    spelled = {chr(code): fold(rules.plain(f"q{chr(code)}z")) for code in range(0xA0, 0x10000)}
    hiding = {x: word for x, word in spelled.items() if word.isascii() and word.isalpha()}
    assert {"\xad", "ﬁ", "İ"} < hiding.keys()
    text = "".join(f"The q{x}z{ending} lent.\n\nNothing is here.\n\n" for x in hiding)
    words = [word + ending for word in hiding.values()]
    model = wc.SenseTagger(sorted(set(words)), tables=[VECTORS])
    rows = model.fit(wc.Texts([text]), tokenize=True, lowercase=True).rows()
    assert sorted(row["id"].partition("#")[0] for row in rows) == sorted(words)


def test_half_of_a_character_in_a_file_is_replaced(write):
    path = write("text", "The bank +2AA- lent.\n")
    (row,) = tagger().fit(path, encoding="utf-7", tokenize=True).rows()
    assert row["context"] == "the [bank] \ufffd lent ."
    assert "\ufffd" in wc.read_counts(path, encoding="utf-7").words.items


def test_adjacent_marks_have_ids_of_their_own():
    assert [row["id"] for row in tagger("$").fit([["the", "$", "$"]]).rows()] == ["$#1", "$#2"]


def test_sheets_of_both_kinds_go_together(cli):
    shutil.copy(FOLDER / "spaces.csv", "old.csv")
    cli(f"{TAG} --words bank --labels old.csv --suggest new.csv")
    lines = Path("new.csv").read_text("utf-8-sig").splitlines()
    Path("new.csv").write_text("\n".join(line.replace(",,", ",money,", 1) for line in lines))
    assert tagger().fit(TEXT, ["old.csv", "new.csv"]).is_labelled_.tolist() == [True] * 10


def test_a_sheet_of_another_reading_is_refused_by_name(cli):
    assert "cased.csv, line 6" in cli(f"{TAG} --words bank --labels {FOLDER}/cased.csv", 2).stderr
    without_table = f"tag {TEXT} --method occurrences --words bank --labels {FOLDER}/spaces.csv"
    assert "spaces.csv, line 2" in cli(without_table, 2).stderr
    cli(f"{without_table} --no-tokenize")


def test_an_id_without_a_context_is_todays_and_says_so(caplog):
    (row,) = labelled(tagger().fit(TEXT, {"bank#1": "money"}))
    assert row["id"] == "bank#1" and caplog.text.count(row["context"]) == 1


def test_a_released_tagger_reads_new_text_as_it_did():
    model = wc.load(ROOT / "tests/fixtures/format-5/senses.safetensors")
    assert len(model.predict(wc.Texts("The bank, the Bank and the bank fell."))) == 1


def test_classes_are_scored_on_text_in_their_own_case(write):
    text = write("text", "The bank fell\nThe Bank rose\n")
    classes = {"the": "0", "bank": "1", "fell": "2", "rose": "2"}
    assert wc.evaluate(classes, text)["coverage"] == 1
    assert wc.evaluate(classes, text, lowercase=False)["coverage"] == 0.5
