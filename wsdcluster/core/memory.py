"""The memory budget: how much is free, whether planned work fits, and the budget of a command.

The budget is the user's `memory` setting: a size such as "4GB", or "auto" for most of what is free.
Each large step estimates its needs and calls `require_memory` before it allocates.

In a library call the budget covers that call's work. A command also runs under `bounded`, where it
covers the process's resident memory (RSS), less an allowance for Python and its libraries.
"""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from wsdcluster.core.launcher import allotted_memory, processes_on_host
from wsdcluster.core.progress import log
from wsdcluster.errors import ResourceError, SettingError

if TYPE_CHECKING:
    import torch

DEFAULT_MEMORY = "auto"
MB = 2**20
GB = 2**30
_UNITS = {"": 1, "K": 2**10, "M": MB, "G": GB, "T": 2**40}
_SHARE_OF_FREE = 0.8  # The part of free memory that work may take.
_LIBRARY_BYTES = 280 * MB  # What Python, torch and the other libraries typically hold.
_CUDA_LIBRARY_BYTES = 2 * GB  # Host memory allowed for CUDA, once it is initialised.
_LARGE_STEP = 256 * MB
_ADVICE_MARGIN = 1.1  # An advised budget is a little above the estimate.
CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
# For cgroups v2 and v1: the subfolder, the files with the limit and the usage, and a pattern for the
# keys of the page cache in memory.stat. The kernel reclaims that, however recently it was read.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "(?:in)?active_file"),
    ("", "memory.high", "memory.current", "(?:in)?active_file"),  # Above it, work is throttled.
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)

_process_budget: _ProcessBudget | None = None


def budget_bytes(size: str | int) -> int:
    """Bytes in a size such as "512MB" or "2.5G". `auto` is this process's share of what is free."""
    if size == DEFAULT_MEMORY:
        return int(_SHARE_OF_FREE * free_on_host()) // processes_on_host()
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)I?B?", str(size).strip().upper())
    if not match:
        raise SettingError(f"cannot read the memory size {size!r}. Write it like 512MB or 4GB.")
    return int(float(match[1]) * _UNITS[match[2]])


def free_on_host() -> int:
    """Free bytes of RAM, within the limit of a container or a batch job if there is one."""
    free = min([psutil.virtual_memory().available, *_free_in_cgroups()])
    if allotted := allotted_memory():
        return min(free, max(0, allotted - psutil.Process().memory_info().rss))
    return free


def free_on_device(device: torch.device) -> int:
    """Free bytes on a GPU, including what torch's allocator has cached but does not use."""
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
    """Raise `ResourceError` if work cannot fit the budget. Otherwise return the bytes to spare.

    Parameters:
        needed: The bytes that the work must allocate, beyond what is already held.
        what: Names the work in the error message, such as "opening model.safetensors".
        alternative: How to need less, for the error message, such as "raise --min-count".
        budget: The user's `memory` setting.
        device: Where the work runs. On a GPU it must also fit that GPU's free memory.
        room: Further bytes that let the work run at full speed. They are not required, but count in
            the budget that the message advises.
    """
    budget, allowed = _allowed(budget)
    # Before a large step, it is always worth returning freed memory to the system.
    trim_above = 0 if needed > _LARGE_STEP else allowed - needed - room
    held = _process_budget.held(trim_above) if _process_budget else 0
    size = rounded_up(_ADVICE_MARGIN * (held + needed + room))
    if held + needed > allowed:
        of_free = f"{rounded_up(allowed)}, which is most of what is free"
        raise ResourceError(
            f"{what} needs about {size}, and the memory budget is "
            f"{of_free if budget == DEFAULT_MEMORY else budget}. "
            f"Pass --memory {size}, or {alternative}."
        )
    spare = allowed - held - needed
    if spare < room // 4 and device is not None:
        log.warning("Memory is tight for %s. It would be faster with --memory %s.", what, size)
    if device is None or device.type == "cpu":
        return spare
    on_device = require_device_memory(needed, what, alternative, device, room)
    return on_device if budget == DEFAULT_MEMORY else min(spare, on_device)


def spare_bytes(wanted: int = 0) -> int:
    """What work that can go on in less memory may still allocate. It may be negative.

    Freed memory is first returned to the system, if less than `wanted` is spare.
    """
    allowed = _allowed(DEFAULT_MEMORY)[1]
    if _process_budget is None:
        return allowed
    libraries = _LIBRARY_BYTES if "torch" in sys.modules else 0
    return allowed - _process_budget.held(allowed - wanted, libraries)


