"""A file that people pass on does not name its maker's folders, and works without them."""

import os
import shutil
from pathlib import Path

import pytest
import yaml
from samples import planted_text, small_parser, treebank, write_encoder

import wsdcluster as wc
from wsdcluster.experiments.input_paths import (
    with_relative_paths,
    with_variables_expanded,
    without_common_folder,
)

CASES = "eat cake with fork V\neat cake with cream N\nsee man in park V\nbuy share in firm N\n"
RELAXING = {"relaxation": {"distances": "distances"}}


@pytest.fixture
def home(tmp_path, write, wordnet):
    """An absolute folder of inputs."""
    folder = tmp_path / "private"
    write(folder / "text", planted_text()), write(folder / "cases", CASES)
    write(folder / "more/cases", 2 * CASES), write(folder / "distances", "cake cream 0.2\n")
    write(folder / "vectors", "3 2\ncake 1 0\nfork 0 1\nriver 1 1\n")
    write(folder / "classes", "0\tcake\t1\n1\tfork\t1\n1\tc0w7\t1\n")
    write(folder / "bank", "The bank of the river .\nThe bank lent money .\n" * 20)
    write(folder / "trees", treebank(20))
    shutil.copytree(wordnet, folder / "wordnet")
    return folder


def assert_private(path, home):
    files = [x for x in (Path(path), *Path(path).rglob("*")) if x.is_file()]
    assert files
    for file in files:
        content = file.read_bytes()
        at = content.find(home.parent.name.encode())
        assert at < 0, (file, content[max(0, at - 200) : at + 100])


@pytest.mark.parametrize(
    "command",
    [
        "cluster @/text --method brown --init @/classes",
        "cluster @/text --method mdl",
        "cluster @/text --method context",
        "cluster @/cases --method per-preposition --wordnet @/wordnet",
        "thesaurus @/text",
        "vectors @/text",
        "train @/cases --corpus @/cases --wordnet @/wordnet --table @/classes --table @/vectors",
        "train @/cases --method mdl --wordnet none --table @/classes",
        "train @/cases --method words --wordnet none --corpus @/bank --parser @/parser",
        "train @/cases --method words --wordnet none --corpus @/bank --tagger @/parser",
        "thesaurus @/trees --parser @/parser --min-count 1",
    ],
)
def test_a_commands_model(cli, home, command):
    if "@/parser" in command:
        small_parser(home / "parser")
    cli([word.replace("@", str(home)) for word in command.split()] + ["-o", home / "model"])
    assert_private(home / "model", home)
    assert wc.load(home / "model").config_["train"] == [command.split()[1].removeprefix("@/")]


@pytest.mark.parametrize("kind", [str, Path])
def test_an_estimator_with_an_encoder_and_a_parser_within_it(home, kind, monkeypatch):
    monkeypatch.setattr("wsdcluster.parser.training.MIN_STEPS", 2)
    monkeypatch.setattr("wsdcluster.parser.training._TARGET_STEPS", 2)
    given = {"wordnet": kind(home / "wordnet"), "tables": [kind(home / "vectors")]}
    given["encoder"] = kind(write_encoder(home / "encoder"))
    trees = home / "trees"
    settings = {"combined": {"without": ["sentences"], "encoder_epochs": 1}}
    for model in (
        wc.Disambiguator(settings=settings, **given).fit(treebank=trees),
        wc.DependencyParser(epochs=1, networks=1, encoder_epochs=1, **given).fit(trees),
    ):
        model.save("model")
        assert_private("model", home)
        assert model.wordnet == given["wordnet"] and wc.load("model").tables == ("vectors",)


def test_a_sense_taggers_settings_and_a_word_that_looks_like_a_path(home):
    given = {"tables": home / "vectors", "encoder": write_encoder(home / "encoder")}
    text = wc.Texts(["The /s of the river", "The /s lent money"] * 20)
    wc.SenseTagger(["/s"], **given).fit(text, tokenize=False).save("model")
    assert_private("model", home)
    assert list(wc.load("model").words) == ["/s"]


def test_a_model_goes_on_from_the_distances_that_it_holds(cli, write, home):
    config = {"train": "cases", "methods": "relaxation", "wordnet": "none", "settings": RELAXING}
    cli(["train", "--config", write(home / "c.yaml", yaml.safe_dump(config)), "-o", "first"])
    assert_private("first", home)
    cli(["train", home / "more/cases", "--init", "first", "--wordnet", "none", "-o", "second"])
    distances = wc.load("second").methods_[0].word_distances()
    assert any({"cake", "cream"} <= set(row.values()) for row in distances)


def test_a_run_folder_which_runs_again_after_the_project_has_moved(write, home):
    experiments = [
        {"name": "counts", "task": "count", "train": "text"},
        {"name": "v", "task": "vectors", "train": "from:counts"},
        {"task": "cluster", "methods": "brown", "train": "text", "test": "text"},
        {"train": "cases", "tables": ["from:v", "classes"], "wordnet": "wordnet"},
        {"methods": "relaxation+default", "settings": RELAXING, "test": "cases"}
        | {"grid": {"train": ["cases", "more/cases"]}},
    ]
    config = {"wordnet": "none", "experiments": experiments}
    first = wc.run(write(home / "study.yaml", yaml.safe_dump(config)), output=home / "runs/out")
    assert_private(first.folder, home)
    assert [row["train"] for row in first.table()[-2:]] == ["cases", os.path.join("more", "cases")]
    home.rename("moved")
    assert wc.run("moved/runs/out/config.yaml", output="again").table() == first.table()
    assert_private("again", home)


def test_paths_far_from_the_run_start_from_a_variable(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann"), monkeypatch.setenv("DATA", "/corpora/en")
    paths = ["/home/ann/a", "/corpora/en/b", "/scratch/c", "/scratch/run/none", "example:pp-test"]
    saved, new = with_relative_paths({"train": paths}, Path("/scratch/run"), {"train": "${DATA}/b"})
    assert saved["train"] == ["${HOME}/a", "${DATA}/b", "../c", "./none", "example:pp-test"]
    assert new == {}
    far = {"train": ["/home/bo/x/a", "/data", "/home/bo/x/y/b"]}
    saved, new = with_relative_paths(far, Path("/scratch/run"), far)
    assert new == {"WSDCLUSTER_INPUTS_1": "/data", "WSDCLUSTER_INPUTS_2": "/home/bo/x"}
    assert with_relative_paths(far, Path("/home/bo"), far)[0]["train"][0] == "./x/a"
    assert not any(name in repr(saved) for name in ("home", "bo", "data"))
    for name, value in new.items():
        monkeypatch.setenv(name, value)
    assert with_variables_expanded(saved) == far
    points = [{"train": x} for x in ("/home/ann/a/t", "/corpora/b/t", "/corpora/u")]
    assert [x["train"] for x in without_common_folder(points)] == ["a/t", "b/t", "u"]


def test_a_table_from_the_training_file_is_known_by_content(cli, write, home, caplog):
    cli(
        [
            "cluster",
            home / "cases",
            "--method",
            "per-preposition",
            "--wordnet",
            "none",
            "-o",
            "table",
        ]
    )
    config = {"methods": "mdl+default", "tables": "table", "folds": 2, "wordnet": "none"}
    wc.run(config | {"train": home / "more/cases"})
    assert "has seen every fold" not in caplog.text
    wc.run(config | {"train": write("renamed", CASES)})
    assert "has seen every fold" in caplog.text
