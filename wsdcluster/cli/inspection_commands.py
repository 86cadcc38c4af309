"""Commands that show what a saved file holds. Where they only look things up, they skip torch."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, flag
from wsdcluster.cli.printing import print_figures, print_json
from wsdcluster.errors import InputError
from wsdcluster.runtime.files import check_output
from wsdcluster.runtime.progress import log

_REMEDIES = {
    "wordnet": "for lemmas and several methods: python -m nltk.downloader wordnet",
    "tagger": "for raw English: python -m nltk.downloader averaged_perceptron_tagger_eng",
    "ppattach": "the standard PP data: python -m nltk.downloader ppattach",
    "transformers": "for --encoder: pip install '.[encoder]'",
    "matplotlib": "for plots: pip install '.[plot]'",
}


def similar(
    model: flags.Model,
    words: Annotated[
        list[str] | None,
        Argument(metavar="[WORD]...", help="Without any, one on each line of standard input."),
    ] = None,
    top_k: Annotated[int | None, flag(OUTPUT, "The neighbours to show for each word.")] = None,
    contexts: Annotated[int, flag(OUTPUT, "Show this many shared contexts for each.", min=0)] = 0,
    json: flags.Json = False,
) -> None:
    """Print the neighbours of words in a thesaurus or in vectors, or their simsets in a context model.

    Example: wsdcluster similar thesaurus.safetensors tuple list --top-k 5
    """
    from wsdcluster.commands.inspect import neighbour_rows
    from wsdcluster.io.export.row_writers import tsv

    rows, unknown = neighbour_rows(model, words or [], top_k=top_k, contexts=contexts)
    if json and (rows or not unknown):
        print_json(rows)
    else:
        sys.stdout.writelines(tsv(rows))
    if unknown:
        raise InputError("\n".join(unknown))


def export(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, counts, or any paths, class or vector file.")
    ],
    format: Annotated[
        str,
        flag(
            OUTPUT,
            "paths, classes, newick, linkage, json, word2vec, tsv, csv, lsp, collocations or "
            "distances.",
        ),
    ],
    side: flags.Side = None,
    classes: Annotated[int | None, flag(METHOD, "Cut the tree into this many classes.")] = None,
    relation: Annotated[
        str | None, flag(METHOD, "Of a clustering for each preposition, take this one's.")
    ] = None,
    output: Annotated[
        Path | None, flag(OUTPUT, "By default, standard output.", "--output", "-o")
    ] = None,
) -> None:
    """Write a model in another tool's format.

    Example: wsdcluster export classes.safetensors --format paths -o paths.txt
    """
    from wsdcluster.commands.inspect import opened_for_export
    from wsdcluster.io.export.export_model import export_model, exported

    if output is None or str(output) == "-":
        sys.stdout.writelines(
            exported(opened_for_export(model, format), format, side, classes, relation)
        )
        return
    check_output(output, [model])
    export_model(
        opened_for_export(model, format),
        format,
        output,
        side=side,
        n_classes=classes,
        relation=relation,
    )


def report(
    subject: Annotated[
        str,
        Argument(
            metavar="MODEL_OR_RUN",
            help="A model, counts, a paths, class or vector file, or a run's folder.",
        ),
    ],
    output: flags.Output,
) -> None:
    """Write one HTML file that shows a model or a run.

    Example: wsdcluster report classes.safetensors -o classes.html
    """
    from wsdcluster.commands.inspect import opened
    from wsdcluster.report.page import write_report

    in_run = (path for path in Path(subject).rglob("*") if path.suffix != ".html")
    check_output(output, [subject, *in_run])
    write_report(opened(subject), output, Path(subject).resolve().stem)


def info(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A saved model, counts, or a run's folder.")
    ] = None,
    wordnet: flags.Wordnet = None,
    device: flags.Device = None,
    json: flags.Json = False,
) -> None:
    """Describe a saved model, counts or run, or without one this installation.

    Example: wsdcluster info classes.safetensors
    """
    from wsdcluster.commands.inspect import described

    if model:
        return print_figures(described(model, with_settings=json), json)
    from wsdcluster.commands.check import installation

    print_figures(installation(device, wordnet), json)


def check(
    *, wordnet: flags.Wordnet = None, machine: flags.Machine, json: flags.Json = False
) -> None:
    """Run each kernel on your device and on the CPU, and say what is installed.

    It exits with 1 if any kernel disagrees. With only a CPU, all threads are compared with one.

    Example: wsdcluster check
    """
    from wsdcluster.cli.flags_to_config import configured
    from wsdcluster.commands import check as checking

    configured(replace(machine, device="cpu"), announce=False)
    found = checking.check(machine.device or "auto", wordnet)
    print_figures(found, json)
    for name, remedy in _REMEDIES.items():
        if not found[name]:
            log.warning("Missing: %s, %s", name, remedy)
    if not all(row["agrees"] for row in found["kernels"]):
        log.error(
            "Some kernels disagree on %s. Use --device cpu, or upgrade torch.", found["device"]
        )
        raise Exit(1)
