"""The `thesaurus` command: learn each word's nearest neighbours."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.cluster import learn_table, table_config
from wsdcluster.cli.flags import METHOD, Keys, flag, key_flags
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
    keys: Annotated[Keys, key_flags(*flags.LEARNING, config_file=True)],
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Learn each word's nearest neighbours by Lin's similarity.

    Example: wsdcluster thesaurus example:python-docs --tokenize -o thesaurus.safetensors
    """
    config = table_config("thesaurus", inputs, keys, {"top_k": top_k, **vars(vocabulary)})
    print_summary(learn_table(config, output, keys, resuming), json)
