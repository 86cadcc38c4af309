"""Notices and progress. Both go through the "wsdcluster" logger, so its level silences them."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

log = logging.getLogger("wsdcluster")

# Seconds between progress lines in a log. The interval doubles after each line.
_FIRST_LOG_INTERVAL = 5.0
_MAX_LOG_INTERVAL = 120.0

_running: list["_Task"] = []  # The outermost task, if there is one.


@dataclass
class _Task:
    """Work in progress: `done` out of `total`, which is None if it is not known.

    `first` is the time and the amount of its first report. The rate counts from there, since a resumed
    task begins with much done.
    """

    label: str
    total: float | None
    unit: str
    done: float = 0
    started: float = field(default_factory=lambda: time.monotonic())
    first: tuple[float, float] | None = None

    def status(self) -> str:
        """Such as "43%, 12.1 MB/s, 1:20 left"."""
        since, done_before = self.first or (self.started, 0)
        if self.done <= done_before:  # Nothing has been done since the first report.
            since, done_before = self.started, 0
        rate = (self.done - done_before) / max(1e-9, time.monotonic() - since)
        scale, unit = (2**20, " MB") if self.unit == "bytes" else (1, "")
        share = min(1, self.done / self.total) if self.total else 0
        amount = f"{self.done / scale:,.0f}{unit or ' ' + self.unit}".rstrip()
        parts = [f"{share:.0%}" if self.total else amount]
        if unit:
            parts.append(f"{rate / scale:,.1f}{unit}/s")
        if share:
            seconds_left = self.done * (1 - share) / share / rate
            minutes, rest = divmod(round(seconds_left), 60)
            parts.append(f"{minutes}:{rest:02d} left")
        return ", ".join(parts)


@contextmanager
def silenced() -> Iterator[None]:
    """Hide notices, warnings and progress within the block."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def share_read() -> float | None:
    """The fraction of the input's bytes read so far, or None if no input is being read."""
    task = _running[0] if _running else None
    return task.done / task.total if task and task.total and task.unit == "bytes" else None


@contextmanager
def progress(
    label: str, total: float | None = None, unit: str = ""
) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the amount done so far, out of `total`.

    A terminal gets a bar and a log file an occasional line. Only the outermost task is shown. With
    `unit="bytes"`, the speed is shown too.
    """
    if _running:
        yield lambda done: None
        return
    task = _Task(label, total, unit)
    has_bar = log.isEnabledFor(logging.INFO) and sys.stderr.isatty()
    _running.append(task)
    try:
        with (_terminal_bar if has_bar else _log_lines)(task) as show:

            def advance(done: float) -> None:
                task.done, task.first = done, task.first or (time.monotonic(), done)
                show()

            yield advance
    finally:
        _running.pop()


@contextmanager
def _terminal_bar(task: _Task) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, Progress

    columns = (
        escape(task.label).replace("{", "{{").replace("}", "}}"),
        BarColumn(),
        "{task.description}",
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        line = bar.add_task("", total=task.total)
        yield lambda: bar.update(line, completed=task.done, description=task.status())


@contextmanager
def _log_lines(task: _Task) -> Iterator[Callable[[], None]]:
    last, wait = task.started, _FIRST_LOG_INTERVAL

    def show() -> None:
        nonlocal last, wait
        if time.monotonic() - last >= wait:
            last, wait = time.monotonic(), min(2 * wait, _MAX_LOG_INTERVAL)
            log.info("%s: %s", task.label, task.status())

    yield show
