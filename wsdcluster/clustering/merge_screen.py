"""Finding the cheapest partner of each class, without computing the exact cost of every pair.

With p a class's counts as shares and n their total, merging classes i and j costs nearly

    2 n_i n_j / (n_i + n_j) |sqrt(p_i) - sqrt(p_j)|^2

nats. That is one matrix product for all pairs. It picks a few candidates for each class, and only
those get the exact cost of `mi_reduction`.

Shapes: N classes, D contexts, K candidates. `spare` is the number of bytes that a block may take.
"""

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.clustering.mi_reduction import EMPTY, pooling_table, unshared_cost
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import block_length, in_blocks

_CANDIDATES = 8
_SMALL_WORK = 1 << 18  # A small table gets more candidates, until N D K is this.
# The roots are scaled by this and rounded. Their products then add up exactly in float32, and so
# come out the same in any order: on any device, and at any thread count or block size.
_ROOT_SCALE = 2048
_CPU_BLOCK = 256


def likely_partners(counts: Tensor, sizes: Tensor | None, spare: int) -> tuple[Tensor, Tensor]:
    """For each row of `counts` [N, D], candidates among the earlier rows, and their exact costs.

    Both are [N, K], with the nearest row first. Where a row has fewer earlier ones, the rest of its
    candidates are itself, at an infinite cost. `sizes` [N] has each class's number of words for the
    model in which those are equally likely, and is otherwise None.
    """
    screen = _Screen(counts, sizes)
    row_bytes = 32 * (len(counts) + screen.n_candidates * counts.shape[1])
    length = block_length(counts.device, spare, row_bytes, _CPU_BLOCK)
    candidates, costs = zip(*in_blocks(screen.block, 0, len(counts), length), strict=True)
    return torch.cat(candidates), torch.cat(costs)


def estimated_costs(
    distance: Tensor, first: Tensor, second: Tensor, sizes: tuple[Tensor, Tensor] | None
) -> Tensor:
    """[R, B] nats, from the squared distances [R, B] between the roots of two rows' shares.

    The other arguments are those of `unshared_cost`.
    """
    costs = (2 * first * second).div_(first + second).mul_(distance)
    if sizes is not None:
        costs += unshared_cost(first, second, sizes) - unshared_cost(first, second, None)
    return costs.clamp_(min=0)


def lowest_columns(costs: Tensor, count: int) -> Tensor:
    """[R, count] the columns with the lowest of non-negative float32 `costs` [R, B], from the right.

    Ties go to the rightmost, which is the nearest earlier row. Many equal rows then pair off, instead
    of all choosing the same one.
    """
    keys = kernels.rank_keys(costs, kernels.arange(costs.shape[1], costs))
    return keys.topk(count, largest=False, sorted=False).indices.sort(1, descending=True).values


def cheapest(candidates: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """The cost [N] and the index [N] of each row's cheapest candidate."""
    cost, best = costs.clamp(min=0).min(1)
    return cost, candidates.gather(1, best[:, None])[:, 0]


class _Screen:
    """The work of `likely_partners`, a block of rows at a time."""

    def __init__(self, counts: Tensor, sizes: Tensor | None) -> None:
        self.n_candidates = min(len(counts), max(_CANDIDATES, _SMALL_WORK // counts.numel()))
        self._counts, self._totals = counts, counts.sum(1).clamp_(min=EMPTY)
        self._sizes = None if sizes is None else sizes.to(counts.dtype)
        self._roots = (counts / self._totals[:, None]).float().sqrt_().mul_(_ROOT_SCALE).round_()
        self._squared_lengths = torch.einsum("nd,nd->n", self._roots, self._roots)

    def block(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        block = slice(start, stop)
        own = kernels.arange(stop - start, self._counts)[:, None] + start
        candidates = self._candidates(block, own)
        return candidates, self._costs(block, candidates).masked_fill_(candidates == own, torch.inf)

    def _candidates(self, block: slice, own: Tensor) -> Tensor:
        seen = slice(max(block.stop, self.n_candidates))
        lengths, totals = self._squared_lengths, self._totals.float()
        distance = (self._roots[block] @ self._roots[seen].T).mul_(-2)
        distance.add_(lengths[block, None]).add_(lengths[seen]).div_(_ROOT_SCALE**2)
        sizes = self._sizes
        pair = None if sizes is None else (sizes[block, None].float(), sizes[None, seen].float())
        estimates = estimated_costs(distance, totals[block, None], totals[None, seen], pair)
        estimates.masked_fill_(kernels.arange(seen.stop, own) >= own, torch.inf)
        return lowest_columns(estimates, self.n_candidates).minimum(own)

    def _costs(self, block: slice, candidates: Tensor) -> Tensor:
        counts, totals, sizes = self._counts, self._totals, self._sizes
        row, context = counts[block].nonzero().unbind(1)
        cells = (candidates * counts.shape[1]).index_select(0, row).add_(context[:, None])
        theirs = counts.view(-1).index_select(0, cells.view(-1)).view_as(cells).clamp_(min=EMPTY)
        pooled = pooling_table(counts[block][row, context][:, None], theirs)
        starts = kernels.group_starts(row, len(candidates))[:-1]
        shared = embedding_bag(kernels.arange(len(row), row), pooled, starts, mode="sum")
        pair = None if sizes is None else (sizes[block, None], sizes[candidates])
        return unshared_cost(totals[block, None], totals[candidates], pair).sub_(shared)
