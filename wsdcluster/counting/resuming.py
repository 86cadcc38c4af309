"""One pass over the batches of the input, which processes share, and which goes on from a checkpoint.

A checkpoint holds the number of batches that are done, and the caller's state. A resumed pass reads
those batches again, and does no work on them. There are two kinds of checkpoint:

- Where each process keeps totals of its own, each has a private one. That knows its input by a hash of
  all the files.
- Where the processes join their results after each round of batches, they share one, so a job can go
  on with another number of processes. That knows its input by a hash of the batches that are done, and
  what follows them may change. Other input shows only during the reading, as `OtherWork`.
"""

import glob
import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from wsdcluster.core import processes, scratch
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.files import PathLike, beside, content_hash
from wsdcluster.core.progress import log, progress
from wsdcluster.core.scratch import ScratchFile
from wsdcluster.errors import InputError, OtherWork
from wsdcluster.io.input_format import Input
from wsdcluster.io.input_shares import my_share
from wsdcluster.io.read_options import affecting_results
from wsdcluster.io.sources import Source, read_errors, resolve

T = TypeVar("T")

_NAME_LENGTH = 12


class ResumablePass:
    """Ask `is_mine` about every batch, and call `reached` after each round: a batch for each process.

    Parameters:
        saved: The state to resume from, as it was given to `reached`. Empty for a fresh start.
        takes_turns: Whether all the processes read the same batches, and each works on every n-th.

    Attributes:
        inputs: In a `counting_pass`, those that this process reads.
        name: That of its temporary files, if they are kept for a checkpoint.
        on_round: Is called after each round.
    """

    def __init__(
        self, checkpoint: Checkpoint, saved: dict[str, Any], takes_turns: bool = True
    ) -> None:
        self._checkpoint, self.saved = checkpoint, saved
        self._rank, self._size = processes.world() if takes_turns else (0, 1)
        self._done_before = self.done = saved.get("batches", 0)
        self._hash_of_done = saved.get("hash", "")
        self._hash, self._seen = hashlib.sha256(), 0
        # Reading runs ahead of the rounds, and they run ahead of `reached`.
        self._hashes_of_own: deque[str] = deque()
        self._open_rounds: deque[tuple[int, str]] = deque()  # Each one's size and hash.
        self._n_files = saved.get("files", 0)
        self.inputs: list[Input] = []
        self.name: str | None = None
        self.on_round: Callable[[], object] = lambda: None

    def is_mine(self, batch: object) -> bool:
        """Whether this process is to work on the next batch, whose `repr` must show what it holds."""
        self._seen += 1
        if self._checkpoint.path and not self._checkpoint.is_private:
            self._hash.update(repr(batch).encode())
            if self._seen == self._done_before and self._hash.hexdigest() != self._hash_of_done:
                raise OtherWork(self._checkpoint.path)
        turn = self._seen - self._done_before - 1
        if turn < 0 or turn % self._size != self._rank:
            return False
        self._hashes_of_own.append(self._hash.hexdigest())
        return True

    def rounds(self, results: Iterator[T]) -> Iterator[T | None]:
        """For each round, the next of this process's `results`, or None if only earlier ranks have one.

        If the input has an error, the batches before it still have their rounds.
        """
        while True:
            try:
                own, error = next(results, None), None
            except InputError as raised:
                own, error = None, raised
            report = [None if own is None else self._hashes_of_own.popleft(), error and str(error)]
            hashes, problems = zip(*map(json.loads, _gathered(json.dumps(report))), strict=True)
            ready = [*hashes, None].index(None)
            if ready:
                self._open_rounds.append((ready, hashes[ready - 1]))
                yield own if self._rank < ready else None
            if ready < self._size:
                break
        if problems[ready]:
            raise error or InputError(problems[ready])
        next(results, None)  # Reading to the end gives the input's notices.
        if self._seen < self._done_before:
            raise OtherWork(self._checkpoint.path)

    def reached(self, **state: Any) -> None:
        """Call this after each round. `state` may be saved later, so it must be a snapshot."""
        size = self._size
        if self._open_rounds:
            size, self._hash_of_done = self._open_rounds.popleft()
        self.done += size
        self.changed(**state)
        self.on_round()

    def changed(self, **state: Any) -> None:
        """Like `reached`, for a new state after the same batches."""
        place = {"batches": self.done, "hash": self._hash_of_done, "files": self._n_files}
        self._checkpoint.reached(**place, **state)

    def new_file(self, write: Callable[[ScratchFile], object]) -> ScratchFile:
        """Write a temporary file that belongs to the states from the next one on."""
        file = ScratchFile(_kept_path(self.name, self._n_files) if self.name else None)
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
        return [_kept_path(self.name, number) for number in range(self.saved.get("files", 0))]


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


