"""The `similar` command: looking up the nearest neighbours of words.

A table is read without importing torch. A context clustering is loaded whole, and
gives each word's simset, which is the set of words whose contexts are most like its own.
"""

import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

from wsdcluster.cli.opening import read_if_table
from wsdcluster.core import storage
from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.core.thesaurus import ContextThesaurus
from wsdcluster.core.word_table import WordTable
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io import encodings
from wsdcluster.io.loading import build_model, read_model_file, table_of
from wsdcluster.io.sources import resolve

_KINDS = "LinThesaurus", "PmiVectors", "ContextClustering", "BrownClustering", "TwoDClustering"


def neighbour_rows(
    path: PathLike,
    words: Sequence[str],
    *,
    top_k: int | None = None,
    contexts: int = 0,
    encoding: str | None = None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """The neighbours of words, and a message for each word that the model lacks.

    Without words, or with a `-` that is no word of the model, they come from standard input. Unless
    exactly one is given, each row begins with the word asked for. `contexts` is the number of shared
    contexts to show for each neighbour.
    """
    table: WordTable | None = read_if_table(path, encoding)
    model: Any = None
    if table is None:
        file = read_model_file(path, *_KINDS)
        if file.kind == "ContextClustering":
            model = build_model(file)
        else:
            table = table_of(storage.record(file))
    if contexts and not isinstance(table, ContextThesaurus):
        log.warning("--contexts has no effect: only a saved thesaurus keeps its contexts.")
    known = table.words if table else model.classes_.words
    from_pipe = not words or (list(words) == ["-"] and "-" not in known)
    is_single = len(words) == 1 and not from_pipe
    rows, unknown = [], []
    for written in _piped_words() if from_pipe else words:
        word = unicodedata.normalize("NFC", written)
        try:
            pairs = table.similar(word, top_k) if table else model.simset(word)[:top_k]
        except InputError as error:
            unknown.append(str(error))
            continue
        for other, score in pairs:
            row = ({} if is_single else {"query": word}) | {"word": other, "score": score}
            if contexts and isinstance(table, ContextThesaurus):
                shared = table.shared_contexts(word, other)[:contexts]
                row["contexts"] = "; ".join(name for name, _ in shared)
            rows.append(row)
    return rows, unknown


def _piped_words() -> list[str]:
    if sys.stdin.isatty():
        raise SettingError("there is no word to look up. Name some, or pipe them in.")
    return [line.strip() for _, line in encodings.lines(resolve("-")[0]) if line.strip()]
