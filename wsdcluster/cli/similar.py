"""The `similar` command: look up the nearest neighbours of words. A table is read without torch."""

import sys
import unicodedata
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, flag
from wsdcluster.cli.printing import print_json, print_rows
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, SettingError

_KINDS = "LinThesaurus", "PmiVectors", "ContextClustering", "BrownClustering", "TwoDClustering"


def similar(
    model: flags.Model,
    words: Annotated[
        list[str] | None,
        Argument(
            metavar="[WORD]...",
            help="The words to look up. By default they are read from standard input, one on each "
            "line.",
        ),
    ] = None,
    top_k: Annotated[
        int | None,
        flag(
            OUTPUT,
            "The most neighbours to show for each word. By default 10 from vectors, and "
            "otherwise all that the model has.",
        ),
    ] = None,
    contexts: Annotated[
        int,
        flag(
            OUTPUT,
            "For a thesaurus: show this many of the contexts that a word shares with each "
            "neighbour.",
            min=0,
        ),
    ] = 0,
    encoding: flags.Encoding = None,
    json: flags.Json = False,
) -> None:
    """Print the words most similar to given words, from a thesaurus, vectors or word classes.

    Example: wsdcluster similar thesaurus.safetensors tuple list --top-k 5
    """
    from wsdcluster.cli.opening import read_if_table
    from wsdcluster.core import storage
    from wsdcluster.core.thesaurus import ContextThesaurus
    from wsdcluster.io.loading import build_model, read_model_file, table_of

    table = read_if_table(model, encoding)
    clustering: Any = None
    if table is None:
        file = read_model_file(model, *_KINDS)
        if file.kind == "ContextClustering":  # It is loaded whole, and gives each word's simset.
            clustering = build_model(file)
        else:
            table = table_of(storage.record(file))
    if contexts and not isinstance(table, ContextThesaurus):
        log.warning("--contexts has no effect: only a saved thesaurus keeps its contexts.")
    known = table.words if table else clustering.classes_.words
    asked = [] if words == ["-"] and "-" not in known else words or []
    rows, unknown = [], []
    for written in asked or _piped_words():
        word = unicodedata.normalize("NFC", written)
        try:
            pairs = table.similar(word, top_k) if table else clustering.simset(word)[:top_k]
        except InputError as error:
            unknown.append(str(error))
            continue
        for other, score in pairs:
            row = ({} if len(asked) == 1 else {"query": word}) | {"word": other, "score": score}
            if contexts and isinstance(table, ContextThesaurus):
                shared = table.shared_contexts(word, other)[:contexts]
                row["contexts"] = "; ".join(name for name, _ in shared)
            rows.append(row)
    if json and (rows or not unknown):
        print_json(rows)
    else:
        print_rows(rows)
    if unknown:
        raise InputError("\n".join(unknown))


def _piped_words() -> list[str]:
    from wsdcluster.io import encodings
    from wsdcluster.io.sources import resolve

    if sys.stdin.isatty():
        raise SettingError("there is no word to look up. Name some, or pipe them in.")
    return [line.strip() for _, line in encodings.lines(resolve("-")[0]) if line.strip()]
