"""The `attach` command: link the prepositional phrases of sentences, and write them out."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from wsdcluster.attachment.attached import pp_rows
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import SettingError
from wsdcluster.io.sources import resolve
from wsdcluster.runtime.files import PathLike, atomic_write, check_output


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
    """Stream the sentences to `output`, or without it to standard output, as CoNLL-U or JSON.

    `compounds` is a second model, for noun compounds, and `reading` has the options for reading the
    inputs. `model_files` must not be overwritten. An earlier output is replaced only on success.
    """
    sources = resolve(inputs)
    if as_json and (compounds or model.task == "compound"):
        raise SettingError(
            "--json lists PPs, and no compounds. For those, use CoNLL-U or `predict`."
        )
    sentences = model._attached(sources, compounds, reading)
    texts = _json_list(pp_rows(sentences)) if as_json else (each.conllu() for each in sentences)
    if output is None:
        sys.stdout.writelines(texts)
        return
    read = [*model_files, *filter(None, [reading.get("tagger")])]
    check_output(output, [*read, *(path for source in sources for path in source.files)])
    with atomic_write(output) as stream:
        stream.writelines(map(str.encode, texts))


def _json_list(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """One JSON list with a row on each line, without holding them all."""
    before = "["
    for row in rows:
        yield f"{before}\n{json.dumps(row, ensure_ascii=False)}"
        before = ","
    yield "[]\n" if before == "[" else "\n]\n"
