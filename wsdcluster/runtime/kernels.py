"""Tensor routines shared by the learners. Device and dtype follow the input; logs are natural."""

import math
from itertools import accumulate, pairwise

import torch
from torch import Tensor

from wsdcluster.runtime import sorting

LN2 = math.log(2)

# Stands in for a zero count under a logarithm. Its error, about 1e-18 nats, is below rounding.
_TINY = 1e-20
_FEW_KEYS = 1000
_FLOAT64_EXACT = 2**53


def arange(count: int, like: Tensor) -> Tensor:
    return torch.arange(count, device=like.device)


def xlogx(x: Tensor) -> Tensor:
    return x * x.clamp(min=_TINY).log()


def pooling_entropy(a: Tensor, b: Tensor) -> Tensor:
    """h(a, b) = (a+b) log(a+b) - a log a - b log b, in a form that does not cancel."""
    small = torch.minimum(a, b)
    large = torch.maximum(a, b).clamp_(min=_TINY)
    ratio = small / large
    return (a + b) * ratio.log1p() - small * ratio.clamp_(min=_TINY).log_()


def total(values: Tensor) -> float:
    """A sum whose last digits do not depend on the thread count, as those of `sum` do."""
    flat = values.reshape(-1)
    if flat.device.type != "mps":
        flat = flat.double()
    return float(flat.cumsum(0)[-1]) if len(flat) else 0.0


def sum_into(index: Tensor, values: Tensor, size: int) -> Tensor:
    """[size, ...] sums of the rows of `values` [E, ...] grouped by `index` [E]."""
    return values.new_zeros((size, *values.shape[1:])).index_add_(0, index, values)


def max_into(index: Tensor, values: Tensor, size: int, empty: float = 0) -> Tensor:
    """[size] maxima of `values` [E] grouped by `index` [E], and never below `empty`."""
    return values.new_full((size,), empty).scatter_reduce_(0, index, values, "amax")


def argmax_into(index: Tensor, values: Tensor, size: int) -> Tensor:
    """[size] position of each group's first largest value, or -1 for an empty group."""
    best = values.new_zeros(size).scatter_reduce_(0, index, values, "amax", include_self=False)
    position = torch.where(values == best[index], arange(len(index), index), len(index))
    first = index.new_full((size,), len(index)).scatter_reduce_(0, index, position, "amin")
    return first.masked_fill_(first == len(index), -1)


def sort_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Stable sort of non-negative int64 keys [E]: the sorted keys and their old positions."""
    if keys.device.type == "cpu" and len(keys) > _FEW_KEYS:
        shift = len(keys).bit_length()
        if int(keys.max()).bit_length() + shift < 63:
            packed = (keys << shift).bitwise_or_(arange(len(keys), keys))
            sorting.sort_in_place(packed.numpy())
            return packed >> shift, packed.bitwise_and_((1 << shift) - 1)
    ordered, order = torch.sort(keys, stable=True)
    return ordered, order


def concatenate_and_clear(parts: list[Tensor]) -> Tensor:
    """Concatenate, and let go of the parts."""
    whole = torch.cat(parts)
    parts.clear()
    return whole


def inverse_order(order: Tensor) -> Tensor:
    """For a permutation [N], the place at which each of 0..N-1 stands in it."""
    return torch.empty_like(order).scatter_(0, order, arange(len(order), order))


def distinct(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The sorted distinct keys, and for each input its position among them."""
    if len(keys) and (size := int(keys.max()) + 1) <= 4 * len(keys):
        present = keys.new_zeros(size).index_fill_(0, keys, 1)
        return present.nonzero()[:, 0], (present.cumsum(0) - 1).index_select(0, keys)
    ordered, order = sort_keys(keys)
    found, group = torch.unique_consecutive(ordered, return_inverse=True)
    return found, torch.empty_like(group).scatter_(0, order, group)


def numbered_by_first(labels: Tensor) -> Tensor:
    """Renumber groups 0, 1, ... in the order in which they first appear."""
    found, group = distinct(labels)
    first = argmax_into(group, torch.zeros_like(group), len(found))
    return first.argsort().argsort()[group]


