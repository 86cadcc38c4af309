"""The logDice of collocates (Rychlý 2008), and the keyness of words and triples (Kilgarriff 2009).

Every triple is seen from both of its ends. A slot is a relation with the side on which the collocate
stands, for one of the word's parts of speech: the verb "drink" has the slot (obj, dependent), and
"wine" the slot (obj, head). For a word w, a slot r and a collocate c,

    logDice = 14 + log2(2 f(w, r, c) / (f(w, r, *) + f(*, *, c))).

It does not depend on the size of the corpus. With a and b an item's frequencies per million in two
corpora, its keyness for the first is (a + 1) / (b + 1).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from wsdcluster.core.ambiguity import COORDINATION
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.sketches.triple_index import PARTS_OF_SPEECH, TripleIndex

SIDES = "dependent", "head"
SLOT_COLUMNS = "part_of_speech", "relation", "side"
_HIGHEST_SCORE = 14

Row = dict[str, Any]
Slot = tuple[tuple[str, Any], ...]  # The items of a row that name its slot.
_PER = 1_000_000
_TRIPLES_AT_ONCE = 1 << 20
_MOST_BLOCKS = 256  # A block's number takes one byte.


@dataclass
class Collocations:
    """N distinct (word, slot, collocate). They are sorted by word, by the sizes of its parts of speech and
    of their slots, and by score.

    Attributes:
        word, collocate: [N] word ids.
        slot: [N] an index into [parts of speech, relations, sides], which `slot_columns` reads.
        count, slot_total, log_dice: [N] f(w, r, c), f(w, r, *) and the score.
    """

    word: np.ndarray
    slot: np.ndarray
    collocate: np.ndarray
    count: np.ndarray
    slot_total: np.ndarray
    log_dice: np.ndarray

    @classmethod
    def of(
        cls, index: TripleIndex, is_asked: np.ndarray, top_k: int | None = None
    ) -> "Collocations":
        """Of the words in the mask `is_asked` [words]. A slot may lack what is not among its `top_k`."""
        size, slots_of_a_part = len(index.words), len(SIDES) * len(index.relations)
        slots, is_form_asked = len(PARTS_OF_SPEECH) * slots_of_a_part, is_asked[index.word_of]
        keys, values = [], []
        for side, (own, other) in enumerate(
            [(index.head, index.dependent), (index.dependent, index.head)]
        ):
            rows = np.flatnonzero(is_form_asked[own])
            if side:  # Coordination is counted in both directions already.
                rows = rows[index.relation[rows] != index.relations.number(COORDINATION, -1)]
            slot = index.part_of[own[rows]] * slots_of_a_part + 2 * index.relation[rows] + side
            keys.append(
                (index.word_of[own[rows]] * slots + slot) * size + index.word_of[other[rows]]
            )
            values.append(index.values[rows])
        distinct, group = np.unique(np.concatenate(keys), return_inverse=True)
        count = np.bincount(group, np.concatenate(values))
        word_and_slot, collocate = np.divmod(distinct, size)
        of_slot, of_part = map(_run_numbers, (word_and_slot, word_and_slot // slots_of_a_part))
        slot_total, part_total = (np.bincount(run, count)[run] for run in (of_slot, of_part))
        log_dice = _HIGHEST_SCORE + np.log2(2 * count / (slot_total + index.totals[collocate]))
        word, slot = np.divmod(word_and_slot, slots)
        kept = _best_of_runs(of_slot, log_dice, top_k) if top_k else np.arange(len(word))
        ranking = -log_dice, slot, -slot_total, slot // slots_of_a_part, -part_total, word
        order = kept[np.lexsort([key[kept] for key in ranking])]
        return cls(*(x[order] for x in (word, slot, collocate, count, slot_total, log_dice)))

    def ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """[N] the rank of each slot in its word, and of each collocate in its slot, from 0."""
        opens_word = np.diff(self.word, prepend=-1) != 0
        opens_slot = opens_word | (np.diff(self.slot, prepend=-1) != 0)
        slot_number, place = np.cumsum(opens_slot), np.arange(len(self.word))
        return (
            slot_number - np.maximum.accumulate(slot_number * opens_word),
            place - np.maximum.accumulate(place * opens_slot),
        )


def _run_numbers(keys: np.ndarray) -> np.ndarray:
    """[N] the number of each of the sorted keys among the distinct ones."""
    return np.cumsum(np.diff(keys, prepend=keys[:1]) != 0)


def _best_of_runs(run: np.ndarray, scores: np.ndarray, top_k: int) -> np.ndarray:
    """The positions of each run's `top_k` scores, and of any that tie with them or nearly so.

    Sorting one number by value is many times quicker than ordering the positions by several.
    """
    keys = run * (2 * np.abs(scores).max(initial=0) + 1) - scores
    sizes = np.bincount(run)
    last_kept = np.sort(keys)[np.cumsum(sizes) - sizes + np.minimum(sizes, top_k) - 1]
    return np.flatnonzero(keys <= last_kept[run])


def collocate_rows(index: TripleIndex, word: str) -> list[Row]:
    """A row for every collocate of a word, or none if it is unknown."""
    found = Collocations.of(index, np.arange(len(index.words)) == index.words.number(word, -1))
    columns = found.slot, found.collocate, found.count, found.log_dice
    return [
        {
            **slot_columns(index, slot),
            "collocate": index.words[collocate],
            "count": whole(count),
            "log_dice": score,
        }
        for slot, collocate, count, score in zip(*(x.tolist() for x in columns), strict=True)
    ]


def slot_columns(index: TripleIndex, slot: int) -> Row:
    """The word's `part_of_speech` is among them only if the counts know it."""
    part, relation = divmod(slot // len(SIDES), len(index.relations))
    known = {"part_of_speech": PARTS_OF_SPEECH[part]} if index.part_of.any() else {}
    return known | {"relation": index.relations[relation], "side": SIDES[slot % len(SIDES)]}


def whole(count: float) -> float:
    """Counts may be fractional, but most are not."""
    return int(count) if count.is_integer() else count


def slot_of(row: Row) -> Slot:
    return tuple((name, row[name]) for name in SLOT_COLUMNS if name in row)


def by_slot(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows of one slot must be together."""
    return [list(own) for _, own in groupby(rows, slot_of)]


def differences(first: list[Row], second: list[Row], top_k: int, min_count: float) -> list[Row]:
    """Two sketches side by side: for each slot, the `top_k` collocates of either.

    Those of the first alone come first, and those of the second alone last.
    """
    slots: dict[Slot, list[dict[str, Row]]] = {}
    for number, rows in enumerate((first, second)):
        for row in rows:
            slots.setdefault(slot_of(row), [{}, {}])[number][row["collocate"]] = row

    def size(slot: Slot) -> float:
        return sum(row["count"] for own in slots[slot] for row in own.values())

    def leaning(row: Row) -> tuple[int, float]:
        own, other = row["log_dice"], row["other_log_dice"]
        return (0, -own) if other is None else (2, other) if own is None else (1, other - own)

    compared = []
    for slot in sorted(slots, key=size, reverse=True):
        best = ([x for x in own if own[x]["count"] >= min_count][:top_k] for own in slots[slot])
        rows = []
        for collocate in dict.fromkeys(word for own in best for word in own):
            own, other = (each.get(collocate, {}) for each in slots[slot])
            rows.append(
                {
                    **dict(slot),
                    "collocate": collocate,
                    "count": own.get("count", 0),
                    "log_dice": own.get("log_dice"),
                    "other_count": other.get("count", 0),
                    "other_log_dice": other.get("log_dice"),
                    "difference": own["log_dice"] - other["log_dice"] if own and other else None,
                }
            )
        compared += sorted(rows, key=leaning)
    return compared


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
