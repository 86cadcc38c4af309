"""What users stored with a release opens whole, and answers as it did."""

import json
from types import SimpleNamespace

import pytest
from answers import answers
from samples import ROOT

from wsdcluster import Disambiguator, TwoDClustering, load, read_corpus, sketch
from wsdcluster.core import storage
from wsdcluster.core.migrations import migrate, migrated_config
from wsdcluster.core.model_file import ModelFile, Node
from wsdcluster.text.lemmatizer import Lemmatizer, SuffixRules

ALL_FIXTURES = ROOT / "tests/fixtures"
FIXTURES = ALL_FIXTURES / "format-1"
RECORDED = json.loads((FIXTURES / "answers.json").read_text())


def assert_close(found, recorded):
    """New figures may join a summary, and numbers may differ in their rounding."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_close(found[key], value)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_close(*pair)
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, rel=1e-4, abs=1e-6)
    else:
        assert found == recorded


@pytest.mark.parametrize("name", RECORDED)
def test_files_of_format_1_give_their_recorded_answers(cli, name):
    path = FIXTURES / f"{name}.safetensors"
    assert_close(answers(path), RECORDED[name])
    assert_close(json.loads(cli(["info", path, "--json"]).stdout), RECORDED[name]["summary"])
    if "tsv" in RECORDED[name]:
        assert cli(["export", path, "--format", "tsv"]).stdout == RECORDED[name]["tsv"]


@pytest.mark.parametrize("name", RECORDED)
def test_they_keep_their_answers_when_saved_again(tmp_path, name):
    load(FIXTURES / f"{name}.safetensors").save("again")
    recorded = {key: value for key, value in RECORDED[name].items() if key != "sha256"}
    assert_close(answers(tmp_path / "again"), recorded)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.safetensors")), ids=lambda path: path.stem)
def test_files_of_format_1_still_open(path):
    model, expected = load(path), json.loads((FIXTURES / "expected.json").read_text())[path.stem]
    assert model.summary() == pytest.approx(expected["summary"])
    if isinstance(model, Disambiguator):
        for method, scores in zip(list(model.methods_), expected["scores"], strict=True):
            model.methods_ = [method]
            assert list(model.decide([expected["question"]])[0].scores) == pytest.approx(
                scores, abs=1e-4
            )
    elif "row" in expected:
        assert model.rows()[0] == pytest.approx(expected["row"])


LATER = sorted(ALL_FIXTURES.glob("format-[2-9]/*.safetensors"))


@pytest.mark.parametrize("path", LATER, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_files_of_later_formats_give_their_recorded_answers_also_when_saved_again(path, tmp_path):
    recorded = json.loads(path.with_suffix(".json").read_text())
    assert_close(answers(path), recorded)
    load(path).save("again")
    recorded.pop("sha256", None)
    assert_close(answers(tmp_path / "again"), recorded)


def test_a_saved_lemmatizer_gives_its_recorded_lemmas():
    path = ALL_FIXTURES / "format-6/lemmatizer/lemmatizer.safetensors"
    recorded = json.loads(path.with_suffix(".json").read_text())  # By kind and word.
    lemmas = storage.load(path, Lemmatizer)(
        [key[1:] for key in recorded], "".join(key[0] for key in recorded)
    )
    assert lemmas == list(recorded.values())


def test_a_saved_segmenter_gives_its_recorded_words():
    path = ALL_FIXTURES / "format-6/segmenter/parser.safetensors"
    recorded = json.loads(path.with_suffix(".json").read_text())
    assert [each.words for each in load(path).parse(recorded["text"])] == recorded["words"]


def test_a_lemmatizer_of_format_5_guesses_by_its_rules():
    rules = {"Na": (False, 0, ""), "Naies": (False, 3, "y"), "V-ed": (True, 2, "")}
    lemmatizer = Node("Lemmatizer", lemmas={"Vwent": "go"}, rules=rules)
    migrate([lemmatizer, Node("TreebankWords", lemmatizer=lemmatizer)], 5)
    today = Lemmatizer(lemmatizer["lemmas"], SuffixRules(**lemmatizer["guesser"]))
    lemmas = today(["Went", "ladies", "cats", "Smiled", "smiled"], "VNNBV")
    assert lemmas == ["go", "lady", "cats", "smil", "smiled"]


def test_a_stored_config_gets_the_keys_of_today():
    experiment = {
        "paths": "brown.txt",
        "vectors": None,
        "tables": ["lin"],
        "read": {"tokenizer": 1, "lowercase": True},
        "grid": {"vectors": [None, "a.vec"], "seed": [0, 1]},
    }
    today = migrated_config({"paths": None, "vectors": None, "experiments": [experiment]})
    tables = ["lin", "brown.txt"]
    grid = {"seed": [0, 1], "tables": [tables, [*tables, "a.vec"]]}
    assert today == {"experiments": [{"tables": tables, "read": {"lowercase": True}, "grid": grid}]}
    assert migrated_config(today) == today
    model = load(ALL_FIXTURES / "format-4/run/models/001-preposition.safetensors")
    assert model.config_["share"] == 0.5 and "paths" not in model.config_


def test_a_record_has_the_fields_of_today():
    counts = storage.record(ModelFile.mapped(FIXTURES / "counts.safetensors"))
    assert counts.spelling is None and counts.recipe.kind == "word pairs"
    assert storage.record(ModelFile.mapped(FIXTURES / "brown.safetensors")).tokenizer_ == 1


def test_counts_of_format_5_keep_their_sketches_and_examples(cli):
    folder = ALL_FIXTURES / "format-5/counts"
    found = cli(["sketch", folder / "treebank.safetensors", "cake", "--examples", "1", "--json"])
    now, then = json.loads(found.stdout), json.loads((folder / "cake.json").read_text())

    def counted(sketch):  # The scores of release 0.1 counted coordination twice.
        return {
            (x["relation"], x["side"], x["collocate"]): x["count"] for x in sketch["collocates"]
        }

    assert counted(now) == counted(then)
    (example,) = then["examples"]
    triple = {"relation": example["relation"], "collocate": example["dependent"], "examples": 1}
    assert sketch(folder / "treebank.safetensors", "cake", **triple).examples == [example]


def test_a_corpus_of_format_1_keeps_each_ambiguity():
    path = FIXTURES / "corpus.safetensors"
    stored = SimpleNamespace(**ModelFile.read(path).nodes()[-1]["groups"])
    rows = zip(stored.head, stored.relation, stored.dependent, strict=True)
    groups = read_corpus(path).groups
    migrated = zip(groups.head, groups.relation, groups.dependent, strict=True)

    def spelled(names, rows):
        return sorted(
            ([names.forms[h] for h in heads if h >= 0], names.relations[r], names.forms[d])
            for heads, r, d in rows
        )

    assert spelled(groups, migrated) == spelled(stored, rows) != []


def test_a_setting_added_later_opens_as_the_model_was_trained():
    assert TwoDClustering().reassign
    assert not load(FIXTURES / "two-d.safetensors").reassign


def test_every_class_that_can_be_stored_is_in_a_fixture():
    stored = b"".join(path.read_bytes() for path in ALL_FIXTURES.rglob("*.safetensors*"))
    bases = {
        "NumpyStorable",
        "Estimator",
        "Model",
        "ClassModel",
        "TableModel",
        "ModelWithTables",
        "ModelWithSentences",
        "Method",
        "WithExamples",
        "TableShard",
        "WordNet",
        "TaggerWeights",
        "SavedState",
        "_Seen",
        "_FoundInBatch",
        "_Numbers",
        "SuffixRules",  # Made only from older files, which are tested when saved again.
    }  # Or caches, or messages between processes.
    assert [
        n for n in storage.CLASSES.keys() - bases if f'"class": "{n}"'.encode() not in stored
    ] == []


def test_the_first_answers_recorded_still_hold():
    for name, expected in json.loads((FIXTURES / "expected.json").read_text()).items():
        model = load(FIXTURES / f"{name}.safetensors")
        if "row" in expected:
            assert model.rows()[0] == pytest.approx(expected["row"])
        for method, scores in zip(
            list(vars(model).get("methods_", [])), expected.get("scores", []), strict=True
        ):
            model.methods_ = [method]
            found = model.decide([expected["question"]])[0].scores
            assert list(found) == pytest.approx(scores, abs=1e-4)
