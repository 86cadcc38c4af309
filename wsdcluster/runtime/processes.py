"""Sharing work between the processes that `torchrun` starts. Alone, every call is a no-op."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from wsdcluster.errors import ResourceError


def world() -> tuple[int, int]:
    """This process's rank, and the number of processes."""
    if dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def is_leader() -> bool:
    return world()[0] == 0


@contextmanager
def joined(device: torch.device) -> Iterator[None]:
    """Join the job described by torchrun's environment variables, if there is one."""
    if int(os.environ.get("WORLD_SIZE", 1)) < 2:
        yield
        return
    if device.type == "cuda":
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", 0)))
    # Counts are exchanged on the CPU even when the kernels run on GPUs.
    dist.init_process_group("cpu:gloo,cuda:nccl" if device.type == "cuda" else "gloo")
    try:
        yield
    finally:
        dist.destroy_process_group()


def my_share(start: int, stop: int) -> tuple[int, int]:
    """This process's part of a range."""
    rank, size = world()
    return start + (stop - start) * rank // size, start + (stop - start) * (rank + 1) // size


def gather(part: Tensor) -> list[Tensor]:
    """Every process's tensor, in rank order. Their first dimensions may differ."""
    size = world()[1]
    if size == 1:
        return [part]
    device = part.device
    part = part.cpu() if device.type == "mps" else part
    try:
        length = torch.tensor([len(part)], device=part.device)
        lengths = [torch.empty_like(length) for _ in range(size)]
        dist.all_gather(lengths, length)
        padded = part.new_zeros((max(1, *map(int, lengths)), *part.shape[1:]))
        padded[: len(part)] = part
        parts = [torch.empty_like(padded) for _ in range(size)]
        dist.all_gather(parts, padded)
    except RuntimeError as error:
        raise ResourceError(
            "another worker of this job has died or cannot be reached. "
            f"Start the job again with --resume. ({str(error).splitlines()[0]})"
        ) from error
    return [whole[: int(n)].to(device) for whole, n in zip(parts, lengths, strict=True)]


def concatenate(part: Tensor) -> Tensor:
    return part if world()[1] == 1 else torch.cat(gather(part))


def gather_bytes(content: bytes) -> list[bytes]:
    parts = gather(torch.from_numpy(np.frombuffer(content, dtype=np.uint8).copy()))
    return [part.numpy().tobytes() for part in parts]
