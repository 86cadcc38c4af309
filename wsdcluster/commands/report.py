"""The `report` command: opening what the HTML page is to show."""

from pathlib import Path
from typing import Any

from wsdcluster.commands.table_input import read_if_table
from wsdcluster.config.run_results import Run
from wsdcluster.loading import load
from wsdcluster.runtime.files import PathLike


def open_for_report(path: PathLike) -> Any:
    """A model, counts, another tool's table, or the `Run` in a folder."""
    return Run.open(path) if Path(path).is_dir() else read_if_table(path) or load(path)
