"""One pass over the input, with a progress bar and with checkpoints to resume from.

A pass has stages, which are groups of consecutive inputs that are read in the same way. A stage has
passages, which are batches of tokens. A checkpoint records the stage, how many of its passages are
done, and the caller's totals. With several processes, each reads and checkpoints its own shard.
"""

import glob
import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from wsdcluster.core import processes, scratch
from wsdcluster.core.batch_turns import BatchTurns
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.files import PathLike, beside, content_hash
from wsdcluster.core.progress import log, progress
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.errors import InputError
from wsdcluster.io.encodings import read_errors
from wsdcluster.io.input_format import Input
from wsdcluster.io.input_shares import my_share
from wsdcluster.io.read_options import ReadOptions, affecting_results
from wsdcluster.io.sources import Source, resolve

T = TypeVar("T")

_NAME_LENGTH = 12


@dataclass
class _Job:
    """The arguments of `resumable_reading`, and the stack that closes its checkpoints."""

    output: PathLike
    resume: bool | None
    seconds: float
    checkpoints: ExitStack
    passes: int = 0


_job: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextmanager
def resumable_reading(output: PathLike, resume: bool | None, seconds: float) -> Iterator[None]:
    """Within this block, each pass saves a checkpoint beside `output` every `seconds` seconds.

    Unless `resume` is False, a pass continues from its checkpoint. They are all kept until the block
    succeeds. Then those of other work on this output go too.
    """
    with ExitStack() as checkpoints:
        token = _job.set(_Job(output, resume, seconds, checkpoints))
        try:
            yield
        finally:
            _job.reset(token)
    if processes.is_leader():
        stem = beside(output, ".")
        for name in ("reading", "[0-9a-f]" * _NAME_LENGTH):
            for file in stem.parent.glob(f"{glob.escape(stem.name)}{name}.checkpoint"):
                file.unlink(missing_ok=True)
        scratch.remove("*.run")


def reading_in_turns(settings: dict[str, Any]) -> BatchTurns:
    """For a pass whose batches all the processes take in turns. `settings` are what affects its result."""
    if not (job := _job.get()):
        return BatchTurns(Checkpoint(), {})
    checkpoint = job.checkpoints.enter_context(
        Checkpoint(beside(job.output, ".reading.checkpoint"), job.resume, job.seconds)
    )
    return BatchTurns(checkpoint, checkpoint.start(settings))


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _content_hash(source: Source) -> str | None:
    """Of the bytes as they are stored. A file that cannot be read is left for its reader to report."""
    with suppress(InputError), read_errors(source), source.opener() as stream:
        return content_hash(stream)
    return None


def _identity(inputs: Sequence[Input], options: ReadOptions, *settings: Any) -> str:
    """The same in all processes, since how one splits its text may depend on another's."""
    models = resolve(filter(None, [options.tagger, options.parser]))
    own = _hash(
        settings,
        affecting_results(vars(options)),
        [(each.source.name, each.format.name, _content_hash(each.source)) for each in inputs],
        list(map(_content_hash, models)),
    )
    if processes.world()[1] == 1:
        return own
    from wsdcluster.core.collectives import gather_texts  # Counting text needs no torch.

    return _hash(gather_texts(own))


class ResumablePass:
    """A context manager for one pass. Outside `resumable_reading` it only shows progress.

    Parameters:
        label: The title of the progress bar.
        found: All the inputs.
        settings: Whatever else affects the result. A checkpoint is used only with the same settings,
            label, read options, content of the inputs and number of processes.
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
            self._open_checkpoint(job, _identity(self.inputs, found[0].options, label, settings))
        self._n_files = self.saved.get("files", 0)
        self._stage, self._passages = self.saved.get("stage", 0), self.saved.get("passages", 0)
        self._current_input = self._finished_bytes = 0

    def _open_checkpoint(self, job: _Job, identity: str) -> None:
        job.passes += 1
        place = _hash(job.passes, processes.world()[0])[:_NAME_LENGTH]
        path = beside(job.output, f".{place}.checkpoint")
        # Even with --resume, input that was mended is read afresh.
        checkpoint = Checkpoint(path, False if job.resume is False else None, job.seconds)
        checkpoint.is_private, self._name = True, f"{place}.{identity[:_NAME_LENGTH]}"
        job.checkpoints.push(self._remove_files)
        self._checkpoint = job.checkpoints.enter_context(checkpoint)
        self.saved = checkpoint.start({"reading": identity})
        if missing := [file for file in self.saved_files() if not file.is_file()]:
            log.warning("%s is gone, so reading starts from the beginning.", missing[0])
            self.saved = {}
        if not self.saved:
            path.unlink(missing_ok=True)
            scratch.remove(f"{place}.*.run")
        elif self.saved["stage"]:
            # The finished stages are passed over, but their repeats and bad records still count.
            for each in self.inputs:
                deque(each.read(), maxlen=0)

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
