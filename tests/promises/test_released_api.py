"""A program written against a release keeps working. Add to `released.json`; never take away."""

import json
from pathlib import Path

import pytest
from surface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
NOW = surface()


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


def test_names_signatures_and_documented_imports():
    assert RELEASED["api"].keys() - NOW["api"].keys() == set()
    changed = {
        name: (old, NOW["api"][name])
        for name, old in RELEASED["api"].items()
        if not accepts_the_same_calls(old, NOW["api"][name])
    }
    assert changed == {}


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_flags(name):
    old, new = RELEASED["commands"][name], NOW["commands"][name]
    assert set(old["flags"].split()) <= set(new["flags"].split())
    assert new["required"] <= old["required"]


def test_config_keys():
    for section, keys in RELEASED["config"].items():
        assert set(keys.split()) <= set(NOW["config"][section].split()), section
