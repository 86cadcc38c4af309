"""The `wsdcluster` program."""

import functools
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from wsdcluster.cli import demo, learn, process, use
from wsdcluster.errors import WsdclusterError
from wsdcluster.runtime import memory
from wsdcluster.version import __version__

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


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


def _with_clean_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            with process.running(arguments["quiet"]), memory.bounded(arguments["memory"]):
                command(**arguments)
                sys.stdout.flush()
        except BrokenPipeError:  # The reader has what it wants, as with `| head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (WsdclusterError, OSError) as error:  # Such as a full disk.
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from error

    return guarded


for _command in (
    demo.demo, learn.run, learn.count, learn.cluster, learn.thesaurus, use.similar, use.export,
    learn.train, use.predict, use.evaluate, learn.tag, use.report, use.info,
):  # fmt: skip
    app.command()(_with_clean_errors(_command))


def main() -> None:
    process.tune()
    app(prog_name="wsdcluster")
