"""The `count` command: count a corpus once, and save the counts for other commands to read."""

from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, Keys, flag, given_flags, key_flags
from wsdcluster.cli.printing import print_figures, print_summary


def count(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    by: Annotated[
        str | None,
        flag(
            INPUT,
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
    keys: Annotated[Keys, key_flags(*flags.COUNTING, "examples", config_file=True)],
    resuming: flags.LongJob,
    json: flags.Json = False,
) -> None:
    """Count a corpus once, and save the counts for other commands to read.

    Add --parser for grammatical triples, which `sketch` shows and every learner takes. Without a
    parser, --extract guesses them for `train --corpus`.

    Example: wsdcluster count example:python-docs --tokenize --window 2 -o counts.safetensors
    """
    from wsdcluster.cli import saving
    from wsdcluster.cli.count_parts import count_parts
    from wsdcluster.counting.count_once import count_once
    from wsdcluster.counting.partial_counts import Pruning

    config = keys.config(train=inputs, announce=False)
    limits = given_flags({"min_count": min_count, "min_pair_count": min_pair_count})
    pruning = Pruning(**config.settings.get("count", {}) | limits)
    with saving.preparing_output(config, output, keys.config_file):
        if by:
            rows = count_parts(config, output, by, pruning, resuming)
            return print_figures({"parts": rows}, json) if rows else None
        with saving.checkpoints_beside(output, resuming):
            saving.check_examples(config, output)
            counts = saving.save_once(
                count_once(config.train, config.reading, True, pruning), output
            )
    saving.announce_examples([output])
    print_summary(counts, json)
