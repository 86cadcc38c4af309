"""Sentences as flat arrays, and batches of them as padded tensors on a device.

A word's kind is its part of speech as one letter, such as N, V or P. Each word that may be a
preposition has two targets: its noun, and the governor, which is the word that the PP modifies. A
row is a labelled case without its sentence, such as "eat pizza with fork". It is treated as a bare
sentence of those few words.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain, repeat
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core.ambiguity import marked, unmarked
from wsdcluster.core.device import resolve_device
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence, is_punctuation
from wsdcluster.core.vocabulary import Column, Numbering
from wsdcluster.parser.tagging import (
    ANY_KIND,
    KINDS,
    MISSING,
    PUNCTUATION_KINDS,
    TagInventory,
    kind_bits,
    lacks_tags,
)
from wsdcluster.text import pps

_LEAST_LENGTH = 16

UNKNOWN = -1  # A target that the loss ignores.
_TARGETS = ("tag", "head", "relation", "noun", "governor")
_KIND_NUMBER = np.zeros(256, np.int64)
_KIND_NUMBER[list(KINDS.encode())] = range(len(KINDS))

MAX_SENTENCE_LENGTH = 150  # Words.

_WORDS_AT_ONCE = 3000  # In a batch for prediction on the CPU.
_GPU_BATCH_FACTOR = 5


def uploaded(tensor: Tensor, device: torch.device) -> Tensor:
    """A host tensor on a device. To CUDA the copy is only queued, which needs page-locked memory."""
    if _is_running_cuda(device):
        tensor = tensor.pin_memory()
    return tensor.to(device, non_blocking=device.type == "cuda")


def in_few_shapes(rows: Tensor, most_length: int) -> Tensor:
    """[B, L] padded to one of a few sizes each way: the length with zeros, the rows with the first row.

    On an H100 or a B200, cuDNN's attention builds a plan for each new shape, which takes longer than a step.
    """
    length = min(_rounded_up(max(rows.shape[1], _LEAST_LENGTH)), most_length)
    spare_rows = rows[:1].expand(_rounded_up(len(rows)) - len(rows), -1)
    return pad(torch.cat([rows, spare_rows]), (0, length - rows.shape[1]))


def _rounded_up(size: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    power_of_two = 1 << (size - 1).bit_length()
    between = 3 * power_of_two // 4
    return between if size <= between else power_of_two


def mixed_precision(device: torch.device) -> AbstractContextManager[object]:
    """Autocast to bfloat16, on a device that has it. Unlike float16, that needs no loss scaling."""
    return torch.autocast(device.type, torch.bfloat16) if has_bfloat16(device) else nullcontext()


def has_bfloat16(device: torch.device) -> bool:
    """Whether the device multiplies in bfloat16 itself. Emulating it is slower than float32."""
    if device.type == "cpu":
        return bool(torch.cpu._is_avx512_bf16_supported())
    return _is_running_cuda(device) and torch.cuda.get_device_capability(device) >= (8, 0)


def _is_running_cuda(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_initialized()


@dataclass
class _Tensors:
    def to(self, device: torch.device) -> Self:
        """On a device, with one copy for all the fields."""
        tensors = [getattr(self, field.name) for field in fields(self)]
        if tensors[0].device == device:
            return self
        joined = uploaded(torch.cat([tensor.flatten().long() for tensor in tensors]), device)
        parts = zip(joined.split([tensor.numel() for tensor in tensors]), tensors, strict=True)
        moved = type(self)(*(part.view(old.shape).to(old.dtype) for part, old in parts))
        vars(moved)["_original"] = self
        return moved

    @property
    def on_host(self) -> Self:
        """What `to` was called on, so that nothing need be copied back from the device."""
        return vars(self).get("_original", self)


@dataclass
class Prepositions(_Tensors):
    """The P words of a batch that may be prepositions."""

    row: Tensor  # [P] The preposition's sentence in the batch.
    preposition: Tensor  # [P] Its position.
    noun: Tensor  # [P] Target: its noun.
    governor: Tensor  # [P] Target: the word that its PP modifies.


@dataclass
class Batch(_Tensors):
    """B sentences padded to T words.

    Targets that are words are positions in the sentence. A word that points to itself means "none".
    """

    length: Tensor  # [B]
    is_bare: Tensor  # [B] Whether the sentence is only the few words of a row.
    form: Tensor  # [B, T] Indexes `Examples.forms`.
    kind: Tensor  # [B, T] The given kind, which indexes KINDS.
    allowed: Tensor  # [B, T] The bits of the kinds that the word may have.
    is_punctuation: Tensor  # [B, T]
    may_be_preposition: Tensor  # [B, T]
    tag: Tensor  # [B, T] Target: indexes the `TagInventory`.
    head: Tensor  # [B, T] Target: the word's head in the tree.
    relation: Tensor  # [B, T] Target: the number of its dependency relation.
    noun: Tensor  # [B, T] Target: a preposition's noun.
    governor: Tensor  # [B, T] Target: the word that its PP modifies.

    def phrases(self) -> Prepositions:
        """The possible prepositions, with their targets."""
        row, preposition = self.may_be_preposition.nonzero().unbind(1)
        return Prepositions(
            row, preposition, self.noun[row, preposition], self.governor[row, preposition]
        )

    def phrases_to_score(self, predicted_kinds: Tensor | None) -> Prepositions:
        """The possible prepositions with unknown nouns, and then those whose nouns are given.

        With `predicted_kinds` [B, T], an untagged word that is predicted to be one is possible too.
        """
        is_possible = self.may_be_preposition
        if predicted_kinds is not None:
            is_predicted = (predicted_kinds == KINDS.index("P")) & (self.allowed == ANY_KIND)
            is_possible = is_possible | is_predicted
        is_given, row, preposition = torch.stack([is_possible, self.noun >= 0]).nonzero().unbind(1)
        noun = self.noun[row, preposition].masked_fill(is_given == 0, UNKNOWN)
        return Prepositions(row, preposition, noun, torch.full_like(noun, UNKNOWN))


@dataclass
class Examples:
    """Many sentences end to end. The arrays have a value for each word, as in `Batch`.

    `forms` lists the distinct words, with a mark on those that are tagged as verbs. `lengths` and
    `is_bare` have a value for each sentence.
    """

    forms: list[str]
    lengths: np.ndarray
    is_bare: np.ndarray
    form: np.ndarray
    kind: np.ndarray
    allowed: np.ndarray
    is_punctuation: np.ndarray
    may_be_preposition: np.ndarray
    tag: np.ndarray
    head: np.ndarray
    relation: np.ndarray
    noun: np.ndarray
    governor: np.ndarray

    @classmethod
    def of(
        cls,
        sentences: Sequence[Sentence],
        prepositions: Collection[str] = (),
        inventory: TagInventory | None = None,
    ) -> "Examples":
        """Without targets. A word may be a preposition by its tag, or by being in `prepositions`.

        With the `inventory` of a network that tags, a sentence need not have kinds.
        """
        words = Numbering()
        word = words.of(chain.from_iterable(sentence.words for sentence in sentences))
        lengths = np.array([len(sentence.words) for sentence in sentences], np.int64)
        letters = "".join(each.kinds or "." * len(each.words) for each in sentences).encode()
        kind = _KIND_NUMBER[np.frombuffer(letters, np.uint8)]
        is_comma = word == words.get(",", -1)
        kind[is_comma] = KINDS.index(",")
        is_mark = Column(words.items_, is_punctuation, bool)()[word]
        allowed = _allowed(sentences, inventory) if inventory else 1 << kind
        allowed[is_mark & (allowed == ANY_KIND)] = PUNCTUATION_KINDS
        if inventory and "," in inventory.kinds:
            allowed[is_comma] = kind_bits(",")
        is_listed = Column(words.items_, lambda each: each.lower() in prepositions, bool)()
        is_verb = np.isin(kind, [KINDS.index(letter) for letter in pps.VERBAL])
        keys, form = np.unique(2 * word + is_verb, return_inverse=True)
        return cls(
            [marked(words.items_[key // 2], "NV"[key % 2]) for key in keys.tolist()],
            lengths,
            np.zeros(len(sentences), bool),
            form,
            kind,
            allowed,
            is_mark,
            (kind == KINDS.index("P")) | is_listed[word],
            *np.full((len(_TARGETS), len(word)), UNKNOWN, np.int64),
        )

    @classmethod
    def with_targets(
        cls,
        trees: Sequence[Sentence],
        rows: Groups,
        prepositions: Collection[str] = (),
        inventory: TagInventory | None = None,
        relations: Sequence[str] = (),
    ) -> "Examples":
        """With targets: the trees, and after them each row as a bare sentence."""
        bare = list(_bare_sentences(rows))
        self = cls.of([*trees, *(sentence for sentence, _ in bare)], prepositions, inventory)
        starts, numbers = self.starts.tolist(), Numbering(relations)
        for tree, start in zip(trees, starts, strict=False):
            own, places = slice(start, start + len(tree.words)), np.arange(len(tree.words))
            self.head[own] = np.where(np.array(tree.heads) < 0, places, tree.heads)
            self.relation[own] = [numbers.get(name, UNKNOWN) for name in tree.relations]
            # Without its relation, a word may or may not be a preposition, or a PP's noun.
            is_unnamed = np.array(tree.relations) == MISSING
            self.noun[own] = np.where(is_unnamed, UNKNOWN, places)
            if inventory and tree.tags:
                pairs = zip(tree.tags, (KINDS[kind] for kind in self.kind[own]), strict=True)
                self.tag[own] = [inventory.numbers.get(pair, UNKNOWN) for pair in pairs]
            for pp in pps.case_markers(tree):
                if_none = UNKNOWN if is_unnamed[pp.noun] else pp.noun
                self._set_targets(
                    start, pp.preposition, pp.noun, if_none if pp.head is None else pp.head
                )
        self.is_bare[len(trees) :] = True
        self.may_be_preposition &= ~np.repeat(self.is_bare, self.lengths)
        for (_, pp), start in zip(bare, starts[len(trees) :], strict=True):
            self._set_targets(
                start, pp.preposition, pp.noun, UNKNOWN if pp.head is None else pp.head
            )
        return self

    def _set_targets(self, start: int, preposition: int, noun: int, governor: int) -> None:
        at = start + preposition
        self.may_be_preposition[at], self.noun[at], self.governor[at] = True, noun, governor

    def ask(self, asked: Sequence[Sequence[pps.PP]], keeps_others: bool) -> None:
        """Give the nouns of each sentence's `asked` PPs, and maybe rule out all other prepositions."""
        self.may_be_preposition &= keeps_others
        for start, own in zip(self.starts.tolist(), asked, strict=False):
            for pp in own:
                self.noun[start + pp.preposition] = pp.noun

    @cached_property
    def starts(self) -> np.ndarray:
        """The index of each sentence's first word."""
        return np.cumsum(self.lengths) - self.lengths

    def with_prepositions(self) -> np.ndarray:
        """The numbers of the sentences that have a possible preposition, or a given one."""
        sentence = np.repeat(np.arange(len(self.lengths)), self.lengths)
        return np.unique(sentence[self.may_be_preposition | (self.noun >= 0)])

    def batches_of_few_shapes(self, sentences: np.ndarray, words: int) -> list[np.ndarray]:
        """Like `batches_by_length`, but a batch's size follows from its longest sentence.

        torch compiles an LSTM for each shape on the CPU, which takes as long as running it once.
        """
        ordered = sentences[np.argsort(-self.lengths[sentences], kind="stable")]
        batches, start = [], 0
        while start < len(ordered):
            stop = start + max(1, words // self.lengths[ordered[start]])
            batches.append(ordered[start:stop])
            start = stop
        return batches

    def batch(self, sentences: np.ndarray) -> Batch:
        """The numbered sentences as padded tensors."""
        length = self.lengths[sentences]
        inside = np.arange(length.max()) < length[:, None]
        word = (self.starts[sentences, None] + np.arange(length.max())) * inside
        arrays = {"length": length, "is_bare": self.is_bare[sentences]}
        arrays |= {name: getattr(self, name)[word] for name in ("form", "kind", "is_punctuation")}
        arrays["allowed"] = np.where(inside, self.allowed[word], PUNCTUATION_KINDS)
        arrays["may_be_preposition"] = self.may_be_preposition[word] & inside
        arrays |= {name: np.where(inside, getattr(self, name)[word], UNKNOWN) for name in _TARGETS}
        return Batch(**{name: torch.from_numpy(array) for name, array in arrays.items()})


def batches_by_length(lengths: np.ndarray, sentences: np.ndarray, words: int) -> list[np.ndarray]:
    """Split the numbered sentences into batches of similar length and about `words` words."""
    ordered = sentences[np.argsort(lengths[sentences], kind="stable")]
    cuts = np.flatnonzero(np.diff(np.cumsum(lengths[ordered]) // words)) + 1
    return np.split(ordered, cuts) if len(ordered) else []


def _allowed(sentences: Sequence[Sentence], inventory: TagInventory) -> np.ndarray:
    """[words] the bits of the kinds that each word's given tag allows."""
    pairs = Numbering()
    pair = pairs.of(
        chain.from_iterable(
            zip(each.tags or repeat(""), each.kinds, strict=False)
            if each.kinds
            else repeat(None, len(each.words))
            for each in sentences
        )
    )
    bits = [inventory.allowed(*each) if each else ANY_KIND for each in pairs.items_]
    return np.array(bits, np.int64)[pair]


def _bare_sentences(rows: Groups) -> Iterator[tuple[Sentence, pps.PP]]:
    """Each row as a sentence with its PP. A compound's first noun acts as preposition and noun."""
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


def pieces(sentence: Sentence) -> Iterator[tuple[int, Sentence]]:
    """Each piece with the position of its first word. A short sentence is its own only piece.

    Attaching PPs takes time that grows with the square of the length, and text may lack punctuation.
    A piece ends at punctuation if its second half has any. It has words and tags, but no tree.
    """
    size = len(sentence.words)
    if size <= MAX_SENTENCE_LENGTH:
        yield 0, sentence
        return
    kinds = sentence.kinds or "".join("N."[is_punctuation(word)] for word in sentence.words)
    start = 0
    while start < size:
        stop = start + MAX_SENTENCE_LENGTH
        if stop < size:
            stop = kinds.rfind(".", start + MAX_SENTENCE_LENGTH // 2, stop) + 1 or stop
        own = slice(start, stop)
        columns = sentence.words[own], sentence.tags[own], sentence.kinds[own], sentence.lemmas[own]
        yield (
            start,
            Sentence(*columns, nouns_lead=sentence.nouns_lead, word_rows=sentence.word_rows[own]),
        )
        start = stop


def take_tags(sentence: Sentence, tagged: Sequence[Sentence]) -> None:
    """Give a sentence that lacks any tags the tags and kinds that its pieces have been given."""
    if lacks_tags(sentence):
        sentence.tags = [tag for piece in tagged for tag in piece.tags]
        sentence.kinds = "".join(piece.kinds for piece in tagged)


def words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_BATCH_FACTOR)


def device_for(name: str, examples: Examples, has_encoder: bool = False) -> torch.device:
    if has_encoder:
        return resolve_device(name, encoder_words=len(examples.form))
    return resolve_device(name, words=len(examples.form))
