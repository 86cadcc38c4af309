"""Loading only as much of large counts as a learner needs, in blocks."""

from dataclasses import dataclass

import numpy as np

from wsdcluster.core.ambiguity import is_position
from wsdcluster.core.counts import BYTES_PER_TRIPLE, Counts
from wsdcluster.core.memory import require_memory, return_freed
from wsdcluster.core.recipe import are_topical
from wsdcluster.counting.pair_sums import renumbered_sum
from wsdcluster.counting.partial_counts import most_pairs_held

_RARE_WORDS = "\tthe rare words"  # No word has a tab in front.
_FEWEST_WORDS = 500  # A class is described by its contexts among so many of the commonest.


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

    def loaded(self, counts: Counts) -> Counts:
        if self.only_adjacent and "+1" in counts.pairs:
            counts = counts.with_pairs({"+1": counts.pairs["+1"]})
        if (size := self._words_kept(counts)) + 1 < len(counts.words):
            counts = _pooled(counts, size)
        needed, later = (x * len(counts) for x in (BYTES_PER_TRIPLE, self.bytes_per_triple))
        what = f"loading {len(counts):,} distinct word pairs"
        require_memory(needed, what, "keep fewer words with --min-count", room=later)
        loaded = counts.in_memory()
        del counts
        return_freed()
        return loaded

    def _words_kept(self, counts: Counts) -> int:
        is_text = "+1" in counts.pairs and all(map(is_position, counts.pairs))
        if are_topical(counts.pairs) or (self.is_for_text and not is_text):
            return len(counts.words)
        return max(counts.words_kept(self.min_count, self.max_words), _FEWEST_WORDS)


def _pooled(counts: Counts, size: int) -> Counts:
    new_ids = np.arange(len(counts.words), dtype=np.int32).clip(max=size)
    most_held = most_pairs_held(len(counts))
    return Counts.from_keys(
        [*counts.words.items[:size], _RARE_WORDS],
        np.append(counts.array("frequencies")[:size], 0),
        {
            name: renumbered_sum([(pairs, new_ids)], size + 1, most_held)
            for name, pairs in counts.pairs.items()
        },
        spelling=counts.spelling,
        recipe=counts.recipe,
    )
