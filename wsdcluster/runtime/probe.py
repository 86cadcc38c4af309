"""Trying a device on the operations that the kernels rely on, against the CPU.

Some backends lack one, and some get one silently wrong: before torch 2.13, `topk` on MPS dropped the
high half of 64-bit integers.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

# Each takes integers that need all their 64 bits, and small integers that repeat.
_OPERATIONS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "topk of int64": lambda wide, ids: wide.topk(5).values,
    "stable sort": lambda wide, ids: torch.cat([wide.sort().values, ids.sort(stable=True).indices]),
    "scatter_reduce of int64": lambda wide, ids: wide[:7].scatter_reduce(0, ids, wide, "amax"),
    "index_add of int64": lambda wide, ids: wide[:7].index_add(0, ids, wide),
    "cumsum of int64": lambda wide, ids: wide.cumsum(0),
    "cummin": lambda wide, ids: ids.cummin(0).values,
    "searchsorted": lambda wide, ids: torch.searchsorted(wide.sort().values, wide),
    "shifts of int64": lambda wide, ids: (wide >> 32) + (ids << 40) + wide // 1_000_003,
    "unique_consecutive": lambda wide, ids: ids.unique_consecutive(return_inverse=True)[1],
    "bincount": lambda wide, ids: ids.bincount(),
    "repeat_interleave": lambda wide, ids: torch.repeat_interleave(ids),
    "the bits of a float": lambda wide, ids: ids.float().view(torch.int32).long(),
    "embedding_bag": lambda wide, ids: embedding_bag(
        ids.view(4, -1), ids.float()[:, None], mode="sum"
    ),
}


def faults(device: torch.device) -> list[str]:
    """The operations that fail there, or that give another result."""
    ids = torch.arange(64, device="cpu") ** 2 % 7
    wide = (torch.arange(64, device="cpu") * 37 % 64 << 40) + ids
    found = []
    for name, operation in _OPERATIONS.items():
        try:
            result = operation(wide.to(device), ids.to(device)).cpu()
        except (RuntimeError, TypeError, NotImplementedError):
            found.append(f"{name} fails")
            continue
        if not torch.equal(result, operation(wide, ids)):
            found.append(f"{name} is wrong")
    return found
