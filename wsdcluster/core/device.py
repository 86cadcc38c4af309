"""Choosing a device, and running work on it in blocks or in threads.

A block is a range of rows that is processed at once, sized to fit the memory budget. The probe runs
the operations that the package needs on a GPU, and compares the results with the CPU's. Some backends
lack one, and some get one silently wrong: before torch 2.13, `topk` on MPS drops the high half of
64-bit integers.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.core import kernels
from wsdcluster.core.launcher import local_rank, processes_on_host
from wsdcluster.core.memory import is_out_of_memory
from wsdcluster.core.progress import log
from wsdcluster.core.threads import workers
from wsdcluster.errors import ResourceError, SettingError

T = TypeVar("T")

CPU = torch.device("cpu")
# The size of work from which `auto` takes a GPU, in each unit. Starting CUDA takes seconds, in which
# a many-core CPU finishes less than this.
GPU_PAYS_FROM = {
    "pairs": 2_000_000,  # Distinct ones, in a table to learn from.
    "leaves": 10_000,  # Of a context tree, whose every merge waits for the host.
    "occurrences": 50_000,  # Of a word whose senses are learned.
    "cases": math.inf,  # `combined` trains on small batches, however many there are.
    "counted_bytes": 32 << 20,  # Of text, if the GPU starts anyway. See `arrays.place_for_text`.
    "text_bytes": 4 << 20,  # For the English tagger.
    "words": 20_000,  # Of a treebank, or of one of the batches in which text is parsed.
    "encoder_words": 1000,
}
GPU_BLOCK_BYTES = 2 << 30  # A larger block is no faster, and people share cards.
FLOAT32_EXACT = 2**24  # float32 holds every integer up to this without rounding.

_skips_probe = ContextVar("skips_probe", default=False)

# The probe. Each takes `large` [64], distinct integers beyond 32 bits, and `ids` [64], repeats below 7.
_OPERATIONS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "topk of int64": lambda large, ids: large.topk(5).values,
    "stable sort": lambda large, ids: torch.cat(
        [large.sort().values, ids.sort(stable=True).indices]
    ),
    "scatter_reduce of int64": lambda large, ids: large[:7].scatter_reduce(0, ids, large, "amax"),
    "index_add of int64": lambda large, ids: large[:7].index_add(0, ids, large),
    "cumsum of int64": lambda large, ids: large.cumsum(0),
    "cummin": lambda large, ids: ids.cummin(0).values,
    "searchsorted": lambda large, ids: torch.searchsorted(large.sort().values, large),
    "shifts of int64": lambda large, ids: (large >> 32) + (ids << 40) + large // 1_000_003,
    "finding distinct int64 keys": lambda large, ids: torch.cat(kernels.distinct(large[ids])),
    "unique": lambda large, ids: ids.unique(return_inverse=True)[1],
    "bincount": lambda large, ids: ids.bincount(),
    "repeat_interleave": lambda large, ids: torch.repeat_interleave(ids),
    "the bits of a float": lambda large, ids: ids.float().view(torch.int32).long(),
    "embedding_bag": lambda large, ids: embedding_bag(
        ids.view(4, -1), ids.float()[:, None], mode="sum"
    ),
}


def resolve_device(
    name: str | torch.device = "auto",
    needs_float64: bool = False,
    held_on: torch.device = CPU,
    **size: float,
) -> torch.device:
    """The device for some work, whose `size` is given in a unit of GPU_PAYS_FROM, as in `pairs=300`.

    `auto` keeps work on the GPU that its input is `held_on`, if any. Otherwise it prefers CUDA, then
    MPS, and a GPU only if it passes the probe. A device that is named is always used, and is an
    error if it is missing or faulty. But MPS cannot do what `needs_float64`.
    """
    is_auto = str(name) == "auto"
    if held_on != CPU and (is_auto or name == held_on):
        device = held_on
    elif is_auto and any(value < GPU_PAYS_FROM[unit] for unit, value in size.items()):
        device = CPU
    else:
        device = _working_device(name)
    if device.type == "mps" and needs_float64:
        log.warning("MPS has no float64, which this work needs: using the CPU")
        return CPU
    return device


def require_device(name: str | torch.device) -> None:
    """Refuse a device that is named and cannot be used, without starting a GPU for `auto`."""
    if str(name) != "auto":
        _working_device(name)


def device_notice(name: str) -> str:
    """Where work will run. Like `require_device`, it starts no GPU that small work would never use."""
    if name != "auto":
        return str(_working_device(name))
    return "cpu" if _best_kind() == "cpu" else f"{_best_kind()}, and the CPU for small work"


def _working_device(name: str | torch.device) -> torch.device:
    device = requested_device(name)
    if device == CPU or _skips_probe.get() or not (problem := _problem(device)):
        return device
    if str(name) != "auto":
        raise ResourceError(f"{problem} Or use --device cpu.")
    _warn_once(f"{problem} Using the CPU.")
    return CPU


def available_device(name: str) -> str:
    """The name, or `auto` if there is no such device: a model from a GPU machine predicts anywhere."""
    try:
        require_device(name)
    except ResourceError:
        return "auto"
    return name


def requested_device(name: str | torch.device) -> torch.device:
    """The device that a name stands for, without running the probe.

    A CUDA device always gets an explicit index, since worker threads would default to GPU 0. Under
    `torchrun`, the processes of one machine take its GPUs round-robin.
    """
    name = _best_kind() if str(name) == "auto" else str(name)
    gpus = torch.cuda.device_count() if name != "cpu" and torch.cuda.is_available() else 0
    match = re.fullmatch(r"cpu|mps(?::0)?|cuda(?::(\d+))?", name)
    if not match:
        raise SettingError(f"unknown device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    if name.startswith("cuda") and int(match[1] or 0) >= gpus:
        raise ResourceError(
            f"device {name} is not available: torch sees {gpus} CUDA devices. "
            "Use --device auto or --device cpu."
        )
    if name.startswith("mps") and not torch.backends.mps.is_available():
        raise ResourceError("device mps is not available. Use --device auto or --device cpu.")
    if not name.startswith("cuda"):
        return torch.device(name)
    if processes_on_host() > 1:
        own = torch.device("cuda", local_rank() % gpus)
        if match[1] and gpus > 1:
            _warn_once("Each process takes a card in turn. CUDA_VISIBLE_DEVICES chooses the cards.")
        return own
    return torch.device(name) if match[1] else torch.empty(0, device="cuda").device


def _best_kind() -> str:
    if torch.cuda.is_available() and torch.cuda.device_count():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


def faults(device: torch.device) -> list[str]:
    """A phrase for each operation that fails on the device, or that disagrees with the CPU.

    An error that several operations share is given once.
    """
    ids = torch.arange(64, device="cpu") ** 2 % 7
    large = (torch.arange(64, device="cpu") * 37 % 64 << 40) + ids
    found: list[str] = []
    for name, operation in _OPERATIONS.items():
        try:
            result = operation(large.to(device), ids.to(device)).cpu()
        except (RuntimeError, TypeError, NotImplementedError) as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            if not any(cause in earlier for earlier in found):
                found.append(f"{name} fails ({cause})")
            continue
        if not torch.equal(result, operation(large, ids)):
            found.append(f"{name} is wrong")
    return found


def advice(faults_found: str) -> str:
    """What to do about the faults."""
    if "no kernel image" in faults_found:
        return (
            "This build of torch has no code for the card. One before Turing, such as a V100, needs the "
            "cu126 build, and the newest cards need the newest build: see pytorch.org/get-started."
        )
    if "out of memory" in faults_found or "busy or unavailable" in faults_found:
        return "Another program is using the card. Choose a free one with --device cuda:N."
    return "Upgrade torch, or the system's GPU driver."


@contextmanager
def unprobed() -> Iterator[None]:
    """Skip the probe within the block, so that a faulty device can be used for diagnosis."""
    token = _skips_probe.set(True)
    try:
        yield
    finally:
        _skips_probe.reset(token)


@cache
def _problem(device: torch.device) -> str:
    """The probe's failures on a device and what to do about them, or "" if there are none."""
    if not (found := ", ".join(faults(device)[:3])):
        return ""
    return f"On {device} with torch {torch.__version__}, {found}. {advice(found)}"


