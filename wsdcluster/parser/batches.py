"""Sentences as flat arrays, and batches of them as padded tensors on a device.

A word's kind is its part of speech as one letter, such as N, V or P. Each word that may be a
preposition has two targets: its noun, and the governor, which is the word that the PP modifies. A
row is a labelled case without its sentence, such as "eat pizza with fork". It is treated as a bare
sentence of those few words.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding

from wsdcluster.core.ambiguity import marked
from wsdcluster.core.device import resolve_device
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence, is_punctuation
from wsdcluster.core.vocabulary import renumbered
from wsdcluster.parser.tagging import (
    ANY_KIND,
    KINDS,
    PUNCTUATION_KINDS,
    TagInventory,
    kind_bits,
)
from wsdcluster.text import pps
from wsdcluster.text.annotated import MISSING, NONE, Annotated

UNKNOWN = -1  # A target that the loss ignores.
_TARGETS = ("tag", "head", "relation", "noun", "governor")
_PADDING = {
    **dict.fromkeys(("form", "kind", "is_punctuation", "may_be_preposition"), 0),
    "allowed": PUNCTUATION_KINDS,
    **dict.fromkeys(_TARGETS, UNKNOWN),
}
KIND_NUMBER = np.zeros(256, np.int64)  # From a kind as a byte to its place in KINDS.
KIND_NUMBER[list(KINDS.encode())] = range(len(KINDS))

MAX_SENTENCE_LENGTH = 150  # Words.

_WORDS_AT_ONCE = 5000  # In a batch for prediction on the CPU.
_GPU_BATCH_FACTOR = 6

Asked = tuple[
    np.ndarray, np.ndarray
]  # The positions of some PPs' prepositions, and of their nouns.


def uploaded(tensor: Tensor, device: torch.device) -> Tensor:
    """A host tensor on a device. To CUDA the copy is only queued, which needs page-locked memory."""
    if _is_running_cuda(device):
        tensor = tensor.pin_memory()
    return tensor.to(device, non_blocking=device.type == "cuda")


def mixed_precision(device: torch.device) -> AbstractContextManager[object]:
    """Autocast to bfloat16, on a device that has it. Unlike float16, that needs no loss scaling."""
    return torch.autocast(device.type, torch.bfloat16) if has_bfloat16(device) else nullcontext()


def has_bfloat16(device: torch.device) -> bool:
    """Whether the device multiplies in bfloat16 itself. Emulating it is slower than float32."""
    if device.type == "cpu":
        return bool(torch.cpu._is_avx512_bf16_supported())
    return _is_running_cuda(device) and torch.cuda.get_device_capability(device) >= (8, 0)


def lstm_precision(device: torch.device, allows_bfloat16: bool) -> torch.dtype:
    """bfloat16 halves a CPU's time. On a GPU the LSTMs take too little of the time for it to pay."""
    is_faster = allows_bfloat16 and device.type == "cpu" and has_bfloat16(device)
    return torch.bfloat16 if is_faster else torch.float32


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
    word: Tensor  # [B, T] Its number among all the examples, or -1 for padding.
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
        passage: Annotated,
        prepositions: frozenset[str] = frozenset(),
        inventory: TagInventory | None = None,
    ) -> "Examples":
        """Without targets. A word may be a preposition by its tag, or by being in `prepositions`.

        With the `inventory` of a network that tags, the words need not have tags.
        """
        strings, word = passage.strings, passage.words
        is_comma, is_mark = word == strings[","], strings.facts(is_punctuation, word)
        kind = np.where(is_comma, KINDS.index(","), KIND_NUMBER[passage.kinds])
        allowed = _allowed(passage, inventory) if inventory else 1 << kind
        allowed[is_mark & (allowed == ANY_KIND)] = PUNCTUATION_KINDS
        if inventory and "," in inventory.kinds:
            allowed[is_comma] = kind_bits(",")
        is_listed = strings.facts(prepositions.__contains__, strings.mapped(str.lower, word))
        keys, form = renumbered(2 * word + passage.are(pps.VERBAL))
        forms = strings.spelled(keys // 2)
        for verb in np.flatnonzero(keys % 2).tolist():
            forms[verb] = marked(forms[verb], "V")
        return cls(
            forms,
            passage.lengths,
            np.zeros(len(passage.lengths), bool),
            form,
            kind,
            allowed,
            is_mark,
            passage.are("P") | is_listed,
            *np.full((len(_TARGETS), len(word)), UNKNOWN, np.int64),
        )

    @classmethod
    def with_targets(
        cls,
        trees: Sequence[Sentence],
        rows: Groups,
        prepositions: frozenset[str] = frozenset(),
        inventory: TagInventory | None = None,
        relations: Sequence[str] = (),
    ) -> "Examples":
        """With targets: the trees, and after them each row as a bare sentence."""
        bare, parsed = list(_bare_sentences(rows)), Annotated.of(trees)
        passage = Annotated.of([*trees, *(sentence for sentence, _ in bare)]) if bare else parsed
        self = cls.of(passage, prepositions, inventory)
        if trees:
            self._learn_from(parsed, inventory, relations)
        self.is_bare[len(trees) :] = True
        self.may_be_preposition &= ~np.repeat(self.is_bare, self.lengths)
        for (_, pp), start in zip(bare, self.starts[len(trees) :].tolist(), strict=True):
            at = start + pp.preposition
            self.may_be_preposition[at], self.noun[at] = True, pp.noun
            self.governor[at] = UNKNOWN if pp.head is None else pp.head
        return self

    def _learn_from(
        self, trees: Annotated, inventory: TagInventory | None, relations: Sequence[str]
    ) -> None:
        """Set the targets of the first words, which are those of the trees."""
        assert trees.heads is not None and trees.relations is not None
        strings, start, own = trees.strings, trees.start, slice(len(trees.words))
        numbers = dict(zip(relations, range(len(relations)), strict=True))
        self.head[own] = trees.heads - start
        self.relation[own] = strings.facts(lambda x: numbers.get(x, UNKNOWN), trees.relations, int)
        # Without its relation, a word may or may not be a preposition, or a PP's noun.
        is_unnamed = trees.relations == strings[MISSING]
        self.noun[own] = np.where(is_unnamed, UNKNOWN, np.arange(len(start)) - start)
        for (tag, kind), number in inventory.numbers.items() if inventory else ():
            self.tag[own][(trees.tags == strings[tag]) & (self.kind[own] == KINDS.index(kind))] = (
                number
            )
        at, noun, head = pps.marked_nouns(trees)
        self.may_be_preposition[at], self.noun[at] = True, noun - start[at]
        self.governor[at] = np.where(is_unnamed[noun], UNKNOWN, head - start[at])

    def ask(self, asked: Asked, start: np.ndarray) -> None:
        """Give these PPs their nouns, if those are in their sentences. `start` is each word's first."""
        at, noun = (each[start[asked[0]] == start[asked[1]]] for each in asked)
        self.noun[at] = noun - start[at]

    @cached_property
    def starts(self) -> np.ndarray:
        """The index of each sentence's first word."""
        return np.cumsum(self.lengths) - self.lengths

    def with_prepositions(self) -> np.ndarray:
        """The numbers of the sentences that have a possible preposition, or a given one."""
        sentence = np.repeat(np.arange(len(self.lengths)), self.lengths)
        return np.unique(sentence[self.may_be_preposition | (self.noun >= 0)])

    def batch(self, sentences: np.ndarray) -> Batch:
        """The numbered sentences as padded tensors."""
        length = self.lengths[sentences]
        place = np.arange(length.max())
        word = torch.from_numpy(
            np.where(place < length[:, None], self.starts[sentences, None] + place, -1)
        )
        table = self._table
        columns = embedding(word % len(table), table).permute(2, 0, 1).contiguous()
        fields = dict(zip(_PADDING, columns, strict=True))
        for name in ("is_punctuation", "may_be_preposition"):
            fields[name] = fields[name].bool()
        return Batch(
            torch.from_numpy(length), torch.from_numpy(self.is_bare[sentences]), word, **fields
        )

    @cached_property
    def _table(self) -> Tensor:
        """[words + 1, fields] with a last row for padding. The arrays must not change once it is made."""
        table = torch.stack([torch.from_numpy(getattr(self, name)).long() for name in _PADDING], 1)
        return torch.cat([table, table.new_tensor([list(_PADDING.values())])])


def batches_by_length(lengths: np.ndarray, sentences: np.ndarray, words: int) -> list[np.ndarray]:
    """Split the numbered sentences into batches of similar length and about `words` words."""
    ordered = sentences[np.argsort(lengths[sentences], kind="stable")]
    cuts = np.flatnonzero(np.diff(np.cumsum(lengths[ordered]) // words)) + 1
    return np.split(ordered, cuts) if len(ordered) else []


def batches_of_few_shapes(
    lengths: np.ndarray, sentences: np.ndarray, words: int
) -> list[np.ndarray]:
    """Like `batches_by_length`, but a batch's size follows from its longest sentence.

    torch compiles an LSTM for each shape on the CPU, which takes as long as running it once.
    """
    ordered = sentences[np.argsort(-lengths[sentences], kind="stable")]
    batches, start = [], 0
    while start < len(ordered):
        stop = start + max(1, words // lengths[ordered[start]])
        batches.append(ordered[start:stop])
        start = stop
    return batches


def _allowed(passage: Annotated, inventory: TagInventory) -> np.ndarray:
    """[words] the bits of the kinds that each word's given tag allows."""
    allowed, tagged = np.full(len(passage.words), ANY_KIND), np.flatnonzero(passage.tags != NONE)
    keys, pair = np.unique(256 * passage.tags[tagged] + passage.kinds[tagged], return_inverse=True)
    tags, kinds = passage.strings.spelled(keys // 256), map(chr, keys % 256)
    allowed[tagged] = np.fromiter(map(inventory.allowed, tags, kinds), np.int64)[pair]
    return allowed


def _bare_sentences(rows: Groups) -> Iterator[tuple[Sentence, pps.PP]]:
    """Each row as a sentence with its PP. A compound's first noun acts as preposition and noun."""
    for row, gold in zip(rows.ambiguities(), rows.gold.tolist(), strict=True):
        if row.is_compound:
            sentence = Sentence([row.dependent, *row.heads], kinds="N" + row.kinds)
            yield sentence, pps.PP(0, 0, gold + 1 if gold >= 0 else None)
        else:
            sentence = Sentence([*row.heads, row.relation, row.dependent], kinds=row.kinds + "PN")
            yield sentence, pps.PP(len(row.heads), len(row.heads) + 1, gold if gold >= 0 else None)


def positions_of(passage: Annotated, phrases: Iterable[Iterable[tuple[int, int]]]) -> Asked:
    """From each sentence's pairs of a preposition and its noun."""
    starts = passage.edges.tolist()
    pairs = [
        (start + a, start + b) for start, own in zip(starts, phrases, strict=False) for a, b in own
    ]
    prepositions, nouns = np.array(pairs, np.int64).reshape(-1, 2).T
    return prepositions, nouns


def in_pieces(passage: Annotated) -> Annotated:
    """The same words, with each very long sentence as several.

    Attaching words takes time that grows with the square of the length, and text may lack punctuation.
    A piece ends at punctuation if its second half has any.
    """
    long = np.flatnonzero(passage.lengths > MAX_SENTENCE_LENGTH)
    if not len(long):
        return passage
    is_mark = passage.strings.facts(is_punctuation, passage.words)
    marks = np.where(passage.tags == NONE, is_mark, passage.are(".")).tobytes()
    ends = passage.ends.copy()
    for start, last in zip(
        passage.edges[long].tolist(), passage.edges[long + 1].tolist(), strict=True
    ):
        while (stop := start + MAX_SENTENCE_LENGTH) < last:
            start = marks.rfind(1, start + MAX_SENTENCE_LENGTH // 2, stop) + 1 or stop
            ends[start - 1] = 1
    return replace(passage, ends=ends, given=(), written=None)


def words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_BATCH_FACTOR)


def device_for(name: str, words: int, has_encoder: bool = False) -> torch.device:
    """For a network's work on so many words."""
    if has_encoder:
        return resolve_device(name, encoder_words=words)
    return resolve_device(name, words=words)
