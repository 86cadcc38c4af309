"""This process's rank in a distributed job started by `torchrun`.

Without such a job it is rank 0 of 1, and torch is not imported.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from datetime import timedelta

from wsdcluster.core import launcher, signals
from wsdcluster.core.memory import is_out_of_memory
from wsdcluster.core.progress import log
from wsdcluster.core.threads import all_cores
from wsdcluster.errors import ResourceError

# A process may wait for as long as another reads or trains, and gloo's default is 30 minutes. The
# death of a process is noticed at once all the same, because its connections close.
_LONGEST_WAIT = timedelta(days=14)
# Joining comes before any work, so a process that is this late has not started.
JOINING_SECONDS = 300.0
_SILENT_SECONDS = 10.0
_STANDARD_OUTPUT = 1  # Its file descriptor.

_is_alone = False


def world() -> tuple[int, int]:
    """This process's rank, and the world size, which is the number of processes."""
    dist = sys.modules.get("torch.distributed")
    if not _is_alone and dist and dist.is_available() and dist.is_initialized():
        return dist.get_rank(), dist.get_world_size()
    return 0, 1


def is_leader() -> bool:
    """Whether this is rank 0, which writes the output."""
    return world()[0] == 0


@contextmanager
def joined(device_name: str) -> Iterator[None]:
    """Within the block, join the process group in torchrun's environment variables, if any."""
    if launcher.world_size() < 2:
        yield
        return
    import torch
    import torch.distributed as dist

    from wsdcluster.core.device import resolve_device

    device = resolve_device(device_name)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    try:
        with signals.immediate(), _standard_output_muted():
            _await_joining(lambda: dist.init_process_group("gloo", timeout=_LONGEST_WAIT))
    except ResourceError:
        raise
    except (ValueError, RuntimeError) as error:
        raise ResourceError(
            "WORLD_SIZE is set, but the job's other processes cannot be joined. Start the command "
            f"with torchrun, or unset WORLD_SIZE. ({str(error).splitlines()[0]})"
        ) from error
    try:
        yield
    finally:
        dist.destroy_process_group()


def _await_joining(join: Callable[[], object]) -> None:
    """torch has one timeout for joining and for all later waits, so this one is kept from outside."""
    outcome = Future[object]()

    def run() -> None:
        try:
            outcome.set_result(join())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    rank, address, port = (os.environ.get(x) for x in ("RANK", "MASTER_ADDR", "MASTER_PORT"))
    awaited = (
        f"all {launcher.world_size()} processes of the job (WORLD_SIZE) to meet at {address}:{port}"
    )
    if not wait([outcome], min(_SILENT_SECONDS, JOINING_SECONDS)).done:
        # All but the first process log only errors, and the first may be the one that is missing.
        log.error("Rank %s is waiting up to %d seconds for %s.", rank, JOINING_SECONDS, awaited)
        if not wait([outcome], max(0, JOINING_SECONDS - _SILENT_SECONDS)).done:
            raise ResourceError(
                f"rank {rank} waited {JOINING_SECONDS:g} seconds for {awaited}. Check that each "
                "has started and can reach the others, or unset WORLD_SIZE to work alone."
            )
    outcome.result()


@contextmanager
def _standard_output_muted() -> Iterator[None]:
    """In torch 2.10, gloo announces its connections there, among the command's results."""
    kept = os.dup(_STANDARD_OUTPUT)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
    try:
        yield
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


@contextmanager
def alone() -> Iterator[None]:
    """Within the block, act as rank 0 of 1, for work that one process does without the others."""
    global _is_alone
    before, _is_alone = _is_alone, True
    try:
        yield
    finally:
        _is_alone = before


def on_leader(work: Callable[[], object]) -> None:
    """Do work on rank 0 alone, with all its host's cores, while the other processes wait.

    They must not exit: torchrun would end the whole job five minutes after their node is done.
    """
    if is_leader():
        with alone(), all_cores():
            work()
    wait_for_all()


def wait_for_all() -> None:
    if world()[1] > 1:
        import torch.distributed as dist

        with peer_errors_reported(), signals.immediate():
            dist.barrier()


@contextmanager
def peer_errors_reported() -> Iterator[None]:
    """Turn a failed collective into a `ResourceError` that says how to resume."""
    try:
        yield
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise
        # The process group may be the caller's own, with a short timeout.
        has_timed_out = "timed out" in str(error).lower()
        cause = "did not answer in time" if has_timed_out else "has died or cannot be reached"
        raise ResourceError(
            f"another worker of this job {cause}. "
            f"Start the job again, and it goes on. ({str(error).splitlines()[0]})"
        ) from error


def my_share(start: int, stop: int) -> tuple[int, int]:
    """The start and stop of this rank's slice, when a range is split evenly among the processes."""
    rank, size = world()
    return start + (stop - start) * rank // size, start + (stop - start) * (rank + 1) // size
