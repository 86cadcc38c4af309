"""Imports point one way, as in the table of docs/architecture.md."""

import ast

from samples import ROOT

LAYERS = [
    "version", "errors", "runtime", "ambiguity", "data", "table", "frequencies", "counts", "shared", "groups",
    "estimator", "formats",
    "corpus", "hierarchy", "clustering", "similarity", "disambiguation", "evaluation", "export",
    "report", "experiment", "__init__", "cli", "__main__",
]  # fmt: skip


def imported_layers(source):
    """Also those of imports inside functions. A public name counts as the package's `__init__`."""
    for node in ast.walk(ast.parse(source)):
        modules = []
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        for package, _, rest in (module.partition(".") for module in modules):
            if package == "wsdcluster":
                layer = rest.partition(".")[0]
                yield layer if layer in LAYERS else "__init__"


def test_the_scan_finds_imports_wherever_they_stand():
    source = "import wsdcluster.cli.main\ndef f():\n from wsdcluster import load, counts"
    assert list(imported_layers(source)) == ["cli", "__init__", "counts"]


def test_no_module_imports_from_a_later_layer():
    backwards = []
    for path in (ROOT / "wsdcluster").rglob("*.py"):
        own = path.relative_to(ROOT / "wsdcluster").parts[0].removesuffix(".py")
        later = LAYERS[LAYERS.index(own) + 1 :]
        backwards += [(path.name, to) for to in imported_layers(path.read_text()) if to in later]
    assert backwards == []
