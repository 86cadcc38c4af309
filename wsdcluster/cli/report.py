"""The `report` command."""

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
    from wsdcluster.cli.report_work import open_for_report
    from wsdcluster.experiments.report.page import write_report

    # Only an earlier report may be replaced inside the folder of a run.
    in_run = (path for path in Path(subject).rglob("*") if path.suffix != ".html")
    check_output(output, [subject, *in_run])
    write_report(open_for_report(subject, encoding), output, Path(subject).resolve().stem)
