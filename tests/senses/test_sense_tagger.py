import csv
import io
import json
import random
from pathlib import Path

import numpy as np
import pytest
import torch
from samples import bank_sentences, bank_tables, senseval, write_encoder
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score

from wsdcluster import InputError, SenseTagger, SettingError, Texts, evaluate, load, run
from wsdcluster.core.sparse_table import Table
from wsdcluster.experiments.evaluate import adjusted_rand_index
from wsdcluster.senses import word_senses
from wsdcluster.tables.profiles import Profiles

SENTENCES, SENSES = bank_sentences()
FEW = {f"bank#{number}": SENSES[number - 1] for number in range(1, 7)}
TEXT = "".join(" ".join(words) + "\n" for words in SENTENCES)
TAG = "tag text --words bank --table classes --table vectors"


@pytest.fixture(scope="module")
def tables():
    return bank_tables()


@pytest.fixture
def files(tables, write):
    tables[0].save("classes"), tables[1].save("vectors")
    write("text", TEXT), write("gold.xml", senseval(*bank_sentences(60, seed=1)))


def column(rows, name):
    return [row[name] for row in rows]


def test_without_labels_the_senses_and_their_number_are_found(tables):
    model = SenseTagger(["bank"], tables=tables).fit(SENTENCES)
    assert model.labels_.tolist() == [sense == "river" for sense in SENSES]
    money, river = model.senses()
    assert (money["share"], river["share"]) == pytest.approx((2 / 3, 1 / 3))
    assert "lends" in money["words"] and "floods" in river["words"] and "the" not in river["words"]
    assert len(river["lines"]) == 3 and all("[bank]" in line for line in river["lines"])
    assert len(model.set_params(n_classes=4).relabel(None).senses()) == 4


@pytest.mark.parametrize("kinds", [slice(0, 1), slice(1, 2), slice(0, 2)])
def test_a_few_labels_reach_every_occurrence_and_new_text(tables, kinds):
    SenseTagger(["bank"], tables=tables[kinds]).fit(SENTENCES, FEW).save("model")
    model, (new, senses) = load("model"), bank_sentences(30, seed=1)
    assert column(model.rows(), "label") == SENSES
    assert column(model.rows(), "probability")[:6] == [1] * 6
    assert all(0.5 < probability < 1 for probability in column(model.rows(), "probability")[6:])
    assert column(model.predict(new), "label") == senses
    assert model.predict([["no", "such", "word"]]) == []


def test_the_result_is_the_same_at_any_thread_count_and_beyond_the_sample(tables, monkeypatch):
    monkeypatch.setattr(word_senses, "SAMPLE", 50)
    monkeypatch.setattr(word_senses, "BATCH", 32)
    saved = set()
    for threads in (1, 2):
        torch.set_num_threads(threads)
        model = SenseTagger(["bank"], tables=tables).fit(SENTENCES, FEW | {"bank#120": "river"})
        model.save("model")
        saved.add(Path("model").read_bytes())
    assert len(saved) == 1 and column(model.rows(), "label") == SENSES


def noisy_classes(size, seed):
    random = np.random.default_rng(seed)
    senses = random.choice(3, size, p=[0.6, 0.3, 0.1])
    matrix = np.abs(random.normal(size=(size, 12)) + 1.5 * np.eye(12)[senses * 4]) / 4
    sparse = Table.from_matrix(matrix[:, 6:]).moved(torch.device("cpu"), torch.float32)
    return (
        matrix,
        Profiles(sparse, torch.from_numpy(matrix[:, :6]).float()),
        torch.from_numpy(senses),
    )


def test_the_classifier_is_scikit_learns_logistic_regression():
    matrix, described, senses = noisy_classes(80, 0)
    ours = word_senses.SenseClassifier.fitted(described, senses, 3).logits(described).softmax(1)
    weights = np.bincount(senses)[senses] ** -0.5
    matrix = np.column_stack([matrix, np.full(80, 0.8)])
    theirs = LogisticRegression(C=50, fit_intercept=False, tol=1e-8, max_iter=1000)
    theirs.fit(matrix, senses, weights / weights.mean())
    assert ours.numpy() == pytest.approx(theirs.predict_proba(matrix), abs=0.02)


