"""The `count` command."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, flag
from wsdcluster.cli.flags_to_config import build_config, given_flags
from wsdcluster.cli.printing import print_figures, print_summary


def count(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    by: Annotated[
        str | None,
        flag(
            flags.INPUT,
            "Save separate counts for each value of this field of the records, with the value in "
            "each file's name. By default there is one file.",
            metavar="FIELD",
        ),
    ] = None,
    min_count: Annotated[
        float | None,
        flag(
            METHOD,
            "Drop the words that occur fewer times than this, with their pairs. By default none.",
        ),
    ] = None,
    min_pair_count: Annotated[
        float | None,
        flag(
            METHOD, "Drop the pairs or triples that occur fewer times than this. By default none."
        ),
    ] = None,
    reading: flags.CountingWithExamples,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Count a corpus once, and save the counts for other commands to read.

    Add --parser for grammatical triples, which `sketch` shows and every learner takes. Without a
    parser, --extract guesses them for `train --corpus`.

    Example: wsdcluster count example:python-docs --tokenize --window 2 -o counts.safetensors
    """
    from wsdcluster.cli.count_parts import count as count_and_save
    from wsdcluster.cli.count_parts import count_parts
    from wsdcluster.counting.partial_counts import Pruning

    config = build_config(machine, reading, configuration, train=inputs, announce=False)
    limits = given_flags({"min_count": min_count, "min_pair_count": min_pair_count})
    pruning = Pruning(**config.settings.get("count", {}) | limits)
    options = {"pruning": pruning, "config_file": configuration.config, **vars(resuming)}
    if by:
        rows = count_parts(config, output, by, **options)
        return print_figures({"parts": rows}, json) if rows else None
    counts = count_and_save(config, output, **options)
    print_summary(counts, json)
