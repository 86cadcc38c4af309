"""The commands `parse` and `attach`: stream a model's sentences to a file or to standard output."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from wsdcluster.attachment.attached import pp_rows
from wsdcluster.attachment.parser import DependencyParser
from wsdcluster.attachment.sentence_batch import SentenceBatch
from wsdcluster.commands.growing_output import growing_output
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.read_options import affecting_results
from wsdcluster.io.sources import resolve
from wsdcluster.runtime import processes
from wsdcluster.runtime.collectives import gather_texts
from wsdcluster.runtime.files import PathLike, check_output
from wsdcluster.runtime.model_file import ModelFile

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
