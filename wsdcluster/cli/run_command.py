"""The flags and the printing of `run`, which runs the experiments of a YAML config.

Heavy imports stand inside the functions, so that `--help` does not wait for torch.
"""

from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, flag
from wsdcluster.cli.flags_to_config import given_flags
from wsdcluster.cli.printing import print_json, print_table
from wsdcluster.runtime.progress import log


def run(
    config: Annotated[
        str,
        Argument(
            metavar="CONFIG.yaml",
            help="A YAML file, or the name of a shipped config such as example.",
        ),
    ],
    overrides: Annotated[
        list[str] | None,
        Argument(
            metavar="[KEY.SUB=VALUE]...",
            help="Config keys to override in every experiment, such as folds=5.",
        ),
    ] = None,
    *,
    output: Annotated[
        Path | None,
        flag(
            OUTPUT,
            "The folder for the models and metrics. By default a new one under runs/.",
            "--output",
            "-o",
        ),
    ] = None,
    wordnet: flags.Wordnet = None,
    seed: flags.Seed = None,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Run the experiments of a config, print their figures and keep them in a folder.

    Example: wsdcluster run example folds=2
    """
    from wsdcluster.config import runner
    from wsdcluster.evaluation.result_rows import filled_columns

    keys = given_flags({"wordnet": wordnet, "seed": seed, **vars(machine)})
    changes = [*(overrides or []), *(f"{key}={value}" for key, value in keys.items())]
    finished = runner.run(config, changes, output)
    if json:
        print_json({"folder": str(finished.folder), "results": finished.results})
    else:
        for name, rows in groupby(finished.rows(), lambda row: row.get("experiment")):
            print(name or finished.name)
            print_table(filled_columns([{**row, "experiment": None} for row in rows]))
            print()
    log.info("The run is in %s", finished.folder)