def shared_pass(settings: dict[str, Any]) -> ResumablePass:
    """A pass with one checkpoint for all the processes. `settings` are what affects its result."""
    checkpoint = Checkpoint()
    if job := _job.get():
        checkpoint = Checkpoint(beside(job.output, ".reading.checkpoint"), job.resume, job.seconds)
        job.checkpoints.enter_context(checkpoint)
    return ResumablePass(checkpoint, checkpoint.start(settings))


@contextmanager
def counting_pass(
    label: str, found: Sequence[Input], *settings: Any, takes_turns: bool = False
) -> Iterator[ResumablePass]:
    """A pass with a progress bar, and with a private checkpoint. By default each process reads its share.

    `settings` are whatever affects the result, beside the label, the inputs and their options.
    """
    inputs = list(found) if takes_turns else my_share(found)
    checkpoint, name, saved = Checkpoint(), None, dict[str, Any]()
    if job := _job.get():
        checkpoint, name, saved = _private_checkpoint(
            job, _identity(found, inputs, label, settings)
        )
    reading = ResumablePass(checkpoint, saved, takes_turns)
    del saved  # The caller may take the state over, and free it.
    sources = [each.source for each in inputs]
    sizes = [source.size for source in sources]
    with progress(label, sum(sizes) if all(sizes) else None, unit="bytes") as advance:
        for source in sources:
            source.position.forget()
        bytes_read = _bytes_read(sources)
        reading.inputs, reading.name = inputs, name
        reading.on_round = lambda: advance(next(bytes_read))
        yield reading
    checkpoint.let_go()


def _private_checkpoint(job: _Job, identity: str) -> tuple[Checkpoint, str, dict[str, Any]]:
    """With the name of its temporary files, and the state to resume from."""
    job.passes += 1
    place = _hash(job.passes, processes.world()[0])[:_NAME_LENGTH]
    path, name = beside(job.output, f".{place}.checkpoint"), f"{place}.{identity[:_NAME_LENGTH]}"

    @job.checkpoints.callback
    def remove_files() -> None:
        """They last as long as the checkpoint does."""
        if not path.exists():
            scratch.remove(f"{name}.*.run")

    # Even with --resume, input that was mended is read afresh.
    checkpoint = Checkpoint(path, False if job.resume is False else None, job.seconds)
    checkpoint.is_private = True
    saved = job.checkpoints.enter_context(checkpoint).start({"reading": identity})
    files = (_kept_path(name, number) for number in range(saved.get("files", 0)))
    if missing := [file for file in files if not file.is_file()]:
        log.warning("%s is gone, so reading starts from the beginning.", missing[0])
        saved = {}
    if not saved:
        path.unlink(missing_ok=True)
        scratch.remove(f"{place}.*.run")
    return checkpoint, name, saved


def _kept_path(name: str | None, number: int) -> Path:
    return scratch.kept_path(f"{name}.{number}.run")


def _bytes_read(sources: Sequence[Source]) -> Iterator[int]:
    """How far the reading has come, each time that it is asked."""
    finished = 0
    for source, following in zip(sources, [*sources[1:], None], strict=True):
        while not (following and following.position.is_begun):
            yield finished + source.position.bytes_read(source.size)
        finished += source.size


def _identity(found: Sequence[Input], own: Sequence[Input], *settings: Any) -> str:
    """The same in all processes, since how one splits its text may depend on another's."""
    options = found[0].options
    models = resolve(filter(None, [options.tagger, options.parser]))
    identity = _hash(
        settings,
        affecting_results(vars(options)),
        found[0].terms,
        [(each.source.name, each.format.name, _content_hash(each.source)) for each in own],
        list(map(_content_hash, models)),
    )
    return _hash(_gathered(identity))


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _content_hash(source: Source) -> str | None:
    """Of the bytes as they are stored. A file that cannot be read is left for its reader to report."""
    with suppress(InputError), read_errors(source), source.opener() as stream:
        return content_hash(stream)
    return None


def _gathered(text: str) -> list[str]:
    if processes.world()[1] == 1:
        return [text]
    from wsdcluster.core.collectives import gather_texts  # Counting text needs no torch.

    return gather_texts(text)
