"""Moving words between classes: the screen for their best class, and the cap on a batch of moves.

A word has counts x with some contexts, and a class has counts M. Joining the class gains the sum
over the contexts of h(x, M), less a sharing cost that depends on the two totals. Here
h(a, b) = (a + b) log(a + b) - a log a - b log b.

Up to a term that is the same for every class, h(x, M) is near x log(M + x / e): equal at M = 0 and
for large M, and never off by more than 0.08 x. That estimate of the gain is the word's fit with the
class, in nats.

The screen also rounds the x under the logarithm to a few levels. Words then share the rows of one
small table of logarithms, and their fit with all classes is a sparse matrix times that table. Only
the best few classes of each word get their fit without rounding.

Shapes: W words, C classes, D contexts.
"""

import math
from collections.abc import Iterable
from typing import TypeVar

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.mi_reduction import EMPTY

_Count = TypeVar("_Count", int, Tensor)

# Words [N], the classes [N] that they should move to, and the nats [N] that each move would gain.
Moves = tuple[Tensor, Tensor, Tensor]

LEAST_GAIN = 1e-3  # Nats. Less than this is rounding.
_MOVE_CANDIDATES = 3
# The classes that a CPU screens at once, so that their logarithms stay in its cache.
_CPU_TILE = 128
GPU_TILE_LOGS = 1 << 26  # A GPU screens as many classes as have this many logarithms.
_LEVEL_BITS = 7  # A level is the exponent of a float32, without its lowest bit.
_LEVEL_SHIFT = 31 - _LEVEL_BITS
_GROUPS = 32  # Of classes. The candidates are the winners of the best groups.
# The bits of a positive float32, read as an integer, grow by 2 ** 23 when it doubles.
_NATS_PER_BIT_STEP = math.log(2) / 2**23
_BYTES_PER_CELL = 150
_MIN_CPU_BLOCK = 4096


def best_classes(
    words: Table, classes: Tensor, own: Tensor, sharing_costs: Tensor, cost_row: Tensor
) -> tuple[Tensor, Tensor]:
    """Each word's best class [W] other than its own, and its fit [W]. Ties go to the lower class.

    Parameters:
        words: [W, D] the words' counts, in float32.
        classes: [D, C] the classes' counts, in float32.
        own: [W] each word's class.
        sharing_costs: [any, C] infinite for a class that no word may join.
        cost_row: [W] each word's row of `sharing_costs`.
    """
    padding = -classes.shape[1] % _GROUPS
    fit = pad(sharing_costs, (0, padding), value=math.inf).neg_().index_select(0, cost_row)
    _add_rounded_fit(fit[:, : classes.shape[1]], words, classes)
    candidates = _candidates(fit.scatter_(1, own[:, None], -torch.inf))
    candidates = candidates.clamp_(max=classes.shape[1] - 1).sort(1).values
    del fit
    cells = candidates.index_select(0, words.rows).add_(
        words.columns[:, None], alpha=classes.shape[1]
    )
    theirs = classes.view(-1).index_select(0, cells.view(-1)).view_as(cells)
    logs = theirs.add_(words.values[:, None] / math.e).log_()
    fit = words.sums_by_row(logs, words.values)
    fit -= sharing_costs[cost_row[:, None], candidates]
    best_fit, best = fit.masked_fill_(candidates == own[:, None], -torch.inf).max(1)
    return candidates.gather(1, best[:, None])[:, 0], best_fit


def fit_at_home(words: Table, classes: Tensor, own: Tensor) -> Tensor:
    """[W] each word's fit with the rest of its own class, before the sharing cost."""
    cells = own.index_select(0, words.rows).add_(words.columns, alpha=classes.shape[1])
    others = classes.view(-1).index_select(0, cells).sub_(words.values).clamp_(min=0)
    logs = others.add_(words.values / math.e).log_()
    return words.sums_by_row(logs.mul_(words.values)[:, None])[:, 0]


