"""Settings of the whole process, which a command may change and a library should not."""

import atexit
import ctypes
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from wsdcluster.core import signals, threads
from wsdcluster.core.launcher import is_first_process, world_size
from wsdcluster.core.progress import log

# Parameters of glibc's mallopt, from malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune() -> None:
    """Set up the output, signals, threads and allocation. Call it before importing torch."""
    signals.exit_on_termination()
    threads.share_cores()
    # As in our files. Windows would write its own code page, and CRLF, which CoNLL-U forbids.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    # OpenMP's default spinning makes small kernels ten times slower when the cores are shared.
    os.environ.setdefault("GOMP_SPINCOUNT", "10000")
    # Workers need the GIL for a moment between array operations, and would wait 5 ms each time.
    sys.setswitchinterval(0.0005)
    tune_allocation()


def tune_allocation() -> None:
    # Use huge pages, because page faults take a fifth of the time spent on large tensors.
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")
    atexit.register(gc.freeze)  # As in `rare_garbage_collection`.
    # glibc otherwise returns each block's memory, and faulting it in again costs more than the work.
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        # A job is split over processes when memory is short, so those return what they free.
        is_alone = world_size() == 1
        mallopt(_M_MMAP_THRESHOLD, (32 if is_alone else 1) << 20)
        mallopt(_M_ARENA_MAX, 1)  # What one thread frees, another can then use.
        mallopt(_M_TRIM_THRESHOLD, (256 if is_alone else 8) << 20)


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Each collection goes through torch's million objects and the vocabulary, which takes long."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def logging_to_stderr(quiet: bool) -> Iterator[None]:
    """Send the log to standard error. Under torchrun, all but the first process log only errors."""
    handler = logging.StreamHandler(sys.stderr)
    level = log.level
    requested = logging.WARNING if quiet else logging.INFO
    log.setLevel(requested if is_first_process() else logging.ERROR)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
