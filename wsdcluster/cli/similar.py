"""The `similar` command."""

import sys
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, flag
from wsdcluster.cli.printing import print_json
from wsdcluster.errors import InputError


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
    from wsdcluster.cli.similar_work import neighbour_rows
    from wsdcluster.io.row_writers import tsv

    rows, unknown = neighbour_rows(
        model, words or [], top_k=top_k, contexts=contexts, encoding=encoding
    )
    if json and (rows or not unknown):
        print_json(rows)
    else:
        sys.stdout.writelines(tsv(rows))
    if unknown:
        raise InputError("\n".join(unknown))
