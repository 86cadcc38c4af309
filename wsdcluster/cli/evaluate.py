"""The `evaluate` command."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, flag
from wsdcluster.cli.flags_to_config import _read_options, _set_threshold
from wsdcluster.cli.printing import print_figures


def evaluate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, or any paths, class or vector file.")
    ],
    gold: Annotated[
        list[str], Argument(metavar="GOLD...", help="Labelled rows, a treebank, ratings or text.")
    ],
    *,
    exclude: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Leave out the cases with this preposition. Repeatable, or join several with "
            "commas. By default all cases are scored.",
            metavar="PREPOSITION",
        ),
    ] = None,
    threshold: flags.Threshold = None,
    side: flags.Side = None,
    reading: flags.TextInput,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Score a model on gold data.

    A model from `train` is scored on labelled rows or a treebank, which also scores its parser. A
    thesaurus or vectors are scored on word similarity ratings, word classes on plain or tagged text,
    and senses on sense-tagged text or a file of labels. By default the text is tokenised and
    lower-cased as it was in training.

    Example: wsdcluster evaluate pp.safetensors example:pp-test --exclude of
    """
    from wsdcluster.experiments.evaluate import evaluate as score
    from wsdcluster.io.loading import load_or_table

    loaded = load_or_table(model, reading.encoding)
    _set_threshold(loaded, threshold)
    left_out = [word for words in exclude or [] for word in words.split(",")]
    options = _read_options(loaded, machine, reading)
    print_figures(score(loaded, gold, exclude=left_out, side=side, **options), json)
