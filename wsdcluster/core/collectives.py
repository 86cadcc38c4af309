"""Collective operations between the processes of a `torchrun` job: all-gather, -reduce, -to-all.

Every process must make the same calls in the same order. In a single process, the gathering
functions return what they were given.

Tensors travel over gloo, through host memory, whatever device the work runs on. They are small
compared with the work, and NCCL would refuse two processes on one GPU.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from wsdcluster.core.processes import peer_errors_reported, world


def gather(part: Tensor) -> list[Tensor]:
    """All-gather: every process's tensor [N, ...], in rank order. N may differ between them."""
    size = world()[1]
    if size == 1:
        return [part]
    with peer_errors_reported():
        own = _on_backend_device(part)
        lengths = own.new_zeros(size, dtype=torch.long)
        dist.all_gather(list(lengths.split(1)), lengths.new_tensor([len(own)]))
        padded = own.new_zeros((max(1, int(lengths.max())), *own.shape[1:]))
        padded[: len(own)] = own
        parts = [torch.empty_like(padded) for _ in range(size)]
        dist.all_gather(parts, padded)
    return [
        received[:n].to(part.device) for received, n in zip(parts, lengths.tolist(), strict=True)
    ]


def concatenate(part: Tensor) -> Tensor:
    """Every process's tensor [N, ...], concatenated in rank order."""
    return part if world()[1] == 1 else torch.cat(gather(part))


def gather_texts(own: str) -> list[str]:
    """Every process's text, in rank order."""
    return [own] if world()[1] == 1 else [each.decode() for each in gather_bytes(own.encode())]


def gather_bytes(content: bytes) -> list[bytes]:
    """Every process's bytes, in rank order."""
    parts = gather(torch.from_numpy(np.frombuffer(content, dtype=np.uint8).copy()))
    return [part.numpy().tobytes() for part in parts]


def gather_streams(own: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """The other processes' messages, each with its sender's rank. None may be empty."""
    remaining = iter(own)
    while any(messages := gather_bytes(next(remaining, b""))):
        yield from ((rank, x) for rank, x in enumerate(messages) if x and rank != world()[0])


def all_reduce(part: Tensor) -> Tensor:
    """The elementwise sum of all the processes' tensors, which must have the same shape."""
    with peer_errors_reported():
        total = _on_backend_device(part).clone()
        dist.all_reduce(total)
    return total.to(part.device)


def all_to_all(receiver: Tensor, *columns: Tensor) -> list[Tensor]:
    """All-to-all: send element i of each column [E] to the process of rank `receiver[i]`.

    Returns the columns of the elements that this process received, in the order of their senders.
    """
    size = world()[1]
    chosen = [(receiver == rank).nonzero()[:, 0] for rank in range(size)]
    sent_lengths, order = [len(items) for items in chosen], torch.cat(chosen)
    del chosen
    arrived = []
    with peer_errors_reported():
        lengths = _on_backend_device(order.new_zeros(size))
        dist.all_to_all_single(lengths, lengths.new_tensor(sent_lengths))
        for column in columns:
            outgoing = _on_backend_device(column.index_select(0, order))
            incoming = outgoing.new_empty(int(lengths.sum()))
            dist.all_to_all_single(incoming, outgoing, lengths.tolist(), sent_lengths)
            arrived.append(incoming.to(column.device))
    return arrived


def _on_backend_device(part: Tensor) -> Tensor:
    """On the CPU for gloo, or on the GPU if the caller set up its own process group with NCCL."""
    if dist.get_backend() == "nccl":
        return part.cuda().contiguous()
    return part.cpu().contiguous()
