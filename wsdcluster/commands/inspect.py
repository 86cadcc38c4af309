"""Questions about a saved file. Torch is imported only where its record cannot answer them."""

import sys
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wsdcluster.config.run_results import Run
from wsdcluster.data.tables import similarity_table
from wsdcluster.data.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io import encodings
from wsdcluster.io.archives import single_source
from wsdcluster.io.export.export_model import needs_whole_model
from wsdcluster.io.formats.saved_counts import is_model_file
from wsdcluster.io.sources import file_source, resolve
from wsdcluster.io.table_files import read_table_file
from wsdcluster.loading import build_model, load, read_model_file
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import log


def opened(path: PathLike) -> Any:
    """A model, counts, another tool's table, or the `Run` in a folder."""
    return Run.open(path) if Path(path).is_dir() else _table_file(path) or load(path)


def opened_for_export(path: PathLike, format: str) -> Any:
    if table := _table_file(path):
        return table
    file = read_model_file(path)
    return build_model(file) if needs_whole_model(file.kind, format) else storage.record(file)


def described(path: PathLike, with_settings: bool = False) -> dict[str, Any]:
    """The figures that `info` prints."""
    if Path(path).is_dir():
        return {"kind": "Run", "results": Run.open(path).rows()}
    file = read_model_file(path)
    if file.summary is None:
        saved = build_model(file)
        figures = saved._description() or saved.summary()
        fields = {name: getattr(saved, name) for name in saved.__dataclass_fields__}
    else:
        figures, fields = file.summary, vars(storage.record(file)) if with_settings else {}
    if with_settings and "config_" in fields:
        names = [name for name in fields if name != "kind" and not name.endswith("_")]
        figures |= {"settings": {name: fields[name] for name in names}, "config": fields["config_"]}
    return {"kind": file.kind, **figures}


def neighbour_rows(
    path: PathLike, words: Sequence[str], *, top_k: int | None = None, contexts: int = 0
) -> tuple[list[dict[str, Any]], list[str]]:
    """The neighbours of words, and a message for each word that the model lacks.

    Without words, or with a `-` that is no word of the model, they come from standard input. Unless
    exactly one is given, each row begins with the word asked for.
    """
    table = similarity_table(_table_file(path))
    model: Any = None
    if table is None:
        file = read_model_file(path, "LinThesaurus", "PmiVectors", "ContextClustering")
        table = similarity_table(storage.record(file))
        model = None if table else build_model(file)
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


def _table_file(path: PathLike) -> WordClasses | Thesaurus | WordVectors | None:
    if not Path(path).is_file() or is_model_file(file_source(path)):
        return None
    return read_table_file(single_source(path))


def _piped_words() -> list[str]:
    if sys.stdin.isatty():
        raise SettingError("there is no word to look up. Name some, or pipe them in.")
    return [line.strip() for _, line in encodings.lines(resolve("-")[0]) if line.strip()]
