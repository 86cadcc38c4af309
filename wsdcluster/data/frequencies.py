"""The order of words and the figures that describe counts, in numpy: counting text needs no torch."""

from collections.abc import Sequence
from operator import ne
from typing import Any

import numpy as np


def ranked(
    words: Sequence[str | None], frequencies: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The words that occur, by falling frequency and then by spelling. Equal ones are pooled.

    Also each given word's number among them or -1, and their frequencies.
    """
    names: Any = words
    occurring = [at for at in np.flatnonzero(frequencies > 0).tolist() if words[at] is not None]
    occurring.sort(key=names.__getitem__)
    spelled = [names[at] for at in occurring]
    is_first = np.fromiter(map(ne, spelled, [None, *spelled]), bool, len(spelled))
    group = np.cumsum(is_first) - 1
    places = np.array(occurring, np.int64)
    pooled = np.bincount(group, frequencies[places]).astype(np.float64)
    order = np.argsort(-pooled, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    number = np.full(len(words), -1, np.int64)
    number[places] = rank[group]
    ordered = [spelled[at] for at in np.flatnonzero(is_first)[order].tolist()]
    # A word that does not occur under one of its numbers may occur under another.
    if absent := [at for at in np.flatnonzero(number < 0).tolist() if words[at] is not None]:
        known = dict(zip(ordered, range(len(ordered)), strict=True))
        number[absent] = [known.get(names[at], -1) for at in absent]
    return ordered, number, pooled[order]


def counts_summary(relations: int, values: np.ndarray, frequencies: np.ndarray) -> dict[str, Any]:
    cells = len(frequencies) ** 2 * relations
    return {
        "words": len(frequencies),
        "relations": relations,
        "distinct_triples": len(values),
        "total_count": float(values.cumsum()[-1]) if len(values) else 0.0,
        "density": len(values) / cells if cells else 0.0,
        **frequency_summary(frequencies),
    }


def frequency_summary(frequencies: np.ndarray) -> dict[str, float]:
    ordered = np.sort(frequencies) if len(frequencies) else np.zeros(1)
    return {
        "highest_frequency": float(ordered[-1]),
        "median_frequency": float(ordered[(len(ordered) - 1) // 2]),
        "words_seen_once": int((ordered == 1).sum()),
    }
