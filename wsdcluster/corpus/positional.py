"""Counting words that follow one another, as `the +1 cat`, in memory that follows distinct pairs."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import torch

from wsdcluster.corpus.tokens import TokenNumbers, Tokens
from wsdcluster.counts import Counts, Vocabulary
from wsdcluster.formats.decoding import MAX_TOKEN_LENGTH, token_too_long
from wsdcluster.runtime import processes
from wsdcluster.runtime.memory import require_memory
from wsdcluster.runtime.progress import progress

T = TypeVar("T")

_PENDING_PAIRS = 1 << 21
_BYTES_PER_PAIR, _BYTES_PER_WORD = 130, 200
_PIECES_AHEAD = 8


class _Tally:
    """Counts of int64 keys. New keys wait until sorting them in is worth a pass over the old."""

    def __init__(self) -> None:
        self.keys = np.zeros(0, dtype=np.int64)
        self.counts = np.zeros(0, dtype=np.int64)
        self._pending: list[np.ndarray] = []
        self._waiting = 0

    def add(self, keys: np.ndarray) -> None:
        self._pending.append(keys)
        self._waiting += len(keys)
        if self._waiting >= max(_PENDING_PAIRS, len(self.keys) // 2):
            self.settle()

    def settle(self) -> None:
        if not self._waiting:
            return
        keys = np.concatenate(self._pending)
        keys.sort()
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        keys, counts = keys[firsts], np.diff(firsts, append=len(keys))
        self._pending, self._waiting = [], 0
        if len(self.keys):
            place = np.searchsorted(self.keys, keys)
            known = self.keys.take(place, mode="clip") == keys
            self.counts[place[known]] += counts[known]
            keys = np.insert(self.keys, place[~known], keys[~known])
            counts = np.insert(self.counts, place[~known], counts[~known])
        self.keys, self.counts = keys, counts


def count_positions(
    chunks: Iterable[tuple[str, str]],
    window: int = 1,
    ignore_lines: bool = False,
    read_ahead: bool = False,
) -> Counts:
    """Count pairs up to `window` apart in (file name, text) pieces that end between words.

    Under torchrun the processes take the pieces in turn, and each returns the whole result.
    """
    numbering, tallies = TokenNumbers(), [_Tally() for _ in range(window)]
    frequencies = np.zeros(0, dtype=np.int64)
    pieces = _scanned(chunks, window, ignore_lines)
    with progress("Counting tokens") as advance:
        for tokens, repeated in _ahead(pieces) if read_ahead else pieces:
            ids = numbering(tokens)
            seen = np.bincount(ids[repeated:], minlength=len(numbering.numbers))
            seen[: len(frequencies)] += frequencies
            frequencies = seen
            for distance, tally in enumerate(tallies, 1):
                right = slice(max(repeated, distance), None)
                left = slice(right.start - distance, -distance)
                keys = ids[left] << 32 | ids[right]
                tally.add(keys if ignore_lines else keys[tokens.lines[left] == tokens.lines[right]])
            advance(frequencies.sum() * processes.world()[1])
    return _gathered(numbering.words(), frequencies, tallies)


def _scanned(
    chunks: Iterable[tuple[str, str]], window: int, ignore_lines: bool
) -> Iterator[tuple[Tokens, int]]:
    """This process's pieces. Each starts with some words of the one before, to pair with its own."""
    rank, size = processes.world()
    before: list[str] = []
    current_file, line = None, 1
    for turn, (file, chunk) in enumerate(chunks):
        if file != current_file:
            current_file, line, before = file, 1, []
        if turn % size == rank:
            tokens = Tokens(" ".join([*before, chunk]))
            suspects = np.flatnonzero(tokens.lengths > MAX_TOKEN_LENGTH)
            for place, token in zip(suspects, tokens.spelled(suspects), strict=True):
                if len(token.decode()) > MAX_TOKEN_LENGTH:
                    raise token_too_long(token.decode(), file, line + int(tokens.lines[place]))
            yield tokens, len(before)
            line += tokens.line_ends
        else:
            line += chunk.count("\n")
        tail = chunk if ignore_lines else chunk[chunk.rfind("\n") + 1 :]
        before = before if len(tail) == len(chunk) else []
        before = (before + tail.rsplit(None, window)[-window:])[-window:]


def _ahead(items: Iterator[T]) -> Iterator[T]:
    """Make the next items in a second thread. numpy and zlib let go of the GIL."""
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, items, None) for _ in range(_PIECES_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item


def _gathered(words: list[str], frequencies: np.ndarray, tallies: list[_Tally]) -> Counts:
    for tally in tallies:
        tally.settle()
    pairs = sum(len(tally.keys) for tally in tallies)
    needed = _BYTES_PER_PAIR * pairs + _BYTES_PER_WORD * len(words)
    what = f"counting {pairs:,} distinct word pairs"
    require_memory(needed, what, "give less text or a smaller --window", room=2 * needed)
    keys = torch.from_numpy(np.concatenate([tally.keys for tally in tallies]))
    values = torch.from_numpy(np.concatenate([tally.counts for tally in tallies]))
    relation = torch.from_numpy(np.repeat(np.arange(len(tallies)), [len(t.keys) for t in tallies]))
    head, dependent, seen = keys >> 32, keys & 0xFFFFFFFF, torch.from_numpy(frequencies)
    if processes.world()[1] > 1:
        parts = processes.gather_words(words)
        everyone = Vocabulary.of(word for part in parts for word in part)
        number = everyone.ids(words)
        seen = seen.new_zeros(len(everyone)).index_add_(0, number, seen)
        seen = torch.stack(processes.gather(seen)).sum(0)
        head, relation, dependent, values = map(
            processes.concatenate, (number[head], relation, number[dependent], values)
        )
        words = everyone.items
    relations = [f"+{distance}" for distance in range(1, len(tallies) + 1)]
    return Counts.build(words, relations, (head, relation, dependent), values, seen)
