"""Counts that come in parts, and their sum, within the memory budget.

A part has its own vocabulary. It is a stretch of text, a saved file, or what another process has read.
Parts stay in memory while there is room, and are otherwise written to temporary files. Only the sum's
vocabulary has to fit. The pairs of text that a GPU has counted are summed there, and stay there.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core import memory, processes, storage
from wsdcluster.core.arrays import Place
from wsdcluster.core.counts import Counts, gpu_of, relation_spans
from wsdcluster.core.host_arrays import (
    WORD_BITS,
    Array,
    PairCounts,
    blocks,
    concatenated,
    first_words,
    second_words,
    section,
)
from wsdcluster.core.model_file import ModelFile, Record
from wsdcluster.core.progress import progress
from wsdcluster.core.recipe import PAIRS, Recipe, are_words
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.core.vocabulary import Numbering, Vocabulary, ranked
from wsdcluster.core.word_table import Spelling
from wsdcluster.counting.pair_sums import BYTES_PER_PAIR, PairTally, renumbered_sum
from wsdcluster.errors import require_at_least

T = TypeVar("T")

BYTES_PER_WORD = 230  # The peak of ranking a vocabulary.
FEWEST_PAIRS_HELD = 1 << 20  # Fewer would save little memory, and make many files.
_COMMONEST = 1000


@dataclass(frozen=True)
class Pruning:
    """Words and pairs that are seen less often than this are dropped. A word takes its pairs with it."""

    min_count: float = 0
    min_pair_count: float = 0

    def __post_init__(self) -> None:
        require_at_least(0, **vars(self))


@dataclass(eq=False)
class Part:
    """One summand of `PartialCounts`. Unlike in `Counts`, its words may be in any order, and repeat.

    Attributes:
        frequencies: [words] how often each occurs.
        pairs: As `Counts.pairs`.
        whole: The `Counts` that have its words and, among others, its relations.
    """

    words: list[str]
    frequencies: np.ndarray
    pairs: dict[str, PairCounts]
    spelling: Spelling | None = None
    whole: Counts | None = None

    @classmethod
    def of(cls, counts: Counts) -> Part:
        """Pairs that are on a GPU stay there."""
        pairs: dict[str, Any]
        if gpu_of(counts):
            keys, spans = (
                counts.head << WORD_BITS | counts.dependent,
                relation_spans(counts).items(),
            )
            pairs = {name: (keys[a:b], counts.values[a:b]) for name, (a, b) in spans}
        else:
            pairs = dict(counts.pairs)
        frequencies = counts.array("frequencies")[:]
        return cls(counts.words.items, frequencies, pairs, counts.spelling, counts)

    @classmethod
    def of_tally(cls, tally: PairTally, words: Sequence[str], relations: Sequence[str]) -> Part:
        """This empties the tally."""
        pairs = dict(zip(relations, tally.drained(), strict=True))
        return cls(list(words[: len(tally.frequencies)]), tally.frequencies, pairs)

    def within(self, window: int | None) -> Part:
        """The pairs that are at most so far apart. Every relation must be a distance."""
        pairs = {name: own for name, own in self.pairs.items() if not window or int(name) <= window}
        return replace(self, pairs=pairs)

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self.pairs.values())


@dataclass(frozen=True)
class _Held:
    """`open` gives the counts. If they are on disk, it reads their words again each time."""

    open: Callable[[], Part]
    n_words: int
    n_pairs: int
    is_in_memory: bool


class PartialCounts:
    """`recipe` is that of the sum, once the parts have been brought to one form. `place` is its own."""

    def __init__(self, place: Place = None) -> None:
        self.recipe: Recipe | None = None
        self.place = place
        self._parts: list[_Held] = []
        self._commonest: dict[str, float] = {}

    @property
    def n_pairs(self) -> int:
        """A pair counts once for each part that has it."""
        return sum(part.n_pairs for part in self._parts)

    def add(
        self, counts: Part, reopen: Callable[[], Part] | None = None, keeps_words: bool = True
    ) -> None:
        """With `reopen`, the counts are on disk. Then only a first part `keeps_words` in memory."""
        for at in np.argsort(-counts.frequencies, kind="stable")[:_COMMONEST].tolist():
            word = counts.words[at]
            self._commonest[word] = self._commonest.get(word, 0) + counts.frequencies[at]
        opened = reopen if reopen and (self._parts or not keeps_words) else lambda: counts
        self._parts.append(_Held(opened, len(counts.words), len(counts), reopen is None))
        if len(self._parts) > 1 and not self._fits_in_memory():
            self._move_to_disk()

    def add_file(self, file: os.PathLike[str]) -> None:
        """A part that `write_part` has written."""
        self.add(read_part(file), partial(read_part, file), keeps_words=False)

    def extend(self, other: PartialCounts) -> None:
        """The sum is made on the host, unless it is all text."""
        self.place = None if self._parts else other.place
        self._parts += other._parts
        for word, frequency in other._commonest.items():
            self._commonest[word] = self._commonest.get(word, 0) + frequency

    def add_those_of_other_processes(self, only_on_leader: bool = False) -> None:
        """All processes must call this. The parts travel in blocks, and arrive as temporary files."""
        if processes.world()[1] == 1:
            return
        from wsdcluster.core.collectives import gather_streams

        starts_a_part, goes_on = b"\1", b"\0"
        is_wanted = processes.is_leader() or not only_on_leader
        own = [] if only_on_leader and processes.is_leader() else self._parts
        messages = (
            (goes_on if number else starts_a_part) + block
            for part in own
            for number, block in enumerate(_content(part.open()))
        )
        files: dict[int, list[ScratchFile]] = {}
        for sender, message in gather_streams(messages):
            if is_wanted:
                if message.startswith(starts_a_part):
                    files.setdefault(sender, []).append(ScratchFile())
                files[sender][-1].append([message[1:]])
        for sender in sorted(files):
            for file in files[sender]:
                self.add_file(file)

    def commonest_words(self) -> list[str]:
        """The commonest words of each part, by falling frequency."""
        seen = self._commonest
        return sorted(filter(seen.get, seen), key=lambda word: (-seen[word], word))

    def summed(
        self, rename: Callable[[str], str] | None = None, pruning: Pruning | None = None
    ) -> Counts:
        """The sum, with `rename` applied to every word. It empties this object, to free memory."""
        pruning = pruning or Pruning()
        is_as_it_is = len(self._parts) == 1 and not rename and pruning == Pruning()
        if is_as_it_is and (only := self._parts[0].open()).whole is not None:
            self._parts = []
            return with_relations(only.whole, only.pairs).changed(recipe=self.recipe)
        fits = self._fits_in_memory()
        if not fits:
            self._move_to_disk()
        if fits and len(self._parts) == 1 and not pruning.min_count:
            total, by_relation = _ranked_alone(self._parts.pop().open(), rename)
        else:
            words, frequencies = self._vocabulary(rename, pruning.min_count)
            total = Part(words, frequencies, {})
            by_relation = self._renumbered(total, rename, fits)
        if self.recipe and self.recipe.kind == PAIRS and (window := self.recipe.window):
            by_relation = {k: own for k, own in by_relation.items() if int(k) <= window}
        most_held = None if fits else pairs_that_fit(self.place)
        with progress("Merging counts", len(by_relation)) as advance:
            for name in list(by_relation):
                parts = _emptying(by_relation.pop(name))
                total.pairs[name] = renumbered_sum(
                    parts, len(total.words), most_held, pruning.min_pair_count, self.place
                )
                advance(len(total.pairs))
        return counts_of(total, self.recipe)

    def _fits_in_memory(self) -> bool:
        n_words = sum(part.n_words for part in self._parts)
        needed = BYTES_PER_PAIR * self.n_pairs + BYTES_PER_WORD * n_words
        return self.n_pairs < FEWEST_PAIRS_HELD or xp.spare_bytes(self.place, needed) >= needed

    def _move_to_disk(self) -> None:
        for at, part in enumerate(self._parts):
            if part.is_in_memory:
                file = write_part(part.open(), ScratchFile())
                reopen = partial(read_part, file, part.open().spelling)
                self._parts[at] = replace(part, open=reopen, is_in_memory=False)

    def _vocabulary(
        self, rename: Callable[[str], str] | None, min_count: float
    ) -> tuple[list[str], np.ndarray]:
        """The ranked words of the sum, and their frequencies.

        If the rare words are dropped, they need not all fit: each pass then takes a share of the hashes.
        """
        at_most = BYTES_PER_WORD * sum(part.n_words for part in self._parts)
        room = max(memory.spare_bytes(2 * at_most) // 2, BYTES_PER_PAIR * FEWEST_PAIRS_HELD)
        passes = math.ceil(at_most / room) if min_count > 1 else 1
        words: list[str] = []
        frequencies = [np.zeros(0)]
        for number in range(passes):
            seen, totals, relations = Numbering(), np.zeros(0), set[str]()
            for part in self._parts:
                counts = part.open()
                own, weights = _renamed(counts.words, rename), counts.frequencies
                if passes > 1:
                    is_taken = np.fromiter(map(hash, own), np.int64) % passes == number
                    own, weights = list(compress(own, is_taken)), weights[is_taken]
                sums = np.bincount(seen.of_mostly_new(own), weights, len(seen))
                totals = np.pad(totals, (0, len(sums) - len(totals))) + sums
                relations.update(counts.pairs)
                del counts, own
                _require_room_for(len(words) + len(seen), at_most)
            is_kept = (totals >= min_count) | ~are_words(seen.items_, relations)
            words += compress(seen.items_, is_kept)
            frequencies.append(totals[is_kept])
            del seen
        ordered, _, pooled = ranked(words, np.concatenate(frequencies))
        return ordered, pooled

    def _renumbered(
        self, total: Part, rename: Callable[[str], str] | None, fits: bool
    ) -> dict[str, list[tuple[PairCounts, Array]]]:
        """Each relation's pairs in each part, with the ids in `total` of that part's words."""
        vocabulary = Vocabulary(total.words)
        by_relation: dict[str, list[tuple[PairCounts, Array]]] = {}
        for part in _emptying(self._parts):
            counts = part.open()
            new_ids: Array = vocabulary.positions(_renamed(counts.words, rename)).astype(np.int32)
            if not fits:
                (file := ScratchFile()).append(block.data for block in blocks(new_ids))
                new_ids = file.as_array(np.int32)
            for name, pairs in counts.pairs.items():
                by_relation.setdefault(name, []).append((pairs, new_ids))
            total.spelling = total.spelling or counts.spelling
            if total.spelling and counts.spelling:
                lemmas = counts.spelling.lemmas | total.spelling.lemmas
                total.spelling = replace(total.spelling, lemmas=lemmas)
        return by_relation


def _ranked_alone(
    counts: Part, rename: Callable[[str], str] | None
) -> tuple[Part, dict[str, list[tuple[PairCounts, Array]]]]:
    """What `_vocabulary` and `_renumbered` give for a single part, without looking up its words."""
    _require_room_for(len(counts.words), BYTES_PER_WORD * len(counts.words))
    words, new_ids, frequencies = ranked(_renamed(counts.words, rename), counts.frequencies)
    total = Part(words, frequencies, {}, counts.spelling)
    return total, {name: [(own, new_ids.astype(np.int32))] for name, own in counts.pairs.items()}


def counts_of(ranked: Part, recipe: Recipe | None) -> Counts:
    """Of a part whose words are ranked, which this empties. Pairs that are on a CUDA device stay there."""
    pairs = {name: own for name in sorted(ranked.pairs) if len((own := ranked.pairs.pop(name))[0])}
    spelling = ranked.spelling
    if recipe and recipe.terms:  # Tables keep the spelling, and no recipe.
        spelling = replace(spelling or Spelling(), terms=recipe.terms)
    known: dict[str, Any] = {"spelling": spelling, "recipe": recipe}
    place = next((xp.place_of(keys) for keys, _ in pairs.values()), None)
    if place and place.type == "mps":  # It has no float64.
        pairs = {name: (xp.on_host(keys), xp.on_host(n)) for name, (keys, n) in pairs.items()}
    if not place or place.type == "mps":
        return Counts.from_keys(ranked.words, ranked.frequencies, pairs, **known)
    names, sizes = list(pairs), np.array([len(keys) for keys, _ in pairs.values()])
    keys, values = map(xp.joined, zip(*pairs.values(), strict=True))
    del pairs, own
    head, dependent, values = first_words(keys), second_words(keys), xp.cast(values, np.float64)
    del keys
    relation = xp.repeat(xp.arange(len(names), place), xp.put(sizes, place))
    columns = head, relation, dependent, values, xp.put(ranked.frequencies, place)
    return Counts(Vocabulary(ranked.words), Vocabulary(names), *columns, **known)


def with_relations(counts: Counts, names: Collection[str]) -> Counts:
    """Only the triples of these relations, where they are and in their stored form."""
    kept = Vocabulary([name for name in counts.relations if name in names])
    if len(kept) == len(counts.relations):
        return counts
    part = Part.of(counts)
    part.pairs = {name: part.pairs[name] for name in kept}
    fewer = counts_of(part, counts.recipe)
    if gpu_of(counts):
        return fewer
    spans = [span for name, span in relation_spans(counts).items() if name in kept]
    columns = {name: counts.array(name) for name in ("head", "dependent", "values")}
    stored = {
        name: concatenated([section(column, *span) for span in spans], column.dtype)
        for name, column in columns.items()
    }
    return fewer.changed(**stored)


def write_part(counts: Part, file: ScratchFile) -> ScratchFile:
    file.append(_content(counts))
    return file


def read_part(file: os.PathLike[str], spelling: Spelling | None = None) -> Part:
    """The pairs stay on disk."""
    saved = storage.record(ModelFile.lazy(file, lambda name: name.startswith("model.pairs.")))
    return Part(saved.words, saved.frequencies, saved.pairs, spelling)


def pairs_that_fit(place: Place = None) -> int:
    """The `most_held` for a `renumbered_sum` of more pairs than fit."""
    memory.return_freed()
    return max(FEWEST_PAIRS_HELD, xp.spare_bytes(place) // BYTES_PER_PAIR)


def _content(counts: Part) -> Iterator[Any]:
    """The bytes of its file, in blocks."""
    fields = {"words": counts.words, "frequencies": counts.frequencies, "pairs": counts.pairs}
    return storage.content(Record(kind="PartOfCounts", **fields))


def _renamed(words: list[str], rename: Callable[[str], str] | None) -> list[str]:
    return list(map(rename, words)) if rename else words


def _emptying(items: list[T]) -> Iterator[T]:
    """The items in order. The list lets go of each, so that its memory can be freed."""
    items.reverse()
    while items:
        yield items.pop()


def _require_room_for(n_words: int, at_most: int) -> None:
    """Half of a word's bytes are held already. `at_most` is what the whole vocabulary may take."""
    what = f"a vocabulary of {n_words:,} words or more"
    needed = BYTES_PER_WORD // 2 * n_words
    room = max(0, at_most - 2 * needed)
    memory.require_memory(needed, what, "drop the rarest with a higher --min-count", room=room)
