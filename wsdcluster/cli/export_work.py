"""The `export` command: opening a model, or making the table of a run."""

from collections.abc import Iterator, Sequence
from typing import Any

from wsdcluster.cli.opening import read_if_table
from wsdcluster.core import storage
from wsdcluster.core.files import PathLike
from wsdcluster.errors import SettingError, require_choice
from wsdcluster.experiments.run_results import Run
from wsdcluster.experiments.study_table import StudyTable, formatted
from wsdcluster.io.exports import needs_whole_model
from wsdcluster.io.loading import build_model, read_model_file


def open_for_export(path: PathLike, format: str, encoding: str | None = None) -> Any:
    """What `export_model` needs to write this file in the output format `format`.

    A table file (word classes, a thesaurus or vectors in an export format) gives its table. A
    saved model is built only if the export computes with it, since that imports torch. Otherwise
    the result is a record: an object that has the saved fields as attributes.
    """
    if table := read_if_table(path, encoding):
        return table
    file = read_model_file(path)
    return build_model(file) if needs_whole_model(file.kind, format) else storage.record(file)


def run_table(
    folder: PathLike,
    format: str,
    experiment: str | None = None,
    columns: str | None = None,
    baseline: Sequence[str] = (),
    each_seed: bool = False,
) -> Iterator[str]:
    """`columns` has the names of figures, joined by commas. `baseline` has strings `COLUMN=VALUE`."""
    results = Run.open(folder).results
    if experiment:
        require_choice("experiment", experiment, dict.fromkeys(x["experiment"] for x in results))
        results = [result for result in results if result["experiment"] == experiment]
    if not all("=" in each for each in baseline):
        raise SettingError("write --baseline as COLUMN=VALUE, such as n_classes=100.")
    table = StudyTable.of(results, each_seed, dict(each.split("=", 1) for each in baseline))
    return formatted(table.only(columns.replace(" ", "").split(",")) if columns else table, format)
