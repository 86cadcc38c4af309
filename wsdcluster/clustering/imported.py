"""Another tool's class file as the record of a clustering, to export or to show."""

from itertools import groupby

import numpy as np

from wsdcluster.formats.class_lists import ClassList
from wsdcluster.runtime.model_file import Record


def as_record(listed: ClassList) -> Record:
    """The paths give the tree. Classes without paths get a balanced one, which means nothing."""
    names = list(dict.fromkeys(listed.classes.values()))
    bits = len(names).bit_length()
    paths = names if listed.paths else [f"{number:0{bits}b}" for number in range(len(names))]
    leaf = {name: number for number, name in enumerate(names)}
    children = _merges(paths)
    classes = Record(
        kind="WordClasses",
        words=Record(items=list(listed.classes)),
        frequencies=np.array([listed.counts.get(word, 1.0) for word in listed.classes]),
        leaf=np.array([leaf[name] for name in listed.classes.values()]),
        tree=Record(children=children, costs=np.ones(len(children))),
        n_classes=len(names),
        contexts=[],
    )
    return Record(kind="class file", classes_=classes, has_tree=bool(listed.paths))


def _merges(paths: list[str]) -> np.ndarray:
    """[classes - 1, 2], deepest first. A class that lies above others becomes their sibling."""
    merges: list[tuple[int, int]] = []
    nodes = sorted((path, leaf) for leaf, path in enumerate(paths))
    for depth in reversed(range(max(map(len, paths)))):
        joined = []
        for prefix, below in groupby(nodes, lambda node: node[0][:depth]):  # noqa: B023
            *others, last = (node for _, node in below)
            for other in reversed(others):
                merges.append((other, last))
                last = len(paths) + len(merges) - 1
            joined.append((prefix, last))
        nodes = joined
    return np.array(merges, dtype=np.int64).reshape(-1, 2)
