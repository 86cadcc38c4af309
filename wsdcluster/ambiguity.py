"""The one shape of question: a dependent with competing heads, singly and as tensors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.counts import Counts, Vocabulary
from wsdcluster.errors import InputError
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

SUBJECT, OBJECT, COMPOUND = "subj", "obj", "compound"
MAX_CANDIDATES = 32

# Keeps the verb "offer" apart from the noun. No word can hold a tab.
VERB_MARK = "\tV"


def marked(word: str, kind: str) -> str:
    return word + VERB_MARK if kind == "V" else word


def unmarked(word: str) -> str:
    return word.removesuffix(VERB_MARK)


def are_verbs(words: Iterable[str]) -> Tensor:
    """Which of the words carry the mark."""
    return torch.from_numpy(np.array([word.endswith(VERB_MARK) for word in words], dtype=bool))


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


@dataclass(eq=False)
class Groups(Storable):
    """G ambiguities with up to K candidates. Ids index `forms`, and equally `words`.

    `forms` are as written and `words` are normalised, so `words` may repeat. -1 pads `head` and
    `following` [G, K], and stands in `gold` [G] where the answer is unknown.
    """

    forms: list[str]
    words: list[str]
    relations: list[str]
    tags: list[str]
    head: Tensor
    relation: Tensor
    dependent: Tensor
    following: Tensor
    gold: Tensor
    adjacency: bool = False

    @classmethod
    def of(cls, items: Sequence[Ambiguity]) -> Groups:
        heads = [word for item in items for word in map(marked, item.heads, item.kinds)]
        dependents = [item.dependent for item in items]
        forms = Vocabulary.of(heads + dependents)
        relations = Vocabulary.of(item.relation for item in items)
        tags = Vocabulary.of(tag for item in items for tag in item.following)
        width = max([2, *(len(item.heads) for item in items)])

        def padded(ids: Tensor, lengths: list[int]) -> Tensor:
            used = torch.from_numpy(np.arange(width) < np.array(lengths, np.int64)[:, None])
            return ids.new_full(used.shape, -1).masked_scatter_(used, ids)

        gold = np.array([-1 if item.gold is None else item.gold for item in items], np.int64)
        following = tags.ids(tag for item in items for tag in item.following)
        return cls(
            forms.items, forms.items, relations.items, tags.items,
            padded(forms.ids(heads), [len(item.heads) for item in items]),
            relations.ids(item.relation for item in items),
            forms.ids(dependents),
            padded(following, [len(item.following) for item in items]),
            torch.from_numpy(gold),
        )  # fmt: skip

    @classmethod
    def concatenate(cls, parts: Sequence[Groups]) -> Groups:
        joined = cls.of([])
        for part in parts:
            width = max(joined.head.shape[1], part.head.shape[1])

            def stacked(old: Tensor, new: Tensor, shift: int, width: int = width) -> Tensor:
                both = old, torch.where(new < 0, new, new + shift)
                pad = torch.nn.functional.pad
                return torch.cat([pad(ids, (0, width - ids.shape[1]), value=-1) for ids in both])

            joined = cls(
                joined.forms + part.forms, joined.words + part.words,
                joined.relations + part.relations, joined.tags + part.tags,
                stacked(joined.head, part.head, len(joined.forms)),
                torch.cat([joined.relation, part.relation + len(joined.relations)]),
                torch.cat([joined.dependent, part.dependent + len(joined.forms)]),
                stacked(joined.following, part.following, len(joined.tags)),
                torch.cat([joined.gold, part.gold]),
                part.adjacency,
            )  # fmt: skip
        return joined

    def __len__(self) -> int:
        return len(self.gold)

    def __getitem__(self, rows: Tensor | slice) -> Groups:
        head = self.head[rows]
        width = max(2, int((head >= 0).any(0).sum()))
        return replace(
            self,
            head=head[:, :width],
            relation=self.relation[rows],
            dependent=self.dependent[rows],
            following=self.following[rows, :width],
            gold=self.gold[rows],
        )

    @cached_property
    def mask(self) -> Tensor:
        """[G, K] which candidates exist."""
        return self.head >= 0

    @cached_property
    def is_verb(self) -> Tensor:
        """[G, K]"""
        return kernels.take(are_verbs(self.forms), self.head, False)

    @cached_property
    def is_compound(self) -> Tensor:
        """[G]"""
        return Vocabulary([COMPOUND]).ids(self.relations)[self.relation] == 0

    @cached_property
    def dependents(self) -> Tensor:
        """[G, K] each candidate's dependent. The adjacency model pairs neighbouring nouns."""
        own = self.dependent[:, None].expand_as(self.head)
        return torch.cat([own[:, :1], self.head[:, :-1]], 1) if self.adjacency else own

    def ids(self, words: Vocabulary, relations: Vocabulary) -> tuple[Tensor, Tensor, Tensor]:
        """Each candidate's head, relation and dependent [G, K] in other numbering, or -1."""
        number = words.ids(self.words)
        relation = relations.ids(self.relations)[self.relation, None].expand_as(self.head)
        return (
            kernels.take(number, self.head, -1),
            relation,
            kernels.take(number, self.dependents, -1),
        )

    def counts(self, weights: Tensor) -> Counts:
        """The candidates' triples, counted with `weights` [G, K]."""
        row, column = (self.mask & (weights != 0)).nonzero().unbind(1)
        triples = self.head[row, column], self.relation[row], self.dependent[row]
        return Counts.build(self.words, self.relations, triples, weights[row, column])

    def gold_counts(self) -> Counts:
        return self.counts(self.gold[:, None] == kernels.arange(self.head.shape[1], self.head))