def sharing_cost(total: Tensor, mass: Tensor) -> Tensor:
    """The estimate of h(a word's total, a class's total), elementwise in float32."""
    total = total.float()
    return total * (mass.float().clamp(min=0) + total / math.e).clamp_(min=EMPTY).log_()


def bytes_per_word(classes: int, cells: _Count, device: torch.device) -> _Count:
    """The memory that `best_classes` takes for a word with so many non-zero cells."""
    logs = min(classes, _CPU_TILE) if device.type == "cpu" else 0  # A GPU's tile is bounded.
    return 16 * classes + cells * (_BYTES_PER_CELL + 8 * logs)


def cpu_block(classes: int) -> int:
    """The words in a block on a CPU: enough to be worth a table of logarithms of their own."""
    return max(_MIN_CPU_BLOCK, 2 * classes)


def gathered(blocks: Iterable[Moves], table: Table) -> Moves:
    """The moves of all blocks, and of all processes that share `table`, in the order of words."""
    parts = list(blocks)
    words, targets, gain = parts[0] if len(parts) == 1 else map(torch.cat, zip(*parts, strict=True))
    if table.local_rows.step == 1:
        return words, targets, gain
    words, targets, gain = (table.all_gather(x[gain > 0]) for x in (words, targets, gain))
    order = words.argsort()
    return words[order], targets[order], gain[order]


def within_cap(sources: Tensor, targets: Tensor, totals: Tensor, cap: Tensor) -> Tensor:
    """[N] a mask of the moves that keep what leaves a class, and what joins it, within `cap` [C].

    The moves come best first, and `totals` [N] are their words' counts. The first move out of a class,
    and the first into it, are exempt.
    """
    flows = torch.cat([sources, targets + len(cap)])
    earlier = kernels.exclusive_cumsum_by_group(flows, totals.repeat(2)).view(2, -1)
    fits = earlier + totals <= cap.repeat(2)[flows].view(2, -1)
    return (fits | (earlier == 0)).all(0)


def _candidates(fit: Tensor) -> Tensor:
    """[W, candidates] the best column of each row, and others near the top. `topk` is far slower."""
    by_group = fit.view(len(fit), -1, _GROUPS)
    groups = by_group.amax(1).topk(_MOVE_CANDIDATES, sorted=False).indices
    members = by_group.gather(2, groups[:, None].expand(-1, by_group.shape[1], -1))
    return members.max(1).indices * _GROUPS + groups


def _add_rounded_fit(fit: Tensor, words: Table, classes: Tensor) -> None:
    """Add to `fit` [W, C] the sum of x log(M + x / e), plus a constant for each word.

    The second x is rounded to a power of 4. The bits of a float serve as its logarithm, which they
    follow within 0.03 nats at a tenth of the cost.
    """
    if not words.cells:
        return
    level = words.values.view(torch.int32) >> _LEVEL_SHIFT
    keys = level.add(words.columns, alpha=1 << _LEVEL_BITS)
    pairs, pair_of_cell = kernels.without_repeats(keys, fit.shape[1])
    contexts, level = pairs >> _LEVEL_BITS, pairs.int() & ((1 << _LEVEL_BITS) - 1)
    rounded = (level << _LEVEL_SHIFT).view(torch.float32)[:, None] * (2 / math.e)
    width = _CPU_TILE if fit.device.type == "cpu" else max(1, GPU_TILE_LOGS // len(pairs))
    for start in range(0, fit.shape[1], width):
        tile = slice(start, start + width)
        shifted = classes[:, tile].index_select(0, contexts).add_(rounded)
        logs = shifted.view(torch.int32).float()
        sums = embedding_bag(
            pair_of_cell, logs, words.starts[:-1], mode="sum", per_sample_weights=words.values
        )
        fit[:, tile].add_(sums, alpha=_NATS_PER_BIT_STEP)