def sum_by_key(keys: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """The sorted distinct keys, and the sum of the values under each."""
    if keys.device.type == "cpu" and len(keys) > _FEW_KEYS and values.dim() == 1:
        size = int(keys.max()) + 1
        if size <= 2 * len(keys):
            found = (
                keys.new_zeros(size, dtype=torch.bool).index_fill_(0, keys, True).nonzero()[:, 0]
            )
            return found, sum_into(keys, values, size).index_select(0, found)
        if (counts := _as_counts(values)) is not None:
            found, sums = map(torch.from_numpy, sorting.summed_by_key(keys.numpy(), counts.numpy()))
            return found, sums.to(values.dtype)
    ordered, order = sort_keys(keys)
    found, group = torch.unique_consecutive(ordered, return_inverse=True)
    return found, sum_into(group, values.index_select(0, order), len(found))


def _as_counts(values: Tensor) -> Tensor | None:
    """As integers, if they are whole and not negative, and their sums are exact either way."""
    if values.dtype not in (torch.int64, torch.float64):
        return None
    low, high = map(float, values.aminmax())
    if not (low >= 0 and high * len(values) < _FLOAT64_EXACT):
        return None
    counts = values.long()
    return counts if counts is values or bool((counts == values).all()) else None


def find(sorted_keys: Tensor, queries: Tensor) -> Tensor:
    """The position of each query among the keys, or -1."""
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
    """Lay ranges end to end. For each element: the range it came from, and its value."""
    lengths = stops - starts
    owner = torch.repeat_interleave(lengths)
    shift = stops - lengths.cumsum(0, dtype=lengths.dtype)
    position = torch.arange(len(owner), dtype=owner.dtype, device=owner.device)
    return owner, position.add_(shift.index_select(0, owner))


def spans(weights: Tensor, most: int) -> list[slice]:
    """Cut items [N] into runs that each weigh about `most`."""
    if int(weights.sum()) < most:
        return [slice(0, len(weights))]
    _, lengths = torch.unique_consecutive(weights.cumsum(0) // most, return_counts=True)
    return [slice(*ends) for ends in pairwise(accumulate(lengths.tolist(), initial=0))]


def join(queries: Tensor, sorted_ids: Tensor) -> tuple[Tensor, Tensor]:
    """All (query position, id position) pairs with equal values, in query order."""
    queries, sorted_ids = queries.contiguous(), sorted_ids.contiguous()
    return expand_ranges(
        torch.searchsorted(sorted_ids, queries), torch.searchsorted(sorted_ids, queries, right=True)
    )


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """A quotient that is 0 where the denominator is."""
    return torch.where(denominator > 0, numerator / denominator, 0)


def top_k(scores: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """Values and columns [R, k] of the largest non-negative float32 scores [R, N] in each row.

    They come in no order. Ties go to the lower column on every device, which `torch.topk` does not
    promise. On a CPU it is fastest on the transpose of a contiguous matrix.
    """
    rows, width = scores.shape
    span = 16
    columns = arange(width, scores).expand(rows, width)
    if width > 2 * span * k:
        # The k best cells lie in the k spans with the best maxima: only those are searched.
        whole = width // span * span
        _, spans = top_k(scores.T[:whole].unflatten(0, (-1, span)).amax(1).T, k)
        inside = (spans[:, :, None] * span + arange(span, scores)).flatten(1)
        columns = torch.cat([inside, columns[:, whole:]], 1)
        scores = scores.gather(1, columns)
    return unranked(rank_keys(scores, columns).topk(min(k, width), dim=1, sorted=False).values)


def rank_keys(scores: Tensor, indices: Tensor) -> Tensor:
    """Integers that order as non-negative float32 scores do, and then by the lower index."""
    bits = scores.contiguous().view(torch.int32)  # They order as the floats themselves.
    return (bits.long() << 32).sub_(indices)


def unranked(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The scores and the indices in `rank_keys`."""
    bits = (keys + (2**32 - 1)) >> 32
    return bits.int().view(torch.float32), (bits << 32).sub_(keys)


def hash_ids(*columns: Tensor | int) -> Tensor:
    """A 63-bit key for each tuple of ids. Two tuples share one with a chance of about 1e-19."""
    key: Tensor | int = 0
    for column in columns:
        key = torch.as_tensor(key + column + 0x632BE59BD9B4E019) * -0x61C8864680B583EB
        key = key ^ ((key >> 29) & (2**35 - 1))
    return torch.as_tensor(key) & (2**63 - 1)


def power(values: Tensor, exponent: float | Tensor) -> Tensor:
    """For values >= 0 and a positive exponent. `pow` rounds differently with the thread count."""
    return (values.log() * exponent).exp()


def earlier_in_group(groups: Tensor, weights: Tensor) -> Tensor:
    """For each item, the total weight of the items before it in its group."""
    ordered, order = sort_keys(groups)
    weights = weights[order]
    before = weights.cumsum(0) - weights
    before = before - before[torch.searchsorted(ordered, ordered)]
    return torch.empty_like(before).scatter_(0, order, before)
