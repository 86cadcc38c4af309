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
from wsdcluster.cli.command_builder import Sharing, add_command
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


# In the order of `--help`, each with the processes of a job that take part.
_COMMANDS: dict[Callable[..., None], Sharing] = {
    demo.demo: Sharing.FIRST,
    run_command.run: Sharing.ALL,
    table_commands.count: Sharing.ALL,
    sketch_command.sketch: Sharing.FIRST,
    table_commands.cluster: Sharing.ALL,
    table_commands.thesaurus: Sharing.ALL,
    table_commands.vectors: Sharing.ALL,
    inspection_commands.similar: Sharing.FIRST,
    inspection_commands.export: Sharing.FIRST,
    train_command.train: Sharing.ALL,
    prediction_commands.parse: Sharing.INPUT,
    prediction_commands.predict: Sharing.FIRST,
    prediction_commands.attach: Sharing.INPUT,
    prediction_commands.evaluate: Sharing.FIRST,
    tag_command.tag: Sharing.INPUT,
    inspection_commands.report: Sharing.FIRST,
    inspection_commands.info: Sharing.FIRST,
    inspection_commands.check: Sharing.FIRST,
}
for _command, _sharing in _COMMANDS.items():
    add_command(app, _command, _sharing)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
