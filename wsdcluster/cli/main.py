"""The `wsdcluster` program: its list of commands, and its entry point.

Each command is the function of its name in the file of its name. `--help` imports them all, so each
imports numpy, torch and whatever needs them inside its functions.
"""

from importlib import import_module
from typing import Annotated

import typer

from wsdcluster.cli import process_setup
from wsdcluster.cli.command_builder import Sharing, add_command
from wsdcluster.version import __version__

# In the order of `--help`, each with the processes of a job that take part.
_COMMANDS = {
    "demo": Sharing.FIRST,
    "run": Sharing.ALL,
    "count": Sharing.ALL,
    "terms": Sharing.FIRST,
    "sketch": Sharing.FIRST,
    "cluster": Sharing.ALL,
    "thesaurus": Sharing.ALL,
    "vectors": Sharing.ALL,
    "similar": Sharing.FIRST,
    "export": Sharing.FIRST,
    "train": Sharing.ALL,
    "parse": Sharing.INPUT,
    "predict": Sharing.FIRST,
    "attach": Sharing.INPUT,
    "evaluate": Sharing.FIRST,
    "tag": Sharing.INPUT,
    "report": Sharing.FIRST,
    "info": Sharing.FIRST,
    "check": Sharing.FIRST,
}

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
    """Learn word classes, thesauri and vectors from your own text, and use them.

    Count a corpus, rank its terms and sketch its words. Train a dependency parser, and parse text.
    Attach prepositional phrases and bracket noun compounds. Tag the senses of words. Compare methods in
    experiments.
    """


for _name, _sharing in _COMMANDS.items():
    add_command(app, getattr(import_module(f"wsdcluster.cli.{_name}"), _name), _sharing)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
