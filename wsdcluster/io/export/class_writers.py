"""Word classes and their tree, in the formats of other tools. Each writer yields pieces of text.

A class's path is the bit string that leads to it from the root of the tree.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from wsdcluster.data.word_classes import WordClasses
from wsdcluster.io.export.row_writers import one_field


def paths(classes: WordClasses) -> Iterator[str]:
    """wcluster's format. Counts are whole and at least 1, as spaCy 2 and OpenNLP parse them."""
    for row in sorted(classes.rows(), key=lambda row: (row["path"], -row["count"])):
        yield f"{row['path']}\t{one_field(row['word'])}\t{max(1, round(row['count']))}\n"


def flat_classes(classes: WordClasses) -> Iterator[str]:
    """`word<TAB>class`, numbered from 1, because Moses and GIZA++ take 0 for "unknown"."""
    for word, label in classes.by_word().items():
        yield f"{one_field(word)}\t{label + 1}\n"


def newick(classes: WordClasses) -> Iterator[str]:
    """The whole tree. A leaf that holds several words becomes a node with all of them under it."""
    words: list[list[str]] = [[] for _ in range(classes.tree.leaves)]
    for word, leaf in zip(classes.words, classes.leaf.tolist(), strict=True):
        plain = re.fullmatch(r"[^\W_]+", word)
        words[leaf].append(word if plain else "'" + word.replace("'", "''") + "'")
    children = classes.tree.children.tolist()
    pending: list[int | str] = [";\n", 2 * len(words) - 2]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            yield node
        elif node < len(words):
            yield words[node][0] if len(words[node]) == 1 else f"({','.join(words[node])})"
        else:
            left, right = children[node - len(words)]
            pending += [")", right, ",", left, "("]


def linkage_matrix(classes: WordClasses) -> np.ndarray:
    """scipy's linkage matrix, [leaves - 1, 4]. Heights are cumulative merge costs, so never fall."""
    sizes = [1] * classes.tree.leaves
    for left, right in classes.tree.children.tolist():
        sizes.append(sizes[left] + sizes[right])
    heights = classes.tree.costs.clip(min=0).cumsum()
    return np.column_stack([classes.tree.children, heights, sizes[classes.tree.leaves :]])


def linkage(classes: WordClasses) -> Iterator[str]:
    for left, right, height, size in linkage_matrix(classes).tolist():
        yield f"{left:.0f}\t{right:.0f}\t{height!r}\t{size:.0f}\n"


def as_json(classes: WordClasses) -> Iterator[str]:
    content: dict[str, Any] = {
        "words": [
            {**row, "leaf": leaf}
            for row, leaf in zip(numbered_rows(classes), classes.leaf.tolist(), strict=True)
        ],
        "merges": classes.tree.children.tolist(),
        "costs": classes.tree.costs.tolist(),
    }
    yield json.dumps(content, ensure_ascii=False) + "\n"


def numbered_rows(classes: WordClasses) -> list[dict[str, Any]]:
    """A row for each word, with classes numbered from 1, as in all exports."""
    return [{**row, "class": row["class"] + 1} for row in classes.rows()]
