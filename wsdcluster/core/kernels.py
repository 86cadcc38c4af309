"""Tensor routines shared by the learners: segment reductions, sorting, joins and top-k.

Device and dtype follow the input, and logarithms are natural. A key is a non-negative int64, often
several ids packed into one number. An index of -1 means "missing". In shapes, E is the number of
input elements, such as the non-zero cells of a sparse matrix.

A CPU pays for every element, and a GPU for every operator and for every result that the host has to
wait for, such as the size of a `nonzero`. The routines that differ by device are here.
"""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import host_arrays

LN2 = math.log(2)

# Stands in for a zero count under a logarithm. Its error, about 1e-18 nats, is below rounding.
_TINY = 1e-20
_MIN_KEYS_FOR_NUMPY = 1000  # For fewer keys, the CPU fast paths are not worth their set-up.
_FLOAT64_EXACT = 2**53  # float64 holds every integer up to this without rounding.
_GRID_BITS = 50  # Of the 53 in a float64, which leaves room for sums beyond the total.
WORTH_A_WAIT = 1 << 23  # A GPU computes fewer elements sooner than it finds which ones repeat.
_TOP_K_CHUNK = 16  # Columns that `top_k` rules out together, by their maximum.
_LONGEST_MPS_PRODUCT = 2**14
_HASH_OFFSET = 0x632BE59BD9B4E019
_HASH_MULTIPLIER = -0x61C8864680B583EB  # 2**64 / golden ratio, as an odd int64.


def arange(count: int, like: Tensor) -> Tensor:
    """[count] 0, 1, ... on the device of `like`."""
    return torch.arange(count, device=like.device)


def uploaded(values: Tensor | np.ndarray, device: torch.device) -> Tensor:
    """Host values as a tensor on a device. CUDA queues the copy, so the host does not wait."""
    tensor = values if isinstance(values, Tensor) else torch.from_numpy(values)
    return tensor.to(device, non_blocking=device.type == "cuda")


def precise(values: Tensor) -> Tensor:
    """The values in float64. MPS has none, so from there they go to the host."""
    return (values.cpu() if values.device.type == "mps" else values).double()


def narrowed(mask: Tensor, start: int = 0) -> Tensor | slice:
    """An index of at least the true places of `mask` [N], which are numbered from `start`.

    A CPU leaves out the others, to save their work. A GPU keeps all, since the host would have to wait
    for their number. So the caller must still mask its results.
    """
    if mask.device.type != "cpu":
        return slice(start, start + len(mask))
    return mask.nonzero()[:, 0].add_(start)


def xlogx(x: Tensor) -> Tensor:
    """Elementwise x log x, which is 0 at x = 0."""
    return x * x.clamp(min=_TINY).log()


def pooling_entropy(a: Tensor, b: Tensor) -> Tensor:
    """Elementwise h(a, b) = (a+b) log(a+b) - a log a - b log b, for counts a and b.

    It is rearranged to avoid catastrophic cancellation when one count is far larger.
    """
    small = torch.minimum(a, b)
    large = torch.maximum(a, b).clamp_(min=_TINY)
    ratio = small / large
    return (a + b) * ratio.log1p() - small * ratio.clamp_(min=_TINY).log_()


def summed(values: Tensor) -> Tensor:
    """The sum of all values, in float64 if the device has it. It rounds alike at any thread count."""
    if values.device.type == "cpu" and values.numel():
        return values.reshape(-1).double().cumsum(0)[-1]
    return values.sum(dtype=None if values.device.type == "mps" else torch.float64)


def total(values: Tensor) -> float:
    """`summed`, as a number on the host."""
    return float(summed(values))


def sum_into(index: Tensor, values: Tensor, size: int) -> Tensor:
    """[size, ...] sums of the rows of `values` [E, ...] grouped by `index` [E]."""
    return values.new_zeros((size, *values.shape[1:])).index_add_(0, index, values)


