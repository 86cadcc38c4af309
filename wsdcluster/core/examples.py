"""A few example sentences for each triple, kept in a file beside the counts.

The counts stay small that way, and can be shared without the text. A triple is known by a hash of its
words. Of its sentences, those with the lowest hashes are kept, so the choice does not depend on the
order of the input, or on how it was divided.

Shapes: E examples, each one triple in one sentence; S sentences.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from wsdcluster.core import storage
from wsdcluster.core.ambiguity import unmarked
from wsdcluster.core.files import PathLike, is_regular_file
from wsdcluster.core.model_file import ModelFile, examples_path, holds_examples
from wsdcluster.core.progress import log
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.errors import InputError, SettingError

USUAL_EXAMPLES = 3  # For each triple.
_BLOCKS, _BLOCK_SHIFT = 16, 60  # By a key's four highest bits.
# Odd, so that multiplying a hash by one loses none of its bits.
_HEAD_FACTOR, _RELATION_FACTOR = 0x2545F4914F6CDD1D, 0x1E3779B97F4A7C15
_encoded = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
NO_EXAMPLES = (
    "has no example sentences. They are kept by `count --parser` and by `count` on a treebank, in "
    "a file that ends in .examples, and from Python with `examples=3`."
)


def text_hash(text: str) -> int:
    """64 bits that stay the same from run to run."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def triple_keys(head: np.ndarray, relation: np.ndarray, dependent: np.ndarray) -> np.ndarray:
    """[E] one hash from the `text_hash` of each part."""
    return (head * _HEAD_FACTOR + relation) * _RELATION_FACTOR + dependent


