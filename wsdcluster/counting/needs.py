"""Finished counts as a learner needs them: without rare words, or with markers, on the host or its GPU.

Markers are Futrelle and Gauch's tokens for sentence boundaries and numbers, as if each line had been
`$pre2$ $pre1$ ... $pos1$ $pos2$`. The text need not be counted again. If a word occurs more often than it
has a word d places before it, the remaining occurrences were within d places of a line's start, and
likewise for a line's end.
"""

import re
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import arrays as xp
from wsdcluster.core import kernels
from wsdcluster.core.counts import BYTES_PER_TRIPLE, Counts, gpu_of
from wsdcluster.core.device import resolve_device
from wsdcluster.core.memory import require_memory, return_freed
from wsdcluster.core.recipe import are_topical
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.counting.pair_sums import BYTES_PER_PAIR, renumbered_sum
from wsdcluster.counting.partial_counts import (
    Part,
    counts_of,
    pairs_that_fit,
    with_relations,
)

_RARE_WORDS = "\tthe rare words"  # No word has a tab in front.
_BYTES_TO_POOL = 128  # For each triple on a GPU: itself, its key, and the pooled ones.
FEWEST_WORDS = 500  # A class is described by its contexts among so many of the commonest.
SENTENCE_START = ("$pre2$", "$pre1$")
SENTENCE_END = ("$pos1$", "$pos2$")
_NUMBER_TOKENS = (
    (re.compile(r"[-+]?\d[\d,.]*%"), "$pct$"),
    (re.compile(r"[-+]?\d+(,\d{3})*"), "$int$"),
    (re.compile(r"[-+]?[\d,]*\.\d+"), "$real$"),
)


@dataclass(frozen=True)
class Needs:
    """What a learner takes from counts. Its result is the same as from all of them.

    Attributes:
        min_count, max_words: The learner does not tell apart the words beyond these limits. They are pooled
            into one last word, of frequency 0, so the other words keep their totals.
        is_for_text: Whether that holds only for pairs of nearby words.
        only_adjacent: Whether it ignores all other relations, if there is "+1".
        bytes_per_triple: What it goes on to allocate, so that a refusal can come before the loading.
    """

    min_count: float = 1
    max_words: int | None = None
    is_for_text: bool = False
    only_adjacent: bool = False
    bytes_per_triple: int = 0

    def loaded(self, counts: Counts, device: str = "cpu") -> Counts:
        """They stay on their GPU, or go to the CUDA `device`, and are pooled there if all of them fit."""
        if self.only_adjacent and "+1" in counts.relations:
            counts = with_relations(counts, ["+1"])
        place = resolve_device(device, held_on=counts.device, pairs=len(counts))
        if place.type == "cuda" and xp.spare_bytes(place) >= _BYTES_TO_POOL * len(counts):
            counts = counts.to(place)
        if (size := self._words_kept(counts)) + 1 < len(counts.words):
            counts = _pooled(counts, size)
        if gpu_of(counts):
            return counts
        needed, later = (x * len(counts) for x in (BYTES_PER_TRIPLE, self.bytes_per_triple))
        what = f"loading {len(counts):,} distinct word pairs"
        require_memory(needed, what, "keep fewer words with --min-count", room=later)
        loaded = counts.in_memory()
        del counts
        return_freed()
        return loaded

    def _words_kept(self, counts: Counts) -> int:
        is_text = "+1" in counts.relations and counts.are_positions
        if are_topical(counts.relations) or (self.is_for_text and not is_text):
            return len(counts.words)
        return max(counts.words_kept(self.min_count, self.max_words), FEWEST_WORDS)


