"""A program written against the last release keeps working. The record is of its whole surface."""

import json
from pathlib import Path

import pytest
from surface import surface

NOW = surface()
# What the changelog lists as removed, each with its upgrade step.
REMOVED_FLAGS = {"train": {"--paths=", "--vectors="}, "tag": {"--json-rows"}}
REMOVED_KEYS = {"": {"paths", "vectors"}, "read": {"tokenizer"}}
REMOVED_NAMES = {
    "Disambiguator.paths",
    "Disambiguator.vectors",
    "Evidence.paths",
    "Evidence.vectors",
    "SenseTagger.centres_",
    "SenseTagger.classifier_",
    "SenseTagger.features_",
    "SenseTagger.probabilities_",
    "SenseTagger.projections_",
    "SenseTagger.senses_of",
    "SenseTagger.space_",
}


@pytest.fixture
def released():
    return json.loads(Path(__file__).with_name("released-80409f5.json").read_text())


def accepts_the_same_calls(old, new):
    old, new = (text.split(", ") if text else [] for text in (old, new))

    def positional(parameters):
        return [p.rstrip("=") for p in parameters if not p.startswith(("keyword ", "*"))]

    def names(parameters, optional):
        return {
            p.removeprefix("keyword ").rstrip("=")
            for p in parameters
            if (p.endswith("=") or p.startswith("*")) == optional
        }

    keeps_order = positional(new)[: len(positional(old))] == positional(old)
    keeps_names = names(old, True) | names(old, False) <= names(new, True) | names(new, False)
    return keeps_order and keeps_names and names(new, False) <= names(old, False)


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a, b=, keyword c=, keyword d=", True),
        ("a=, b=, c=", True),
        ("a, new=, b=, keyword c=", False),
        ("a, b, keyword c=", False),
        ("a, b=", False),
        ("a, keyword b=, keyword c=", False),
        ("a, b=, keyword c=, keyword d", False),
    ],
)
def test_the_comparison_notices_a_break(new, fits):
    assert accepts_the_same_calls("a, b=, keyword c=", new) == fits


def test_names_and_signatures(released):
    assert released["api"].keys() - NOW["api"].keys() == REMOVED_NAMES
    changed = {
        name: (old, NOW["api"][name])
        for name, old in released["api"].items()
        if name not in REMOVED_NAMES
        if name != "Counts"  # Its constructor is not in the manual.
        if not accepts_the_same_calls(
            old.replace("vectors=, paths=, ", "") if old else old, NOW["api"][name]
        )
    }
    assert changed == {}


def test_flags(released):
    for name, old in released["commands"].items():
        new = NOW["commands"][name]
        assert set(old["flags"].split()) - set(new["flags"].split()) == REMOVED_FLAGS.get(
            name, set()
        )
        assert new["required"] <= old["required"], name


def test_config_keys(released):
    for section, keys in released["config"].items():
        missing = set(keys.split()) - set(NOW["config"][section].split())
        assert missing == REMOVED_KEYS.get(section, set())