def exactly_summable(counts: Tensor, total: float) -> Tensor:
    """Fractional counts, rounded up on CUDA to multiples of about 1e-15 of their `total`.

    CUDA adds in no fixed order, and sums of these are exact in float64 in any. A CPU's order is fixed.
    """
    if counts.device.type != "cuda" or not counts.is_floating_point():
        return counts
    step = 2.0 ** (math.frexp(total)[1] - _GRID_BITS)
    return (counts / step).ceil_().mul_(step)


def count_into(index: Tensor, size: int) -> Tensor:
    """[size] how often each value is in `index` [E]. Unlike `bincount`, it does not wait."""
    return sum_into(index, torch.ones_like(index), size)


def max_into(index: Tensor, values: Tensor, size: int, empty: float = 0) -> Tensor:
    """[size] maxima of `values` [E] grouped by `index` [E], and never below `empty`."""
    return values.new_full((size,), empty).scatter_reduce_(0, index, values, "amax")


def argmax_of_rows(values: Tensor) -> Tensor:
    """[R] the column of each row's first maximum. On a CPU, numpy's is several times as fast."""
    if values.device.type == "cpu":
        return torch.from_numpy(values.numpy().argmax(1))
    return values.argmax(1)


def argmax_into(index: Tensor, values: Tensor, size: int) -> Tensor:
    """[size] position of the first maximum of `values` [E] in each group of `index` [E], or -1."""
    best = values.new_zeros(size).scatter_reduce_(0, index, values, "amax", include_self=False)
    position = torch.where(values == best[index], arange(len(index), index), len(index))
    first = index.new_full((size,), len(index)).scatter_reduce_(0, index, position, "amin")
    return first.masked_fill_(first == len(index), -1)


def sort_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Stable sort of non-negative int64 keys [E]: the sorted keys and their old positions."""
    if keys.device.type == "cpu" and len(keys) > _MIN_KEYS_FOR_NUMPY:
        position_bits = len(keys).bit_length()
        if int(keys.max()).bit_length() + position_bits < 63:
            # With each position in the low bits, a plain sort is stable and yields the order too.
            packed = (keys << position_bits).bitwise_or_(arange(len(keys), keys))
            packed.numpy().sort()
            return packed >> position_bits, packed.bitwise_and_((1 << position_bits) - 1)
    ordered, order = torch.sort(keys, stable=True)
    return ordered, order


def concatenate_and_clear(parts: list[Tensor]) -> Tensor:
    """Concatenate the tensors, and empty the list so that their memory is freed."""
    joined = torch.cat(parts)
    parts.clear()
    return joined


def inverse_order(order: Tensor) -> Tensor:
    """[N] the inverse of a permutation [N]: `result[order[i]] == i`."""
    return torch.empty_like(order).scatter_(0, order, arange(len(order), order))


def runs(values: Tensor) -> tuple[Tensor, Tensor]:
    """The value of each run of equal `values` [E], and the number [E] of each element's run.

    Use it and `distinct` for `torch.unique_consecutive` and `torch.unique`, which narrow int64 on MPS.
    """
    is_first = torch.ones_like(values, dtype=torch.bool)
    is_first[1:] = values[1:] != values[:-1]
    return values.masked_select(is_first), is_first.cumsum(0).sub_(1)


def distinct(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The sorted distinct values [U] among keys or floats [E], and the inverse index [E]."""
    if keys.device.type == "cuda":
        return keys.unique(return_inverse=True)
    if keys.is_floating_point() or keys.device.type == "mps":
        ordered, order = keys.sort()
    elif len(keys) and (size := int(keys.max()) + 1) <= 4 * len(keys):
        # The range of keys is small, so marking those that occur is faster than sorting.
        present = keys.new_zeros(size).index_fill_(0, keys, 1)
        return present.nonzero()[:, 0], (present.cumsum(0) - 1).index_select(0, keys)
    else:
        ordered, order = sort_keys(keys)
    found, group = runs(ordered)
    return found, torch.empty_like(group).scatter_(0, order, group)


def without_repeats(keys: Tensor, work_each: int) -> tuple[Tensor, Tensor]:
    """`distinct`, so as to compute `work_each` elements once for equal keys.

    On a GPU the repeats stay if that work is small.
    """
    if keys.device.type != "cpu" and len(keys) * work_each < WORTH_A_WAIT:
        return keys, arange(len(keys), keys)
    return distinct(keys)


