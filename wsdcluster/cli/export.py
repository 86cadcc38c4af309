"""The `export` command."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, flag
from wsdcluster.core.files import atomic_write, check_output
from wsdcluster.errors import SettingError

_SUFFIXES_IN_A_RUN = ".yaml", ".json", ".safetensors"


def export(
    model: Annotated[
        str,
        Argument(
            metavar="MODEL",
            help="A model, counts, any paths, class or vector file, or a run's folder.",
        ),
    ],
    *,
    format: Annotated[
        str,
        flag(
            OUTPUT,
            "The format to write: paths, classes, newick, linkage, json, word2vec, tsv, csv, "
            "lsp, collocations or distances. Which of them apply depends on the model. A run's "
            "table is csv, latex, markdown or json.",
        ),
    ],
    side: flags.Side = None,
    classes: Annotated[
        int | None,
        flag(
            METHOD,
            "Cut a clustering's tree into this many classes. By default the model's own classes "
            "are written.",
        ),
    ] = None,
    relation: Annotated[
        str | None,
        flag(
            METHOD,
            "For a model from cluster --method per-preposition: the preposition whose classes "
            "are written. By default all are, which needs tsv, csv or json.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        flag(OUTPUT, "The file to write. By default, standard output.", "--output", "-o"),
    ] = None,
    encoding: flags.Encoding = None,
    of_run: flags.TableOfRun,
) -> None:
    """Write a model in another tool's format, or a run's table for a paper.

    Example: wsdcluster export classes.safetensors --format paths -o paths.txt
    """
    from wsdcluster.cli.export_work import open_for_export, run_table
    from wsdcluster.io.exports import exported

    is_run, has_file = Path(model).is_dir(), output is not None and str(output) != "-"
    if is_run and (side or classes or relation or encoding):
        raise SettingError("--side, --classes, --relation and --encoding do not apply to a run.")
    if not is_run and any(vars(of_run).values()):
        raise SettingError(
            "--experiment, --columns, --baseline and --each-seed are for a run's folder."
        )
    if output and has_file:
        own = (path for path in Path(model).rglob("*") if path.suffix in _SUFFIXES_IN_A_RUN)
        check_output(output, [model, *own])
    if is_run:
        pieces = run_table(model, format, **{**vars(of_run), "baseline": of_run.baseline or ()})
    else:
        pieces = exported(open_for_export(model, format, encoding), format, side, classes, relation)
    if output and has_file:
        with atomic_write(output) as stream:
            stream.writelines(piece.encode() for piece in pieces)
    else:
        sys.stdout.writelines(pieces)
