"""The memory budget: what is free, what planned work may take, and a bound on the whole process.

In a library call the budget covers that call's work. A command also runs under `bounded`, where it
covers everything that the process holds beyond its libraries.
"""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from wsdcluster.errors import ResourceError, SettingError
from wsdcluster.runtime.progress import log, share_read

if TYPE_CHECKING:
    import torch

DEFAULT_MEMORY = "auto"
MB, GB = 2**20, 2**30
_UNITS = {"": 1, "K": 2**10, "M": MB, "G": GB, "T": 2**40}
_SHARE_OF_FREE = 0.8
# Python, torch and the rest hold about the first, and are allowed the second.
_LIBRARIES, _LIBRARIES_AT_MOST = 280 * MB, 350 * MB
_GPU_LIBRARIES = 2 * GB
_FASTEST_GROWTH = 4 * GB  # A second.
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of cgroups: the folder, the limit, the use, and the cache that can be dropped.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def budget_bytes(size: str | int) -> int:
    """Bytes in a size such as "512MB" or "2.5G". `auto` is this process's share of what is free."""
    if size == DEFAULT_MEMORY:
        return int(_SHARE_OF_FREE * free_on_host()) // int(os.environ.get("LOCAL_WORLD_SIZE", 1))
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)I?B?", str(size).strip().upper())
    if not match:
        raise SettingError(f"cannot read the memory size {size!r}. Write it like 512MB or 4GB.")
    return int(float(match[1]) * _UNITS[match[2]])


def free_on_host() -> int:
    """Within the limit of a container or a batch job, if there is one."""
    return min([psutil.virtual_memory().available, *_free_in_cgroups()])


def free_on_device(device: torch.device) -> int:
    """On a GPU, with what torch holds in its cache."""
    import torch

    if device.type == "mps":
        return torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + cached


def require_memory(
    needed: int,
    what: str,
    alternative: str,
    budget: str | int = DEFAULT_MEMORY,
    device: torch.device | None = None,
    room: int = 0,
) -> int:
    """Refuse work that cannot fit the budget. Returns the bytes left over for blocks.

    `needed` is beyond what is already held. `room` is what the work needs besides to run at full
    speed, and counts in the size that a refusal advises.
    """
    if _bound is not None and budget in (DEFAULT_MEMORY, _bound.size):
        budget, allowed = _bound.size, _bound.allowed
    else:
        allowed = budget_bytes(budget)
    # Before a large step, memory that was freed is worth handing back.
    held = _bound.held(0 if needed > 256 * MB else allowed - needed - room) if _bound else 0
    size = rounded_up(1.1 * (held + needed + room))
    if held + needed > allowed:
        raise ResourceError(
            f"{what} needs about {size}, and {_described(budget, allowed)}. "
            f"Pass --memory {size}, or {alternative}."
        )
    spare = allowed - held - needed
    if spare < room // 4 and device is not None:
        log.warning("Memory is tight for %s. It would be faster with --memory %s.", what, size)
    if device is None or device.type == "cpu":
        return spare
    free = int(_SHARE_OF_FREE * free_on_device(device)) // _processes_on(device)
    if needed > free:
        raise ResourceError(
            f"{what} needs about {rounded_up(needed + room)}, and {device} has {rounded_up(free)} "
            f"to spare. Use --device cpu, or {alternative}."
        )
    return free - needed if budget == DEFAULT_MEMORY else min(spare, free - needed)


def is_out_of_memory(error: BaseException) -> bool:
    # Only CUDA has an exception class for this; the CPU and MPS allocators say it in words.
    is_named_so = isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"
    phrases = "out of memory", "can't allocate memory"
    return is_named_so or any(phrase in str(error) for phrase in phrases)


def rounded_up(size: float) -> str:
    if size > 2 * GB:
        return f"{math.ceil(10 * size / GB) / 10:g}GB"
    return f"{math.ceil(size / MB)}MB"


