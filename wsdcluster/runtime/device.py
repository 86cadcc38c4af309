"""Where the work runs and how it is cut into blocks."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import torch

from wsdcluster.errors import ResourceError, SettingError
from wsdcluster.runtime import probe
from wsdcluster.runtime.memory import is_out_of_memory
from wsdcluster.runtime.progress import log
from wsdcluster.runtime.threads import workers

T = TypeVar("T")

CPU = torch.device("cpu")
SMALL_TABLE = 200_000  # Cells. Below this the launches and waits cost more than a GPU saves.
_skips_probe = ContextVar("skips_probe", default=False)
FLOAT32_EXACT = 2**24  # The counts that float32 holds without rounding.


def resolve_device(name: str | torch.device = "auto", is_small: bool = False) -> torch.device:
    """`auto` takes CUDA, then MPS, then the CPU, and a GPU only if it passes the probe.

    It leaves small work on the CPU, where it is done before a GPU has been told about it. A device
    that is named is always used, and is an error if it is missing or faulty.
    """
    if str(name) == "auto" and is_small:
        return CPU
    device = requested_device(name)
    if device == CPU or _skips_probe.get() or not (problem := _problem(device)):
        return device
    if str(name) != "auto":
        raise ResourceError(f"{problem} Upgrade torch or the system, or use --device cpu.")
    _warn_once(f"{problem} Using the CPU.")
    return CPU


def requested_device(name: str | torch.device) -> torch.device:
    """Before the probe. A card always gets its number, since worker threads would take card 0."""
    name = str(name)
    gpus = torch.cuda.device_count() if name != "cpu" and torch.cuda.is_available() else 0
    has_mps = torch.backends.mps.is_available()
    if name == "auto":
        name = "cuda" if gpus else "mps" if has_mps else "cpu"
    match = re.fullmatch(r"cpu|mps|cuda(?::(\d+))?", name)
    if not match:
        raise SettingError(f"unknown device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    if name.startswith("cuda") and int(match[1] or 0) >= gpus:
        raise ResourceError(
            f"device {name} is not available: torch sees {gpus} CUDA devices. "
            "Use --device auto or --device cpu."
        )
    if name == "mps" and not has_mps:
        raise ResourceError("device mps is not available. Use --device auto or --device cpu.")
    if not name.startswith("cuda"):
        return torch.device(name)
    if int(os.environ.get("LOCAL_WORLD_SIZE", 1)) > 1:
        own = torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)) % gpus)
        if match[1] and gpus > 1:
            _warn_once("Each process takes a card in turn. CUDA_VISIBLE_DEVICES chooses the cards.")
        return own
    return torch.device(name) if match[1] else torch.empty(0, device="cuda").device


@contextmanager
def unprobed() -> Iterator[None]:
    """Let a faulty device be used, to show what goes wrong on it."""
    token = _skips_probe.set(True)
    try:
        yield
    finally:
        _skips_probe.reset(token)


@cache
def _problem(device: torch.device) -> str:
    found = probe.faults(device)
    return f"On {device} with torch {torch.__version__}, {', '.join(found[:3])}." if found else ""


@cache
def _warn_once(notice: str) -> None:
    log.warning("%s", notice)


def wide_float(device: torch.device) -> torch.dtype:
    """The most precise float that a device has. MPS lacks float64."""
    return torch.float32 if device.type == "mps" else torch.float64


def precise_device(name: str, needs_float64: bool = True, is_small: bool = False) -> torch.device:
    """Like `resolve_device`, but work that needs float64 goes to the CPU rather than to MPS."""
    device = resolve_device(name, is_small)
    if device.type == "mps" and needs_float64:
        log.warning("MPS has no float64, which this work needs: using the CPU")
        return torch.device("cpu")
    return device


def block_length(device: torch.device, spare: int, bytes_each: int, on_cpu: int) -> int:
    """Items per block: what fits the budget, and on a CPU no more than suits its caches."""
    fitting = max(1, spare // max(1, bytes_each))
    return min(fitting, on_cpu) if device.type == "cpu" else fitting


def in_blocks(work: Callable[[int, int], T], start: int, stop: int, length: int) -> Iterator[T]:
    """Yield `work(first, end)` over a range, halving the block whenever memory runs out."""
    while start < stop:
        end = min(start + length, stop)
        try:
            result = work(start, end)
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
            if end - start == 1:
                raise ResourceError(
                    "the device ran out of memory on a single row. "
                    "Raise --min-count, or use --device cpu."
                ) from error
            length = (end - start) // 2
            log.info("Out of memory: going on with blocks of %d", length)
            continue
        yield result
        start = end


@contextmanager
def one_thread() -> Iterator[None]:
    """For dense linear algebra, whose rounding would otherwise depend on the thread count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def in_parallel(
    work: Callable[[Any], T], items: Iterable[Any], device: torch.device | None = None
) -> list[T]:
    """Give each item a thread of its own, so that all cores work and the rounding stays the same."""
    size = workers(device)  # Before `one_thread` changes it.
    with (
        one_thread(),
        ThreadPoolExecutor(size, initializer=torch.set_num_threads, initargs=(1,)) as pool,
    ):
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)  # After an error or Ctrl-C, start nothing more.
