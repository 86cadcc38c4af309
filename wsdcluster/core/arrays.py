"""The operations that numpy and torch spell differently, so that counting is written once for both.

An array here is numpy's on the host, or a tensor on a GPU, and a result is where its input is. A place
is None for the host, or else the GPU. Only a GPU imports torch, which takes seconds.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from wsdcluster.core import host_arrays, memory
from wsdcluster.core.threads import workers

if TYPE_CHECKING:
    import torch

Place: TypeAlias = "torch.device | None"
AnyArray: TypeAlias = Any

# Bytes of text for each core, up to so many, that it counts while torch is imported and CUDA starts.
GPU_START_PAYS_FROM = 256 << 20
_BUSY_CORES = 4
_LEAST_ON_A_GPU = 1 << 30  # Spare bytes. With fewer, pairs would soon go through the disk.


def place_for_text(device: str, size: int, feeds_a_learner: bool = False) -> Place:
    """Where to count `size` bytes of text. A learner would start the GPU anyway, so it pays sooner."""
    if str(device) == "auto":
        is_started = feeds_a_learner or memory.has_cuda_started()
        is_large = size >= GPU_START_PAYS_FROM * min(workers(), _BUSY_CORES)
        if not (is_started or (is_large and _may_have_a_card())):
            return None
    elif str(device) == "cpu":
        return None
    from wsdcluster.core.device import resolve_device

    place = resolve_device(device, counted_bytes=size)
    if str(device) != "auto":
        return place
    # Nothing shows that MPS counts faster than its host does, and a card may be nearly full.
    return place if place.type == "cuda" and spare_bytes(place) >= _LEAST_ON_A_GPU else None


def _may_have_a_card() -> bool:
    return bool(shutil.which("nvidia-smi")) and os.environ.get("CUDA_VISIBLE_DEVICES") != ""


def spare_bytes(place: Place, wanted: int = 0) -> int:
    """As `memory.spare_bytes`, and no more than a GPU has free."""
    spare = memory.spare_bytes(wanted)
    return min(spare, memory.require_device_memory(0, "", "", place)) if place else spare


def place_of(array: AnyArray) -> Place:
    return None if isinstance(array, host_arrays.Array) else array.device


def put(array: AnyArray, place: Place) -> AnyArray:
    """An array or a tensor from anywhere, at this place. A lazy array is read."""
    if not isinstance(array, host_arrays.Array):
        return array.to(place) if place else array.cpu().numpy()
    if not place:
        return array[:]
    import torch

    return torch.from_numpy(np.require(array[:], requirements=["C", "W"])).to(place)


def on_host(array: AnyArray) -> np.ndarray:
    return put(array, None)


def zeros(length: int, dtype: Any, place: Place) -> AnyArray:
    if not place:
        return np.zeros(length, dtype)
    import torch

    return torch.zeros(length, dtype=_of_torch(dtype), device=place)


def arange(length: int, place: Place) -> AnyArray:
    if not place:
        return np.arange(length)
    import torch

    return torch.arange(length, device=place)


def cast(array: AnyArray, dtype: Any) -> AnyArray:
    """It is copied only if its type is another."""
    if isinstance(array, np.ndarray):
        return array.astype(dtype, copy=False)
    return array.to(_of_torch(dtype))


def is_float(array: AnyArray) -> bool:
    return "float" in str(array.dtype)


def byte_columns(array: AnyArray) -> list[AnyArray]:
    """Each of the four bytes of int32 [N], as a new array [N]."""
    if isinstance(array, np.ndarray):
        return list(array.view(np.uint8).reshape(-1, 4).T.copy())
    return [cast(array >> shift & 255, np.uint8) for shift in range(0, 32, 8)]


def take(array: AnyArray, index: AnyArray) -> AnyArray:
    """`array[index]` for an index [N] that is not negative, but faster."""
    return array.take(index) if isinstance(array, np.ndarray) else array.index_select(0, index)


def nonzero(array: AnyArray) -> AnyArray:
    return np.flatnonzero(array) if isinstance(array, np.ndarray) else array.nonzero()[:, 0]


def count(mask: AnyArray) -> int:
    return int(np.count_nonzero(mask) if isinstance(mask, np.ndarray) else mask.sum())


def joined(parts: Sequence[AnyArray]) -> AnyArray:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    import torch

    return torch.cat(list(parts))


def repeat(array: AnyArray, times: AnyArray) -> AnyArray:
    return array.repeat(times) if isinstance(array, np.ndarray) else array.repeat_interleave(times)


def bincount(ids: AnyArray) -> AnyArray:
    return np.bincount(ids) if isinstance(ids, np.ndarray) else ids.long().bincount()


def searchsorted(ordered: AnyArray, values: AnyArray) -> AnyArray:
    if isinstance(ordered, host_arrays.Array):
        return ordered.searchsorted(values)
    import torch

    return torch.searchsorted(ordered, put(values, ordered.device))


def sort(keys: AnyArray) -> AnyArray:
    """It may overwrite its input."""
    if not isinstance(keys, np.ndarray):
        return keys.sort().values
    keys.sort()
    return keys


def last_of_each(ordered: AnyArray) -> AnyArray:
    """The position of the last element of each run of equal values in a sorted array [E]."""
    if isinstance(ordered, np.ndarray):
        return host_arrays.last_of_each(ordered)
    is_last = ordered == ordered
    is_last[:-1] = ordered[:-1] != ordered[1:]
    return nonzero(is_last)


def differences(running: AnyArray, before: int = 0) -> AnyArray:
    """[E] each element less the one before it."""
    if isinstance(running, np.ndarray):
        return host_arrays.differences(running, before)
    return running.diff(prepend=running.new_full((1,), before))


def summed_by_key(keys: AnyArray, counts: AnyArray) -> tuple[AnyArray, AnyArray]:
    """For non-negative integer keys and counts [E]: the sorted distinct keys and their sums [U]."""
    if isinstance(keys, np.ndarray):
        return host_arrays.summed_by_key(keys, counts)
    keys, order = keys.sort()
    last = last_of_each(keys)
    return take(keys, last), differences(take(take(counts, order).cumsum(0), last))


def ranges(starts: AnyArray, lengths: AnyArray) -> AnyArray:
    """[sum of lengths] concatenated ranges: starts [5, 20] and lengths [2, 3] give 5 6 20 21 22."""
    positions = repeat(starts - (lengths.cumsum(0) - lengths), lengths)
    positions += arange(len(positions), place_of(positions))
    return positions


def steps_within(starts: AnyArray, lengths: AnyArray, step: int) -> AnyArray:
    """The positions, `step` apart, that divide the longer of these ranges. Both are [N]."""
    long = nonzero(lengths > step)
    cuts = (lengths[long] - 1) // step
    return repeat(starts[long], cuts) + step * ranges(0 * cuts + 1, cuts)


class Growing:
    """An array to append to. Other threads may meanwhile read the `values` that it had."""

    def __init__(self, dtype: Any, place: Place) -> None:
        self._dtype, self._place = dtype, place
        self._room = self.values = zeros(0, dtype, place)

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, new: np.ndarray) -> None:
        start, stop = len(self), len(self) + len(new)
        if stop > len(self._room):
            self._room = zeros(stop + stop // 2, self._dtype, self._place)
            self._room[:start] = self.values
        self._room[start:stop] = put(cast(new, self._dtype), self._place)
        self.values = self._room[:stop]


def _of_torch(dtype: Any) -> torch.dtype:
    import torch

    return getattr(torch, np.dtype(dtype).name)
