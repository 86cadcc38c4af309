"""Commands that show what a saved file holds. Where they only look things up, they skip torch."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, flag
from wsdcluster.cli.output import print_figures, print_json
from wsdcluster.errors import InputError
from wsdcluster.runtime.files import check_output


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
    """Print the neighbours of words in a thesaurus, or their simsets in a context model.

    Example: wsdcluster similar thesaurus.safetensors tuple list --top-k 5
    """
    from wsdcluster.experiment.saved import neighbour_rows
    from wsdcluster.export.text import tsv

    rows, unknown = neighbour_rows(model, words or [], top_k=top_k, contexts=contexts)
    if json and (rows or not unknown):
        print_json(rows)
    else:
        sys.stdout.writelines(tsv(rows))
    if unknown:
        raise InputError("\n".join(unknown))


def export(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, counts, or any paths or class file.")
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
    output: Annotated[
        Path | None, flag(OUTPUT, "By default, standard output.", "--output", "-o")
    ] = None,
) -> None:
    """Write a model in another tool's format.

    Example: wsdcluster export classes.safetensors --format paths -o paths.txt
    """
    from wsdcluster.experiment.saved import opened_for_export
    from wsdcluster.export.formats import export_model, exported

    if output is None or str(output) == "-":
        sys.stdout.writelines(exported(opened_for_export(model, format), format, side, classes))
        return
    check_output(output, [model])
    export_model(opened_for_export(model, format), format, output, side=side, n_classes=classes)


def report(
    subject: Annotated[
        str,
        Argument(
            metavar="MODEL_OR_RUN",
            help="A model, counts, a paths or class file, or a run's folder.",
        ),
    ],
    output: flags.Output,
) -> None:
    """Write one HTML file that shows a model or a run.

    Example: wsdcluster report classes.safetensors -o classes.html
    """
    from wsdcluster.experiment.saved import opened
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
    from wsdcluster.experiment.saved import described

    figures = described(model, with_settings=json) if model else _installation(device, wordnet)
    print_figures(figures, json)


def _installation(device: str | None, wordnet: str | None) -> dict[str, Any]:
    import torch

    from wsdcluster.formats.sources import find_nltk_data
    from wsdcluster.hierarchy.wordnet import find_wordnet
    from wsdcluster.runtime.device import resolve_device
    from wsdcluster.runtime.model_file import FORMAT_VERSION
    from wsdcluster.version import __version__

    return {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "torch": torch.__version__,
        "device": str(resolve_device(device or "auto")),
        "threads": torch.get_num_threads(),
        "wordnet": find_wordnet(wordnet) is not None,
        "tagger": find_nltk_data("taggers/averaged_perceptron_tagger_eng") is not None,
        "ppattach": find_nltk_data("corpora/ppattach") is not None,
    }
