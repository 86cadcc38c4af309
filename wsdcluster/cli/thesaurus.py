"""The `thesaurus` command."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_summary


def thesaurus(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    top_k: Annotated[
        int | None,
        flag(METHOD, "The number of neighbours to keep for each word. The default is 50."),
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
    """Learn each word's nearest neighbours by Lin's similarity.

    Example: wsdcluster thesaurus example:python-docs --tokenize -o thesaurus.safetensors
    """
    from wsdcluster.cli.learn_table import learn_table

    settings = {"top_k": top_k, **vars(vocabulary)}
    config = build_config(
        machine,
        reading,
        configuration,
        task="thesaurus",
        train=inputs,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    print_summary(
        learn_table(config, output, config_file=configuration.config, **vars(resuming)), json
    )