def _allowed(budget: str | int) -> tuple[str | int, int]:
    """The budget in force, as the user wrote it and in bytes."""
    if _process_budget is not None and budget in (DEFAULT_MEMORY, _process_budget.size):
        return _process_budget.size, _process_budget.allowed
    return budget, budget_bytes(budget)


def require_device_memory(
    needed: int, what: str, alternative: str, device: torch.device, room: int = 0
) -> int:
    """Like `require_memory`, for what is free on a GPU alone."""
    import torch

    cards = max(1, torch.cuda.device_count()) if device.type == "cuda" else 1
    free = int(_SHARE_OF_FREE * free_on_device(device)) // math.ceil(processes_on_host() / cards)
    if needed > free:
        raise ResourceError(
            f"{what} needs about {rounded_up(needed + room)}, and {device} has {rounded_up(free)} "
            f"to spare. Use --device cpu, or {alternative}."
        )
    return free - needed


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an error is a failed allocation, on any device."""
    # Only CUDA has an exception class for this; the CPU and MPS allocators say it in words.
    has_oom_type = isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"
    phrases = "out of memory", "can't allocate memory"
    return has_oom_type or any(phrase in str(error) for phrase in phrases)


def rounded_up(size: float) -> str:
    """Bytes as a value for `--memory`, such as "512MB" or "2.5GB"."""
    if size > 2 * GB:
        return f"{math.ceil(10 * size / GB) / 10:g}GB"
    return f"{math.ceil(size / MB)}MB"


@contextmanager
def bounded(size: str | None) -> Iterator[None]:
    """Within the block, what the process holds counts against the budget of each step.

    A failed allocation is raised as a `ResourceError`.
    """
    global _process_budget
    _process_budget = _ProcessBudget(size or DEFAULT_MEMORY)
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        raise ResourceError(
            "the device ran out of memory. Free it, keep fewer words with --min-count, start more "
            f"processes, or use --device cpu. ({str(error).partition('.')[0] or 'no details'})"
        ) from error
    finally:
        _process_budget = None


def set_bound(size: str) -> None:
    """Within `bounded`, change the budget to the one that a config names."""
    if _process_budget is not None and size != _process_budget.size:
        _process_budget.size, _process_budget.allowed = size, budget_bytes(size)


class _ProcessBudget:
    """The budget of a `bounded` block: its `size` as the user wrote it, and the bytes `allowed`."""

    def __init__(self, size: str) -> None:
        self.size, self.allowed = size, budget_bytes(size)
        self._process = psutil.Process()
        return_freed()  # Work could otherwise reuse freed pages without raising the RSS.
        self._rss_at_start = self._rss()

    def held(self, trim_above: int, libraries: int = _LIBRARY_BYTES) -> int:
        """Bytes in use beyond `libraries`. Above `trim_above`, the heap is trimmed first."""
        if self._rss_growth() - libraries > trim_above:
            return_freed()
        return max(0, self._rss_growth() - libraries)

    def _rss_growth(self) -> int:
        return self._rss() - self._rss_at_start

    def _rss(self) -> int:
        """Without CUDA's libraries, whether they came before the block or within it."""
        on_gpu = _CUDA_LIBRARY_BYTES if has_cuda_started() else 0
        return self._process.memory_info().rss - on_gpu


def has_cuda_started() -> bool:
    """Unlike `torch.cuda.is_initialized`, it does not import torch."""
    return getattr(sys.modules.get("torch.cuda"), "_initialized", False)


def _free_in_cgroups() -> Iterator[int]:
    """The free bytes of each control group that has a limit."""
    for controller, limit, usage, cache in _CGROUP_FILES:
        for folder in cgroup_folders(controller):
            with suppress(OSError, ValueError):  # Without a limit, the file says "max".
                most, used = (int((folder / name).read_text()) for name in (limit, usage))
                cached = re.findall(rf"^{cache} (\d+)", (folder / "memory.stat").read_text(), re.M)
                yield max(0, most - used + sum(map(int, cached)))


def cgroup_folders(controller: str) -> Iterator[Path]:
    """From this process's control group up to the root. In cgroups v2 the controller is ""."""
    try:
        lines = os.fsdecode(OWN_CGROUPS.read_bytes())
    except OSError:
        return
    for controllers, group in re.findall(r"^\d+:([^:\n]*):/(.*)$", lines, re.M):
        if controller in controllers.split(","):
            yield from (CGROUPS / controller / x for x in (Path(group), *Path(group).parents))


def return_freed() -> None:
    """Give freed memory back to the system. glibc keeps that of small arrays, which large ones cannot use."""
    with suppress(OSError, AttributeError, TypeError):  # Only glibc has it.
        ctypes.CDLL(None).malloc_trim(0)
