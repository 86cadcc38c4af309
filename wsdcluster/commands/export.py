"""Opening the input of the `export` command, which is defined in `cli/inspection_commands.py`."""

from typing import Any

from wsdcluster.commands.table_input import read_if_table
from wsdcluster.io.export.export_model import needs_whole_model
from wsdcluster.loading import build_model, read_model_file
from wsdcluster.runtime import storage
from wsdcluster.runtime.files import PathLike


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
