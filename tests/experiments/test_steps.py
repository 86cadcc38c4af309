"""Experiments that name what earlier ones made, and runs that reuse what is unchanged."""

import os
from pathlib import Path

import pytest
from samples import planted_text, treebank

from wsdcluster import SettingError, load, run
from wsdcluster.experiments import run_folder


def chain(**last):
    return {
        "wordnet": "none",
        "experiments": [
            {"name": "counts", "task": "count", "train": "text", "read": {"window": 2}},
            {"name": "classes", "task": "cluster", "train": "from:counts", "methods": "brown"},
            {"name": "lin", "task": "thesaurus", "train": "from:counts"},
            {
                "name": "models",
                "train": "example:pp-train",
                "methods": ["words", "mdl", "lin-backoff"],
                "tables": ["from:classes", "from:lin"],
                **last,
            },
        ],
    }


def ran(config, output="out"):
    return [
        result["method"] for result in run(config, output=output).results if not result["reused"]
    ]


@pytest.fixture(autouse=True)
def text(scratch_folder_and_one_thread, write):
    write("text", planted_text())


def test_each_trial_gets_the_tables_that_it_can_use():
    finished = run(chain(), output="out")
    models = [load(Path("out", result["model"])) for result in finished.results[3:]]
    assert [model.tables for model in models] == [(), ("from:classes",), ("from:lin",)]
    again = run("out/config.yaml", output="again")
    assert [r["summary"] for r in again.results] == [r["summary"] for r in finished.results]


def test_only_what_changed_runs_again(write):
    everything = ["count", "brown", "lin", "words", "mdl", "lin-backoff"]
    assert ran(chain()) == everything
    assert ran(chain(test="example:pp-test")) == []
    assert ran(chain(settings={"mdl": {"formula": "conditional"}})) == ["mdl"]
    config = chain()
    config["experiments"][2]["settings"] = {"lin": {"top_k": 3}}
    assert ran(config) == ["lin", "mdl", "lin-backoff"]
    assert ran({**config, "reuse": False}) == everything
    write("text", planted_text(seed=1))
    assert ran(config) == ["count", "brown", "lin", "mdl", "lin-backoff"]
    Path("out/models/002-brown.safetensors").write_bytes(b"damaged")
    assert ran(config) == ["brown"]


def test_runs_in_the_default_folder_reuse_one_another():
    assert len(ran(chain(), None)) == 6
    assert ran(chain(), None) == []
    assert [len(list(folder.glob("models/*"))) for folder in Path("runs").iterdir()] == [6, 6]


def test_all_trials_outlive_a_later_failure(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(run_folder, "place_models", None)
        run(chain(), output="out")
    assert ran(chain()) == []
    assert not Path("out/.unfinished").exists()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ({"tables": "from:clases"}, "names no earlier experiment. Did you mean 'classes'"),
        ({"tables": "from:models"}, "names no earlier experiment"),
        (
            {"methods": ["words", "mdl"]},
            "from:lin holds a thesaurus, which words and mdl would not",
        ),
        ({"task": "cluster", "methods": "brown"}, "no experiment uses the table"),
    ],
)
def test_a_wrong_chain_is_explained(last, message):
    with pytest.raises(SettingError, match=message):
        run(chain(**last))


def test_a_reference_must_mean_one_experiment():
    config = chain()
    config["experiments"][2]["name"] = "classes"
    with pytest.raises(SettingError, match="could mean several experiments"):
        run(config)


@pytest.mark.slow
def test_the_shipped_pipeline_runs_without_data_and_its_tables_help(monkeypatch, caplog):
    monkeypatch.delenv("WSDCLUSTER_NEWS", raising=False)
    accuracy = [row["accuracy"] for row in run("pipeline").rows() if row["test"]]
    assert len(accuracy) == 6 and sum(accuracy[3:]) > sum(accuracy[:3])
    assert "Skipping models: it needs the experiment" in caplog.text


def rewrite(path, old, new):
    """Change a file, and keep its size and time."""
    before = os.stat(path)
    Path(path).write_bytes(Path(path).read_bytes().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert os.stat(path).st_size == before.st_size


@pytest.mark.parametrize("changed", ["train/cases", "test", "corpus", "classes"])
def test_an_input_counts_by_its_content_and_not_by_its_size_and_time(write, changed):
    write("train/cases", "a b in c V\nd e in f N\n"), write("test", "a b in c V\n")
    write("corpus", "head,relation,dependent\na,in,c\n"), write("classes", "0\ta\t1\n1\tc\t1\n")
    config = {"train": "train", "test": "test", "corpus": "corpus", "tables": "classes"}
    config |= {"methods": "mdl+default", "wordnet": "none"}
    before = run(config, output="out").results[0]
    os.utime(changed, (1, 1))
    assert ran(config) == []
    rewrite(
        changed, *{"corpus": (b",c", b",f"), "classes": (b"c", b"f")}.get(changed, (b"V", b"N"))
    )
    after = run(config, output="out").results[0]
    assert after["trial"] != before["trial"] and after["reused"] == (changed == "test")
    assert changed != "test" or after["accuracy"] == 1 - before["accuracy"]


def test_reused_models_that_had_one_name_stay_apart():
    def classes(sizes, output):
        config = {"task": "cluster", "methods": "brown", "train": "text"}
        done = run(config | {"grid": {"settings.brown.n_classes": sizes}}, output=output)
        return [load(done.folder / result["model"]).n_classes for result in done.results]

    classes([2], None), classes([3], "out")
    assert classes([2, 3], "out") == [2, 3]


def test_a_models_examples_do_not_outlive_it(write):
    config = {"task": "count", "train": write("trees", treebank(20))}
    run(config | {"read": {"examples": 2}}, output="out")
    assert len(list(Path("out/models").iterdir())) == 2
    run(config | {"read": {"examples": 0}}, output="out")
    assert len(list(Path("out/models").iterdir())) == 1
