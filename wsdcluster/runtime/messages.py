"""Tensors between the processes of a job. Alone, gathering gives back what it was given.

They travel over gloo, through the host's memory, whatever device the kernels run on. They are small
beside the work, and NCCL would refuse two processes on one card.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from wsdcluster.errors import ResourceError
from wsdcluster.runtime.memory import is_out_of_memory
from wsdcluster.runtime.processes import world


def gather(part: Tensor) -> list[Tensor]:
    """Every process's tensor, in rank order. Their first dimensions may differ."""
    size = world()[1]
    if size == 1:
        return [part]
    with _talking():
        own = _to_send(part)
        lengths = own.new_zeros(size, dtype=torch.long)
        dist.all_gather(list(lengths.split(1)), lengths.new_tensor([len(own)]))
        padded = own.new_zeros((max(1, int(lengths.max())), *own.shape[1:]))
        padded[: len(own)] = own
        parts = [torch.empty_like(padded) for _ in range(size)]
        dist.all_gather(parts, padded)
    return [whole[:n].to(part.device) for whole, n in zip(parts, lengths.tolist(), strict=True)]


def concatenate(part: Tensor) -> Tensor:
    return part if world()[1] == 1 else torch.cat(gather(part))


def gather_bytes(content: bytes) -> list[bytes]:
    parts = gather(torch.from_numpy(np.frombuffer(content, dtype=np.uint8).copy()))
    return [part.numpy().tobytes() for part in parts]


def all_reduce(part: Tensor) -> Tensor:
    """The sum of all the processes' tensors, which have one shape."""
    with _talking():
        total = _to_send(part).clone()
        dist.all_reduce(total)
    return total.to(part.device)


def routed(receiver: Tensor, *columns: Tensor) -> list[Tensor]:
    """Send each item of some columns to the process of that rank. Returns the items that came here."""
    size = world()[1]
    chosen = [(receiver == rank).nonzero()[:, 0] for rank in range(size)]
    sent, order = [len(items) for items in chosen], torch.cat(chosen)
    del chosen
    arrived = []
    with _talking():
        lengths = _to_send(order.new_zeros(size))
        dist.all_to_all_single(lengths, lengths.new_tensor(sent))
        for column in columns:
            outgoing = _to_send(column.index_select(0, order))
            incoming = outgoing.new_empty(int(lengths.sum()))
            dist.all_to_all_single(incoming, outgoing, lengths.tolist(), sent)
            arrived.append(incoming.to(column.device))
    return arrived


def _to_send(part: Tensor) -> Tensor:
    """A program that has joined its processes by itself may have chosen NCCL alone."""
    if dist.get_backend() == "nccl":
        return part.cuda().contiguous()
    return part.cpu().contiguous()


@contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise
        raise ResourceError(
            "another worker of this job has died or cannot be reached. "
            f"Start the job again with --resume. ({str(error).splitlines()[0]})"
        ) from error
