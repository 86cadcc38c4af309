"""Locks that give each output one writer, also across hosts and on file systems without `flock`.

The lease of the package filelock does not serve: it takes the lock from a job that is only suspended.
"""

import hashlib
import os
import random
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from wsdcluster.core import launcher
from wsdcluster.core.files import PathLike, is_regular_file, write_errors_reported
from wsdcluster.core.progress import log
from wsdcluster.errors import ResourceError

if sys.platform != "win32":
    import fcntl


# A lock's holder touches its file this often. One that is silent for the lease is taken for dead.
HEARTBEAT_SECONDS, LEASE_SECONDS = 1.0, 60.0
_CLAIM = re.compile(r"\.(?P<host>[0-9a-f]{12})-(?P<pid>\d+)-[0-9a-f]{8}\.lock$")


@contextmanager
def sole_writer(output: PathLike) -> Iterator[None]:
    """Within the block no other command may write `output`. Refuse if one does so now.

    The processes of a job are one writer, so only the first takes the lock.
    """
    with ExitStack() as held:
        if launcher.is_first_process() and is_regular_file(output):
            with write_errors_reported(output):
                holder = held.enter_context(locked(output))
            if holder:
                raise ResourceError(
                    f"{output} is being written by another command ({holder}). Wait until it "
                    "ends, or choose another name."
                )
        yield


@contextmanager
def locked(path: PathLike, wait: bool = False) -> Iterator[str | None]:
    """Hold the lock of `path` and yield None, or else yield a description of who holds it.

    `path` need not exist, but its folder must. With `wait`, block until the lock is free.

    A process puts a claim, which is a hidden file with a name of its own, beside `path`. It holds the
    lock if it then finds no other claim. No name is used twice, so deleting a dead process's claim
    cannot hit a live one, and the file system need not have `flock`.
    """
    target = Path(os.path.realpath(path))
    name = os.fsencode(target.name)
    stem = target.parent / f".{target.name if len(name) < 200 else _short_hash(name)}"
    first_seen: dict[Path, tuple[float, float]] = {}
    while True:
        for rival in _claims(stem):
            if (holder := _holder(rival, first_seen)) and not wait:
                yield holder
                return
        if not _claims(stem):
            own = Path(f"{stem}.{_host()}-{os.getpid()}-{secrets.token_hex(4)}.lock")
            try:
                with own.open("xb", buffering=0) as claim:
                    if _claims(stem) == [own]:
                        with _kept_alive(own, claim):
                            yield None
                        return
            finally:
                with suppress(OSError):
                    own.unlink()
        time.sleep(random.SystemRandom().uniform(0.02, 0.2))  # Two that met must not meet again.


def _claims(stem: Path) -> list[Path]:
    """Asking for each by name lets the file system say whether case matters."""
    endings = {found[0] for found in map(_CLAIM.search, os.listdir(stem.parent)) if found}
    return [claim for ending in endings if (claim := Path(f"{stem}{ending}")).exists()]


@contextmanager
def _kept_alive(path: Path, claim: BinaryIO) -> Iterator[None]:
    """Give the signs of life that `_holder` looks for."""
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    _try_flock(claim, is_exclusive=True)
    claim.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
    with suppress(OSError):
        os.fsync(claim.fileno())
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _holder(claim: Path, first_seen: dict[Path, tuple[float, float]]) -> str | None:
    """Who holds this claim, once they are known to be alive. A dead process's claim is deleted.

    `first_seen` keeps each claim's time of change, and when it was seen. So clocks need not agree.
    """
    try:
        with claim.open("rb") as file:  # Opening it makes NFS ask the server.
            holder, touched = file.read().decode(errors="replace"), os.fstat(file.fileno()).st_mtime
            if holder and not _try_flock(file, is_exclusive=False):
                return holder
    except FileNotFoundError:
        return None
    status = _process_status(claim)
    before, since = first_seen.setdefault(claim, (touched, time.monotonic()))
    if status != psutil.STATUS_ZOMBIE and (touched != before or status == psutil.STATUS_STOPPED):
        first_seen[claim] = touched, time.monotonic()
        return holder or None
    silence = time.monotonic() - since
    is_old = time.time() - touched > LEASE_SECONDS and silence > 5 * HEARTBEAT_SECONDS
    if status == psutil.STATUS_ZOMBIE or is_old or silence > LEASE_SECONDS:
        claim.unlink(missing_ok=True)
    elif holder and silence < HEARTBEAT_SECONDS and time.time() - touched > 2 * HEARTBEAT_SECONDS:
        log.info("Waiting up to %d seconds for a sign of life from %s", LEASE_SECONDS, holder)
        time.sleep(HEARTBEAT_SECONDS)
    return None


def _process_status(claim: Path) -> str | None:
    """That of the claim's process, which is `zombie` once it has ended. None on another host."""
    owner = _CLAIM.search(claim.name)
    if not owner or owner["host"] != _host():
        return None
    try:
        return psutil.Process(int(owner["pid"])).status()
    except psutil.Error:  # Other users' processes may be hidden.
        return None if psutil.pid_exists(int(owner["pid"])) else psutil.STATUS_ZOMBIE


def _try_flock(file: BinaryIO, is_exclusive: bool) -> bool:
    """False only if another process has the file locked. Some file systems have no locks."""
    try:
        if sys.platform != "win32":
            fcntl.flock(file, (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _host() -> str:
    """The same for processes that can see each other. Containers may share a host's name."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return _short_hash(f"{socket.gethostname()} {namespace}".encode())


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
