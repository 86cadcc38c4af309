"""The `info` command."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.printing import print_figures


def info(
    model: Annotated[
        str | None,
        Argument(
            metavar="[MODEL]",
            help="A saved model, counts, or a run's folder. By default the installation is "
            "described.",
        ),
    ] = None,
    wordnet: flags.Wordnet = None,
    device: flags.Device = None,
    json: flags.Json = False,
) -> None:
    """Describe a saved model, counts or run, or else this installation.

    Example: wsdcluster info classes.safetensors
    """
    from wsdcluster.cli.info_work import describe

    if model:
        return print_figures(describe(model, with_settings=json), json)
    from wsdcluster.cli.check_kernels import installation

    print_figures(installation(device, wordnet), json)
