"""The `report` command: one HTML page that shows models, counts and terms, or a run."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, flag
from wsdcluster.core.files import check_output
from wsdcluster.core.model_file import examples_path


def report(
    subjects: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="Models, counts, lists of terms, and paths, class or vector files. Or one run's "
            "folder.",
        ),
    ],
    output: flags.Output,
    title: Annotated[
        str | None,
        flag(OUTPUT, "The page's heading. By default the file's name, or Vocabulary for several."),
    ] = None,
    encoding: flags.Encoding = None,
) -> None:
    """Write one HTML page with an entry for each word or term, or one that shows a run.

    Example: wsdcluster report classes.safetensors counts.safetensors -o words.html
    """
    from wsdcluster.experiments.report.page import write_report

    # Only an earlier report may be replaced inside the folder of a run.
    in_run = (path for x in subjects for path in Path(x).rglob("*") if path.suffix != ".html")
    check_output(output, [*subjects, *map(examples_path, subjects), *in_run])
    write_report(subjects, output, title, encoding=encoding)