@dataclass(eq=False, repr=False)
class ExampleSentences(NumpyStorable):
    """The sentences are in the order of their hashes, and the examples in that of their keys.

    Attributes:
        keys: [E] the `triple_keys`.
        sentence: [E] the number of each one's sentence.
        hashes: [S] of each sentence's text.
        starts: [S + 1] where each sentence's record starts in `records`.
        records: The bytes of a JSON list for each sentence: its document, its offset and its text.
        counts_checksum: That of the file of counts which they belong to.
        most: How many were kept for a triple.
    """

    keys: np.ndarray
    sentence: np.ndarray
    hashes: np.ndarray
    starts: np.ndarray
    records: np.ndarray
    counts_checksum: int | None = None
    most: int = USUAL_EXAMPLES

    @classmethod
    def of(
        cls, keys: np.ndarray, sentence: np.ndarray, places: Sequence[tuple[str, int | None, str]]
    ) -> ExampleSentences:
        """Unsorted, for `chosen`. `sentence` [E] indexes `places`: (document, offset, text)."""
        hashes = np.array([text_hash(text) for _, _, text in places], np.int64)
        return cls(keys, sentence, hashes, *_packed([_encoded(place).encode() for place in places]))

    @classmethod
    def chosen(cls, parts: Sequence[ExampleSentences], most: int) -> ExampleSentences:
        """For each triple, the `most` sentences with the lowest hashes. Equal texts count once."""
        hashes = np.concatenate([np.zeros(0, np.int64), *(part.hashes for part in parts)])
        distinct, rank = np.unique(hashes, return_inverse=True)
        firsts = np.cumsum([0, *(len(part.hashes) for part in parts)])
        ranks_of = [rank[first:stop] for first, stop in pairwise(firsts)]
        blocks = []
        for block in range(_BLOCKS):  # A range of keys at a time, which takes far less memory.
            inside = [
                np.flatnonzero(part.keys >> _BLOCK_SHIFT == block - _BLOCKS // 2) for part in parts
            ]
            keys = (part.keys[at] for part, at in zip(parts, inside, strict=True))
            ranks = (
                own[x.sentence[at]] for own, x, at in zip(ranks_of, parts, inside, strict=True)
            )
            kept, of_kept = _lowest(
                np.concatenate([hashes[:0], *keys]), np.concatenate([rank[:0], *ranks]), most
            )
            blocks.append((kept, of_kept.astype(np.int32)))
        all_keys, all_ranks = map(np.concatenate, zip(*blocks, strict=True))
        del blocks
        is_used = np.zeros(len(distinct), bool)
        is_used[all_ranks] = True
        new_number = np.where(is_used, np.cumsum(is_used) - 1, -1).astype(np.int32)
        records = _records(parts, new_number[rank], int(is_used.sum()))
        return cls(all_keys, new_number[all_ranks], distinct[is_used], *records, most=most)

    def respelled(self, counts: Sequence[Any], respell: Callable[[str], str]) -> ExampleSentences:
        """For the same `counts` once `respell` is applied to their words."""

        def keys_of(spelled: Callable[[str], str]) -> np.ndarray:
            parts = []
            for each in counts:
                words = np.array([text_hash(spelled(unmarked(x))) for x in each.words], np.int64)
                names = np.array(list(map(text_hash, each.relations)), np.int64)
                head, relation, dependent = (
                    each.array(x)[:] for x in ("head", "relation", "dependent")
                )
                parts.append(triple_keys(words[head], names[relation], words[dependent]))
            return np.concatenate(parts)

        old, first = np.unique(keys_of(str), return_index=True)
        is_counted = np.isin(self.keys, old)
        keys = keys_of(respell)[first[old.searchsorted(self.keys[is_counted])]]
        return self.chosen(
            [replace(self, keys=keys, sentence=self.sentence[is_counted])], self.most
        )

    def __len__(self) -> int:
        return len(self.keys)

    def of_triple(self, head: str, relation: str, dependent: str) -> list[dict[str, Any]]:
        """The `document`, `start` and `text` of each example. `start` is None if it is not known."""
        (key,) = triple_keys(*np.array([[text_hash(x)] for x in (head, relation, dependent)]))
        own = slice(self.keys.searchsorted(key), self.keys.searchsorted(key, "right"))
        records = (
            self.records[slice(*self.starts[n : n + 2])] for n in self.sentence[own].tolist()
        )
        names = "document", "start", "text"
        return [dict(zip(names, json.loads(each.tobytes()), strict=True)) for each in records]


def _packed(records: list[bytes]) -> tuple[np.ndarray, np.ndarray]:
    return np.cumsum([0, *map(len, records)]), np.frombuffer(b"".join(records), np.uint8)


def _records(
    parts: Sequence[ExampleSentences], numbers: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """`starts` and `records` for `count` sentences. `numbers` has each old sentence's new one, or -1."""
    views = [part.records.data for part in parts]
    owner = np.repeat(np.arange(len(parts)), [len(part.hashes) for part in parts])
    start = np.concatenate([owner[:0], *(part.starts[:-1] for part in parts)])
    stop = np.concatenate([owner[:0], *(part.starts[1:] for part in parts)])

    def record(at: int) -> memoryview:
        return views[owner[at]][start[at] : stop[at]]

    used = np.flatnonzero(numbers >= 0)
    source = np.zeros(count, np.int64)
    source[numbers[used]] = used
    # Of a text that stands in several places, always the same place is kept.
    for at in used[source[numbers[used]] != used].tolist():
        source[numbers[at]] = min(at, source[numbers[at]], key=lambda x: record(x).tobytes())
    records = bytearray()
    for at in source.tolist():
        records += record(at)
    return np.append(0, np.cumsum((stop - start)[source])), np.frombuffer(records, np.uint8)


def _lowest(keys: np.ndarray, ranks: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of a key and a rank, in order, with at most `most` for each key."""
    distinct, group = np.unique(keys, return_inverse=True)
    rank_bits = int(ranks.max(initial=0)).bit_length()
    pairs = np.sort(group << rank_bits | ranks)
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    group = pairs >> rank_bits
    is_kept = np.ones(len(pairs), bool)
    is_kept[most:] = group[most:] != group[:-most]
    return distinct[group[is_kept]], pairs[is_kept] & ((1 << rank_bits) - 1)


def save_with_examples(
    counts: storage.Storable | storage.Record,
    summary: dict[str, object],
    examples: ExampleSentences | None,
    path: PathLike,
) -> None:
    """Write the counts, and beside them their examples."""
    if examples:
        require_room_for_examples(path)
    storage.save(counts, path, summary)
    place = examples_path(path)
    if not is_regular_file(path):
        if examples:
            log.warning("The example sentences are not saved: %s is no file.", path)
    elif examples:
        replace(examples, counts_checksum=ModelFile.mapped(path).checksum).save(place)


def require_room_for_examples(counts: PathLike) -> None:
    if (place := examples_path(counts)).exists() and not holds_examples(place):
        raise SettingError(
            f"the example sentences would replace {place}, which is another file. Move it, or "
            "choose another name for the counts."
        )


def examples_beside(counts: PathLike, checksum: int) -> ExampleSentences | None:
    """Those of the saved counts with this checksum, or None if there is no file. They stay on disk."""
    path = examples_path(counts)
    if not path.is_file():
        return None
    file = ModelFile.mapped(path)
    file.require_kind("ExampleSentences")
    examples = storage.record(file.verified())
    if not isinstance(examples, ExampleSentences) or examples.counts_checksum != checksum:
        raise InputError(f"belongs to other counts than {counts}. Count again, or delete it.", path)
    return examples
