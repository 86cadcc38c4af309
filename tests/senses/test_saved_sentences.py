"""A saved model holds no sentence and no absolute path. The file beside it is checked."""

import json
import shutil
from pathlib import Path

import pytest
from samples import ROOT, bank_sentences, bank_tables, senseval

import wsdcluster as wc

SENTENCES, SENSES = bank_sentences()
TAG = "tag text --words bank --table vectors"
BOTH = pytest.mark.parametrize(
    "command", [f"{TAG} --labels labels.xml", "tag text --words bank --method occurrences"]
)


@pytest.fixture(scope="module")
def vectors():
    return bank_tables()[1]


@pytest.fixture(autouse=True)
def files(scratch_folder_and_one_thread, vectors, write):
    vectors.save("vectors")
    write("text", "".join(" ".join(words) + "\n" for words in SENTENCES) + "zebra bank quartz\n")
    write("labels.xml", senseval(*bank_sentences(9, seed=2)))


@BOTH
def test_the_sentences_are_only_beside_the_model(cli, command):
    printed = cli(f"{command.replace('text', str(Path('text').absolute()))} -o model")
    assert "model.examples holds sentences" in printed.stderr
    model, beside = Path("model").read_bytes(), Path("model.examples").read_bytes()
    for text in (b"zebra", b"[bank]", b"Concordance"):
        assert text not in model
    assert b"zebra" in beside and str(Path("text").absolute()).encode() not in beside
    assert cli("export model --format tsv").stdout == printed.stdout


def test_without_them_a_tagger_predicts_and_is_scored(cli, write):
    cli(f"{TAG} --labels labels.xml -o model")
    write("gold.xml", senseval(*bank_sentences(30, seed=1))), write("ids", "bank#1 money\n")
    commands = "predict model text", "evaluate model gold.xml labels.xml --json", "info model"
    answers, summary = [cli(each).stdout for each in commands], wc.load("model").summary()
    Path("model.examples").unlink()
    assert [cli(each).stdout for each in commands] == answers
    assert json.loads(answers[1])["left_out_as_learned"] == 9
    for command in ("report model -o page.html", "export model --format tsv", "evaluate model ids"):
        assert "model.examples: is missing" in cli(command, 2).stderr
    model = wc.load("model")
    for needs_them in (model.rows, model.senses, model.suggest, lambda: model.relabel(None)):
        with pytest.raises(wc.InputError, match="is missing"):
            needs_them()
    assert "occurrences" in model._repr_html_()
    cli(f"{TAG} -o other")
    model.save("other")
    assert wc.load("other").summary() == summary and not Path("other.examples").exists()
    model.fit("text").save("other")
    assert len(wc.load("other").rows()) == 121


def test_without_them_occurrences_keep_their_classes_in_another_order(caplog):
    fitted = wc.OccurrenceClustering(n_classes=2).fit([["we", "saw", "a", "heron"]])
    fitted.save("model")
    Path("model.examples").unlink()
    model = wc.load("model")
    assert "model.examples: is missing" in caplog.text and model.summary() == fitted.summary()
    assert [row["id"] for row in model.rows()] == ["a#1", "heron#1", "saw#1", "we#1"]


@pytest.mark.parametrize(("fault", "message"), [("other", "another model"), ("bit", "is damaged")])
def test_the_file_is_checked(cli, fault, message):
    cli(f"{TAG} -o model")
    if fault == "other":
        cli(f"{TAG} --classes 3 -o other")
        shutil.copy("other.examples", "model.examples")
    else:
        content = Path("model.examples").read_bytes()
        Path("model.examples").write_bytes(content.replace(b"zebra", b"cobra"))
    assert message in cli("export model --format tsv", 2).stderr
    assert cli("predict model text").stdout.count("\n") == 121


@BOTH
def test_it_replaces_no_other_file(cli, write, command):
    shutil.copy("text", "model.examples")
    for each in (command, command.replace("text", "model.examples")):
        assert "would replace model.examples" in cli(f"{each} -o model", 2).stderr
    with pytest.raises(wc.SettingError, match="would replace"):
        wc.OccurrenceClustering(["bank"]).fit(SENTENCES).save("model")
    assert Path("model.examples").read_text() == Path("text").read_text()
    assert "the same file" in cli(f"{TAG} -o new --suggest new.examples", 2).stderr
    assert not Path("model").exists()


@pytest.mark.parametrize("name", ["format-4/senses", "format-5/senses", "format-5/occurrences"])
def test_a_released_model_gives_up_its_sentences_when_saved_again(name):
    released = wc.load(ROOT / f"tests/fixtures/{name}.safetensors")
    released.save("model")
    assert wc.load("model").rows() == released.rows()
    assert b"[bank]" not in Path("model").read_bytes()


def test_counts_and_a_tagger_of_one_name_leave_nothing_of_each_other(cli):
    cli(f"{TAG} -o saved")
    cli("count text -o saved")
    assert not Path("saved.examples").exists()


def test_a_runs_models_have_their_sentences():
    config = {"task": "tag", "train": "text", "tables": ["vectors"]}
    for _ in range(2):  # The second reuses the first.
        run = wc.run(config | {"settings": {"senses": {"words": ["bank"]}}}, output="runs")
        assert len(wc.load(run.folder / run.results[0]["model"]).rows()) == 121
