"""The `wsdcluster` program."""

from collections.abc import Callable
from typing import Annotated

import typer

from wsdcluster.cli import (
    demo,
    inspection_commands,
    learning_commands,
    prediction_commands,
    process_setup,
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
    learning_commands.run: False,
    learning_commands.count: True,
    learning_commands.cluster: True,
    learning_commands.thesaurus: True,
    learning_commands.vectors: True,
    inspection_commands.similar: False,
    inspection_commands.export: False,
    learning_commands.train: True,
    prediction_commands.predict: False,
    prediction_commands.attach: False,
    prediction_commands.evaluate: False,
    learning_commands.tag: False,
    inspection_commands.report: False,
    inspection_commands.info: False,
    inspection_commands.check: False,
}
for _command, _is_shared in _COMMANDS.items():
    add_command(app, _command, _is_shared)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
