"""Thread counts, and an ordered parallel map over a stream of work.

This module never imports torch. If torch is already imported, its thread count is the one used.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import torch

T = TypeVar("T")

_MAX_PREFETCH = 8  # A single thread produces the items, and cannot keep more workers busy.


def workers(device: "torch.device | None" = None) -> int:
    """How many threads should work at once: 1 for a GPU, else the thread count of the process."""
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
    """Set the process's thread count, whether torch is imported before, later or never."""
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(count)
    else:
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = str(count)


def prefetch_map(
    work: Callable[[Any], T], items: Iterable[Any], device: "torch.device | None" = None
) -> Iterator[T]:
    """Like `map`, but the next few items are computed ahead in a thread pool.

    Each worker runs torch on one thread.
    """
    size = workers(device)
    if size == 1:
        yield from map(work, items)
        return
    set_threads = getattr(sys.modules.get("torch"), "set_num_threads", lambda count: None)
    pool = ThreadPoolExecutor(size, initializer=set_threads, initargs=(1,))
    pending: deque[Future[T]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > min(size, _MAX_PREFETCH):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        set_threads(size)  # Threads started later would inherit the workers' setting of 1.
