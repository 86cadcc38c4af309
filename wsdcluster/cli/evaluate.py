"""The `evaluate` command: score a model on gold data."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import Keys, key_flag, key_flags
from wsdcluster.cli.printing import print_figures


def evaluate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, or any paths, class or vector file.")
    ],
    gold: Annotated[
        list[str], Argument(metavar="GOLD...", help="Labelled rows, a treebank, ratings or text.")
    ],
    *,
    exclude: Annotated[list[str] | None, key_flag("exclude")] = None,
    threshold: flags.Threshold = None,
    side: flags.Side = None,
    keys: Annotated[Keys, key_flags(*flags.READING, "lowercase", "ignore_lines")],
    json: flags.Json = False,
) -> None:
    """Score a model on gold data.

    A model from `train` is scored on labelled rows or a treebank, which also scores its parser. A
    thesaurus or vectors are scored on word similarity ratings, word classes on plain or tagged text,
    and senses on sense-tagged text or a file of labels. By default the text is tokenised and
    lower-cased as it was in training. A model of --task wsd is scored on NAME.data.xml, with
    NAME.gold.key.txt beside it, or on SemCor's tag files.

    Example: wsdcluster evaluate pp.safetensors example:pp-test --exclude of
    """
    from wsdcluster.cli.opening import reading_for, set_threshold
    from wsdcluster.experiments.evaluate import evaluate as score
    from wsdcluster.io.loading import load_or_table

    loaded = load_or_table(model, keys.given["encoding"])
    set_threshold(loaded, threshold)
    left_out = [word for words in exclude or [] for word in words.split(",")]
    options = reading_for(loaded, keys)
    print_figures(score(loaded, gold, exclude=left_out, side=side, **options), json)
