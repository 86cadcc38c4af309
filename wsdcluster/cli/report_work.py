"""The `report` command: opening what the HTML page is to show."""

from pathlib import Path
from typing import Any

from wsdcluster.cli.opening import read_if_table
from wsdcluster.core.files import PathLike
from wsdcluster.experiments.run_results import Run
from wsdcluster.io.loading import load


def open_for_report(path: PathLike, encoding: str | None = None) -> Any:
    """A model, counts, another tool's table, or the `Run` in a folder."""
    return read_if_table(path, encoding) or (Run.open(path) if Path(path).is_dir() else load(path))
