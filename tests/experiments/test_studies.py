"""Grids that feed later steps, the table of a run, and runs that are interrupted or shared."""

import csv
import io
import json
import random
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from samples import ROOT

import wsdcluster as wc
from wsdcluster.experiments import runner
from wsdcluster.experiments.config_file import ConfigFile
from wsdcluster.experiments.trials import trials_of

STUDY = """
wordnet: none
experiments:
  - {name: counts, task: count, train: "example:pp-text", read: {tokenize: true, lowercase: true}}
  - {name: classes, task: cluster, methods: brown, train: "from:counts", grid: {settings.brown.n_classes: [10, 20, 40]}}
  - {name: pp, train: "example:pp-train", test: "example:pp-test", methods: [mdl+preposition], tables: "from:classes", share: 0.5, grid: {seed: [0, 1, 2]}}
"""  # noqa: E501
COMMAND = [sys.executable, "-m", "wsdcluster", "run", "study.yaml", "--threads", "1", "-o"]


def study(classes=(), pp=(), more=()):
    config = yaml.safe_load(STUDY)
    config["experiments"][1] |= dict(classes)
    config["experiments"][2:] = [*more, config["experiments"][2] | dict(pp)]
    return config


def points(config):
    trials = trials_of(ConfigFile.read(config))
    return [(x.config.method, *x.grid_point.items()) for x in trials if x.experiment == "pp"]


def outcome(folder):
    """All but how long it took, and which process or attempt did it."""
    results = wc.Run.open(folder).results
    files = {path.name: path.read_bytes() for path in Path(folder, "models").iterdir()}
    return [each | {"training_seconds": 0, "reused": 0} for each in results], files


@pytest.fixture
def trained(monkeypatch):
    """The task of each model that is trained."""
    tasks, fit = [], runner.fit
    monkeypatch.setattr(runner, "fit", lambda x, *a, **k: tasks.append(x.task) or fit(x, *a, **k))
    return tasks


def test_the_class_count_is_a_column_and_the_seeds_are_summarised(cli, write, trained):
    cli(["run", write("study.yaml", STUDY), "-o", "out"])
    assert trained == ["cluster"] * 3 + [None] * 9
    rows = list(csv.DictReader(io.StringIO(cli("export out --format csv").stdout)))[-3:]
    assert [(row["n_classes"], row["seeds"]) for row in rows] == [
        (x, "3") for x in ("10", "20", "40")
    ]
    opened = wc.Run.open("out")
    own = [x for x in opened.results[4:] if x["grid"]["settings.brown.n_classes"] == "20"]
    accuracies = [each["accuracy"] for each in own]
    assert float(rows[1]["accuracy"]) == pytest.approx(statistics.mean(accuracies), abs=1e-6)
    assert float(rows[1]["accuracy_sd"]) == pytest.approx(statistics.stdev(accuracies), abs=1e-6)
    assert len(wc.load(Path("out", own[0]["model"])).methods_[0].classes_) > 0
    frame = opened.to_frame(each_seed=True).query("experiment == 'pp' and n_classes == 20")
    assert (list(frame["seed"]), list(frame["accuracy"])) == ([0, 1, 2], accuracies)
    assert wc.run("out/config.yaml", output="again").table() == opened.table()


def test_axes_with_the_same_values_pair_up_and_others_multiply():
    seeds = {"grid": {"seed": [0, 1, 2]}}
    assert points(study(seeds)) == [("mdl+preposition", ("seed", seed)) for seed in range(3)]
    assert points(study({"grid": {"seed": [5, 6]}}))[1][1:] == (("classes.seed", 6), ("seed", 0))
    of_methods = points(study({"methods": ["brown", "mdl"], "grid": {}}, {"grid": {}}))
    assert [each[1] for each in of_methods] == [
        ("classes.classes_method", x) for x in ("brown", "mdl")
    ]
    config = study({"grid": {}}, {"grid": {}, "methods": "combined", "tables": ["from:classes", "from:v"]},
                   [{"name": "v", "task": "vectors", "train": "from:counts"}])  # fmt: skip
    config["experiments"][0]["grid"] = {"read.window": [2, 3]}
    assert points(config) == [("combined", ("read.window", 2)), ("combined", ("read.window", 3))]


def test_a_key_or_a_table_that_a_method_ignores_does_not_multiply_it():
    config = study(pp={"methods": ["mdl", "words"], "grid": {"settings.mdl.b_n": [1, 2]}})
    assert [each[0] for each in points(config)].count("mdl") == 6
    assert [each for each in points(config) if each[0] == "words"] == [("words",)]


def test_seeds_that_change_nothing_are_named_and_learned_once(trained, caplog):
    config = study({"grid": {"seed": [0, 1, 2]}}, {"share": 1})
    assert [row["action"] for row in wc.plan(config)][1:4] == ["train", "as 2", "as 2"]
    wc.run(config)
    assert trained.count("cluster") == 1
    assert "The seed changes nothing in classes brown" in caplog.text
    assert "Every seed gave the same figures in pp mdl+preposition" in caplog.text


