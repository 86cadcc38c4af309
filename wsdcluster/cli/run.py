"""The `run` command: run the experiments of a YAML config."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, Keys, flag, given_flags, key_flags
from wsdcluster.cli.printing import print_json, print_table
from wsdcluster.core import launcher
from wsdcluster.core.progress import log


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
            help="Config keys to override in every experiment, such as folds=5, or in one, such as "
            "experiments.0.seed=2.",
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
    dry_run: Annotated[
        bool,
        flag(
            OUTPUT,
            "Check every input and setting, and list the trials and which would be reused. By default "
            "they are run.",
            "--dry-run",
        ),
    ] = False,
    keys: Annotated[Keys, key_flags("wordnet", "seed", "device")],
    json: flags.Json = False,
) -> None:
    """Run the experiments of a config, print their figures and keep them in a folder.

    After a failure, the same command does only the rest. Several processes with the same config and
    -o share the trials.

    Example: wsdcluster run example folds=2
    """
    from wsdcluster.experiments import runner
    from wsdcluster.experiments.results import StudyTable, readable_tables

    changes = [
        *(overrides or []),
        *(f"{key}={value}" for key, value in given_flags(keys.given).items()),
    ]
    if dry_run:
        if launcher.is_first_process():
            trials = runner.plan(config, changes, output)
            print_json(trials) if json else print_table(trials)
        return
    finished = runner.run(config, changes, output)
    if not launcher.is_first_process():
        return
    if json:
        print_json({"folder": str(finished.folder), "results": finished.results})
    else:
        for name, rows, _ in readable_tables(StudyTable.of(finished.results)):
            print(name or finished.name)
            print_table([{column: text or None for column, text in row.items()} for row in rows])
            print()
    log.info("The run is in %s", finished.folder)
