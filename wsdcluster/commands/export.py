"""The `export` command: opening no more of a saved file than the format needs."""

from typing import Any

from wsdcluster.commands.table_input import read_if_table
from wsdcluster.io.export.export_model import needs_whole_model
from wsdcluster.loading import build_model, read_model_file
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike


def open_for_export(path: PathLike, format: str) -> Any:
    """A table, a model, or where that is enough only its saved fields, which need no torch."""
    if table := read_if_table(path):
        return table
    file = read_model_file(path)
    return build_model(file) if needs_whole_model(file.kind, format) else storage.record(file)
