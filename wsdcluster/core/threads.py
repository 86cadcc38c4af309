"""Thread counts, and an ordered parallel map over a stream of work.

This module never imports torch. If torch is already imported, its thread count is the one used.
"""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, TypeVar

from wsdcluster.core.launcher import allotted_cores, parent_environment, processes_on_host
from wsdcluster.core.memory import cgroup_folders

if TYPE_CHECKING:
    import torch

T = TypeVar("T")

MAX_PREFETCH = 8  # A single thread produces the items, and cannot keep more workers busy.

_shares_cores = False  # Whether the thread count is the one that `share_cores` chose.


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
    return _cores()


def use_threads(count: int) -> None:
    """Set the process's thread count, whether torch is imported before, later or never."""
    global _shares_cores
    _shares_cores = False
    _set_thread_count(count)


def share_cores() -> None:
    """Keep to the job's cores, and divide them among the host's processes, unless the user set a count."""
    global _shares_cores
    if processes_on_host() > 1 and not _user_set_threads():
        # srun may have already bound each process to its own cores, and torchrun has not.
        is_bound = "LOCAL_WORLD_SIZE" not in os.environ and _bound_cores() < allotted_cores()
        _set_thread_count(max(1, _cores() // (1 if is_bound else processes_on_host())))
        _shares_cores = True
    elif _cores() < _bound_cores() and "OMP_NUM_THREADS" not in os.environ:
        _set_thread_count(_cores())  # torch would take all that it can see.


@contextmanager
def all_cores() -> Iterator[None]:
    """Within the block, undo `share_cores`, because the host's other processes only wait."""
    if not _shares_cores:
        yield
        return
    before = workers()
    _set_thread_count(_cores())
    try:
        yield
    finally:
        _set_thread_count(before)


def _set_thread_count(count: int) -> None:
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(count)
    else:
        os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = str(count)


def _cores() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    return min(_bound_cores(), allotted_cores() or _bound_cores(), *_cpu_quotas())


def _bound_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cpu_quotas() -> Iterator[int]:
    """In cores, for each control group that has one. The others say "max" or -1."""
    for controller, names in ("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        for folder in cgroup_folders(controller):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / x).read_text() for x in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _user_set_threads() -> bool:
    """torchrun sets OMP_NUM_THREADS to 1 for its workers, if it was started without that variable."""
    if os.environ.get("OMP_NUM_THREADS", "1") != "1":
        return True
    return "OMP_NUM_THREADS" in parent_environment()


def prefetch_map(
    work: Callable[[Any], T],
    items: Iterable[Any],
    device: "torch.device | None" = None,
    most: int = MAX_PREFETCH,
) -> Iterator[T]:
    """Like `map`, but at `most` so many of the next items are computed ahead in a thread pool.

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
            if len(pending) > min(size, most):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        set_threads(size)  # Threads started later would inherit the workers' setting of 1.


def one_ahead(work: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Like `map`, but one other thread does the `work`, in order, while the caller goes on.

    The caller's thread takes the items, each before it gets the result of the last. If that fails, it
    still gets that result first.
    """
    if workers() == 1:
        yield from map(work, items)
        return
    pending: deque[Future[T]] = deque()
    remaining = iter(items)
    with ThreadPoolExecutor(1) as pool:
        while True:
            try:
                pending.append(pool.submit(copy_context().run, work, next(remaining)))
            except Exception as error:
                yield from (future.result() for future in pending)
                if isinstance(error, StopIteration):
                    return
                raise
            if len(pending) > 1:
                yield pending.popleft().result()
