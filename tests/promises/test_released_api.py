"""A program written against a release keeps working. Each release has a record; none is edited."""

import json
from pathlib import Path

import pytest
from surface import surface

RECORDS = sorted(Path(__file__).parent.glob("released-*.json"))
NOW = surface()


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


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


def test_names_signatures_and_documented_imports(released):
    assert released["api"].keys() - NOW["api"].keys() == set()
    changed = {
        name: (old, NOW["api"][name])
        for name, old in released["api"].items()
        if name != "Counts"  # Its constructor is not in the manual.
        if not accepts_the_same_calls(old, NOW["api"][name])
    }
    assert changed == {}


def test_flags(released):
    for name, old in released["commands"].items():
        new = NOW["commands"][name]
        assert set(old["flags"].split()) <= set(new["flags"].split()), name
        assert new["required"] <= old["required"], name


def test_config_keys(released):
    for section, keys in released["config"].items():
        assert set(keys.split()) <= set(NOW["config"][section].split()), section