def test_calibration_brings_the_confidence_near_the_accuracy():
    (_, described, senses), (_, new, answers) = noisy_classes(60, 0), noisy_classes(3000, 1)
    gaps = []
    for learn in (word_senses.SenseClassifier.fitted, word_senses.SenseClassifier.learn):
        confidence, found = learn(described, senses, 3).logits(new).softmax(1).max(1)
        gaps.append(abs(confidence.mean() - (found == answers).float().mean()))
    assert gaps[1] < 0.08 < gaps[0]


def test_the_rand_index_is_scikit_learns():
    first, second = (random.Random(1).choices(names, k=60) for names in ("abc", "wxyz"))
    assert adjusted_rand_index(first, second) == pytest.approx(adjusted_rand_score(first, second))


def test_suggestions_cover_the_senses_and_then_go_to_the_doubtful(tables):
    model = SenseTagger(["bank"], tables=tables).fit(SENTENCES)
    sense_of = {f"bank#{number}": sense for number, sense in enumerate(SENSES, 1)}
    assert {sense_of[row["id"]] for row in model.suggest(4)} == {"money", "river"}
    by_confidence = sorted(model.relabel(FEW).rows(), key=lambda row: row["probability"])
    later = set(column(model.suggest(3), "id"))
    assert len(later) == 3 and later < set(column(by_confidence[:30], "id"))
    assert len(model.suggest(500)) == 120 - len(FEW)


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_the_sheet_comes_back_as_a_spreadsheet_saves_it(cli, files, write, delimiter, encoding):
    write("text", "".join(f'=é , " {line}\n' for line in TEXT.splitlines()))
    cli(f"{TAG} --suggest sheet.csv --suggestions 10")
    rows = list(csv.reader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["id", "label", "guess", "context", "document", "start", "end"]
    assert rows[1][3].startswith("'=")
    for row in rows[1:9]:
        row[1] = SENSES[int(row[0].partition("#")[2]) - 1] + " "
    saved = io.StringIO()
    csv.writer(saved, delimiter=delimiter).writerows(rows)
    write("sheet.csv", saved.getvalue().encode(encoding))
    found = json.loads(cli(f"{TAG} --labels sheet.csv --json").stdout)
    assert found["labels"] == 8 and column(found["rows"], "label") == SENSES
    assert "would be lost" in cli(f"{TAG} --suggest sheet.csv", 2).stderr
    write("text", "the bank\n" + TEXT + TEXT)
    assert "sheet.csv, line 2" in cli(f"{TAG} --labels sheet.csv", 2).stderr


def test_sense_tagged_text_serves_as_labels_and_as_gold(cli, files, write):
    write("labels.xml", senseval(*bank_sentences(9, seed=2)))
    rows = [
        line.split("\t") for line in cli(f"{TAG} --labels labels.xml -o model").stdout.splitlines()
    ]
    assert [row[4] for row in rows] == SENSES
    figures = json.loads(cli("evaluate model gold.xml labels.xml --json").stdout)
    assert (figures["n"], figures["left_out_as_learned"], figures["accuracy"]) == (60, 9, 1)
    assert figures["commonest_sense_accuracy"] == pytest.approx(2 / 3)
    assert evaluate(load("model"), {"bank#1": "river", "bank#2": "money"})["accuracy"] == 0.5
    assert "learned from every one" in cli("evaluate model labels.xml", 2).stderr
    assert cli("export model --format tsv").stdout.splitlines()[0].split("\t") == rows[0]


def test_predict_leads_back_to_documents_and_offsets(cli, files, write):
    assert "Sense 1, 33.3%" in cli(f"{TAG} --tokenize --lowercase -o model").stderr
    texts = {
        "a": "Nothing here.\r\nCafe\u0301 reed, mud near the Bank floods.",
        "b": "bankers\n\nbank!",
    }
    write("new.jsonl", "".join(json.dumps({"id": k, "text": v}) + "\n" for k, v in texts.items()))
    rows = json.loads(cli("predict model new.jsonl --json").stdout)
    assert [texts[row["document"]][row["start"] : row["end"]] for row in rows] == ["Bank", "bank"]
    assert (rows[0]["class"], rows[0]["context"]) == (1, "café reed , mud near the [bank] floods .")
    assert "do not apply" in cli("predict model new.jsonl --explain", 2).stderr


@pytest.mark.parametrize(
    "flags",
    ["--no-lowercase", "--no-tokenize --no-lowercase", "--tokenize --no-lowercase", "--lowercase"],
)
def test_ids_and_contexts_are_those_of_the_papers_method(cli, files, write, flags):
    write("text", "A Bank, a bank. The bank's bank\nno such word\n\n  bank bank\n" + TEXT)
    ours, papers = (
        json.loads(cli(f"{c} {flags} --format text --json").stdout)["rows"]
        for c in (TAG, "tag text --words bank --method occurrences")
    )
    assert column(ours, "id") == column(papers, "id")
    assert all(b["context"] in a["context"] for a, b in zip(ours, papers, strict=True))


def test_a_config_runs_it_and_scores_it(files):
    config = {"task": "tag", "train": "text", "test": "gold.xml", "tables": ["classes", "vectors"]}
    config["settings"] = {"senses": {"words": ["bank"], "max_labels": 10}}
    unlabelled, labelled = run(config | {"grid": {"labels": [[], ["gold.xml"]]}}).results
    assert unlabelled["adjusted_rand_index"] == unlabelled["many_to_one"] == 1
    assert (labelled["n"], labelled["accuracy"]) == (50, 1)


@pytest.mark.slow
def test_a_frozen_encoder_is_a_description_too():
    text = [f"We {words} the fork".split() for words in ("eat pizza with", "see her , of") * 10]
    SenseTagger(["fork"], 2, encoder=write_encoder("encoder")).fit(text).save("model")
    model = load("model")
    assert column(model.predict(text), "class") == model.labels_.tolist() != [0] * 20
    encoded = next(model._training_words())[
        2
    ]._encoded  # Only the encoder sees beyond the two words before.
    assert encoded[0].allclose(encoded[2]) and not encoded[0].allclose(encoded[1], atol=1e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("tag text --table vectors", "name the word"),
        ("tag text --words bnak --table vectors", "is not in the text"),
        (f"{TAG} --no-expand", "only to --method occurrences"),
        (f"{TAG} --labels gold.xml --classes 3", "Leave out --classes"),
        (f"{TAG} --classes 500", "Lower --classes"),
        (f"{TAG} --suggestions 5", "Name that file"),
        (f"{TAG} -o vectors", "is also an input"),
        (f"{TAG} --labels empty.csv", "has no label"),
        (f"{TAG} --labels twice.csv", "twice.csv, line 3"),
        (f"{TAG} --labels late", "no occurrence has the id 'bank#121'"),
        (f"{TAG} --table thesaurus", "no thesaurus"),
        (
            "tag text --words bank --suggest sheet.csv --method occurrences",
            "only to --method senses",
        ),
        ("tag text --words bank --labels gold.xml --method occurrences", "Use --method senses"),
    ],
)
def test_mistakes_are_refused(cli, files, write, command, message):
    write("empty.csv", "id,label\nbank#1,\n"), write("late", "bank#121 river\n")
    write("twice.csv", "id,label\nbank#1,a\nbank#1,b\n")
    cli("thesaurus text -o thesaurus")
    assert message in cli(command, 2).stderr


@pytest.mark.parametrize("text", [[["bank"]], [["bank"]] * 3, [["a", "bank"], ["bank", "b"]]])
def test_a_tiny_text_is_tagged(tables, text):
    model = SenseTagger("bank", tables=tables).fit(Texts(text))
    assert len(model.rows()) == len(model.suggest()) == len(text) and model.senses()
    assert set(column(model.relabel({"bank#1": "x"}).rows(), "label")) == {"x"}
    with pytest.raises(SettingError):
        model.suggest(0)
    with pytest.raises(InputError):
        model.relabel({"bank#9": "x"})
