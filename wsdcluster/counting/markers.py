"""Futrelle and Gauch's tokens for sentence boundaries and numbers, added to finished counts.

The counts are of word pairs such as `the +1 cat`, whose relation is the distance between the words.
The result is as if each line had been `$pre2$ $pre1$ ... $pos1$ $pos2$`.

The text need not be counted again. If a word occurs more often than it has a word d places before it,
the remaining occurrences were within d places of a line's start, and likewise for a line's end.
"""

import re

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.vocabulary import Vocabulary

SENTENCE_START = ("$pre2$", "$pre1$")
SENTENCE_END = ("$pos1$", "$pos2$")
_NUMBER_TOKENS = (
    (re.compile(r"[-+]?\d[\d,.]*%"), "$pct$"),
    (re.compile(r"[-+]?\d+(,\d{3})*"), "$int$"),
    (re.compile(r"[-+]?[\d,]*\.\d+"), "$real$"),
)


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
