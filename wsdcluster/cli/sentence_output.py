"""The output of `parse`, `attach` and `predict`, which grows as they work, and which they can resume."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from wsdcluster.cli.flags import Resuming
from wsdcluster.core import processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.collectives import gather_bytes, gather_texts
from wsdcluster.core.files import (
    PathLike,
    atomic_write,
    beside,
    check_output,
    is_regular_file,
    write_errors_reported,
)
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.core.threads import one_ahead
from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.io.read_options import affecting_results
from wsdcluster.io.sources import Source, resolve
from wsdcluster.parser.parsed import SentenceBatch
from wsdcluster.text.writing import content


@contextmanager
def job_output(
    command: str,
    *,
    inputs: Sequence[str],
    reading: Mapping[str, Any],
    models: Sequence[str | None],
    path: Path | None,
    as_json: bool,
    resuming: Resuming,
) -> Iterator[tuple[list[Source], "GrowingOutput"]]:
    """The inputs' files, and the output. An earlier file is replaced only on success.

    The files of the `models` must not be overwritten, and a resumed job must have the same.
    """
    sources = resolve(inputs)
    model_files = list(filter(None, [*models, reading.get("tagger"), reading.get("parser")]))
    if path is not None:
        check_output(path, [*model_files, *(file for each in sources for file in each.files)])
    settings = {
        "command": (command, as_json),
        "models": [ModelFile.mapped(file).checksum for file in model_files],
        "reading": affecting_results(reading),
    }
    with growing_output(path, settings, resuming.resume, resuming.checkpoint_every) as output:
        yield sources, output


def write_sentences(
    command: str,
    batches_of: Callable[..., Iterator[SentenceBatch[Any]]],
    *,
    as_json: bool,
    text_form: str = "conllu",
    **job: Any,
) -> None:
    """Write one JSON list with a row on each line, or else what the batches' method `text_form` gives.

    `job` has the other arguments of `job_output`.
    """

    def as_bytes(job: tuple[SentenceBatch[Any] | None, int, int]) -> tuple[bytes, int]:
        batch, first, done = job
        if not batch:
            return b"", done
        return batch.json(first) if as_json else content(getattr(batch, text_form)(first)), done

    def numbered(turns: ResumablePass) -> Iterator[tuple[SentenceBatch[Any] | None, int, int]]:
        """Each batch with the number of its first sentence, and how many are done after its round."""
        done = turns.saved.get("sentences", 0)
        for batch in turns.rounds(batches_of(sources, is_wanted=turns.is_mine)):
            sizes = list(map(int, gather_texts(str(batch.size if batch else 0))))
            yield batch, done + 1 + sum(sizes[: processes.world()[0]]), (done := done + sum(sizes))

    is_alone = processes.world()[1] == 1  # Processes must all make their calls in one order.
    with job_output(command, as_json=as_json, **job) as (sources, output):
        each: Any = one_ahead if is_alone else map
        for own, done in each(as_bytes, numbered(output.turns)):
            for text in filter(None, [own] if is_alone else gather_bytes(own)):
                if as_json:
                    output.write(b",\n" if output.size else b"[\n")
                output.write(text)
            output.reached(sentences=done)
        if as_json:
            output.write(b"\n]\n" if output.size else b"[]\n")


@dataclass
class GrowingOutput:
    """Only the first process writes.

    Attributes:
        turns: Those of the batches that it is made from.
        size: The bytes written so far, in this run and in the one that it goes on from.
        stream: None for standard output.
    """

    turns: ResumablePass
    size: int = 0
    stream: BinaryIO | None = None
    is_resumable: bool = False

    def write(self, text: bytes) -> None:
        self.size += len(text)
        if self.stream:
            self.stream.write(text)
        elif processes.is_leader():
            sys.stdout.write(text.decode())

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
        turns = ResumablePass(Checkpoint(), {})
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
            growing = GrowingOutput(ResumablePass(checkpoint, saved), saved.get("size", 0))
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
