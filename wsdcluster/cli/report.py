"""The `report` command: one HTML page that shows a model or a run."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.core.files import check_output


def report(
    subject: Annotated[
        str,
        Argument(
            metavar="MODEL_OR_RUN",
            help="A model, counts, a paths, class or vector file, or a run's folder.",
        ),
    ],
    output: flags.Output,
    encoding: flags.Encoding = None,
) -> None:
    """Write one HTML file that shows a model or a run.

    Example: wsdcluster report classes.safetensors -o classes.html
    """
    from wsdcluster.cli.opening import read_if_table
    from wsdcluster.experiments.report.page import write_report
    from wsdcluster.experiments.results import Run
    from wsdcluster.io.loading import load

    # Only an earlier report may be replaced inside the folder of a run.
    in_run = (path for path in Path(subject).rglob("*") if path.suffix != ".html")
    check_output(output, [subject, *in_run])
    opener = Run.open if Path(subject).is_dir() else load
    write_report(
        read_if_table(subject, encoding) or opener(subject), output, Path(subject).resolve().stem
    )
