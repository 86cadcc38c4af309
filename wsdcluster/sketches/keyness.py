"""The words and triples that are typical of one corpus against another (Kilgarriff 2009).

With a and b an item's frequencies per million in the two, its keyness for the first is (a + 1) / (b + 1).
"""

from collections.abc import Iterator

import numpy as np

from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.sketches.collocates import Row, whole
from wsdcluster.sketches.triple_index import TripleIndex

_PER = 1_000_000
_TRIPLES_AT_ONCE = 1 << 20
_MOST_BLOCKS = 256  # A block's number takes one byte.


def key_words(first: TripleIndex, second: TripleIndex, top_k: int, min_count: float) -> list[Row]:
    """The `top_k` of each corpus."""
    of_text = all(each.source.running_words is not None for each in (first, second))
    frequencies = [each.frequencies(of_text) for each in (first, second)]
    words = sorted(frequencies[0] | frequencies[1])
    counts = np.array([[own.get(word, 0.0) for word in words] for own in frequencies])
    return [
        {"word": words[at], **figures}
        for at, figures in _rows(np.arange(len(words)), counts, counts.sum(1), top_k, min_count)
    ]


def key_triples(
    first: TripleIndex, second: TripleIndex, top_k: int, min_count: float, relation: str | None
) -> list[Row]:
    """The `top_k` of each corpus, in one relation if it is given. Frequencies are per million triples."""
    words = Vocabulary(sorted({*first.words, *second.words}))
    relations = Vocabulary(sorted({*first.relations, *second.relations}))
    shape = len(relations), len(words), len(words)
    sizes = np.array([index.values.sum() for index in (first, second)])
    n_blocks = min(_MOST_BLOCKS, 1 + (len(first.values) + len(second.values)) // _TRIPLES_AT_ONCE)

    def in_blocks(index: TripleIndex) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The keys and counts of the triples, by their heads, which the other corpus divides alike."""
        word_ids = words.positions(index.words)[index.word_of]
        relation_ids = relations.positions(index.relations)
        block_of = (word_ids % n_blocks).astype(np.uint8)[index.head]
        for block in range(n_blocks):
            rows = np.flatnonzero(block_of == block)
            if relation:
                rows = rows[index.relation[rows] == index.relations.number(relation, -1)]
            head, dependent = word_ids[index.head[rows]], word_ids[index.dependent[rows]]
            ids = relation_ids[index.relation[rows]], head, dependent
            yield np.ravel_multi_index(ids, shape), index.values[rows]

    best = []
    for both in zip(in_blocks(first), in_blocks(second), strict=True):
        keys, group = np.unique(np.concatenate([keys for keys, _ in both]), return_inverse=True)
        groups = zip(np.split(group, [len(both[0][0])]), both, strict=True)
        counts = np.array([np.bincount(own, values, len(keys)) for own, (_, values) in groups])
        kept = np.concatenate(_most_typical(keys, counts, sizes, top_k, min_count))
        best.append((keys[kept], counts[:, kept]))
    keys, counts = (np.concatenate(column, -1) for column in zip(*best, strict=True))
    name, head, dependent = np.unravel_index(keys, shape)
    return [
        {
            "head": words[head[at]],
            "relation": relations[name[at]],
            "dependent": words[dependent[at]],
            **figures,
        }
        for at, figures in _rows(keys, counts, sizes, top_k, min_count)
    ]


def _keyness(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """[2, items] for each corpus, from `counts` [2, items] and the `sizes` [2] of the corpora."""
    smoothed = counts * (_PER / np.where(sizes, sizes, 1)[:, None]) + 1
    return smoothed / smoothed[::-1]


def _most_typical(
    keys: np.ndarray, counts: np.ndarray, sizes: np.ndarray, top_k: int, min_count: float
) -> list[np.ndarray]:
    """For each corpus the positions of its best items, in order. Ties go to the lower of `keys` [items]."""
    best = []
    for keyness, own in zip(_keyness(counts, sizes), counts, strict=True):
        items = np.flatnonzero((keyness > 1) & (own >= min_count))
        if len(items) > top_k:
            items = items[keyness[items] >= np.partition(keyness[items], -top_k)[-top_k]]
        best.append(items[np.lexsort((keys[items], -keyness[items]))[:top_k]])
    return best


def _rows(
    keys: np.ndarray, counts: np.ndarray, sizes: np.ndarray, top_k: int, min_count: float
) -> Iterator[tuple[int, Row]]:
    """The position and the figures of each of the `_most_typical` items."""
    best = _most_typical(keys, counts, sizes, top_k, min_count)
    for name, items, keyness in zip(
        ("first", "second"), best, _keyness(counts, sizes), strict=True
    ):
        for at in items.tolist():
            count, other_count = map(whole, counts[:, at].astype(float).tolist())
            figures = {"count": count, "other_count": other_count, "keyness": float(keyness[at])}
            yield at, {"typical_of": name, **figures}
