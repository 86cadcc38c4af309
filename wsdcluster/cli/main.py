"""The `wsdcluster` program."""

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


_SHARED_AMONG_PROCESSES = (
    learning_commands.count,
    learning_commands.cluster,
    learning_commands.thesaurus,
    learning_commands.vectors,
    learning_commands.train,
)
for _command in (
    demo.demo, learning_commands.run, learning_commands.count, learning_commands.cluster, learning_commands.thesaurus, learning_commands.vectors, inspection_commands.similar,
    inspection_commands.export, learning_commands.train, prediction_commands.predict, prediction_commands.attach, prediction_commands.evaluate, learning_commands.tag, inspection_commands.report,
    inspection_commands.info, inspection_commands.check,
):  # fmt: skip
    add_command(app, _command, _command in _SHARED_AMONG_PROCESSES)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
