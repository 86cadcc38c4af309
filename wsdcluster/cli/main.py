"""The `wsdcluster` program: its list of commands, and its entry point."""

from collections.abc import Callable
from typing import Annotated

import typer

from wsdcluster.cli import (
    demo,
    inspection_commands,
    prediction_commands,
    process_setup,
    run_command,
    sketch_command,
    table_commands,
    tag_command,
    train_command,
)
from wsdcluster.cli.command_builder import add_command
from wsdcluster.version import __version__

app = typer.Typer(
    epilog="Example: wsdcluster demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wsdcluster {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Learn word classes and thesauri, and resolve PP attachment and noun compounds with them."""


# In the order of `--help`, each with whether all the processes of a torchrun job take part.
_COMMANDS: dict[Callable[..., None], bool] = {
    demo.demo: False,
    run_command.run: True,
    table_commands.count: True,
    sketch_command.sketch: False,
    table_commands.cluster: True,
    table_commands.thesaurus: True,
    table_commands.vectors: True,
    inspection_commands.similar: False,
    inspection_commands.export: False,
    train_command.train: True,
    prediction_commands.parse: False,
    prediction_commands.predict: False,
    prediction_commands.attach: False,
    prediction_commands.evaluate: False,
    tag_command.tag: False,
    inspection_commands.report: False,
    inspection_commands.info: False,
    inspection_commands.check: False,
}
for _command, _is_distributed in _COMMANDS.items():
    add_command(app, _command, _is_distributed)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
