"""One pass over the input, with a progress bar and with checkpoints to resume from.

A pass has stages, which are groups of consecutive inputs that are read in the same way. A stage has
passages, which are batches of tokens. A checkpoint records the stage, how many of its passages are
done, and the caller's totals. With several processes, each reads and checkpoints its own shard.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self, TypeVar

from wsdcluster.io.input_format import Input
from wsdcluster.io.input_shares import my_share
from wsdcluster.io.read_options import affecting_results
from wsdcluster.io.sources import resolve
from wsdcluster.runtime import processes, scratch
from wsdcluster.runtime.batch_turns import BatchTurns
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import log, progress
from wsdcluster.runtime.scratch import ScratchFile

T = TypeVar("T")


# The arguments of the enclosing `resumable_reading`, and the stack that closes its checkpoints.
_job: ContextVar[tuple[PathLike, bool, float, ExitStack] | None] = ContextVar("job", default=None)


@contextmanager
def resumable_reading(output: PathLike, resume: bool, seconds: float) -> Iterator[None]:
    """Within this block, each pass saves a checkpoint beside `output` every `seconds` seconds.

    With `resume`, a pass continues from its checkpoint. They are all kept until the block succeeds.
    """
    with ExitStack() as checkpoints:
        token = _job.set((output, resume, seconds, checkpoints))
        try:
            yield
        finally:
            _job.reset(token)


def reading_in_turns(settings: dict[str, Any]) -> BatchTurns:
    """For a pass whose batches all the processes take in turns. `settings` are what affects its result."""
    if not (job := _job.get()):
        return BatchTurns(Checkpoint(), {})
    output, resume, seconds, checkpoints = job
    checkpoint = checkpoints.enter_context(
        Checkpoint(f"{output}.reading.checkpoint", resume, seconds)
    )
    return BatchTurns(checkpoint, checkpoint.start(settings))


class ResumablePass:
    """A context manager for one pass. Outside `resumable_reading` it only shows progress.

    Parameters:
        label: The title of the progress bar.
        found: All the inputs.
        settings: Whatever else affects the result. The checkpoint's file name is a hash of these, the
            label, the read options and the files, so only the same work can resume from it.
        is_divided: False if the caller divides the work among the processes by itself.

    Attributes:
        inputs: This process's shard of the inputs.
        saved: The state to resume from, as given to `reached`. Empty for a fresh start.
    """

    def __init__(
        self, label: str, found: Sequence[Input], *settings: Any, is_divided: bool = True
    ) -> None:
        self.inputs = my_share(found) if is_divided else list(found)
        self._label, self._closing = label, ExitStack()
        self._checkpoint = Checkpoint()
        self._name: str | None = None
        self.saved: dict[str, Any] = {}
        if job := _job.get():
            output, resume, seconds, checkpoints = job
            files = [(x.source.name, x.source.stamp, x.format.name) for x in self.inputs]
            options = found[0].options
            files += [
                (x.name, x.stamp, "")
                for x in resolve(filter(None, [options.tagger, options.parser]))
            ]
            how = affecting_results(vars(options))
            identity = repr((label, settings, how, files, processes.world()))
            name = hashlib.sha256(identity.encode()).hexdigest()[:12]
            checkpoint = Checkpoint(f"{output}.{name}.checkpoint", resume, seconds)
            checkpoint.is_private, self._name = True, name
            checkpoints.push(self._remove_files)
            self._checkpoint = checkpoints.enter_context(checkpoint)
            self.saved = checkpoint.start({"reading": name})
            if missing := [path for path in self.saved_files() if not path.is_file()]:
                log.warning("%s is gone, so reading starts from the beginning.", missing[0])
                self.saved = {}
        self._n_files = self.saved.get("files", 0)
        self._stage, self._passages = self.saved.get("stage", 0), self.saved.get("passages", 0)
        self._current_input = self._finished_bytes = 0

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
        """(index, stage) for each stage that is not finished yet."""
        return (pair for pair in enumerate(stages) if pair[0] >= self._stage)

    def passages_done(self, stage: int) -> int:
        """How many passages of this stage to skip, because the checkpoint has them."""
        return self.saved.get("passages", 0) if stage == self.saved.get("stage") else 0

    def reached(self, stage: int, **state: Any) -> None:
        """Call this after each passage. `state` may be saved later, so it must be a snapshot."""
        self._passages = 1 + (self._passages if stage == self._stage else 0)
        self._stage = stage
        self.changed(**state)
        self._advance(self._bytes_read())

    def changed(self, **state: Any) -> None:
        """Like `reached`, for a new state after the same passages."""
        place = {"stage": self._stage, "passages": self._passages, "files": self._n_files}
        self._checkpoint.reached(**place, **state)

    def new_file(self, write: Callable[[ScratchFile], object]) -> ScratchFile:
        """Write a temporary file that belongs to the states from the next one on."""
        file = ScratchFile(self._path(self._n_files) if self._name else None)
        try:
            write(file)
            file.sync()
        except BaseException:
            file.path.unlink(missing_ok=True)
            raise
        self._n_files += 1
        return file

    def saved_files(self) -> list[Path]:
        """The files that belong to `saved`."""
        return list(map(self._path, range(self.saved.get("files", 0))))

    def _path(self, number: int) -> Path:
        return scratch.kept_path(f"{self._name}.{number}.run")

    def _remove_files(self, *error: Any) -> None:
        """They last as long as the checkpoint does."""
        if not (self._checkpoint.path and self._checkpoint.path.exists()):
            scratch.remove(f"{self._name}.*.run")

    def _bytes_read(self) -> int:
        inputs = self.inputs
        while (
            self._current_input + 1 < len(inputs)
            and inputs[self._current_input + 1].source.position.is_begun
        ):
            self._finished_bytes += inputs[self._current_input].source.size
            self._current_input += 1
        source = inputs[self._current_input].source
        return self._finished_bytes + source.position.bytes_read(source.size)
