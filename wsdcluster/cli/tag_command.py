"""The flags and the printing of `tag`, which clusters single occurrences of words.

Heavy imports stand inside the functions, so that `--help` does not wait for torch.
"""

import sys
from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_json
from wsdcluster.runtime.progress import log


def tag(
    inputs: flags.Inputs = None,
    *,
    words: Annotated[
        str | None,
        flag(
            METHOD,
            "The words whose occurrences are clustered, joined by commas. By default, all words "
            "that occur only once.",
            metavar="W,W",
        ),
    ] = None,
    classes: Annotated[
        int | None, flag(METHOD, "The number of classes of occurrences. The default is 4.")
    ] = None,
    similarity: Annotated[
        float | None,
        flag(
            METHOD,
            "Cut the tree of occurrences into classes at this cosine similarity. By default it "
            "is cut by the number of classes.",
        ),
    ] = None,
    expand: Annotated[
        bool | None,
        flag(
            METHOD,
            "Whether each context word also stands for the words most similar to it. On by "
            "default.",
            "--expand/--no-expand",
        ),
    ] = None,
    labels: Annotated[
        str | None,
        flag(
            INPUT,
            "Labels for a few occurrences, in rows such as `bank#3 river`. They spread to the "
            "other occurrences of the same class. None by default.",
            metavar="FILE",
        ),
    ] = None,
    seed: flags.Seed = None,
    reading: flags.WordInput,
    configuration: flags.Configuration,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Cluster single occurrences of words by their contexts.

    Example: wsdcluster tag example:python-docs --tokenize --words used,called
    """
    from wsdcluster.config.fitting import fit
    from wsdcluster.io.export.row_writers import tsv
    from wsdcluster.io.formats.class_files import read_classes

    settings = {
        "words": [word.strip() for word in (words or "").split(",") if word.strip()],
        "n_classes": classes,
        "similarity": similarity,
        "expand": expand,
    }
    config = build_config(
        machine, reading, configuration, task="tag", train=inputs, seed=seed, settings=settings
    )
    model = fit(config, start=read_classes(labels, reading.encoding) if labels else None)
    figures = model.summary()
    if json:
        return print_json({**figures, "rows": model.rows()})
    sys.stdout.writelines(tsv(model.rows()))
    if figures["majority_accuracy"] is not None:
        log.warning(
            "Majority-tag accuracy %(majority_accuracy).4f; in one class %(one_class_accuracy).4f",
            figures,
        )
