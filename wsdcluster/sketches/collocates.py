"""A word's collocates, scored by logDice (Rychlý 2008).

Every triple is seen from both of its ends. A slot is a relation with the side on which the collocate
stands: "drink" has the slot (obj, dependent), and "wine" the slot (obj, head). For a word w, a slot r
and a collocate c,

    logDice = 14 + log2(2 f(w, r, c) / (f(w, r, *) + f(*, *, c))).

It does not depend on the size of the corpus, so scores from two corpora can be compared.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from wsdcluster.data.ambiguity import COORDINATION
from wsdcluster.sketches.triple_index import TripleIndex

SIDES = "dependent", "head"
_HIGHEST_SCORE = 14

Row = dict[str, Any]


@dataclass
class Collocations:
    """N distinct (word, slot, collocate). Within a word the largest slot is first, and in it the best.

    Attributes:
        word, collocate: [N] word ids.
        slot: [N] twice the relation's id, plus the index of the side in SIDES.
        count, slot_total, log_dice: [N] f(w, r, c), f(w, r, *) and the score.
    """

    word: np.ndarray
    slot: np.ndarray
    collocate: np.ndarray
    count: np.ndarray
    slot_total: np.ndarray
    log_dice: np.ndarray

    @classmethod
    def of(cls, index: TripleIndex, is_asked: np.ndarray) -> "Collocations":
        """Of the words in the mask `is_asked` [words]."""
        size, slots = len(index.words), 2 * len(index.relations)
        keys, values = [], []
        for side, (own, other) in enumerate(
            [(index.head, index.dependent), (index.dependent, index.head)]
        ):
            rows = np.flatnonzero(is_asked[own])
            if side:  # Coordination is counted in both directions already.
                rows = rows[index.relation[rows] != index.relations.number(COORDINATION, -1)]
            word_and_slot = own[rows].astype(np.int64) * slots + 2 * index.relation[rows] + side
            keys.append(word_and_slot * size + other[rows])
            values.append(index.values[rows])
        distinct, group = np.unique(np.concatenate(keys), return_inverse=True)
        count = np.bincount(group, np.concatenate(values))
        word_and_slot, collocate = np.divmod(distinct, size)
        slot_group = np.unique(word_and_slot, return_inverse=True)[1]
        slot_total = np.bincount(slot_group, count)[slot_group]
        log_dice = _HIGHEST_SCORE + np.log2(2 * count / (slot_total + index.totals[collocate]))
        word, slot = np.divmod(word_and_slot, slots)
        order = np.lexsort((-log_dice, slot, -slot_total, word))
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


def collocate_rows(index: TripleIndex, word: str) -> list[Row]:
    """A row for every collocate of a word, or none if it is unknown."""
    found = Collocations.of(index, np.arange(len(index.words)) == index.words.number(word, -1))
    columns = found.slot, found.collocate, found.count, found.log_dice
    return [
        {
            "relation": index.relations[slot // 2],
            "side": SIDES[slot % 2],
            "collocate": index.words[collocate],
            "count": whole(count),
            "log_dice": score,
        }
        for slot, collocate, count, score in zip(*(x.tolist() for x in columns), strict=True)
    ]


def whole(count: float) -> float:
    """Counts may be fractional, but most are not."""
    return int(count) if count.is_integer() else count


def slot_of(row: Row) -> tuple[str, str]:
    return row["relation"], row["side"]


def by_slot(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows of one slot must be together."""
    return [list(own) for _, own in groupby(rows, slot_of)]


def differences(first: list[Row], second: list[Row], top_k: int, min_count: float) -> list[Row]:
    """Two sketches side by side: for each slot, the `top_k` collocates of either.

    Those of the first alone come first, and those of the second alone last.
    """
    slots: dict[tuple[str, str], list[dict[str, Row]]] = {}
    for number, rows in enumerate((first, second)):
        for row in rows:
            slots.setdefault(slot_of(row), [{}, {}])[number][row["collocate"]] = row

    def size(slot: tuple[str, str]) -> float:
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
                    "relation": slot[0],
                    "side": slot[1],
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
