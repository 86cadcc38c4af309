"""Loading only as much of large counts as a learner needs, in blocks."""

from dataclasses import dataclass

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core.counts import BYTES_PER_TRIPLE, Counts
from wsdcluster.core.device import resolve_device
from wsdcluster.core.host_arrays import WORD_BITS
from wsdcluster.core.memory import require_memory, return_freed
from wsdcluster.core.recipe import are_topical
from wsdcluster.counting.pair_sums import renumbered_sum
from wsdcluster.counting.partial_counts import (
    Part,
    counts_of,
    gpu_of,
    most_pairs_held,
    with_relations,
)

_RARE_WORDS = "\tthe rare words"  # No word has a tab in front.
_BYTES_TO_POOL = 128  # For each triple on a GPU: itself, its key, and the pooled ones.
FEWEST_WORDS = 500  # A class is described by its contexts among so many of the commonest.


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
        if (
            not gpu_of(counts)
            and (place := resolve_device(device, pairs=len(counts))).type == "cuda"
        ):
            fits = xp.spare_bytes(place) >= _BYTES_TO_POOL * len(counts)
            counts = counts.to(place) if fits else counts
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
    if place and not bool(counts.values.frac().any()):
        keys, values = counts.head << WORD_BITS | counts.dependent, counts.values.long()
        sizes = [len(own) for own, _ in part.pairs.values()]
        pairs = zip(keys.split(sizes), values.split(sizes), strict=True)
        part.pairs, most_held = dict(zip(part.pairs, pairs, strict=True)), None
    else:
        place, most_held = None, most_pairs_held(len(counts))
    part.words = [*part.words[:size], _RARE_WORDS]
    part.frequencies = np.append(part.frequencies[:size], 0)
    part.pairs = {
        name: renumbered_sum([(pairs, new_ids)], size + 1, most_held, place=place)
        for name, pairs in part.pairs.items()
    }
    return counts_of(part, counts.recipe)
