"""The `wsdcluster` program."""

from typing import Annotated

import typer

from wsdcluster.cli import demo, learn, look, process, use
from wsdcluster.cli.program import add_command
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


_SHARED_AMONG_PROCESSES = learn.count, learn.cluster, learn.thesaurus, learn.vectors, learn.train
for _command in (
    demo.demo, learn.run, learn.count, learn.cluster, learn.thesaurus, learn.vectors, look.similar,
    look.export, learn.train, use.predict, use.attach, use.evaluate, learn.tag, look.report,
    look.info, look.check,
):  # fmt: skip
    add_command(app, _command, _command in _SHARED_AMONG_PROCESSES)


def main() -> None:
    process.tune()
    app(prog_name="wsdcluster")
