"""Letting a command take a table file in the place of a saved model.

A table file holds word classes, a thesaurus or vectors in an export format, such as word2vec's.
"""

from pathlib import Path

from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.core.word_table import WordTable
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import read_table_file
from wsdcluster.io.sources import file_source


def read_if_table(path: PathLike, encoding: str | None = None) -> WordTable | None:
    """The table in the file. None for a saved model, and for a path that is not a file."""
    if not Path(path).is_file() or is_model_file(file_source(path)):
        if encoding:
            log.warning("--encoding has no effect on a saved model or a run.")
        return None
    return read_table_file(single_source(path), encoding)
