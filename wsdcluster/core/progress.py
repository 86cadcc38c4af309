"""Notices and progress. Both go through the "wsdcluster" logger, so its level silences them."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("wsdcluster")

# Seconds between progress lines in a log. The interval doubles after each line.
_FIRST_LOG_INTERVAL, _MAX_LOG_INTERVAL = 5.0, 120.0

Advance = Callable[[float], None]
_is_shown = False  # Whether an outer task's progress is.


@contextmanager
def progress(label: str, total: float | None = None, unit: str = "") -> Iterator[Advance]:
    """Yield a function to call with the amount done so far, out of `total`.

    A terminal gets a bar and a log file an occasional line. Only the outermost task is shown. With
    `unit="bytes"`, the speed is shown too.
    """
    global _is_shown
    if _is_shown:
        yield lambda done: None
        return
    has_bar = log.isEnabledFor(logging.INFO) and sys.stderr.isatty()
    _is_shown = True
    try:
        with (_terminal_bar if has_bar else _log_lines)(label, total, unit) as advance:
            yield advance
    finally:
        _is_shown = False


@contextmanager
def _terminal_bar(label: str, total: float | None, unit: str) -> Iterator[Advance]:
    from rich import console, markup
    from rich import progress as bars

    columns: list[str | bars.ProgressColumn] = [*bars.Progress.get_default_columns()]
    if unit == "bytes":
        columns.append(bars.TransferSpeedColumn())
    elif not total:
        columns.append(f"{{task.completed:,.0f}} {unit}")
    terminal = console.Console(stderr=True)
    with bars.Progress(*columns, console=terminal, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(markup.escape(label), total=total or None)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _log_lines(label: str, total: float | None, unit: str) -> Iterator[Advance]:
    """Such as "Reading: 43%, 12.1 MB/s, 1:20 left"."""
    started = last = time.monotonic()
    wait, first = _FIRST_LOG_INTERVAL, None
    scale, name = (2**20, "MB") if unit == "bytes" else (1, unit)

    def advance(done: float) -> None:
        nonlocal last, wait, first
        now = time.monotonic()
        first = first or (now, done)
        if now - last < wait:
            return
        last, wait = now, min(2 * wait, _MAX_LOG_INTERVAL)
        # The rate counts from the first report, since a resumed task begins with much done.
        since, done_before = first if done > first[1] else (started, 0)
        rate = (done - done_before) / max(1e-9, now - since)
        parts = [f"{min(1, done / total):.0%}" if total else f"{done / scale:,.0f} {name}".rstrip()]
        if unit == "bytes":
            parts.append(f"{rate / scale:,.1f} MB/s")
        if total and done:
            parts.append("{}:{:02d} left".format(*divmod(round(max(0, total - done) / rate), 60)))
        log.info("%s: %s", label, ", ".join(parts))

    yield advance


@contextmanager
def silenced() -> Iterator[None]:
    """Hide notices, warnings and progress within the block."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