@cache
def _warn_once(notice: str) -> None:
    log.warning("%s", notice)


def wide_float(device: torch.device) -> torch.dtype:
    """The most precise float that a device has. MPS lacks float64."""
    return torch.float32 if device.type == "mps" else torch.float64


def with_float64(device: torch.device) -> torch.device:
    """Where to compute what needs float64, for work on a device: the CPU in the place of MPS."""
    return CPU if device.type == "mps" else device


def block_bytes(device: torch.device, spare: int) -> int:
    """How many of the `spare` bytes a block may take."""
    return spare if device.type == "cpu" else min(spare, GPU_BLOCK_BYTES)


def block_length(device: torch.device, spare: int, bytes_each: int, on_cpu: int) -> int:
    """How many items to put in a block: as many as fit in `spare` bytes, and at least 1.

    On a CPU the length is capped at `on_cpu`, so that a block stays in the processor's cache. On a
    GPU a block takes at most GPU_BLOCK_BYTES.
    """
    fitting = max(1, block_bytes(device, spare) // max(1, bytes_each))
    return min(fitting, on_cpu) if device.type == "cpu" else fitting


def in_blocks(work: Callable[[int, int], T], start: int, stop: int, length: int) -> Iterator[T]:
    """Yield `work(first, end)` for consecutive blocks of `length` items from `start` to `stop`.

    A block that runs out of memory is retried at half the length, which later blocks keep.
    """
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
    """Run torch on one thread. Dense linear algebra rounds differently at each thread count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def in_parallel(
    work: Callable[[Any], T], items: Iterable[Any], device: torch.device | None = None
) -> list[T]:
    """Map `work` over `items` in a thread pool, and return the results in order.

    Each call runs torch on one thread, so all cores are used and rounding does not depend on their
    number.
    """
    size, items = workers(device), list(items)  # Before `one_thread` changes the size.
    if min(size, len(items)) <= 1:
        with one_thread():
            return list(map(work, items))
    with (
        one_thread(),
        ThreadPoolExecutor(size, initializer=torch.set_num_threads, initargs=(1,)) as pool,
    ):
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)  # After an error or Ctrl-C, start nothing more.


def in_parallel_blocks(
    work: Callable[[int, int], T], spans: Iterable[slice], length: int, device: torch.device
) -> list[T]:
    """Like `in_blocks` over each of the `spans`, with the blocks shared among the threads."""
    blocks = [
        (start, min(start + length, span.stop))
        for span in spans
        for start in range(span.start, span.stop, length)
    ]
    results = in_parallel(
        lambda block: list(in_blocks(work, block[0], block[1], length)), blocks, device
    )
    return [result for own in results for result in own]
