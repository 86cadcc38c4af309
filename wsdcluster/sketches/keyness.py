"""The words and triples that are typical of one corpus against another (Kilgarriff 2009).

With a and b an item's frequencies per million in the two, its keyness for the first is (a + 1) / (b + 1).
"""

from collections.abc import Iterator

import numpy as np

from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.sketches.collocates import Row, whole
from wsdcluster.sketches.triple_index import TripleIndex

_PER = 1_000_000


def key_words(first: TripleIndex, second: TripleIndex, top_k: int, min_count: float) -> list[Row]:
    """The `top_k` of each corpus."""
    frequencies = first.frequencies(), second.frequencies()
    words = sorted(frequencies[0] | frequencies[1])
    counts = np.array([[own.get(word, 0.0) for word in words] for own in frequencies])
    keys = _most_typical(counts, counts.sum(1), top_k, min_count)
    return [{"word": words[at], **figures} for at, figures in keys]


def key_triples(
    first: TripleIndex, second: TripleIndex, top_k: int, min_count: float, relation: str | None
) -> list[Row]:
    """The `top_k` of each corpus, in one relation if it is given. Frequencies are per million triples."""
    words = Vocabulary(sorted({*first.words, *second.words}))
    relations = Vocabulary(sorted({*first.relations, *second.relations}))
    keys = []
    for index in (first, second):
        word_ids, relation_ids = words.positions(index.words), relations.positions(index.relations)
        parts = relation_ids[index.relation], word_ids[index.head], word_ids[index.dependent]
        keys.append(np.ravel_multi_index(parts, (len(relations), len(words), len(words))))
    distinct, group = np.unique(np.concatenate(keys), return_inverse=True)
    groups = zip(np.split(group, [len(keys[0])]), (first, second), strict=True)
    counts = np.array([np.bincount(own, index.values, len(distinct)) for own, index in groups])
    name, head, dependent = np.unravel_index(distinct, (len(relations), len(words), len(words)))
    is_asked = name == relations.number(relation, -1) if relation else True
    return [
        {
            "head": words[head[at]],
            "relation": relations[name[at]],
            "dependent": words[dependent[at]],
            **figures,
        }
        for at, figures in _most_typical(counts * is_asked, counts.sum(1), top_k, min_count)
    ]


def _most_typical(
    counts: np.ndarray, sizes: np.ndarray, top_k: int, min_count: float
) -> Iterator[tuple[int, Row]]:
    """`counts` is [2, items], and `sizes` [2]. Ties go to the earlier item."""
    smoothed = counts * (_PER / sizes[:, None]) + 1
    for own, name in enumerate(("first", "second")):
        keyness = smoothed[own] / smoothed[1 - own]
        items = np.flatnonzero((keyness > 1) & (counts[own] >= min_count))
        for at in items[np.argsort(-keyness[items], kind="stable")[:top_k]].tolist():
            count, other_count = map(whole, counts[:, at].tolist())
            figures = {"count": count, "other_count": other_count, "keyness": float(keyness[at])}
            yield at, {"typical_of": name, **figures}
