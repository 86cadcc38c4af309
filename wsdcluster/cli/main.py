"""The `wsdcluster` program: its list of commands, and its entry point.

Each command is the function of its name in the file of its name. `--help` imports them all, so each
imports numpy, torch and whatever needs them inside its functions.
"""

from collections.abc import Callable
from typing import Annotated

import typer

from wsdcluster.cli import (
    attach,
    check,
    cluster,
    count,
    demo,
    evaluate,
    export,
    info,
    parse,
    predict,
    process_setup,
    report,
    run,
    similar,
    sketch,
    tag,
    thesaurus,
    train,
    vectors,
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
    """Learn word classes, thesauri and vectors from your own text, and use them.

    Count a corpus and sketch its words. Train a dependency parser, and parse text. Attach prepositional
    phrases and bracket noun compounds. Tag the senses of words. Compare methods in experiments.
    """


# In the order of `--help`, each with the processes of a job that take part.
_COMMANDS: dict[Callable[..., None], Sharing] = {
    demo.demo: Sharing.FIRST,
    run.run: Sharing.ALL,
    count.count: Sharing.ALL,
    sketch.sketch: Sharing.FIRST,
    cluster.cluster: Sharing.ALL,
    thesaurus.thesaurus: Sharing.ALL,
    vectors.vectors: Sharing.ALL,
    similar.similar: Sharing.FIRST,
    export.export: Sharing.FIRST,
    train.train: Sharing.ALL,
    parse.parse: Sharing.INPUT,
    predict.predict: Sharing.FIRST,
    attach.attach: Sharing.INPUT,
    evaluate.evaluate: Sharing.FIRST,
    tag.tag: Sharing.INPUT,
    report.report: Sharing.FIRST,
    info.info: Sharing.FIRST,
    check.check: Sharing.FIRST,
}
for _command, _sharing in _COMMANDS.items():
    add_command(app, _command, _sharing)


def main() -> None:
    process_setup.tune()
    app(prog_name="wsdcluster")
