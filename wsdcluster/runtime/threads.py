"""Keeping every core busy with a stream of work. It needs no torch, and follows torch if it is there."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import torch

T = TypeVar("T")

_MOST_AHEAD = 8  # One thread makes the items, and cannot feed more.


def workers(device: "torch.device | None" = None) -> int:
    # A GPU is parallel by itself, and MPS must not be driven from two threads.
    if device is not None and device.type != "cpu":
        return 1
    if "torch" in sys.modules:
        return sys.modules["torch"].get_num_threads()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal():
        return max(1, int(asked))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_threads(count: int) -> None:
    """For the whole process, whether torch is imported before, later or never."""
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(count)
    else:
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = str(count)


def in_order(
    work: Callable[[Any], T], items: Iterable[Any], device: "torch.device | None" = None
) -> Iterator[T]:
    """Like `map`, with the next few items under way in other threads. Each has one core."""
    size = workers(device)
    if size == 1:
        yield from map(work, items)
        return
    set_threads = getattr(sys.modules.get("torch"), "set_num_threads", lambda count: None)
    pool = ThreadPoolExecutor(size, initializer=set_threads, initargs=(1,))
    coming: deque[Future[T]] = deque()
    try:
        for item in items:
            coming.append(pool.submit(work, item))
            if len(coming) > min(size, _MOST_AHEAD):
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        set_threads(size)  # The workers' setting is also that of threads to come.
