"""Sentences as flat arrays, and batches of them as padded tensors."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.ambiguity import marked, unmarked
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.numbering import Column, Numbering

# Saved models know the letters of `tagsets` by their place here. A comma gets one of its own.
KINDS = "NMOQ$DAGVBXRTPCS.,"
UNKNOWN = -1
_KIND_NUMBER = np.zeros(256, np.int64)
_KIND_NUMBER[list(KINDS.encode())] = range(len(KINDS))


@dataclass
class Batch:
    """B sentences padded to T words, with P words that may open a PP.

    Targets are positions. A word points to itself for "none", and UNKNOWN teaches nothing.
    """

    form: Tensor  # [B, T]
    kind: Tensor  # [B, T]
    head: Tensor  # [B, T]
    length: Tensor  # [B]
    is_bare: Tensor  # [B] Whether it is only the few words of a labelled row.
    row: Tensor  # [P] The opener's sentence.
    opener: Tensor  # [P]
    noun: Tensor  # [P]
    governor: Tensor  # [P]

    def to(self, device: torch.device) -> "Batch":
        return Batch(*(getattr(self, field.name).to(device) for field in fields(self)))


@dataclass
class Examples:
    """The arrays have a value for each word. `forms` mark their verbs."""

    forms: list[str]
    form: np.ndarray
    kind: np.ndarray
    head: np.ndarray
    opens: np.ndarray
    noun: np.ndarray
    governor: np.ndarray
    lengths: np.ndarray  # For each sentence, as is `is_bare`.
    is_bare: np.ndarray

    @classmethod
    def of(cls, sentences: Sequence[Sentence], prepositions: Collection[str] = ()) -> "Examples":
        """Words tagged as prepositions may open a PP, and so may those in `prepositions`."""
        words = Numbering()
        word = words.of(chain.from_iterable(sentence.words for sentence in sentences))
        letters = "".join(sentence.kinds for sentence in sentences).encode()
        kind = _KIND_NUMBER[np.frombuffer(letters, np.uint8)]
        kind[word == words.get(",", -1)] = KINDS.index(",")
        is_listed = Column(words.items_, lambda each: each.lower() in prepositions, bool)()
        is_verb = np.isin(kind, [KINDS.index(letter) for letter in pps.VERBAL])
        keys, form = np.unique(2 * word + is_verb, return_inverse=True)
        head, noun, governor = np.full((3, len(word)), UNKNOWN)
        return cls(
            forms=[marked(words.items_[key // 2], "NV"[key % 2]) for key in keys.tolist()],
            form=form,
            kind=kind,
            head=head,
            opens=(kind == KINDS.index("P")) | is_listed[word],
            noun=noun,
            governor=governor,
            lengths=np.array([len(sentence.words) for sentence in sentences], np.int64),
            is_bare=np.zeros(len(sentences), bool),
        )

    @classmethod
    def with_answers(
        cls, trees: Sequence[Sentence], rows: Groups, prepositions: Collection[str] = ()
    ) -> "Examples":
        """The trees, and after them each row as a sentence of a few words."""
        bare = list(_bare_sentences(rows))
        self = cls.of([*trees, *(sentence for sentence, _ in bare)], prepositions)
        starts = self.starts.tolist()
        for tree, start in zip(trees, starts, strict=False):
            own, places = slice(start, start + len(tree.words)), np.arange(len(tree.words))
            self.head[own] = np.where(np.array(tree.heads) < 0, places, tree.heads)
            self.noun[own] = places
            for pp in pps.in_tree(tree):
                self._teach(start, pp.preposition, pp.noun, pp.noun if pp.head is None else pp.head)
        self.is_bare[len(trees) :] = True
        self.opens &= ~np.repeat(self.is_bare, self.lengths)
        for (_, pp), start in zip(bare, starts[len(trees) :], strict=True):
            self._teach(start, pp.preposition, pp.noun, UNKNOWN if pp.head is None else pp.head)
        return self

    def _teach(self, start: int, opener: int, noun: int, governor: int) -> None:
        at = start + opener
        self.opens[at], self.noun[at], self.governor[at] = True, noun, governor

    def ask_only(self, start: int, length: int, given: Sequence[pps.PP], offset: int) -> None:
        """In one sentence, whose first word has the position `offset` in `given`."""
        self.opens[start : start + length] = False
        for pp in given:
            opener, noun = pp.preposition - offset, pp.noun - offset
            if min(opener, noun) >= 0 and max(opener, noun) < length:
                self._teach(start, opener, noun, UNKNOWN)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    def with_openers(self) -> np.ndarray:
        """The numbers of the sentences that hold anything to decide."""
        return np.unique(np.repeat(np.arange(len(self.lengths)), self.lengths)[self.opens])

    def grouped(self, sentences: np.ndarray, words: int) -> list[np.ndarray]:
        """Sentences of like length together, about `words` at a time."""
        ordered = sentences[np.argsort(self.lengths[sentences], kind="stable")]
        cuts = np.flatnonzero(np.diff(np.cumsum(self.lengths[ordered]) // words)) + 1
        return np.split(ordered, cuts) if len(ordered) else []

    def batch(self, sentences: np.ndarray) -> Batch:
        length = self.lengths[sentences]
        inside = np.arange(length.max()) < length[:, None]
        word = (self.starts[sentences, None] + np.arange(length.max())) * inside
        row, opener = np.nonzero(self.opens[word] & inside)
        head, at = np.where(inside, self.head[word], UNKNOWN), word[row, opener]
        of_words = self.form[word], self.kind[word], head, length, self.is_bare[sentences]
        of_openers = row, opener, self.noun[at], self.governor[at]
        return Batch(*map(torch.from_numpy, (*of_words, *of_openers)))


def _bare_sentences(rows: Groups) -> Iterator[tuple[Sentence, pps.PP]]:
    forms = [unmarked(form) for form in rows.forms]
    columns = rows.head, rows.is_verb, rows.relation, rows.dependent, rows.gold, rows.is_compound
    for heads, verbs, relation, dependent, gold, is_compound in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        words = [forms[head] for head in heads if head >= 0]
        kinds = "".join("NV"[is_verb] for is_verb in verbs[: len(words)])
        if is_compound:
            sentence = Sentence([forms[dependent], *words], kinds="N" + kinds)
            yield sentence, pps.PP(0, 0, gold + 1 if gold >= 0 else None)
        else:
            sentence = Sentence(
                [*words, rows.relations[relation], forms[dependent]], kinds=kinds + "PN"
            )
            yield sentence, pps.PP(len(words), len(words) + 1, gold if gold >= 0 else None)
