"""The `attach` command: link the prepositional phrases of sentences, and write them as CoNLL-U."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.sources import resolve
from wsdcluster.runtime.files import PathLike, atomic_write, check_output


def attach(
    model: Disambiguator,
    inputs: Sequence[str],
    output: PathLike | None,
    *,
    compounds: Disambiguator | None,
    reading: Mapping[str, Any],
    model_files: Sequence[str] = (),
) -> None:
    """Stream the sentences to `output`, or without it to standard output.

    `compounds` is a second model, for noun compounds, and `reading` has the options for reading the
    inputs. `model_files` must not be overwritten. An earlier output is replaced only on success.
    """
    sources = resolve(inputs)
    sentences = model._attached(sources, compounds, reading)
    if output is None:
        sys.stdout.writelines(sentence.conllu() for sentence in sentences)
        return
    check_output(output, [*model_files, *(path for source in sources for path in source.files)])
    with atomic_write(output) as stream:
        stream.writelines(sentence.conllu().encode() for sentence in sentences)
