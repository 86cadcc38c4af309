"""The `vectors` command: learn a vector for each word."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.cluster import learn_table, table_config
from wsdcluster.cli.flags import METHOD, Keys, flag, key_flags
from wsdcluster.cli.printing import print_summary


def vectors(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    dimensions: Annotated[
        int | None,
        flag(
            METHOD,
            "The length of each vector. The default is 300, or half the number of words if that "
            "is less.",
        ),
    ] = None,
    vocabulary: flags.VocabularyLimits,
    keys: Annotated[Keys, key_flags(*flags.LEARNING, config_file=True)],
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn a vector for each word, by an SVD of its weighted contexts.

    Example: wsdcluster vectors example:python-docs --tokenize --min-count 5 -o vectors.safetensors
    """
    config = table_config("vectors", inputs, keys, {"dimensions": dimensions, **vars(vocabulary)})
    print_summary(learn_table(config, output, keys, resuming), json)
