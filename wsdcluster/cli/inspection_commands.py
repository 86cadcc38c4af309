"""The flags and the printing of `similar`, `export`, `report`, `info` and `check`.

They show what a saved file holds, or what is installed. Heavy imports stand inside the functions, so
that `--help` and plain look-ups do not wait for torch.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, flag
from wsdcluster.cli.printing import print_figures, print_json
from wsdcluster.core.files import atomic_write, check_output
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, SettingError

# For each optional resource, what it is for and how to install it.
_INSTALL_HINTS = {
    "wordnet": "for lemmas and several methods: python -m nltk.downloader wordnet",
    "tagger": "for raw English: python -m nltk.downloader averaged_perceptron_tagger_eng",
    "ppattach": "the standard PP data: python -m nltk.downloader ppattach",
    "transformers": "for --encoder: pip install '.[encoder]'",
    "matplotlib": "for plots: pip install '.[plot]'",
    "openpyxl": "for .xlsx files: pip install '.[excel]'",
}

_SUFFIXES_IN_A_RUN = ".yaml", ".json", ".safetensors"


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
    from wsdcluster.commands.similar import neighbour_rows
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
    from wsdcluster.commands.export import open_for_export, run_table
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


def report(
    subject: Annotated[
        str,
        Argument(
            metavar="MODEL_OR_RUN",
            help="A model, counts, a paths, class or vector file, or a run's folder.",
        ),
    ],
    output: flags.Output,
    encoding: flags.Encoding = None,
) -> None:
    """Write one HTML file that shows a model or a run.

    Example: wsdcluster report classes.safetensors -o classes.html
    """
    from wsdcluster.commands.report import open_for_report
    from wsdcluster.experiments.report.page import write_report

    # Only an earlier report may be replaced inside the folder of a run.
    in_run = (path for path in Path(subject).rglob("*") if path.suffix != ".html")
    check_output(output, [subject, *in_run])
    write_report(open_for_report(subject, encoding), output, Path(subject).resolve().stem)


def info(
    model: Annotated[
        str | None,
        Argument(
            metavar="[MODEL]",
            help="A saved model, counts, or a run's folder. By default the installation is "
            "described.",
        ),
    ] = None,
    wordnet: flags.Wordnet = None,
    device: flags.Device = None,
    json: flags.Json = False,
) -> None:
    """Describe a saved model, counts or run, or else this installation.

    Example: wsdcluster info classes.safetensors
    """
    from wsdcluster.commands.info import describe

    if model:
        return print_figures(describe(model, with_settings=json), json)
    from wsdcluster.commands.check import installation

    print_figures(installation(device, wordnet), json)


def check(
    *, wordnet: flags.Wordnet = None, machine: flags.Machine, json: flags.Json = False
) -> None:
    """Check that your device gives the same results as the CPU, and say what is installed.

    Each heavy computation (kernel) runs on both, and the exit status is 1 if any disagrees. With
    only a CPU, a run on all threads is compared with a run on one.

    Example: wsdcluster check
    """
    from wsdcluster.cli.flags_to_config import build_config
    from wsdcluster.commands import check as checking

    # This only sets the threads and the memory bound. A faulty device must reach the check itself.
    build_config(replace(machine, device="cpu"), announce=False)
    found = checking.check(machine.device or "auto", wordnet)
    print_figures(found, json)
    for name, hint in _INSTALL_HINTS.items():
        if not found[name]:
            log.warning("Missing: %s, %s", name, hint)
    if not all(row["agrees"] for row in found["kernels"]):
        log.error(
            "Some kernels disagree on %s. Use --device cpu, or upgrade torch.", found["device"]
        )
        raise Exit(1)