@contextmanager
def bounded(size: str | None) -> Iterator[None]:
    """Hold the process to a budget. What no plan foresaw is stopped as soon as it passes it."""
    global _bound
    _bound = bound = _Bound(size or DEFAULT_MEMORY)
    watcher = threading.Thread(target=bound.watch, daemon=True)
    try:
        watcher.start()
        try:
            yield
        finally:
            bound.finished.set()
            watcher.join()
    except _OverBudget:
        raise ResourceError(
            f"this needs more memory, and {_described(bound.size, bound.allowed)}. "
            f"Pass --memory {rounded_up(bound.advice)} or more, "
            "or give less input."
        ) from None
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        raise ResourceError(
            "the device ran out of memory. Free it, keep fewer words with --min-count, start more "
            f"processes, or use --device cpu. ({str(error).partition('.')[0] or 'no details'})"
        ) from error
    finally:
        _bound = None


def set_bound(size: str) -> None:
    """Within `bounded`, change the budget to the one that a config names."""
    if _bound is not None and size != _bound.size:
        _bound.size, _bound.allowed = size, budget_bytes(size)


class _OverBudget(BaseException):
    """Raised in the working thread from outside. Like Ctrl-C, it passes `except Exception`."""


class _Bound:
    def __init__(self, size: str) -> None:
        self.size, self.allowed = size, budget_bytes(size)
        self.advice = 0.0
        self.finished = threading.Event()
        self._worker = threading.get_ident()
        self._process = psutil.Process()
        _hand_back_freed()  # Work could otherwise grow into it unseen.
        self._at_start = self._process.memory_info().rss

    def held(self, unworried: int, libraries: int = _LIBRARIES) -> int:
        """Bytes beyond the libraries'. Above `unworried`, freed memory is handed back first."""
        if self._grown() - libraries > unworried:
            _hand_back_freed()
        return max(0, self._grown() - libraries)

    def watch(self) -> None:
        held = 0
        # Each look takes the GIL, so it waits as long as growth could not reach the bound.
        while not self.finished.wait(min(0.5, 0.01 + (self.allowed - held) / _FASTEST_GROWTH)):
            held = self.held(self.allowed, _LIBRARIES_AT_MOST)
            if held > self.allowed:
                # What reading holds grows no faster than what is read, and its last step doubles it.
                share = max(0.01, share_read() or 1)
                self.advice = 2 * (self.allowed + _LIBRARIES) / share
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._worker), ctypes.py_object(_OverBudget)
                )
                return

    def _grown(self) -> int:
        cuda = sys.modules.get("torch.cuda")
        on_gpu = _GPU_LIBRARIES if getattr(cuda, "_initialized", False) else 0
        return self._process.memory_info().rss - self._at_start - on_gpu


_bound: _Bound | None = None


def _hand_back_freed() -> None:
    with suppress(OSError, AttributeError, TypeError):  # Only glibc has it.
        ctypes.CDLL(None).malloc_trim(0)


def _processes_on(device: torch.device) -> int:
    import torch

    cards = torch.cuda.device_count() if device.type == "cuda" else 1
    return math.ceil(int(os.environ.get("LOCAL_WORLD_SIZE", 1)) / max(1, cards))


def _described(budget: str | int, allowed: int) -> str:
    if budget == DEFAULT_MEMORY:
        return f"the memory budget is {rounded_up(allowed)}, which is most of what is free"
    return f"the memory budget is {budget}"


def _free_in_cgroups() -> Iterator[int]:
    """What each control group at or above this process has left."""
    try:
        groups = {line.split(":", 2)[2].lstrip("/") for line in _OWN_CGROUPS.read_text().split()}
    except (OSError, IndexError):
        return
    for group in {above for own in groups for above in (Path(own), *Path(own).parents)}:
        for controller, limit, usage, cache in _CGROUP_FILES:
            folder = _CGROUPS / controller / group
            with suppress(OSError, ValueError):  # Without a limit, the file says "max".
                most, used = (int((folder / name).read_text()) for name in (limit, usage))
                found = re.search(rf"^{cache} (\d+)", (folder / "memory.stat").read_text(), re.M)
                yield max(0, most - used + (int(found[1]) if found else 0))