def numbered_by_first(labels: Tensor) -> Tensor:
    """[E] labels renumbered 0, 1, ... in the order in which they first appear."""
    found, group = distinct(labels)
    first = argmax_into(group, torch.zeros_like(group), len(found))
    return first.argsort().argsort()[group]


def sum_by_key(keys: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """For keys [E] and values [E, ...]: the sorted distinct keys [U], and their sums [U, ...]."""
    if keys.device.type != "cpu":
        found, group = distinct(keys)
        return found, sum_into(group, values, len(found))
    if len(keys) > _MIN_KEYS_FOR_NUMPY and values.dim() == 1:
        size = int(keys.max()) + 1
        if size <= 2 * len(keys):  # A small range of keys is summed densely, without sorting.
            present = keys.new_zeros(size, dtype=torch.bool).index_fill_(0, keys, True)
            found = present.nonzero()[:, 0]
            return found, sum_into(keys, values, size).index_select(0, found)
        if (counts := _as_counts(values)) is not None:
            found_keys, sums = host_arrays.summed_by_key(keys.numpy(), counts.numpy())
            return torch.from_numpy(found_keys), torch.from_numpy(sums).to(values.dtype)
    ordered, order = sort_keys(keys)
    found, group = runs(ordered)
    return found, sum_into(group, values.index_select(0, order), len(found))


def _as_counts(values: Tensor) -> Tensor | None:
    """The values as int64, if they are non-negative integers whose sum is exact in float64."""
    if values.dtype not in (torch.int64, torch.float64):
        return None
    low, high = map(float, values.aminmax())
    if not (low >= 0 and high * len(values) < _FLOAT64_EXACT):
        return None
    counts = values.long()
    return counts if counts is values or bool((counts == values).all()) else None


def find(sorted_keys: Tensor, queries: Tensor) -> Tensor:
    """The position of each query in `sorted_keys` [E], or -1. It has the shape of `queries`."""
    if not len(sorted_keys):
        return torch.full_like(queries, -1)
    position = torch.searchsorted(sorted_keys, queries.contiguous())
    position.clamp_(max=len(sorted_keys) - 1)
    return position.masked_fill_(sorted_keys[position] != queries, -1)


def take(values: Tensor, index: Tensor, missing: float = 0) -> Tensor:
    """`values[index]`, with `missing` wherever the index is -1."""
    if not len(values):
        return values.new_full((*index.shape, *values.shape[1:]), missing)
    absent = (index < 0).reshape(*index.shape, *[1] * (values.dim() - 1))
    return values[index].masked_fill_(absent, missing)


def group_starts(sorted_ids: Tensor, size: int) -> Tensor:
    """[size + 1] offsets of the runs of equal ids, as in a CSR matrix."""
    return torch.searchsorted(sorted_ids.contiguous(), arange(size + 1, sorted_ids))


def expand_ranges(starts: Tensor, stops: Tensor) -> tuple[Tensor, Tensor]:
    """Concatenate the ranges `starts[i]:stops[i]`, both [N].

    Returns two tensors [total length]: each element's range number i, and its value. For example,
    the ranges 2:4 and 7:8 give [0, 0, 1] and [2, 3, 7].
    """
    lengths = stops - starts
    owner = torch.repeat_interleave(lengths)
    shift = stops - lengths.cumsum(0, dtype=lengths.dtype)
    position = torch.arange(len(owner), dtype=owner.dtype, device=owner.device)
    return owner, position.add_(shift.index_select(0, owner))


def spans(weights: Tensor, most: int) -> list[slice]:
    """Split items into consecutive slices whose `weights` [N] each sum to about `most`."""
    if int(weights.sum()) < most:
        return [slice(0, len(weights))]
    span = weights.cumsum(0) // most
    edges = span.diff().nonzero()[:, 0].add_(1).tolist()
    return [slice(*ends) for ends in pairwise([0, *edges, len(weights)])]


def join(queries: Tensor, sorted_ids: Tensor) -> tuple[Tensor, Tensor]:
    """An inner join of `queries` [N] with `sorted_ids` [E].

    Returns, for each pair of equal values, its position in `queries` and in `sorted_ids`. Pairs
    come in query order.
    """
    queries, sorted_ids = queries.contiguous(), sorted_ids.contiguous()
    return expand_ranges(
        torch.searchsorted(sorted_ids, queries), torch.searchsorted(sorted_ids, queries, right=True)
    )


def product(left: Tensor, right: Tensor) -> Tensor:
    """`left @ right`, for [M, K] and [K, N] with a K of any size.

    On Apple's M1 and M2, MPS gets products wrong from a K of 32,767, so there it is done in parts.
    """
    if left.device.type != "mps" or len(right) <= _LONGEST_MPS_PRODUCT:
        return left @ right
    result = left.new_zeros(len(left), right.shape[1])
    for start in range(0, len(right), _LONGEST_MPS_PRODUCT):
        part = slice(start, start + _LONGEST_MPS_PRODUCT)
        result = result + left[:, part] @ right[part]
    return result


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """Elementwise quotient, and 0 where the denominator is not positive."""
    return torch.where(denominator > 0, numerator / denominator, 0)


def top_k(scores: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """Values and columns [R, k] of the largest non-negative float32 scores [R, N] in each row.

    They come in no order. Ties go to the lower column on every device, which `torch.topk` does not
    promise. On a CPU it is fastest on the transpose of a contiguous matrix.
    """
    rows, width = scores.shape
    chunk = _TOP_K_CHUNK
    columns = arange(width, scores).expand(rows, width)
    if width > 2 * chunk * k:
        # The k best cells lie in the k chunks with the best maxima, or after the last full chunk.
        chunked_width = width // chunk * chunk
        _, best_chunks = top_k(scores.T[:chunked_width].unflatten(0, (-1, chunk)).amax(1).T, k)
        candidates = (best_chunks[:, :, None] * chunk + arange(chunk, scores)).flatten(1)
        columns = torch.cat([candidates, columns[:, chunked_width:]], 1)
        scores = scores.gather(1, columns)
    return unpack_rank_keys(
        rank_keys(scores, columns).topk(min(k, width), dim=1, sorted=False).values
    )


def rank_keys(scores: Tensor, indices: Tensor) -> Tensor:
    """Pack non-negative float32 scores and their indices into int64 sort keys, elementwise.

    A key is `(bits of the score << 32) - index`. A higher score gives a larger key, and so does a
    lower index among equal scores.
    """
    bits = scores.contiguous().view(torch.int32)  # Non-negative floats sort as their bits do.
    return (bits.long() << 32).sub_(indices)


def unpack_rank_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of `rank_keys`: the scores and the indices, each in the shape of `keys`."""
    bits = (keys + (2**32 - 1)) >> 32  # Rounds up, since the index was subtracted.
    return bits.int().view(torch.float32), (bits << 32).sub_(keys)


def hash_ids(*columns: Tensor | int) -> Tensor:
    """A 63-bit hash of each tuple of ids, broadcast over the columns.

    Two different tuples collide with a probability of about 1e-19.
    """
    key: Tensor | int = 0
    for column in columns:
        key = torch.as_tensor(key + column + _HASH_OFFSET) * _HASH_MULTIPLIER
        key = key ^ ((key >> 29) & (2**35 - 1))  # The mask undoes the shift's sign extension.
    return torch.as_tensor(key) & (2**63 - 1)


def power(values: Tensor, exponent: float | Tensor) -> Tensor:
    """`values ** exponent`, for values >= 0 and a positive exponent.

    Unlike `Tensor.pow`, it rounds the same at any thread count.
    """
    return (values.log() * exponent).exp()


def exclusive_cumsum_by_group(groups: Tensor, weights: Tensor) -> Tensor:
    """[E] exclusive cumulative sum of `weights` [E] within each of the `groups` [E]."""
    ordered, order = sort_keys(groups)
    weights = weights[order]
    before = weights.cumsum(0) - weights
    before = before - before[torch.searchsorted(ordered, ordered)]
    return torch.empty_like(before).scatter_(0, order, before)
