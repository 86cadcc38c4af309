"""For the commands that take a saved model: a table file in its place, and the flags that apply to it.

A table file holds word classes, a thesaurus or vectors in an export format, such as word2vec's.
"""

from pathlib import Path
from typing import Any

from wsdcluster.cli.flags import Keys
from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.core.word_table import WordTable
from wsdcluster.errors import SettingError, require_share
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import read_table_file
from wsdcluster.io.sources import file_source

# The `read` keys that default to the values that the model was trained with.
_READ_AS_IN_TRAINING = ("language", "tokenize", "lowercase", "ignore_lines")


def read_if_table(path: PathLike, encoding: str | None = None) -> WordTable | None:
    """The table in the file. None for a saved model, and for a path that is not a file."""
    if not Path(path).is_file() or is_model_file(file_source(path)):
        if encoding:
            log.warning("--encoding has no effect on a saved model or a run.")
        return None
    return read_table_file(single_source(path), encoding)


def set_threshold(model: Any, threshold: float | None) -> None:
    if threshold is None:
        return
    require_share(threshold=threshold)
    combined = [method for method in getattr(model, "methods_", []) if method.name == "combined"]
    if not combined:
        raise SettingError("--threshold applies to the method `combined`, which this model lacks.")
    combined[0].threshold = threshold


def reading_for(model: Any, keys: Keys) -> dict[str, Any]:
    """Read as in training, unless a flag says otherwise. Also sets the model's device."""
    trained = (getattr(model, "config_", None) or {}).get("read", {})
    inherited = {key: trained[key] for key in _READ_AS_IN_TRAINING if key in trained}
    config = keys.config(announce=False)
    if hasattr(model, "predict") or hasattr(model, "parse"):
        inherited.pop("ignore_lines", None)  # It had no effect on the sentences of the training.
        model.device = config.device
    if hasattr(model, "methods_") or hasattr(model, "parse"):
        inherited.pop("tokenize", None)  # They split any raw text, however their corpus was read.
    elif not getattr(model, "splits_prose_", True):
        inherited.setdefault("tokenize", False)
    return inherited | config.reading