def test_any_row_can_be_the_baseline(cli):
    wc.run("example", ["folds=null", "methods=[default, words+default, collins-brooks]"], "out")
    rows = json.loads(
        cli(
            "export out --format json --baseline method=default --columns accuracy,difference"
        ).stdout
    )
    assert list(rows[1]) == [
        "method",
        "accuracy",
        "difference",
        "difference_low",
        "difference_high",
    ]
    assert rows[0]["difference"] is None
    assert rows[2]["difference"] == pytest.approx(rows[2]["accuracy"] - rows[0]["accuracy"])
    assert "no row has method=mdl" in cli("export out --format csv --baseline method=mdl", 2).stderr
    assert "is also an input" in cli("export out --format json -o out/metrics.json", 2).stderr


def test_names_stay_text_in_every_format(cli, write):
    name = r"=a_b&c%$#{}~^\|<[*].txt"
    write(name, "a b in c V\n")
    config = {"train": "example:pp-train", "methods": "default", "test": [name, "example:pp-test"]}
    wc.run(config, output="out")
    assert f"'{name}" in cli("export out --format csv").stdout
    assert r"=a\_b\&c%\$\#{}\~^\\\|\<\[\*\].txt" in cli("export out --format markdown").stdout
    latex = cli("export out --format latex").stdout
    assert (
        r"=a\_b\&c\%\$\#\{\}\textasciitilde{}\textasciicircum{}\textbackslash{}\textbar{}" in latex
    )
    if shutil.which("pdflatex"):
        write(
            "paper.tex",
            rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{latex}\end{{document}}",
        )
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)


def test_a_column_means_one_thing():
    (row,) = wc.run(
        {
            "task": "cluster",
            "methods": "brown",
            "train": "example:pp-text",
            "test": "example:pp-sentences",
        }
    ).table()
    assert row["training_mutual_information"] != row["test_mutual_information"]
    assert "word_coverage" in row and not {"mutual_information", "coverage"} & set(row)


def test_a_released_run_has_a_table_too(cli):
    printed = cli(["export", ROOT / "tests/fixtures/format-4/run", "--format", "markdown"]).stdout
    assert "| preposition | example:pp-test | 2 | 40 |" in printed and "0.550 ± 0.000" in printed


def test_after_a_failed_trial_only_the_rest_run(trained, monkeypatch):
    score = runner.score_trial
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            runner,
            "score_trial",
            lambda x, config, *a: 1 / (config.seed != 2) and score(x, config, *a),
        )
        wc.run(study(), output="out")
    assert [row["action"] for row in wc.plan(study(), output="out")] == ["reuse"] * 10 + [
        "train"
    ] * 3
    trained.clear()
    wc.run(study(), output="out")
    assert trained == [None] * 3 and not Path("out/.unfinished").exists()


def test_reuse_keeps_a_models_name_and_its_training_time():
    def by_classes(sizes):
        config = study({"grid": {"settings.brown.n_classes": sizes}})
        results = wc.run(config | {"experiments": config["experiments"][:2]}, output="out").results
        return {x["summary"]["classes"]: (x["model"], x["training_seconds"]) for x in results[1:]}

    before, after = by_classes([10, 20]), by_classes([5, 10, 20])
    assert after.items() > before.items() and len(list(Path("out/models").iterdir())) == 4
    assert wc.load(Path("out", after[5][0])).n_classes == 5


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (
            "experiments.pp.settings.mdl.formula=joined",
            "pp mdl+preposition n_classes=10 seed=0: unknown formula",
        ),
        ("experiments.classes.settings.brown.n_classes=0", "n_classes must be at least 1"),
        ("experiments.pp.test=absent.txt", "no such file"),
        ("experiments.pp.test=unlabelled.txt", "has no labelled case"),
        ("experiments.counts.train=notes.rtf", "RTF"),
        ("experiments.classes.folds=2", "folds apply"),
    ],
)
def test_a_dry_run_finds_a_mistake_before_any_work(cli, write, override, message):
    (
        write("study.yaml", STUDY),
        write("unlabelled.txt", "eat cake with fork\n"),
        write("notes.rtf", r"{\rtf1 a b}"),
    )
    assert message in cli(["run", "study.yaml", override, "--dry-run"], 2).stderr
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_study_that_is_killed_or_shared_gives_the_results_of_an_unbroken_one(write, monkeypatch):
    write("study.yaml", STUDY)
    wc.run("study.yaml", output="whole")
    draw = random.Random(0)
    for trials, number in (2, signal.SIGKILL), (6, signal.SIGTERM), (13, signal.SIGKILL):
        with subprocess.Popen([*COMMAND, "broken"], stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and len(list(Path("broken").glob(".*/*.json"))) < trials:
                time.sleep(0.02)
            time.sleep(draw.random() / 100)
            process.send_signal(number)
    wc.run("study.yaml", output="broken")
    assert outcome("broken") == outcome("whole")
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--standalone",
        "--nproc-per-node",
        "2",
    ]
    done = subprocess.run(
        [*torchrun, *COMMAND[1:], "shared"], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("accuracy") == 1 and outcome("shared") == outcome("whole")
    monkeypatch.setenv("SLURM_ARRAY_JOB_ID", "77")
    tasks = [subprocess.Popen(COMMAND[:-1], stderr=subprocess.PIPE, text=True) for _ in range(2)]
    logs = [task.communicate()[1] for task in tasks]
    assert [task.returncode for task in tasks] == [0, 0] and "".join(logs).count("Trial ") == 13
    assert outcome("runs/study-77") == outcome("whole")
