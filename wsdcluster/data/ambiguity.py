"""The one shape of question: a dependent with competing heads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.errors import InputError

SUBJECT, OBJECT, COMPOUND = "subj", "obj", "compound"
MAX_CANDIDATES = 32

# Keeps the verb "offer" apart from the noun. No word can hold a tab.
VERB_MARK = "\tV"


def marked(word: str, kind: str) -> str:
    return word + VERB_MARK if kind == "V" else word


def unmarked(word: str) -> str:
    return word.removesuffix(VERB_MARK)


@dataclass(slots=True)
class Place:
    """Where a question stands. Sentences and words count from 0. A compound has no preposition."""

    words: Sequence[str]
    kinds: str
    heads: tuple[int, ...]
    preposition: int | None
    dependent: int
    sentence: int = 0

    def row(self) -> dict[str, Any]:
        """Counted from 1, as in CoNLL-U."""
        return {
            "sentence": self.sentence + 1,
            "candidate_tokens": [head + 1 for head in self.heads],
            "preposition_token": None if self.preposition is None else self.preposition + 1,
            "dependent_token": self.dependent + 1,
        }


@dataclass(frozen=True, slots=True)
class Ambiguity:
    """A dependent that attaches to one of several heads, which are listed in text order.

    `kinds` has V or N for each head, `gold` is the position of the right head if it is known,
    and `following` may give the part-of-speech tag after each head.
    """

    heads: tuple[str, ...]
    kinds: str
    relation: str
    dependent: str
    gold: int | None = None
    following: tuple[str, ...] = ()
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        size = len(self.heads)
        if not 1 <= size <= MAX_CANDIDATES:
            raise InputError(f"{size} candidate heads; the limit is 1 to {MAX_CANDIDATES}.")
        if len(self.kinds) != size or self.kinds.strip("VN") or len(self.following) > size:
            raise InputError(
                f"each of the {size} heads needs one kind, V or N, got {self.kinds!r}."
            )
        if self.gold is not None and not 0 <= self.gold < size:
            raise InputError(f"the right head is number {self.gold + 1}, and there are {size}.")

    @classmethod
    def quadruple(
        cls, verb: str, noun: str, preposition: str, dependent: str, label: str | None = None
    ) -> Ambiguity:
        return cls((verb, noun), "VN", preposition, dependent, _position(label, "VN"))

    @classmethod
    def compound(cls, words: Sequence[str], label: str | None = None) -> Ambiguity:
        """The question of which later noun the first one modifies. L means the next."""
        return cls(
            tuple(words[1:]), "N" * len(words[1:]), COMPOUND, words[0], _position(label, "LR")
        )

    @property
    def is_compound(self) -> bool:
        return self.relation == COMPOUND

    @property
    def words(self) -> tuple[str, ...]:
        """Everything in text order."""
        if self.is_compound:
            return self.dependent, *self.heads
        return *self.heads, self.relation, self.dependent

    def label(self, choice: int | None) -> str | None:
        """V or N for a quadruple, L or R for three nouns, else the head's position from 1."""
        if choice is None:
            return None
        if self.is_compound and len(self.heads) == 2:
            return "LR"[choice]
        return self.kinds[choice] if self.kinds == "VN" else str(choice + 1)

    def triple(self, choice: int) -> tuple[str, str, str]:
        return marked(self.heads[choice], self.kinds[choice]), self.relation, self.dependent


def _position(label: str | None, labels: str) -> int | None:
    if label is not None and label.upper() not in tuple(labels):
        raise InputError(f"the label {label!r} is neither {labels[0]} nor {labels[1]}. Fix it.")
    return None if label is None else labels.index(label.upper())
