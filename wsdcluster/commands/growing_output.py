"""An output that is written while the work goes on, and that a stopped command can go on with."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from wsdcluster.runtime import processes
from wsdcluster.runtime.batch_turns import BatchTurns
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.files import (
    PathLike,
    atomic_write,
    beside,
    is_regular_file,
    write_errors_reported,
)
from wsdcluster.runtime.progress import log


@dataclass
class GrowingOutput:
    """Only the first process writes.

    Attributes:
        turns: Those of the batches that it is made from.
        size: The bytes written so far, in this run and in the one that it goes on from.
        stream: None for standard output.
    """

    turns: BatchTurns
    size: int = 0
    stream: BinaryIO | None = None
    is_resumable: bool = False

    def write(self, text: str) -> None:
        content = text.encode()
        self.size += len(content)
        if self.stream:
            self.stream.write(content)
        elif processes.is_leader():
            sys.stdout.write(text)

    def reached(self, **state: Any) -> None:
        """Call this after each round of batches has been written."""
        if self.stream and self.is_resumable:
            self.stream.flush()
            os.fsync(self.stream.fileno())
        self.turns.reached(size=self.size, **state)


@contextmanager
def growing_output(
    output: PathLike | None, settings: dict[str, Any], resume: bool | None, seconds: float
) -> Iterator[GrowingOutput]:
    """A file grows under a hidden name, and replaces `output` when the block ends normally.

    It stays for as long as its checkpoint does. `settings` are whatever affects the text, but for the input.
    """
    if output is None or not is_regular_file(output):
        if resume:
            log.warning("--resume has no effect unless -o names a file.")
        turns = BatchTurns(Checkpoint(), {})
        if output is None or not processes.is_leader():
            yield GrowingOutput(turns)
        else:
            with atomic_write(output) as stream:
                yield GrowingOutput(turns, stream=stream)
        return
    target = Path(output).resolve()
    unfinished = target.with_name(f".{target.name[:200]}.unfinished")
    state_file = beside(output, ".checkpoint")
    try:
        with Checkpoint(state_file, resume, seconds) as checkpoint:
            saved = checkpoint.start(settings)
            if saved and not (unfinished.is_file() and unfinished.stat().st_size >= saved["size"]):
                log.warning("%s is gone or cut short, so the work starts afresh.", unfinished)
                saved = {}
            growing = GrowingOutput(BatchTurns(checkpoint, saved), saved.get("size", 0))
            processes.wait_for_all()  # They have all seen the same files.
            if not processes.is_leader():
                yield growing
                return
            if not saved:
                state_file.unlink(missing_ok=True)
            with write_errors_reported(output):
                with unfinished.open("ab") as growing.stream:
                    growing.stream.truncate(growing.size)
                    growing.is_resumable = True
                    yield growing
                    growing.stream.flush()
                    os.fsync(growing.stream.fileno())
                unfinished.replace(target)
    finally:
        if processes.is_leader() and not state_file.exists():
            unfinished.unlink(missing_ok=True)
