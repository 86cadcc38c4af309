"""The commands `parse` and `attach`: stream a model's sentences to a file or to standard output."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from wsdcluster.attachment.attached import pp_rows
from wsdcluster.attachment.parser import DependencyParser
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.sources import Source, resolve
from wsdcluster.runtime.files import PathLike, atomic_write, check_output

_encoded = json.JSONEncoder(ensure_ascii=False).encode


def parse(
    parser: DependencyParser,
    inputs: Sequence[str],
    output: PathLike | None,
    *,
    reading: Mapping[str, Any],
    as_json: bool = False,
    model_files: Sequence[str] = (),
) -> None:
    """Write CoNLL-U, or a JSON row for each word. The other arguments are as for `attach`."""
    sources = resolve(inputs)
    sentences = parser._parsed(sources, reading)
    rows = (row for sentence in sentences for row in sentence.rows())
    texts = _json_list(rows) if as_json else (each.conllu() for each in sentences)
    _write(texts, output, sources, [*model_files, reading.get("tagger")])


def attach(
    model: Disambiguator,
    inputs: Sequence[str],
    output: PathLike | None,
    *,
    compounds: Disambiguator | None,
    reading: Mapping[str, Any],
    as_json: bool = False,
    model_files: Sequence[str] = (),
) -> None:
    """Write CoNLL-U, or a JSON row for each PP and compound.

    `compounds` is a second model, for noun compounds, and `reading` has the options for reading the
    inputs. `model_files` must not be overwritten. An earlier output is replaced only on success.
    """
    sources = resolve(inputs)
    sentences = model._attached(sources, compounds, reading)
    texts = _json_list(pp_rows(sentences)) if as_json else (each.conllu() for each in sentences)
    _write(texts, output, sources, [*model_files, reading.get("tagger")])


def _write(
    texts: Iterable[str],
    output: PathLike | None,
    sources: Sequence[Source],
    models: Sequence[str | None],
) -> None:
    if output is None:
        sys.stdout.writelines(texts)
        return
    check_output(
        output, [*filter(None, models), *(path for each in sources for path in each.files)]
    )
    with atomic_write(output) as stream:
        stream.writelines(map(str.encode, texts))


def _json_list(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """One JSON list with a row on each line, without holding them all."""
    before = "["
    for row in rows:
        yield f"{before}\n{_encoded(row)}"
        before = ","
    yield "[]\n" if before == "[" else "\n]\n"
