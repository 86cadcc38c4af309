"""The signals that ask a process to stop: Ctrl-C, and the SIGTERM that ends a batch job."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Any

# Windows has no SIGHUP, which a process gets when its terminal closes.
_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_STATUS_OF_SIGNALS = 128  # A shell reports this plus the signal's number.


def exit_on_termination() -> None:
    """Make SIGTERM unwind the stack as Ctrl-C does, so that checkpoints are saved on the way out."""
    is_exiting = False

    def exit_once(number: int, frame: FrameType | None) -> None:
        # A batch system and torchrun each send one, and the second must not cut the clean-up short.
        nonlocal is_exiting
        if not is_exiting:
            is_exiting = True
            raise SystemExit(_STATUS_OF_SIGNALS + number)

    for number in _TERMINATING:
        if signal.getsignal(number) == signal.SIG_DFL:  # `nohup` has chosen to ignore SIGHUP.
            signal.signal(number, exit_once)


@contextmanager
def deferred() -> Iterator[None]:
    """Handle a request to stop only after the block, whose work must not be left half done."""
    received: list[int] = []
    try:
        with _handled_by(lambda number, frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def immediate() -> AbstractContextManager[None]:
    """Let a request to stop end the process at once, in a long wait in which Python cannot act."""
    return _handled_by(signal.SIG_DFL)


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    """Within the block, replace the Python handlers. Only the main thread has any."""
    is_main = threading.current_thread() is threading.main_thread()
    replaced = {
        number: signal.signal(number, handler)
        for number in (signal.SIGINT, *_TERMINATING)
        if is_main and callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, earlier in replaced.items():
            signal.signal(number, earlier)
