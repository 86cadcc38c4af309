"""The `info` command: describing a saved model, saved counts, or the folder of a run.

A file that stores its own summary is described without importing torch.
"""

from pathlib import Path
from typing import Any

from wsdcluster.core import storage
from wsdcluster.core.files import PathLike
from wsdcluster.experiments.run_results import Run
from wsdcluster.io.loading import build_model, read_model_file


def describe(path: PathLike, with_settings: bool = False) -> dict[str, Any]:
    """The figures that `info` prints. `with_settings` adds a model's settings and its config."""
    if Path(path).is_dir():
        return {"kind": "Run", "results": Run.open(path).rows()}
    file = read_model_file(path)
    if file.summary is None:
        saved = build_model(file)
        figures = saved._description() or saved.summary()
        fields = {name: getattr(saved, name) for name in saved.__dataclass_fields__}
    else:
        figures = file.summary
        fields = vars(storage.record(file)) if with_settings else {}
    if with_settings and "config_" in fields:
        names = [name for name in fields if name != "kind" and not name.endswith("_")]
        figures |= {"settings": {name: fields[name] for name in names}, "config": fields["config_"]}
    return {"kind": file.kind, **figures}
