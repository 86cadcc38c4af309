"""Imports point one way: between folders as in docs/architecture.md, and within each folder."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter

import pytest
from samples import ROOT

PACKAGE = ROOT / "wsdcluster"
LAYERS = [
    "version", "errors", "core", "io", "text", "counting", "tables", "parser", "disambiguation",
    "senses", "sketches", "terms", "experiments", "__init__", "cli", "__main__",
]  # fmt: skip


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {module_name(path): path.read_text() for path in sorted(PACKAGE.rglob("*.py"))}


def imports(source, modules=SOURCES):
    """The package's modules that a source imports, also inside functions and for types only."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in modules)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                candidates = f"{node.module}.{alias.name}", node.module
                yield from [name for name in candidates if name in modules][:1]


def layer(module):
    return LAYERS.index([*module.split("."), "__init__"][1])


def check_no_cycle(sources):
    TopologicalSorter(
        {name: set(imports(text, sources)) for name, text in sources.items()}
    ).prepare()


def test_the_scan_finds_imports_wherever_they_stand():
    source = "import wsdcluster.cli.main\ndef f():\n from wsdcluster import load, errors"
    assert list(imports(source)) == ["wsdcluster.cli.main", "wsdcluster", "wsdcluster.errors"]


def test_the_scan_finds_a_cycle_within_a_folder():
    with pytest.raises(CycleError):
        check_no_cycle({"p.a": "from p import b", "p.b": "def f():\n from p.a import g"})


def test_no_module_imports_from_a_later_layer():
    backwards = [
        (name, other)
        for name, source in SOURCES.items()
        for other in imports(source)
        if layer(other) > layer(name)
    ]
    assert backwards == []


def test_no_modules_import_one_another():
    check_no_cycle(SOURCES)


def test_no_two_classes_share_a_name():
    nodes = (node for source in SOURCES.values() for node in ast.parse(source).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
