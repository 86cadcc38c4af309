"""The exact top-k neighbours of all words by Lin's similarity, from half of the symmetric matrix.

Words are numbered by falling frequency, and are taken in rounds from the last to the first. A round
is scored against itself and all later words. That gives its own words their first top-k lists, and
gives the later words candidates for theirs. Each pair is so scored through the contexts of its
rarer word, which is by far the cheaper way.

A round is computed in blocks of words. A neighbour is held as a rank key (`kernels.rank_keys`): one
int64 that sorts by the score, and then by the lower word.
"""

from dataclasses import dataclass, field
from itertools import chain, pairwise

import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import collectives, kernels, processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.device import block_length, in_blocks, in_parallel
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.threads import workers
from wsdcluster.similarity.lin_kernel import Similarities

CPU_BLOCK = 64  # The words in a block on a CPU, few enough for the cache.
_BYTES_PER_SCORE = 30  # With the pairs of rare contexts behind it.
_ROWS_PER_ROUND = 1024  # Checkpoints, and exchanges between processes, follow rounds.
_MOST_SCORES = 2**31 - 1  # A block is indexed in 32 bits.
_LEAST_SCORE = 1e-30  # Above 0, so that words with nothing in common are no candidates.


@dataclass(frozen=True)
class _TopK:
    """The neighbours found so far. The field names are the keys of a checkpoint.

    Attributes:
        first: The words from this one on have a top-k list.
        ranked: Those lists as rank keys, best first, in pieces [words, k] in the order of words.
        offers: Candidates for the lists, in pieces [candidates, 2]: a word, and the rank key of a
            neighbour. They wait until there are enough to be worth a pass over the lists.
    """

    first: int
    ranked: list[Tensor] = field(default_factory=list)
    offers: list[Tensor] = field(default_factory=list)

    def with_candidates_merged(self) -> "_TopK":
        """The same state, with all waiting candidates merged into the top-k lists."""
        best = torch.cat(self.ranked)
        word, key = torch.cat([best.new_empty((0, 2)), *self.offers]).unbind(1)
        word, order = kernels.sort_keys(word - self.first)
        key, k = key[order], best.shape[1]
        # Each candidate's position among those of its word.
        position = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        while len(word):  # Up to k candidates of each word at a time.
            in_pass = position < k
            words, row = kernels.runs(word[in_pass])
            candidates = best.new_zeros((len(words), k))
            candidates.index_put_((row, position[in_pass]), key[in_pass])
            best[words] = torch.cat([best[words], candidates], 1).topk(k).values
            word, key, position = word[~in_pass], key[~in_pass], position[~in_pass] - k
        return _TopK(self.first, [best])

    def thresholds(self) -> Tensor:
        """[words from `first` on] the score that a candidate needs: the word's k-th best so far."""
        scores, _ = kernels.unpack_rank_keys(torch.cat([part[:, -1] for part in self.ranked]))
        return scores.clamp(min=_LEAST_SCORE)


def bytes_per_word(words: int, device: torch.device) -> int:
    """The memory that each word of a block takes, with a block in every worker."""
    return _BYTES_PER_SCORE * words * workers(device)


def nearest_words(
    table: Table,
    k: int,
    device: torch.device,
    spare: int = 2**30,
    checkpoint: Checkpoint | None = None,
) -> tuple[Tensor, Tensor]:
    """Scores and neighbours [words, k], best first, from positive information [words, contexts].

    Ties go to the lower word, and a word of -1 fills a short list. `spare` is the bytes that the
    blocks may take. Processes share the words of each round.
    """
    checkpoint, size = checkpoint or Checkpoint(), table.shape[0]
    saved = checkpoint.start({"k": k}, table.keys, table.values)
    found = _TopK(size, [torch.empty((0, k), dtype=torch.long, device=device)])
    if "ranked" in saved:  # A checkpoint in another layout is ignored.
        parts = ([part.to(device) for part in saved[name]] for name in ("ranked", "offers"))
        found = _TopK(saved["first"], *parts)
    similarities = Similarities(table.moved(device))
    length = block_length(device, spare, bytes_per_word(size, device), CPU_BLOCK)
    length = min(length, _MOST_SCORES // size, max(CPU_BLOCK, size // 16))
    _, n_processes = processes.world()
    smallest_round = length * workers(device) * n_processes  # A block for every worker.
    with progress("Comparing words", size**2) as advance:
        while found.first:
            # A round's own pairs are scored twice, which costs most among frequent words.
            step = smallest_round * max(1, min(_ROWS_PER_ROUND, found.first // 2) // smallest_round)
            found = _next_round(similarities, found, max(0, found.first - step), length)
            pending, kept = sum(map(len, found.offers)), k * (size - found.first)
            if 2 * pending > kept:
                found = found.with_candidates_merged()
            checkpoint.reached(**vars(found))
            advance((size - found.first) ** 2)
    scores, words = kernels.unpack_rank_keys(found.with_candidates_merged().ranked[0].cpu())
    return scores.clamp(max=1), words.masked_fill_(scores <= 0, -1)


def _next_round(similarities: Similarities, found: _TopK, first: int, length: int) -> _TopK:
    """Score the words from `first` up to `found.first`, in blocks of `length` words."""
    thresholds, k = found.thresholds(), found.ranked[0].shape[1]
    device = thresholds.device

    def compare(start: int, stop: int) -> tuple[Tensor, Tensor]:
        """A block's own top-k rank keys [stop - start, k], and its candidates for later words."""
        scores = similarities.block(start, stop, first)
        values, rows = kernels.top_k(scores.T, k)
        own = values.new_zeros((stop - start, k), dtype=torch.long)
        own[:, : values.shape[1]] = (
            kernels.rank_keys(values, rows + first).sort(descending=True).values
        )

        later = scores[found.first - first :]  # The words of earlier rounds, which have a list.
        improvable = (later.amax(1) >= thresholds).nonzero()[:, 0]
        later = later.index_select(0, improvable)
        row, column = (later >= thresholds[improvable, None]).nonzero().unbind(1)
        keys = kernels.rank_keys(later[row, column], column + start)
        return own, torch.stack([improvable[row] + found.first, keys], 1)

    def search(span: tuple[int, int]) -> list[tuple[Tensor, Tensor]]:
        return list(in_blocks(compare, *span, length))

    similarities.postings_from(first)  # Fills its cache once, and not in every worker.
    begin, end = processes.my_share(first, found.first)
    # Gathering and scattering use one core each, so on a CPU the blocks run side by side.
    blocks = in_parallel(search, pairwise([*range(begin, end, length), end]), device)
    # Empty results first, because a process may have no block in this round.
    nothing = found.ranked[0][:0], found.ranked[0].new_empty((0, 2))
    parts = zip(nothing, *chain(*blocks), strict=True)
    own, offers = (collectives.concatenate(torch.cat(part)) for part in parts)
    return _TopK(first, [own, *found.ranked], [*found.offers, offers])
