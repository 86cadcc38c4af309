"""This process's place among those that `torchrun` starts. One that is alone needs no torch."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_is_alone = False


def world() -> tuple[int, int]:
    """This process's rank, and the number of processes."""
    dist = sys.modules.get("torch.distributed")
    if not _is_alone and dist and dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def is_leader() -> bool:
    return world()[0] == 0


@contextmanager
def joined(device_name: str) -> Iterator[None]:
    """Join the job described by torchrun's environment variables, if there is one."""
    if int(os.environ.get("WORLD_SIZE", 1)) < 2:
        yield
        return
    import torch
    import torch.distributed as dist

    from wsdcluster.runtime.device import resolve_device

    device = resolve_device(device_name)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    dist.init_process_group("gloo")
    try:
        yield
    finally:
        dist.destroy_process_group()


@contextmanager
def alone() -> Iterator[None]:
    """For work that one process does without the others."""
    global _is_alone
    before, _is_alone = _is_alone, True
    try:
        yield
    finally:
        _is_alone = before


def my_share(start: int, stop: int) -> tuple[int, int]:
    """This process's part of a range."""
    rank, size = world()
    return start + (stop - start) * rank // size, start + (stop - start) * (rank + 1) // size
