"""The commands `parse` and `attach`: stream a model's sentences to a file or to standard output.

An output that is written while the work goes on, and that a stopped command can go on with.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from wsdcluster.core import processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.collectives import gather_texts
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
from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.read_options import affecting_results
from wsdcluster.io.sources import resolve
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.parser.parsed import SentenceBatch, pp_rows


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


_encoded = json.JSONEncoder(ensure_ascii=False).encode


@dataclass(frozen=True)
class SentenceJob:
    """What `parse` and `attach` read and write. An earlier output is replaced only on success.

    Attributes:
        reading: The options for reading the inputs.
        model_files: They must not be overwritten, and a resumed job must have the same.
    """

    inputs: Sequence[str]
    output: PathLike | None
    reading: Mapping[str, Any]
    model_files: Sequence[str]
    as_json: bool = False
    resume: bool | None = None
    checkpoint_every: float = 0


def parse(parser: DependencyParser, job: SentenceJob) -> None:
    """Write CoNLL-U, or a JSON row for each word."""

    def rows(sentences: Iterable[Any], first: int) -> Iterator[dict[str, Any]]:
        return (row for sentence in sentences for row in sentence.rows())

    _write("parse", partial(parser._parsed, options=job.reading), rows, job)


def attach(model: Disambiguator, compounds: Disambiguator | None, job: SentenceJob) -> None:
    """Write CoNLL-U, or a JSON row for each PP and compound. `compounds` is a second model, for those."""
    batches_of = partial(model._attached, compounds=compounds, options=job.reading)
    _write("attach", batches_of, pp_rows, job)


def _write(
    command: str,
    batches_of: Callable[..., Iterator[SentenceBatch[Any]]],
    rows_of: Callable[[Iterable[Any], int], Iterable[dict[str, Any]]],
    job: SentenceJob,
) -> None:
    """JSON is one list, with a row on each line."""
    sources = resolve(job.inputs)
    models = [*job.model_files, *filter(None, [job.reading.get("tagger")])]
    if job.output is not None:
        check_output(job.output, [*models, *(path for each in sources for path in each.files)])
    settings = {
        "command": (command, job.as_json),
        "models": [ModelFile.mapped(path).checksum for path in models],
        "reading": affecting_results(job.reading),
    }

    def as_text(batch: SentenceBatch[Any], first: int) -> str:
        if job.as_json:
            return ",\n".join(map(_encoded, rows_of(batch.numbered(first), first)))
        return "".join(sentence.conllu() for sentence in batch.numbered(first))

    with growing_output(job.output, settings, job.resume, job.checkpoint_every) as output:
        done = output.turns.saved.get("sentences", 0)
        for batch in output.turns.rounds(batches_of(sources, is_wanted=output.turns.is_mine)):
            sizes = list(map(int, gather_texts(str(batch.size if batch else 0))))
            first = done + 1 + sum(sizes[: processes.world()[0]])
            for text in filter(None, gather_texts(as_text(batch, first) if batch else "")):
                if job.as_json:
                    output.write(",\n" if output.size else "[\n")
                output.write(text)
            done += sum(sizes)
            output.reached(sentences=done)
        if job.as_json:
            output.write("\n]\n" if output.size else "[]\n")
