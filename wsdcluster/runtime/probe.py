"""A self-test of a GPU: run the operations that the package relies on, and compare with the CPU.

Some backends lack an operation, and some get one silently wrong: before torch 2.13, `topk` on MPS
drops the high half of 64-bit integers.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.runtime import kernels

# Each takes `large` [64], distinct integers beyond 32 bits, and `ids` [64], repeating ones below 7.
_OPERATIONS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "topk of int64": lambda large, ids: large.topk(5).values,
    "stable sort": lambda large, ids: torch.cat(
        [large.sort().values, ids.sort(stable=True).indices]
    ),
    "scatter_reduce of int64": lambda large, ids: large[:7].scatter_reduce(0, ids, large, "amax"),
    "index_add of int64": lambda large, ids: large[:7].index_add(0, ids, large),
    "cumsum of int64": lambda large, ids: large.cumsum(0),
    "cummin": lambda large, ids: ids.cummin(0).values,
    "searchsorted": lambda large, ids: torch.searchsorted(large.sort().values, large),
    "shifts of int64": lambda large, ids: (large >> 32) + (ids << 40) + large // 1_000_003,
    "finding distinct int64 keys": lambda large, ids: torch.cat(kernels.distinct(large[ids])),
    "unique": lambda large, ids: ids.unique(return_inverse=True)[1],
    "bincount": lambda large, ids: ids.bincount(),
    "repeat_interleave": lambda large, ids: torch.repeat_interleave(ids),
    "the bits of a float": lambda large, ids: ids.float().view(torch.int32).long(),
    "embedding_bag": lambda large, ids: embedding_bag(
        ids.view(4, -1), ids.float()[:, None], mode="sum"
    ),
}


def faults(device: torch.device) -> list[str]:
    """A phrase for each operation that fails on the device, or that disagrees with the CPU.

    An error that several operations share is given once.
    """
    ids = torch.arange(64, device="cpu") ** 2 % 7
    large = (torch.arange(64, device="cpu") * 37 % 64 << 40) + ids
    found: list[str] = []
    for name, operation in _OPERATIONS.items():
        try:
            result = operation(large.to(device), ids.to(device)).cpu()
        except (RuntimeError, TypeError, NotImplementedError) as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            if not any(cause in earlier for earlier in found):
                found.append(f"{name} fails ({cause})")
            continue
        if not torch.equal(result, operation(large, ids)):
            found.append(f"{name} is wrong")
    return found


def advice(faults_found: str) -> str:
    """What to do about the faults."""
    if "no kernel image" in faults_found:
        return (
            "This build of torch has no code for the card. One before Turing, such as a V100, needs the "
            "cu126 build, and the newest cards need the newest build: see pytorch.org/get-started."
        )
    if "out of memory" in faults_found or "busy or unavailable" in faults_found:
        return "Another program is using the card. Choose a free one with --device cuda:N."
    return "Upgrade torch, or the system's GPU driver."
