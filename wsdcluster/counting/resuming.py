"""One pass over the input: this process's share of it, its progress, and its checkpoints."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Self, TypeVar

from wsdcluster.io.input_format import Input
from wsdcluster.io.input_shares import my_share
from wsdcluster.runtime import processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import progress

T = TypeVar("T")

# The job's output, whether it resumes, the seconds between checkpoints, and what removes them.
_job: ContextVar[tuple[PathLike, bool, float, ExitStack] | None] = ContextVar("job", default=None)


@contextmanager
def resumable_reading(output: PathLike, resume: bool, seconds: float) -> Iterator[None]:
    """Within this, each pass keeps a checkpoint beside `output` until the whole job is done."""
    with ExitStack() as checkpoints:
        token = _job.set((output, resume, seconds, checkpoints))
        try:
            yield
        finally:
            _job.reset(token)


class ResumablePass:
    """A pass has stages, each of several passages. `saved` is the state to go on from, if any."""

    def __init__(self, label: str, found: Sequence[Input], *settings: Any) -> None:
        self.inputs = my_share(found)
        self._label, self._closing = label, ExitStack()
        self._checkpoint = Checkpoint()
        self.saved: dict[str, Any] = {}
        if job := _job.get():
            output, resume, seconds, checkpoints = job
            files = [(x.source.name, x.source.stamp, x.format.name) for x in self.inputs]
            options = replace(found[0].options, device="auto")
            identity = repr((label, settings, options, files, processes.world()))
            name = hashlib.sha256(identity.encode()).hexdigest()[:12]
            own = Checkpoint(f"{output}.{name}.checkpoint", resume, seconds)
            own.is_private = True
            self._checkpoint = checkpoints.enter_context(own)
            self.saved = own.start({"reading": name})
        self._stage, self._passages = self.saved.get("stage", 0), self.saved.get("passages", 0)
        self._reading = self._finished_bytes = 0

    def __enter__(self) -> Self:
        sizes = [each.source.size for each in self.inputs]
        total = sum(sizes) if all(sizes) else None
        self._advance = self._closing.enter_context(progress(self._label, total, unit="bytes"))
        for each in self.inputs:
            each.source.position.forget()
        return self

    def __exit__(self, *error: Any) -> None:
        self._closing.close()
        if error[0] is None:
            self._checkpoint.let_go()

    def stages(self, stages: Iterable[T]) -> Iterator[tuple[int, T]]:
        """With their numbers, less those that are done."""
        return (pair for pair in enumerate(stages) if pair[0] >= self._stage)

    def passages_done(self, stage: int) -> int:
        return self.saved.get("passages", 0) if stage == self.saved.get("stage") else 0

    def reached(self, stage: int, **state: Any) -> None:
        """After each passage."""
        self._passages = 1 + (self._passages if stage == self._stage else 0)
        self._stage = stage
        self._checkpoint.reached(stage=stage, passages=self._passages, **state)
        self._advance(self._bytes_read())

    def _bytes_read(self) -> int:
        inputs = self.inputs
        while (
            self._reading + 1 < len(inputs) and inputs[self._reading + 1].source.position.is_begun
        ):
            self._finished_bytes += inputs[self._reading].source.size
            self._reading += 1
        source = inputs[self._reading].source
        return self._finished_bytes + source.position.bytes_read(source.size)
