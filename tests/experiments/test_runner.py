import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import ROOT, planted_text

from wsdcluster import InputError, SettingError, WsdclusterError, load, run
from wsdcluster.experiments import run_folder
from wsdcluster.experiments.config_file import ConfigFile
from wsdcluster.experiments.fitting import InputCache
from wsdcluster.experiments.trials import trials_of

CONFIG = """\
train: données/cases.txt
test: données/cases.txt
wordnet: none
methods: [words+default, collins-brooks]
exclude: [on, no, null]
grid:
  settings.words.formula: [S, S2]
"""


@pytest.fixture
def config(write):
    write("study/données/cases.txt", "a b in c V\na b of c N\nd e in f N\nd e on f V\n")
    return write("study/config.yaml", CONFIG)


def test_a_run_leaves_its_config_versions_metrics_and_models(config):
    finished = run(config, ["seed=7", "folds=2"], "out")
    assert [
        (row["method"], row["formula"], row["test"], row["n"]) for row in finished.rows()[:3]
    ] == [
        ("words+default", "S", "2 folds", 3),
        ("words+default", "S", "cases.txt", 3),
        ("collins-brooks", None, "2 folds", 3),
    ]
    assert [row["coverage"] for row in finished.rows()[:2]] == [0, 1]  # No fold saw its own cases.
    environment = json.loads(Path("out/environment.json").read_text())
    assert (environment["seed"], "torch" in environment["versions"], "device" in environment) == (
        7,
        True,
        True,
    )
    assert load(Path("out", finished.results[-1]["model"])).config_["settings"] == {
        "words": {"formula": "S2"}
    }
    again = run("out/config.yaml", output="again")
    assert [row["accuracy"] for row in again.rows()] == [row["accuracy"] for row in finished.rows()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_people_save_it(config, write, encoding):
    expected = ConfigFile.read(config).config()
    assert expected.exclude == ["on", "no", "null"]
    assert (
        ConfigFile.read(write(config, CONFIG.replace("\n", "\r\n").encode(encoding))).config()
        == expected
    )


def test_overrides_are_dotted_typed_and_take_a_key_out_of_the_grid(config):
    trials = trials_of(
        ConfigFile.read(config).override(
            [
                "methods=mdl",
                "settings.mdl.b_n=2",
                "settings.words.formula=LL3",
                "normalize.names=no",
            ]
        )
    )
    assert [(t.config.settings, t.config.normalize) for t in trials] == [
        ({"mdl": {"b_n": 2}, "words": {"formula": "LL3"}}, {"names": False})
    ]


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nmethdos: words", "line 2: methdos: unknown key. Did you mean 'methods'"),
        (
            "settings:\n  mdl:\n    bn: 1",
            "line 3: settings.mdl.bn: unknown key. Did you mean 'b_n'",
        ),
        (
            "settings:\n  mdl:\n    b_n: many",
            "line 3: settings.mdl.b_n: Input should be a valid integer",
        ),
        ("read: {lowercse: true}", "line 1: read.lowercse: unknown key. Did you mean 'lowercase'"),
        (
            "experiments:\n  - name: a\n    fold: 3",
            "line 3: fold: unknown key. Did you mean 'folds'",
        ),
        ("paths: classes.txt", "line 1: paths: unknown key"),
        ("grid:\n  sead: [1]", "line 2: sead: unknown key"),
        (
            "methods: mdl+defualt",
            "line 1: methods: unknown method 'defualt'. Did you mean 'default'",
        ),
        ("seed: 1\nseed: 2", "line 2: this key is repeated"),
        ("seed: [1", "is not valid YAML"),
        ("seed: !!python/object/apply:os.getpid []", "is not allowed"),
        ("train: ${NOT_SET_ANYWHERE}/x", "NOT_SET_ANYWHERE}, which is not set"),
        ("", "is empty"),
        (BOMB, "more than 100,000 values"),
        ("a: &a [*a]", "nests deeper"),
        ("a: " + "[" * 5000, "nests deeper"),
        (
            "grid:\n" + "".join(f"  k{i}: [1, 2, 3, 4]\n" for i in range(30)),
            "more than 10,000 trials",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_config_is_explained(write, text, message):
    with pytest.raises((SettingError, InputError), match=message):
        run(write("bad.yaml", text))
    assert not Path("runs").exists()


KEYS = st.sampled_from(
    [
        "methods",
        "settings",
        "mdl",
        "grid",
        "experiments",
        "seed",
        "read",
        "name",
        "train",
        "task",
        "settings.mdl",
        "grid.seed",
    ]
)


@given(
    st.dictionaries(
        KEYS,
        st.recursive(
            st.sampled_from([None, "1", "mdl", "tag"]),
            lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
            max_leaves=5,
        ),
    )
)
def test_no_config_crashes_the_loader(content):
    Path("any.yaml").write_text(json.dumps(content))
    try:
        assert trials_of(ConfigFile.read("any.yaml"))
    except WsdclusterError as error:
        assert str(error)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem
)
def test_shipped_configs_are_valid_and_found_by_name(path, monkeypatch):
    for name in ("DATA", "NEWS", "CLASSES", "VECTORS"):
        monkeypatch.setenv(f"WSDCLUSTER_{name}", name.lower())
    assert trials_of(ConfigFile.read(path.stem)) == trials_of(ConfigFile.read(path)) != []


def test_only_an_optional_experiment_is_skipped_for_an_unset_variable(caplog):
    def trials(**keys):
        experiments = [
            {"name": "large", "corpus": "${NOT_SET_ANYWHERE}", **keys},
            {"name": "small"},
        ]
        return trials_of(ConfigFile.read({"train": "example:pp-train", "experiments": experiments}))

    assert [trial.experiment for trial in trials(optional=True)] == ["small"]
    assert "Skipping large" in caplog.text
    with pytest.raises(SettingError, match="NOT_SET_ANYWHERE"):
        trials()


def test_clustering_thesaurus_and_tag_experiments(write):
    experiments = [
        {"task": "cluster", "methods": ["mdl", "brown", "context"], "test": "text"},
        {"task": "thesaurus"},
        {"task": "tag", "settings": {"occurrences": {"words": ["c0w7"]}}},
    ]
    rows = run({"train": write("text", planted_text()), "experiments": experiments}).rows()
    assert [row["method"] for row in rows] == ["mdl", "brown", "context", "lin", "occurrences"]
    assert rows[1]["classes"] == 5


def test_a_failed_run_leaves_the_earlier_one_whole(config, monkeypatch):
    def files():
        return {
            path: path.is_file() and path.read_bytes() for path in Path("out").glob("[!.]*/**/*")
        } | {"metrics": Path("out/metrics.json").read_bytes()}

    run(config, output="out")
    before = files()
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(run_folder, "place_models", None)
        run(config, ["methods=default"], "out")
    assert files() == before
    run(config, ["methods=default"], "out")
    assert sorted(path.name for path in Path("out/models").iterdir()) == ["001-default.safetensors"]
    with pytest.raises(SettingError, match="also an input"):
        run(config, output="study")


def test_an_override_reaches_every_experiment():
    file = ConfigFile.read({"experiments": [{"seed": 1}, {"grid": {"seed": [2, 3]}}]})
    assert [trial.config.seed for trial in trials_of(file.override(["seed=5"]))] == [5, 5]


def test_a_run_spares_files_that_are_not_a_runs(config, write):
    write("out/metrics.json", "mine")
    with pytest.raises(SettingError, match="is not from a run"):
        run(config, output="out")


def test_a_training_treebank_gives_the_corpus_no_answers(write):
    write("trees.mrg", "(S (VP (VB eat) (NP (NN soup)) (PP (IN with) (NP (NN spoon)))))")
    config = ConfigFile.read({"train": "trees.mrg", "corpus": "./trees.mrg"}).config()
    training, corpus = InputCache().training(config)
    assert (len(training.trees), len(corpus.groups)) == (1, 1)
    assert corpus.triples.relations.items == ["obj"]


def test_a_folder_does_not_hide_the_shipped_config_of_its_name():
    Path("example").mkdir()
    assert ConfigFile.read("example").config().train == ["example:pp-train"]


CLEAN = "task: cluster\nmethods: brown\ntrain: a.txt\nsettings:\n  brown: {max_words: 10000}\n"


@pytest.mark.parametrize(
    ("written", "clean"),
    [
        (CLEAN.replace("10000", "1e4"), CLEAN),
        (
            CLEAN.replace("10000", "1.0E+4, n_classes: "),
            CLEAN.replace("000}", "000, n_classes: null}"),
        ),
        (CLEAN.replace(": a.txt", ":\ta.txt \t# one\n\t\n\t# two"), CLEAN),
        (
            CLEAN.replace("{max_words: 10000}", "\n    # n_classes: 3"),
            CLEAN.replace("max_words: 10000", ""),
        ),
        (CLEAN.replace("10000", "10000, tolerance: "), CLEAN),
        (
            "task: tag\ntables: v\nsettings: {senses: {words: bank}}",
            "task: tag\ntables: v\nsettings: {senses: {words: [bank]}}",
        ),
        (
            "experiments:\n- &a {seed: 1}\n- &b {seed: 2, folds: 3}\n- <<: [*a, *b]",
            "experiments: [{seed: 1}, {seed: 2, folds: 3}, {seed: 1, folds: 3}]",
        ),
    ],
)
def test_yaml_as_people_write_it(write, written, clean):
    first, second = (trials_of(ConfigFile.read(write("x.yaml", text))) for text in (written, clean))
    assert first == second
    assert ConfigFile.read(write("x.yaml", 'name: "a\tb"')).config().name == "a\tb"


@pytest.mark.parametrize("path", [r"texts\news.txt", r"C:\Users\me.txt", r"data\my.txt"])
def test_a_backslash_in_double_quotes_is_named(write, path):
    with pytest.raises(InputError, match=r"line 2: a backslash in double quotes.*single quotes"):
        ConfigFile.read(write("x.yaml", f'seed: 1\ntrain: "{path}"'))


def test_only_the_path_in_a_config_is_a_pattern(write):
    write("study [v2]/a.txt", "a b in c V\n"), write("study [v2]/b[1].dat", "a b of c N\n")
    config = write("study [v2]/x.yaml", 'train: "*.txt"\ntest: b[1].dat\nmethods: default')
    assert run(config, output="out").results[0]["n"] == run("out/config.yaml").results[0]["n"] == 1


@pytest.mark.parametrize("key", ["experiments.1", "experiments[1]", "experiments.b"])
def test_an_override_may_change_one_experiment(write, key):
    file = ConfigFile.read(write("x.yaml", "experiments:\n- {name: a}\n- {name: b, seed: 1}"))
    assert [trial.config.seed for trial in trials_of(file.override([f"{key}.seed=2"]))] == [0, 2]
    with pytest.raises(SettingError, match=r"^seed: Input should be"):
        trials_of(file.override([f"{key}.seed=two"]))
    with pytest.raises(
        SettingError, match=r"the override experiments\.2\.seed names no experiment"
    ):
        file.override(["experiments.2.seed=2"])
