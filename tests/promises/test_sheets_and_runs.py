"""A label sheet and a run folder that a release wrote are stored data, as its models are."""

import json
from pathlib import Path

import yaml
from samples import ROOT, planted_text

from wsdcluster import SenseTagger, load, run
from wsdcluster.experiments.results import Run

FIXTURES = ROOT / "tests/fixtures/format-4"
RECORDED_ROWS = json.loads((FIXTURES / "run-rows.json").read_text())


def test_a_released_sheet_labels_the_occurrences_that_it_showed():
    text, vectors, sheet = (FIXTURES / "sheet" / x for x in ("bank.txt", "bank.vec", "sheet.csv"))
    tagger = SenseTagger(["bank"], tables=[vectors]).fit(text, sheet, tokenize=True)
    written = text.read_text()
    of_rivers = [written[row["end"] :][:7] for row in tagger.rows() if row["label"] == "river"]
    assert of_rivers == [" of the", ".Most l", " and on", " by the"]


def test_a_released_run_folder_opens_with_its_rows_and_models(cli):
    opened = Run.open(FIXTURES / "run")
    for row, result, recorded in zip(opened.rows(), opened.results, RECORDED_ROWS, strict=True):
        moved = {key: result[key] for key in ("accuracy_interval", "mcnemar_p")}
        found = row | moved | {"settings": f"seed={row['seed']}"}
        assert {key: found[key] for key in recorded} == recorded
        assert row["p_value"] == recorded["mcnemar_p"]
    chains = [load(opened.folder / result["model"]).chain for result in opened.results]
    assert chains == ["preposition", "default"] * 2
    cli(["report", opened.folder, "-o", "page.html"])
    assert "preposition" in Path("page.html").read_text()


def test_a_run_folder_of_format_5_keeps_its_figures(cli):
    folder = ROOT / "tests/fixtures/format-5"
    recorded = json.loads((folder / "run-table.json").read_text())
    found = json.loads(cli(["export", folder / "run", "--format", "json", "--each-seed"]).stdout)
    kept = "method", "seed", "n", "coverage", "precision", "accuracy", "difference"
    assert [[row[key] for key in kept] for row in found] == [
        [row[key] for key in kept] for row in recorded
    ]


def test_a_released_config_gives_its_released_rows():
    for config in (FIXTURES / "study.yaml", FIXTURES / "run/config.yaml"):
        accuracies = [row["accuracy"] for row in run(config).rows()]
        assert accuracies == [row["accuracy"] for row in RECORDED_ROWS]


def test_a_released_config_of_tag_without_a_table_still_clusters_occurrences(write):
    stored = yaml.safe_load((FIXTURES / "run/config.yaml").read_text())
    tagging = {"task": "tag", "methods": [], "train": ["text"], "test": [], "grid": {}}
    stored["experiments"] = [stored["experiments"][0] | tagging]
    write("text", planted_text() + "the heron saw one otter\n")
    finished = run(write("config.yaml", yaml.safe_dump(stored)))
    assert [row["method"] for row in finished.rows()] == ["occurrences"]