def _pooled(counts: Counts, size: int) -> Counts:
    new_ids = np.arange(len(counts.words), dtype=np.int32).clip(max=size)
    part, place = Part.of(counts), gpu_of(counts)
    needed = BYTES_PER_PAIR * len(counts)
    if place and not bool(counts.values.frac().any()):
        part.pairs = {name: (keys, xp.cast(n, np.int64)) for name, (keys, n) in part.pairs.items()}
    else:  # A GPU would add fractions in any order.
        place = None
    most_held = None if xp.spare_bytes(place, needed) >= needed else pairs_that_fit(place)
    part.words = [*part.words[:size], _RARE_WORDS]
    part.frequencies = np.append(part.frequencies[:size], 0)
    part.pairs = {
        name: renumbered_sum([(pairs, new_ids)], size + 1, most_held, place=place)
        for name, pairs in part.pairs.items()
    }
    return counts_of(part, counts.recipe)


def number_token(word: str) -> str:
    """The token for a percentage, an integer or a decimal number. Other words stay as they are."""
    return next((token for form, token in _NUMBER_TOKENS if form.fullmatch(word)), word)


def with_markers(counts: Counts, window: int) -> Counts:
    """As if each line had had two markers at either end, and its numbers had been tokens."""
    if not counts.are_positions or SENTENCE_START[0] in counts.words:
        return counts
    from_start = _counts_by_position(counts, counts.dependent, window)
    from_end = _counts_by_position(counts, counts.head, window)
    # Counts that are not of a whole text, such as pruned n-grams, can give negative differences.
    is_whole_text = bool((from_start >= 0).all() and (from_end >= 0).all())
    parts = [counts, _boundaries(counts, from_start, from_end)] if is_whole_text else [counts]
    return Counts.sum(parts).renamed(number_token)


def _counts_by_position(counts: Counts, word: Tensor, window: int) -> Tensor:
    """[window, words] how often each word is the first, second, ... from one end of its line.

    `word` is [pairs]: the second word of each pair to count from the start, or the first for the end.
    """
    with_neighbour = [counts.frequencies]
    for distance in range(1, window + 1):
        at_distance = counts.relation == counts.relations.number(f"+{distance}", -1)
        with_neighbour.append(
            kernels.sum_into(word, counts.values * at_distance, len(counts.words))
        )
    return -torch.stack(with_neighbour).diff(dim=0)


def _boundaries(counts: Counts, from_start: Tensor, from_end: Tensor) -> Counts:
    """The pairs that hold a marker. They are not sorted yet, and only the markers have a frequency.

    `from_start` and `from_end` are [window, words], from `_counts_by_position`.
    """
    window, size = from_start.shape
    start2, start1, end1, end2 = range(size, size + 4)
    words = kernels.arange(size, counts.head)
    at_least = from_start.sum(1)  # The lines with at least 1, 2, ... words.
    lines = at_least[:1]
    # Each entry is (first word, distance, second word, counts). First come the markers at one end.
    pairs: list[tuple[Tensor | int, int, Tensor | int, Tensor]] = [
        (start2, 1, start1, lines),
        (end1, 1, end2, lines),
    ]
    # A marker with a word of the line.
    for place in range(1, window + 1):
        for steps, (start, end) in enumerate(((start1, end1), (start2, end2))):
            pairs.append((start, place + steps, words, from_start[place - 1]))
            pairs.append((words, place + steps, end, from_end[place - 1]))
    # A start marker with an end marker, across a line of `length` words.
    for length in range(1, window):
        exactly = at_least[length - 1 : length] - at_least[length]
        spans = (start1, 1, end1), (start2, 2, end1), (start1, 2, end2), (start2, 3, end2)
        pairs += [(start, length + steps, end, exactly) for start, steps, end in spans]

    columns = [
        [words.new_zeros(len(values)) + ids for ids in (head, distance - 1, dependent)] + [values]
        for head, distance, dependent, values in pairs
        if distance <= window
    ]
    head, relation, dependent, values = map(torch.cat, zip(*columns, strict=True))
    names = Vocabulary([*counts.words, *SENTENCE_START, *SENTENCE_END])
    relations = Vocabulary([f"+{distance}" for distance in range(1, window + 1)])
    frequencies = torch.cat([torch.zeros_like(counts.frequencies), lines.repeat(4)])
    return Counts(names, relations, head, relation, dependent, values, frequencies)
