"""The `vectors` command."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, flag
from wsdcluster.cli.flags_to_config import build_config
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
    seed: flags.Seed = None,
    reading: flags.Counting,
    normalizing: flags.Normalizing,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn a vector for each word, by an SVD of its weighted contexts.

    Example: wsdcluster vectors example:python-docs --tokenize --min-count 5 -o vectors.safetensors
    """
    from wsdcluster.cli.learn_table import learn_table

    settings = {"dimensions": dimensions, **vars(vocabulary)}
    config = build_config(
        machine,
        reading,
        configuration,
        task="vectors",
        train=inputs,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    print_summary(
        learn_table(config, output, config_file=configuration.config, **vars(resuming)), json
    )
