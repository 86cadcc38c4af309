"""Ranking words by frequency, and summary statistics of counts.

It uses only numpy, so that counting plain text does not import torch.
"""

from collections.abc import Sequence
from operator import ne
from typing import Any

import numpy as np

from wsdcluster.runtime.lazy_arrays import Array, blocks


def ranked(
    words: Sequence[str | None], frequencies: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Sort words by falling frequency and then by spelling.

    Equal words are merged. None, and words whose frequency is 0, are dropped. Returns the sorted
    words, each input word's index among them or -1, and the sorted words' frequencies.
    """
    names: Any = words  # For the type checker: only entries that are not None are read.
    occurring = [at for at in np.flatnonzero(frequencies > 0).tolist() if words[at] is not None]
    occurring.sort(key=names.__getitem__)
    alphabetical = [names[at] for at in occurring]
    is_first = np.fromiter(map(ne, alphabetical, [None, *alphabetical]), bool, len(alphabetical))
    group = np.cumsum(is_first) - 1
    positions = np.array(occurring, np.int64)
    pooled = np.bincount(group, frequencies[positions]).astype(np.float64)
    order = np.argsort(-pooled, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    number = np.full(len(words), -1, np.int64)
    number[positions] = rank[group]
    ordered = [alphabetical[at] for at in np.flatnonzero(is_first)[order].tolist()]
    # A word that is listed twice may have a frequency of 0 in one entry and not in the other.
    if absent := [at for at in np.flatnonzero(number < 0).tolist() if words[at] is not None]:
        known = dict(zip(ordered, range(len(ordered)), strict=True))
        number[absent] = [known.get(names[at], -1) for at in absent]
    return ordered, number, pooled[order]


def counts_summary(relations: int, values: Array, frequencies: np.ndarray) -> dict[str, Any]:
    """Sizes and density, from the counts `values` [triples] and the `frequencies` [words]."""
    cells, total = len(frequencies) ** 2 * relations, 0.0
    for block in blocks(values):
        total = float(np.append(total, block).cumsum()[-1])  # In order, whatever the blocks.
    return {
        "words": len(frequencies),
        "relations": relations,
        "distinct_triples": len(values),
        "total_count": total,
        "density": len(values) / cells if cells else 0.0,
        **frequency_summary(frequencies),
    }


def frequency_summary(frequencies: np.ndarray) -> dict[str, float]:
    """The highest and the lower median of `frequencies` [words], and the number that are 1."""
    ordered = np.sort(frequencies) if len(frequencies) else np.zeros(1)
    return {
        "highest_frequency": float(ordered[-1]),
        "median_frequency": float(ordered[(len(ordered) - 1) // 2]),
        "words_seen_once": int((ordered == 1).sum()),
    }
