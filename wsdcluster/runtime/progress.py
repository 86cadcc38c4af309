"""Notices and progress. Both go through the "wsdcluster" logger, so its level silences them."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("wsdcluster")

_SECONDS_BETWEEN_LINES = 5.0
_running: list[str] = []


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the amount done so far.

    A terminal gets a bar and a log file an occasional line. Only the outermost task is shown.
    """
    if _running or not log.isEnabledFor(logging.INFO):
        yield lambda done: None
        return
    _running.append(label)
    try:
        with (_bar if sys.stderr.isatty() else _lines)(label, total) as update:
            yield update
    finally:
        _running.pop()


@contextmanager
def _bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _lines(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    last = time.monotonic()

    def update(done: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            log.info("%s: %s", label, f"{done / total:.0%}" if total else f"{done:,.0f}")

    yield update
