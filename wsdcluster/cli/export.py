"""The `export` command: write a model in another tool's format, or a run's table."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, flag
from wsdcluster.core.files import atomic_write, check_output
from wsdcluster.errors import SettingError, require_choice

_SUFFIXES_IN_A_RUN = ".yaml", ".json", ".safetensors"


@dataclass(frozen=True)
class _TableOfRun:
    experiment: Annotated[
        str | None, flag(OUTPUT, "For a run: only this experiment. By default all.", metavar="NAME")
    ] = None
    columns: Annotated[
        str | None,
        flag(
            OUTPUT,
            "For a run: only these figures, joined by commas. By default all.",
            metavar="A,B",
        ),
    ] = None
    baseline: Annotated[
        list[str] | None,
        flag(
            OUTPUT,
            "For a run: the row that the others are tested against. Repeatable. By default the best, "
            "or as the config's `compare` says.",
            metavar="COLUMN=VALUE",
        ),
    ] = None
    each_seed: Annotated[
        bool,
        flag(
            OUTPUT, "For a run: a row for each seed. By default they are summarised.", "--each-seed"
        ),
    ] = False


def export(
    models: Annotated[
        list[str],
        Argument(
            metavar="MODEL...",
            help="A model, counts, any paths, class or vector file, or a run's folder. For skos, "
            "any number of tables and lists of terms.",
        ),
    ],
    *,
    format: Annotated[
        str,
        flag(
            OUTPUT,
            "The format to write: paths, classes, newick, linkage, json, word2vec, tsv, csv, "
            "lsp, skos, collocations or distances. Which of them apply depends on the model. A "
            "run's table is csv, latex, markdown or json.",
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
    output: flags.OutputOrPrinted = None,
    encoding: flags.Encoding = None,
    of_run: _TableOfRun,
) -> None:
    """Write a model in another tool's format, or a run's table for a paper.

    Example: wsdcluster export classes.safetensors --format paths -o paths.txt
    """
    from wsdcluster.io.exports import exported

    model, output = models[0], None if str(output) == "-" else output
    is_run = Path(model).is_dir() and len(models) == 1
    if is_run and (side or classes or relation or encoding):
        raise SettingError("--side, --classes, --relation and --encoding do not apply to a run.")
    if not is_run and any(vars(of_run).values()):
        raise SettingError(
            "--experiment, --columns, --baseline and --each-seed are for a run's folder."
        )
    if output:
        own = (path for path in Path(model).rglob("*") if path.suffix in _SUFFIXES_IN_A_RUN)
        check_output(output, [*models, *own])
    if is_run:
        pieces = _run_table(model, format, of_run)
    else:
        if format == "skos" and output and output.suffix in (".rdf", ".xml", ".jsonld"):
            raise SettingError("`skos` is written as Turtle. Give a name that ends in .ttl.")
        pieces = exported(_opened(models, format, encoding), format, side, classes, relation)
    if output:
        with atomic_write(output) as stream:
            stream.writelines(piece.encode() for piece in pieces)
    else:
        sys.stdout.writelines(pieces)


def _opened(paths: list[str], format: str, encoding: str | None) -> Any:
    """Another tool's table, a model, or else a record, which has the saved fields as attributes.

    A model is built only if the export computes with it, since that imports torch.
    """
    from wsdcluster.cli.opening import read_if_table
    from wsdcluster.core import storage
    from wsdcluster.io.exports import needs_whole_model
    from wsdcluster.io.glossary import Glossary
    from wsdcluster.io.loading import build_model, read_model_file

    if format == "skos":
        return Glossary.of(paths, encoding)
    path, *others = paths
    if others:
        return paths  # `exported` says which format takes several.
    if table := read_if_table(path, encoding):
        return table
    file = read_model_file(path)
    if file.kind == "Counts":
        from wsdcluster.core.counts import Counts

        return storage.load(path, Counts)  # They open without torch.
    return build_model(file) if needs_whole_model(file.kind, format) else storage.record(file)


def _run_table(folder: str, format: str, wanted: _TableOfRun) -> Iterator[str]:
    from wsdcluster.experiments.results import Run, StudyTable, formatted

    results, baseline = Run.open(folder).results, wanted.baseline or []
    if name := wanted.experiment:
        require_choice("experiment", name, dict.fromkeys(x["experiment"] for x in results))
        results = [result for result in results if result["experiment"] == name]
    if not all("=" in each for each in baseline):
        raise SettingError("write --baseline as COLUMN=VALUE, such as n_classes=100.")
    table = StudyTable.of(results, wanted.each_seed, dict(each.split("=", 1) for each in baseline))
    if wanted.columns:
        table = table.only(wanted.columns.replace(" ", "").split(","))
    return formatted(table, format)
