"""The exact nearest neighbours of all words, from half of the similarity matrix.

Rounds of words go from the last to the first. A round is scored against itself and all later words.
That gives its own words their first neighbours, and offers the later words better ones. Words come
by falling frequency, so the half that is left out is by far the dearer one.
"""

from dataclasses import dataclass, field
from itertools import chain, pairwise

import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels, messages, processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.device import block_length, in_blocks, in_parallel
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.threads import workers
from wsdcluster.similarity.lin_kernel import Similarities

CPU_BLOCK = 64
_BYTES_PER_SCORE = 30  # With the pairs of rare contexts behind it.
_ROWS_PER_ROUND = 1024  # Checkpoints, and exchanges between processes, follow rounds.
_MOST_SCORES = 2**31 - 1  # A block is indexed in 32 bits.
_LEAST_SCORE = 1e-30


@dataclass(frozen=True)
class _Found:
    """The neighbours so far, as `kernels.rank_keys`, of the words from `first` on.

    Offers (a word, and the key of a neighbour) wait until ranking them is worth a pass.
    """

    first: int
    ranked: list[Tensor] = field(default_factory=list)
    offers: list[Tensor] = field(default_factory=list)

    def with_offers_ranked(self) -> "_Found":
        best = torch.cat(self.ranked)
        word, key = torch.cat([best.new_empty((0, 2)), *self.offers]).unbind(1)
        word, order = kernels.sort_keys(word - self.first)
        key, k = key[order], best.shape[1]
        turn = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        while len(word):  # Up to k offers to each word at a time.
            now = turn < k
            words, row = torch.unique_consecutive(word[now], return_inverse=True)
            offered = best.new_zeros((len(words), k)).index_put_((row, turn[now]), key[now])
            best[words] = torch.cat([best[words], offered], 1).topk(k).values
            word, key, turn = word[~now], key[~now], turn[~now] - k
        return _Found(self.first, [best])

    def thresholds(self) -> Tensor:
        """The score that a neighbour of each word needs."""
        scores, _ = kernels.unranked(torch.cat([part[:, -1] for part in self.ranked]))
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
    """Scores and neighbours [words, k], best first, from positive information.

    A word of -1 fills a short list. Processes share the words of each round.
    """
    checkpoint, size = checkpoint or Checkpoint(), table.shape[0]
    saved = checkpoint.start({"k": k}, table.keys, table.values)
    found = _Found(size, [torch.empty((0, k), dtype=torch.long, device=device)])
    if "ranked" in saved:  # A checkpoint of whole rows is of no use to this search.
        parts = ([part.to(device) for part in saved[name]] for name in ("ranked", "offers"))
        found = _Found(saved["first"], *parts)
    similarities = Similarities(table.moved(device))
    length = block_length(device, spare, bytes_per_word(size, device), CPU_BLOCK)
    length = min(length, _MOST_SCORES // size, max(CPU_BLOCK, size // 16))
    least = length * workers(device) * processes.world()[1]
    with progress("Comparing words", size**2) as advance:
        while found.first:
            # A round's own pairs are scored twice, which is dearest among the first words.
            step = least * max(1, min(_ROWS_PER_ROUND, found.first // 2) // least)
            found = _next_round(similarities, found, max(0, found.first - step), length)
            if 2 * sum(map(len, found.offers)) > k * (size - found.first):
                found = found.with_offers_ranked()
            checkpoint.reached(**vars(found))
            advance((size - found.first) ** 2)
    scores, words = kernels.unranked(found.with_offers_ranked().ranked[0].cpu())
    return scores.clamp(max=1), words.masked_fill_(scores <= 0, -1)


def _next_round(similarities: Similarities, found: _Found, first: int, length: int) -> _Found:
    thresholds, k = found.thresholds(), found.ranked[0].shape[1]
    device = thresholds.device

    def compare(start: int, stop: int) -> tuple[Tensor, Tensor]:
        scores = similarities.block(start, stop, first)
        values, rows = kernels.top_k(scores.T, k)
        own = values.new_zeros((stop - start, k), dtype=torch.long)
        own[:, : values.shape[1]] = (
            kernels.rank_keys(values, rows + first).sort(descending=True).values
        )

        later = scores[found.first - first :]
        hopeful = (later.amax(1) >= thresholds).nonzero()[:, 0]
        later = later.index_select(0, hopeful)
        row, column = (later >= thresholds[hopeful, None]).nonzero().unbind(1)
        keys = kernels.rank_keys(later[row, column], column + start)
        return own, torch.stack([hopeful[row] + found.first, keys], 1)

    def search(span: tuple[int, int]) -> list[tuple[Tensor, Tensor]]:
        return list(in_blocks(compare, *span, length))

    similarities.holders_from(first)  # Once, and not in every worker.
    begin, end = processes.my_share(first, found.first)
    # Gathering and scattering use one core each, so on a CPU the blocks run side by side.
    blocks = in_parallel(search, pairwise([*range(begin, end, length), end]), device)
    nothing = found.ranked[0][:0], found.ranked[0].new_empty((0, 2))
    parts = zip(nothing, *chain(*blocks), strict=True)
    own, offers = (messages.concatenate(torch.cat(part)) for part in parts)
    return _Found(first, [own, *found.ranked], [*found.offers, offers])
