"""The `predict` command."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, flag
from wsdcluster.cli.flags_to_config import _read_options, _set_threshold
from wsdcluster.cli.printing import print_decisions, print_json, print_rows
from wsdcluster.errors import SettingError


def predict(
    model: flags.Model,
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...",
            help="Rows such as `eat pizza with fork`, raw or tagged sentences, or a treebank.",
        ),
    ],
    *,
    explain: Annotated[
        bool,
        flag(
            OUTPUT,
            "Add the reason for each decision: the evidence, or the word sense and class that "
            "were used. Off by default.",
            "--explain",
        ),
    ] = False,
    threshold: flags.Threshold = None,
    reading: flags.TextToAttach,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Decide each prepositional phrase, each ambiguous compound, or each occurrence's sense.

    Each row has the words, the decision, the head or bracketing, the method that decided, and the
    score of each candidate head. For a model from `tag`, the rows are as it prints them.

    Example: wsdcluster predict pp.safetensors example:pp-test --explain
    """
    from wsdcluster.cli.predict_work import predict as decide
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.io.loading import build_model, read_model_file

    loaded = build_model(read_model_file(model, "Disambiguator", "SenseTagger"))
    _set_threshold(loaded, threshold)
    if not isinstance(loaded, Disambiguator):
        if explain or reading.ignore_trees or reading.tagger or reading.ignore_lines:
            raise SettingError(
                "--explain, --ignore-lines, --ignore-trees and --tagger do not apply to senses."
            )
        rows = loaded.predict(inputs, **_read_options(loaded, machine, reading))
        return print_json(rows) if json else print_rows(rows)
    decisions = decide(loaded, inputs, explain, _read_options(loaded, machine, reading))
    if json:
        return print_json([decision.row() for decision in decisions])
    print_decisions(decisions, explain)
